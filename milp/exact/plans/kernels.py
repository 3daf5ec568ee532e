"""The compiled loops: filling the table of completions, and reading routes off it.

Each works on `LINES` sets of prices at once, which lie side by side in memory.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Integers, StageArrays, earnings_at
from bss.compiled import compiled, inlined
from bss.stops import allowed_counts, may_end, stop_cost, stop_times

LINES = 8
FORBIDDEN = -1
Flags = NDArray[np.bool_]
Singles = NDArray[np.float32]


class Lines(NamedTuple):
    """Weights and prices. The last axis goes by line."""

    satisfaction: Floats
    cost: Floats
    stations: Floats


class Grid(NamedTuple):
    """Time in layers, and a *place* for each station and set of its neighbours that is remembered.

    A place's number is its station's, followed by a bit for each neighbour.
    """

    layer_min: float
    pace: float  # minutes a metre, if the layers go by the odometer; else 0
    padding_min: Floats  # by station: what is added to a leg there, so that it takes a layer
    leg_layers: Integers  # by node of the stage and station
    work_layers: Integers  # by the bikes moved
    earned: Floats  # by layer, station and bikes moved; -inf if that is too late
    most_earned: Floats  # by layer and station
    may_end: Flags  # likewise
    loads: Integers  # by station and bikes moved: the least and the most load that allow it
    neighbours: Integers  # by station
    next_place: Integers  # by place and next station; FORBIDDEN if that is remembered
    is_new_leg: Flags  # likewise: whether no place with more memory leads to the same one


@inlined
def _raise(values: Singles, others: Singles, added: Singles) -> None:
    for index in range(len(values)):  # `max` would store through a mask, which is far slower
        values[index] = np.maximum(values[index], others[index] + added[index])


@inlined
def _tile(row: Singles, size: int, lines: Lines, earned: float, cost: float, station: int) -> None:
    """Fill a row with each line's value of a step, again and again."""
    for line in range(LINES):
        price = lines.stations[station, line] if station >= 0 else 0.0
        row[line] = lines.satisfaction[line] * earned - lines.cost[line] * cost - price
    for index in range(LINES, size):
        row[index] = row[index - LINES]


@compiled
def fill_tolls(arrays: StageArrays, lines: Lines, tolls: Singles) -> None:
    """The value of driving from each station to each, and last of all home. To itself it is 0."""
    terms, count = arrays.terms, len(tolls)
    for station in range(count):
        for target in range(count + 1):
            cost = terms.cost_per_home_min * arrays.stations[station].home_min
            if target < count:
                cost = stop_cost(terms, arrays.minutes[station, target], 0) * (target != station)
            _tile(tolls[station, target], tolls.shape[2], lines, 0.0, cost, -1)


@compiled
def fill_leaving(
    grid: Grid, tolls: Singles, leaving: Singles, arriving: Singles, layer: int
) -> None:
    """On leaving each place: end the route, or drive to the best next stop.

    The tables go by layer, place, and load and line. `arriving` holds only the next few layers.
    """
    count, memory, last_layer = len(tolls), grid.neighbours.shape[1], len(leaving) - 1
    for place in range(leaving.shape[1] - 1, -1, -1):
        row, station = leaving[layer, place], place >> memory
        for index in range(len(row)):
            row[index] = tolls[station, count, index] if grid.may_end[layer, station] else -np.inf
        for bit in range(memory):  # whatever a route may do with more memory, it may with less
            if not place >> bit & 1:
                _raise(row, leaving[layer, place | 1 << bit], tolls[station, station])
        for target in range(count):
            arrival = layer + grid.leg_layers[station, target]
            if grid.is_new_leg[place, target] and arrival < last_layer:
                there = arriving[arrival % len(arriving), grid.next_place[place, target]]
                _raise(row, there, tolls[station, target])


