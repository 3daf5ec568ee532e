"""The amounts for an order of stops, as a flow of bikes.

Bikes flow along a route as far as the load allows, and from one stop of a station to another at no
cost. So only the two ends of a path change what a plan earns and what its handling costs.
"""

from typing import Any, NamedTuple

from bss.archive import TIE
from bss.arrays import StageArrays
from bss.compiled import inlined
from bss.stops import allowed_counts, loads_after
from heuristics.hybrid.revisits.draft import RELOAD, UNLIMITED, Draft, Network


class Prices(NamedTuple):
    """How one step judges amounts."""

    handling: float  # for each bike
    bonus: float  # on what a station's bike earns
    fewest: int  # 1 if stops must keep a bike, since one may be a short cut; else 0


@inlined
def cut_amounts(arrays: StageArrays, network: Network, draft: Draft, size: int) -> bool:
    """Cut each amount in turn to what the station, the load, the time and the budget allow.

    Returns False if a station has too many stops.
    """
    terms, stops, places, stations = arrays.terms, draft.trial, draft.places, len(arrays.stations)
    start, purse = 0, draft.routes[-1]
    while start < size:
        number = stops[start].node - stations
        truck, route = arrays.trucks[number], draft.routes[number]
        low, high = truck.least_load, truck.most_load
        for position in range(start + 1, route.last + 1):
            stop = stops[position]
            account = draft.accounts[stop.node]
            count = allowed_counts(terms, stop.bikes, low, high, truck.capacity)[1]
            count = min(count, route.spare, purse.spare)
            if position < route.last:
                count = min(count, route.early_spare)
            places[position].truck, places[position].twin = number, account.last
            if stop.node != RELOAD:
                if account.stops >= network.max_stops:
                    return False
                count = min(count, account.wanted - account.moved)
                account.moved += count
                account.stops += 1
                account.last = position
            stop.bikes = count if stop.bikes > 0 else -count
            low, high = loads_after(terms, stop.bikes, stop.bikes, low, high, truck.capacity)
            _handle(draft, position, count)
        for position in range(route.last, start - 1, -1):
            places[position].load = low
            low += stops[position].bikes
        start = route.last + 1
    return True


@inlined
def _handle(draft: Draft, position: int, count: int) -> None:
    """Take the time and the money for more bikes at a stop."""
    route = draft.routes[draft.places[position].truck]
    route.spare -= count
    route.early_spare -= count * (position < route.last)
    draft.routes[-1].spare -= count


@inlined
def improve_amounts(
    arrays: StageArrays, network: Network, draft: Draft, size: int, prices: Prices
) -> tuple[int, bool]:
    """Send bikes along paths that pay. Returns the work done, and whether all trucks are in time.

    A path that passes through one route twice may count on the same spare time twice.
    """
    work, in_time = 0, True
    for root in range(1, size):
        if draft.trial[root].node >= len(arrays.stations):
            continue
        for way in range(-1, 2, 2):
            while _gain(network, draft, prices, root, -way, 0) > TIE:
                entry, end, most, steps = _find_path(arrays, network, draft, prices, root, way)
                work += steps
                if not most:
                    break
                bikes = 1
                while bikes < most and (
                    _gain(network, draft, prices, root, -way, bikes)
                    + _gain(network, draft, prices, end, way, bikes)
                    > TIE
                ):
                    bikes = bikes + 1 if bikes < network.rates.shape[1] else most
                in_time &= _send(draft, entry, end, way * bikes)
    return work, in_time


@inlined
def _growth(draft: Draft, position: int, change: int) -> int:
    """Whether a stop handles more (1) or fewer (-1) if its signed amount changes by ±1.

    It is 0 at either end of a route, where bikes come and go unhandled.
    """
    stop = draft.trial[position]
    if stop.node == RELOAD:
        return 1 if stop.bikes * change >= 0 else -1
    return change * draft.accounts[stop.node].sign if stop.node < len(draft.accounts) - 1 else 0


@inlined
def _gain(
    network: Network, draft: Draft, prices: Prices, position: int, change: int, earlier: int
) -> float:
    """What one bike adds at an end of a path, after `earlier` bikes have gone the same way."""
    node, growth = draft.trial[position].node, _growth(draft, position, change)
    if node == RELOAD or not growth:
        return -growth * prices.handling
    account = draft.accounts[node]
    bike = account.moved + earlier if growth > 0 else account.moved - 1 - earlier
    if not 0 <= bike < account.wanted:
        return -float(UNLIMITED)
    rate = network.rates[node, min(bike, network.rates.shape[1] - 1)]
    return growth * (rate + prices.bonus - prices.handling)


