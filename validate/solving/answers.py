"""Turning whatever a user's solver returns into a front document."""

import difflib
import re
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import asdict
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from bss import Front, InputError, Plan, Route, Stage, Station, Stop, Truck
from bss.files.disk import FilePath, located, read_bytes
from bss.files.front import FRONT_FORMAT, front_document, front_from_document, plan_document
from bss.stage import DEPOT
from validate.solving.printed import Printed, printed_values

_PLAN_KEYS = ("routes", "cost", "satisfaction")
_TOTAL_KEYS = ("total", "shortage")
_CLAIMS = ("optimal", "lower_bound")

_DEPOT_NAMES = ("depot", "Depot", "DEPOT", str(DEPOT))


def as_front(answer: object, stage: Stage, solver: str) -> Front:
    """The front that an answer stands for: one plan or several, in any accepted form.

    A plan is a `Plan`, a mapping from truck ids to station ids, a list of station ids for each
    truck in the stage's order, or a plan as a front file holds it. In a mapping, a route may take
    any form that `bss.evaluate` does. A route may start and end with the depot.
    """
    plain = _plain(answer)
    try:
        return front_from_document(_front_document(plain, stage), stage, solver)
    except InputError as error:
        if not _pairs(plain) or _is_one_plan(plain):
            raise
        raise InputError(
            f"{error}. Three levels of lists are read as plans, routes and stations; if the "
            'pairs are stations and their bikes, write {"routes": [...]}'
        ) from None


def read_answer(path: FilePath, stage: Stage) -> Front:
    """A front file, or any file that `printed_front` can read."""
    return answer_in(read_bytes(path), path, stage)


def answer_in(content: bytes, path: FilePath, stage: Stage) -> Front:
    with located(path):
        return printed_front(content, stage, Path(path).stem.removesuffix(".front"))


def states_costs(content: bytes, stage: Stage) -> bool:
    """Whether a valid answer gives each plan's cost or total, rather than leave it out."""
    answer = printed_values(content, stage.station_by_id)[-1].value
    plans = _front_document(answer, stage)["plans"]
    return all(plan.get("cost", plan.get("total")) is not None for plan in plans)


def printed_front(content: bytes, stage: Stage, solver: str) -> Front:
    """The answer in a solver's output: JSON in any form, or a CVRPLIB solution, amid any log."""
    *earlier, last = printed_values(content, stage.station_by_id)
    with (
        located(f"line {last.line}, the last that could be an answer") if earlier else nullcontext()
    ):
        front = as_front(last.value, stage, solver)
    for other in earlier:
        if (routes := _routes_in(other, stage)) and routes != _routes_in(last, stage):
            raise InputError(
                f"lines {other.line} and {last.line} both hold an answer; print only the final "
                "one, or all plans as one list"
            )
    if last.cost_slack:
        derived = as_front({"routes": last.value["routes"]}, stage, solver)
        if abs(derived.plans[0].cost - front.plans[0].cost) <= last.cost_slack * (1 + 1e-9):
            return derived
    return front


def _routes_in(printed: Printed, stage: Stage) -> list[Route]:
    try:
        return [route for plan in as_front(printed.value, stage, "").plans for route in plan.routes]
    except InputError:  # a line of the log
        return []


def _plain(value: object, depth: int = 0) -> Any:
    """The answer in JSON's types."""
    if depth > 20:
        raise InputError("the answer is nested too deeply")
    match value:
        case None | bool():
            return value
        case str():
            return str(value)
        case Integral():
            return int(value)
        case Real():
            return float(value)
        case Station() | Truck():
            return value.id
        case Front():
            return _plain(front_document(value), depth + 1)
        case Plan():
            return _plain(plan_document(value), depth + 1)
        case Route() | Stop():
            return _plain(asdict(value), depth + 1)
        case Mapping():
            return {str(_plain(k, depth + 1)): _plain(v, depth + 1) for k, v in value.items()}
        case Iterable() if not isinstance(value, set | frozenset | bytes):
            return [_plain(item, depth + 1) for item in value]
    raise InputError(f"a value of type {type(value).__name__} cannot be part of a plan")


def _front_document(answer: Any, stage: Stage) -> dict[str, Any]:
    is_front = isinstance(answer, dict) and _has_key(answer, stage, "format", "plans")
    if not is_front:
        plans = [answer] if _is_one_plan(answer) else answer
        if not isinstance(plans, list):
            raise InputError(
                f"expected station ids for each truck, or a list of plans: {answer!r:.60}"
            )
        is_lone = stage.objective == "total" and isinstance(answer, dict)
        claims = [key for key in _CLAIMS if is_lone and _has_key(answer, stage, key)]
        answer = {key: answer.pop(key) for key in claims} | {"plans": plans}
    document = {"format": FRONT_FORMAT} | answer
    if isinstance(document.get("plans"), list):
        given, document["plans"] = document["plans"], []
        for index, plan in enumerate(given):
            with located(f"plans[{index}]"):
                document["plans"].append(_plan_document(plan, stage, is_front))
    return document


