"""What a solver gives back: plans, and the front that they form."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

OBJECTIVE_TOLERANCE = 1e-6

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
    """One truck's stops, in order."""

    truck: str
    stops: tuple[Stop, ...]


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
    """

    stage: str
    solver: str
    complete: bool
    plans: tuple[Plan, ...]
    seconds: float | None = None
    bound: tuple[Point, ...] | None = None
    timed_out: bool = False
    convergence: tuple[Checkpoint, ...] = ()

    @property
    def points(self) -> tuple[Point, ...]:
        return tuple(plan.point for plan in self.plans)


def unproven(front: Front) -> Front:
    """The front without its claims, for storing the answer of a solver that cannot prove."""
    return replace(front, complete=False, bound=None)


def covers(point: Point, other: Point) -> bool:
    """Whether `point` matches or beats `other` in both objectives."""
    return point[0] <= other[0] + OBJECTIVE_TOLERANCE and point[1] >= other[1] - OBJECTIVE_TOLERANCE


def dominates(point: Point, other: Point) -> bool:
    """Whether `point` is no worse than `other`, and better in one objective."""
    return covers(point, other) and not covers(other, point)


def pareto_points(points: Iterable[Point]) -> tuple[Point, ...]:
    """The non-dominated points by rising cost, one of each.

    >>> pareto_points([(5, 3), (0, 0), (4, 3), (6, 2)])
    ((0, 0), (4, 3))
    """
    return _non_dominated(points, lambda point: point)


def pareto_plans(plans: Iterable[Plan]) -> tuple[Plan, ...]:
    """The non-dominated plans by rising cost, one for each point."""
    return _non_dominated(plans, lambda plan: plan.point)


def _non_dominated(items: Iterable[Item], point_of: Callable[[Item], Point]) -> tuple[Item, ...]:
    kept: list[Item] = []
    for item in sorted(items, key=lambda item: (point_of(item)[0], -point_of(item)[1])):
        if kept and covers(point_of(kept[-1]), point_of(item)):
            continue
        if kept and covers(point_of(item), point_of(kept[-1])):  # as cheap, within the tolerance
            kept.pop()
        kept.append(item)
    return tuple(kept)
