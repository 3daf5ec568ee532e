"""The solver `exact`."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

from bss.counting import why_unservable
from bss.errors import require_choice, require_number
from bss.front import Front
from bss.solver import DEFAULT_LIMITS, Clock, Limits, Solver
from bss.stage import Stage
from milp.exact.budget import SECOND, Budget, BudgetSpentError

UNTIMED_WORK = 120 * SECOND
"""Without a time limit, the search ends after this much work, so that it ends and repeats."""
_PHASES: dict[str, Any] = {
    "front": ["front"],
    "best": ["most satisfaction", "its least cost"],
    "total": ["total"],
}


def solve_exact(
    stage: Stage,
    limits: Limits = DEFAULT_LIMITS,
    *,
    aim: Literal["front", "best"] = "front",
    memory_gb: float = 2.0,
    heuristic: Solver | None = None,
) -> Front:
    """Prove the whole front, or the least total if that is the objective; or else bound it.

    Parameters
    ----------
    stage
        The stage to solve.
    limits
        The time limit, and the seed for `heuristic`. Without a time limit, the search ends after a
        fixed count of steps, about two minutes' worth, and repeats exactly.
    aim
        `"best"` spends all the effort on the most satisfaction, and then on its least cost. It
        has no effect under the objective `"total"`.
    memory_gb
        Caps labels, routes and tables. Less memory may leave a front unproven.
    heuristic
        A solver that supplies first plans if the stage is not quickly proven. Its plans are
        evaluated again, so it need not be trusted.

    Returns
    -------
    Front
        The Pareto front if it is `complete`; with no plans, the stage is then infeasible.
        Otherwise the plans found, and a `bound` that matches or beats every feasible plan. Under
        the objective `"total"`: the best plan found, a `lower_bound`, and whether it is `optimal`.

    Examples
    --------
    >>> from bss import Stage, Station, Truck
    >>> from milp import solve_exact
    >>> stations = [Station("a", 1, demand=4, bikes=0, docks=9, expected_min=30)]
    >>> stage = Stage("one", 15, stations, [Truck("1", 10, load=10)], [[0, 420], [420, 0]])
    >>> front = solve_exact(stage)
    >>> front.complete, [(round(cost, 2), satisfaction) for cost, satisfaction in front.points]
    (True, [(0.0, 0.0), (40.95, 4.0)])
    """
    require_number("memory_gb", memory_gb, positive=True)
    require_choice("aim", aim, ("front", "best"))
    if why_unservable(stage):
        return Front(stage.name, "exact", True, (), 0.0)
    from milp.exact.problem import Problem
    from milp.exact.proof import Proof
    from milp.exact.revisits import RevisitProof
    from milp.exact.warm_start import Heuristic

    clock = Clock(limits.time_limit_s)
    work = UNTIMED_WORK if limits.time_limit_s is None else math.inf
    budget, problem = Budget(clock, work, memory_gb * 1e9), Problem(stage)
    method = RevisitProof if stage.rules.revisits and problem.most_trucks else Proof
    proof = method(problem, budget, limits, Heuristic(heuristic, limits))
    with suppress(BudgetSpentError):
        proof.run(_PHASES["total" if problem.seeks_total else aim])
    is_proven, plans = proof.complete, proof.incumbents.front()
    front = Front(
        stage.name, "exact", False, plans, timed_out=budget.cut_by_clock and not is_proven
    )
    if is_proven and not (problem.seeks_total and plans):
        front = replace(front, complete=True)
    elif problem.seeks_total:
        totals = [stage.total(*plan.point) for plan in plans]
        if not is_proven:
            totals.append(max(stage.full_satisfaction + float(proof.least_net_cost()), 0.0))
        front = replace(front, optimal=is_proven, lower_bound=min(totals))
    else:
        front = replace(front, bound=proof.front_bound())
    return replace(front, seconds=clock.elapsed_s)
