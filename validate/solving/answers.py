"""Turning whatever a user's solver returns into a front document."""

import difflib
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import asdict
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from bss import Front, InputError, Plan, Route, Stage, Station, Stop, Truck
from bss.files.disk import FilePath, located, read_bytes
from bss.files.front import FRONT_FORMAT, front_document, front_from_document, plan_document
from validate.solving.printed import Printed, printed_values
from validate.solving.routes import is_number, require_no_station_as_depot, tidy_route

_PLAN_KEYS = ("routes", "cost", "satisfaction")
_TOTAL_KEYS = ("total", "shortage")
_CLAIMS = ("optimal", "lower_bound")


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
        return any(not is_number(place) or bikes < 0 for place, bikes in pairs)
    is_nested = bool(stops) and all(isinstance(stop, list) for stop in stops)
    return not is_nested and not any(map(_is_route, stops))


def _pairs(answer: Any) -> list[list[Any]]:
    """The innermost lists of three, if each could be a station and its bikes."""
    if not (isinstance(answer, list) and all(isinstance(item, list) for item in answer)):
        return []
    inner = [pair for item in answer for pair in item]
    fit = all(isinstance(pair, list) and len(pair) == 2 and is_number(pair[1]) for pair in inner)
    return inner if fit else []


def _beside_cost(value: Any) -> dict[str, Any] | None:
    """The plan that `(routes, cost)` or `(cost, routes)` stands for."""
    if isinstance(value, list) and len(value) == 2:
        for routes, cost in value, value[::-1]:
            is_routes = isinstance(routes, dict) and "station" not in routes
            is_routes |= isinstance(routes, list) and all(
                isinstance(r, list) or _is_route(r) for r in routes
            )
            if is_routes and is_number(cost):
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
    require_no_station_as_depot(routes, stage)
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
    return [tidy_route(route, stage) for route in routes]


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
