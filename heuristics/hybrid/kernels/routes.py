"""The plan being changed: its routes, their timetables, and a copy to fall back on."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Records, StageArrays, earnings_at
from bss.compiled import inlined
from bss.stops import (
    FIXED,
    Terms,
    allowed_counts,
    bikes_moved,
    loads_after,
    route_cost,
    spare_min,
    stop_times,
)
from heuristics.hybrid.instance import Instance

UNSERVED = -1

Tour = NDArray[np.int32]
"""A plan as rows of (node, bikes moved): each truck's start and then its stops.

The depot ends the tour and pads it. A free starting load is not stored: the amounts imply it.
"""
NODE, COUNT = 0, 1

UNLIMITED = 2**31 - 1
"""The quota of a stop that moves as many bikes as it can."""

widened = cast(Callable[[Any], int], np.int64)
"""For a stored node or count. Passed on as 32 bits, it would have a function compiled twice."""

# The busiest loops index by `np.uint32`, which spares numba its test for a negative index.

STOP = np.dtype(
    [
        ("node", "i4"),
        ("quota", "i4"),  # the stop moves as near to this many bikes as the rules allow
        ("low", "i4"),  # the load on leaving; a free starting load leaves it a range
        ("high", "i4"),
        ("bikes", "i4"),
        ("moved", "i4"),  # so far, in either direction
        ("departure_min", "f8"),
        ("driven_min", "f8"),  # so far
        ("driven_m", "f8"),  # so far; not kept up if there is no range
        ("earned", "f8"),  # so far
        ("next_leg_min", "f8"),
        # What the later stops can absorb with no change to their amounts and earnings:
        ("spare_bikes", "i4"),
        ("spare_room", "i4"),
        ("spare_delay_min", "f8"),
        ("unearned", "f8"),  # the most that the later stops could earn on top
    ],
    align=True,
)

ROUTE = np.dtype(
    [
        ("length", "i8"),
        ("cost", "f8"),
        ("satisfaction", "f8"),
        ("spare_min", "f8"),  # negative if the route is late
        ("spare_m", "f8"),
        ("changed", "i8"),  # since the last `keep_or_undo`
    ]
)


class Draft(NamedTuple):
    """`stops[truck, 0]` is the truck's start, and its stations follow."""

    stops: Records
    routes: Records
    truck_of: NDArray[np.int32]  # by node
    kept_stops: Records
    kept_routes: Records
    work: NDArray[np.int64]  # one counter, in units of roughly a nanosecond or two


def new_draft(instance: Instance) -> Draft:
    """Room for one plan. At first every truck is idle."""
    trucks = instance.truck_count
    # Swapped tails and forced stops make a route too long until it is repaired.
    longest = min(instance.station_count, 2 * instance.most_stops + 3)
    stops = np.zeros((trucks, longest + 1), STOP)
    routes = np.zeros(trucks, ROUTE)
    starts, fleet = stops[:, 0], instance.arrays.trucks
    starts["node"] = instance.station_count + np.arange(trucks)
    starts["low"], starts["high"] = fleet["least_load"], fleet["most_load"]
    starts["departure_min"], routes["cost"] = fleet["ready_min"], fleet["idle_cost"]
    truck_of = np.full(instance.depot + 1, UNSERVED, np.int32)
    truck_of[starts["node"]] = np.arange(trucks)
    return Draft(stops, routes, truck_of, stops.copy(), routes.copy(), np.zeros(1, np.int64))


@inlined
def serve(
    terms: Terms, movable: int, quota: int, low: int, high: int, capacity: int
) -> tuple[bool, int, int, int]:
    """Move as near to `quota` bikes as the rules allow, arriving with a load from `low` to `high`.

    Returns whether any amount is allowed, the bikes delivered, and the range of loads on leaving.
    """
    if terms.amounts == FIXED and low == high:  # the same as below, in a third of the time
        bikes = bikes_moved(movable, low, capacity)
        return bikes != 0 or terms.visit_all, bikes, low - bikes, low - bikes
    fewest, most = allowed_counts(terms, movable, low, high, capacity)
    count = min(max(quota, fewest), most)
    bikes = count if movable > 0 else -count
    low, high = loads_after(terms, movable, bikes, low, high, capacity)
    return fewest <= most, bikes, low, high


@inlined
def evaluate_route(arrays: StageArrays, draft: Draft, truck: int) -> bool:
    """Work out a route from its nodes and quotas, and say whether it is feasible.

    Stops at which the load allows no amount are dropped.
    """
    terms = arrays.terms
    stops, route, vehicle = draft.stops[truck], draft.routes[truck], arrays.trucks[truck]
    draft.work[0] += 20 + 12 * route.length
    route.changed = 1
    size, capacity = 0, vehicle.capacity
    node, low, high = np.uint32(stops[0].node), vehicle.least_load, vehicle.most_load
    arrival, clock = 0.0, vehicle.ready_min
    for position in range(1, route.length + 1):
        visit, last = stops[np.uint32(position)], stops[np.uint32(size)]
        station = np.uint32(visit.node)
        movable = arrays.stations[station].movable
        is_allowed, bikes, new_low, new_high = serve(
            terms, movable, widened(visit.quota), low, high, capacity
        )
        if not is_allowed:
            draft.truck_of[station] = UNSERVED
            continue
        draft.truck_of[station] = truck
        size, low, high, count = size + 1, new_low, new_high, abs(bikes)
        stop, leg = stops[np.uint32(size)], arrays.minutes[node, station]
        # A stop that does all it can will move more as soon as the load allows.
        is_utmost = bikes == movable or (high == 0 if movable > 0 else low == capacity)
        stop.node, stop.quota = station, UNLIMITED if is_utmost else count
        stop.bikes, stop.moved, stop.low, stop.high = bikes, last.moved + count, low, high
        arrival, clock = stop_times(terms, clock, leg, count)
        last.next_leg_min, stop.departure_min, stop.driven_min = leg, clock, last.driven_min + leg
        if vehicle.range_m < np.inf:
            stop.driven_m = last.driven_m + arrays.metres[node, station]
        stop.earned = last.earned + earnings_at(arrays, widened(station), count, arrival)
        node = station

    last = stops[size]
    route.length = size
    route.satisfaction = last.earned
    route.cost = vehicle.idle_cost
    if size == 0:
        return True
    end = arrays.stations[last.node]
    route.cost = route_cost(terms, last.driven_min, end.home_min, widened(last.moved))
    route.spare_min = spare_min(terms, arrival, last.departure_min, end.home_min)
    route.spare_m = vehicle.range_m - (last.driven_m + end.home_m)
    _evaluate_slack(arrays.stations, stops, size, vehicle.capacity, terms.amounts == FIXED)
    return route.spare_min >= 0 and route.spare_m >= 0


