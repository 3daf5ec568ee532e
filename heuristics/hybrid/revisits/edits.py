"""The random changes that a step makes to the order of stops and to their amounts."""

from typing import Any

import numpy as np
from numpy.random import Generator

from bss.arrays import Records, StageArrays
from bss.compiled import inlined
from bss.stops import bikes_moved
from heuristics.hybrid.revisits.draft import RELOAD, UNLIMITED, Draft, Network


@inlined
def edit(
    arrays: StageArrays, network: Network, draft: Draft, size: int, random: Generator, tuning: float
) -> tuple[int, float]:
    """Make one change or a few. Returns the trial's new size, and the bikes that it may add.

    `tuning` is the share of changes that only alter an amount.
    """
    stops, stations, new_bikes = draft.trial, len(arrays.stations), 0.0
    position, is_string = _below(random, size), False
    while True:
        kind = 1.0 if is_string else random.random()
        if not is_string and random.random() < tuning:
            _change_amount(stops[position], stations, random)
        elif kind < 0.65:
            _exchange(arrays, stops, size, position, random)
        elif kind < 0.8:
            size = _remove(stops, size, stations, position, random)
        elif size < len(stops) - 1:
            size, position, added = _insert(
                arrays, network, draft, size, position, is_string, random
            )
            new_bikes += added
            if random.random() < (0.6 if is_string else 0.25):  # some pay only together
                is_string = True
                continue
        is_string = False
        if random.random() < 0.85:
            return size, new_bikes
        position = min(position, size - 1) if random.random() < 0.5 else _below(random, size)


@inlined
def _below(random: Generator, count: int) -> int:
    return int(random.random() * count)


@inlined
def _change_amount(stop: Any, stations: int, random: Generator) -> None:
    """By one bike, or to any number up to twice as many. `cut_amounts` sees to the rest."""
    if stop.node < stations and stop.bikes:
        count, kind = abs(stop.bikes), random.random()
        if kind < 0.7:
            count += -1 if kind < 0.45 else 1
        else:
            count = min(1 + _below(random, 2 * count + 1), 2**31 - 1)
        stop.bikes = count if stop.bikes > 0 else -count


