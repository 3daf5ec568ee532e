"""Labelling ng-routes in the order of their time, from either end, and joining the two halves.

A label dominates another in the same state, whatever their lengths, if it has taken no more time,
remembers no station that the other does not, and is worth no less even after paying for the cuts
that only it has half filled.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Integers, Records, StageArrays, earnings_at
from bss.compiled import compiled, inlined
from milp.exact.kernels.completion import merge
from milp.exact.kernels.labels import (
    ARCS_PER_CALL,
    Bits,
    CompletionBounds,
    CutPrices,
    DualPrices,
    cell_of,
    first_above,
    holds,
    layer_of,
    pass_cuts,
    price_of,
    remember,
)

NONE = -1
KEPT = -2
_ROUGH_ARCS = 24
_SAME_VALUE = 1e-12

PATH = np.dtype(
    [
        ("node", np.int32),
        ("load", np.int32),  # on leaving; 0 if the load never matters
        ("parent", np.int32),
        ("queued", np.int32),  # the next in its bucket, or `KEPT` once it has been extended
        ("taken_min", np.float64),  # its departure; backwards, the period less its arrival
        ("value", np.float64),
        ("odd", np.uint64),  # the cuts that it has half filled
    ]
)

RIVAL = np.dtype(
    [("value", "f8"), ("taken_min", "f8"), ("folded", "u8"), ("odd", "u8"), ("index", "i8")]
)
"""A kept label. Its memory's words, folded into one, settle most comparisons without a look-up."""

ARC = np.dtype([("node", "i8"), ("leg_min", "f8"), ("cost", "f8"), ("latest_min", "f8")])
"""A leg to a node, for labels that have taken at most `latest_min`."""

MOVE = np.dtype(
    [
        ("count", "i4"),
        ("load", "i4"),  # on leaving
        ("work_min", "f8"),
        ("cost", "f8"),
        ("earned", "f8"),  # if it ends by `due_min`
        ("due_min", "f8"),
        ("latest_min", "f8"),
    ]
)
"""An amount that a station allows for some load."""

JOINT = np.dtype([("value", "f8"), ("one", "i8"), ("other", "i8")])
"""Two labels from opposite ends, and the value of the route that they make."""


class Ways(NamedTuple):
    """What a label may do next, in one direction. A state is a node with a load."""

    first_arc: Integers  # by node, and one more for the end
    arcs: Records  # each node's by rising time
    first_move: Integers  # by state on arrival, likewise
    moves: Records
    loads: int


class Paths(NamedTuple):
    """Where a search stands, so that it can pause."""

    labels: Records
    memory: Bits
    neighbours: Bits
    folded_neighbours: Bits  # by node
    buckets: NDArray[np.int32]  # by time: the first label that waits there
    bucket_min: float
    rivals: Records  # by state: `RIVAL`s by falling value
    rival_counts: Integers
    hopeless: Floats  # by state and bucket: a value that is dominated whatever the memory
    is_rough: bool  # whether dominance ignores memory and cuts; the best route may then be missed
    extras: Bits  # scratch


class Half(NamedTuple):
    """The labels from one end."""

    labels: Records
    memory: Bits
    first: Integers  # by node, and one more for the end
    kept: Records  # `RIVAL`s, each node's by rising time
    times_min: Floats  # for each of those
    ceilings: Floats  # likewise: the highest value at its node so far


@inlined
def _folded(memory: Bits, index: int) -> np.uint64:
    bits = np.uint64(0)
    for word in range(memory.shape[1]):
        bits |= memory[index, word]
    return bits


@inlined
def _count_betters(paths: Paths, cuts: CutPrices, state: int, index: int) -> int:
    """The rivals that beat a label in all but memory, or `NONE` if it is dominated.

    For each of those, `extras` gets the stations that only the rival remembers, folded.
    """
    label, memory, count = paths.labels[index], paths.memory, 0
    for rank in range(paths.rival_counts[state]):
        rival = paths.rivals[state, rank]
        if rival.value < label.value:
            break
        if rival.taken_min > label.taken_min:
            continue
        if rival.value - price_of(cuts, rival.odd & ~label.odd) >= label.value:
            extra = np.uint64(0)
            for word in range(memory.shape[1]):
                extra |= memory[rival["index"], word] & ~memory[index, word]
            if extra == 0:
                return NONE
            paths.extras[count] = extra
            count += 1
    return count


@inlined
def _is_outdone(paths: Paths, betters: int, station: int) -> bool:
    """Whether a station forgets all that kept one of the label's betters from dominating it."""
    for better in range(betters):
        if paths.extras[better] & paths.folded_neighbours[station] == 0:
            return True
    return False


@inlined
def _describe(rival: np.record, labels: Records, memory: Bits, index: int) -> None:
    label = labels[index]
    rival.value, rival.taken_min, rival.odd = label.value, label.taken_min, label.odd
    rival.folded, rival["index"] = _folded(memory, index), index


