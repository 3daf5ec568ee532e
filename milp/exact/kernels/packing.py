"""Depth-first search for disjoint routes whose losses add up to no more than a given gap."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Integers, StageArrays, earnings_at
from bss.compiled import compiled
from bss.stops import stop_cost, stop_times
from milp.exact.kernels.labels import Bits, DualPrices, first_above, holds, pass_cuts

STEPS_PER_CALL = 1_000_000
BY_REDUCED_COST = -1
UNPLANNED = -2

FRAME = np.dtype(
    [
        ("start", np.int64),  # the routes that still fit are candidates[start:end]
        ("end", np.int64),
        ("cursor", np.int64),
        ("branch", np.int64),  # a station, the station count + a class, or one of the above
        ("route", np.int64),  # the one being tried
        ("stops", np.int64),  # this and the rest describe the routes chosen before it
        ("cost", np.float64),
        ("satisfaction", np.float64),
        ("reduced_cost", np.float64),
        ("forfeit", np.float64),  # the prices of the stations that no candidate serves
    ]
)


class RouteTable(NamedTuple):
    """Routes, one a row. A cost is what the route adds to that of leaving its truck idle."""

    truck_class: NDArray[np.int32]
    length: NDArray[np.int32]
    stops: NDArray[np.int32]
    bikes: NDArray[np.int32]  # at each stop
    served: Bits
    cost: Floats
    satisfaction: Floats


class Losses(NamedTuple):
    """A plan falls short of its dual bound by the sum of these."""

    reduced_cost: Floats  # for each route used; in rising order
    unserved: Floats  # for each station left out; infinite if that is not allowed
    idle: Floats  # for each truck left idle, by class


class Stack(NamedTuple):
    """Where a search stands, so that it can pause. It has a frame for each truck to be used."""

    frames: np.ndarray
    served: Bits
    candidates: NDArray[np.int32]
    free_trucks: Integers
    counts: Integers  # scratch: the candidates of each station, then of each class
    least_reduced: Floats  # scratch, by class


@compiled
def measure(arrays: StageArrays, starts: Integers, routes: RouteTable) -> None:
    """Fill in each route's stations and satisfaction, and add what its legs and stops cost."""
    terms = arrays.terms
    for route in range(len(routes.cost)):
        node = starts[routes.truck_class[route]]
        left_min = arrays.trucks[node - len(arrays.stations)].ready_min
        for stop in range(routes.length[route]):
            station, count = routes.stops[route, stop], abs(routes.bikes[route, stop])
            leg_min, node = arrays.minutes[node, station], station
            arrival_min, left_min = stop_times(terms, left_min, leg_min, count)
            routes.cost[route] += stop_cost(terms, leg_min, count)
            routes.satisfaction[route] += earnings_at(arrays, station, count, arrival_min)
            routes.served[route, station >> 6] |= np.uint64(1) << np.uint64(station & 63)
        routes.cost[route] += terms.cost_per_home_min * arrays.stations[node].home_min


@compiled
def route_values(routes: RouteTable, prices: DualPrices, values: Floats, best: Floats) -> None:
    """Fill in each route's value, and raise each class's `best` to the highest of them."""
    for route in range(len(values)):
        value = prices.satisfaction * routes.satisfaction[route] - prices.cost * routes.cost[route]
        odd = np.uint64(0)
        for stop in range(routes.length[route]):
            odd, paid = pass_cuts(prices.cuts, odd, routes.stops[route, stop])
            value -= prices.stations[routes.stops[route, stop]] + paid
        values[route] = value
        if value > best[routes.truck_class[route]]:
            best[routes.truck_class[route]] = value


@compiled
def _choose_branch(
    routes: RouteTable, losses: Losses, stack: Stack, depth: int, gap: float
) -> None:
    """Pick the smallest set of candidates of which every good plan must use one.

    That is the routes with at most an equal share of the gap, or those of a station or a truck
    that is too dear to leave out. If there can be no good plan, leave the frame no candidates.
    """
    frame, counts = stack.frames[depth], stack.counts
    stations, classes = len(losses.unserved), len(losses.idle)
    wanted = len(stack.frames) - depth
    for item in range(stations + classes):
        counts[item] = 0
    for truck_class in range(classes):
        stack.least_reduced[truck_class] = np.inf
    for position in range(frame.end - 1, frame.start - 1, -1):
        route = stack.candidates[position]
        stack.least_reduced[routes.truck_class[route]] = losses.reduced_cost[route]
        counts[stations + routes.truck_class[route]] += 1
        for stop in range(routes.length[route]):
            counts[routes.stops[route, stop]] += 1

    for station in range(stations):
        if counts[station] == 0 and not holds(stack.served, depth, station):
            frame.forfeit += losses.unserved[station]
    gap -= frame.forfeit

    spare_trucks = -wanted
    for truck_class in range(classes):
        spare_trucks += stack.free_trucks[truck_class]
    fleet_loss = 0.0
    for truck_class in range(classes):
        if stack.free_trucks[truck_class] > 0:
            loss = stack.least_reduced[truck_class]
            if spare_trucks > 0 and losses.idle[truck_class] < loss:
                loss = losses.idle[truck_class]
            fleet_loss += stack.free_trucks[truck_class] * loss
    spare_gap = gap - max(fleet_loss, wanted * losses.reduced_cost[stack.candidates[frame.start]])
    if spare_gap < 0:
        frame.cursor = frame.end
        return

    fewest = 0
    for position in range(frame.start, frame.end):
        if wanted * losses.reduced_cost[stack.candidates[position]] > gap:
            break
        fewest += 1
    for station in range(stations):
        if 0 < counts[station] < fewest and losses.unserved[station] > spare_gap:
            frame.branch, fewest = station, counts[station]
    for truck_class in range(classes):
        item = stations + truck_class
        needed = spare_trucks == 0 or losses.idle[truck_class] > gap
        if needed and stack.free_trucks[truck_class] == 1 and 0 < counts[item] < fewest:
            frame.branch, fewest = item, counts[item]


