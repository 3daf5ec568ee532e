"""Labels: routes in the making. One kernel adds a stop to them, another drops the dominated."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import bss.arrays  # noqa: F401
from bss.compiled import compiled, inlined
from bss.stops import bikes_moved, satisfied_bikes

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Bits = NDArray[np.uint64]
"""Sets of stations, one a row, 64 stations to a word."""

ARCS_PER_CALL = 500_000

LABEL = np.dtype(
    [
        ("parent", np.int32),
        ("station", np.int32),
        ("load", np.int64),
        ("departure_min", np.float64),
        ("distance_m", np.float64),
        ("cost", np.float64),
        ("satisfaction", np.float64),
        ("value", np.float64),  # weighted satisfaction - weighted cost - the stations' prices
        ("promise", np.float64),  # no route that starts like this is worth more
    ]
)


class Network(NamedTuple):
    """A stage in arrays. Rows beyond the stations' are where each class of trucks starts."""

    legs_m: Floats
    nearest: Integers  # each row's stations, by rising distance
    nearest_m: Floats  # and those distances
    home_m: Floats
    least_home_m: Floats  # by way of other stations, if that is shorter
    movable: Integers
    expected_min: Floats
    speed: float
    handling_min: float
    tardiness_min: float
    profit: float
    cost_per_m: float
    cost_per_home_m: float
    cost_per_bike: float
    latest_arrival_min: float
    latest_departure_min: float
    latest_home_min: float
    visit_all: bool


class Prices(NamedTuple):
    """What makes one number, the value, of a route's satisfaction, cost and stations."""

    satisfaction: float
    cost: float
    stations: Floats


class Completions(NamedTuple):
    """The most that the rest of a route can be worth, by time layer, station and load cell."""

    best: Floats
    successor: Integers  # the next stop on the way to `best`
    second: Floats  # the most with any other next stop
    layer_min: float
    cell_bikes: int


@inlined
def _holds(sets: Bits, row: int, station: int) -> bool:
    return (sets[row, station >> 6] >> np.uint64(station & 63)) & np.uint64(1) != 0


@compiled
def extend(
    network: Network,
    capacity: int,
    range_m: float,
    prices: Prices,
    completions: Completions,
    neighbours: Bits,
    floor: float,
    parents: np.ndarray,
    parent_memory: Bits,
    cursor: int,
    children: np.ndarray,
    child_memory: Bits,
    count: int,
) -> tuple[int, int, int]:
    """Add every stop that the rules allow to `parents[cursor:]`, if it promises more than `floor`.

    A label may not go to a station in its memory, and on reaching a station it forgets all but
    that station's `neighbours`. Returns the new cursor and count, and the arcs tried, when the
    parents or the room run out, or it is time to look at the clock. Times and distances are summed
    as in `bss.evaluation.drive`, so that the two agree to the last bit on what is feasible.
    """
    stations = len(network.movable)
    last_layer = len(completions.best) - 1
    arcs = 0
    while cursor < len(parents) and count + stations <= len(children) and arcs < ARCS_PER_CALL:
        parent = parents[cursor]
        for rank in range(stations):
            arcs += 1
            station = network.nearest[parent.station, rank]
            leg = network.nearest_m[parent.station, rank]
            arrival = parent.departure_min + leg / network.speed
            if arrival > network.latest_arrival_min:
                break
            if _holds(parent_memory, cursor, station):
                continue
            bikes = bikes_moved(network.movable[station], parent.load, capacity)
            departure = arrival + network.handling_min * abs(bikes)
            distance = parent.distance_m + leg
            way_home = network.least_home_m[station]
            if (
                (bikes == 0 and not network.visit_all)
                or departure > network.latest_departure_min
                or departure + way_home / network.speed > network.latest_home_min
                or distance + way_home > range_m
            ):
                continue
            earned = network.profit * satisfied_bikes(
                abs(bikes),
                arrival,
                network.expected_min[station],
                network.handling_min,
                network.tardiness_min,
            )
            spent = network.cost_per_m * leg + network.cost_per_bike * abs(bikes)
            value = parent.value - prices.stations[station]
            value += prices.satisfaction * earned - prices.cost * spent

            layer = int(min(departure / completions.layer_min, last_layer))
            cell = (parent.load - bikes) // completions.cell_bikes
            rest = completions.best[layer, station, cell]
            if value + rest <= floor:
                continue
            successor = completions.successor[layer, station, cell]
            if (
                successor >= 0
                and _holds(parent_memory, cursor, successor)
                and _holds(neighbours, station, successor)
            ):
                rest = completions.second[layer, station, cell]
                if value + rest <= floor:
                    continue

            child = children[count]
            child.parent = cursor
            child.station = station
            child.load = parent.load - bikes
            child.departure_min = departure
            child.distance_m = distance
            child.cost = parent.cost + spent
            child.satisfaction = parent.satisfaction + earned
            child.value = value
            child.promise = value + rest
            for word in range(neighbours.shape[1]):
                child_memory[count, word] = parent_memory[cursor, word] & neighbours[station, word]
            child_memory[count, station >> 6] |= np.uint64(1) << np.uint64(station & 63)
            count += 1
        cursor += 1
    return cursor, count, arcs


@compiled
def _dominates(one: np.record, other: np.record, by_value: bool, by_distance: bool) -> bool:
    if one.departure_min > other.departure_min:
        return False
    if by_distance and one.distance_m > other.distance_m:
        return False
    if by_value:
        return one.value >= other.value
    return one.cost <= other.cost and one.satisfaction >= other.satisfaction


@compiled
def mark_dominated(
    labels: np.ndarray,
    memory: Bits,
    by_value: bool,
    by_distance: bool,
    slots: NDArray[np.int32],
    chain: NDArray[np.int32],
    dominated: NDArray[np.bool_],
    start: int,
    stop: int,
) -> None:
    """Enter `labels[start:stop]` in a hash table, comparing those alike in station, load, memory.

    The loads must be equal: under (4) neither the fuller nor the emptier truck is always better.
    `slots` has a power of two of entries, at first -1, and `chain` links the labels of one slot.
    """
    for index in range(start, stop):
        label = labels[index]
        key = np.uint64(label.station + (label.load << 20))
        for word in range(memory.shape[1]):
            key *= np.uint64(0x9E3779B97F4A7C15)
            key = (key ^ memory[index, word]) * np.uint64(0xBF58476D1CE4E5B9)
            key ^= key >> np.uint64(32)
        slot = np.int64(key >> np.uint64(1)) & (len(slots) - 1)
        previous, rival = -1, slots[slot]
        while rival >= 0:
            other = labels[rival]
            alike = other.station == label.station and other.load == label.load
            for word in range(memory.shape[1]):
                alike &= memory[rival, word] == memory[index, word]
            if alike and _dominates(other, label, by_value, by_distance):
                dominated[index] = True
                break
            if alike and _dominates(label, other, by_value, by_distance):
                dominated[rival] = True
                if previous < 0:
                    slots[slot] = chain[rival]
                else:
                    chain[previous] = chain[rival]
            else:
                previous = rival
            rival = chain[rival]
        if not dominated[index]:
            chain[index] = slots[slot]
            slots[slot] = index
