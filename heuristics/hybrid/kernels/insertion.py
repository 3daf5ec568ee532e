"""The best place for one station in one route, mostly without walking the route."""

from typing import NamedTuple

import numpy as np

import bss.arrays  # noqa: F401
from bss.stops import bikes_moved
from heuristics.hybrid.kernels.basics import Records, inner
from heuristics.hybrid.kernels.problem import Problem
from heuristics.hybrid.kernels.routes import Draft, earnings, route_cost, spare_minutes

NOWHERE = -1


class Prices(NamedTuple):
    """What an insertion is judged by. All are in units of satisfaction."""

    weight: float  # of a unit of cost; an insertion must gain more than this charges
    rebate: float  # in units of cost, for a truck's first stop
    minute: float  # of a truck's time; it only ranks insertions
    visit: float  # the reward for serving a station at all
    blinks: int  # bits that mark places to overlook, so that the second best gets its turn


@inner
def best_insertion(
    problem: Problem, draft: Draft, truck: int, station: int, prices: Prices, allowance: float
) -> tuple[int, float, float, float]:
    """The position to insert behind (or NOWHERE), with its score, gain and added cost.

    The added cost is at most `allowance`. The fixed cost of a truck is not held against the score
    if this step has changed its route, or no first stop would ever pay.
    """
    stops, route, vehicle = draft.stops[truck], draft.routes[truck], problem.trucks[truck]
    movable, size = problem.stations[station].movable, route.length
    minutes_in, minutes_out = problem.minutes_to[station], problem.minutes_from[station]
    longest_detour = min(route.spare_min, route.spare_range_min)
    waived = 0.0 if size else problem.fixed_cost if route.changed else prices.rebate
    best_after, best_score, best_gain, best_cost = NOWHERE, -np.inf, 0.0, 0.0
    work = 10 + 2 * size
    for after in range(size + 1):
        before = stops[after]
        leg = minutes_in[np.uint32(before.node)]
        detour = 0.0
        if after < size:
            detour = leg + minutes_out[np.uint32(stops[after + 1].node)] - before.next_leg_min
            # Later stops move at most as many bikes fewer as this one moves, so no time is won.
            if detour > longest_detour:
                continue
        bikes = bikes_moved(movable, before.load, vehicle.capacity)
        if (bikes == 0 and not problem.visit_all) or prices.blinks >> (station + after & 31) & 1:
            continue
        work += 6
        count = abs(bikes)
        arrival = before.departure_min + leg
        delay = detour + problem.handling_min * count
        same_amounts = after < size and -before.spare_room <= bikes <= before.spare_bikes
        if same_amounts and delay > route.spare_min:
            continue
        gain = earnings(problem, station, count, arrival)
        cost = problem.cost_per_min * detour + problem.cost_per_bike * count
        if not (same_amounts and 0 <= delay <= before.spare_delay_min):
            if after < size:
                hope = gain + (0.0 if same_amounts and delay >= 0 else before.unearned)
                if hope - (prices.weight * problem.cost_per_min + prices.minute) * detour <= (
                    best_score
                ):
                    continue
            work += 6 * (size - after)
            later, cost, finish = _walk_on(problem, stops, size, truck, after, station, bikes)
            if cost == np.inf:
                continue
            gain += before.earned + later - route.satisfaction
            cost -= route.cost
            delay = finish - stops[size].departure_min
        worth = gain - prices.weight * (cost - waived)
        score = worth - prices.minute * delay
        if score > best_score and worth + prices.visit > 1e-9 and cost <= allowance:
            best_after, best_score, best_gain, best_cost = after, score, gain, cost
    draft.work[0] += work
    return best_after, best_score, best_gain, best_cost


@inner
def _walk_on(
    problem: Problem, stops: Records, size: int, truck: int, after: int, station: int, bikes: int
) -> tuple[float, float, float]:
    """Drive on from an inserted stop: the later stops' earnings, the route's cost, and its end.

    The cost is infinite if the route is infeasible.
    """
    vehicle, before = problem.trucks[truck], stops[after]
    leg = problem.minutes_to[station, before.node]
    arrival, driven = before.departure_min + leg, before.driven_min + leg
    clock = arrival + problem.handling_min * abs(bikes)
    load, moved, earned, node = before.load - bikes, before.moved + abs(bikes), 0.0, station
    for position in range(after + 1, size + 1):
        following = stops[position].node
        bikes = bikes_moved(problem.stations[following].movable, load, vehicle.capacity)
        if bikes == 0 and not problem.visit_all:
            return 0.0, np.inf, 0.0
        leg = problem.minutes_from[node, following]
        arrival, driven, node = clock + leg, driven + leg, following
        clock = arrival + problem.handling_min * abs(bikes)
        load, moved = load - bikes, moved + abs(bikes)
        earned += earnings(problem, node, abs(bikes), arrival)
    home = problem.minutes_to[problem.depot, node]
    if spare_minutes(problem, arrival, clock, home) < 0 or driven + home > vehicle.range_min:
        return 0.0, np.inf, 0.0
    return earned, route_cost(problem, driven, home, moved), clock
