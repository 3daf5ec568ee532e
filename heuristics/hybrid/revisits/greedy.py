"""A first plan that shuttles. Annealing would take long to grow one from single stops."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bss.arrays import Integers, StageArrays
from bss.compiled import compiled
from bss.stops import FULL, bikes_moved, may_end, route_cost, stop_times, work_min
from heuristics.hybrid.revisits.draft import RELOAD, Network


@compiled
def build_tour(
    arrays: StageArrays,
    network: Network,
    left: Integers,
    visits: Integers,
    tour: NDArray[np.int32],
    random: Generator,
) -> float:
    """Each truck in turn goes on to where it moves most bikes a minute. Returns the plan's cost.

    `left` starts as the movable amounts, `visits` as zeros, and `tour` as the depot throughout.
    Every route is feasible, but a station may be left short of what the rules ask.
    """
    terms, stations, fleet = arrays.terms, len(arrays.stations), len(arrays.trucks)
    cost, row, net = 0.0, 0, 0
    for station in range(stations):
        net += left[station]
    for number in range(fleet):
        truck, node, start = arrays.trucks[number], stations + number, row
        load = truck.most_load if net > 0 else truck.least_load
        driven_min, driven_m, handled = 0.0, 0.0, 0
        tour[row, 0], row = node, row + 1
        while row + fleet - number + 1 < len(tour):
            best, following, best_bikes, best_reload = -1.0, -1, 0, 0
            for option in range(2 * stations if network.may_reload else stations):
                station, origin, reload, leg_min, leg_m = option, node, 0, 0.0, 0.0
                if option >= stations:  # by way of the depot, which fills or empties the truck
                    station, origin = option - stations, RELOAD
                    reload = load - truck.capacity if left[station] > 0 else load
                    leg_min = arrays.minutes[node, RELOAD] + network.stop_min
                    leg_m = arrays.metres[node, RELOAD]
                bikes = bikes_moved(left[station], load - reload, truck.capacity)
                is_due = terms.visit_all and not visits[station] and not left[station]
                stops_left = network.max_stops - visits[station]
                if terms.amounts == FULL and stops_left == 1 and bikes != left[station]:
                    continue
                if not (stops_left and (bikes or is_due)) or (origin == RELOAD and not reload):
                    continue
                leg_min += arrays.minutes[origin, station]
                rate = (abs(bikes) + 1) * (1 + random.random()) / (leg_min + 1e-9)
                if rate > best:
                    place = arrays.stations[station]
                    clock = truck.ready_min + work_min(terms, handled + abs(reload))
                    arrival, departure = stop_times(terms, clock, driven_min + leg_min, abs(bikes))
                    whole_m = driven_m + leg_m + arrays.metres[origin, station] + place.home_m
                    if may_end(terms, arrival, departure, place.home_min, whole_m, truck.range_m):
                        best, following, best_bikes, best_reload = rate, station, bikes, reload
            if following < 0:
                break
            if best_reload:
                driven_min += arrays.minutes[node, RELOAD] + network.stop_min
                driven_m += arrays.metres[node, RELOAD]
                tour[row, 0], tour[row, 1], node, row = RELOAD, best_reload, RELOAD, row + 1
            driven_min += arrays.minutes[node, following]
            driven_m += arrays.metres[node, following]
            tour[row, 0], tour[row, 1], node, row = following, abs(best_bikes), following, row + 1
            load, net = load - best_reload - best_bikes, net - best_bikes
            handled += abs(best_reload) + abs(best_bikes)
            left[following] -= best_bikes
            visits[following] += 1
        if row == start + 1:
            cost += truck.idle_cost
        else:
            cost += route_cost(terms, driven_min, arrays.minutes[node, -1], handled)
    return cost