@compiled
def depth_first(
    routes: RouteTable,
    losses: Losses,
    stack: Stack,
    depth: int,
    whole_gap: float,
    least_stops: int,
    known_costs: Floats,
    known_satisfactions: Floats,
) -> tuple[int, int, int]:
    """Go on until a plan beats the known front, or it is time to look at the clock.

    Returns the depth to go on from (-1 at the end), the steps taken, and how many of the frames'
    routes make up the new plan (0 if there is none).
    """
    frames, candidates, reduced_cost = stack.frames, stack.candidates, losses.reduced_cost
    served, route_served, free_trucks = stack.served, routes.served, stack.free_trucks
    stations, words = len(losses.unserved), served.shape[1]
    steps = 0
    while depth >= 0 and steps < STEPS_PER_CALL:
        frame = frames[depth]
        wanted = len(frames) - depth
        if frame.branch == UNPLANNED:
            frame.branch = BY_REDUCED_COST
            if wanted > 1:
                _choose_branch(routes, losses, stack, depth, whole_gap - frame.reduced_cost)
                steps += stations + 6 * (frame.end - frame.start)
        gap = whole_gap - frame.reduced_cost - frame.forfeit

        route, branch = -1, frame.branch
        while route < 0 and frame.cursor < frame.end:
            steps += 1
            candidate = candidates[frame.cursor]
            frame.cursor += 1
            if reduced_cost[candidate] * (wanted if branch == BY_REDUCED_COST else 1) > gap:
                break
            if branch == BY_REDUCED_COST:
                route = candidate
            elif branch >= stations:
                if routes.truck_class[candidate] == branch - stations:
                    route = candidate
            elif holds(route_served, candidate, branch):
                route = candidate
        if route < 0:
            depth -= 1
            if depth >= 0:
                free_trucks[routes.truck_class[frames[depth].route]] += 1
            continue

        steps += 10
        frame.route = route
        chosen = depth + 1
        stops = frame.stops + routes.length[route]
        cost = frame.cost + routes.cost[route]
        satisfaction = frame.satisfaction + routes.satisfaction[route]
        if wanted > 1:
            # By reduced cost the routes are tried in order, so those before this one are done.
            first = frame.cursor if branch == BY_REDUCED_COST else frame.start
            least_reduced = reduced_cost[route if branch == BY_REDUCED_COST else candidates[first]]
            most_reduced = gap - reduced_cost[route] - (wanted - 2) * least_reduced
            free_trucks[routes.truck_class[route]] -= 1
            for word in range(words):
                served[chosen, word] = served[depth, word] | route_served[route, word]
            end = frame.end
            for position in range(first, frame.end):
                steps += 1
                candidate = candidates[position]
                if reduced_cost[candidate] > most_reduced:
                    break
                shared = np.uint64(0)
                for word in range(words):
                    shared |= route_served[candidate, word] & served[chosen, word]
                candidates[end] = candidate
                end += (shared == 0) & (free_trucks[routes.truck_class[candidate]] > 0)
            if end - frame.end >= wanted - 1:
                depth = chosen
                child = frames[depth]
                child.start, child.cursor, child.end = frame.end, frame.end, end
                child.branch, child.forfeit = UNPLANNED, 0.0
                child.stops, child.cost, child.satisfaction = stops, cost, satisfaction
                child.reduced_cost = frame.reduced_cost + reduced_cost[route]
            else:
                free_trucks[routes.truck_class[route]] += 1

        if stops >= least_stops:
            cheaper = first_above(known_costs, 0, len(known_costs), cost)
            if cheaper == 0 or known_satisfactions[cheaper - 1] < satisfaction:
                return depth, steps, chosen
    return depth, steps, 0
