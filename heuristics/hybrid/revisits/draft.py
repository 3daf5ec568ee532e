"""A few trucks' routes in a row, and what they cost and earn."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Records, StageArrays
from bss.compiled import inlined
from bss.stops import FULL, Terms, route_cost, spare_min, stop_times, work_min

RELOAD = -1
"""The node of a reload. As an index it is the depot in the matrices, and a spare account."""

UNLIMITED = 2**60

FAULTS_PER_LIMIT = 10
"""A route that overruns its period or its range by a tenth has one more fault."""

STOP = np.dtype([("node", "i4"), ("bikes", "i4")])
"""In a row of these, each truck's start begins its route, and the depot ends the last route."""

ACCOUNT = np.dtype(
    [
        ("sign", "i8"),  # -1 for a pickup, else 1
        ("wanted", "i8"),  # the most bikes to move
        ("other_moved", "i8"),  # by the trucks outside the draft
        ("other_stops", "i8"),
        ("moved", "i8"),  # by all trucks
        ("stops", "i8"),
        ("last", "i8"),  # the position of its last stop in the draft, or 0
    ]
)

PLACE = np.dtype([("truck", "i8"), ("load", "i8"), ("twin", "i8"), ("seen", "i8")])
"""By position: the load on leaving, the station's previous stop or 0, and the last search here."""

ROUTE = np.dtype([("last", "i8"), ("spare", "i8"), ("early_spare", "i8")])
"""By truck: its last stop's position, and the further bikes that it has time to handle in all and
before that stop. A last row holds, as `spare`, the further bikes that the budget pays for."""

ENTRY = np.dtype([("position", "i8"), ("most", "i8"), ("parent", "i8"), ("exit", "i8")])
"""A path enters a route at `position`, with room for `most` bikes. It left `parent` at `exit`."""


class Network(NamedTuple):
    """What the search knows of a stage beyond its arrays."""

    rates: Floats  # what each further bike earns at a station; the last column repeats
    earned: Floats  # the sum of the rates before each column
    best_rate: float
    neighbours: NDArray[np.int32]
    stop_min: float
    max_stops: int
    may_reload: bool


class Draft(NamedTuple):
    """The routes as they stand and as a step proposes them. The rest describes the proposal."""

    current: Records
    trial: Records
    others: Records  # the routes of the other trucks, which stay as they are
    accounts: Records
    places: Records
    routes: Records
    entries: Records


@inlined
def price_driving(
    arrays: StageArrays, network: Network, draft: Draft, size: int, budget: float, is_lenient: bool
) -> tuple[float, int, float]:
    """The trial's cost without handling, the trucks that it uses, and its faults of time and range.

    This also empties its stations' accounts, and notes how many bikes there is time and money for.
    If lenient, the amounts are not held to the time, and count towards the overrun as they stand.
    """
    terms, stops, stations = arrays.terms, draft.trial, len(arrays.stations)
    cost, used, faults, position = 0.0, 0, 0.0, 0
    while position < size:
        node, start = stops[position].node, position
        truck, route = arrays.trucks[node - stations], draft.routes[node - stations]
        driven_min, driven_m, handled = 0.0, 0.0, 0
        position += 1
        while stops[position].node < stations:
            following = stops[position].node
            driven_min += arrays.minutes[node, following]
            if truck.range_m < np.inf:
                driven_m += arrays.metres[node, following]
            if following == RELOAD:
                driven_min += network.stop_min
            handled += abs(stops[position].bikes) * is_lenient
            account = draft.accounts[following]
            account.moved, account.stops, account.last = account.other_moved, account.other_stops, 0
            node, position = following, position + 1
        route.last = position - 1
        if route.last == start:
            cost += truck.idle_cost
            continue
        last_count, home_min = abs(stops[route.last].bikes) * is_lenient, arrays.minutes[node, -1]
        clock = truck.ready_min + work_min(terms, handled - last_count)
        arrival, departure = stop_times(terms, clock, driven_min, last_count)
        to_leave = spare_min(terms, -np.inf, departure, home_min)
        to_arrive = spare_min(terms, arrival, -np.inf, 0.0)
        route.spare = _bikes_for(to_leave, work_min(terms, 1))
        route.early_spare = _bikes_for(to_arrive, work_min(terms, 1))
        if min(to_leave, to_arrive) < 0:
            faults += 1 - FAULTS_PER_LIMIT * min(to_leave, to_arrive) / terms.latest_arrival_min
        if min(to_leave, to_arrive) < 0 or is_lenient:
            route.spare = route.early_spare = UNLIMITED
        over_m = driven_m + arrays.metres[node, -1] - truck.range_m
        if over_m > 0:
            faults += 1 + FAULTS_PER_LIMIT * over_m / truck.range_m
        cost += route_cost(terms, driven_min, home_min, 0)
        used += 1
    draft.routes[-1].spare = _bikes_for(budget - cost, terms.cost_per_bike)
    return cost, used, faults


