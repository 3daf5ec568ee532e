"""Plans that are like a known one: its neighbours, and rows that rule out its equals.

Free amounts and interchangeable stops let a great many plans tie, too many to cut off one by one.
Each row here rules out a whole family, by an argument that owes nothing to CBC's tolerances.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations, product
from typing import NamedTuple

import pulp

from bss.evaluation import Trip, drive, drive_all, plan_of
from bss.front import Plan, pareto_plans, pareto_points
from bss.solver import Clock
from bss.stage import Stage
from milp.network import chooses_amounts
from milp.program import Amount, Leg, PlanPart, Program

FINEST_WORTH = 10_000
"""Worths are counted in common steps only if it takes no more than this to make 1, or a worth."""


class Neighbours:
    """Finds the feasible plans that differ from one by a stop left out, or by a bike or two.

    They prove nothing, but often fill a stretch of the front, which CBC then need only confirm.
    """

    def __init__(self, stage: Stage, clock: Clock) -> None:
        self._stage, self._clock = stage, clock
        self._seen: set[Plan] = set()
        self._best_changes: dict[Trip, list[Trip]] = {}

    def unseen_around(self, plans: Iterable[Plan]) -> Sequence[Plan]:
        """The non-dominated neighbours of those plans that were not asked about before."""
        fresh = [plan for plan in plans if plan not in self._seen]
        self._seen.update(fresh)
        return pareto_plans(self._clock.in_time(near for plan in fresh for near in self._of(plan)))

    def _of(self, plan: Plan) -> Iterator[Plan]:
        trips = drive_all(self._stage, plan.routes)
        for k, trip in enumerate(trips):
            if trip not in self._best_changes:
                changes = self._clock.in_time(self._changes(trip))
                by_point = {(new.cost, new.satisfaction): new for new in changes if new.feasible}
                self._best_changes[trip] = [by_point[point] for point in pareto_points(by_point)]
            for changed in self._best_changes[trip]:
                yield plan_of([*trips[:k], changed, *trips[k + 1 :]])

    def _changes(self, trip: Trip) -> Iterator[Trip]:
        stage, is_free = self._stage, self._stage.rules.amounts == "free"
        stations = [stop.station for stop in trip.stops]
        amounts = [stop.bikes if is_free else None for stop in trip.stops]
        for n in range(len(stations)) if stage.rules.visit == "optional" else ():
            rest = stations[:n] + stations[n + 1 :], amounts[:n] + amounts[n + 1 :]
            yield drive(stage, trip.truck, *rest)
        for size in (1, 2) if is_free else ():
            for places in combinations(range(len(stations)), size):
                for steps in product((-1, 1), repeat=size):
                    more = dict(zip(places, steps, strict=True))
                    bikes = [stop.bikes + more.get(n, 0) for n, stop in enumerate(trip.stops)]
                    yield drive(stage, trip.truck, stations, bikes)


class Condition(NamedTuple):
    """It holds if `value` is at least 1. No solution's value is below `least`."""

    value: pulp.LpAffineExpression
    least: float

    def unless(self, excuse: pulp.LpAffineExpression | int) -> pulp.LpConstraint:
        """The row that asks for it, as long as `excuse` is 0."""
        return self.value + (1 - self.least) * excuse >= 1


def may_cost_less(program: Program, plan: Plan, by: float = 0.0) -> Condition:
    """What holds for every plan that is cheaper, and `by` so much: other legs, or fewer bikes."""
    stage, chosen = program.stage, program.parts(plan)
    other_legs = program.differences(chosen, program.legs)
    price = stage.terms.cost_per_bike
    if not price or not chooses_amounts(stage):
        return Condition(other_legs, 0)
    assert program.unknowns is not None
    served = {leg.head for leg in chosen if isinstance(leg, Leg) and leg.head is not None}
    capacity = max(truck.capacity for truck in stage.trucks)
    most = sum(min(abs(stage.stations[i].movable), capacity) for i in served)
    bikes = sum(abs(part.bikes) for part in chosen if isinstance(part, Amount))
    too_many = bikes + 1 - int(min(max(by / price, 1), bikes + 1))
    moved = pulp.lpSum(
        math.copysign(1, stage.stations[i].demand) * program.unknowns.at_station(i)[1]
        for i in sorted(served)
    )
    return Condition(too_many - moved + (most - too_many + 1) * other_legs, too_many - most)


def may_earn_more(program: Program, plan: Plan) -> Condition:
    """What holds for every plan that earns more.

    Most stops earn a whole number of steps of worth. A stop that is partly late earns the same
    while its route is the same up to there. So either that changes, or the other stops have a
    whole step more of bikes that earn anything.
    """
    stage, chosen, step = program.stage, program.parts(plan), _step_of_worth(program.stage)
    assert program.unknowns is not None
    index = {station.id: i for i, station in enumerate(stage.stations)}
    unit = step * stage.parameters.profit_per_bike
    if not unit:
        return Condition(program.differences(chosen, program.choices), 0)
    pinned: set[int] = set()
    steps = 0
    for trip in drive_all(stage, plan.routes):
        stops = list(trip.stops)
        while stops and _is_whole(stops[-1].satisfaction / unit):
            steps += round(stops.pop().satisfaction / unit)
        pinned |= {index[stop.station.id] for stop in stops if stop.station}
    changes = program.differences(chosen, [p for p in program.choices if _leads_to(p, pinned)])
    earning = pulp.lpSum(program.unknowns.earning(i) for i in index.values() if i not in pinned)
    # Half a step is more, and keeps clear of the edge.
    return Condition(earning / step - steps + 0.5 + (steps + 1) * changes, 0.5 - steps)


def _leads_to(part: PlanPart, stations: Collection[int]) -> bool:
    return (part.head if isinstance(part, Leg) else part.station) in stations


def _step_of_worth(stage: Stage) -> float:
    """What every worth is a whole multiple of, or 0."""
    worths = {worth for station in stage.stations for worth in station.worth}
    parts = math.lcm(*(Fraction(w).limit_denominator(FINEST_WORTH).denominator for w in worths))
    if parts > FINEST_WORTH or not all(_is_whole(worth * parts) for worth in worths):
        return 0.0
    step = math.gcd(*(round(worth * parts) for worth in worths)) / parts
    return step if max(worths) <= FINEST_WORTH * step else 0.0


def _is_whole(number: float) -> bool:
    """But for rounding, which is far below the tolerance of an objective."""
    return math.isclose(number, round(number), rel_tol=1e-14)
