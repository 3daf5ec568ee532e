"""The best place for one station in one route, mostly without walking the route."""

from typing import NamedTuple

import numpy as np

from bss.arrays import Floats, Records, StageArrays, earnings_at
from bss.compiled import inlined
from bss.stops import (
    FREE,
    allowed_counts,
    loads_after,
    may_end,
    route_cost,
    spare_min,
    stop_cost,
    stop_times,
)
from heuristics.hybrid.kernels.routes import Draft, widened

NOWHERE = -1


class Criteria(NamedTuple):
    """What an insertion is judged by. Values are in units of satisfaction."""

    weight: float  # of a unit of cost; an insertion must gain more than this charges
    rebate: float  # in units of cost, for a truck's first stop
    minute: float  # of a truck's time; it only ranks insertions
    visit: float  # the reward for serving a station at all
    blinks: int  # bits that mark places to overlook, so that the second best gets its turn
    yielding: bool  # whether a free amount leaves the later stops the bikes and room that they use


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
    movable, size = arrays.stations[station].movable, route.length
    minutes_out = arrays.minutes[station]
    waived = 0.0 if size else terms.fixed_cost if route.changed else criteria.rebate
    best_after, best_count, best_score, best_gain, best_cost = NOWHERE, 0, -np.inf, 0.0, 0.0
    work = 10 + 2 * size
    for after in range(size + 1):
        before = stops[after]
        previous = np.uint32(before.node)
        leg = minutes_in[previous]
        detour = 0.0
        if after < size:
            following = np.uint32(stops[after + 1].node)
            detour = leg + minutes_out[following] - before.next_leg_min
            # Later stops move at most as many bikes fewer as this one moves, so no time is won.
            if detour > route.spare_min:
                continue
            by_way_m = metres[previous, np.uint32(station)] + metres[np.uint32(station), following]
            if by_way_m - (stops[after + 1].driven_m - before.driven_m) > route.spare_m:
                continue
        low, high = widened(before.low), widened(before.high)
        fewest, count = allowed_counts(terms, movable, low, high, vehicle.capacity)
        if fewest > count or criteria.blinks >> (station + after & 31) & 1:
            continue
        work += 6
        arrival, departure = stop_times(terms, before.departure_min, leg, count)
        if terms.amounts == FREE:
            if after == size:
                late_min = -spare_min(terms, arrival, departure, arrays.stations[station].home_min)
            else:
                late_min = detour + (departure - arrival) - route.spare_min
            count -= bikes_too_many(late_min, terms.handling_min, count)
            if criteria.yielding and after < size:
                count = min(count, before.spare_bikes if movable > 0 else before.spare_room)
            count = max(count, fewest)
        bikes = count if movable > 0 else -count
        delay = detour + terms.handling_min * count
        same_amounts = after < size and -before.spare_room <= bikes <= before.spare_bikes
        if same_amounts and delay > route.spare_min:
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
            later, cost, finish = _walk_on(arrays, stops, size, truck, after, station, bikes)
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
def bikes_too_many(late_min: float, handling_min: float, count: int) -> int:
    """How many of a stop's `count` bikes must stay for a late route to end in time, up to all."""
    if late_min <= 0:
        return 0
    return count if late_min >= handling_min * count else int(late_min / handling_min) + 1


@inlined
def _walk_on(
    arrays: StageArrays, stops: Records, size: int, truck: int, after: int, station: int, bikes: int
) -> tuple[float, float, float]:
    """Drive on from an inserted stop: the later stops' earnings, the route's cost, and its end.

    The cost is infinite if the route is infeasible.
    """
    terms, vehicle, before = arrays.terms, arrays.trucks[truck], stops[after]
    node, low, high = widened(before.node), widened(before.low), widened(before.high)
    clock, driven_min, driven_m = before.departure_min, before.driven_min, before.driven_m
    arrival, earned, moved, count = 0.0, 0.0, widened(before.moved), abs(bikes)
    for position in range(after, size + 1):
        following = station if position == after else widened(stops[position].node)
        movable = arrays.stations[following].movable
        if position > after:
            fewest, most = allowed_counts(terms, movable, low, high, vehicle.capacity)
            if fewest > most:
                return 0.0, np.inf, 0.0
            count = min(max(stops[position].quota, fewest), most)
            bikes = count if movable > 0 else -count
        low, high = loads_after(terms, movable, bikes, low, high, vehicle.capacity)
        leg = arrays.minutes[node, following]
        arrival, clock = stop_times(terms, clock, leg, count)
        driven_min, driven_m = driven_min + leg, driven_m + arrays.metres[node, following]
        node, moved = following, moved + count
        if position > after:
            earned += earnings_at(arrays, node, count, arrival)
    end = arrays.stations[node]
    if not may_end(terms, arrival, clock, end.home_min, driven_m + end.home_m, vehicle.range_m):
        return 0.0, np.inf, 0.0
    return earned, route_cost(terms, driven_min, end.home_min, moved), clock
