"""The solver. OR-Tools is imported only when it runs."""

from bss.errors import require_count
from bss.front import Front
from bss.solver import DEFAULT_LIMITS, Clock, Limits
from bss.stage import Stage
from heuristics.refusal import require_one_stop_can_do


def solve_ortools(
    stage: Stage, limits: Limits = DEFAULT_LIMITS, *, budgets: int = 8, sweeps: int | None = None
) -> Front:
    """OR-Tools' routing search, maximising satisfaction under one cost budget after another.

    Parameters
    ----------
    stage
        The stage to solve.
    limits
        The seed and the time limit.
    budgets
        The most cost budgets in one pass over the front.
    sweeps
        The number of passes. By default, one for every two stations, from 6 to 12; or, given a
        time limit, passes until the time is up or 12 in a row find nothing.

    Returns
    -------
    Front
        Feasible plans by rising cost. It is never `complete`: under `visit = all`, an empty front
        means only that no plan was found.

    Examples
    --------
    >>> from bss import Stage, Station, Truck
    >>> from heuristics import solve_ortools
    >>> stations = [Station("a", 1, demand=4, bikes=0, docks=9, expected_min=30)]
    >>> stage = Stage("one", 15, stations, [Truck("1", 10, load=10)], [[0, 420], [420, 0]])
    >>> [plan.satisfaction for plan in solve_ortools(stage, sweeps=1).plans]
    [0.0, 4.0]
    """
    require_count("budgets", budgets)
    if sweeps is not None:
        require_count("sweeps", sweeps, least=1)
    elif limits.time_limit_s is None:
        sweeps = min(max(len(stage.stations) // 2, 6), 12)
    require_one_stop_can_do(stage, "ortools")
    from heuristics.routing.sweep import Sweep

    clock = Clock(limits.time_limit_s)
    sweep = Sweep(stage, limits, clock)
    timed_out = not sweep.run(budgets, sweeps)
    plans = sweep.schedules.plans()
    return Front(stage.name, "ortools", False, plans, clock.elapsed_s, timed_out=timed_out)