@inlined
def _add_rival(paths: Paths, cuts: CutPrices, state: int, index: int) -> None:
    """Make a label a rival of those to come."""
    label, rivals, count = paths.labels[index], paths.rivals[state], 0
    folded = _folded(paths.memory, index)
    # Those have taken longer, so a rival that is worse in all else is of no more use.
    for rank in range(paths.rival_counts[state]):
        rival = rivals[rank]
        if folded & ~rival.folded or (
            rival.value > label.value - price_of(cuts, label.odd & ~rival.odd)
        ):
            rivals[count] = rival
            count += 1
    rank = min(count, len(rivals) - 1)
    paths.rival_counts[state] = rank + 1
    while rank > 0 and rivals[rank - 1].value < label.value:
        rivals[rank] = rivals[rank - 1]
        rank -= 1
    _describe(rivals[rank], paths.labels, paths.memory, index)


@inlined
def _bucket_of(paths: Paths, taken_min: float) -> int:
    return int(min(taken_min * (1 / paths.bucket_min), len(paths.buckets) - 1))


@inlined
def _enqueue(paths: Paths, cuts: CutPrices, state: int, index: int) -> None:
    """Complete a new label, and queue it."""
    label, memory = paths.labels[index], paths.memory
    is_memoryless = remember(memory, label.parent, paths.neighbours, label.node, memory, index)
    bucket = _bucket_of(paths, label.taken_min)
    label.queued, paths.buckets[bucket] = paths.buckets[bucket], index
    if is_memoryless or paths.is_rough:
        value = label.value - price_of(cuts, label.odd) * (not paths.is_rough)
        for later in range(bucket + 1, paths.hopeless.shape[1]):
            if paths.hopeless[state, later] >= value:
                break
            paths.hopeless[state, later] = value


@compiled
def extend_paths(
    arrays: StageArrays,
    ways: Ways,
    prices: DualPrices,
    completions: CompletionBounds,
    floor: float,
    last_min: float,
    paths: Paths,
    bucket: int,
    size: int,
) -> tuple[int, int, int]:
    """Add a stop to each undominated label from `bucket` on, if its bound is above `floor`.

    The stop must be reached within `last_min`. Returns the bucket to go on from, the number of
    labels and the steps taken, when the buckets or the room run out, or it is time to look at the
    clock.
    """
    loads, cuts, steps = ways.loads, prices.cuts, 0
    while bucket < len(paths.buckets) and steps < ARCS_PER_CALL:
        if size + len(arrays.stations) * loads > len(paths.labels):
            break
        index = paths.buckets[bucket]
        if index == NONE:
            bucket += 1
            continue
        parent = paths.labels[index]
        paths.buckets[bucket], state = parent.queued, parent.node * loads + parent.load
        steps += 3
        if parent.value < paths.hopeless[state, bucket + paths.is_rough]:
            continue
        betters = _count_betters(paths, cuts, state, index)
        if betters == NONE:
            continue
        first, end = ways.first_arc[parent.node], ways.first_arc[parent.node + 1]
        if not paths.is_rough:
            _add_rival(paths, cuts, state, index)
        elif parent.parent != NONE:
            end = min(end, first + _ROUGH_ARCS)
        parent.queued = KEPT
        steps += 5 + (paths.rival_counts[state] + end - first) // 4
        for position in range(first, end):
            arc = ways.arcs[position]
            station, arrival = arc.node, parent.taken_min + arc.leg_min
            if arrival > last_min:
                break
            if parent.taken_min > arc.latest_min or _is_outdone(paths, betters, station):
                continue
            entry = station * loads + parent.load
            for choice in range(ways.first_move[entry], ways.first_move[entry + 1]):
                steps += 1
                move = ways.moves[choice]
                departure, earned = arrival + move.work_min, move.earned
                if departure > move.latest_min or holds(paths.memory, index, station):
                    break
                if departure > move.due_min:
                    steps += 1
                    earned = earnings_at(arrays, station, move.count, arrival)
                value = parent.value - prices.stations[station]
                value += prices.satisfaction * earned - prices.cost * (arc.cost + move.cost)
                state = station * loads + move.load
                if value <= paths.hopeless[state, _bucket_of(paths, departure) + paths.is_rough]:
                    continue
                odd, paid = pass_cuts(cuts, parent.odd, station)
                layer, cell = layer_of(completions, departure, 0.0), cell_of(completions, move.load)
                if value - paid + completions.best[layer, station, cell] <= floor:
                    continue
                steps += 4
                label = paths.labels[size]
                label.node, label.load, label.parent = station, move.load, index
                label.taken_min, label.value, label.odd = departure, value - paid, odd
                _enqueue(paths, cuts, state, size)
                size += 1
    return bucket, size, steps


