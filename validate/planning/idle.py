"""Why trucks stand idle: the limits without which one of them could earn something."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations

from bss import Plan, Stage, Truck
from bss.evaluation import drive
from bss.front import OBJECTIVE_TOLERANCE


def _without_range(stage: Stage) -> Stage:
    return replace(stage, trucks=tuple(replace(t, range_m=math.inf) for t in stage.trucks))


def _without_period(stage: Stage) -> Stage:
    return replace(stage, period_min=math.inf)


def _never_late(stage: Stage) -> Stage:
    return replace(stage, stations=tuple(replace(s, expected_min=math.inf) for s in stage.stations))


def _with_any_load(stage: Stage) -> Stage:
    return replace(stage, trucks=tuple(replace(truck, load="free") for truck in stage.trucks))


_OUT_OF_RANGE = "too little range is left to serve a station and get home (fleet.range_m)"
_PERIOD = "a period (period_min)"
_LIFTED: dict[str, Callable[[Stage], Stage]] = {
    _OUT_OF_RANGE: _without_range,
    f"the stations in need cannot be reached and served within {_PERIOD}": _without_period,
    "the bikes would come too late to earn anything (parameters.tardiness_min)": _never_late,
    "their loads leave no room for the pickups, or no bikes for the deliveries": _with_any_load,
}


def idle_remarks(stage: Stage, plans: Sequence[Plan], looks_ahead: bool = False) -> Iterator[str]:
    """What to say of the trucks that none of a front's plans uses."""
    used = {route.truck for plan in plans for route in plan.routes}
    unused = [truck for truck in stage.trucks if truck.id not in used]
    if used:  # a spare truck is no news, unless it is out for good
        for truck in unused:
            if truck.range_m < math.inf and _obstacles(stage, [truck]) == (_OUT_OF_RANGE,):
                yield f"truck {truck.id} stands idle: {_OUT_OF_RANGE}"
    elif unused and stage.stations:
        match _obstacles(stage, unused):
            case None:
                cause = "no stop can move a bike that earns anything"
            case () if stage.objective == "total":
                cause = (
                    "no plan was found that costs less than the shortage that it prevents, at "
                    f"{stage.parameters.profit_per_bike:g} for a bike short "
                    "(parameters.profit_per_bike)"
                )
            case ():
                cause = "the solver offered no plan with a stop, though one would earn something"
            case obstacles:
                cause = ", and ".join(obstacles or ())
        if looks_ahead:
            cause = cause.replace(_PERIOD, "the lookahead (lookahead_min)")
        yield f"the trucks stand idle: {cause}"


def _obstacles(stage: Stage, trucks: Sequence[Truck]) -> tuple[str, ...] | None:
    """The fewest limits to lift before one station earns. None if lifting all does not help."""
    theirs = replace(stage, trucks=tuple(trucks))
    for count in range(len(_LIFTED) + 1):
        for limits in combinations(_LIFTED, count):
            if _a_stop_earns(reduce(lambda lifted, name: _LIFTED[name](lifted), limits, theirs)):
                return limits
    return None


def _a_stop_earns(stage: Stage) -> bool:
    for station in stage.stations:
        # Where the amount is free, the stop need go no further than its first bike of any worth.
        first = next((n for n, worth in enumerate(station.worth, start=1) if worth), 0)
        amount = int(math.copysign(first, station.demand))
        amounts = [amount] if stage.rules.amounts == "free" else None
        for truck in stage.trucks if first else ():
            bikes = amount if amounts else station.movable
            trips = [drive(stage, truck, [station], amounts)]
            if stage.rules.reload and truck.load != "free":
                # At the depot it can take the bikes that it lacks, or leave those in the way.
                load = min(max(truck.load, bikes), truck.capacity + min(bikes, 0))
                trips.append(drive(stage, truck, [None, station], [truck.load - load, bikes]))
            if any(trip.feasible and trip.satisfaction > OBJECTIVE_TOLERANCE for trip in trips):
                return True
    return False
