"""Annealing for the shortest way to visit every station, by way of plans that break the rules.

The plan is one sequence of nodes, in which each truck's start begins its route. A move exchanges
two stretches of it, so its change in arc cost takes constant time. Only the few moves that pass
that test are walked, to find their *excess*: by how much they break the loads, period and ranges.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.archive import Staircase
from bss.arrays import Floats, Records, StageArrays
from bss.compiled import compiled, inlined
from bss.stops import FREE, FULL, Terms, spare_min, stop_times
from heuristics.hybrid.kernels.chance import below, uniform
from heuristics.hybrid.kernels.records import offer_plan
from heuristics.hybrid.kernels.routes import UNLIMITED, Draft, serve, trace

PLACE = np.dtype(
    [
        ("node", "i8"),
        ("first", "i8"),  # the position at which this route starts
        ("end", "i8"),  # and at which the next does
        ("forwards", "f8"),  # the cost of the arcs so far,
        ("backwards", "f8"),  # and of the same arcs driven the other way
        # The rest is a `Walk`.
        ("truck", "i8"),
        ("low", "i8"),
        ("high", "i8"),
        ("arrival_min", "f8"),
        ("departure_min", "f8"),
        ("driven_m", "f8"),
        ("excess", "f8"),
    ]
)

STATE = np.dtype(
    [
        ("penalty", "f8"),  # the cost of an excess of 1
        ("least_penalty", "f8"),
        ("most_penalty", "f8"),
        ("per_min", "f8"),  # the excess that a minute over the period counts as; a bike counts 1
        ("per_m", "f8"),
        ("best_cost", "f8"),  # of a sequence with no excess
        ("margin", "f8"),  # a plan that is dearer by less may be worth offering for what it earns
        ("loads_only", "i8"),  # whether there is no period, no range, and one capacity
    ]
)

ADJUSTMENT_WORK_PER_NODE = 500
FEASIBLE_SHARE = 0.3
"""The penalty is adjusted until about this share of the time is spent without excess."""


class Graph(NamedTuple):
    """Arc costs, and by node the stations that are cheapest to go to and to come from."""

    costs: Floats
    successors: NDArray[np.int32]
    predecessors: NDArray[np.int32]


class Walk(NamedTuple):
    """How things stand on leaving a node. The excess is that of the whole sequence so far."""

    node: int
    truck: int
    low: int
    high: int
    arrival_min: float
    departure_min: float
    driven_m: float
    excess: float


class Move(NamedTuple):
    """Exchange the stretches [a, b) and [c, d), either of which may be empty or turned round."""

    a: int
    b: int
    c: int
    d: int
    turn_first: bool
    turn_second: bool


@compiled
def shorten(
    arrays: StageArrays,
    graph: Graph,
    draft: Draft,
    staircase: Staircase,
    sequence: NDArray[np.int64],
    places: Records,
    positions: NDArray[np.int64],
    states: Records,
    generator: NDArray[np.uint64],
    temperature: float,
    most_work: float,
) -> int:
    """Change `sequence` at one temperature, and offer the cheap plans met. Returns the moves tried.

    The sequence begins with a truck's start and ends with the depot, and these two stay. In the
    `draft`, the trucks that it leaves out must be idle.
    """
    state, last = states[0], len(sequence) - 1
    moves = work = 0
    adjust_at = stale_from = 0
    while stale_from >= 0 or work < most_work:
        if stale_from >= 0:
            _lay_out(arrays, graph.costs, state, sequence, places, positions, stale_from)
            work += 8 * (last - stale_from)
            stale_from = -1
            cost = places[last].forwards
            if places[last].excess == 0 and cost < state.best_cost + state.margin:
                state.best_cost = min(state.best_cost, cost)
                work += 12 * last
                _offer(arrays, draft, staircase, places)
            continue
        if work >= adjust_at:
            adjust_at += ADJUSTMENT_WORK_PER_NODE * last
            change = FEASIBLE_SHARE - (places[last].excess == 0)
            penalty = state.penalty * (1 + 0.05 * change)
            state.penalty = min(max(penalty, state.least_penalty), state.most_penalty)

        moves += 1
        work += 20
        move = _draw_move(graph, places, positions, generator)
        if not 0 < move.a <= move.b <= move.c <= move.d <= last:
            continue
        dearer = _arc_change(graph.costs, places, move)
        before, after = places[move.a - 1], places[places[move.d - 1].end]
        excess = places[last].excess
        harm, unchanged = _harm(excess), excess - (after.excess - before.excess)
        relief = state.penalty * (harm - _harm(unchanged))
        if dearer - relief > 8 * temperature or (abs(dearer) < 1e-9 * temperature and relief == 0):
            continue
        allowance = -temperature * math.log(1 - uniform(generator)) - dearer
        if allowance + relief < 0:
            continue
        most_excess = after.excess + _excess_of(harm + allowance / state.penalty) - excess
        is_within, walked = _excess_is_within(arrays, state, places, move, most_excess)
        work += 30 + 5 * walked
        if is_within:
            _apply(sequence, places, move)
            stale_from = move.a
    return moves


@inlined
def _harm(excess: float) -> float:
    """What the penalty multiplies. Were it linear, a search would give up a route that it needs."""
    return excess * (excess + 1) / 2


@inlined
def _excess_of(harm: float) -> float:
    return math.sqrt(2 * max(harm, 0.0) + 0.25) - 0.5


@inlined
def _draw_move(
    graph: Graph,
    places: Records,
    positions: NDArray[np.int64],
    generator: NDArray[np.uint64],
) -> Move:
    """A move that makes at least one short arc. It may be invalid."""
    last = len(places) - 1
    cut = 1 + below(generator, last)
    other = _near(graph.successors, places, positions, cut - 1, generator)  # is to follow cut - 1
    kind = uniform(generator)
    if kind < 0.12:  # 2-opt
        a, d = (cut, other + 1) if cut <= other else (other + 1, cut)
        return Move(a, a, a, d, False, True)
    if kind < 0.62:  # or-opt and 3-opt: stretches that lie side by side
        if kind < 0.27:
            third = _near(graph.predecessors, places, positions, cut, generator) + 1
        elif kind < 0.42:
            third = _near(graph.successors, places, positions, max(other - 1, 0), generator)
        elif kind < 0.52:
            third = other + _short(generator)
        else:
            third = cut - _short(generator)
        a, d = min(cut, other, third), max(cut, other, third)
        b = cut + other + third - a - d
        return Move(a, b, b, d, False, False)
    if kind < 0.72:  # or-opt, turned round
        first = other + 1 - _short(generator)
        if cut <= first:
            return Move(cut, cut, first, other + 1, False, True)
        return Move(first, other + 1, cut, cut, True, False)
    if kind < 0.78:  # the tails of two routes
        cut_end, other_end = places[cut - 1].end, places[max(other - 1, 0)].end
    elif kind < 0.88:
        cut_end, other_end = cut + _short(generator), other + _short(generator)
    else:
        cut_end = cut + _short(generator)
        other_end = _near(graph.predecessors, places, positions, min(cut_end, last), generator) + 1
    if cut < other:
        return Move(cut, cut_end, other, other_end, False, False)
    return Move(other, other_end, cut, cut_end, False, False)


@inlined
def _near(
    nearest: NDArray[np.int32],
    places: Records,
    positions: NDArray[np.int64],
    position: int,
    generator: NDArray[np.uint64],
) -> int:
    """The position of a station near the one at `position` or, now and then, of a route's start."""
    draw = uniform(generator)
    if draw < 0.1:
        return places[np.uint32(10 * draw * len(places))].first
    rank = np.uint32(nearest.shape[1] * ((draw - 0.1) / 0.9) ** 2)
    return positions[np.uint32(nearest[np.uint32(places[np.uint32(position)].node), rank])]


