"""Annealing for the shortest way to visit every station, by way of plans that break the rules.

The plan is one sequence of nodes, in which each truck's start begins its route. A move's change in
arc cost takes constant time, and only the few moves that pass that test are walked.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bss.archive import KernelArchive
from bss.arrays import Records, StageArrays
from bss.compiled import compiled, inlined
from heuristics.hybrid.kernels.excess import lay_out, least_quota, walk_move
from heuristics.hybrid.kernels.records import offer_plan
from heuristics.hybrid.kernels.rng import uniform
from heuristics.hybrid.kernels.routes import Draft, evaluate_route
from heuristics.hybrid.kernels.segments import ArcCosts, arc_change, draw_move, make_move

ADJUSTMENT_WORK_PER_NODE = 500
FEASIBLE_SHARE = 0.3
"""The penalty is adjusted until about this share of the time is spent without excess."""


@compiled
def shorten(
    arrays: StageArrays,
    arcs: ArcCosts,
    draft: Draft,
    archive: KernelArchive,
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
            lay_out(arrays, arcs.costs, state, sequence, places, positions, stale_from)
            work += 8 * (last - stale_from)
            stale_from = -1
            cost = places[last].forwards
            if places[last].excess == 0 and cost < state.best_cost + state.margin:
                state.best_cost = min(state.best_cost, cost)
                work += 12 * last
                _offer(arrays, draft, archive, places)
            continue
        if work >= adjust_at:
            adjust_at += ADJUSTMENT_WORK_PER_NODE * last
            change = FEASIBLE_SHARE - (places[last].excess == 0)
            penalty = state.penalty * (1 + 0.05 * change)
            state.penalty = min(max(penalty, state.least_penalty), state.most_penalty)

        moves += 1
        work += 20
        move = draw_move(arcs, places, positions, generator)
        if not 0 < move.a <= move.b <= move.c <= move.d <= last:
            continue
        dearer = arc_change(arcs.costs, places, move)
        before, after = places[move.a - 1], places[places[move.d - 1].end]
        excess = places[last].excess
        violation, unchanged = _violation(excess), excess - (after.excess - before.excess)
        relief = state.penalty * (violation - _violation(unchanged)) + state.most_reward
        if dearer - relief > 8 * temperature or (abs(dearer) < 1e-9 * temperature and relief == 0):
            continue
        allowance = -temperature * math.log(1 - uniform(generator)) - dearer
        if allowance + relief < 0:
            continue
        most_violation = violation + (allowance + state.most_reward) / state.penalty
        most_excess = after.excess + _excess_of(most_violation) - excess
        new_excess, earned, walked = walk_move(arrays, state, places, move, most_excess)
        work += 30 + (10 if state.reward else 5) * walked
        more_violation = _violation(excess + (new_excess - after.excess)) - violation
        if state.penalty * more_violation - state.reward * (earned - after.earned) <= allowance:
            make_move(sequence, places, move)
            stale_from = move.a
    return moves


@inlined
def _violation(excess: float) -> float:
    """What the penalty multiplies. Were it linear, a search would give up a route that it needs."""
    return excess * (excess + 1) / 2


@inlined
def _excess_of(violation: float) -> float:
    return math.sqrt(2 * max(violation, 0.0) + 0.25) - 0.5


@inlined
def _offer(arrays: StageArrays, draft: Draft, archive: KernelArchive, places: Records) -> None:
    """Offer the plan of a sequence with no excess."""
    first, is_feasible = 0, True
    while first < len(places) - 1:
        truck, end = places[first].truck, places[first].end
        for position in range(first + 1, end):
            stop = draft.stops[truck, position - first]
            stop.node, stop.quota = places[position].node, least_quota(arrays.terms)
        draft.routes[truck].length = end - first - 1
        is_feasible &= evaluate_route(arrays, draft, truck)
        first = end
    if is_feasible:
        offer_plan(draft, archive, len(arrays.stations))
