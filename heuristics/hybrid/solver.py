"""The hybrid solver's entry point. Importing it loads no compiler."""

import os
from collections.abc import Iterable, Sequence
from functools import cache

from bss.errors import require_count, require_number
from bss.evaluation import drive, evaluate
from bss.front import Front, Plan, pareto_plans
from bss.solver import DEFAULT_LIMITS, Clock, Limits
from bss.stage import Stage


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
    from heuristics.hybrid.kernels.problem import problem_of
    from heuristics.hybrid.search import search

    clock = Clock(limits.time_limit_s)
    archive, checkpoints = search(
        problem_of(stage), limits, clock, effort, threads or os.cpu_count() or 1
    )
    return Front(
        stage=stage.name,
        solver="hybrid",
        complete=False,
        plans=pareto_plans(_feasible_plans(stage, archive.tours.tolist())),
        seconds=clock.elapsed_s,
        timed_out=limits.time_limit_s is not None and bool(checkpoints),
        convergence=checkpoints if record_convergence else (),
    )


def _feasible_plans(stage: Stage, tours: Iterable[Sequence[int]]) -> Iterable[Plan]:
    """Plans from tours. The kernels round differently, so `bss` has the last word on each route."""

    @cache
    def allowed(truck: int, stops: tuple[int, ...]) -> bool:
        return drive(stage, stage.trucks[truck], [stage.stations[stop] for stop in stops]).feasible

    for tour in tours:
        routes = _routes(stage, tour)
        if all(allowed(truck, tuple(stops)) for truck, stops in enumerate(routes)):
            yield evaluate(
                stage,
                {
                    truck.id: [stage.stations[stop].id for stop in stops]
                    for truck, stops in zip(stage.trucks, routes, strict=True)
                },
            )


def _routes(stage: Stage, tour: Sequence[int]) -> list[list[int]]:
    """Each truck's stations. In a tour they follow its start node, and the depot ends the last."""
    routes: list[list[int]] = []
    for node in tour:
        if node < len(stage.stations):
            routes[-1].append(node)
        elif len(routes) < len(stage.trucks):
            routes.append([])
        else:
            break
    return routes