def _is_one_plan(answer: Any) -> bool:
    """Rather than a list of plans."""
    if not isinstance(answer, list) or not answer:
        return isinstance(answer, dict)
    is_tour = not any(isinstance(item, list | dict) for item in answer)
    if is_tour or _beside_cost(answer) or all(map(_is_route, answer)):
        return True
    if not all(isinstance(route, list) for route in answer) or any(map(_beside_cost, answer)):
        return False
    stops = [stop for route in answer for stop in route]
    if pairs := _pairs(answer):
        # [1, 2] could as well be a route; ["1", 2] and [1, -2] could not.
        return any(not _is_number(place) or bikes < 0 for place, bikes in pairs)
    is_nested = bool(stops) and all(isinstance(stop, list) for stop in stops)
    return not is_nested and not any(map(_is_route, stops))


def _pairs(answer: Any) -> list[list[Any]]:
    """The innermost lists of three, if each could be a station and its bikes."""
    if not (isinstance(answer, list) and all(isinstance(item, list) for item in answer)):
        return []
    inner = [pair for item in answer for pair in item]
    fit = all(isinstance(pair, list) and len(pair) == 2 and _is_number(pair[1]) for pair in inner)
    return inner if fit else []


def _beside_cost(value: Any) -> dict[str, Any] | None:
    """The plan that `(routes, cost)` or `(cost, routes)` stands for."""
    if isinstance(value, list) and len(value) == 2:
        for routes, cost in value, value[::-1]:
            is_routes = isinstance(routes, dict) and "station" not in routes
            is_routes |= isinstance(routes, list) and all(
                isinstance(r, list) or _is_route(r) for r in routes
            )
            if is_routes and _is_number(cost):
                return {"routes": routes, "cost": cost}
    return None


def _plan_document(plan: Any, stage: Stage, is_in_front: bool) -> Any:
    keys = (*_PLAN_KEYS, *_TOTAL_KEYS, *_CLAIMS) if stage.objective == "total" else _PLAN_KEYS
    if isinstance(plan, dict) and _has_key(plan, stage, "routes"):
        plan = {k: v for k, v in plan.items() if is_in_front or not _is_remark(k, plan, keys)}
    elif is_in_front:
        return plan  # the schema says what it lacks
    elif isinstance(plan, dict):
        figures = {key: plan.pop(key) for key in keys if _has_key(plan, stage, key)}
        plan = figures | {"routes": plan}
    else:
        plan = _beside_cost(plan) or {"routes": plan}
        if stage.objective == "total" and "cost" in plan:  # a bare number is the objective
            plan["total"] = plan.pop("cost")
    routes = _routes(plan["routes"], stage)
    _require_no_station_as_depot(routes, stage)
    return plan | {"routes": routes}


def _is_remark(key: str, plan: dict[str, Any], plan_keys: Iterable[str]) -> bool:
    """A solver's own figure, such as its seconds, that neither poses as ours nor is of the plan."""
    ours = difflib.get_close_matches(key.lower(), (*plan_keys, "load", "bikes"), cutoff=0.75)
    stands_in = any(name in key.lower() and name not in plan for name in _PLAN_KEYS[1:])
    return not (ours or stands_in or isinstance(plan[key], list | dict))


def _routes(given: Any, stage: Stage) -> list[dict[str, Any]]:
    """Routes as a front file lists them."""
    if isinstance(given, dict):
        routes = [
            (route if isinstance(route, dict) else {"stops": route}) | {"truck": truck}
            for truck, route in given.items()
        ]
    elif isinstance(given, list) and all(isinstance(route, dict) for route in given):
        routes = given
    else:
        routes = _in_trucks_order(given, stage)
    return [_tidy_route(route, stage) for route in routes]


def _in_trucks_order(given: Any, stage: Stage) -> list[dict[str, Any]]:
    trucks = stage.trucks
    if not isinstance(given, list):
        raise InputError(f"expected station ids for each truck, not {given!r:.60}")
    if len(trucks) == 1 and not any(isinstance(stops, list) for stops in given):
        given = [given]
    if not all(isinstance(stops, list) for stops in given):
        raise InputError(
            f"expected a list of station ids for each truck, as in [[1, 2], [3]], not {given!r:.60}"
        )
    if len(given) > len(trucks):
        raise InputError(f"a plan has {len(given)} routes for {len(trucks)} trucks")
    return [
        {"truck": truck.id, "stops": stops} for truck, stops in zip(trucks, given, strict=False)
    ]


def _is_route(value: object) -> bool:
    return (
        isinstance(value, dict) and "stops" in value and isinstance(value.get("truck"), str | Real)
    )


def _has_key(table: dict[str, Any], stage: Stage, *keys: str) -> bool:
    return any(key in table and key not in stage.truck_by_id for key in keys)


def _tidy_route(route: dict[str, Any], stage: Stage) -> dict[str, Any]:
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
    if not (isinstance(value, str) or _is_number(value)) or value in known:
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


def _require_no_station_as_depot(routes: list[dict[str, Any]], stage: Stage) -> None:
    tours = [route["stops"] for route in routes if isinstance(route.get("stops"), list)]
    ends = [stop for stops in tours if stops for stop in (stops[0], stops[-1])]
    if any(len(stops) > 2 for stops in tours) and all(end == {"station": "0"} for end in ends):
        raise InputError(
            f"every route starts and ends at 0, but in stage {stage.name!r} that is a station; "
            'leave the depot out, or write it as "depot"'
        )


def _is_number(value: object) -> bool:
    return type(value) in (int, float)
