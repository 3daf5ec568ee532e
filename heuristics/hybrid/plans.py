"""From the archive's tours to plans."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from bss.evaluation import drive, evaluate
from bss.front import Plan, pareto_plans
from bss.stage import Stage
from heuristics.hybrid.archive import Archive, routes_of
from heuristics.hybrid.kernels.problem import Problem

MOST_STOPS = 50_000
"""Over all plans. A city's front has thousands of plans that differ by a hair."""


@contextmanager
def _without_cycle_collection() -> Iterator[None]:
    """Plans hold no cycles, and one pass over numba's objects can take a tenth of a short limit."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_cycle_collection()
def plans_of(
    stage: Stage, problem: Problem, archive: Archive, overdue: Callable[[], bool]
) -> tuple[Plan, ...]:
    """The plans, built in order of importance for as long as there is time and room."""

    @cache
    def allowed(truck: int, stops: tuple[int, ...]) -> bool:
        """The kernels round differently, so `bss` has the last word on each route."""
        return drive(stage, stage.trucks[truck], [stage.stations[stop] for stop in stops]).feasible

    rows = archive.by_importance()
    plans: list[Plan] = []
    for row, stops_so_far in zip(rows, np.cumsum(archive.stop_counts(problem)[rows]), strict=True):
        if len(plans) >= 2 and (stops_so_far > MOST_STOPS or overdue()):
            break
        routes = routes_of(problem, archive.tours[row])
        if all(allowed(truck, tuple(stops)) for truck, stops in enumerate(routes)):
            station_ids = {
                truck.id: [stage.stations[stop].id for stop in stops]
                for truck, stops in zip(stage.trucks, routes, strict=True)
            }
            plans.append(evaluate(stage, station_ids))
    return pareto_plans(plans)
