"""The plan being changed: its routes, their timetables, and a copy to fall back on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import bss.arrays  # noqa: F401
from bss.stops import bikes_moved, satisfied_bikes
from heuristics.hybrid.kernels.basics import Records, inner
from heuristics.hybrid.kernels.problem import Problem

UNSERVED = -1

STOP = np.dtype(
    [
        ("node", "i4"),
        ("load", "i4"),  # on leaving
        ("bikes", "i4"),
        ("moved", "i4"),  # so far, in either direction
        ("departure_min", "f8"),
        ("driven_min", "f8"),  # so far
        ("earned", "f8"),  # so far
        ("next_leg_min", "f8"),
        # What the later stops can absorb with no change to their amounts and earnings:
        ("spare_bikes", "i4"),
        ("spare_room", "i4"),
        ("spare_delay_min", "f8"),
        ("unearned", "f8"),  # the most that the later stops could earn on top
    ],
    align=True,
)

ROUTE = np.dtype(
    [
        ("length", "i8"),
        ("cost", "f8"),
        ("satisfaction", "f8"),
        ("spare_min", "f8"),  # negative if the route is late
        ("spare_range_min", "f8"),
        ("changed", "i8"),  # since the last `settle`
    ]
)


class Draft(NamedTuple):
    """`stops[truck, 0]` is the truck's start, and its stations follow."""

    stops: Records
    routes: Records
    truck_of: NDArray[np.int32]  # by node
    kept_stops: Records
    kept_routes: Records
    work: NDArray[np.int64]  # one counter, in units of roughly a nanosecond or two


def new_draft(problem: Problem) -> Draft:
    """Room for one plan; `load_plan` fills it."""
    trucks = len(problem.trucks)
    # Swapped tails and forced stops make a route too long until it is repaired.
    stops = np.zeros((trucks, min(len(problem.stations), 2 * problem.most_stops + 3) + 1), STOP)
    routes = np.zeros(trucks, ROUTE)
    truck_of = np.full(problem.depot + 1, UNSERVED, np.int32)
    return Draft(stops, routes, truck_of, stops.copy(), routes.copy(), np.zeros(1, np.int64))


@inner
def spare_minutes(problem: Problem, arrival: float, departure: float, home: float) -> float:
    """How much later a route's last stop could be. If it is on time, so are the others."""
    if problem.home_timed:
        return problem.latest_min - departure - home
    return problem.latest_min - (departure if problem.must_finish else arrival)


@inner
def route_cost(problem: Problem, driven: float, home: float, moved: int) -> float:
    """(1) for a truck that is used."""
    paid = driven + home if problem.home_charged else driven
    return problem.fixed_cost + problem.cost_per_min * paid + problem.cost_per_bike * moved


@inner
def earnings(problem: Problem, station: int, count: int, arrival: float) -> float:
    """(2) for one stop."""
    expected = problem.stations[station].expected_min
    return problem.profit * satisfied_bikes(
        count, arrival, expected, problem.handling_min, problem.tardiness_min
    )


@inner
def trace(problem: Problem, draft: Draft, truck: int) -> bool:
    """Work out a route from its nodes, and say whether it is feasible.

    Stops that would move no bike are dropped, unless every station must be visited.
    """
    stops, route, vehicle = draft.stops[truck], draft.routes[truck], problem.trucks[truck]
    draft.work[0] += 20 + 12 * route.length
    route.changed = 1
    size = 0
    arrival = 0.0
    for position in range(1, route.length + 1):
        station = stops[position].node
        last = stops[size]
        bikes = bikes_moved(problem.stations[station].movable, last.load, vehicle.capacity)
        if bikes == 0 and not problem.visit_all:
            draft.truck_of[station] = UNSERVED
            continue
        draft.truck_of[station] = truck
        last.next_leg_min = problem.minutes_from[last.node, station]
        arrival = last.departure_min + last.next_leg_min
        size += 1
        stop = stops[size]
        stop.node = station
        stop.bikes = bikes
        stop.load = last.load - bikes
        stop.moved = last.moved + abs(bikes)
        stop.departure_min = arrival + problem.handling_min * abs(bikes)
        stop.driven_min = last.driven_min + last.next_leg_min
        stop.earned = last.earned + earnings(problem, station, abs(bikes), arrival)

    last = stops[size]
    home = problem.minutes_to[problem.depot, last.node]
    route.length = size
    route.satisfaction = last.earned
    route.cost = vehicle.idle_cost
    if size == 0:
        return True
    route.cost = route_cost(problem, last.driven_min, home, last.moved)
    route.spare_min = spare_minutes(problem, arrival, last.departure_min, home)
    route.spare_range_min = vehicle.range_min - last.driven_min - home
    _trace_spares(problem, stops, size, vehicle.capacity)
    return route.spare_min >= 0 and route.spare_range_min >= 0


