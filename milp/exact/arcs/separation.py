"""Cuts: sets of nodes that a fractional solution leaves too seldom.

Trucks leave a set at least once if they stop anywhere in it: the connectivity cuts. The bikes that
a set gains or loses must also fit into the trucks that pass: the load cuts,

    capacity × exits  ≥  the set's net amount  +  the room that trucks have as they start into it.

Amounts meet all of these just if some flow of loads along the arcs carries them (Hoffman's
theorem), so the loads need no variables. Mixed-integer rounding tightens each, and where no amount
may fall short, it gives the rounded capacity cut.
"""

from typing import NamedTuple

import numpy as np

from bss.arrays import Floats, Integers
from bss.compiled import compiled, inlined
from milp.exact.arcs.graph import AGAIN, SHORT, Flags, Graph
from milp.exact.arcs.rows import ROUNDING, Row

NOBODY = -1
_VIOLATED = 0.02
_NET, _UNDELIVERED, _UNCOLLECTED, _RELOADED, _STARTS = range(5)
"""The columns of a tally, which sums up a node or a set."""


class Fleet(NamedTuple):
    capacity: int
    room_to_deliver: int
    room_to_collect: int


def violated_cuts(
    graph: Graph, values: Floats, starts: Flags, rng: np.random.Generator, most: int
) -> list[Row]:
    """Cuts near each node and each of the sets `starts`, the most violated first."""
    count, fleet = graph.depot, Fleet(graph.capacity, *graph.starting_room)
    served = 1 - values.diagonal()[:count]
    links = values[:count, :count] + values[:count, :count].T
    np.fill_diagonal(links, 0)
    tallies = _tallies(graph, values)
    sets = np.concatenate([np.eye(count, dtype=bool)[served > _VIOLATED], starts])
    anchors = np.where(sets, served + rng.uniform(0, 1e-6, count), -np.inf).argmax(axis=1)
    pulls = rng.uniform(-1.2, 1.2, len(sets))
    pulls = np.where(sets.sum(axis=1) > 1, np.copysign(pulls, sets @ tallies[:, _NET]), pulls)
    violations, visits = np.empty(len(sets)), served + values[AGAIN, :count]
    _most_violated(links, visits, served, tallies, fleet, sets, anchors, pulls, violations)
    rows = np.argsort(-violations)[: np.count_nonzero(violations > _VIOLATED)]
    cuts = []
    for row in list({sets[row].tobytes(): row for row in rows}.values())[:most]:
        tally = tuple((sets[row] @ tallies).tolist())
        exits, direction, divisor = _load_exits(tally, fleet)
        if exits > served[anchors[row]] + 1e-9:
            cuts.append(_load_cut(graph, sets[row], direction, divisor))
        else:
            cuts.append(_connectivity_cut(graph, sets[row], anchors[row]))
    return cuts


def _tallies(graph: Graph, values: Floats) -> Floats:
    count, stations = graph.depot, graph.problem.stations
    tallies = np.zeros((count, 5))
    if not graph.problem.ignores_load:
        short = values[SHORT, :count] + graph.amounts * values.diagonal()[:count]
        tallies[:, _NET] = graph.demands
        tallies[:, _UNDELIVERED] = short * (graph.demands > 0)
        tallies[:, _UNCOLLECTED] = short * (graph.demands < 0)
        tallies[stations:, _RELOADED] = short[stations:]
        tallies[:, _STARTS] = values[count, :count] * any(graph.starting_room)
    return tallies


def _connectivity_cut(graph: Graph, nodes: Flags, anchor: int) -> Row:
    assert nodes[anchor]
    weights = graph.table()
    weights[anchor, anchor] = graph.most[anchor, anchor]
    return Row.of(weights, 1, nodes)


def _load_cut(graph: Graph, nodes: Flags, direction: int, divisor: int) -> Row:
    """The load cut for deliveries (1) or pickups (-1), rounded unless `divisor` is the capacity."""
    members, capacity = np.flatnonzero(nodes), graph.capacity
    demands = direction * graph.demands[members]

    def rounded(bikes: Integers | int) -> Floats:
        loads, rest = np.divmod(bikes, capacity)
        return loads + np.minimum(rest / divisor, 1)

    weights = graph.table()
    weights[members, members] = rounded(demands)
    weights[SHORT, members] = rounded(np.where(demands < 0, -1, 1))
    weights[graph.depot, members] = rounded(-graph.starting_room[direction < 0])
    weights *= graph.most > 0
    least = float(rounded(demands.sum()))
    is_whole = not weights.any() and least.is_integer()
    return Row.of(weights, least if is_whole else least - ROUNDING * len(members), nodes)


