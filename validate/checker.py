"""The independent checker: the model's slow, readable twin, one function for each equation.

It shares no arithmetic with any solver, nor with `bss.evaluation`. It follows the amounts that a
plan states, so a wrong amount fails (4) and does not hide what else it breaks.
"""

import itertools
import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

from bss import Front, InputError, Plan, Route, Stage, Station, Stop, Truck
from validate.findings import FrontCheck, Measurement, PlanCheck, summarise
from validate.remedies import with_remedies

TIME_TOLERANCE_MIN = 1e-9
RANGE_TOLERANCE_M = 1e-6
OBJECTIVE_TOLERANCE = 1e-6
RELATIVE_TOLERANCE = 1e-12
# Arrival times are only a courtesy, so they may be rounded to two decimals.
STATED_ARRIVAL_TOLERANCE_MIN = 0.005 + TIME_TOLERANCE_MIN


@dataclass(slots=True)
class CheckedStop:
    """The state of a truck at one stop."""

    truck: Truck
    station: Station | None  # None for a reload
    stated: Stop
    leg_m: float
    leg_min: float  # with parking
    load_before: int
    load_after: int
    arrival_min: float
    departure_min: float
    bikes_before: int = 0  # what the plan's earlier stops at this station have moved

    @property
    def location(self) -> int:
        return 0 if self.station is None else self.station.location

    def measured(self, what: str, value: float, relation: str, limit: float) -> Measurement:
        if self.station is None:
            what = f"reload at minute {self.arrival_min:.4g}, {what}"
        return Measurement(what, value, relation, limit, self.truck.id, self.stated.station)


@dataclass(frozen=True)
class Timetable:
    """A plan, followed stop by stop. `tours` has one entry for each route with a stop."""

    stage: Stage
    plan: Plan
    tours: tuple[tuple[CheckedStop, ...], ...]

    @cached_property
    def stops(self) -> list[CheckedStop]:
        return [stop for tour in self.tours for stop in tour]

    @cached_property
    def stops_by_station(self) -> dict[str, list[CheckedStop]]:
        stops: dict[str, list[CheckedStop]] = {}
        for stop in self.stops:
            if stop.station is not None:
                stops.setdefault(stop.station.id, []).append(stop)
        return stops

    @cached_property
    def cost(self) -> float:
        return true_cost(self)

    @cached_property
    def satisfaction(self) -> float:
        return true_satisfaction(self)


def timetable_of(stage: Stage, plan: Plan) -> Timetable:
    tours = (tuple(follow(stage, route)) for route in plan.routes)
    timetable = Timetable(stage, plan, tuple(tour for tour in tours if tour))
    for stops in timetable.stops_by_station.values():
        if stage.rules.max_stops > 1:  # any order earns the same, so take that of the clock
            stops.sort(key=lambda stop: stop.arrival_min)
        for earlier, stop in itertools.pairwise(stops):
            stop.bikes_before = earlier.bikes_before + earlier.stated.bikes
    return timetable


def driving_min(stage: Stage, origin: int, destination: int) -> float:
    if stage.travel_min is not None:
        return float(stage.travel_min[origin, destination])
    return stage.metres(origin, destination) / stage.parameters.speed_m_per_min


def follow(stage: Stage, route: Route) -> Iterator[CheckedStop]:
    """(5), (6), (9), (10): carry load and time from each stop to the next."""
    if route.truck not in stage.truck_by_id:
        raise InputError(f"stage {stage.name!r} has no truck {route.truck!r}")
    truck = stage.truck_by_id[route.truck]
    location, load, departure = truck.start, starting_load(stage, truck, route), truck.ready_min
    for stop in route.stops:
        if stop.station is not None and stop.station not in stage.station_by_id:
            raise InputError(f"stage {stage.name!r} has no station {stop.station!r}")
        station = None if stop.station is None else stage.station_by_id[stop.station]
        place = 0 if station is None else station.location
        metres = stage.metres(location, place)
        minutes = driving_min(stage, location, place) + stage.parameters.stop_min
        arrival = departure + minutes
        departure = arrival + abs(stop.bikes) * stage.parameters.handling_min_per_bike
        loads = load, load - stop.bikes
        yield CheckedStop(truck, station, stop, metres, minutes, *loads, arrival, departure)
        location, load = place, load - stop.bikes


