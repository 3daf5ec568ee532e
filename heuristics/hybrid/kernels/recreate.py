"""The second half of a step: insert unserved stations for as long as that pays."""

import numpy as np

from bss.archive import KernelArchive
from bss.arrays import StageArrays
from bss.compiled import inlined
from heuristics.hybrid.kernels.insertion import NOWHERE, Criteria, best_insertion
from heuristics.hybrid.kernels.records import offer_plan
from heuristics.hybrid.kernels.rng import randrange, uniform
from heuristics.hybrid.kernels.routes import (
    UNSERVED,
    Draft,
    evaluate_route,
    insert,
    remove,
    widened,
)
from heuristics.hybrid.kernels.ruin import Scratch

MOST_NEWCOMERS = 14

RESTING = 0.1
"""The chance that a removed station is not put straight back on the list."""


@inlined
def list_candidates(draft: Draft, scratch: Scratch, centre: int, visit_all: bool) -> int:
    """Shuffle the stations just removed with unserved ones near the centre. Returns how many."""
    generator, stations = scratch.generator, len(scratch.listed)
    count = 0
    anchor = centre
    for truck in range(len(draft.routes)):
        if draft.routes[truck].changed:
            size = draft.kept_routes[truck].length
            anchor = draft.kept_stops[truck, randrange(generator, size + 1)].node
            for position in range(1, size + 1):
                station = widened(draft.kept_stops[truck, position].node)
                if visit_all or uniform(generator) > RESTING:
                    count = _list(draft, scratch, count, station)
    wanted = 2 + randrange(generator, MOST_NEWCOMERS)
    for node, limit in ((centre, count + wanted), (anchor, count + wanted + wanted // 2)):
        for rank in range(scratch.neighbours.shape[1]):
            station = widened(scratch.neighbours[node, rank])
            if station < stations:
                count = _list(draft, scratch, count, station)
                if count >= limit:
                    break
    if visit_all:  # a station left out anywhere must get its turn
        count = _list(draft, scratch, count, randrange(generator, stations))
    for index in range(count):
        scratch.listed[scratch.candidates[index].station] = False
    draft.work[0] += 100 + 15 * count
    return count


@inlined
def _list(draft: Draft, scratch: Scratch, count: int, station: int) -> int:
    """Put a station at a random place among the candidates, unless it is served or listed."""
    if draft.truck_of[station] != UNSERVED or scratch.listed[station]:
        return count
    scratch.listed[station] = True
    place = randrange(scratch.generator, count + 1)
    scratch.candidates[count] = scratch.candidates[place]
    candidate = scratch.candidates[place]
    candidate.station = station
    candidate.luck = uniform(scratch.generator) - 0.5
    candidate.stale = -1
    return count + 1


@inlined
def recreate(
    arrays: StageArrays,
    draft: Draft,
    scratch: Scratch,
    archive: KernelArchive,
    count: int,
    nearby: int,
    criteria: Criteria,
    budget: float,
) -> None:
    """Insert the best of the last few candidates, again and again. Each plan on the way is offered.

    Looking at one candidate at a time is quick and varied; looking at all is greedy. A candidate's
    offers are kept until their route changes: bit i of `stale` stands for the i-th nearby truck.
    """
    candidates = scratch.candidates
    width = count if uniform(scratch.generator) < 0.45 else 1 + randrange(scratch.generator, 4)
    noise = 1.5 * uniform(scratch.generator)
    required_stops = len(arrays.stations) if arrays.terms.visit_all else 0
    while True:
        allowance = budget - offer_plan(draft, archive, required_stops)
        chosen, chosen_slot, best = -1, 0, -np.inf
        while chosen < 0:
            if count == 0:
                return
            first = max(0, count - width)
            for index in range(first, count):
                candidate = candidates[np.uint32(index)]
                station, stale, luck = candidate.station, candidate.stale, noise * candidate.luck
                offers, minutes_in = scratch.offers[station], scratch.minutes_to[station]
                for slot in range(nearby):
                    offer = offers[slot]
                    if stale >> slot & 1 or (offer.after != NOWHERE and offer.cost > allowance):
                        truck = scratch.trucks[slot]
                        offer.after, offer.bikes, offer.score, offer.gain, offer.cost = (
                            best_insertion(
                                arrays, minutes_in, draft, truck, station, criteria, allowance
                            )
                        )
                for slot in range(nearby):
                    score = offers[slot].score + luck * offers[slot].gain
                    if score > best:
                        chosen, chosen_slot, best = index, slot, score
                candidate.stale = 0
            draft.work[0] += 3 * nearby * (count - first)
            if chosen < 0:
                count = first

        station, truck = candidates[chosen].station, scratch.trucks[chosen_slot]
        offer = scratch.offers[station, chosen_slot]
        insert(draft, truck, offer.after, station, offer.bikes)
        while not evaluate_route(
            arrays, draft, truck
        ):  # only by rounding, at the very edge of a limit
            remove(draft, truck, draft.routes[truck].length, 1)
        count -= 1
        candidates[chosen] = candidates[count]
        for index in range(max(0, count - width), count):
            candidates[index].stale |= 1 << chosen_slot
