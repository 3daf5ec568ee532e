"""The solver. OR-Tools is imported only when it runs."""

from bss.errors import require_count
from bss.front import Front
from bss.solver import DEFAULT_LIMITS, Clock, Limits
from bss.stage import Stage


def solve_ortools(
    stage: Stage, limits: Limits = DEFAULT_LIMITS, *, budgets: int = 8, sweeps: int | None = None
) -> Front:
    """OR-Tools' routing search, maximising satisfaction under one cost budget after another.

    It makes `sweeps` passes over the front, each with at most `budgets` budgets. By default it
    makes a pass for every two stations, from 6 to 12; or, given a time limit, passes until the
    time is up or 12 in a row find nothing. It proves nothing: under `visit = all`, no plans means
    that it found none.
    """
    require_count("budgets", budgets)
    if sweeps is not None:
        require_count("sweeps", sweeps, least=1)
    elif limits.time_limit_s is None:
        sweeps = min(max(len(stage.stations) // 2, 6), 12)
    from heuristics.routing.sweep import Sweep

    clock = Clock(limits.time_limit_s)
    sweep = Sweep(stage, limits, clock)
    timed_out = not sweep.run(budgets, sweeps)
    plans = sweep.schedules.plans()
    return Front(stage.name, "ortools", False, plans, clock.elapsed_s, timed_out=timed_out)
