"""The independent checker: the model's slow, readable twin, one function for each equation.

It shares no arithmetic with any solver, nor with `bss.evaluation`. It follows the amounts that a
plan states, so a wrong amount fails (4) and does not hide what else it breaks.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from bss import Front, InputError, Plan, Route, Stage, Station, Stop, Truck
from validate.findings import EquationCheck, FrontCheck, Measurement, PlanCheck, summarise

TIME_TOLERANCE_MIN = 1e-9
RANGE_TOLERANCE_M = 1e-6
OBJECTIVE_TOLERANCE = 1e-6
# Arrival times are only a courtesy, so they may be rounded to two decimals.
STATED_ARRIVAL_TOLERANCE_MIN = 0.005 + TIME_TOLERANCE_MIN


@dataclass(frozen=True)
class Visit:
    """The state of a truck at one stop."""

    truck: Truck
    station: Station
    stop: Stop
    leg_m: float
    load_before: int
    load_after: int
    arrival_min: float
    departure_min: float

    def measured(self, what: str, value: float, relation: str, limit: float) -> Measurement:
        return Measurement(what, value, relation, limit, self.truck.id, self.station.id)


@dataclass(frozen=True)
class Timetable:
    """A plan, followed stop by stop. `tours` has one entry for each route with a stop."""

    stage: Stage
    plan: Plan
    tours: tuple[tuple[Visit, ...], ...]

    @property
    def visits(self) -> list[Visit]:
        return [visit for tour in self.tours for visit in tour]

    def metres_home(self, location: int) -> float:
        return float(self.stage.distances_m[location, 0])

    def driving_min(self, metres: float) -> float:
        return metres / self.stage.parameters.speed_m_per_min


def follow(stage: Stage, route: Route) -> Iterator[Visit]:
    """(5), (6), (9), (10): carry load and time from each stop to the next."""
    if route.truck not in stage.truck_by_id:
        raise InputError(f"stage {stage.name!r} has no truck {route.truck!r}")
    truck = stage.truck_by_id[route.truck]
    location, load, departure = truck.start, truck.load, truck.ready_min
    for stop in route.stops:
        if stop.station not in stage.station_by_id:
            raise InputError(f"stage {stage.name!r} has no station {stop.station!r}")
        station = stage.station_by_id[stop.station]
        leg = float(stage.distances_m[location, station.location])
        arrival = departure + leg / stage.parameters.speed_m_per_min
        departure = arrival + abs(stop.bikes) * stage.parameters.handling_min_per_bike
        yield Visit(truck, station, stop, leg, load, load - stop.bikes, arrival, departure)
        location, load = station.location, load - stop.bikes


def true_cost(timetable: Timetable) -> float:
    """(1): driving, handling, and a fixed cost for each truck with a stop."""
    stage, prices = timetable.stage, timetable.stage.parameters
    metres = [visit.leg_m for visit in timetable.visits]
    if stage.rules.home != "none":
        ends = {truck.id: truck.start for truck in stage.trucks}
        ends |= {tour[-1].truck.id: tour[-1].station.location for tour in timetable.tours}
        metres += [timetable.metres_home(location) for location in ends.values()]
    bikes = sum(abs(visit.stop.bikes) for visit in timetable.visits)
    return (
        prices.travel_cost_per_min * timetable.driving_min(math.fsum(metres))
        + prices.work_cost_per_min * prices.handling_min_per_bike * bikes
        + prices.fixed_cost * len(timetable.tours)
    )


def true_satisfaction(timetable: Timetable) -> float:
    """(2), (30), (31): bike by bike."""
    parameters = timetable.stage.parameters

    def earned(visit: Visit, bike: int) -> float:
        moved_at = visit.arrival_min + bike * parameters.handling_min_per_bike
        lateness = moved_at - visit.station.expected_min
        return min(1.0, max(0.0, 1 - lateness / parameters.tardiness_min))

    return parameters.profit_per_bike * math.fsum(
        earned(visit, bike)
        for visit in timetable.visits
        for bike in range(1, int(abs(visit.stop.bikes)) + 1)
    )


def equation_1(timetable: Timetable) -> Iterator[Measurement]:
    yield Measurement("stated cost", timetable.plan.cost, "=", true_cost(timetable))


def equation_2(timetable: Timetable) -> Iterator[Measurement]:
    stated = timetable.plan.satisfaction
    yield Measurement("stated satisfaction", stated, "=", true_satisfaction(timetable))


def equation_3(timetable: Timetable) -> Iterator[Measurement]:
    rules, period = timetable.stage.rules, timetable.stage.period_min
    for visit in timetable.visits:
        if rules.deadline == "finish":
            yield visit.measured("end of work (min)", visit.departure_min, "<=", period)
        else:
            yield visit.measured("arrival (min)", visit.arrival_min, "<=", period)
    if rules.home == "timed":
        for *_, last in timetable.tours:
            way_home = timetable.driving_min(timetable.metres_home(last.station.location))
            yield last.measured(
                "return to depot (min)", last.departure_min + way_home, "<=", period
            )


def equation_4(timetable: Timetable) -> Iterator[Measurement]:
    for visit in timetable.visits:
        station = visit.station
        if station.demand > 0:
            due = min(station.demand, max(0, station.docks - station.bikes), visit.load_before)
        else:
            due = -min(-station.demand, station.bikes, visit.truck.capacity - visit.load_before)
        yield visit.measured("bikes delivered", visit.stop.bikes, "=", due)
        if timetable.stage.rules.visit == "optional":
            yield visit.measured("bikes moved", abs(visit.stop.bikes), ">=", 1)


def equation_5_6(timetable: Timetable) -> Iterator[Measurement]:
    for visit in timetable.visits:
        yield visit.measured("truck load", visit.load_after, ">=", 0)
        yield visit.measured("truck load", visit.load_after, "<=", visit.truck.capacity)


def equation_7_8(timetable: Timetable) -> Iterator[Measurement]:
    for visit in timetable.visits:
        stock = visit.station.bikes + visit.stop.bikes
        if visit.stop.bikes > 0:
            yield visit.measured("station stock", stock, "<=", visit.station.docks)
        else:
            yield visit.measured("station stock", stock, ">=", 0)


def equation_9_10(timetable: Timetable) -> Iterator[Measurement]:
    for visit in timetable.visits:
        if (stated := visit.stop.arrival_min) is not None:
            yield visit.measured("stated arrival (min)", stated, "=", visit.arrival_min)


def equation_11_12(timetable: Timetable) -> Iterator[Measurement]:
    visits = Counter(visit.station.id for visit in timetable.visits)
    last_truck = {visit.station.id: visit.truck.id for visit in timetable.visits}
    relation = "=" if timetable.stage.rules.visit == "all" else "<="
    for station in timetable.stage.stations:
        truck = last_truck.get(station.id)
        yield Measurement("visits", visits[station.id], relation, 1, truck, station.id)


def equation_13_14(timetable: Timetable) -> Iterator[Measurement]:
    for truck, routes in Counter(tour[0].truck.id for tour in timetable.tours).items():
        yield Measurement("routes", routes, "<=", 1, truck)


def equation_15(timetable: Timetable) -> Iterator[Measurement]:
    for tour in timetable.tours:
        last = tour[-1]
        metres = sum(visit.leg_m for visit in tour) + timetable.metres_home(last.station.location)
        yield last.measured("distance, with the way back (m)", metres, "<=", last.truck.range_m)


Equation = Callable[[Timetable], Iterable[Measurement]]

# Number, meaning, tolerance, whether it is a constraint (else a figure that the plan states).
EQUATIONS: tuple[tuple[str, str, float, bool, Equation], ...] = (
    ("(1)", "cost as stated", OBJECTIVE_TOLERANCE, False, equation_1),
    ("(2)", "satisfaction as stated", OBJECTIVE_TOLERANCE, False, equation_2),
    ("(3)", "within the period, min", TIME_TOLERANCE_MIN, True, equation_3),
    ("(4)", "amount fixed by the route", 0, True, equation_4),
    ("(5)-(6)", "truck load, bikes", 0, True, equation_5_6),
    ("(7)-(8)", "station stock, bikes", 0, True, equation_7_8),
    ("(9)-(10)", "arrivals as stated", STATED_ARRIVAL_TOLERANCE_MIN, False, equation_9_10),
    ("(11)-(12)", "visits to a station", 0, True, equation_11_12),
    ("(13)-(14)", "one route for a truck", 0, True, equation_13_14),
    ("(15)", "driving range, m", RANGE_TOLERANCE_M, True, equation_15),
)


def check_plan(stage: Stage, plan: Plan) -> PlanCheck:
    """Hold a plan against every equation. An unknown truck or station raises `InputError`."""
    tours = (tuple(follow(stage, route)) for route in plan.routes)
    timetable = Timetable(stage, plan, tuple(tour for tour in tours if tour))
    equations: list[EquationCheck] = [
        summarise(number, meaning, is_constraint, equation(timetable), tolerance)
        for number, meaning, tolerance, is_constraint, equation in EQUATIONS
    ]
    return PlanCheck(true_cost(timetable), true_satisfaction(timetable), tuple(equations))


def check_front(stage: Stage, front: Front) -> FrontCheck:
    """Check each plan of a front."""
    return FrontCheck(tuple(check_plan(stage, plan) for plan in front.plans))
