"""Load cuts that count what each arc can carry.

A truck that has just delivered cannot be full, and one that is about to cannot be empty. So each
arc has a most and a least load, and what a set gains is at most the most of the arcs into it, less
the least of those out of it. Trucks leave as often as they enter, so any *shift* may be taken off
all these loads. Mixed-integer rounding by some *divisor* then gives the cut. It forbids, among much
else, a path whose loads do not fit.
"""

from typing import NamedTuple

import numpy as np

from bss.arrays import Floats, Integers
from bss.compiled import compiled, inlined
from milp.exact.arcs.graph import AGAIN, Flags, Graph
from milp.exact.arcs.rows import ROUNDING, Row

_VIOLATED = 0.015


class Loads(NamedTuple):
    """For pickups, a truck's load is its free room and the demands change sign."""

    capacity: int
    demands: Integers
    most: Integers  # by arc
    least: Integers


def arc_loads(graph: Graph) -> list[Loads]:
    """For deliveries and for pickups; none unless amounts are known and the cuts stay small."""
    problem, capacity, found = graph.problem, graph.capacity, []
    is_known = graph.is_full and not (problem.ignores_load or problem.stage.rules.revisits)
    if is_known and capacity <= 64 and graph.depot <= 150:
        for direction, room in zip((1, -1), graph.starting_room, strict=True):
            demands = np.append(direction * graph.demands, 0)
            most = capacity - np.maximum.outer(demands, -demands).clip(min=0)
            most[-1] = most[-1].clip(max=capacity - room)
            least = np.maximum.outer(-demands, demands).clip(min=0)
            found.append(Loads(capacity, demands, most, least))
    return found


def violated_roundings(
    ways: list[Loads], values: Floats, sets: Flags, allowed: Flags, most: int
) -> list[Row]:
    """The most violated cuts on these sets, and on those that differ from one in a node."""
    tails, heads = (np.ascontiguousarray(ends) for ends in np.nonzero(values[:AGAIN]))
    found = {}
    for way, loads in enumerate(ways):
        own, best = np.pad(sets, [(0, 0), (0, 1)]).copy(), np.zeros((len(sets), 3))
        _best_roundings(loads, tails, heads, values[tails, heads], own, best)
        for row in np.flatnonzero(best[:, 0] > _VIOLATED):
            violation, divisor, shift = best[row]
            found[own[row].tobytes(), way] = violation, (loads, own[row], int(divisor), int(shift))
    ranked = sorted(found.values(), key=lambda each: -each[0])[:most]
    return [rounded_cut(*parts, allowed) for _, parts in ranked]


def rounded_cut(loads: Loads, inside: Flags, divisor: int, shift: int, allowed: Flags) -> Row:
    """`inside` has a flag for the depot too, which is never set."""
    members, bikes = np.flatnonzero(inside), np.zeros(allowed.shape, np.int64)
    bikes[:AGAIN] = (loads.most - shift) * (~inside[:, None] & inside)
    bikes[:AGAIN] += (shift - loads.least) * (inside[:, None] & ~inside)
    bikes[members, members] = loads.demands[members]
    whole, rest = divmod(int(loads.demands[members].sum()) - 1, divisor)
    weights = np.minimum(bikes % divisor / (rest + 1), 1.0).astype(float) + bikes // divisor
    return Row.of(weights * allowed, whole + 1 - ROUNDING * len(inside))


@inlined
def _best_rounding(
    capacity: int, net: int, bikes: Integers, crossings: Integers, flows: Floats
) -> tuple[float, int, int]:
    """For one set's terms: the violation, the divisor and the shift of its best cut."""
    best, slack = (0.0, 0, 0), float(-net)
    for term in range(len(flows)):
        slack += bikes[term] * flows[term]
    for divisor in range(2, capacity + 1):
        rest = (net - 1) % divisor + 1
        if slack >= divisor - rest:  # then the unrounded cut implies this one
            continue
        for shift in range(divisor):
            violation = (net - rest) / divisor + 1
            for term in range(len(flows)):
                shifted = bikes[term] + shift * crossings[term]
                whole = np.floor((shifted + 0.5) / divisor)
                violation -= flows[term] * (whole + min((shifted - whole * divisor) / rest, 1.0))
            if violation * divisor / capacity > best[0] + 1e-9:
                best = violation * divisor / capacity, divisor, shift
    return best


@compiled
def _best_roundings(
    loads: Loads, tails: Integers, heads: Integers, flows: Floats, sets: Flags, best: Floats
) -> None:
    """Turn each set into its most violated neighbour, and note that one's `_best_rounding`."""
    depot, links = sets.shape[1] - 1, np.empty(sets.shape[1])
    bikes, crossings, shares = np.empty_like(tails), np.empty_like(tails), np.empty_like(flows)
    for row in range(len(sets)):
        inside, chosen, net = sets[row], depot, 0
        for node in range(depot + 1):
            links[node], net = 0.0, net + inside[node] * loads.demands[node]
        for arc in range(len(flows)):
            links[tails[arc]] += flows[arc] * inside[heads[arc]]
            links[heads[arc]] += flows[arc] * inside[tails[arc]]
        for moved in range(depot + 1):  # to move the depot is to move none
            if moved < depot and (links[moved] > 1.5 if inside[moved] else links[moved] < 0.4):
                continue
            inside[moved], terms = inside[moved] != (moved < depot), 0
            for arc in range(len(flows)):
                tail, head = tails[arc], heads[arc]
                if inside[tail] != inside[head] or (tail == head and inside[tail]):
                    carried = -loads.least[tail, head] if inside[tail] else loads.most[tail, head]
                    bikes[terms] = loads.demands[tail] if tail == head else carried
                    crossings[terms] = int(inside[tail]) - int(inside[head])
                    shares[terms], terms = flows[arc], terms + 1
            own_net = net + (1 if inside[moved] else -1) * loads.demands[moved]
            found = _best_rounding(loads.capacity, own_net, bikes, crossings, shares[:terms])
            if found[0] > best[row, 0] + 1e-9:
                (best[row, 0], best[row, 1], best[row, 2]), chosen = found, moved
            inside[moved] = inside[moved] != (moved < depot)
        inside[chosen] = inside[chosen] != (chosen < depot)
