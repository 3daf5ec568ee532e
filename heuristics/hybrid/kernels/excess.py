"""Walking a sequence to find its excess: by how much it breaks the loads, period and ranges."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Records, StageArrays, earnings_at
from bss.compiled import inlined
from bss.stops import FREE, FULL, Terms, spare_min, stop_times
from heuristics.hybrid.kernels.routes import UNLIMITED, serve
from heuristics.hybrid.kernels.segments import Move, segment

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
        ("earned", "f8"),
    ]
)


STATE = np.dtype(
    [
        ("penalty", "f8"),  # the cost of an excess of 1
        ("least_penalty", "f8"),
        ("most_penalty", "f8"),
        ("per_min", "f8"),  # the excess that a minute over the period counts as; a bike counts 1
        ("per_m", "f8"),
        ("reward", "f8"),  # the cost that a unit of satisfaction is worth; often 0
        ("most_reward", "f8"),  # a move that is dearer by more is not walked
        ("best_cost", "f8"),  # of a sequence with no excess
        ("margin", "f8"),  # a plan that is dearer by less may be worth offering for what it earns
        ("loads_only", "i8"),  # whether there is no period, no range, and one capacity
    ]
)


class Walk(NamedTuple):
    """How things stand on leaving a node. Excess and earnings are of the whole sequence."""

    node: int
    truck: int
    low: int
    high: int
    arrival_min: float
    departure_min: float
    driven_m: float
    excess: float
    earned: float


@inlined
def lay_out(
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
    walk, first = _walk_at(before, before.excess, before.earned), before.first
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
        place.driven_m, place.excess, place.earned = walk.driven_m, walk.excess, walk.earned


@inlined
def walk_move(
    arrays: StageArrays, state: Any, places: Records, move: Move, most_excess: float
) -> tuple[float, float, int]:
    """The excess and earnings at the end of the routes that a move changes, and the steps taken.

    The excess is infinite if it passes `most_excess`.
    """
    before = places[move.a - 1]
    walk, steps = _walk_at(before, before.excess, before.earned), 0
    for index in range(4):
        first, end, turns = segment(move, index)
        if index == 3:
            first, end, turns = move.d, places[move.d - 1].end + 1, False
        position = first
        while position < end:
            place = places[np.uint32(first + end - 1 - position if turns else position)]
            walk = _walk_to(arrays, state, walk, place.node)
            steps += 1
            is_same_load = walk.low == place.low and walk.high == place.high
            if not turns and (place.first == position or (state.loads_only and is_same_load)):
                position = end - 1  # the rest of the segment goes as it did
                known = places[position]
                excess, earned = known.excess - place.excess, known.earned - place.earned
                walk = _walk_at(known, walk.excess + excess, walk.earned + earned)
            if walk.excess > most_excess:
                return np.inf, 0.0, steps
            position += 1
    return walk.excess, walk.earned, steps


@inlined
def _walk_at(place: Any, excess: float, earned: float) -> Walk:
    return Walk(
        place.node,
        place.truck,
        place.low,
        place.high,
        place.arrival_min,
        place.departure_min,
        place.driven_m,
        excess,
        earned,
    )


@inlined
def _walk_to(arrays: StageArrays, state: Any, walk: Walk, node: int) -> Walk:
    """Go on to a station, or end the route and begin the next."""
    terms, stations = arrays.terms, len(arrays.stations)
    vehicle, excess = arrays.trucks[np.uint32(walk.truck)], walk.excess
    if node < stations:
        movable = arrays.stations[np.uint32(node)].movable
        quota = least_quota(terms)
        _, bikes, low, high = serve(terms, movable, quota, walk.low, walk.high, vehicle.capacity)
        if terms.amounts == FULL:
            excess += abs(movable - bikes)
        if state.loads_only:
            return Walk(node, walk.truck, low, high, 0.0, 0.0, 0.0, excess, walk.earned)
        arc = np.uint32(walk.node), np.uint32(node)
        arrival, departure = stop_times(terms, walk.departure_min, arrays.minutes[arc], abs(bikes))
        driven_m = walk.driven_m + arrays.metres[arc] if vehicle.range_m < np.inf else 0.0
        earned = walk.earned
        if state.reward:
            earned += earnings_at(arrays, node, abs(bikes), arrival)
        return Walk(node, walk.truck, low, high, arrival, departure, driven_m, excess, earned)
    if walk.node < stations:
        end = arrays.stations[walk.node]
        late_min = -spare_min(terms, walk.arrival_min, walk.departure_min, end.home_min)
        excess += state.per_min * max(late_min, 0.0)
        excess += state.per_m * max(walk.driven_m + end.home_m - vehicle.range_m, 0.0)
    truck = min(node - stations, len(arrays.trucks) - 1)  # the depot starts no route
    vehicle = arrays.trucks[truck]
    low, high = vehicle.least_load, vehicle.most_load
    return Walk(node, truck, low, high, 0.0, vehicle.ready_min, 0.0, excess, walk.earned)


@inlined
def least_quota(terms: Terms) -> int:
    """Free amounts are 0 here, which costs least and leaves most time. Later jobs raise them."""
    return 0 if terms.amounts == FREE else UNLIMITED
