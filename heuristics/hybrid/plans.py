"""From the elite's tours to plans."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial

import numpy as np

from bss.evaluation import Trip, drive, plan_of
from bss.front import Plan, pareto_plans
from bss.stage import Stage
from heuristics.hybrid.elite import Elite, routes_of
from heuristics.hybrid.instance import Instance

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
    stage: Stage, instance: Instance, elite: Elite, overdue: Callable[[], bool]
) -> tuple[Plan, ...]:
    """The plans, built in order of importance for as long as there is time and room.

    If the objective is the total, it is the one best plan.
    """
    places = [*stage.stations, None]  # the last is for a reload, whose count has a sign
    signs = [*np.sign(instance.arrays.stations["movable"]).tolist(), 1]

    def trip(truck: int, visits: bytes, served: dict[str, int] | None = None) -> Trip:
        stops = np.frombuffer(visits, np.int32).reshape(-1, 2).tolist()
        stations = [places[station] for station, _ in stops]
        amounts = [count * signs[station] for station, count in stops]
        return drive(stage, stage.trucks[truck], stations, amounts, served=served)

    known_trip = cache(trip)
    # A route's earnings depend on the others' only if they share a station's list of worths.
    shares_worth = stage.rules.max_stops > 1 and instance.arrays.worth.shape[1] > 1
    rows = elite.by_total() if instance.is_total else elite.by_importance()
    plans: list[Plan] = []
    for row, stops_so_far in zip(rows, np.cumsum(elite.stop_counts(instance)[rows]), strict=True):
        if plans and instance.is_total:
            break
        if len(plans) >= 2 and (stops_so_far > MOST_STOPS or overdue()):
            break
        routes = routes_of(instance, elite.tours[row])
        trip_of = partial(trip, served={}) if shares_worth else known_trip
        trips = [trip_of(truck, visits.tobytes()) for truck, visits in enumerate(routes)]
        # The kernels round differently, so `bss` has the last word on each route.
        if all(each.feasible for each in trips):
            plans.append(plan_of(trips))
    return pareto_plans(plans)
