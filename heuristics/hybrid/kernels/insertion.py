"""The best place for one station in one route, mostly without walking the route."""

from typing import Any, NamedTuple

import numpy as np

from bss.arrays import Floats, Records, StageArrays, earnings_at
from bss.compiled import inlined
from bss.stops import (
    FREE,
    Terms,
    bikes_too_many,
    may_end,
    route_cost,
    spare_min,
    stop_cost,
    stop_times,
    work_min,
)
from heuristics.hybrid.kernels.routes import Draft, serve, widened

NOWHERE = -1


class Criteria(NamedTuple):
    """What an insertion is judged by. Values are in units of satisfaction."""

    weight: float  # of a unit of cost; an insertion must gain more than this charges
    rebate: float  # in units of cost, for a truck's first stop
    minute: float  # of a truck's time; it only ranks insertions
    visit: float  # the reward for serving a station at all
    blinks: int  # bits that mark places to overlook, so that the second best gets its turn
    yielding: bool  # whether a free amount leaves the later stops the bikes and room that they use


class Progress(NamedTuple):
    """How a route stands after a stop."""

    low: int
    high: int
    moved: int
    arrival_min: float
    departure_min: float
    driven_min: float
    driven_m: float


@inlined
def best_insertion(
    arrays: StageArrays,
    minutes_in: Floats,
    draft: Draft,
    truck: int,
    station: int,
    criteria: Criteria,
    allowance: float,
) -> tuple[int, int, float, float, float]:
    """The position to insert behind (or NOWHERE), the bikes to move, the score, gain and cost.

    `minutes_in` leads to the station from each node. The added cost is at most `allowance`. The
    fixed cost of a truck is not held against the score if this step has changed its route, or no
    first stop would ever pay.
    """
    terms, metres = arrays.terms, arrays.metres
    stops, route, vehicle = draft.stops[truck], draft.routes[truck], arrays.trucks[truck]
    place, size = arrays.stations[station], route.length
    movable = place.movable
    minutes_out = arrays.minutes[station]
    spare, has_range = route.spare_min, vehicle.range_m < np.inf
    waived = 0.0 if size else terms.fixed_cost if route.changed else criteria.rebate
    best_after, best_count, best_score, best_gain, best_cost = NOWHERE, 0, -np.inf, 0.0, 0.0
    work = 10 + 2 * size
    after = -1
    while after < size:
        after, leg, detour = _next_place(stops, size, after + 1, minutes_in, minutes_out, spare)
        before = stops[np.uint32(after)]
        previous = np.uint32(before.node)
        if has_range and after < size:
            following = stops[after + 1]
            by_way_m = metres[previous, station] + metres[station, following.node]
            if by_way_m - (following.driven_m - before.driven_m) > route.spare_m:
                continue
        low, high = widened(before.low), widened(before.high)
        quota = abs(movable)
        if terms.amounts == FREE:
            quota = _quota_that_fits(
                terms, stops, route, after, place, leg, detour, criteria.yielding
            )
        is_allowed, bikes, low, high = serve(terms, movable, quota, low, high, vehicle.capacity)
        if not is_allowed or criteria.blinks >> (station + after & 31) & 1:
            continue
        work += 6
        count = abs(bikes)
        arrival, departure = stop_times(terms, before.departure_min, leg, count)
        if after == size and spare_min(terms, arrival, departure, place.home_min) < 0:
            break
        delay = detour + work_min(terms, count)
        same_amounts = after < size and -before.spare_room <= bikes <= before.spare_bikes
        if same_amounts and delay > spare:
            continue
        gain = earnings_at(arrays, station, count, arrival)
        cost = stop_cost(terms, detour, count)
        if not (same_amounts and 0 <= delay <= before.spare_delay_min):
            if after < size:
                most_gain = gain + (0.0 if same_amounts and delay >= 0 else before.unearned)
                charge = (criteria.weight * terms.cost_per_min + criteria.minute) * detour
                if most_gain - charge <= best_score:
                    continue
            work += 6 * (size - after)
            driven_m = before.driven_m + metres[previous, station] if has_range else 0.0
            progress = Progress(
                low,
                high,
                before.moved + count,
                arrival,
                departure,
                before.driven_min + leg,
                driven_m,
            )
            later, cost, finish = _walk_on(arrays, vehicle, stops, after, size, station, progress)
            if cost == np.inf:
                continue
            gain += before.earned + later - route.satisfaction
            cost -= route.cost
            delay = finish - stops[size].departure_min
        value = gain - criteria.weight * (cost - waived)
        score = value - criteria.minute * delay
        if score > best_score and value + criteria.visit > 1e-9 and cost <= allowance:
            best_after, best_count = after, count
            best_score, best_gain, best_cost = score, gain, cost
    draft.work[0] += work
    return best_after, best_count, best_score, best_gain, best_cost


