"""Labels: routes in the making. One kernel adds a stop to them, another drops the dominated."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Integers, StageArrays, earnings_at
from bss.compiled import compiled, inlined
from bss.stops import allowed_counts, bike_earnings, loads_after, may_end, stop_cost, stop_times

Bits = NDArray[np.uint64]
"""Sets of stations, one a row, 64 stations to a word."""

ARCS_PER_CALL = 500_000

LABEL = np.dtype(
    [
        ("parent", np.int32),
        ("station", np.int32),
        ("bikes", np.int32),  # delivered (+) or picked up (-) there
        ("low", np.int32),  # the load on leaving; a free starting load leaves a range
        ("high", np.int32),
        ("may_end", np.bool_),
        ("odd", np.uint64),  # the cuts that it has half filled
        ("departure_min", np.float64),
        ("distance_m", np.float64),
        ("cost", np.float64),
        ("satisfaction", np.float64),
        ("value", np.float64),  # weighted satisfaction - weighted cost - the prices paid
        ("value_bound", np.float64),  # no route that starts like this is worth more
    ],
    align=True,
)


class Network(NamedTuple):
    """A stage's arrays, and for each of its nodes the stations by rising driving time.

    That time is infinite if the leg is closed.
    """

    arrays: StageArrays
    nearest: Integers
    nearest_min: Floats


class CutPrices(NamedTuple):
    """Up to 64 cuts, a bit each. A route pays a cut's price at every second stop at its members.

    It forgets an odd stop at any station that does not remember the cut.
    """

    members: Bits  # by station; empty if there are no cuts
    remembered: Bits
    sums: Floats  # for each byte of a word, and each value of it: the prices of those cuts


NO_CUTS = CutPrices(np.zeros(0, np.uint64), np.zeros(0, np.uint64), np.zeros((8, 256)))


class DualPrices(NamedTuple):
    """A route's value is its weighted satisfaction - its weighted cost - the prices it pays."""

    satisfaction: float
    cost: float
    stations: Floats
    cuts: CutPrices = NO_CUTS


class CompletionBounds(NamedTuple):
    """The most that the rest of a route can be worth, by time layer, station and load cell."""

    best: Floats
    successor: Integers  # the next stop on the way to `best`
    second: Floats  # the most with any other next stop
    layer_min: float  # layers go by time or by distance; the other width is infinite
    layer_m: float
    cell_bikes: int


@inlined
def first_above(rising: Floats, low: int, high: int, limit: float) -> int:
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] <= limit:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def holds(sets: Bits, row: int, station: int) -> bool:
    return (sets[row, station >> 6] >> np.uint64(station & 63)) & np.uint64(1) != 0


@inlined
def remember(memory: Bits, row: int, neighbours: Bits, station: int, new: Bits, to: int) -> bool:
    """On reaching a station, forget all but its neighbours. Says whether nothing else is left."""
    kept = np.uint64(0)
    for word in range(neighbours.shape[1]):
        new[to, word] = memory[row, word] & neighbours[station, word]
        kept |= new[to, word]
    new[to, station >> 6] |= np.uint64(1) << np.uint64(station & 63)
    return kept == 0


@inlined
def price_of(cuts: CutPrices, bits: np.uint64) -> float:
    price, byte = 0.0, 0
    while bits:
        price += cuts.sums[byte, bits & np.uint64(255)]
        bits, byte = bits >> np.uint64(8), byte + 1
    return price


@inlined
def pass_cuts(cuts: CutPrices, odd: np.uint64, station: int) -> tuple[np.uint64, float]:
    """The cuts that are half filled after a stop, and what the stop pays for those it fills."""
    if len(cuts.members) == 0:
        return odd, 0.0
    members = cuts.members[station]
    return (odd & cuts.remembered[station]) ^ members, price_of(cuts, odd & members)


@inlined
def layer_of(completions: CompletionBounds, departure_min: float, distance_m: float) -> int:
    last_layer = len(completions.best) - 1
    if completions.layer_m < np.inf:
        return int(min(distance_m / completions.layer_m, last_layer))
    return int(min(departure_min / completions.layer_min, last_layer))


@inlined
def cell_of(completions: CompletionBounds, load: int) -> int:
    return load if completions.cell_bikes == 1 else load // completions.cell_bikes