@compiled
def sort_by_node(half: Half, by_time: Integers, cursors: Integers) -> None:
    """Fill in a half from its `kept` on. The `cursors` start as a copy of `first`."""
    for index in by_time:
        label = half.labels[index]
        position = cursors[label.node]
        cursors[label.node] += 1
        _describe(half.kept[position], half.labels, half.memory, index)
        before = half.ceilings[position - 1] if position > half.first[label.node] else -np.inf
        half.times_min[position], half.ceilings[position] = (
            label.taken_min,
            max(before, label.value),
        )


@inlined
def _share_a_station(one: Half, own: np.record, other: Half, partner: np.record) -> bool:
    shared = np.uint64(0)
    if own.folded & partner.folded:
        for word in range(one.memory.shape[1]):
            shared |= one.memory[own["index"], word] & other.memory[partner["index"], word]
    return shared != 0


@compiled
def join_halves(
    ways: Ways,
    prices: DualPrices,
    one: Half,
    other: Half,
    period_min: float,
    last_min: float,
    leaders: Floats,
    takes_earliest: bool,
    joints: Records,
    node: int,
) -> tuple[int, int]:
    """For each arc from `node` on, find the best route of a label of `one` and one of `other`.

    An arc to a station is tried only by labels that it takes beyond `last_min`. A route must beat
    the least of the `leaders`, and then replaces it. If the search `takes_earliest`, it is content
    with the first label that beats it. Returns the node to go on from, and the steps taken.
    """
    steps, floor, end_node = 0, leaders.min(), len(ways.first_arc) - 2
    margin = 1e-12 * period_min
    while node <= end_node and steps < 4 * ARCS_PER_CALL:
        first, end = one.first[node], one.first[node + 1]
        for position in range(ways.first_arc[node], ways.first_arc[node + 1] if end > first else 0):
            arc, joint = ways.arcs[position], joints[position]
            bottom, top = other.first[arc.node], other.first[arc.node + 1] - 1
            toll, best = prices.cost * arc.cost, floor
            rank = first
            if arc.node != end_node:
                rank = first_above(one.times_min, first, end, last_min - arc.leg_min - margin)
            steps += 10
            while rank < end and one.times_min[rank] <= arc.latest_min:
                own = one.kept[rank]
                spare_min = period_min - own.taken_min - arc.leg_min
                if top >= bottom and other.times_min[top] > spare_min:
                    top = first_above(other.times_min, bottom, top, spare_min) - 1
                if top < bottom:
                    break
                steps += 4
                needed = best + toll - other.ceilings[top]
                if one.ceilings[rank] <= needed:
                    rank = first_above(one.ceilings, rank, end, needed)
                    continue
                rank += 1
                for match in range(top, bottom - 1, -1):
                    if own.value - toll + other.ceilings[match] <= best:
                        break
                    steps += 1
                    partner = other.kept[match]
                    value = own.value - toll + partner.value
                    if value > best and not _share_a_station(one, own, other, partner):
                        value -= price_of(prices.cuts, own.odd & partner.odd)
                        if value > best:
                            best = joint.value = value
                            joint.one, joint.other = own["index"], partner["index"]
                if takes_earliest and best > floor:
                    break
            if best > floor and not takes_earliest:
                lowest = 0
                for place in range(len(leaders)):
                    if abs(leaders[place] - best) < _SAME_VALUE:  # most likely the same route
                        lowest, joint.one = place, NONE
                        break
                    if leaders[place] < leaders[lowest]:
                        lowest = place
                leaders[lowest] = max(leaders[lowest], best)
                floor = leaders.min()
        node += 1
    return node, steps


@compiled
def bound_opposite(
    ways: Ways, prices: DualPrices, half: Half, period_min: float, table: CompletionBounds
) -> int:
    """Turn labels into completion bounds for those from the other end. Returns the steps taken."""
    layers, stations, _ = table.best.shape
    steps = layers * stations
    for node in range(len(half.first) - 1):
        successor = node if node < stations else NONE
        for position in range(ways.first_arc[node], ways.first_arc[node + 1]):
            arc = ways.arcs[position]
            for rank in range(half.first[node], half.first[node + 1] if arc.node < stations else 0):
                own = half.kept[rank]
                if own.taken_min > arc.latest_min:
                    break
                steps += 1
                spare_min = period_min - own.taken_min - arc.leg_min
                state = layer_of(table, max(spare_min, 0.0), 0.0), arc.node, 0
                value = own.value - prices.cost * arc.cost
                if value > table.second[state] and not holds(half.memory, own["index"], arc.node):
                    merge(table, state, value, -np.inf, successor)
    for layer in range(layers - 1, 0, -1):
        for station in range(stations):
            later, state = (layer, station, 0), (layer - 1, station, 0)
            merge(table, state, table.best[later], table.second[later], table.successor[later])
    return steps