@inlined
def _next_place(
    stops: Records, size: int, first: int, minutes_in: Floats, minutes_out: Floats, spare: float
) -> tuple[int, float, float]:
    """The next position whose detour fits, or else the last; the leg from it, and the detour.

    Later stops move at most as many bikes fewer as a new one moves, so no time is won there.
    """
    for after in range(first, size):
        before, following = stops[np.uint32(after)], stops[np.uint32(after + 1)]
        leg = minutes_in[np.uint32(before.node)]
        detour = leg + minutes_out[np.uint32(following.node)] - before.next_leg_min
        if detour <= spare:
            return after, leg, detour
    return size, minutes_in[np.uint32(stops[np.uint32(size)].node)], 0.0


@inlined
def _quota_that_fits(
    terms: Terms,
    stops: Records,
    route: Any,
    after: int,
    place: Any,
    leg_min: float,
    detour_min: float,
    yielding: bool,
) -> int:
    """A free amount: all that the station can take or give, less what would make the route late."""
    before, count = stops[after], abs(place.movable)
    arrival, departure = stop_times(terms, before.departure_min, leg_min, count)
    if after == route.length:
        late_min = -spare_min(terms, arrival, departure, place.home_min)
    else:
        late_min = detour_min + (departure - arrival) - route.spare_min
    count -= bikes_too_many(terms, late_min, count)
    if yielding and after < route.length:
        return min(count, before.spare_bikes if place.movable > 0 else before.spare_room)
    return count


@inlined
def _walk_on(
    arrays: StageArrays,
    vehicle: Any,
    stops: Records,
    after: int,
    size: int,
    station: int,
    progress: Progress,
) -> tuple[float, float, float]:
    """Drive on from an inserted stop: the later stops' earnings, the route's cost, and its end.

    The cost is infinite if the route is infeasible.
    """
    terms, capacity = arrays.terms, vehicle.capacity
    low, high, moved, arrival, clock, driven_min, driven_m = progress
    node, earned = np.uint32(station), 0.0
    for position in range(after + 1, size + 1):
        stop = stops[np.uint32(position)]
        following = np.uint32(stop.node)
        movable = arrays.stations[following].movable
        is_allowed, bikes, low, high = serve(
            terms, movable, widened(stop.quota), low, high, capacity
        )
        if not is_allowed:
            return 0.0, np.inf, 0.0
        leg = arrays.minutes[node, following]
        arrival, clock = stop_times(terms, clock, leg, abs(bikes))
        driven_min += leg
        if vehicle.range_m < np.inf:
            driven_m += arrays.metres[node, following]
        node, moved = following, moved + abs(bikes)
        earned += earnings_at(arrays, widened(node), abs(bikes), arrival)
    end = arrays.stations[node]
    if not may_end(terms, arrival, clock, end.home_min, driven_m + end.home_m, vehicle.range_m):
        return 0.0, np.inf, 0.0
    return earned, route_cost(terms, driven_min, end.home_min, moved), clock