def starting_load(stage: Stage, truck: Truck, route: Route) -> int:
    """A free load that the route does not state is the least that allows its amounts."""
    if truck.load != "free":
        if route.load is not None:
            raise InputError(f"the route of truck {truck.id!r} states a load, but it is not free")
        return truck.load
    if route.load is not None:
        return route.load
    # The least is 0, or leaves the truck just empty or just full after some stop.
    delivered = [math.ceil(n) for n in accumulate((s.bikes for s in route.stops), initial=0)]
    loads = {*delivered, *(truck.capacity + bikes for bikes in delivered)}
    for load in sorted(load for load in loads if 0 <= load < truck.capacity):
        stops = follow(stage, replace(route, load=load))
        if all(
            0 <= stop.load_after <= truck.capacity
            and all(row.slack >= 0 for row in amount_rule(stop, rule_at_a_stop(stage)))
            for stop in stops
        ):
            return load
    return truck.capacity


def rule_at_a_stop(stage: Stage) -> str:
    """Where stops may share a station's bikes, the amount rule is for their sum."""
    return "free" if stage.rules.max_stops > 1 else stage.rules.amounts


def wanted_bikes(station: Station) -> int:
    if station.demand > 0:
        return min(station.demand, max(0, station.docks - station.bikes))
    return -min(-station.demand, station.bikes)


def amount_rule(stop: CheckedStop, rule: str) -> Iterator[Measurement]:
    """(4), or what takes its place. A reload may move any amount."""
    if stop.station is None:
        return
    wanted, bikes = wanted_bikes(stop.station), stop.stated.bikes
    if stop.station.demand > 0:
        due = min(wanted, stop.load_before)
    else:
        due = -min(-wanted, stop.truck.capacity - stop.load_before)
    if rule == "free":
        yield stop.measured("bikes delivered", bikes, ">=", min(wanted, 0))
        yield stop.measured("bikes delivered", bikes, "<=", max(wanted, 0))
    else:
        yield stop.measured("bikes delivered", bikes, "=", due if rule == "fixed" else wanted)


def true_cost(timetable: Timetable) -> float:
    """(1): driving, handling, and a fixed cost for each truck with a stop."""
    stage, prices = timetable.stage, timetable.stage.parameters
    minutes = [stop.leg_min for stop in timetable.stops]
    if stage.rules.home != "none":
        ends = {truck.id: truck.start for truck in stage.trucks}
        ends |= {tour[-1].truck.id: tour[-1].location for tour in timetable.tours}
        minutes += [driving_min(stage, location, 0) for location in ends.values()]
    bikes = sum(abs(stop.stated.bikes) for stop in timetable.stops)
    return (
        prices.travel_cost_per_min * math.fsum(minutes)
        + prices.work_cost_per_min * prices.handling_min_per_bike * bikes
        + prices.fixed_cost * len(timetable.tours)
    )


def stop_satisfaction(stage: Stage, stop: CheckedStop) -> float:
    """(30), (31): bike by bike."""
    if (station := stop.station) is None:
        return 0.0
    parameters = stage.parameters
    worth = station.worth[abs(stop.bikes_before) :] or station.worth[-1:]

    def share(bike: int) -> float:
        moved_at = stop.arrival_min + bike * parameters.handling_min_per_bike
        lateness = moved_at - station.expected_min
        return min(1.0, max(0.0, 1 - lateness / parameters.tardiness_min))

    bikes = range(1, int(abs(stop.stated.bikes)) + 1)
    earned = [share(bike) * each for bike, each in zip(bikes, worth, strict=False)]
    # The rest may be a million. They are worth the same, and their shares stay 1 and then fall
    # evenly to 0, so the ends of each stretch give its sum.
    rest = bikes[len(worth) :]
    on_time = bisect_left(rest, True, key=lambda bike: share(bike) < 1)
    earning = bisect_left(rest, True, key=lambda bike: share(bike) == 0)
    for stretch in filter(None, (rest[:on_time], rest[on_time:earning])):
        earned.append(worth[-1] * len(stretch) * (share(stretch[0]) + share(stretch[-1])) / 2)
    return parameters.profit_per_bike * math.fsum(earned)


def true_satisfaction(timetable: Timetable) -> float:
    """(2)."""
    return math.fsum(stop_satisfaction(timetable.stage, stop) for stop in timetable.stops)


def true_shortage(timetable: Timetable) -> float:
    """What all the demands would earn on time, less (2)."""
    stage, worths = timetable.stage, []
    for station in stage.stations:
        listed = station.worth[: abs(station.demand)]
        worths += [*listed, (abs(station.demand) - len(listed)) * station.worth[-1]]
    return max(0.0, stage.parameters.profit_per_bike * math.fsum(worths) - timetable.satisfaction)


