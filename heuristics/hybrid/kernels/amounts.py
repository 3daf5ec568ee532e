"""The best amounts for one order of stops, by dynamic programming.

After some stops, the clock and the cost depend only on how many bikes have been moved, and what
can follow depends only on the load. So of all ways to reach one load with one number of bikes
moved, the one that has earned most will do.
"""

import numpy as np
from numpy.typing import NDArray

from bss.archive import TIE
from bss.arrays import Floats, StageArrays, earnings_at
from bss.compiled import compiled
from bss.stops import allowed_counts, may_end, route_cost, stop_times, work_min
from heuristics.hybrid.kernels.routes import widened


@compiled
def best_amounts(
    arrays: StageArrays,
    truck: int,
    stations: NDArray[np.int32],
    earned: Floats,
    last_counts: NDArray[np.int32],
    points: Floats,
    counts: NDArray[np.int32],
) -> int:
    """Fill rows of `points` and `counts` with the order's Pareto front. Returns how many.

    `earned`, which must hold -inf, and `last_counts` go by stops made, bikes moved and load.
    """
    if not len(stations):
        return 0
    terms, vehicle = arrays.terms, arrays.trucks[truck]
    _, totals, loads = earned.shape
    for load in range(vehicle.least_load, vehicle.most_load + 1):
        earned[0, 0, load] = 0.0
    node, driven_min, driven_m = len(arrays.stations) + truck, 0.0, 0.0
    found, best = 0, -np.inf
    for made in range(len(stations)):
        station = widened(stations[made])
        place = arrays.stations[station]
        driven_min += arrays.minutes[node, station]
        driven_m += arrays.metres[node, station]
        node, sign = station, 1 if place.movable > 0 else -1
        is_last = made == len(stations) - 1
        home_min = place.home_min if is_last else place.least_home_min
        round_trip_m = driven_m + (place.home_m if is_last else place.least_home_m)
        for moved in range(totals):
            standing_min = vehicle.ready_min + work_min(terms, moved)
            for load in range(loads):
                so_far = earned[made, moved, load]
                if so_far == -np.inf:
                    continue
                fewest, most = allowed_counts(terms, place.movable, load, load, vehicle.capacity)
                for count in range(fewest, min(most, totals - 1 - moved) + 1):
                    arrival, departure = stop_times(terms, standing_min, driven_min, count)
                    if not may_end(
                        terms, arrival, departure, home_min, round_trip_m, vehicle.range_m
                    ):
                        break
                    value = so_far + earnings_at(arrays, station, count, arrival)
                    state = made + 1, moved + count, load - sign * count
                    if value > earned[state]:
                        earned[state], last_counts[state] = value, count

    for total in range(totals):
        final = -1
        for load in range(loads):
            if earned[-1, total, load] > best + TIE:
                final, best = load, earned[-1, total, load]
        if final < 0:
            continue
        points[found, 0] = route_cost(terms, driven_min, arrays.stations[node].home_min, total)
        points[found, 1] = best
        moved, load = total, final
        for made in range(len(stations), 0, -1):
            count = counts[found, made - 1] = last_counts[made, moved, load]
            moved -= count
            load += count if arrays.stations[stations[made - 1]].movable > 0 else -count
        found += 1
    return found
