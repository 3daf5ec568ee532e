"""The arcs and amounts that pricing may try, from a route's start or from its end."""

import numpy as np

from bss.arrays import Floats, Integers, Records, shortest_ways
from bss.stops import allowed_counts, earnings, stop_cost
from milp.exact.kernels.buckets import ARC, MOVE, Ways
from milp.exact.problem import Problem


def period_min(problem: Problem) -> float:
    """No route takes longer, in whichever order its legs are summed."""
    longest_min = min(problem.terms.latest_arrival_min, 1.001 * problem.longest_route_min)
    return (1 + 1e-15 * (problem.stations + 10)) * longest_min + 1e-12


def loads(problem: Problem, capacity: int) -> int:
    """How many loads pricing tells apart."""
    return 1 if problem.ignores_load else capacity + 1


def forward_ways(problem: Problem, capacities: set[int]) -> dict[int, Ways]:
    """For the trucks of each capacity."""
    arcs = _arcs(problem, *_legs(problem), problem.branch.after_min)
    return {each: Ways(*arcs, *_moves(problem, each), loads(problem, each)) for each in capacities}


def backward_ways(problem: Problem) -> Ways:
    """Only for stages on which neither the load nor the time changes what a stop does."""
    count, minutes = problem.stations, problem.arrays.minutes
    direct_min = np.min([g.truck.ready_min + minutes[g.node, :count] for g in problem.classes], 0)
    earliest_min = np.zeros(len(minutes))
    earliest_min[:count] = shortest_ways(direct_min, minutes[:, :count])
    earliest_min[:count] += problem.terms.handling_min * problem.amounts
    before_min = np.maximum(problem.branch.before_min, earliest_min[:, None])
    legs_min, costs = _legs(problem)
    first_move, moves = _moves(problem, 0)
    moves["due_min"] = moves["latest_min"] = np.inf
    return Ways(*_arcs(problem, legs_min.T, costs.T, before_min.T), first_move, moves, 1)


def _legs(problem: Problem) -> tuple[Floats, Floats]:
    """By pair of nodes: the time that counts against the period, or infinity; and the cost."""
    terms, count, minutes = problem.terms, problem.stations, problem.arrays.minutes
    legs_min, costs = np.full(minutes.shape, np.inf), terms.cost_per_min * minutes
    sources = [*range(count), *(group.node for group in problem.classes)]
    legs_min[sources, :count] = minutes[sources, :count]
    np.fill_diagonal(legs_min, np.inf)
    costs[:, -1] = terms.cost_per_home_min * minutes[:, -1]
    if terms.latest_home_min < np.inf:
        legs_min[:count, -1] = minutes[:count, -1]
    else:  # the last stop's work may not count either
        overrun_min = terms.handling_min * problem.amounts * (terms.latest_departure_min == np.inf)
        legs_min[:count, -1] = -overrun_min
    return legs_min, costs


def _arcs(
    problem: Problem, legs_min: Floats, costs: Floats, beyond_min: Floats
) -> tuple[Integers, Records]:
    """Those that leave enough of the period for what lies beyond them."""
    latest_min = period_min(problem) - legs_min - beyond_min
    order = np.argsort(legs_min, axis=1, kind="stable")
    sources, ranks = np.nonzero(np.take_along_axis(latest_min, order, axis=1) >= 0)
    ends = sources, order[sources, ranks]
    arcs = np.empty(len(sources), ARC)
    arcs["node"], arcs["leg_min"] = ends[1], legs_min[ends]
    arcs["cost"], arcs["latest_min"] = costs[ends], latest_min[ends]
    return sources.searchsorted(np.arange(len(legs_min) + 1)), arcs


def _moves(problem: Problem, capacity: int) -> tuple[Integers, Records]:
    """Each state's by rising amount."""
    terms, places, states = problem.terms, problem.arrays.stations, loads(problem, capacity)
    if problem.ignores_load:
        fewest, most = problem.amounts.clip(min=not terms.visit_all), problem.amounts
    else:
        by_movable = {
            movable: [allowed_counts(terms, movable, n, n, capacity) for n in range(states)]
            for movable in set(places["movable"].tolist())
        }
        fewest, most = np.concatenate([by_movable[movable] for movable in places["movable"]]).T
    choices = np.zeros(len(problem.arrays.minutes) * states, np.int64)
    choices[: len(most)] = (most - fewest + 1).clip(min=0)
    first_move = np.r_[0, choices.cumsum()]
    state = np.repeat(np.arange(len(choices)), choices)
    counts = fewest[state] + np.arange(len(state)) - first_move[state]
    stations, place = state // states, places[state // states]

    moves = np.zeros(len(state), MOVE)
    moves["count"], moves["work_min"] = counts, terms.handling_min * counts
    if not problem.ignores_load:
        moves["load"] = state % states - np.sign(place["movable"]) * counts
    pairs, inverse = np.unique(counts * problem.stations + stations, return_inverse=True)
    earned = [
        earnings(terms, problem.arrays.worth[station], np.inf, count, 0.0)
        for count, station in (divmod(pair, problem.stations) for pair in pairs.tolist())
    ]
    moves["cost"], moves["earned"] = stop_cost(terms, 0.0, counts), np.array(earned)[inverse]
    moves["due_min"] = place["expected_min"]
    moves["latest_min"] = np.minimum(
        terms.latest_departure_min, terms.latest_home_min - place["least_home_min"]
    )
    moves["latest_min"] += 1e-15 * period_min(problem)
    return first_move, moves
