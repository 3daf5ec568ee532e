"""Turning whatever a user's solver returns into a front document."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from bss import Front, InputError, Plan, Route, Stage, Station, Stop, Truck
from bss.files.disk import FilePath, located, read_json
from bss.files.front import FRONT_FORMAT, front_document, front_from_document, plan_document


def as_front(answer: object, stage: Stage, solver: str) -> Front:
    """The front that an answer stands for: one plan or several, in any accepted form.

    A plan is a `Plan`, a mapping from truck ids to station ids, a list of station ids for each
    truck in the stage's order, or a plan as a front file holds it. In a mapping, a route may take
    any form that `bss.evaluate` does.
    """
    return front_from_document(_front_document(_plain(answer), stage), stage, solver)


def read_answer(path: FilePath, stage: Stage) -> Front:
    """A front file, or a JSON file that holds an answer in one of the shorter forms."""
    document = read_json(path)
    with located(path):
        return as_front(document, stage, Path(path).stem.removesuffix(".front"))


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
    if isinstance(answer, dict) and _has_key(answer, stage, "format", "plans"):
        return {"format": FRONT_FORMAT} | answer
    plans = [answer] if isinstance(answer, dict) or _is_stops_by_truck(answer) else answer
    if not isinstance(plans, list):
        raise InputError(f"expected station ids for each truck, or a list of plans: {answer!r:.60}")
    if plans and all(map(_is_route, plans)):
        plans = [{"routes": plans}]
    return {"format": FRONT_FORMAT, "plans": [_plan_document(plan, stage) for plan in plans]}


def _plan_document(plan: Any, stage: Stage) -> dict[str, Any]:
    if isinstance(plan, dict):
        return plan if _has_key(plan, stage, "routes") else {"routes": plan}
    if isinstance(plan, list) and plan and all(map(_is_route, plan)):
        return {"routes": plan}
    if not _is_stops_by_truck(plan):
        raise InputError(f"expected station ids for each truck, not {plan!r:.60}")
    if len(plan) > len(stage.trucks):
        raise InputError(f"a plan has {len(plan)} routes for {len(stage.trucks)} trucks")
    return {"routes": {truck.id: stops for truck, stops in zip(stage.trucks, plan, strict=False)}}


def _is_route(value: object) -> bool:
    return isinstance(value, dict) and "stops" in value and type(value.get("truck")) in (str, int)


def _has_key(table: dict[str, Any], stage: Stage, *keys: str) -> bool:
    return any(key in table and key not in stage.truck_by_id for key in keys)


def _is_stops_by_truck(value: object) -> bool:
    return (
        isinstance(value, list)
        and bool(value)
        and all(
            isinstance(stops, list)
            and not any(isinstance(stop, list) or _is_route(stop) for stop in stops)
            for stops in value
        )
    )
