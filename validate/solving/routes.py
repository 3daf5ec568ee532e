"""A route as other solvers write it: ids as numbers, and the depot at its ends."""

import re
from collections.abc import Mapping
from typing import Any

from bss import InputError, Stage, Truck
from bss.files.disk import located
from bss.stage import DEPOT


def tidy_route(route: dict[str, Any], stage: Stage) -> dict[str, Any]:
    """With ids as text, and without the depot at its ends. The schema refuses what is left odd."""
    truck_id = _id(route.get("truck"), stage.truck_by_id)
    if not (isinstance(truck_id, str) and isinstance(route.get("stops"), list)):
        return route
    if truck_id not in stage.truck_by_id:
        return route | {"stops": []}  # the unknown truck is the first fault
    truck = stage.truck_by_id[truck_id]
    with located(f"truck {truck_id!r}"):
        stops = [_stop(stop, stage) for stop in route["stops"]]
        return route | {"truck": truck_id, "stops": _between_ends(stops, truck, stage)}


def _stop(stop: Any, stage: Stage) -> dict[str, Any]:
    if isinstance(stop, list) and len(stop) == 2:
        stop = {"station": stop[0], "bikes": stop[1]}
    elif not isinstance(stop, dict):
        stop = {"station": stop}
    if "station" not in stop:
        raise InputError(f"a stop needs the key 'station': {stop!r:.60}")
    station = _id(stop["station"], stage.station_by_id)
    if not isinstance(station, str | None):
        raise InputError(f"a station's id is text or a whole number, not {station!r:.60}")
    return stop | {"station": station}


def _id(value: Any, known: Mapping[str, object]) -> Any:
    """Numerical libraries give 1.0 for 1."""
    if not (isinstance(value, str) or is_number(value)) or value in known:
        return value
    whole = re.fullmatch(r"(-?\d+)(\.0+)?", str(value))
    if whole and (whole[1] in known or str(value) not in known):
        return whole[1]
    return str(value) if whole else value


def _depot_names(stage: Stage) -> list[str | None]:
    names = (str(DEPOT), "depot", "Depot", "DEPOT")
    return [None, *(name for name in names if name not in stage.station_by_id)]


def _between_ends(stops: list[dict[str, Any]], truck: Truck, stage: Stage) -> list[dict[str, Any]]:
    """The depot without an amount is only where a route starts or ends. With one it is a reload."""
    depot = _depot_names(stage)
    starts, ends = depot if truck.start == DEPOT else [], list(depot)
    last_node = _last_node(stage) if stops else None
    if (
        last_node is not None
        and truck.start != DEPOT
        and str(truck.start) not in stage.station_by_id
    ):
        starts, ends = depot, [*depot, str(truck.start)]  # an orienteering file's 0 and its end
    elif last_node is not None and stops[0]["station"] == str(DEPOT):
        ends.append(str(last_node + 1))  # models often end at a copy of the depot

    def is_bare(stop: dict[str, Any], names: list[str | None]) -> bool:
        # A null with 0 bikes is a reload that moves none, which the checker reports.
        none = (None,) if stop["station"] is None else (None, 0)
        return stop["station"] in names and stop.get("bikes") in none

    first, last = 0, len(stops)
    while last and is_bare(stops[last - 1], ends):
        last -= 1
    while first < last and is_bare(stops[first], starts):
        first += 1
    for index, stop in enumerate(stops[first:last]):
        name = stop["station"]
        if is_bare(stop, depot):
            raise InputError(_bare_depot(name, index, truck, stage))
        if name in depot and name is not None and not stage.rules.reload:
            raise InputError(
                f"{name!r} is the depot, and bikes moved there are a reload, which needs --set "
                'rules.reload=true; a free starting load is written {"load": 8, "stops": [...]}'
            )
        if last_node is not None and name == str(last_node + 1):
            raise InputError(
                f"stage {stage.name!r} has no station {name!r}; does the answer count nodes from "
                "1? Ids count from 0, as in CVRPLIB's solutions, so a TSPLIB file's node 2 is 1"
            )
    return [
        stop | {"station": None} if stop["station"] in depot else stop for stop in stops[first:last]
    ]


def _bare_depot(name: str | None, index: int, truck: Truck, stage: Stage) -> str:
    place = "a stop with no station" if name is None else repr(name)
    if index == 0 and truck.start != DEPOT:
        cause, remedy = "but this truck starts elsewhere", "leave it out"
    else:
        cause, remedy = "in the middle of a route", "give each truck a list of its own"
    rule = "" if stage.rules.reload else ", under --set rules.reload=true"
    return (
        f"{place} is the depot, {cause}; {remedy} or, if it is a reload, state its bikes: "
        f"[null, -5] takes 5 on board{rule}"
    )


def _last_node(stage: Stage) -> int | None:
    """The highest location, if each station is named by its own, as in a published instance."""
    if not all(station.id == str(station.location) for station in stage.stations):
        return None
    places = [*(each.location for each in stage.stations), *(each.start for each in stage.trucks)]
    return max(places, default=None)


def require_no_station_as_depot(routes: list[dict[str, Any]], stage: Stage) -> None:
    tours = [route["stops"] for route in routes if isinstance(route.get("stops"), list)]
    ends = [stop for stops in tours if stops for stop in (stops[0], stops[-1])]
    if any(len(stops) > 2 for stops in tours) and all(end == {"station": "0"} for end in ends):
        raise InputError(
            f"every route starts and ends at 0, but in stage {stage.name!r} that is a station; "
            'leave the depot out, or write it as "depot"'
        )


def is_number(value: object) -> bool:
    return type(value) in (int, float)