@compiled
def fill_arriving(
    arrays: StageArrays,
    grid: Grid,
    lines: Lines,
    leaving: Singles,
    arriving: Singles,
    layer: int,
    gains: Singles,
) -> None:
    """On arriving at each place: move some bikes, then leave."""
    now, memory = arriving[layer % len(arriving)], grid.neighbours.shape[1]
    now[:] = -np.inf
    for station in range(len(arrays.stations)):
        sign = 1 if arrays.stations[station].movable > 0 else -1
        for count in range(grid.loads.shape[1]):
            low, high = grid.loads[station, count, 0], grid.loads[station, count, 1]
            earned = grid.earned[layer, station, count]
            if low > high or earned == -np.inf:
                continue
            size, after = LINES * (high + 1 - low), LINES * (low - sign * count)
            _tile(gains, size, lines, earned, stop_cost(arrays.terms, 0.0, count), station)
            later = leaving[min(layer + grid.work_layers[count], len(leaving) - 1)]
            for place in range(station << memory, station + 1 << memory):
                _raise(now[place, LINES * low : LINES * low + size], later[place, after:], gains)


@compiled
def trace_route(
    arrays: StageArrays,
    grid: Grid,
    lines: Lines,
    leaving: Singles,
    line: int,
    kind: int,
    noise: Floats,
    stops: Integers,
) -> tuple[int, float, float, float]:
    """Follow the table from a truck's start, adding `noise` by step and station to each choice.

    Returns the number of stops, their cost and satisfaction, and the most that any route is worth.
    """
    terms, truck, count = arrays.terms, arrays.trucks[kind], len(arrays.stations)
    node, place, layer = count + kind, FORBIDDEN, 0
    if not grid.pace:
        layer = int(min(truck.ready_min / grid.layer_min, len(leaving)))
    low, high, last_layer = truck.least_load, truck.most_load, len(leaving) - 1
    cost, satisfaction, most = 0.0, 0.0, -np.inf
    for step in range(len(stops)):
        best, choice = -np.inf, (FORBIDDEN, 0, 0, 0, 0.0, 0.0)
        if step and grid.may_end[layer, node]:
            spent = terms.cost_per_home_min * arrays.stations[node].home_min
            best, choice = -lines.cost[line] * spent, (FORBIDDEN, 0, 0, 0, spent, 0.0)
        for target in range(count):
            there = grid.next_place[place, target] if step else target << grid.neighbours.shape[1]
            arrival = layer + grid.leg_layers[node, target]
            if there == FORBIDDEN or arrival >= last_layer:
                continue
            movable = arrays.stations[target].movable
            for load in range(low, high + 1):
                fewest, largest = allowed_counts(terms, movable, load, load, truck.capacity)
                for bikes in range(fewest, largest + 1):
                    earned = grid.earned[arrival, target, bikes]
                    later = min(arrival + grid.work_layers[bikes], last_layer)
                    left = load - bikes if movable > 0 else load + bikes
                    spent = stop_cost(terms, arrays.minutes[node, target], bikes)
                    value = (
                        leaving[later, there, LINES * left + line] - lines.stations[target, line]
                    )
                    if earned == -np.inf:
                        break
                    value += lines.satisfaction[line] * earned - lines.cost[line] * spent
                    most = most if step else max(most, value)
                    if value + noise[step % len(noise), target] > best:
                        best = value + noise[step % len(noise), target]
                        choice = target, there, later, left, spent, earned
        node, place, layer, low, spent, earned = choice
        high, cost, satisfaction = low, cost + spent, satisfaction + earned
        if node == FORBIDDEN:
            return step, cost, satisfaction, most
        stops[step] = node
    return len(stops), cost, satisfaction, most


@compiled
def fill_earnings(arrays: StageArrays, times_min: Floats, earned: Floats) -> None:
    """By layer, station and bikes moved; -inf if no route can go on from there."""
    earned[:] = -np.inf
    for layer, arrival_min in enumerate(times_min):
        for station, stop in enumerate(arrays.stations):
            for count in range(min(abs(stop.movable) + 1, earned.shape[2])):
                times = stop_times(arrays.terms, arrival_min, 0.0, count)
                if may_end(arrays.terms, *times, stop.least_home_min, 0.0, 0.0):
                    earned[layer, station, count] = earnings_at(arrays, station, count, arrival_min)
