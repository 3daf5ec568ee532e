"""The `milp` solver.

For a front it is the ε-constraint sweep, from the most satisfying plan down to the cheapest, with
one proof for each stretch of points. For the least total it is a single proof.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from bss.counting import why_unservable
from bss.errors import SolverError, require_count
from bss.evaluation import evaluate, is_feasible
from bss.front import Front, Plan, Point, pareto_plans, tolerance
from bss.solver import DEFAULT_LIMITS, Clock, Limits
from bss.stage import Stage
from bss.stops import earnings
from milp.network import TooLargeError, refusal

if TYPE_CHECKING:
    from milp.edited import EditedOptimiser
    from milp.optimum import Optimiser

    AnyOptimiser = Optimiser | EditedOptimiser


def solve_milp(
    stage: Stage, limits: Limits = DEFAULT_LIMITS, *, points: int | None = None
) -> Front:
    """The paper's arc model in CBC: a proven front for small windows.

    Parameters
    ----------
    stage
        The stage to solve.
    limits
        The time limit. The seed has no effect.
    points
        Asks for a sample of at most so many Pareto points, spread over the costs.

    Returns
    -------
    Front
        The Pareto front if it is `complete`. A sample, or a run that the clock ends, is incomplete
        and carries a `bound`. So is a front whose numbers span too much for CBC, and its `doubt`
        says why. Under the objective `"total"` it is the best plan and a `lower_bound`, and is
        `optimal` once that is proven.

    Raises
    ------
    SolverError
        If the stage allows revisits, which `solve_exact` takes.

    Examples
    --------
    >>> from bss import Stage, Station, Truck
    >>> from milp import solve_milp
    >>> stations = [Station("a", 1, demand=4, bikes=0, docks=9, expected_min=30)]
    >>> stage = Stage("one", 15, stations, [Truck("1", 10, load=10)], [[0, 420], [420, 0]])
    >>> front = solve_milp(stage)
    >>> front.complete, [(round(cost, 2), satisfaction) for cost, satisfaction in front.points]
    (True, [(0.0, 0.0), (40.95, 4.0)])
    """
    from milp.equations import strong_program
    from milp.optimum import Optimiser

    def build(clock: Clock) -> Optimiser:
        return Optimiser(strong_program(stage, clock), clock, go_on=True)

    if reason := refusal(stage):
        raise SolverError(reason)
    if points is not None:
        require_count("points", points, least=1)
    if why_unservable(stage):
        return Front(stage.name, "milp", complete=True, plans=(), seconds=0.0)
    if stage.objective == "total":
        return _least_total(stage, build, limits)
    return swept_front(stage, build, limits, points)


def _least_total(stage: Stage, build: Callable[[Clock], "Optimiser"], limits: Limits) -> Front:
    from milp.goal import Goal

    clock, goal = Clock(limits.time_limit_s), Goal.of(stage)
    plain_bound = bound = stage.total(0.0, _every_bike(stage))
    optimiser, timed_out, is_settled = None, False, False
    try:
        limits.report("building the model")
        optimiser = build(clock)
        if limits.time_limit_s is not None:  # a search that is cut short leaves no bound to trust
            bound = max(bound, optimiser.relaxed_loss(goal))
        limits.report("searching for the least total")
        optimiser.best(goal)
        is_settled = True
    except (TimeoutError, TooLargeError) as error:
        timed_out = _is_out_of_time(error, limits)
    if doubt := _doubt_of(optimiser):
        is_settled, bound = False, plain_bound
    plan = min(
        optimiser.plans.values() if optimiser else _idle_plans(stage), key=goal.loss, default=None
    )
    if plan is not None:
        bound = stage.total(*plan.point) if is_settled else min(bound, stage.total(*plan.point))
    is_infeasible = is_settled and plan is None
    return Front(
        stage=stage.name,
        solver="milp",
        complete=is_infeasible,
        plans=(plan,) if plan else (),
        seconds=clock.elapsed_s,
        timed_out=timed_out,
        doubt=doubt,
        optimal=is_settled and plan is not None,
        lower_bound=None if is_infeasible else bound,
    )


def _is_out_of_time(error: TimeoutError | TooLargeError, limits: Limits) -> bool:
    """A stage that is too large is an error, unless a time limit asks for whatever there is."""
    if isinstance(error, TimeoutError):
        return True
    if limits.time_limit_s is None:
        raise error
    warnings.warn(str(error), stacklevel=3)
    return False


def _doubt_of(optimiser: "AnyOptimiser | None") -> str | None:
    """Why its answers prove nothing, if so, which the user is also told."""
    if optimiser is None or not optimiser.doubt:
        return None
    name = optimiser.program.stage.name
    warnings.warn(f"stage {name!r}: milp proves nothing, as {optimiser.doubt}", stacklevel=3)
    return optimiser.doubt


def swept_front(
    stage: Stage, build: Callable[[Clock], "AnyOptimiser"], limits: Limits, points: int | None
) -> Front:
    """Sweep whichever model `build` makes, and claim no more than the sweep has shown."""
    if points is not None:
        require_count("points", points, least=1)
    clock = Clock(limits.time_limit_s)
    proven: list[Plan] = []
    bound: list[Point] = []
    optimiser, timed_out, skipped = None, False, False
    try:
        limits.report("building the model")
        optimiser = build(clock)
        for plan, next_budget in sweep(optimiser, points):
            proven.append(plan)
            # Whatever lies between the next budget and this plan satisfies no more than it does.
            bound.append((max(next_budget, 0.0), plan.satisfaction))
            skipped |= max(next_budget, 0.0) < plan.cost - tolerance(plan.cost)
            limits.report(f"point {len(proven)}, at cost {plan.cost:.2f}")
    except (TimeoutError, TooLargeError) as error:
        timed_out, skipped = _is_out_of_time(error, limits), True
        bound.append((0.0, proven[-1].satisfaction if proven else _every_bike(stage)))
    if doubt := _doubt_of(optimiser):
        skipped, bound = True, [(0.0, _every_bike(stage))]
    if timed_out or doubt or not optimiser:
        seen = optimiser.plans.values() if optimiser else _idle_plans(stage)
        plans = pareto_plans([*proven, *seen])
    else:  # each stands for others within the tolerance, so merging more could lose those
        plans = pareto_plans(proven, share=0)
    corners = pareto_plans((Plan(*point) for point in bound), share=0)
    return Front(
        stage=stage.name,
        solver="milp",
        complete=not skipped,
        plans=plans[-(points or 0) :],
        seconds=clock.elapsed_s,
        bound=tuple(corner.point for corner in corners) if skipped else None,
        timed_out=timed_out,
        doubt=doubt,
    )


def sweep(optimiser: "AnyOptimiser", points: int | None = None) -> Iterator[tuple[Plan, float]]:
    """Pareto points by falling cost, each with the budget that the sweep tries next.

    The full sweep sets the budget just below each cost.
    A sample spreads its remaining budgets evenly down to the least cost.
    """
    from milp.goal import Goal

    def point_within(budget: float) -> Plan | None:
        if not points:
            optimiser.look_ahead(budget)
        return optimiser.lexicographic(budget)

    plan = point_within(math.inf)
    cheapest = optimiser.best(Goal("cost")) if plan and points else None
    found = 0
    while plan is not None:
        found += 1
        budget = optimiser.below(plan.cost)
        if points and cheapest and cheapest.cost <= budget:
            left = points - found
            if not left:
                yield plan, cheapest.cost
                return
            spread = (plan.cost - cheapest.cost) * (left - 1) / left
            budget = min(budget, cheapest.cost + spread + tolerance(cheapest.cost))
        yield plan, budget
        plan = point_within(budget)


def _every_bike(stage: Stage) -> float:
    """The satisfaction if every bike that could be moved were on time."""
    return math.fsum(
        earnings(stage.terms, station.worth, math.inf, abs(station.movable), 0)
        for station in stage.stations
    )


def _idle_plans(stage: Stage) -> list[Plan]:
    return [evaluate(stage, {})] if is_feasible(stage, {}) else []
