"""The solver `exact`."""

import math
from contextlib import suppress
from typing import Literal

from bss.errors import require_choice, require_number
from bss.front import Front
from bss.solver import DEFAULT_LIMITS, Clock, Limits, Solver
from bss.stage import Stage
from milp.exact.budget import SECOND, Budget, BudgetSpentError

UNTIMED_WORK = 120 * SECOND
"""Without a time limit, the search ends after this much work, so that it ends and repeats."""


def solve_exact(
    stage: Stage,
    limits: Limits = DEFAULT_LIMITS,
    *,
    aim: Literal["front", "best"] = "front",
    memory_gb: float = 2.0,
    heuristic: Solver | None = None,
) -> Front:
    """Prove the whole front by building routes and packing them, or else bound it.

    Parameters
    ----------
    stage
        The stage to solve.
    limits
        The time limit, and the seed for `heuristic`. Without a time limit, the search ends after a
        fixed count of steps, about two minutes' worth, and repeats exactly.
    aim
        `"best"` spends all the effort on the most satisfaction, and then on its least cost.
    memory_gb
        Caps labels, routes and tables. Less memory may leave a front unproven.
    heuristic
        A solver that supplies first plans if the stage is not quickly proven. Its plans are
        evaluated again, so it need not be trusted.

    Returns
    -------
    Front
        The Pareto front if it is `complete`; with no plans, the stage is then infeasible.
        Otherwise the plans found, and a `bound` that matches or beats every feasible plan.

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
    from milp.exact.front_bound import front_bound
    from milp.exact.problem import Problem
    from milp.exact.proof import Proof

    clock = Clock(limits.time_limit_s)
    work = UNTIMED_WORK if limits.time_limit_s is None else math.inf
    budget = Budget(clock, work, memory_gb * 1e9)
    proof = Proof(Problem(stage), budget, limits)
    with suppress(BudgetSpentError):
        proof.run(
            heuristic, ["front"] if aim == "front" else ["most satisfaction", "its least cost"]
        )
    complete = proof.complete
    plans = proof.incumbents.front()
    bound = None if complete else front_bound(proof.problem, proof.incumbents, proof.bounds)
    timed_out = budget.cut_by_clock and not complete
    return Front(stage.name, "exact", complete, plans, clock.elapsed_s, bound, timed_out)
