"""Front files: `bss-front/1`, `/2` with starting loads, and `/3` with reloads or totals.

What a plan leaves out is derived; what it states is kept.
"""

import difflib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from bss.errors import LARGEST_COUNT
from bss.evaluation import drive, drive_routes, plan_of
from bss.files.disk import FilePath, located, read_json, write_json
from bss.files.schema import Count, Id, Schema, parse, require_format
from bss.front import Checkpoint, Front, Plan, Point, Stop
from bss.stage import Stage

FRONT_FORMAT = "bss-front/1"
FRONT_FORMATS = (FRONT_FORMAT, "bss-front/2", "bss-front/3")

_Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
_Bikes = Annotated[Count, Field(ge=-LARGEST_COUNT, le=LARGEST_COUNT)]


class _StopSchema(BaseModel):
    """Stops may carry keys of the writer's own, but not ones that pose as ours."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    station: Id | None
    bikes: _Bikes | None = None
    arrival_min: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_short_forms(cls, stop: Any) -> Any:
        if isinstance(stop, list) and len(stop) == 2:
            return {"station": stop[0], "bikes": stop[1]}
        if not isinstance(stop, Mapping):
            return {"station": stop}
        if "bikes" not in stop:
            for key in difflib.get_close_matches("bikes", map(str, stop), n=1, cutoff=0.75):
                raise ValueError(f"unknown key {key!r}; did you mean 'bikes'?")
        return stop


class _RouteSchema(Schema):
    truck: Id
    load: _Bikes | None = None
    stops: list[_StopSchema]


class _PlanSchema(Schema):
    cost: float | None = None
    satisfaction: float | None = None
    shortage: float | None = None
    total: float | None = None
    routes: list[_RouteSchema]

    @field_validator("routes", mode="before")
    @classmethod
    def _accept_stops_by_truck(cls, routes: Any) -> Any:
        if isinstance(routes, Mapping):
            return [
                {**(route if isinstance(route, Mapping) else {"stops": route}), "truck": truck}
                for truck, route in routes.items()
            ]
        return routes


class _CheckpointSchema(Schema):
    evaluations: Count
    points: list[_Pair]


class _FrontSchema(Schema):
    format: str
    stage: str | None = None
    solver: str | None = None
    complete: bool = False
    plans: list[_PlanSchema]
    seconds: float | None = None
    bound: list[_Pair] | None = None
    timed_out: bool = False
    convergence: list[_CheckpointSchema] = Field(default_factory=list)
    doubt: str | None = None
    optimal: bool = False
    lower_bound: float | None = None


def read_front(path: FilePath, stage: Stage) -> Front:
    """Read anyone's plans for a stage. They are not checked here.

    Parameters
    ----------
    path
        A JSON file in the format ``bss-front/1``, ``/2`` or ``/3``.
    stage
        The stage that the plans are for. The amounts, costs and satisfactions that the file
        leaves out are derived from it.

    Returns
    -------
    Front
        The plans, in the file's order.

    Raises
    ------
    InputError
        If the file is not a valid front, or names a truck or a station that the stage lacks.

    Examples
    --------
    >>> import bss, pathlib, tempfile
    >>> stage = bss.example_stage()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "mine.json")
    ...     _ = path.write_text('{"format": "bss-front/1", "plans": [{"routes": {"1": ["A"]}}]}')
    ...     front = read_front(path, stage)
    >>> front.solver, front.plans[0].satisfaction
    ('mine', 2.0)
    """
    document = read_json(path)
    with located(path):
        return front_from_document(document, stage, Path(path).stem.removesuffix(".front"))


def front_from_document(document: object, stage: Stage, default_solver: str) -> Front:
    """The front that a parsed file holds."""
    require_format(document, *FRONT_FORMATS)
    parsed = parse(_FrontSchema, document)
    plans = []
    for index, plan in enumerate(parsed.plans):
        with located(f"plans[{index}]"):
            plans.append(_completed(plan, stage))
    return Front(
        stage=stage.name if parsed.stage is None else parsed.stage,
        solver=parsed.solver or default_solver,
        complete=parsed.complete,
        plans=tuple(plans),
        seconds=parsed.seconds,
        bound=None if parsed.bound is None else _points(parsed.bound),
        timed_out=parsed.timed_out,
        convergence=tuple(
            Checkpoint(step.evaluations, _points(step.points)) for step in parsed.convergence
        ),
        doubt=parsed.doubt,
        optimal=parsed.optimal,
        lower_bound=parsed.lower_bound,
    )


def _points(pairs: list[list[float]]) -> tuple[Point, ...]:
    return tuple((cost, satisfaction) for cost, satisfaction in pairs)


def _completed(plan: _PlanSchema, stage: Stage) -> Plan:
    stated = [
        (route.truck, {"load": route.load, "stops": [(s.station, s.bikes) for s in route.stops]})
        for route in plan.routes
    ]
    routes, trips = [], []
    for route, trip in zip(plan.routes, drive_routes(stage, stated), strict=True):
        if trip.stops:
            stops = tuple(
                Stop(stop.station, driven.bikes, stop.arrival_min)
                for stop, driven in zip(route.stops, trip.stops, strict=True)
            )
            routes.append(replace(trip.route, stops=stops))
            trips.append(trip)
    used = {route.truck for route in routes}
    idle = [drive(stage, truck, ()) for truck in stage.trucks if truck.id not in used]
    derived = plan_of(trips + idle)
    stated_earnings = [] if plan.satisfaction is None else [plan.satisfaction]
    if plan.shortage is not None:
        stated_earnings.append(stage.full_satisfaction - plan.shortage)
    # If a plan says it twice, the checker gets the one that is further from the truth.
    satisfaction = max(
        stated_earnings or [derived.satisfaction], key=lambda each: abs(each - derived.satisfaction)
    )
    cost = derived.cost if plan.cost is None else plan.cost
    return Plan(cost, satisfaction, tuple(routes), plan.total)


def plan_document(plan: Plan) -> dict[str, Any]:
    """A plan as a front file holds it."""
    return {
        "cost": plan.cost,
        "satisfaction": plan.satisfaction,
        **({} if plan.stated_total is None else {"total": plan.stated_total}),
        "routes": [
            {
                "truck": route.truck,
                **({} if route.load is None else {"load": route.load}),
                "stops": [
                    {"station": stop.station, "bikes": stop.bikes}
                    | ({} if stop.arrival_min is None else {"arrival_min": stop.arrival_min})
                    for stop in route.stops
                ],
            }
            for route in plan.routes
        ],
    }


def _format(front: Front) -> str:
    """The earliest version that can hold the front."""
    routes = [route for plan in front.plans for route in plan.routes]
    reloads = any(stop.station is None for route in routes for stop in route.stops)
    totals = [front.lower_bound, *(plan.stated_total for plan in front.plans)]
    if reloads or front.optimal or any(total is not None for total in totals):
        return FRONT_FORMATS[2]
    return FRONT_FORMATS[any(route.load is not None for route in routes)]


def front_document(front: Front) -> dict[str, Any]:
    """A front as its file holds it."""
    document: dict[str, Any] = {
        "format": _format(front),
        "stage": front.stage,
        "solver": front.solver,
        "complete": front.complete,
        "plans": [plan_document(plan) for plan in sorted(front.plans, key=lambda p: p.cost)],
    }
    if front.optimal:
        document["optimal"] = True
    if front.lower_bound is not None:
        document["lower_bound"] = front.lower_bound
    if front.seconds is not None:
        document["seconds"] = front.seconds
    if front.bound is not None:
        document["bound"] = [list(point) for point in front.bound]
    if front.timed_out:
        document["timed_out"] = True
    if front.doubt:
        document["doubt"] = front.doubt
    if front.convergence:
        document["convergence"] = [
            {"evaluations": step.evaluations, "points": [list(point) for point in step.points]}
            for step in front.convergence
        ]
    return document


def write_front(front: Front, path: FilePath) -> None:
    """Write a front file. If that fails, an earlier file stays as it was.

    Parameters
    ----------
    front
        Its plans are written in order of cost.
    path
        The JSON file. Its folder is created if need be.

    Examples
    --------
    >>> import bss, pathlib, tempfile
    >>> stage = bss.example_stage()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     front = Front(stage.name, "mine", False, (bss.evaluate(stage, {"1": ["A"]}),))
    ...     write_front(front, pathlib.Path(folder, "front.json"))
    ...     read_front(pathlib.Path(folder, "front.json"), stage).points == front.points
    True
    """
    write_json(path, front_document(front))
