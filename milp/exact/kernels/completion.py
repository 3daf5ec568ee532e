"""A backward recursion over time, station and load: the most that a route can still gain."""

from typing import NamedTuple

import numpy as np

import bss.arrays  # noqa: F401
from bss.compiled import compiled
from bss.stops import satisfied_bikes
from milp.exact.kernels.labels import Completions, Floats, Integers, Network, Prices

NUDGE = 1e-9
"""Of a layer. Keeps a duration of a whole number of layers from being rounded a layer down."""


class Grid(NamedTuple):
    """Time in layers and load in cells, for one capacity. All rounding favours the truck."""

    times_min: Floats  # by layer; the last layer is too late to reach any station
    first_layer: Integers  # by station: no truck is there sooner
    least_bikes: Integers  # this and the rest: by station, and cell of the load on arrival
    most_bikes: Integers  # -1 if no stop is allowed
    handling_steps: Integers
    low_cell: Integers  # the load on leaving is in one of these two
    high_cell: Integers


@compiled
def fill_leaving(
    network: Network,
    grid: Grid,
    prices: Prices,
    leaving: Completions,
    arriving: Completions,
    layer: int,
    stations: Integers,
    within_layer: bool,
) -> int:
    """On leaving each of `stations`: end the route, or drive to the best next stop.

    A first call tries the legs that end in a later layer. Calls `within_layer` add the others, and
    may be repeated as `arriving` rises. Returns the number of legs tried.
    """
    last_layer, _, cells = leaving.best.shape
    last_layer -= 1
    best, second, successor = leaving.best, leaving.second, leaving.successor
    onward, onward_second, onward_successor = arriving.best, arriving.second, arriving.successor
    nearest, nearest_m, first_layer = network.nearest, network.nearest_m, grid.first_layer
    layers_per_m = 1 / (network.speed * leaving.layer_min)
    arcs = 0
    for index in range(len(stations)):
        station = stations[index]
        if layer < first_layer[station]:
            continue
        if not within_layer:
            home_m = network.home_m[station]
            ending = -prices.cost * network.cost_per_home_m * home_m
            if grid.times_min[layer] + home_m / network.speed > network.latest_home_min:
                ending = -np.inf
            for cell in range(cells):
                best[layer, station, cell] = ending
                second[layer, station, cell] = -np.inf
                successor[layer, station, cell] = -1
        for rank in range(nearest.shape[1]):
            steps = nearest_m[station, rank] * layers_per_m + NUDGE
            if steps >= (1 if within_layer else last_layer - layer):
                break
            target = nearest[station, rank]
            arrival = max(layer + int(steps), first_layer[target])
            if target == station or arrival == last_layer or (arrival == layer) != within_layer:
                continue
            arcs += 1
            toll = prices.cost * network.cost_per_m * nearest_m[station, rank]
            matters = False
            for cell in range(cells):  # runs on vectors, and spares most arcs the loop below
                matters |= onward[arrival, target, cell] - toll > second[layer, station, cell]
            if not matters:
                continue
            for cell in range(cells):
                value = onward[arrival, target, cell] - toll
                if value <= second[layer, station, cell]:
                    continue
                if onward_successor[arrival, target, cell] == station:
                    value = onward_second[arrival, target, cell] - toll
                leader = best[layer, station, cell]
                if successor[layer, station, cell] != target:
                    second[layer, station, cell] = max(
                        second[layer, station, cell], min(value, leader)
                    )
                if value > leader:
                    best[layer, station, cell], successor[layer, station, cell] = value, target
    return arcs


@compiled
def fill_arriving(
    network: Network,
    grid: Grid,
    prices: Prices,
    leaving: Completions,
    arriving: Completions,
    layer: int,
    stations: Integers,
) -> bool:
    """On arriving at each of `stations`: serve it, then leave. Says whether a value changed."""
    last_layer, _, cells = leaving.best.shape
    last_layer -= 1
    arrival_min = grid.times_min[layer]
    changed = False
    for station in stations:
        if layer < grid.first_layer[station]:
            continue
        earning_bikes, earned = -1, 0.0
        for cell in range(cells):
            least, most = grid.least_bikes[station, cell], grid.most_bikes[station, cell]
            departure_min = arrival_min + network.handling_min * least
            best, second, successor = -np.inf, -np.inf, -1
            if most >= 0 and departure_min <= network.latest_departure_min:
                if most != earning_bikes:
                    earning_bikes = most
                    earned = network.profit * satisfied_bikes(
                        most,
                        arrival_min,
                        network.expected_min[station],
                        network.handling_min,
                        network.tardiness_min,
                    )
                gain = prices.satisfaction * earned - prices.stations[station]
                gain -= prices.cost * network.cost_per_bike * least
                departure = min(layer + grid.handling_steps[station, cell], last_layer)
                low, high = grid.low_cell[station, cell], grid.high_cell[station, cell]
                if leaving.best[departure, station, high] > leaving.best[departure, station, low]:
                    low, high = high, low
                best = leaving.best[departure, station, low] + gain
                successor = leaving.successor[departure, station, low]
                other = leaving.best[departure, station, high]
                if leaving.successor[departure, station, high] == successor:
                    other = leaving.second[departure, station, high]
                second = max(leaving.second[departure, station, low], other) + gain
            changed |= best != arriving.best[layer, station, cell]
            changed |= second != arriving.second[layer, station, cell]
            changed |= successor != arriving.successor[layer, station, cell]
            arriving.best[layer, station, cell] = best
            arriving.second[layer, station, cell] = second
            arriving.successor[layer, station, cell] = successor
    return changed