@inlined
def _short(generator: NDArray[np.uint64]) -> int:
    """The length of a stretch: mostly one or two stops."""
    return 1 + int(8 * uniform(generator) ** 3)


@inlined
def _stretch(move: Move, index: int) -> tuple[int, int, bool]:
    """The first, second or third stretch after the move: its old bounds, and whether it turns."""
    if index == 0:
        return move.c, move.d, move.turn_second
    return (move.b, move.c, False) if index == 1 else (move.a, move.b, move.turn_first)


@inlined
def _arc_change(costs: Floats, places: Records, move: Move) -> float:
    """How much more the arcs cost after a move."""
    before, after = places[np.uint32(move.a - 1)], places[np.uint32(move.d)]
    node, cost = before.node, before.forwards
    for index in range(3):
        first, end, turns = _stretch(move, index)
        if first < end:
            head, tail = places[np.uint32(first)], places[np.uint32(end - 1)]
            cost += tail.backwards - head.backwards if turns else tail.forwards - head.forwards
            cost += costs[np.uint32(node), np.uint32(tail.node if turns else head.node)]
            node = head.node if turns else tail.node
    return cost + costs[np.uint32(node), np.uint32(after.node)] - after.forwards


@inlined
def _excess_is_within(
    arrays: StageArrays, state: Any, places: Records, move: Move, most_excess: float
) -> tuple[bool, int]:
    """Walk the routes that a move changes, until their excess is too much. Counts the steps too."""
    before = places[move.a - 1]
    walk, steps = _walk_at(before, before.excess), 0
    for index in range(4):
        first, end, turns = _stretch(move, index)
        if index == 3:
            first, end, turns = move.d, places[move.d - 1].end + 1, False
        position = first
        while position < end:
            place = places[np.uint32(first + end - 1 - position if turns else position)]
            walk = _walk_to(arrays, state, walk, place.node)
            steps += 1
            is_same_load = walk.low == place.low and walk.high == place.high
            if not turns and (place.first == position or (state.loads_only and is_same_load)):
                position = end - 1  # the rest of the stretch goes as it did
                known = places[position]
                walk = _walk_at(known, walk.excess + (known.excess - place.excess))
            if walk.excess > most_excess:
                return False, steps
            position += 1
    return True, steps


