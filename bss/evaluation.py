"""From the order of stops to amounts, times, cost and satisfaction: (1)-(10), (15), (30), (31)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bss.errors import InputError, suggestion
from bss.front import Plan, Route, Stop
from bss.stage import DEPOT, RANGE_TOLERANCE_M, TIME_TOLERANCE_MIN, Stage, Station, Truck


def bikes_moved(movable: int, load: int, capacity: int) -> int:
    """(4): the bikes delivered (+) or picked up (-), given `Station.movable`.

    >>> bikes_moved(8, load=5, capacity=20), bikes_moved(-30, load=5, capacity=20)
    (5, -15)
    """
    return min(movable, load) if movable > 0 else max(movable, load - capacity)


def satisfied_bikes(
    count: int, arrival_min: float, expected_min: float, handling_min: float, tardiness_min: float
) -> float:
    """(30), (31) without g: each bike counts 1 when on time, falling to 0 over the tardiness.

    The late bikes form an arithmetic series, so the work does not grow with `count`.

    >>> satisfied_bikes(3, arrival_min=9, expected_min=10, handling_min=1, tardiness_min=4)
    2.25
    """
    if arrival_min + count * handling_min <= expected_min:
        return float(count)
    time_left = expected_min + tardiness_min - arrival_min
    if time_left <= handling_min:
        return 0.0
    if handling_min == 0:
        return count * time_left / tardiness_min
    on_time = math.floor(min(max((expected_min - arrival_min) / handling_min, 0.0), count))
    earning = math.floor(min(time_left / handling_min, count))
    mean_delay = handling_min * (on_time + 1 + earning) / 2
    return on_time + (earning - on_time) * (time_left - mean_delay) / tardiness_min


@dataclass(frozen=True)
class Call:
    """What happens at one stop. `load` is the truck's when it leaves."""

    station: Station
    bikes: int
    arrival_min: float
    departure_min: float
    load: int
    satisfaction: float


@dataclass(frozen=True)
class Trip:
    """One truck's stage. `distance_m` ends at the last stop; `home_m` is the way back from it."""

    truck: Truck
    calls: tuple[Call, ...]
    distance_m: float
    home_m: float
    cost: float
    satisfaction: float
    feasible: bool


def drive(stage: Stage, truck: Truck, stations: Sequence[Station]) -> Trip:
    """Send one truck along `stations`, whether or not the rules allow it."""
    parameters, rules = stage.parameters, stage.rules
    speed, handling = parameters.speed_m_per_min, parameters.handling_min_per_bike
    latest = stage.period_min + TIME_TOLERANCE_MIN
    location, clock, load, distance = truck.start, truck.ready_min, truck.load, 0.0
    calls = []
    feasible = True
    for station in stations:
        leg = float(stage.distances_m[location, station.location])
        arrival = clock + leg / speed
        bikes = bikes_moved(station.movable, load, truck.capacity)
        location, clock = station.location, arrival + handling * abs(bikes)
        load -= bikes
        distance += leg
        earned = parameters.profit_per_bike * satisfied_bikes(
            abs(bikes), arrival, station.expected_min, handling, parameters.tardiness_min
        )
        calls.append(Call(station, bikes, arrival, clock, load, earned))
        feasible &= bikes != 0 or rules.visit == "all"
        feasible &= (clock if rules.deadline == "finish" else arrival) <= latest

    home = float(stage.distances_m[location, DEPOT])
    if calls:
        feasible &= distance + home <= truck.range_m + RANGE_TOLERANCE_M
        feasible &= rules.home != "timed" or clock + home / speed <= latest
    cost = (
        parameters.travel_cost_per_min * (distance + (0 if rules.home == "none" else home)) / speed
        + parameters.work_cost_per_min * handling * sum(abs(call.bikes) for call in calls)
        + (parameters.fixed_cost if calls else 0)
    )
    satisfaction = math.fsum(call.satisfaction for call in calls)
    return Trip(truck, tuple(calls), distance, home, cost, satisfaction, feasible)


def drive_all(stage: Stage, routes: Mapping[str, Sequence[str]]) -> tuple[Trip, ...]:
    """Every truck's trip, idle ones included, from station ids by truck id."""
    for truck_id, stops in routes.items():
        require_known_ids(stage, truck_id, stops)
    return tuple(
        drive(stage, truck, [stage.station_by_id[stop] for stop in routes.get(truck.id, ())])
        for truck in stage.trucks
    )


def require_known_ids(stage: Stage, truck_id: str, stops: Sequence[str]) -> None:
    """Raise `InputError` if a route names a truck or a station that the stage lacks."""
    if truck_id not in stage.truck_by_id:
        hint = suggestion(str(truck_id), stage.truck_by_id)
        raise InputError(f"stage {stage.name!r} has no truck {truck_id!r}; {hint}")
    for station_id in stops:
        if station_id not in stage.station_by_id:
            hint = suggestion(str(station_id), stage.station_by_id)
            raise InputError(f"stage {stage.name!r} has no station {station_id!r}; {hint}")


def evaluate(stage: Stage, routes: Mapping[str, Sequence[str]]) -> Plan:
    """The plan that follows from station ids by truck id. It may be infeasible."""
    trips = drive_all(stage, routes)
    return Plan(
        cost=math.fsum(trip.cost for trip in trips),
        satisfaction=math.fsum(trip.satisfaction for trip in trips),
        routes=tuple(
            Route(
                trip.truck.id,
                tuple(Stop(call.station.id, call.bikes, call.arrival_min) for call in trip.calls),
            )
            for trip in trips
            if trip.calls
        ),
    )


def is_feasible(stage: Stage, routes: Mapping[str, Sequence[str]]) -> bool:
    """Whether station ids by truck id meet every constraint."""
    served = [station_id for stops in routes.values() for station_id in stops]
    return (
        all(trip.feasible for trip in drive_all(stage, routes))
        and len(served) == len(set(served))
        and (stage.rules.visit == "optional" or len(served) == len(stage.stations))
    )


def station_ids(plan: Plan) -> dict[str, list[str]]:
    """The inverse of `evaluate`: a plan's station ids by truck id."""
    return {route.truck: [stop.station for stop in route.stops] for route in plan.routes}
