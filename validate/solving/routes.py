"""A route as other solvers write it: ids as numbers, and the depot at its ends."""

import re
from collections.abc import Mapping
from typing import Any

from bss import InputError, Stage, Truck
from bss.files.disk import located
from bss.stage import DEPOT

_DEPOT_NAMES = ("depot", "Depot", "DEPOT", str(DEPOT))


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


def _between_ends(stops: list[dict[str, Any]], truck: Truck, stage: Stage) -> list[dict[str, Any]]:
    """The depot without an amount is only where a route starts or ends. With one it is a reload."""
    if not stops:
        return stops
    depot = [name for name in _DEPOT_NAMES if name not in stage.station_by_id]
    starts, ends = depot if truck.start == DEPOT else [], [*depot]
    last_node = _last_node(stage)
    if last_node and truck.start != DEPOT and str(truck.start) not in stage.station_by_id:
        starts, ends = depot, [*depot, str(truck.start)]  # an orienteering file's 0 and its end
    elif last_node and stops[0]["station"] == str(DEPOT):
        ends.append(str(last_node + 1))  # models often end at a copy of the depot
    # A single null may as well be a reload without its bikes, or an id that got lost.
    if depot and len(stops) > 1 and stops[0] == stops[-1] == {"station": None}:
        stops = [{"station": depot[0]}, *stops[1:-1], {"station": depot[0]}]

    first, last = 0, len(stops)
    while last and _is_idle_at(stops[last - 1], ends):
        last -= 1
    while first < last and _is_idle_at(stops[first], starts):
        first += 1
    between: list[dict[str, Any]] = []
    for stop in stops[first:last]:
        name = stop["station"]
        if _is_idle_at(stop, depot):
            raise InputError(_idle_depot(name, not between and truck.start != DEPOT, stage))
        if name in depot and not stage.rules.reload:
            raise InputError(
                f"{name!r} is the depot, and bikes moved there are a reload, which needs --set "
                'rules.reload=true; a free starting load is written {"load": 8, "stops": [...]}'
            )
        if last_node and name == str(last_node + 1):
            raise InputError(
                f"stage {stage.name!r} has no station {name!r}; does the answer count nodes from "
                "1? Ids count from 0, as in CVRPLIB's solutions, so a TSPLIB file's node 2 is 1"
            )
        between.append(stop | {"station": None} if name in depot else stop)
    return between


def _is_idle_at(stop: dict[str, Any], names: list[str]) -> bool:
    return stop["station"] in names and stop.get("bikes") in (None, 0)


def _idle_depot(name: str, starts_elsewhere: bool, stage: Stage) -> str:
    if starts_elsewhere:
        cause, remedy = "but this truck starts elsewhere", "leave it out"
    else:
        cause, remedy = "in the middle of a route", "give each truck a list of its own"
    rule = "" if stage.rules.reload else ", under --set rules.reload=true"
    return (
        f"{name!r} is the depot, {cause}; {remedy} or, if it is a reload, state its bikes: "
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