@inlined
def _walk_at(place: Any, excess: float) -> Walk:
    return Walk(
        place.node,
        place.truck,
        place.low,
        place.high,
        place.arrival_min,
        place.departure_min,
        place.driven_m,
        excess,
    )


@inlined
def _least_quota(terms: Terms) -> int:
    """Free amounts are 0 here, which costs least and leaves most time. Reloading raises them."""
    return 0 if terms.amounts == FREE else UNLIMITED


@inlined
def _walk_to(arrays: StageArrays, state: Any, walk: Walk, node: int) -> Walk:
    """Go on to a station, or end the route and begin the next."""
    terms, stations = arrays.terms, len(arrays.stations)
    vehicle, excess = arrays.trucks[np.uint32(walk.truck)], walk.excess
    if node < stations:
        movable = arrays.stations[np.uint32(node)].movable
        quota = _least_quota(terms)
        _, bikes, low, high = serve(terms, movable, quota, walk.low, walk.high, vehicle.capacity)
        if terms.amounts == FULL:
            excess += abs(movable - bikes)
        if state.loads_only:
            return Walk(node, walk.truck, low, high, 0.0, 0.0, 0.0, excess)
        arc = np.uint32(walk.node), np.uint32(node)
        arrival, departure = stop_times(terms, walk.departure_min, arrays.minutes[arc], abs(bikes))
        driven_m = walk.driven_m + arrays.metres[arc] if vehicle.range_m < np.inf else 0.0
        return Walk(node, walk.truck, low, high, arrival, departure, driven_m, excess)
    if walk.node < stations:
        end = arrays.stations[walk.node]
        late_min = -spare_min(terms, walk.arrival_min, walk.departure_min, end.home_min)
        excess += state.per_min * max(late_min, 0.0)
        excess += state.per_m * max(walk.driven_m + end.home_m - vehicle.range_m, 0.0)
    truck = min(node - stations, len(arrays.trucks) - 1)  # the depot starts no route
    vehicle = arrays.trucks[truck]
    low, high = vehicle.least_load, vehicle.most_load
    return Walk(node, truck, low, high, 0.0, vehicle.ready_min, 0.0, excess)


@inlined
def _apply(sequence: NDArray[np.int64], places: Records, move: Move) -> None:
    """Make a move in the sequence. `places` must then be laid out again."""
    target = move.a
    for index in range(3):
        first, end, turns = _stretch(move, index)
        for position in range(first, end):
            sequence[target] = places[first + end - 1 - position if turns else position].node
            target += 1


@inlined
def _lay_out(
    arrays: StageArrays,
    costs: Floats,
    state: Any,
    sequence: NDArray[np.int64],
    places: Records,
    positions: NDArray[np.int64],
    stale_from: int,
) -> None:
    """Work out the places from a position on."""
    stations, before = len(arrays.stations), places[max(stale_from - 1, 0)]
    walk, first = _walk_at(before, before.excess), before.first
    forwards, backwards = before.forwards, before.backwards
    for position in range(stale_from, len(sequence)):
        node, place = sequence[position], places[position]
        if position > 0:
            forwards += costs[walk.node, node]
            backwards += costs[node, walk.node]
        if node >= stations:
            for earlier in range(first, position):
                places[earlier].end = position
            first = position
        walk = _walk_to(arrays, state, walk, node)
        positions[node] = position
        place.first, place.forwards, place.backwards = first, forwards, backwards
        place.node, place.truck, place.low, place.high = node, walk.truck, walk.low, walk.high
        place.arrival_min, place.departure_min = walk.arrival_min, walk.departure_min
        place.driven_m, place.excess = walk.driven_m, walk.excess


@inlined
def _offer(arrays: StageArrays, draft: Draft, staircase: Staircase, places: Records) -> None:
    """Offer the plan of a sequence with no excess."""
    first, is_feasible = 0, True
    while first < len(places) - 1:
        truck, end = places[first].truck, places[first].end
        for position in range(first + 1, end):
            stop = draft.stops[truck, position - first]
            stop.node, stop.quota = places[position].node, _least_quota(arrays.terms)
        draft.routes[truck].length = end - first - 1
        is_feasible &= trace(arrays, draft, truck)
        first = end
    if is_feasible:
        offer_plan(draft, staircase, len(arrays.stations))
