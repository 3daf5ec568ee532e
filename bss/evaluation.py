"""From routes to amounts, times, cost and satisfaction. What a route leaves out is derived."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bss.errors import LARGEST_COUNT, InputError, require_count, require_unique, suggestion
from bss.front import Plan, Route, Stop
from bss.stage import DEPOT, RANGE_TOLERANCE_M, Stage, Station, Truck
from bss.stops import (
    FIXED,
    FREE,
    FULL,
    allowed_counts,
    bikes_moved,
    earnings,
    may_end,
    route_cost,
    stop_times,
)

Routes = Mapping[str, Any] | Iterable[Route]
"""Each truck's route by its id, or `Route`s; `evaluate` lists the forms."""

Places = Sequence[Station | None]
"""Where a truck stops. None is the depot, for a reload."""

Amounts = Sequence[int | None]
"""For each stop, the bikes delivered (+) or picked up (-), or None where that is not stated."""


class _UnstatedError(InputError):
    """A plan leaves out an amount that cannot be derived."""


@dataclass(frozen=True)
class DrivenStop:
    """What happens at one stop. `load` is the truck's when it leaves."""

    station: Station | None  # None for a reload
    bikes: int
    arrival_min: float
    departure_min: float
    load: int
    satisfaction: float

    @property
    def location(self) -> int:
        return DEPOT if self.station is None else self.station.location

    @property
    def stated(self) -> Stop:
        return Stop(None if self.station is None else self.station.id, self.bikes, self.arrival_min)

    stop = stated  # its earlier name


@dataclass(frozen=True)
class Trip:
    """One truck's stage. `distance_m` ends at the last stop; `home_m` is the way back from it."""

    truck: Truck
    load: int  # at the start
    stops: tuple[DrivenStop, ...]
    distance_m: float
    home_m: float
    home_min: float
    cost: float
    satisfaction: float
    feasible: bool  # as far as one route shows; `are_feasible` knows what routes share

    @property
    def calls(self) -> tuple[DrivenStop, ...]:
        """The earlier name of `stops`."""
        return self.stops

    @property
    def route(self) -> Route:
        stops = tuple(stop.stated for stop in self.stops)
        return Route(self.truck.id, stops, self.load if self.truck.load == "free" else None)


def drive(
    stage: Stage,
    truck: Truck,
    stations: Places,
    amounts: Amounts | None = None,
    load: int | None = None,
    served: dict[str, int] | None = None,
) -> Trip:
    """Send one truck along `stations`, whether or not the rules allow it.

    `served` has the bikes that other trucks move at each station, and gains this truck's.
    """
    terms, capacity, served = stage.terms, truck.capacity, {} if served is None else served
    # Where stops may share a station's bikes, only their sum has to be full.
    stop_terms = terms._replace(amounts=FREE) if stage.rules.max_stops > 1 else terms
    amounts = [None] * len(stations) if amounts is None else amounts
    load = first_load = _starting_load(stage, truck, stations, amounts, load)
    location, arrival, clock = truck.start, truck.ready_min, truck.ready_min
    distance_m = driven_min = satisfaction = 0.0
    stops: list[DrivenStop] = []
    moved = 0
    feasible = 0 <= load <= capacity
    for station, bikes in zip(stations, amounts, strict=True):
        place, movable = (DEPOT, 0) if station is None else (station.location, station.movable)
        if bikes is None:
            on_board = min(max(load, 0), capacity)
            bikes = movable if terms.amounts == FULL else bikes_moved(movable, on_board, capacity)
        count, earned = abs(bikes), 0.0
        leg_m, leg_min = stage.leg_to_stop(location, place)
        arrival, clock = stop_times(terms, clock, leg_min, count)
        if station is None:
            follows_reload = bool(stops) and stops[-1].station is None
            feasible &= stage.rules.reload and not follows_reload
            feasible &= count > 0 and 0 <= load - bikes <= capacity
        else:
            fewest, most = allowed_counts(stop_terms, movable, load, load, capacity)
            feasible &= fewest <= count <= most and bikes * movable >= 0
            before = served.get(station.id, 0)
            worth = station.worth[before:] or station.worth[-1:]
            earned = earnings(terms, worth, station.expected_min, count, arrival)
            served[station.id] = before + count
        location, load, moved = place, load - bikes, moved + count
        distance_m += leg_m
        driven_min += leg_min
        satisfaction += earned
        stops.append(DrivenStop(station, bikes, arrival, clock, load, earned))

    home_m, home_min = stage.leg(location, DEPOT)
    if stops:
        range_m = truck.range_m + RANGE_TOLERANCE_M
        feasible &= may_end(terms, arrival, clock, home_min, distance_m + home_m, range_m)
        cost = route_cost(terms, driven_min, home_min, moved)
    else:
        cost, feasible = terms.cost_per_home_min * home_min, True
    return Trip(
        truck, first_load, tuple(stops), distance_m, home_m, home_min, cost, satisfaction, feasible
    )


