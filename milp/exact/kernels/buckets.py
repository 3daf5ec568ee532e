"""Labelling ng-routes in the order of their time, forwards or backwards.

A label dominates another in the same state, whatever their lengths, if it has taken no more time,
is worth no less, and remembers no station that the other does not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Integers, Records, earnings_at
from bss.compiled import compiled, inlined
from bss.stops import allowed_counts, may_end, stop_cost, stop_times
from milp.exact.kernels.labels import (
    ARCS_PER_CALL,
    Bits,
    CompletionBounds,
    DualPrices,
    Network,
    cell_of,
    holds,
    layer_of,
    remember,
)

NONE = -1
_HEURISTIC_ARCS = 24

PATH = np.dtype(
    [
        ("station", np.int32),
        ("load", np.int32),  # on leaving; always 0 backwards
        ("parent", np.int32),
        ("queued", np.int32),  # the next in its bucket, or `KEPT` once it has been extended
        ("taken_min", np.float64),  # its departure; backwards, the period less its arrival
        ("value", np.float64),
    ]
)
KEPT = -2

RIVAL = np.dtype([("value", "f8"), ("taken_min", "f8"), ("folded", "u8"), ("index", "i8")])
"""A kept label. Its memory's words, folded into one, settle most comparisons without a look-up."""


class Paths(NamedTuple):
    """Where a search stands, so that it can pause. A state is a station with a load."""

    labels: Records
    memory: Bits
    neighbours: Bits
    buckets: NDArray[np.int32]  # by time: the first label that waits there
    bucket_min: float
    rivals: Records  # by state: `RIVAL`s by falling value
    rival_counts: Integers
    memoryless: Floats  # by state and bucket: the best before it that remembers only its station
    heuristic: bool  # whether memory is ignored in dominance; the best route may then be missed


class Inbound(NamedTuple):
    """For each station: the others by the minutes from them to it, and what a stop there means."""

    nearest: Integers
    nearest_min: Floats
    work_min: Floats
    most_taken_min: Floats  # the period less the earliest arrival


@inlined
def _folded(memory: Bits, index: int) -> np.uint64:
    bits = np.uint64(0)
    for word in range(memory.shape[1]):
        bits |= memory[index, word]
    return bits


@inlined
def _remembers_no_more(memory: Bits, one: int, other: int) -> bool:
    extra = np.uint64(0)
    for word in range(memory.shape[1]):
        extra |= memory[one, word] & ~memory[other, word]
    return extra == 0


@inlined
def _is_dominated(paths: Paths, state: int, index: int) -> bool:
    label, forgotten = paths.labels[index], ~_folded(paths.memory, index)
    for rank in range(paths.rival_counts[state]):
        rival = paths.rivals[state, rank]
        if rival.value < label.value:
            break
        may_dominate = rival.folded & forgotten == 0 and rival.taken_min <= label.taken_min
        if may_dominate and _remembers_no_more(paths.memory, rival["index"], index):
            return True
    return False


@inlined
def _take(paths: Paths, bucket: int, loads: int) -> bool:
    """Take the bucket's first label out, and keep it unless it turns out to be dominated."""
    index = paths.buckets[bucket]
    label = paths.labels[index]
    paths.buckets[bucket], state = label.queued, label.station * loads + label.load
    if label.value < paths.memoryless[state, bucket + paths.heuristic]:
        return False
    if _is_dominated(paths, state, index):
        return False
    label.queued = KEPT
    # Labels to come have taken longer, so a rival that is worse in all else is of no more use.
    rivals, count, folded = paths.rivals[state], 0, _folded(paths.memory, index)
    for rank in range(paths.rival_counts[state]):
        if rivals[rank].value > label.value or folded & ~rivals[rank].folded:
            rivals[count] = rivals[rank]
            count += 1
    rank = min(count, len(rivals) - 1)
    paths.rival_counts[state] = rank + 1
    while rank > 0 and rivals[rank - 1].value < label.value:
        rivals[rank] = rivals[rank - 1]
        rank -= 1
    new = rivals[rank]
    new.value, new.taken_min, new.folded, new["index"] = label.value, label.taken_min, folded, index
    return True


@inlined
def _bucket_of(paths: Paths, taken_min: float) -> int:
    return int(min(taken_min * (1 / paths.bucket_min), len(paths.buckets) - 1))