def equation_1(timetable: Timetable) -> Iterator[Measurement]:
    plan, cost = timetable.plan, timetable.cost
    what = "stated cost"
    if plan.stated_total is not None or timetable.stage.objective == "total":
        total = cost + true_shortage(timetable)
        if plan.stated_total is not None:
            yield Measurement("stated total", plan.stated_total, "=", total)
        if not math.isclose(total, cost) and math.isclose(total, plan.cost):
            what += ' (this is its total, for which the key is "total")'
    yield Measurement(what, plan.cost, "=", cost)


def equation_2(timetable: Timetable) -> Iterator[Measurement]:
    stated = timetable.plan.satisfaction
    yield Measurement("stated satisfaction", stated, "=", timetable.satisfaction)


def equation_3(timetable: Timetable) -> Iterator[Measurement]:
    rules, period = timetable.stage.rules, timetable.stage.period_min
    for stop in timetable.stops:
        if rules.deadline == "finish":
            yield stop.measured("end of work (min)", stop.departure_min, "<=", period)
        else:
            yield stop.measured("arrival (min)", stop.arrival_min, "<=", period)
    if rules.home == "timed":
        for *_, last in timetable.tours:
            way_home = driving_min(timetable.stage, last.location, 0)
            yield last.measured(
                "return to depot (min)", last.departure_min + way_home, "<=", period
            )


def equation_4(timetable: Timetable) -> Iterator[Measurement]:
    stage, by_station = timetable.stage, timetable.stops_by_station
    for stop in timetable.stops:
        yield from amount_rule(stop, rule_at_a_stop(stage))
        is_only_stop = stop.station is not None and len(by_station[stop.station.id]) == 1
        if stage.rules.visit == "optional" or not is_only_stop:
            yield stop.measured("bikes moved", abs(stop.stated.bikes), ">=", 1)
    if stage.rules.max_stops > 1:
        relation = "=" if stage.rules.amounts == "full" else "<="
        for station, stops in by_station.items():
            moved = sum(abs(stop.stated.bikes) for stop in stops)
            wanted = abs(wanted_bikes(stage.station_by_id[station]))
            yield Measurement("bikes moved by all stops", moved, relation, wanted, None, station)


def equation_5_6(timetable: Timetable) -> Iterator[Measurement]:
    for first, *_ in timetable.tours:
        if (truck := first.truck).load == "free":
            yield Measurement("starting load", first.load_before, ">=", 0, truck.id)
            yield Measurement("starting load", first.load_before, "<=", truck.capacity, truck.id)
    for stop in timetable.stops:
        yield stop.measured("truck load", stop.load_after, ">=", 0)
        yield stop.measured("truck load", stop.load_after, "<=", stop.truck.capacity)


def equation_7_8(timetable: Timetable) -> Iterator[Measurement]:
    for stop in timetable.stops:
        if stop.station is None:
            continue
        stock = stop.station.bikes + stop.bikes_before + stop.stated.bikes
        if stop.stated.bikes > 0:
            yield stop.measured("station stock", stock, "<=", stop.station.docks)
        else:
            yield stop.measured("station stock", stock, ">=", 0)


def equation_9_10(timetable: Timetable) -> Iterator[Measurement]:
    for stop in timetable.stops:
        if (stated := stop.stated.arrival_min) is not None:
            yield stop.measured("stated arrival (min)", stated, "=", stop.arrival_min)


def equation_11_12(timetable: Timetable) -> Iterator[Measurement]:
    rules = timetable.stage.rules
    limits: list[tuple[str, float]] = [("<=", rules.max_stops)]
    if rules.visit == "all":
        limits = [("=", 1)] if rules.max_stops == 1 else [(">=", 1), *limits]
    for station in timetable.stage.stations:
        stops = timetable.stops_by_station.get(station.id, [])
        truck = stops[-1].truck.id if stops else None
        for relation, limit in limits:
            yield Measurement("visits", len(stops), relation, limit, truck, station.id)
    for tour in timetable.tours:
        for is_reload, run in itertools.groupby(tour, lambda stop: stop.station is None):
            if is_reload:
                what = "reloads in a row" if rules.reload else "reloads"
                yield Measurement(what, len(list(run)), "<=", int(rules.reload), tour[0].truck.id)


