"""The solver `exact`."""

import math

from bss.errors import require_number
from bss.front import Front
from bss.solver import DEFAULT_LIMITS, Clock, Limits, Solver
from bss.stage import Stage


def solve_exact(
    stage: Stage,
    limits: Limits = DEFAULT_LIMITS,
    *,
    memory_gb: float = 2.0,
    heuristic: Solver | None = None,
) -> Front:
    """Prove the whole front by building routes and packing them, or else bound it."""
    require_number("memory_gb", memory_gb, positive=True)
    from milp.exact.budget import SECOND, Budget, BudgetSpentError
    from milp.exact.problem import Problem
    from milp.exact.proof import Proof
    from milp.exact.staircase import staircase

    clock = Clock(limits.time_limit_s)
    work = 120 * SECOND if limits.time_limit_s is None else math.inf
    proof = Proof(Problem(stage), Budget(clock, work, memory_gb * 1e9))
    try:
        proof.run()
    except BudgetSpentError:
        pass
    complete = proof.complete
    return Front(
        stage.name,
        "exact",
        complete,
        proof.archive.front(),
        bound=None if complete else staircase(proof.problem, proof.archive, proof.ceilings),
        timed_out=not complete and proof.budget.cut_by_clock,
        seconds=clock.elapsed_s,
    )
