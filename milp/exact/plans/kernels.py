"""The compiled loops: filling the table of completions, reading routes off it, and labelling.

Each works on `LINES` sets of prices at once, which lie side by side in memory.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Integers, Records, StageArrays, earnings_at
from bss.compiled import compiled, inlined
from bss.stops import allowed_counts, loads_after, may_end, stop_cost, stop_times

LINES = 8
FORBIDDEN = -1
Flags = NDArray[np.bool_]
Singles = NDArray[np.float32]
Keys = NDArray[np.uint64]
"""For each label: the stations served, as bits, and the number of its `Turn`."""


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


class Turns(NamedTuple):
    """A *turn* is the class of the truck that is on its way, and those of the trucks before it."""

    capacity: int
    floors: Floats  # by corner: its satisfaction
    is_last: Flags  # by turn
    range_m: Floats  # by turn
    others: Floats  # by turn and line: what the dual bound leaves to the other trucks
    first: Floats  # by turn and line: the most that the truck's route is worth, from its start
    needed: Floats  # by turn, corner and line: the bound that a label needs to reach the corner
    labels: Integers  # by corner: how many have been extended for its sake


@inlined
def _holds(served: np.uint64, station: int) -> int:
    return int(served >> np.uint64(station) & np.uint64(1) != 0)


@inlined
def _place(grid: Grid, station: int, served: np.uint64) -> int:
    place = station << grid.neighbours.shape[1]
    for bit in range(grid.neighbours.shape[1]):
        place |= _holds(served, grid.neighbours[station, bit]) << bit
    return place


@inlined
def _layer(grid: Grid, label: np.record, padding_min: float) -> int:
    clock_min = grid.pace * label.distance_m if grid.pace else label.departure_min
    return int(min((clock_min + padding_min) / grid.layer_min, len(grid.earned) - 1))


@inlined
def _margin(bounds: Floats, needed: Floats, corner: int) -> float:
    least = np.inf
    for line in range(LINES):
        margin = bounds[line] - needed[corner, line]
        least = margin if margin < least else least
    return least


@inlined
def _reaches(bounds: Floats, needed: Floats, corners: Integers, count: int) -> bool:
    for index in range(count):  # noqa: SIM110 - numba compiles no generators
        if _margin(bounds, needed, corners[index]) >= 0:
            return True
    return False


@inlined
def _add_rest(leaving: Singles, layer: int, place: int, label: np.record, bounds: Floats) -> None:
    """Add to each line's bound the most that the rest of a label's route is worth."""
    for line in range(LINES):
        rest = leaving[layer, place, LINES * label.low + line]
        for load in range(label.low + 1, label.high + 1):
            rest = max(rest, leaving[layer, place, LINES * load + line])
        bounds[line] += rest


@compiled
def extend(
    arrays: StageArrays,
    grid: Grid,
    lines: Lines,
    leaving: Singles,
    turns: Turns,
    parents: Records,
    parent_keys: Keys,
    row: int,
    end: int,
    children: Records,
    child_keys: Keys,
    size: int,
) -> tuple[int, int]:
    """Give the parents from `row` to `end` every next stop after which a corner is within reach.

    A corner is within reach if it lies under all lines. Returns the next row and the new size, once
    the parents or the room run out.
    """
    terms, count = arrays.terms, len(arrays.stations)
    base, bounds, ended, lowest = np.empty((4, LINES))
    corners = np.empty(turns.needed.shape[1], np.int64)
    while row < end and size + count * (turns.capacity + 1) <= len(children):
        parent, served, turn = parents[row], parent_keys[row, 0], np.int64(parent_keys[row, 1])
        needed, padding_min, row = turns.needed[turn], 0.0, row + 1
        for line in range(LINES):
            base[line] = lines.satisfaction[line] * parent.satisfaction + turns.others[turn, line]
            base[line] -= lines.cost[line] * parent.cost
        for station in range(count):
            padding_min += _holds(served, station) * grid.padding_min[station]
        layer, potential = _layer(grid, parent, padding_min), parent.satisfaction
        for station in range(count):
            if not _holds(served, station):
                potential += grid.most_earned[layer * turns.is_last[turn], station]
                for line in range(LINES):
                    base[line] += lines.stations[station, line]
        for line in range(LINES):
            bounds[line] = base[line] + (turns.first[turn, line] if parent.station >= count else 0)
            lowest[line] = np.inf
        if parent.station < count:
            _add_rest(leaving, layer, _place(grid, parent.station, served), parent, bounds)
        reached = 0
        for corner in range(len(corners)):
            if turns.floors[corner] <= potential and _margin(bounds, needed, corner) >= 0:
                corners[reached], reached = corner, reached + 1
                turns.labels[corner] += 1
                for line in range(LINES):
                    lowest[line] = min(lowest[line], needed[corner, line])

        for station in range(count if reached else 0):
            if _holds(served, station):
                continue
            stop, leg_min = arrays.stations[station], arrays.minutes[parent.station, station]
            metres = parent.distance_m + arrays.metres[parent.station, station]
            fewest, most = allowed_counts(
                terms, stop.movable, parent.low, parent.high, turns.capacity
            )
            for moved in range(fewest, most + 1):
                arrival, departure = stop_times(terms, parent.departure_min, leg_min, moved)
                shortest = stop.least_home_min, metres + stop.least_home_m
                if not may_end(terms, arrival, departure, *shortest, turns.range_m[turn]):
                    break
                earned = earnings_at(arrays, station, moved, arrival)
                spent, child = stop_cost(terms, leg_min, moved), children[size]
                child.bikes, child.departure_min = moved if stop.movable > 0 else -moved, departure
                child.low, child.high = loads_after(
                    terms, stop.movable, child.bikes, parent.low, parent.high, turns.capacity
                )
                for line in range(LINES):
                    bounds[line] = base[line] - lines.stations[station, line]
                    bounds[line] += lines.satisfaction[line] * earned - lines.cost[line] * spent
                    ended[line] = bounds[line]
                    ended[line] -= lines.cost[line] * terms.cost_per_home_min * stop.home_min
                child.distance_m = metres
                layer = _layer(grid, child, padding_min + grid.padding_min[station])
                _add_rest(leaving, layer, _place(grid, station, served), child, bounds)
                is_hopeless = False
                for line in range(LINES):
                    is_hopeless |= bounds[line] < lowest[line]
                if is_hopeless or not _reaches(bounds, needed, corners, reached):
                    continue
                child.parent, child.station = row - 1, station
                child.cost, child.satisfaction = parent.cost + spent, parent.satisfaction + earned
                child.may_end = may_end(
                    terms,
                    arrival,
                    departure,
                    stop.home_min,
                    metres + stop.home_m,
                    turns.range_m[turn],
                ) and _reaches(ended, needed, corners, reached)
                child_keys[size, 0] = served | np.uint64(1) << np.uint64(station)
                child_keys[size, 1], size = turn, size + 1
    return row, size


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