@inlined
def _load_exits(tally: tuple, fleet: Fleet) -> tuple[float, int, int]:
    """The exits that a set's strongest load cut asks for; and that cut's direction and divisor."""
    net, undelivered, uncollected, reloaded, starts = tally
    capacity, best = fleet.capacity, (-np.inf, 1, 1)
    for direction in range(-1, 2, 2):
        room = fleet.room_to_deliver if direction > 0 else fleet.room_to_collect
        relief = reloaded + (undelivered if direction > 0 else uncollected)
        moved = direction * (net - undelivered + uncollected) - reloaded
        loads = np.ceil(direction * net / capacity)
        rest = int(direction * net - (loads - 1) * capacity)
        rounded = loads - (relief - max(rest + room - capacity, 0) * starts) / rest
        if rounded > best[0]:
            best = rounded, direction, rest
        if (moved + room * starts) / capacity > best[0] + 1e-9:
            best = (moved + room * starts) / capacity, direction, capacity
    return best


@inlined
def _with(tally: tuple, sign: int, tallies: Floats, node: int) -> tuple:
    return (
        tally[0] + sign * tallies[node, 0],
        tally[1] + sign * tallies[node, 1],
        tally[2] + sign * tallies[node, 2],
        tally[3] + sign * tallies[node, 3],
        tally[4] + sign * tallies[node, 4],
    )


@compiled
def _most_violated(
    links: Floats,
    visits: Floats,
    served: Floats,
    tallies: Floats,
    fleet: Fleet,
    sets: Flags,
    anchors: Integers,
    pulls: Floats,
    violations: Floats,
) -> None:
    """Turn each of `sets` into the most violated set that one Kernighan-Lin pass from it meets.

    `links[i, j]` is the flow between two nodes, either way. A pass moves each node but the anchor
    in or out once. It prefers few exits and, by its entry of `pulls`, a large net demand.
    """
    count, share = len(visits), 1 / fleet.capacity
    link, moved_at = np.empty(count), np.empty(count, np.int64)
    for row in range(len(sets)):
        members, anchor, pull = sets[row], anchors[row], pulls[row] * share
        exits, tally = 0.0, (0.0, 0.0, 0.0, 0.0, 0.0)
        for node in range(count):
            link[node], moved_at[node] = 0.0, count
        for node in range(count):
            if members[node]:
                exits, tally = exits + visits[node] - link[node], _with(tally, 1, tallies, node)
                for other in range(count):
                    link[other] += links[node, other]
        best = max(_load_exits(tally, fleet)[0], served[anchor]) - exits
        best_step, best_last = 0, NOBODY
        for step in range(count - 1):
            chosen, chosen_score = NOBODY, -np.inf
            for node in range(count):
                if moved_at[node] < count or node == anchor:
                    continue
                sign = -1 if members[node] else 1
                more_exits, demand = sign * (visits[node] - link[node]), sign * tallies[node, _NET]
                if pull * demand - more_exits > chosen_score:
                    chosen, chosen_score = node, pull * demand - more_exits
                about = max(np.ceil(abs(tally[_NET] + demand) * share), 1) + tally[_STARTS]
                if about - exits - more_exits > best + 1e-9:  # spares most moves the divisions
                    needed = _load_exits(_with(tally, sign, tallies, node), fleet)[0]
                    violation = max(needed, served[anchor]) - exits - more_exits
                    if violation > best + 1e-9:
                        best, best_step, best_last = violation, step, node
            sign = -1 if members[chosen] else 1
            members[chosen], moved_at[chosen] = sign > 0, step
            exits += sign * (visits[chosen] - link[chosen])
            tally = _with(tally, sign, tallies, chosen)
            for other in range(count):
                link[other] += sign * links[chosen, other]
        for node in range(count):
            members[node] ^= (best_step <= moved_at[node] < count) != (node == best_last)
        violations[row] = best
