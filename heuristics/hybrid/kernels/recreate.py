"""The second half of a step: insert unserved stations for as long as that pays."""

import numpy as np

from heuristics.hybrid.kernels.basics import below, inner, uniform, widened
from heuristics.hybrid.kernels.finds import Staircase, offer_plan
from heuristics.hybrid.kernels.insertion import NOWHERE, Prices, best_insertion
from heuristics.hybrid.kernels.problem import Problem
from heuristics.hybrid.kernels.routes import UNSERVED, Draft, insert, remove, trace
from heuristics.hybrid.kernels.ruin import Scratch

MOST_NEWCOMERS = 14

RESTING = 0.1
"""The chance that a removed station is not put straight back on the list."""


@inner
def list_candidates(problem: Problem, draft: Draft, scratch: Scratch, centre: int) -> int:
    """Shuffle the stations just removed with unserved ones near the centre. Returns how many."""
    generator = scratch.generator
    count = 0
    anchor = centre
    for truck in range(len(draft.routes)):
        if draft.routes[truck].changed:
            size = draft.kept_routes[truck].length
            anchor = draft.kept_stops[truck, below(generator, size + 1)].node
            for position in range(1, size + 1):
                station = widened(draft.kept_stops[truck, position].node)
                if problem.visit_all or uniform(generator) > RESTING:
                    count = _list(draft, scratch, count, station)
    wanted = 2 + below(generator, MOST_NEWCOMERS)
    for node, limit in ((centre, count + wanted), (anchor, count + wanted + wanted // 2)):
        for rank in range(problem.neighbours.shape[1]):
            station = widened(problem.neighbours[node, rank])
            if station < len(problem.stations):
                count = _list(draft, scratch, count, station)
                if count >= limit:
                    break
    if problem.visit_all:  # a station left out anywhere must get its turn
        count = _list(draft, scratch, count, below(generator, len(problem.stations)))
    for index in range(count):
        scratch.listed[scratch.candidates[index].station] = False
    draft.work[0] += 100 + 15 * count
    return count


@inner
def _list(draft: Draft, scratch: Scratch, count: int, station: int) -> int:
    """Put a station at a random place among the candidates, unless it is served or listed."""
    if draft.truck_of[station] != UNSERVED or scratch.listed[station]:
        return count
    scratch.listed[station] = True
    place = below(scratch.generator, count + 1)
    scratch.candidates[count] = scratch.candidates[place]
    candidate = scratch.candidates[place]
    candidate.station = station
    candidate.luck = uniform(scratch.generator) - 0.5
    candidate.stale = -1
    return count + 1


@inner
def recreate(
    problem: Problem,
    draft: Draft,
    scratch: Scratch,
    staircase: Staircase,
    count: int,
    nearby: int,
    prices: Prices,
    budget: float,
) -> None:
    """Insert the best of the last few candidates, again and again. Each plan on the way is offered.

    Looking at one candidate at a time is quick and varied; looking at all is greedy. A candidate's
    offers are kept until their route changes: bit i of `stale` stands for the i-th nearby truck.
    """
    candidates = scratch.candidates
    width = count if uniform(scratch.generator) < 0.45 else 1 + below(scratch.generator, 4)
    noise = 1.5 * uniform(scratch.generator)
    while True:
        allowance = budget - offer_plan(problem, draft, staircase)
        chosen, chosen_slot, best = -1, 0, -np.inf
        while chosen < 0:
            if count == 0:
                return
            first = max(0, count - width)
            for index in range(first, count):
                candidate = candidates[index]
                for slot in range(nearby):
                    offer = scratch.offers[candidate.station, slot]
                    if candidate.stale >> slot & 1 or (
                        offer.after != NOWHERE and offer.cost > allowance
                    ):
                        truck = scratch.trucks[slot]
                        offer.after, offer.score, offer.gain, offer.cost = best_insertion(
                            problem, draft, truck, candidate.station, prices, allowance
                        )
                    score = offer.score + noise * candidate.luck * offer.gain
                    if score > best:
                        chosen, chosen_slot, best = index, slot, score
                candidate.stale = 0
            draft.work[0] += 3 * nearby * (count - first)
            if chosen < 0:
                count = first

        station, truck = candidates[chosen].station, scratch.trucks[chosen_slot]
        insert(draft, truck, scratch.offers[station, chosen_slot].after, station)
        while not trace(problem, draft, truck):  # only by rounding, at the very edge of a limit
            remove(draft, truck, draft.routes[truck].length, 1)
        count -= 1
        candidates[chosen] = candidates[count]
        for index in range(max(0, count - width), count):
            candidates[index].stale |= 1 << chosen_slot