@inner
def _trace_spares(problem: Problem, stops: Records, size: int, capacity: int) -> None:
    """Backwards along a route: what an insertion may disturb and still be priced at a glance."""
    spare_bikes = spare_room = capacity
    spare_delay, unearned = np.inf, 0.0
    for position in range(size, 0, -1):
        stop, before = stops[position], stops[position - 1]
        station = problem.stations[stop.node]
        if stop.bikes != station.movable:  # cut short by the load, so any change is felt
            spare_bikes = spare_room = 0
        spare_bikes = min(spare_bikes, stop.load)
        spare_room = min(spare_room, capacity - stop.load)
        earned = stop.earned - before.earned
        if earned > 0:
            spare_delay = min(spare_delay, station.expected_min - stop.departure_min)
        unearned += problem.profit * abs(station.movable) - earned
        before.spare_bikes = spare_bikes
        before.spare_room = spare_room
        before.spare_delay_min = spare_delay
        before.unearned = unearned


@inner
def insert(draft: Draft, truck: int, after: int, station: int) -> None:
    """Put a station behind position `after`. The route must then be traced."""
    stops, route = draft.stops[truck], draft.routes[truck]
    for position in range(route.length, after, -1):
        stops[position + 1].node = stops[position].node
    stops[after + 1].node = station
    route.length += 1
    draft.truck_of[station] = truck


@inner
def remove(draft: Draft, truck: int, first: int, count: int) -> None:
    """Take out `count` stops in a row. The route must then be traced."""
    stops, route = draft.stops[truck], draft.routes[truck]
    for position in range(first, first + count):
        draft.truck_of[stops[position].node] = UNSERVED
    route.length -= count
    route.changed = 1
    for position in range(first, route.length + 1):
        stops[position].node = stops[position + count].node


@inner
def totals(draft: Draft) -> tuple[float, float, int]:
    """The plan's cost, satisfaction and number of stops."""
    cost, satisfaction, served = 0.0, 0.0, 0
    for truck in range(len(draft.routes)):
        route = draft.routes[truck]
        cost += route.cost
        satisfaction += route.satisfaction
        served += route.length
    return cost, satisfaction, served


@inner
def settle(draft: Draft, keep: bool) -> None:
    """Keep the changes made since the last call, or undo them."""
    if not keep:
        for truck in range(len(draft.routes)):
            if draft.routes[truck].changed:
                for position in range(1, draft.routes[truck].length + 1):
                    draft.truck_of[draft.stops[truck, position].node] = UNSERVED
    for truck in range(len(draft.routes)):
        if not draft.routes[truck].changed:
            continue
        draft.routes[truck].changed = 0
        if keep:
            draft.kept_routes[truck] = draft.routes[truck]
            for position in range(draft.routes[truck].length + 1):
                draft.kept_stops[truck, position] = draft.stops[truck, position]
        else:
            draft.routes[truck] = draft.kept_routes[truck]
            for position in range(draft.routes[truck].length + 1):
                draft.stops[truck, position] = draft.kept_stops[truck, position]
                draft.truck_of[draft.stops[truck, position].node] = truck


@inner
def load_plan(problem: Problem, draft: Draft, tour: NDArray[np.int32]) -> None:
    """Read a tour: each truck's start node and then its stations, with the depot at the end."""
    stations = len(problem.stations)
    for station in range(stations):
        draft.truck_of[station] = UNSERVED
    index = 0
    for truck in range(len(problem.trucks)):
        start = draft.stops[truck, 0]
        start.node = stations + truck
        start.load = problem.trucks[truck].load
        start.departure_min = problem.trucks[truck].ready_min
        draft.truck_of[start.node] = truck
        size = 0
        index += 1
        while tour[index] < stations:
            size += 1
            draft.stops[truck, size].node = tour[index]
            index += 1
        draft.routes[truck].length = size
        trace(problem, draft, truck)


@inner
def save_plan(draft: Draft, tour: NDArray[np.int32]) -> None:
    """The inverse of `load_plan`."""
    index = 0
    for truck in range(len(draft.routes)):
        for position in range(draft.routes[truck].length + 1):
            tour[index] = draft.stops[truck, position].node
            index += 1
    depot = len(draft.truck_of) - 1
    for padding in range(index, len(tour)):
        tour[padding] = depot
    draft.work[0] += index