@inlined
def _bikes_for(spare: float, per_bike: float) -> int:
    return int(max(spare, 0.0) / per_bike) if max(spare, 0.0) < per_bike * UNLIMITED else UNLIMITED


@inlined
def drop_idle_stops(arrays: StageArrays, draft: Draft, size: int) -> int:
    """Take out the stops that move nothing and need not be, and join reloads that are in a row."""
    stops, stations, kept = draft.trial, len(arrays.stations), 1
    for position in range(1, size + 1):
        node, bikes = stops[position].node, stops[position].bikes
        if node == RELOAD and stops[kept - 1].node == RELOAD:
            stops[kept - 1].bikes += bikes
            continue
        if node < stations and bikes == 0:
            account = draft.accounts[node]
            if node == RELOAD or account.stops > 1 or not arrays.terms.visit_all:
                account.stops -= 1
                continue
        stops[kept] = stops[position]
        kept += 1
    return kept - 1


@inlined
def tally(arrays: StageArrays, network: Network, draft: Draft, size: int) -> tuple[int, float, int]:
    """What the trial adds to the other trucks' work: bikes handled, satisfaction and faults."""
    handled, satisfaction, faults = 0, 0.0, 0
    for position in range(1, size):
        node = draft.trial[position].node
        if node >= len(arrays.stations):
            continue
        handled += abs(draft.trial[position].bikes)
        account = draft.accounts[node]
        if node != RELOAD and account.last == position:
            satisfaction += _earned(network, node, account.moved)
            satisfaction -= _earned(network, node, account.other_moved)
            faults += _faults(arrays.terms, account.wanted, account.moved, account.stops)
            faults -= _faults(
                arrays.terms, account.wanted, account.other_moved, account.other_stops
            )
    return handled, satisfaction, faults


@inlined
def tally_others(arrays: StageArrays, network: Network, draft: Draft) -> tuple[float, int]:
    """The satisfaction and the faults of the other trucks' routes alone."""
    satisfaction, faults = 0.0, 0
    for station in range(len(arrays.stations)):
        account = draft.accounts[station]
        satisfaction += _earned(network, station, account.other_moved)
        faults += _faults(arrays.terms, account.wanted, account.other_moved, account.other_stops)
    return satisfaction, faults


@inlined
def _earned(network: Network, station: int, moved: int) -> float:
    listed = min(moved, network.rates.shape[1] - 1)
    return network.earned[station, listed] + network.rates[station, listed] * (moved - listed)


@inlined
def _faults(terms: Terms, wanted: int, moved: int, stops: int) -> int:
    """How far a station is from what the rules ask: in bikes, and 1 for a missing stop."""
    left = wanted - moved if terms.amounts == FULL else 0
    return left + (stops == 0) if terms.visit_all else min(left, moved)


@inlined
def save_tour(draft: Draft, size: int, tour: NDArray[np.int32]) -> None:
    """Write the whole plan as a tour. Only a reload keeps its amount's sign there."""
    others = len(draft.others)
    for row in range(len(tour)):
        stop = draft.others[row] if row < others else draft.trial[min(row - others, size)]
        tour[row, 0] = stop.node
        tour[row, 1] = stop.bikes if stop.node == RELOAD else abs(stop.bikes)
