"""The first half of a step: disturb a few routes around one spot."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Records
from bss.compiled import inlined
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.kernels.rng import randrange, uniform
from heuristics.hybrid.kernels.routes import (
    UNLIMITED,
    UNSERVED,
    Draft,
    copy_visit,
    insert,
    remove,
    widened,
)

NEARBY_TRUCKS = 6
MOST_STRINGS = 3
LONGEST_STRING = 15

FORCE, SWAP, REORDER = 0.4, 0.2, 0.08
"""The shares of steps that begin with each move. The other steps only remove strings."""

OFFER = np.dtype(
    [("after", "i8"), ("bikes", "i8"), ("score", "f8"), ("gain", "f8"), ("cost", "f8")]
)
CANDIDATE = np.dtype([("station", "i8"), ("luck", "f8"), ("stale", "i8")])


class Scratch(NamedTuple):
    """The working memory of one step, and the tables that it looks things up in."""

    minutes_to: Floats
    neighbours: NDArray[np.int32]
    generator: NDArray[np.uint64]
    trucks: NDArray[np.int64]  # those that the step may change
    candidates: Records  # the stations that it may insert
    listed: NDArray[np.bool_]  # by station: whether it is a candidate
    offers: Records  # by station and index into `trucks`


def new_scratch(instance: Instance, seed: int) -> Scratch:
    """Working memory, with a random generator of its own."""
    stations = instance.station_count
    return Scratch(
        instance.minutes_to,
        instance.neighbours,
        np.array([seed], np.uint64),
        np.zeros(NEARBY_TRUCKS, np.int64),
        np.zeros(stations, CANDIDATE),
        np.zeros(stations, np.bool_),
        np.zeros((stations, NEARBY_TRUCKS), OFFER),
    )


@inlined
def ruin(
    minutes: Floats, draft: Draft, scratch: Scratch, home_counts: bool
) -> tuple[int, int, int]:
    """Disturb the plan, whose changed routes then need repair.

    Returns the node at the centre, the station forced in last, and how many trucks are near.
    """
    generator = scratch.generator
    truck = randrange(generator, len(draft.routes))
    if draft.routes[truck].length == 0:  # idle trucks get fewer turns
        truck = randrange(generator, len(draft.routes))
    position = randrange(generator, draft.routes[truck].length + 1)
    centre = widened(draft.stops[truck, position].node)

    choice = uniform(generator)
    forced = UNSERVED
    strings = 1 + randrange(generator, MOST_STRINGS)
    if choice < FORCE or draft.routes[truck].length == 0:
        if uniform(generator) < 0.1:  # start the route anew, wherever the forced stop lies
            remove(draft, truck, 1, draft.routes[truck].length)
        forced = _force_stations(minutes, draft, scratch, truck, centre, home_counts)
        centre = centre if forced == UNSERVED else forced
        strings = randrange(generator, 2)
    elif choice < FORCE + SWAP:
        _swap_tails(draft, scratch, truck, position)
        strings = randrange(generator, 2)
    elif choice < FORCE + SWAP + REORDER:
        _reorder(draft, generator, truck, position)
        strings = randrange(generator, 2)

    nearby = _remove_strings(draft, scratch, centre, strings, forced)
    for truck in range(len(draft.routes)):
        if draft.routes[truck].changed:
            nearby = _enlist(scratch.trucks, nearby, truck)
    return centre, forced, nearby


@inlined
def enlist_far_trucks(scratch: Scratch, nearby: int, fleet: int) -> int:
    """Fill up the list of the trucks that a step may change. Returns how many it holds."""
    first = randrange(scratch.generator, fleet)
    for offset in range(min(fleet, NEARBY_TRUCKS)):
        nearby = _enlist(scratch.trucks, nearby, (first + offset) % fleet)
    return nearby


@inlined
def _enlist(trucks: NDArray[np.int64], count: int, truck: int) -> int:
    """Add a truck to the first `count`, if it is new and there is room. Returns the new count."""
    for index in range(count):
        if trucks[index] == truck:
            return count
    if count == len(trucks):
        return count
    trucks[count] = truck
    return count + 1


@inlined
def _position_of(draft: Draft, node: int) -> int:
    stops = draft.stops[draft.truck_of[node]]
    position = 0
    while stops[position].node != node:
        position += 1
    return position


@inlined
def _remove_strings(draft: Draft, scratch: Scratch, centre: int, strings: int, forced: int) -> int:
    """Cut a run of stops from each of the routes nearest the centre, and list the trucks met."""
    generator = scratch.generator
    longest = 1 + randrange(generator, LONGEST_STRING)
    nearby = 0
    for rank in range(min(scratch.neighbours.shape[1], 48)):
        node = widened(scratch.neighbours[centre, rank])
        truck = widened(draft.truck_of[node])
        if truck == UNSERVED or node == forced:
            continue
        known, nearby = nearby, _enlist(scratch.trucks, nearby, truck)
        size = draft.routes[truck].length
        if nearby > known and strings > 0 and size > 0:
            strings -= 1
            count = 1 + randrange(generator, min(size, longest))
            first = _position_of(draft, node) - randrange(generator, count)
            first = max(1, min(first, size - count + 1))
            # Half the time, leave some stops standing in the middle of the string.
            head = randrange(generator, count) if uniform(generator) < 0.5 else 0
            standing = randrange(generator, min(size - count - first + 2, 4)) if head else 0
            remove(draft, truck, first + head + standing, count - head)
            remove(draft, truck, first, head)
        if nearby == min(len(draft.routes), NEARBY_TRUCKS - 2):
            break
    draft.work[0] += 150
    return nearby


@inlined
def _force_stations(
    minutes: Floats, draft: Draft, scratch: Scratch, truck: int, near: int, home_counts: bool
) -> int:
    """Put up to three stations into a route, whether or not they pay or fit. Returns the last.

    This finds what no single insertion can: a far cluster, a pickup that earns nothing but feeds a
    delivery, a stop from which only another leads home in time.
    """
    generator, stations, depot = scratch.generator, len(scratch.listed), len(minutes) - 1
    forced = UNSERVED
    reach = scratch.neighbours.shape[1]
    for _ in range(3):
        station = widened(scratch.neighbours[near, int(reach * uniform(generator) ** 2)])
        if station >= stations or uniform(generator) < 0.05:
            station = randrange(generator, stations)
        owner = widened(draft.truck_of[station])
        if owner != UNSERVED:
            remove(draft, owner, _position_of(draft, station), 1)
        stops, size = draft.stops[truck], draft.routes[truck].length
        after = randrange(generator, size + 1)
        if uniform(generator) < 0.7:
            least = np.inf
            for position in range(size + 1):
                node = stops[position].node
                detour = scratch.minutes_to[station, node]
                if position < size or home_counts:
                    following = stops[position + 1].node if position < size else depot
                    detour += minutes[station, following]
                    detour -= minutes[node, following]
                if detour < least:
                    least, after = detour, position
        insert(draft, truck, after, station, widened(UNLIMITED))
        draft.routes[truck].changed = 1
        forced = near = station
        reach = min(reach, 12)
        if uniform(generator) < 0.6:
            break
    return forced


@inlined
def _swap_tails(draft: Draft, scratch: Scratch, truck: int, position: int) -> None:
    """Let a route go on with the stops of another that passes near, and the other way round."""
    generator, node = scratch.generator, draft.stops[truck, position].node
    other, cut = randrange(generator, len(draft.routes)), 0
    if position > 0 or uniform(generator) < 0.5:
        for rank in range(randrange(generator, 6), scratch.neighbours.shape[1]):
            neighbour = widened(scratch.neighbours[node, rank])
            if draft.truck_of[neighbour] != UNSERVED and draft.truck_of[neighbour] != truck:
                other = widened(draft.truck_of[neighbour])
                cut = max(0, _position_of(draft, neighbour) - randrange(generator, 2))
                break
    if other == truck:
        draft.routes[truck].changed = 1
        return
    for target, start, source, skipped in (
        (truck, position, other, cut),
        (other, cut, truck, position),
    ):
        length = draft.kept_routes[source].length - skipped
        for offset in range(1, length + 1):
            stop = draft.kept_stops[source, skipped + offset]
            copy_visit(stop, draft.stops[target, start + offset])
            draft.truck_of[stop.node] = target
        draft.routes[target].length = start + length
        draft.routes[target].changed = 1


@inlined
def _reorder(draft: Draft, generator: NDArray[np.uint64], truck: int, position: int) -> None:
    """Drive a part of a route backwards, or cut it in two and change the order of the pieces."""
    stops, size = draft.stops[truck], draft.routes[truck].length
    other = 1 + randrange(generator, size) if position > 0 else size
    first, last = max(1, min(position, other)), max(position, other)
    _reverse(stops, first, last)
    cut = first + randrange(generator, last - first + 1)
    if uniform(generator) < 0.4:
        _reverse(stops, first, cut)
    if uniform(generator) < 0.4:
        _reverse(stops, cut + 1, last)
    draft.routes[truck].changed = 1


@inlined
def _reverse(stops: Records, first: int, last: int) -> None:
    while first < last:
        stops[first].node, stops[last].node = stops[last].node, stops[first].node
        stops[first].quota, stops[last].quota = stops[last].quota, stops[first].quota
        first, last = first + 1, last - 1
