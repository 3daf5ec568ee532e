"""The middle of a step: make the disturbed routes feasible again, and vary their amounts."""

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Records, StageArrays
from bss.compiled import inlined
from bss.stops import FIXED, FREE, bikes_too_many
from heuristics.hybrid.kernels.rng import randrange, uniform
from heuristics.hybrid.kernels.routes import UNLIMITED, Draft, evaluate_route, remove, widened


@inlined
def repair(arrays: StageArrays, draft: Draft, generator: NDArray[np.uint64], forced: int) -> None:
    """Drop stops, the `forced` one last. Where amounts are open to choice, trim some first."""
    terms = arrays.terms
    for truck in range(len(draft.routes)):
        stops, route, vehicle = draft.stops[truck], draft.routes[truck], arrays.trucks[truck]
        if not route.changed:
            continue
        trims = 0
        is_load_free = vehicle.least_load < vehicle.most_load
        if terms.amounts == FREE or (terms.amounts == FIXED and is_load_free):
            _vary_quotas(arrays.stations, stops, route.length, generator)
            trims = randrange(generator, 2 * route.length + 1)
        while not evaluate_route(arrays, draft, truck):
            if trims > 0 and route.spare_m >= 0:
                trims -= 1
                stop = stops[1 + randrange(generator, route.length)]
                count = abs(widened(stop.bikes))
                stop.quota = count - bikes_too_many(terms, -route.spare_min, count)
            else:
                is_timed = terms.latest_home_min < np.inf
                weakest = _weakest_stop(
                    arrays.minutes, stops, route.length, generator, forced, is_timed
                )
                draft.work[0] += 6 * route.length
                remove(draft, truck, weakest, 1)


@inlined
def _vary_quotas(
    stations: Records, stops: Records, size: int, generator: NDArray[np.uint64]
) -> None:
    """Half the time, lift every quota. Then give a few stops one bike more, one fewer, or any."""
    if uniform(generator) < 0.5:
        for position in range(1, size + 1):
            stops[position].quota = UNLIMITED
    while size and uniform(generator) < 0.3:
        stop = stops[1 + randrange(generator, size)]
        most = abs(stations[stop.node].movable)
        if uniform(generator) < 0.5:
            stop.quota = min(stop.quota, most) + 2 * randrange(generator, 2) - 1
        else:
            stop.quota = randrange(generator, most + 1)


@inlined
def _weakest_stop(
    minutes: Floats,
    stops: Records,
    size: int,
    generator: NDArray[np.uint64],
    forced: int,
    is_home_timed: bool,
) -> int:
    """The position that saves most time for what it earns, give or take some noise."""
    weakest, most = 1, -np.inf
    for position in range(1, size + 1):
        before, stop = stops[position - 1], stops[position]
        saved = stop.departure_min - before.departure_min
        if position < size or is_home_timed:
            following = stops[position + 1].node if position < size else len(minutes) - 1
            saved += minutes[stop.node, following] - minutes[before.node, following]
        ratio = saved * (0.3 + uniform(generator)) / (stop.earned - before.earned + 1e-9)
        if ratio > most and stop.node != forced:
            weakest, most = position, ratio
    return weakest
