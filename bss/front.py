"""What a solver gives back: plans, and the front that they form."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

OBJECTIVE_TOLERANCE = 1e-6
RELATIVE_TOLERANCE = 1e-12

Point = tuple[float, float]
"""Cost (less is better), satisfaction (more is better)."""

Item = TypeVar("Item")


@dataclass(frozen=True)
class Stop:
    """A visit. Positive `bikes` are delivered, negative are picked up."""

    station: str
    bikes: int
    arrival_min: float | None = None


@dataclass(frozen=True)
class Route:
    """One truck's stops, in order. Only a truck whose starting load is free has a `load`."""

    truck: str
    stops: tuple[Stop, ...]
    load: int | None = None


@dataclass(frozen=True)
class Plan:
    """The routes of the trucks that are used, and what they cost and earn."""

    cost: float
    satisfaction: float
    routes: tuple[Route, ...] = ()

    @property
    def point(self) -> Point:
        return (self.cost, self.satisfaction)


@dataclass(frozen=True)
class Checkpoint:
    """A search's front after some number of evaluations."""

    evaluations: int
    points: tuple[Point, ...]


@dataclass(frozen=True)
class Front:
    """A solver's plans for one stage, by rising cost.

    `complete` is true only if the plans are proven to be the whole Pareto front; true with no
    plans means that the stage is infeasible. If there is a `bound`, one of its points matches or
    beats each feasible plan. `timed_out` says that the clock ended the run, so it may not repeat.
    `doubt` is a prover's reason for not vouching for a front that it worked through.
    """

    stage: str
    solver: str
    complete: bool
    plans: tuple[Plan, ...]
    seconds: float | None = None
    bound: tuple[Point, ...] | None = None
    timed_out: bool = False
    convergence: tuple[Checkpoint, ...] = ()
    doubt: str | None = None

    @property
    def points(self) -> tuple[Point, ...]:
        return tuple(plan.point for plan in self.plans)


def unproven(front: Front) -> Front:
    """The front without its claims, for storing the answer of a solver that cannot prove."""
    return replace(front, complete=False, bound=None)


def tolerance(value: float) -> float:
    """How far an objective value may be from this one, and still be equal to it."""
    return max(OBJECTIVE_TOLERANCE, RELATIVE_TOLERANCE * abs(value))


def covers(point: Point, other: Point, share: float = 1.0) -> bool:
    """Whether `point` matches or beats `other` to within a share of the tolerance."""
    cost, satisfaction = other
    is_as_cheap = point[0] <= cost + share * tolerance(cost)
    return is_as_cheap and point[1] >= satisfaction - share * tolerance(satisfaction)


def dominates(point: Point, other: Point) -> bool:
    """Whether `point` is no worse than `other`, and better in one objective."""
    return covers(point, other) and not covers(other, point)


def pareto_points(points: Iterable[Point]) -> tuple[Point, ...]:
    """The non-dominated points by rising cost, one of each.

    >>> pareto_points([(5, 3), (0, 0), (4, 3), (6, 2)])
    ((0, 0), (4, 3))
    """
    return _non_dominated(points, lambda point: point)


def pareto_plans(plans: Iterable[Plan], share: float = 1.0) -> tuple[Plan, ...]:
    """The non-dominated plans by rising cost, one for each point.

    One of them covers each of `plans`, within `share` of the tolerance.
    """
    return _non_dominated(plans, lambda plan: plan.point, share)


def _non_dominated(
    items: Iterable[Item], point_of: Callable[[Item], Point], share: float = 1.0
) -> tuple[Item, ...]:
    kept: list[Item] = []
    cheapest = (0.0, 0.0)  # of those that the last kept item stands for
    for item in sorted(items, key=lambda item: (point_of(item)[0], -point_of(item)[1])):
        point = point_of(item)
        if kept and covers(point_of(kept[-1]), point, share):
            continue
        # Held against the last kept cost instead, the tolerance would add up along the front.
        if kept and covers(point, cheapest, share):
            kept[-1] = item
        else:
            kept.append(item)
            cheapest = point
    return tuple(kept)
