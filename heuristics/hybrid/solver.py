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

    With no time limit it does a fixed amount of work, which `effort` multiplies, and a seed gives
    the same front on any number of `threads` (default: one per core). With a time limit it searches
    until the time is up. It proves nothing: under `visit = all`, no plans means that it found none.
    """
    require_number("effort", effort, positive=True, most=1e6)
    if threads is not None:
        require_count("threads", threads, least=1, most=1024)
    from heuristics.hybrid.instance import instance_of
    from heuristics.hybrid.plans import plans_of
    from heuristics.hybrid.search import Search

    clock = Clock(limits.time_limit_s)
    search = Search(instance_of(stage), limits, clock)
    checkpoints: list[Checkpoint] = []

    def after_round() -> None:
        points = search.elite.points.tolist()
        limits.report(f"{search.evaluations:,} plans tried, {len(points):,} on the front")
        if record_convergence:
            checkpoints.append(Checkpoint(search.evaluations, pareto_points(map(tuple, points))))

    has_choices = bool(stage.stations and stage.trucks)
    if has_choices:
        search.run(effort, threads or os.cpu_count() or 1, after_round)
    limit_s = limits.time_limit_s or math.inf
    deadline_s = limit_s + max(OVERTIME * limit_s, LEAST_OVERTIME_S)
    plans = plans_of(stage, search.instance, search.elite, lambda: clock.elapsed_s > deadline_s)
    return Front(
        stage=stage.name,
        solver="hybrid",
        complete=False,
        plans=plans,
        seconds=clock.elapsed_s,
        timed_out=has_choices and limits.time_limit_s is not None,
        convergence=tuple(checkpoints),
    )
