"""What a solver gives back: plans, and the front that they form."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

from bss.notebook_html import Shown
from bss.text import clipped, counted

OBJECTIVE_TOLERANCE = 1e-6
RELATIVE_TOLERANCE = 1e-12

Point = tuple[float, float]
"""Cost (less is better), satisfaction (more is better)."""

Item = TypeVar("Item")


@dataclass(frozen=True)
class Stop:
    """A truck's visit to a station, or a reload at the depot.

    Parameters
    ----------
    station
        The station's id, or None for a reload.
    bikes
        The bikes that leave the truck (+) or come on board (-).
    arrival_min
        The minute of arrival. It may be left out; if it is stated, the checker tests it.

    Examples
    --------
    >>> from bss import evaluate, example_stage
    >>> evaluate(example_stage(), {"1": ["B"]}).routes[0].stops
    (Stop(station='B', bikes=-4, arrival_min=3.0),)
    """

    station: str | None
    bikes: int
    arrival_min: float | None = None


@dataclass(frozen=True)
class Route:
    """One truck's stops.

    Parameters
    ----------
    truck
        The truck's id.
    stops
        In the order in which it makes them.
    load
        The bikes that it starts with. Only a truck whose load is `"free"` has one.

    Examples
    --------
    >>> Route("1", (Stop("B", -4), Stop("A", 2)))
    <Route of truck 1: B -4, A +2>
    """

    truck: str
    stops: tuple[Stop, ...]
    load: int | None = None

    def __repr__(self) -> str:
        return f"<Route of {_route_line(self)}>"


@dataclass(frozen=True)
class Plan(Shown):
    """Routes, and what they cost and earn. `evaluate` makes one from each truck's stops.

    Parameters
    ----------
    cost
        The objective (1), to be minimised.
    satisfaction
        The objective (2), to be maximised.
    routes
        One for each truck that is used.
    stated_total
        What a solver says its cost and shortage add up to, if anything. The checker tests it.

    Examples
    --------
    >>> from bss import evaluate, example_stage
    >>> evaluate(example_stage(), {"1": ["B", "A"]})
    <Plan: cost 18, satisfaction 6; truck 1: B -4, A +2>
    """

    cost: float
    satisfaction: float
    routes: tuple[Route, ...] = ()
    stated_total: float | None = None

    @property
    def point(self) -> Point:
        """Its cost and its satisfaction."""
        return (self.cost, self.satisfaction)

    def __repr__(self) -> str:
        return f"<Plan: {objectives_text(*self.point)}; {routes_line(self)}>"


@dataclass(frozen=True)
class Checkpoint:
    """A search's front after some number of evaluations."""

    evaluations: int
    points: tuple[Point, ...]


@dataclass(frozen=True)
class Front(Shown):
    """A solver's plans for one stage.

    Parameters
    ----------
    stage
        The stage's name.
    solver
        The solver's name.
    complete
        True only if the plans are proven to be the whole Pareto front. True with no plans means
        that the stage is infeasible.
    plans
        By rising cost.
    seconds
        The solving time.
    bound
        Points of cost and satisfaction, one of which matches or beats each feasible plan.
    timed_out
        Whether the clock ended the run, so that it may not repeat.
    convergence
        The search's front at some earlier moments, if it was asked to record them.
    doubt
        An exact solver's reason for not vouching for a front that it worked through.
    optimal
        Under the objective `"total"`: true only if a plan is proven to have the least total.
    lower_bound
        Under that objective: a number that no plan's total is below.

    Examples
    --------
    >>> import bss, milp
    >>> front = milp.solve_milp(bss.example_stage())
    >>> front
    <Front of 'four-stations' by milp: 6 plans, complete>
    >>> front.points[-1]
    (22.0, 9.625)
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
    optimal: bool = False
    lower_bound: float | None = None

    @property
    def points(self) -> tuple[Point, ...]:
        """Each plan's cost and satisfaction."""
        return tuple(plan.point for plan in self.plans)

    def __repr__(self) -> str:
        if self.complete:
            status = "complete" if self.plans else "infeasible"
        elif self.optimal:
            status = "least total proven"
        else:
            status = "not proven" + ", timed out" * self.timed_out
        names = f"{clipped(self.stage)!r} by {clipped(self.solver)}"
        return f"<Front of {names}: {counted(len(self.plans), 'plan')}, {status}>"


def unproven(front: Front) -> Front:
    """The front without its claims, for storing the answer of a solver that cannot prove."""
    return replace(front, complete=False, bound=None, optimal=False, lower_bound=None)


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


def objectives_text(cost: float, satisfaction: float) -> str:
    return f"cost {cost:z.6g}, satisfaction {satisfaction:z.6g}"


def stop_place(stop: Stop) -> str:
    """Its station's id. The brackets tell a reload from a station that is called depot."""
    return "[depot]" if stop.station is None else stop.station


def _route_line(route: Route, most: int = 80) -> str:
    load = "" if route.load is None else f" with {route.load}"
    stops = ", ".join(f"{stop_place(stop)} {stop.bikes:+}" for stop in route.stops[:most])
    return clipped(f"truck {route.truck}{load}: {stops or 'no stops'}", most)


def routes_line(plan: Plan, most: int = 80) -> str:
    """The stops if they fit, and else how many there are."""
    text = "; ".join(_route_line(route, most + 1) for route in plan.routes[:most])
    if len(text) <= most:
        return text or "no stops"
    stops = sum(len(route.stops) for route in plan.routes)
    return f"{counted(len(plan.routes), 'route')}, {counted(stops, 'stop')}"