@inlined
def _enqueue(paths: Paths, state: int, index: int) -> bool:
    """Complete a new label, and queue it unless it is dominated."""
    label, memory = paths.labels[index], paths.memory
    is_memoryless = remember(memory, label.parent, paths.neighbours, label.station, memory, index)
    if _is_dominated(paths, state, index):
        return False
    bucket = _bucket_of(paths, label.taken_min)
    label.queued, paths.buckets[bucket] = paths.buckets[bucket], index
    if is_memoryless or paths.heuristic:
        for later in range(bucket + 1, paths.memoryless.shape[1]):
            if paths.memoryless[state, later] >= label.value:
                break
            paths.memoryless[state, later] = label.value
    return True


@compiled
def extend_forward(
    network: Network,
    capacity: int,
    prices: DualPrices,
    completions: CompletionBounds,
    floor: float,
    paths: Paths,
    bucket: int,
    size: int,
) -> tuple[int, int, int]:
    """Add a stop to each undominated label from `bucket` on, if its bound is above `floor`.

    Returns the bucket to go on from, the number of labels and the steps taken, when the buckets or
    the room run out, or it is time to look at the clock.
    """
    arrays, terms, loads = network.arrays, network.arrays.terms, capacity + 1
    stations, steps = len(arrays.stations), 0
    while bucket < len(paths.buckets) and steps < ARCS_PER_CALL:
        if size + stations * loads > len(paths.labels):
            break
        if paths.buckets[bucket] == NONE:
            bucket += 1
            continue
        steps += 5
        index = paths.buckets[bucket]
        if not _take(paths, bucket, loads):
            continue
        parent = paths.labels[index]
        arcs = _HEURISTIC_ARCS if paths.heuristic and parent.parent != NONE else stations
        for rank in range(min(arcs, stations)):
            station = network.nearest[parent.station, rank]
            leg_min, place = network.nearest_min[parent.station, rank], arrays.stations[station]
            if parent.taken_min + leg_min > terms.latest_arrival_min:
                break
            if holds(paths.memory, index, station):
                continue
            fewest, most = allowed_counts(terms, place.movable, parent.load, parent.load, capacity)
            for count in range(fewest, most + 1):
                steps += 2
                arrival, departure = stop_times(terms, parent.taken_min, leg_min, count)
                if not may_end(terms, arrival, departure, place.least_home_min, 0.0, 0.0):
                    break
                value = parent.value - prices.stations[station]
                value += prices.satisfaction * earnings_at(arrays, station, count, arrival)
                value -= prices.cost * stop_cost(terms, leg_min, count)
                load = parent.load - count if place.movable > 0 else parent.load + count
                state = station * loads + load
                if value <= paths.memoryless[state, _bucket_of(paths, departure) + paths.heuristic]:
                    continue
                layer, cell = layer_of(completions, departure, 0.0), cell_of(completions, load)
                if value + completions.best[layer, station, cell] <= floor:
                    continue
                steps += 5
                label = paths.labels[size]
                label.station, label.load, label.parent = station, load, index
                label.taken_min, label.value = departure, value
                size += _enqueue(paths, state, size)
    return bucket, size, steps


@compiled
def extend_backward(
    inbound: Inbound, gains: Floats, toll: float, paths: Paths, bucket: int, size: int
) -> tuple[int, int, int]:
    """As `extend_forward`, but a stop goes in front, and it adds its entry of `gains`.

    A minute's drive takes off `toll`.
    """
    stations, steps = len(gains), 0
    while bucket < len(paths.buckets) and steps < ARCS_PER_CALL:
        if size + stations > len(paths.labels):
            break
        if paths.buckets[bucket] == NONE:
            bucket += 1
            continue
        steps += 5
        index = paths.buckets[bucket]
        if not _take(paths, bucket, 1):
            continue
        parent = paths.labels[index]
        arcs = _HEURISTIC_ARCS if paths.heuristic else stations
        for rank in range(min(arcs, stations)):
            steps += 1
            station = inbound.nearest[parent.station, rank]
            leg_min = inbound.nearest_min[parent.station, rank]
            taken_min = parent.taken_min + leg_min + inbound.work_min[station]
            if taken_min > inbound.most_taken_min[station]:
                continue
            value = parent.value + gains[station] - toll * leg_min
            if value <= paths.memoryless[station, _bucket_of(paths, taken_min) + paths.heuristic]:
                continue
            if not holds(paths.memory, index, station):
                steps += 5
                label = paths.labels[size]
                label.station, label.load, label.parent = station, 0, index
                label.taken_min, label.value = taken_min, value
                size += _enqueue(paths, station, size)
    return bucket, size, steps