def equation_13_14(timetable: Timetable) -> Iterator[Measurement]:
    for truck, routes in Counter(tour[0].truck.id for tour in timetable.tours).items():
        yield Measurement("routes", routes, "<=", 1, truck)


def equation_15(timetable: Timetable) -> Iterator[Measurement]:
    for tour in timetable.tours:
        last = tour[-1]
        metres = sum(stop.leg_m for stop in tour) + timetable.stage.metres(last.location, 0)
        yield last.measured("distance, with the way back (m)", metres, "<=", last.truck.range_m)


Measurer = Callable[[Timetable], Iterable[Measurement]]

AMOUNT_MEANINGS = {
    "fixed": "amount fixed by the route",
    "free": "amount within the demand",
    "full": "demand served in full",
}


def equations(timetable: Timetable) -> tuple[tuple[str, str, float, bool, Measurer], ...]:
    """Number, meaning, tolerance, and whether it is a constraint (else a stated figure)."""
    largest = timetable.cost
    if timetable.plan.stated_total is not None:  # a shortage is a difference of large sums
        largest += true_shortage(timetable) + timetable.satisfaction
    cost, satisfaction = (
        max(OBJECTIVE_TOLERANCE, RELATIVE_TOLERANCE * value)
        for value in (largest, timetable.satisfaction)
    )
    return (
        ("(1)", "cost as stated", cost, False, equation_1),
        ("(2)", "satisfaction as stated", satisfaction, False, equation_2),
        ("(3)", "within the period, minutes", TIME_TOLERANCE_MIN, True, equation_3),
        ("(4)", AMOUNT_MEANINGS[timetable.stage.rules.amounts], 0, True, equation_4),
        ("(5)-(6)", "truck load, bikes", 0, True, equation_5_6),
        ("(7)-(8)", "station stock, bikes", 0, True, equation_7_8),
        ("(9)-(10)", "arrivals as stated", STATED_ARRIVAL_TOLERANCE_MIN, False, equation_9_10),
        ("(11)-(12)", "visits to a station", 0, True, equation_11_12),
        ("(13)-(14)", "one route for a truck", 0, True, equation_13_14),
        ("(15)", "driving range, m", RANGE_TOLERANCE_M, True, equation_15),
    )


def check_plan(stage: Stage, plan: Plan) -> PlanCheck:
    """Check a plan against every equation of the model.

    Parameters
    ----------
    stage
        The stage that the plan is for.
    plan
        Anyone's plan. `bss.evaluate` makes one from station ids.

    Returns
    -------
    PlanCheck
        `feasible` says whether the plan meets every constraint, and `passed` whether its stated
        figures are right too. `cost` and `satisfaction` are the checker's own, and so is
        `total`. Each of its `equations` has `equation` (the number), `passed`, `smallest_slack`
        and `violations`.

    Raises
    ------
    InputError
        If the plan names a truck or a station that the stage does not have.

    Examples
    --------
    This route ends after the period:

    >>> import bss
    >>> stage = bss.example_stage()
    >>> check = check_plan(stage, bss.evaluate(stage, {"1": ["C", "B", "D"]}))
    >>> check.feasible, [each.equation for each in check.equations if not each.passed]
    (False, ['(3)'])
    """
    timetable = timetable_of(stage, plan)
    checks = tuple(
        summarise(number, meaning, is_constraint, equation(timetable), tolerance)
        for number, meaning, tolerance, is_constraint, equation in equations(timetable)
    )
    check = PlanCheck(
        timetable.cost, timetable.satisfaction, checks, shortage=true_shortage(timetable)
    )
    return check if check.feasible else with_remedies(check, stage, plan, check_plan)


def check_front(stage: Stage, front: Front) -> FrontCheck:
    """Check each plan of a front. Whether the front is complete is not checked.

    Parameters
    ----------
    stage
        The stage that the front is for.
    front
        Anyone's plans, from a solver or from `bss.read_front`.

    Returns
    -------
    FrontCheck
        `plans` has the result of `check_plan` for each plan. `feasible`, `passed` and `equations`
        cover them all, and `faults` has a line of text for each violation.

    Examples
    --------
    >>> import bss, validate
    >>> stage = bss.example_stage()
    >>> check = check_front(stage, validate.solve(stage))
    >>> check.passed, check.plans[-1].satisfaction
    (True, 9.625)
    """
    return FrontCheck(tuple(check_plan(stage, plan) for plan in front.plans))
