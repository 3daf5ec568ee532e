"""A backward recursion over time, station and load: the most that a route can still gain."""

from typing import NamedTuple

import numpy as np

from bss.arrays import Floats, Integers, Records, earnings_at
from bss.compiled import compiled, inlined
from bss.stops import may_end, stop_cost, stop_times
from milp.exact.kernels.labels import CompletionBounds, DualPrices, Network

NUDGE = 1e-9
"""Of a layer. Keeps a duration of a whole number of layers from being rounded a layer down."""

AMOUNT_RUN = np.dtype(
    [
        ("fewest", "i8"),  # it takes the time of this many bikes,
        ("most", "i8"),  # and earns for this many
        ("layers", "i8"),
        ("first_cell", "i8"),  # the loads on arrival that allow it
        ("last_cell", "i8"),
        ("least_shift", "i8"),  # from the cell on arrival to that on leaving
        ("most_shift", "i8"),
        ("first_target", "i8"),  # the loads on leaving that it allows
        ("last_target", "i8"),
    ]
)
"""An amount that a station allows, or a run of amounts."""


class StateGrid(NamedTuple):
    """Time in layers and load in cells, for one capacity. All rounding favours the truck."""

    times_min: Floats  # by layer; the last layer is too late to reach any station
    first_layer: Integers  # by station: no truck is there sooner
    first_move: Integers  # by station, and one more for the end
    moves: Records


@compiled
def fill_leaving(
    network: Network,
    grid: StateGrid,
    prices: DualPrices,
    leaving: CompletionBounds,
    arriving: CompletionBounds,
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
    nearest, nearest_min, first_layer = network.nearest, network.nearest_min, grid.first_layer
    terms, layers_per_min = network.arrays.terms, 1 / leaving.layer_min
    arcs = 0
    for index in range(len(stations)):
        station = stations[index]
        if layer < first_layer[station]:
            continue
        if not within_layer:
            home_min = network.arrays.stations[station].home_min
            ending = -prices.cost * terms.cost_per_home_min * home_min
            if not may_end(terms, 0.0, grid.times_min[layer], home_min, 0.0, 0.0):
                ending = -np.inf
            for cell in range(cells):
                best[layer, station, cell] = ending
                second[layer, station, cell] = -np.inf
                successor[layer, station, cell] = -1
        for rank in range(nearest.shape[1]):
            steps = nearest_min[station, rank] * layers_per_min + NUDGE
            if steps >= (1 if within_layer else last_layer - layer):
                break
            target = nearest[station, rank]
            arrival = max(layer + int(steps), first_layer[target])
            if target == station or arrival == last_layer or (arrival == layer) != within_layer:
                continue
            arcs += 1
            toll = prices.cost * terms.cost_per_min * nearest_min[station, rank]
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
    grid: StateGrid,
    prices: DualPrices,
    leaving: CompletionBounds,
    arriving: CompletionBounds,
    layer: int,
    stations: Integers,
    within_layer: bool,
) -> bool:
    """On arriving at each of `stations`: serve it, then leave. Says whether a value rose.

    Calls `within_layer` follow a first call, and try only the amounts that take no layer.
    """
    last_layer, _, cells = leaving.best.shape
    last_layer -= 1
    arrays, terms = network.arrays, network.arrays.terms
    changed = False
    for station in stations:
        if layer < grid.first_layer[station]:
            continue
        if not within_layer:
            for cell in range(cells):
                arriving.best[layer, station, cell] = -np.inf
                arriving.second[layer, station, cell] = -np.inf
                arriving.successor[layer, station, cell] = -1
        for index in range(grid.first_move[station], grid.first_move[station + 1]):
            move = grid.moves[index]
            arrival, departure = stop_times(terms, grid.times_min[layer], 0.0, move.fewest)
            if departure > terms.latest_departure_min or (within_layer and move.layers):
                break
            gain = prices.satisfaction * earnings_at(arrays, station, move.most, arrival)
            gain -= prices.stations[station] + prices.cost * stop_cost(terms, 0.0, move.fewest)
            later = min(layer + move.layers, last_layer)
            for shift in range(move.least_shift, move.most_shift + 1):
                first = max(move.first_cell, move.first_target - shift)
                for cell in range(first, min(move.last_cell, move.last_target - shift) + 1):
                    here, there = (layer, station, cell), (later, station, cell + shift)
                    best = leaving.best[there] + gain
                    if best > arriving.second[here]:
                        second = leaving.second[there] + gain
                        changed |= merge(arriving, here, best, second, leaving.successor[there])
    return changed


@inlined
def merge(
    table: CompletionBounds, state: tuple[int, int, int], best: float, second: float, successor: int
) -> bool:
    """Give a state one more way to go on, and say whether that raises anything."""
    leader, runner_up = table.best[state], table.second[state]
    if successor != table.successor[state]:
        second = max(second, leader) if best > leader else best
    if best > leader:
        table.best[state], table.successor[state] = best, successor
    table.second[state] = max(runner_up, second)
    return best > leader or second > runner_up
