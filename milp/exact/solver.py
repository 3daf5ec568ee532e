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

    If time, work or `memory_gb` runs out first, the front is incomplete and has a `bound`. A stage
    that is not quickly proven gets its first plans from `heuristic`, which need not be trusted.
    With `aim="best"`, all the effort goes into the most satisfaction, and then into its least cost.
    """
    require_number("memory_gb", memory_gb, positive=True)
    require_choice("aim", aim, ("front", "best"))
    from milp.exact.problem import Problem
    from milp.exact.proof import Proof
    from milp.exact.staircase import staircase

    clock = Clock(limits.time_limit_s)
    work = UNTIMED_WORK if limits.time_limit_s is None else math.inf
    budget = Budget(clock, work, memory_gb * 1e9)
    proof = Proof(Problem(stage), budget, limits)
    with suppress(BudgetSpentError):
        proof.run(
            heuristic, ["front"] if aim == "front" else ["most satisfaction", "its least cost"]
        )
    complete = proof.complete
    plans = proof.archive.front()
    bound = None if complete else staircase(proof.problem, proof.archive, proof.ceilings)
    timed_out = budget.cut_by_clock and not complete
    return Front(stage.name, "exact", complete, plans, clock.elapsed_s, bound, timed_out)