def _starting_load(
    stage: Stage, truck: Truck, stations: Places, amounts: Amounts, stated: int | None
) -> int:
    """If free and not stated: the least that allows the amounts, or else the capacity."""
    if truck.load != "free":
        if stated is not None:
            raise InputError(
                f"the route of truck {truck.id!r} states a load, but that truck starts with "
                f"{truck.load}; leave the load out, or free it with --set fleet.load=free"
            )
        return truck.load
    if stated is not None:
        return stated
    rule, capacity = FREE if stage.rules.max_stops > 1 else stage.terms.amounts, truck.capacity
    least, most, delivered = 0, capacity, 0
    for station, amount in zip(stations, amounts, strict=True):
        movable = (amount or 0) if station is None else station.movable
        bikes = movable if amount is None else amount
        delivered += bikes
        least, most = max(least, delivered), min(most, capacity + delivered)
        if bikes == movable:
            continue
        if rule == FULL or not min(movable, 0) <= bikes <= max(movable, 0):
            return capacity
        if rule == FIXED:  # (4) stops short only with an empty truck, or a full one
            only = delivered if movable > 0 else capacity + delivered
            least, most = max(least, only), min(most, only)
    return least if least <= most else capacity


def drive_routes(stage: Stage, routes: Iterable[tuple[str, Any]]) -> list[Trip]:
    """A trip for each truck's id and route, in any of the forms that `evaluate` takes."""
    orders = [_order(stage, truck_id, route) for truck_id, route in routes]
    if stage.rules.max_stops > 1:
        stops = [pair for order in orders for pair in zip(*order[1:3], strict=True)]
        counts = Counter(station for station, _ in stops)
        for station, bikes in stops:
            if station is not None and bikes is None and counts[station] > 1:
                raise _UnstatedError(
                    f"station {station.id!r} has {counts[station]} stops, so each must state its "
                    f'bikes, as in ["{station.id}", {1 if station.demand > 0 else -1}]'
                )
    served: dict[str, int] = {}
    return [drive(stage, *order, served) for order in orders]


def _order(stage: Stage, truck_id: str, route: Any) -> tuple[Truck, Places, Amounts, int | None]:
    if truck_id not in stage.truck_by_id:
        hint = suggestion(str(truck_id), stage.truck_by_id)
        raise InputError(f"stage {stage.name!r} has no truck {truck_id!r}; {hint}")
    stops, load = route, None
    if isinstance(route, Route):
        stops, load = route.stops, route.load
    elif isinstance(route, Mapping):
        if "stops" not in route or not set(route) <= {"stops", "load", "truck"}:
            raise InputError(f"a route takes the keys 'stops' and 'load', not {list(route)}")
        stops, load = route["stops"], route.get("load")
    if isinstance(stops, str) or not isinstance(stops, Iterable):  # "12" is not ["1", "2"]
        raise InputError(f"truck {truck_id!r}: the stops must be a list, not {stops!r:.60}")
    if load is not None:
        require_count(f"truck {truck_id!r}: load", load, least=-LARGEST_COUNT)
    pairs = [_station_and_amount(stage, stop) for stop in stops]
    stations, amounts = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    return stage.truck_by_id[truck_id], stations, amounts, load


def _station_and_amount(stage: Stage, stop: Any) -> tuple[Station | None, int | None]:
    match stop:
        case str() | None:
            station_id, bikes = stop, None
        case Stop(station_id, bikes) | (station_id, bikes):
            pass
        case {"station": station_id}:
            bikes = stop.get("bikes")
        case _:
            raise InputError(f"a stop is a station's id, or its id and bikes, not {stop!r:.60}")
    if station_id is None:
        if bikes is None:
            raise InputError(
                "a stop with no station is a reload, and must state its bikes: "
                "[null, -5] takes 5 on board"
            )
        require_count("a reload's bikes", bikes, least=-LARGEST_COUNT)
        return None, int(bikes)
    if station_id not in stage.station_by_id:
        hint = suggestion(str(station_id), stage.station_by_id)
        raise InputError(f"stage {stage.name!r} has no station {station_id!r}; {hint}")
    if bikes is None:
        return stage.station_by_id[station_id], None
    require_count(f"station {station_id!r}: bikes", bikes, least=-LARGEST_COUNT)
    return stage.station_by_id[station_id], int(bikes)