@compiled
def extend(
    network: Network,
    capacity: int,
    range_m: float,
    prices: DualPrices,
    completions: CompletionBounds,
    neighbours: Bits,
    floor: float,
    parents: np.ndarray,
    parent_memory: Bits,
    cursor: int,
    children: np.ndarray,
    child_memory: Bits,
    size: int,
) -> tuple[int, int, int]:
    """Add every stop and amount that the rules allow, if the new label's bound is above `floor`.

    A label may not go to a station in its memory, and on reaching a station it forgets all but
    that station's `neighbours`. `cursor` counts through each parent's stations. Returns the new
    cursor and size, and the arcs tried, when the parents or the room run out, or it is time to look
    at the clock.
    """
    arrays, terms = network.arrays, network.arrays.terms
    stations = len(arrays.stations)
    arcs, first_rank = 0, cursor % stations
    for row in range(cursor // stations, len(parents)):
        if arcs >= ARCS_PER_CALL:
            return row * stations, size, arcs
        parent = parents[row]
        for rank in range(first_rank, stations):
            arcs += 1
            station = network.nearest[parent.station, rank]
            leg_min = network.nearest_min[parent.station, rank]
            if parent.departure_min + leg_min > terms.latest_arrival_min or leg_min == np.inf:
                break
            if holds(parent_memory, row, station):
                continue
            place = arrays.stations[station]
            fewest, most = allowed_counts(terms, place.movable, parent.low, parent.high, capacity)
            if size + most - fewest >= len(children):
                return row * stations + rank, size, arcs
            distance = parent.distance_m + arrays.metres[parent.station, station]
            odd, paid = pass_cuts(prices.cuts, parent.odd, station)
            earned = 0.0
            for count in range(fewest, most + 1):
                arrival, departure = stop_times(terms, parent.departure_min, leg_min, count)
                shortest = place.least_home_min, distance + place.least_home_m
                if not may_end(terms, arrival, departure, *shortest, range_m):
                    break
                if count == fewest:
                    earned = earnings_at(arrays, station, count, arrival)
                else:
                    arcs += 1
                    worth = arrays.worth[station]
                    earned += bike_earnings(terms, worth, place.expected_min, count, arrival)
                spent = stop_cost(terms, leg_min, count)
                value = parent.value - prices.stations[station] - paid
                value += prices.satisfaction * earned - prices.cost * spent
                bikes = count if place.movable > 0 else -count
                low, high = loads_after(
                    terms, place.movable, bikes, parent.low, parent.high, capacity
                )

                layer = layer_of(completions, departure, distance)
                rest = -np.inf
                for cell in range(cell_of(completions, low), cell_of(completions, high) + 1):
                    onward = completions.best[layer, station, cell]
                    if value + onward <= floor:
                        continue
                    successor = completions.successor[layer, station, cell]
                    if (
                        successor >= 0
                        and holds(parent_memory, row, successor)
                        and holds(neighbours, station, successor)
                    ):
                        onward = completions.second[layer, station, cell]
                    rest = max(rest, onward)
                if not value + rest > floor:
                    continue

                child = children[size]
                child.parent, child.station, child.bikes = row, station, bikes
                child.low, child.high, child.odd = low, high, odd
                child.may_end = may_end(
                    terms, arrival, departure, place.home_min, distance + place.home_m, range_m
                )
                child.departure_min, child.distance_m = departure, distance
                child.cost, child.satisfaction = parent.cost + spent, parent.satisfaction + earned
                child.value, child.value_bound = value, value + rest
                remember(parent_memory, row, neighbours, station, child_memory, size)
                size += 1
        first_rank = 0
    return len(parents) * stations, size, arcs


@inlined
def _dominates(one: np.record, other: np.record, by_value: bool, by_distance: bool) -> bool:
    if one.departure_min > other.departure_min or one.high < other.high:
        return False
    if by_distance and one.distance_m > other.distance_m:
        return False
    if by_value:
        return one.value >= other.value and one.odd & ~other.odd == 0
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
    steps: int,
) -> tuple[int, int]:
    """Enter labels from `start` on in a hash table, comparing those alike in station, load, memory.

    The lowest loads must be equal: neither the fuller nor the emptier truck is always better.
    `slots` has a power of two of entries, at first -1, and `chain` links the labels of one slot.
    It pauses after so many steps, and returns the label to go on from and the comparisons made.
    """
    compared = 0
    for index in range(start, len(labels)):
        if index - start + compared > steps:
            return index, compared
        label = labels[index]
        key = np.uint64(label.station + (np.int64(label.low) << 20))
        for word in range(memory.shape[1]):
            key *= np.uint64(0x9E3779B97F4A7C15)
            key = (key ^ memory[index, word]) * np.uint64(0xBF58476D1CE4E5B9)
            key ^= key >> np.uint64(32)
        slot = np.int64(key >> np.uint64(1)) & (len(slots) - 1)
        previous, rival = -1, slots[slot]
        while rival >= 0:
            other, compared = labels[rival], compared + 1
            alike = other.station == label.station and other.low == label.low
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
    return len(labels), compared
