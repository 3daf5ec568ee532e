"""The solver. OR-Tools is imported only when it runs."""

from bss.errors import require_count
from bss.front import Front
from bss.solver import DEFAULT_LIMITS, Clock, Limits
from bss.stage import Stage


def solve_ortools(
    stage: Stage, limits: Limits = DEFAULT_LIMITS, *, budgets: int = 20, sweeps: int = 3
) -> Front:
    """OR-Tools' routing search, maximising satisfaction under one cost budget after another.

    It makes `sweeps` passes over the front, each of at most `budgets` budgets. Given a time limit,
    it sweeps until the time is up instead. It proves nothing: under `visit = all`, no plans means
    that it found none.
    """
    require_count("budgets", budgets, least=1)
    require_count("sweeps", sweeps, least=1)
    from heuristics.routing.sweep import Sweep

    clock = Clock(limits.time_limit_s)
    sweep = Sweep(stage, limits, clock)
    timed_out = not sweep.run(budgets, sweeps if limits.time_limit_s is None else None)
    plans = sweep.archive.plans()
    return Front(stage.name, "ortools", False, plans, clock.elapsed_s, timed_out=timed_out)