def drive_all(stage: Stage, routes: Routes) -> tuple[Trip, ...]:
    """Every truck's trip, idle ones included."""
    if not isinstance(routes, Mapping):
        routes = list(routes)
        require_unique("truck", (route.truck for route in routes))
        routes = {route.truck: route for route in routes}
    trips = dict(zip(routes, drive_routes(stage, routes.items()), strict=True))
    return tuple(trips.get(truck.id) or drive(stage, truck, ()) for truck in stage.trucks)


def plan_of(trips: Sequence[Trip]) -> Plan:
    """The plan that some trips make. Those of idle trucks must be among them."""
    return Plan(
        cost=math.fsum(trip.cost for trip in trips),
        satisfaction=math.fsum(trip.satisfaction for trip in trips),
        routes=tuple(trip.route for trip in trips if trip.stops),
    )


def evaluate(stage: Stage, routes: Routes) -> Plan:
    """The plan that follows from some routes. It may be infeasible.

    Parameters
    ----------
    stage
        The stage that the routes are for.
    routes
        For each used truck's id, its stops, or `{"load": 5, "stops": [...]}` to state a free
        starting load. A stop is a station's id, `(id, bikes)`, `{"station": id, "bikes": n}` or a
        `Stop`; positive bikes are delivered. A reload has None for its id. A plan's own `routes`
        will do as well.

    Returns
    -------
    Plan
        With every amount, arrival and free load. A missing amount is as much as the load allows
        (the whole demand under `amounts = full`), and a missing load is the least that will do.
        A reload, and each stop at a station that has several, must state its amount.

    Examples
    --------
    >>> from bss import Stage, Station, Truck, evaluate
    >>> stations = [Station("a", 1, demand=4, bikes=0, docks=9, expected_min=30)]
    >>> stage = Stage("one", 15, stations, [Truck("1", 10, load=10)], [[0, 420], [420, 0]])
    >>> evaluate(stage, {"1": ["a"]}).satisfaction, evaluate(stage, {"1": [("a", 3)]}).satisfaction
    (4.0, 3.0)
    """
    return plan_of(drive_all(stage, routes))


def is_feasible(stage: Stage, routes: Routes) -> bool:
    """Whether some routes meet every constraint of a stage.

    Parameters
    ----------
    stage
        The stage that the routes are for.
    routes
        In any form that `evaluate` takes.

    Returns
    -------
    bool
        For the reasons why not, use `validate.check_plan`. A second stop at a station counts only
        if the amounts there are stated.

    Examples
    --------
    >>> from bss import Stage, Station, Truck, is_feasible
    >>> stations = [Station("a", 1, demand=4, bikes=0, docks=9, expected_min=30)]
    >>> stage = Stage("one", 15, stations, [Truck("1", 10, load=10)], [[0, 420], [420, 0]])
    >>> is_feasible(stage, {"1": ["a"]}), is_feasible(stage, {"1": ["a", "a"]})
    (True, False)
    """
    try:
        return are_feasible(stage, drive_all(stage, routes))
    except _UnstatedError:  # so a heuristic that knows only station ids keeps to one stop
        return False


def are_feasible(stage: Stage, trips: Sequence[Trip]) -> bool:
    """Whether each trip is feasible, and together they serve the stations as the rules say."""
    rules = stage.rules
    counts: dict[str, list[int]] = {}
    for trip in trips:
        for stop in trip.stops:
            if stop.station is not None:
                counts.setdefault(stop.station.id, []).append(abs(stop.bikes))

    def is_well_served(station: str, moved: list[int]) -> bool:
        left = abs(stage.station_by_id[station].movable) - sum(moved)
        return (
            len(moved) <= rules.max_stops
            and (len(moved) == 1 or all(moved))
            and (left == 0 if rules.amounts == "full" else left >= 0)
        )

    return (
        all(trip.feasible for trip in trips)
        and all(is_well_served(*each) for each in counts.items())
        and (rules.visit == "optional" or len(counts) == len(stage.stations))
    )


def station_ids(plan: Plan) -> dict[str, list[str | None]]:
    """A plan's station ids by truck id, without its amounts and loads."""
    return {route.truck: [stop.station for stop in route.stops] for route in plan.routes}