@inlined
def _room(draft: Draft, prices: Prices, position: int, growth: int, is_end: bool) -> int:
    """By how much a stop's amount can grow or shrink. Within a path, its twin makes up for it."""
    stop = draft.trial[position]
    if growth < 0:
        return abs(stop.bikes) - prices.fewest
    if growth and is_end and stop.node != RELOAD:
        return draft.accounts[stop.node].wanted - draft.accounts[stop.node].moved
    return UNLIMITED


@inlined
def _find_path(
    arrays: StageArrays, network: Network, draft: Draft, prices: Prices, root: int, way: int
) -> tuple[int, int, int, int]:
    """Breadth first, for a path that pays: from the root if `way` is 1, and to it if -1.

    Returns its last entry, its other end, the bikes that it has room for, and the work done.
    """
    stops, places, entries, stations = (
        draft.trial,
        draft.places,
        draft.entries,
        len(arrays.stations),
    )
    search = places[0].seen = places[0].seen + 1
    root_gain, root_growth = (
        _gain(network, draft, prices, root, -way, 0),
        _growth(draft, root, -way),
    )
    _enter(entries[0], root, _room(draft, prices, root, root_growth, True), -1, 0)
    places[root].seen, count, work, index = search, 1, 0, 0
    while index < count:
        first = entries[index].position
        truck = arrays.trucks[places[first].truck]
        for step in range(-1, 2, 2):
            position, most = first, entries[index].most
            while True:
                load = places[position if step > 0 else position - 1].load
                position += step
                node = stops[position].node
                low, high = 0, truck.capacity
                if node >= stations and step < 0:
                    low, high = truck.least_load, truck.most_load
                most = min(most, high - load if step == way else load - low)
                if most <= 0 or (node < stations and places[position].seen == search):
                    break
                work += 1
                growth = _growth(draft, position, way)
                here = min(most, _time_for(draft, first, position, way))
                pays = root_gain + _gain(network, draft, prices, position, way, 0) > TIE
                if pays and (node == RELOAD or node != stops[root].node):
                    bikes = min(here, _room(draft, prices, position, growth, True))
                    bikes = min(bikes, _share(draft.routes[-1].spare, root_growth + growth))
                    if bikes > 0:
                        return index, position, bikes, work
                if node >= stations:
                    break
                places[position].seen = search
                twin = draft.accounts[node].last
                while twin:
                    if places[twin].seen != search:
                        room = _room(draft, prices, position if growth < 0 else twin, -1, False)
                        if growth and min(here, room) > 0:
                            _enter(entries[count], twin, min(here, room), index, position)
                            places[twin].seen, count = search, count + 1
                    twin = places[twin].twin
        index += 1
    return 0, 0, 0, work


@inlined
def _enter(entry: Any, position: int, most: int, parent: int, exit_position: int) -> None:
    entry.position, entry.most, entry.parent, entry.exit = position, most, parent, exit_position


@inlined
def _time_for(draft: Draft, first: int, last: int, way: int) -> int:
    """The bikes that a truck has time for, on a path that enters and leaves its route there."""
    route = draft.routes[draft.places[first].truck]
    at_first, at_last = _growth(draft, first, -way), _growth(draft, last, way)
    early = at_first * (first < route.last) + at_last * (last < route.last)
    return min(_share(route.spare, at_first + at_last), _share(route.early_spare, early))


@inlined
def _share(spare: int, handlings: int) -> int:
    """The bikes that fit if each is handled up to twice more."""
    return spare >> (handlings - 1) if handlings > 0 else UNLIMITED


@inlined
def _send(draft: Draft, index: int, end: int, bikes: int) -> bool:
    """Move bikes along a path, from its end back to its root. Returns whether they are in time."""
    in_time = True
    while index >= 0:
        entry = draft.entries[index]
        for position in range(min(entry.position, end), max(entry.position, end)):
            draft.places[position].load += bikes if entry.position < end else -bikes
        for position, change in (entry.position, -bikes), (end, bikes):
            stop = draft.trial[position]
            if stop.node < len(draft.accounts) - 1:
                more = abs(stop.bikes + change) - abs(stop.bikes)
                stop.bikes += change
                draft.accounts[stop.node].moved += more
                _handle(draft, position, more)
        route = draft.routes[draft.places[entry.position].truck]
        in_time &= min(route.spare, route.early_spare) >= 0
        index, end = entry.parent, entry.exit
    return in_time