@inlined
def _evaluate_slack(
    stations: Records, stops: Records, size: int, capacity: int, is_fixed: bool
) -> None:
    """Backwards along a route: what an insertion may disturb and still be priced at a glance."""
    least, most = 0, capacity  # the loads with which the later stops can move what they do now
    spare_delay, unearned, is_pinned = np.inf, 0.0, False
    for position in range(size, 0, -1):
        stop, before = stops[np.uint32(position)], stops[np.uint32(position - 1)]
        station = stations[np.uint32(stop.node)]
        # Once the load has cut a stop short, any change is felt.
        is_pinned |= stop.bikes != station.movable and (is_fixed or stop.quota == UNLIMITED)
        least, most = max(least + stop.bikes, 0), min(most + stop.bikes, capacity)
        earned = stop.earned - before.earned
        if earned > 0:
            spare_delay = min(spare_delay, station.expected_min - stop.departure_min)
        unearned += station.most_earned - earned
        before.spare_bikes = 0 if is_pinned else before.high - least
        before.spare_room = 0 if is_pinned else most - before.low
        before.spare_delay_min = spare_delay
        before.unearned = unearned


@inlined
def copy_visit(source: Any, target: Any) -> None:
    """All that `evaluate_route` reads of a stop."""
    target.node, target.quota = source.node, source.quota


@inlined
def insert(draft: Draft, truck: int, after: int, station: int, quota: int) -> None:
    """Put a station behind position `after`. The route must then be evaluated."""
    stops, route = draft.stops[truck], draft.routes[truck]
    for position in range(route.length, after, -1):
        copy_visit(stops[position], stops[position + 1])
    stops[after + 1].node, stops[after + 1].quota = station, quota
    route.length += 1
    draft.truck_of[station] = truck


@inlined
def remove(draft: Draft, truck: int, first: int, count: int) -> None:
    """Take out `count` stops in a row. The route must then be evaluated."""
    stops, route = draft.stops[truck], draft.routes[truck]
    for position in range(first, first + count):
        draft.truck_of[stops[position].node] = UNSERVED
    route.length -= count
    route.changed = 1
    for position in range(first, route.length + 1):
        copy_visit(stops[position + count], stops[position])


@inlined
def totals(draft: Draft) -> tuple[float, float, int]:
    """The plan's cost, satisfaction and number of stops."""
    cost, satisfaction, served = 0.0, 0.0, 0
    for truck in range(len(draft.routes)):
        route = draft.routes[truck]
        cost += route.cost
        satisfaction += route.satisfaction
        served += route.length
    return cost, satisfaction, served


@inlined
def keep_or_undo(draft: Draft, keep: bool) -> None:
    """Keep the changes made since the last call, or undo them."""
    if not keep:
        for truck in range(len(draft.routes)):
            if draft.routes[truck].changed:
                for position in range(1, draft.routes[truck].length + 1):
                    draft.truck_of[draft.stops[truck, position].node] = UNSERVED
    for truck in range(len(draft.routes)):
        if not draft.routes[truck].changed:
            continue
        draft.routes[truck].changed = 0
        if keep:
            draft.kept_routes[truck] = draft.routes[truck]
            for position in range(draft.routes[truck].length + 1):
                draft.kept_stops[truck, position] = draft.stops[truck, position]
        else:
            draft.routes[truck] = draft.kept_routes[truck]
            for position in range(draft.routes[truck].length + 1):
                draft.stops[truck, position] = draft.kept_stops[truck, position]
                draft.truck_of[draft.stops[truck, position].node] = truck


@inlined
def load_plan(arrays: StageArrays, draft: Draft, tour: Tour) -> None:
    """Make a tour the draft."""
    stations = len(arrays.stations)
    for station in range(stations):
        draft.truck_of[station] = UNSERVED
    index = 0
    for truck in range(len(arrays.trucks)):
        size = 0
        index += 1
        while tour[index, NODE] < stations:
            size += 1
            stop = draft.stops[truck, size]
            stop.node, stop.quota = tour[index, NODE], tour[index, COUNT]
            index += 1
        draft.routes[truck].length = size
        evaluate_route(arrays, draft, truck)


@inlined
def save_plan(draft: Draft, tour: Tour) -> None:
    """The inverse of `load_plan`."""
    index = 0
    for truck in range(len(draft.routes)):
        for position in range(draft.routes[truck].length + 1):
            stop = draft.stops[truck, position]
            tour[index, NODE], tour[index, COUNT] = stop.node, abs(stop.bikes)
            index += 1
    depot = len(draft.truck_of) - 1
    for padding in range(index, len(tour)):
        tour[padding, NODE], tour[padding, COUNT] = depot, 0
    draft.work[0] += index
