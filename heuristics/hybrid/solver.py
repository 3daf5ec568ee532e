"""The hybrid solver's entry point. Importing it loads no compiler."""

import math
import os

from bss.errors import require_count, require_number
from bss.front import Checkpoint, Front, pareto_points
from bss.solver import DEFAULT_LIMITS, Clock, Limits
from bss.stage import Stage

OVERTIME = 0.04
LEAST_OVERTIME_S = 0.02
"""This far past the time limit, the least important plans are left out of the result."""


def solve_hybrid(
    stage: Stage,
    limits: Limits = DEFAULT_LIMITS,
    *,
    effort: float = 1.0,
    threads: int | None = None,
    record_convergence: bool = False,
) -> Front:
    """Ruin and recreate along the front, with set packing: the strongest heuristic here.

    Parameters
    ----------
    stage
        The stage to solve.
    limits
        The seed and the time limit. With a time limit, it searches until the time is up. Without
        one, it does a fixed amount of work, and a seed gives the same front on any `threads`.
    effort
        Multiplies that fixed amount of work.
    threads
        How many jobs run at once; by default, one for each core.
    record_convergence
        Whether to keep the front after each round in `Front.convergence`.

    Returns
    -------
    Front
        Feasible plans by rising cost or, under `objective = total`, the one of least total. It is
        never `complete`: under `visit = all`, an empty front means only that no plan was found.

    Examples
    --------
    >>> from bss import Stage, Station, Truck
    >>> from heuristics import solve_hybrid
    >>> stations = [Station("a", 1, demand=4, bikes=0, docks=9, expected_min=30)]
    >>> stage = Stage("one", 15, stations, [Truck("1", 10, load=10)], [[0, 420], [420, 0]])
    >>> [plan.satisfaction for plan in solve_hybrid(stage, effort=0.1).plans]
    [0.0, 4.0]
    """
    require_number("effort", effort, positive=True, most=1e6)
    if threads is not None:
        require_count("threads", threads, least=1, most=1024)
    from heuristics.hybrid.instance import instance_of
    from heuristics.hybrid.one_stop_search import OneStopSearch
    from heuristics.hybrid.plans import plans_of
    from heuristics.hybrid.revisits.search import RevisitSearch, revisit_share
    from heuristics.hybrid.search import Search

    clock, limit_s = Clock(limits.time_limit_s), limits.time_limit_s or math.inf
    instance, threads = instance_of(stage), threads or os.cpu_count() or 1
    search: Search = OneStopSearch(instance, limits.seed, clock)
    checkpoints: list[Checkpoint] = []

    def after_round(search: Search) -> None:
        elite = search.elite.least_totals(1) if instance.is_total else search.elite
        points, found = elite.points.tolist(), f"{len(elite):,} on the front"
        if instance.is_total and points:
            found = f"least total {stage.total(*points[0]):,.6g}"
        limits.report(f"{search.evaluations:,} plans tried, {found}")
        if record_convergence:
            checkpoints.append(Checkpoint(search.evaluations, pareto_points(map(tuple, points))))

    has_work = bool(stage.stations and stage.trucks)
    if has_work:
        share = revisit_share(stage)
        if share < 1:
            search.run(effort, (1 - share) * limit_s, threads, after_round)
        if share:
            search = RevisitSearch(stage, search, limits.seed)
            search.run(effort, limit_s, threads, after_round)
    deadline_s = limit_s + max(OVERTIME * limit_s, LEAST_OVERTIME_S)
    plans = plans_of(stage, instance, search.elite, lambda: clock.elapsed_s > deadline_s)
    return Front(
        stage=stage.name,
        solver="hybrid",
        complete=False,
        plans=plans,
        seconds=clock.elapsed_s,
        timed_out=has_work and limits.time_limit_s is not None,
        convergence=tuple(checkpoints),
    )