@inlined
def _exchange(
    arrays: StageArrays, stops: Records, size: int, position: int, random: Generator
) -> None:
    """Put a string of stops that has a near end beside a stop, in exchange for what is there.

    Either string may be empty or a route's whole tail, so this covers 2-opt, or-opt and swaps.
    """
    stations, node = len(arrays.stations), stops[position].node
    other, least_min = position, np.inf
    for _ in range(1 + _below(random, 2 + size // 3)):
        rival = _below(random, size)
        if rival != position and arrays.minutes[node, stops[rival].node] < least_min:
            other, least_min = rival, arrays.minutes[node, stops[rival].node]
    if other == position:
        return
    goes_after = node >= stations or random.random() < 0.5
    is_head = stops[other].node >= stations or random.random() < 0.5
    length = _length(random, size) if random.random() < 0.4 else 0
    a, b = _string(stops, stations, position + goes_after, length, goes_after)
    cut = other + (not is_head or stops[other].node >= stations)
    c, d = _string(stops, stations, cut, _length(random, size), is_head)
    turns_near, turns_own = goes_after != is_head, random.random() < 0.5
    if other > position:
        c = max(c, position + 1)
        b = min(b, c)
    else:
        d = min(d, position)
        a, b, c, d, turns_near, turns_own = c, d, max(a, d), b, turns_own, turns_near
    if not turns_own:
        _reverse(stops, a, b)
    if not turns_near:
        _reverse(stops, c, d)
    _reverse(stops, b, c)
    _reverse(stops, a, d)


@inlined
def _length(random: Generator, size: int) -> int:
    kind = random.random()
    return size if kind < 0.25 else 1 + _below(random, 3 if kind < 0.75 else size // 2)


@inlined
def _string(
    stops: Records, stations: int, cut: int, length: int, forwards: bool
) -> tuple[int, int]:
    """The slice of up to `length` stops of one route, on one side of a cut."""
    first = end = cut
    while end - first < length and stops[end if forwards else first - 1].node < stations:
        first, end = (first, end + 1) if forwards else (first - 1, end)
    return first, end


@inlined
def _reverse(stops: Records, first: int, end: int) -> None:
    for offset in range((end - first) // 2):
        left, right = stops[first + offset], stops[end - 1 - offset]
        left.node, right.node = right.node, left.node
        left.bikes, right.bikes = right.bikes, left.bikes


@inlined
def _remove(stops: Records, size: int, stations: int, position: int, random: Generator) -> int:
    """Take out a string of stops, or all the stops at one station. Returns the new size."""
    kind, node, kept = random.random(), stops[position].node, 0
    length = 0 if kind < 0.15 else 1 if kind < 0.7 else _length(random, size)
    first, end = _string(stops, stations, position + (node >= stations), length, True)
    for index in range(size + 1):
        if not (first <= index < end or (length == 0 and stops[index].node == node < stations)):
            stops[kept] = stops[index]
            kept += 1
    return kept - 1


@inlined
def _insert(
    arrays: StageArrays,
    network: Network,
    draft: Draft,
    size: int,
    position: int,
    is_placed: bool,
    random: Generator,
) -> tuple[int, int, float]:
    """Add a reload, or a stop at a nearby station, which takes over bikes from another stop there.

    Returns the new size, the stop's position, and about the most bikes that it can add.
    """
    stops = draft.trial
    node, bikes, added = RELOAD, _below(random, 3) - 1, float(UNLIMITED)
    if not network.may_reload or random.random() < 0.75:
        near = network.neighbours[stops[position].node]
        node = near[int(random.random() ** 3 * len(near))]
        account = draft.accounts[node]
        count, twins, twin = account.wanted - account.other_moved, 0, 0
        for index in range(1, size):
            if stops[index].node == node:
                count, twins = count - abs(stops[index].bikes), twins + 1
                twin = index if random.random() * twins < 1 else twin
        # Each bike may also let another stop move one.
        added = 2.0 * max(count, not twins)
        if twins:
            is_moved = twins + account.other_stops >= network.max_stops or random.random() < 0.3
            taken = abs(stops[twin].bikes)
            taken = taken if is_moved else _below(random, taken)
            stops[twin].bikes -= account.sign * taken
            count = max(count, 0) + taken
            if is_moved:
                for index in range(twin, size):
                    stops[index] = stops[index + 1]
                size, position = size - 1, position - (twin <= position)
        count = min(count, account.wanted)
        bikes = account.sign * (count if random.random() < 0.7 else 1 + _below(random, count))

    after, least_min = position, np.inf
    for attempt in range(1 if is_placed or random.random() < 0.3 else 1 + _below(random, size)):
        rival = _below(random, size) if attempt else position
        detour_min = _detour_min(arrays, stops, rival, node)
        if detour_min < least_min:
            after, least_min = rival, detour_min
    _put(stops, size, after, node, bikes)
    return size + 1, after + 1, added


@inlined
def mend(
    arrays: StageArrays,
    network: Network,
    draft: Draft,
    size: int,
    allowance: float,
    bike_value: float,
    random: Generator,
) -> bool:
    """Give a station that the fitted trial leaves short one more stop, where the load allows it.

    The detour costs at most `allowance`. Returns whether any place pays for it.
    """
    stops, stations, node, short = draft.trial, len(arrays.stations), 0, 0
    for position in range(1, size):
        if 0 <= stops[position].node < stations:
            account = draft.accounts[stops[position].node]
            if account.moved < account.wanted and account.stops < network.max_stops:
                short += account.wanted - account.moved
                if random.random() * short < account.wanted - account.moved:
                    node = stops[position].node
    if not short or size == len(stops) - 1:
        return False
    account, after, bikes, best, capacity = draft.accounts[node], -1, 0, 0.0, 0
    for position in range(size):
        if stops[position].node >= stations:
            capacity = arrays.trucks[stops[position].node - stations].capacity
        load = draft.places[position].load
        cost = arrays.terms.cost_per_min * _detour_min(arrays, stops, position, node)
        moved = bikes_moved(account.sign * (account.wanted - account.moved), load, capacity)
        gain = 2 * abs(moved) * bike_value - cost  # another stop moves each bike too
        is_beside = stops[position].node == node or stops[position + 1].node == node
        is_better = gain > best and moved != 0 and cost <= allowance and not is_beside
        if is_better and random.random() < 0.8:
            after, bikes, best = position, moved, gain
    if after >= 0:
        _put(stops, size, after, node, bikes)
    return after >= 0


@inlined
def _detour_min(arrays: StageArrays, stops: Records, after: int, node: int) -> float:
    before, following, minutes = stops[after].node, stops[after + 1].node, arrays.minutes
    following = following if following < len(arrays.stations) else -1
    return minutes[before, node] + minutes[node, following] - minutes[before, following]


@inlined
def _put(stops: Records, size: int, after: int, node: int, bikes: int) -> None:
    for index in range(size, after, -1):
        stops[index + 1] = stops[index]
    stops[after + 1].node, stops[after + 1].bikes = node, bikes
