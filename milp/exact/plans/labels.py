"""The compiled step of `milp.exact.plans.labelling`: one more stop for some labels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Integers, Records, StageArrays, earnings_at
from bss.compiled import compiled, inlined
from bss.stops import allowed_counts, loads_after, may_end, stop_cost, stop_times
from milp.exact.plans.kernels import LINES, Flags, Grid, Lines, Singles

Keys = NDArray[np.uint64]
"""For each label: the stations served, as bits, and the number of its turn."""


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


@inlined
def _write_children(
    arrays: StageArrays,
    capacity: int,
    range_m: float,
    parent: np.record,
    served: np.uint64,
    children: Records,
) -> int:
    """Every next stop and amount that the rules allow. Returns how many."""
    terms, size = arrays.terms, 0
    for station in range(len(arrays.stations)):
        if _holds(served, station):
            continue
        stop, leg_min = arrays.stations[station], arrays.minutes[parent.station, station]
        metres = parent.distance_m + arrays.metres[parent.station, station]
        fewest, most = allowed_counts(terms, stop.movable, parent.low, parent.high, capacity)
        for moved in range(fewest, most + 1):
            times = stop_times(terms, parent.departure_min, leg_min, moved)
            if not may_end(terms, *times, stop.least_home_min, metres + stop.least_home_m, range_m):
                break
            child, size = children[size], size + 1
            child.station, child.bikes = station, moved if stop.movable > 0 else -moved
            child.low, child.high = loads_after(
                terms, stop.movable, child.bikes, parent.low, parent.high, capacity
            )
            child.departure_min, child.distance_m = times[1], metres
            child.cost = parent.cost + stop_cost(terms, leg_min, moved)
            child.satisfaction = parent.satisfaction + earnings_at(arrays, station, moved, times[0])
            child.may_end = may_end(terms, *times, stop.home_min, metres + stop.home_m, range_m)
    return size


@inlined
def _weigh(lines: Lines, label: np.record, base: Floats, bounds: Floats) -> None:
    """On each line: `base` plus the label's weighted satisfaction less its weighted cost."""
    for line in range(LINES):
        bounds[line] = base[line] + lines.satisfaction[line] * label.satisfaction
        bounds[line] -= lines.cost[line] * label.cost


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
    count = len(arrays.stations)
    most_children = count * (turns.capacity + 1)
    base, own, lowest = np.empty(LINES), np.empty(LINES), np.empty(LINES)
    bounds, states = np.empty((most_children, LINES)), np.empty((most_children, 2), np.int64)
    corners = np.empty(turns.needed.shape[1], np.int64)
    while row < end and size + most_children <= len(children):
        parent, served, turn = parents[row], parent_keys[row, 0], np.int64(parent_keys[row, 1])
        needed, padding_min, row = turns.needed[turn], 0.0, row + 1
        for station in range(count):
            padding_min += _holds(served, station) * grid.padding_min[station]
        layer, potential = _layer(grid, parent, padding_min), parent.satisfaction
        for line in range(LINES):
            base[line], lowest[line] = turns.others[turn, line], np.inf
        for station in range(count):
            if not _holds(served, station):
                potential += grid.most_earned[layer * turns.is_last[turn], station]
                for line in range(LINES):
                    base[line] += lines.stations[station, line]

        # Only the corners within the parent's reach can be within a child's.
        _weigh(lines, parent, base, own)
        if parent.station < count:
            _add_rest(leaving, layer, _place(grid, parent.station, served), parent, own)
        for line in range(LINES if parent.station >= count else 0):
            own[line] += turns.first[turn, line]
        reached = 0
        for corner in range(len(corners)):
            if turns.floors[corner] <= potential and _margin(own, needed, corner) >= 0:
                corners[reached], reached = corner, reached + 1
                turns.labels[corner] += 1
                for line in range(LINES):
                    lowest[line] = min(lowest[line], needed[corner, line])
        if not reached:
            continue

        new = children[size:]
        born = _write_children(arrays, turns.capacity, turns.range_m[turn], parent, served, new)
        for index in range(born):
            station = new[index].station
            _weigh(lines, new[index], base, bounds[index])
            for line in range(LINES):
                bounds[index, line] -= lines.stations[station, line]
            states[index, 0] = _layer(grid, new[index], padding_min + grid.padding_min[station])
            states[index, 1] = _place(grid, station, served)
        for index in range(born):  # in a loop of their own, the waits for memory overlap
            _add_rest(leaving, states[index, 0], states[index, 1], new[index], bounds[index])
        for index in range(born):
            child, is_hopeless = new[index], False
            for line in range(LINES):
                is_hopeless |= bounds[index, line] < lowest[line]
            if is_hopeless or not _reaches(bounds[index], needed, corners, reached):
                continue
            home_cost = arrays.terms.cost_per_home_min * arrays.stations[child.station].home_min
            _weigh(lines, child, base, own)
            for line in range(LINES):
                own[line] -= lines.stations[child.station, line] + lines.cost[line] * home_cost
            child.may_end = child.may_end and _reaches(own, needed, corners, reached)
            child_keys[size, 0] = served | np.uint64(1) << np.uint64(child.station)
            child_keys[size, 1], child.parent = turn, row - 1
            children[size], size = child, size + 1
    return row, size
