"""The rolling horizon, Algorithm 1: set up a stage, decide, execute, and again."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from bss.errors import SolverError
from bss.evaluation import DrivenStop, Trip, drive_all, is_feasible, plan_of
from bss.front import Plan, Route
from bss.horizon.replay import Job, Ledger, Replay
from bss.horizon.stage_setup import (
    StageSetup,
    distances,
    driving_min,
    set_up_stage,
    stage_count,
    stage_start,
)
from bss.scenario import Scenario, entry
from bss.stage import DEPOT, TIME_TOLERANCE_MIN, Truck


@dataclass(frozen=True)
class Retirement:
    """The drive home of a truck that leaves the fleet. `truck.start` is a place of the city."""

    truck: Truck
    distance_m: float
    driving_min: float
    cost: float


@dataclass(frozen=True)
class StageRun:
    """A stage as it was carried out. With no feasible plan the trucks are `idle`.

    `intended` has each truck's trip as it was chosen. If the stage looks ahead, `trips` and `plan`
    hold only the part that was carried out. `jobs` has, for each of `trips`, the planned and
    executed amounts of each stop. The trucks in `homeward` then drove to the depot.
    """

    setup: StageSetup
    retirements: tuple[Retirement, ...]
    plan: Plan
    idle: bool
    trips: tuple[Trip, ...]
    jobs: tuple[tuple[Job, ...], ...]
    intended: tuple[Trip, ...]
    homeward: frozenset[str]

    @property
    def briefing(self) -> StageSetup:
        """The earlier name of `setup`."""
        return self.setup

    @property
    def deferred(self) -> tuple[tuple[DrivenStop, ...], ...]:
        """For each trip, the stops that were only planned."""
        pairs = zip(self.intended, self.trips, strict=True)
        return tuple(whole.stops[len(trip.stops) :] for whole, trip in pairs)

    @property
    def cost(self) -> float:
        return self.plan.cost + self._retirement_cost

    @property
    def _retirement_cost(self) -> float:
        return sum(retirement.cost for retirement in self.retirements)

    @property
    def total(self) -> float:
        """The cost and the shortage of the whole plan that was chosen."""
        cost, satisfaction = plan_of(self.intended).point
        return self.setup.stage.total(cost + self._retirement_cost, satisfaction)

    @property
    def distance_m(self) -> float:
        driven = sum(map(self.driven_m, self.trips))
        return driven + sum(retirement.distance_m for retirement in self.retirements)

    def driven_m(self, trip: Trip) -> float:
        return trip.distance_m + (trip.home_m if trip.truck.id in self.homeward else 0)


@dataclass(frozen=True)
class HorizonRun:
    """A scenario's stages, carried out. Its figures are as planned, for the legs that were driven.

    Attributes
    ----------
    ledger : `Ledger`
        What happened to the bikes and the riders.
    """

    stages: tuple[StageRun, ...]
    ledger: Ledger

    @property
    def cost(self) -> float:
        """That of all stages, with the drives home."""
        return sum(stage.cost for stage in self.stages)

    @property
    def satisfaction(self) -> float:
        """That of all stages."""
        return sum(stage.plan.satisfaction for stage in self.stages)

    @property
    def distance_m(self) -> float:
        """The metres that all trucks drive."""
        return sum(stage.distance_m for stage in self.stages)


def starting_fleet(scenario: Scenario) -> list[Truck]:
    fleet = scenario.fleet
    return [
        Truck(str(i + 1), entry(fleet.capacity, i), entry(fleet.load, i), range_m=fleet.range_m)
        for i in range(fleet.trucks[0])
    ]


def first_setup(scenario: Scenario) -> StageSetup:
    """Stage 1, which depends on no plan."""
    stock = {site.id: site.bikes for site in scenario.sites}
    return set_up_stage(scenario, 1, stock, starting_fleet(scenario), served=())


def roll(scenario: Scenario, decide: Callable[[StageSetup], Plan | None]) -> HorizonRun:
    """Run the horizon. `decide` gives each stage's plan, or None if it has no feasible one."""
    replay = _new_replay(scenario)
    runs = tuple(_stages(scenario, decide, replay))
    return HorizonRun(runs, replay.finish())


def unroll(scenario: Scenario, decide: Callable[[StageSetup], Plan | None]) -> Iterator[StageRun]:
    """As `roll`, but a stage at a time. `execute` says what came of the stages so far."""
    return _stages(scenario, decide, _new_replay(scenario))


def execute(scenario: Scenario, stages: Iterable[StageRun]) -> HorizonRun:
    """Carry out stages that are already planned. After the last one, the trucks stand still."""
    replay = _new_replay(scenario)
    runs = tuple(
        replace(run, jobs=tuple(_dispatch(replay, run.setup, trip) for trip in run.trips))
        for run in stages
    )
    return HorizonRun(runs, replay.finish())


def _new_replay(scenario: Scenario) -> Replay:
    trucks = starting_fleet(scenario)
    loads = {truck.id: truck.loads[0] for truck in trucks}
    return Replay(scenario, {truck.id: truck.capacity for truck in trucks}, loads)


def _stages(
    scenario: Scenario, decide: Callable[[StageSetup], Plan | None], replay: Replay
) -> Iterator[StageRun]:
    trucks = starting_fleet(scenario)
    served: set[str] = set()
    for number in range(1, stage_count(scenario) + 1):
        replay.run_until(stage_start(scenario, number))
        if number > 1:
            trucks = [replace(truck, load=replay.load_when_ready(truck.id)) for truck in trucks]
        retirements = []
        while len(trucks) > entry(scenario.fleet.trucks, number - 1):
            retirements.append(_retire(scenario, min(trucks, key=lambda truck: truck.load)))
            trucks.remove(retirements[-1].truck)

        setup = set_up_stage(scenario, number, replay.stock_when_done(), trucks, served)
        chosen = decide(setup)
        routes = () if chosen is None else chosen.routes
        if chosen is not None and not is_feasible(setup.stage, routes):
            raise SolverError(f"stage {number}: the chosen plan is infeasible")

        intended = drive_all(setup.stage, routes)
        trips, homeward = _carried_out(scenario, setup, intended)
        jobs = tuple(_dispatch(replay, setup, trip) for trip in trips)
        plan, idle = plan_of(trips), chosen is None
        run = StageRun(setup, tuple(retirements), plan, idle, trips, jobs, intended, homeward)
        yield run
        # A station that is still owed one of its several stops must be planned for again.
        served |= _stations(trip.stops for trip in trips) - _stations(run.deferred)
        trucks = [_carried_over(scenario, run, trip) for trip in trips]


def _stations(routes: Iterable[Sequence[DrivenStop]]) -> set[str]:
    return {stop.station.id for stops in routes for stop in stops if stop.station is not None}


def _retire(scenario: Scenario, truck: Truck) -> Retirement:
    distance = float(distances(scenario, [truck.start], [DEPOT])[0, 0])
    minutes = float(driving_min(scenario, [truck.start], [DEPOT])[0, 0])
    return Retirement(truck, distance, minutes, scenario.parameters.travel_cost_per_min * minutes)


def _dispatch(replay: Replay, setup: StageSetup, trip: Trip) -> tuple[Job, ...]:
    if trip.truck.load == "free":
        replay.load_up(trip.truck.id, trip.load)
    return tuple(
        replay.schedule(
            trip.truck.id, stop.station, setup.start_min + driven.arrival_min, driven.bikes
        )
        for stop, driven in zip(trip.route.stops, trip.stops, strict=True)
    )


def _carried_out(
    scenario: Scenario, setup: StageSetup, intended: Sequence[Trip]
) -> tuple[tuple[Trip, ...], frozenset[str]]:
    """What the trucks do of their trips before the next stage plans again, and which go home."""
    stage, replan_min = setup.stage, setup.replan_min
    # The horizon pays the scenario's fixed cost, even if the stage was planned without it.
    prices = replace(stage.parameters, fixed_cost=scenario.parameters.fixed_cost)
    rules = stage.rules if replan_min is None else replace(stage.rules, home="none")
    routes = [_begun_before(trip, replan_min or math.inf) for trip in intended]
    trips = drive_all(replace(stage, parameters=prices, rules=rules), routes)
    if replan_min is None:
        return trips, frozenset(trip.truck.id for trip in trips if rules.home != "none")
    # Only a truck that must be home by the horizon's end cannot wait for the last stage.
    next_has_min = scenario.horizon_min - setup.start_min - replan_min + TIME_TOLERANCE_MIN
    due = frozenset(
        trip.truck.id
        for trip in trips
        if stage.rules.home == "timed"
        and trip.home_min > next_has_min
        and end_of(trip)[1] < replan_min - TIME_TOLERANCE_MIN
    )
    return tuple(
        replace(trip, cost=trip.cost + prices.travel_cost_per_min * trip.home_min)
        if trip.truck.id in due
        else trip
        for trip in trips
    ), due


def _begun_before(trip: Trip, end_min: float) -> Route:
    set_offs = [trip.truck.ready_min, *(stop.departure_min for stop in trip.stops)]
    count = sum(minute < end_min - TIME_TOLERANCE_MIN for minute in set_offs)
    return replace(trip.route, stops=trip.route.stops[:count])


def end_of(trip: Trip) -> tuple[int, float]:
    """Where and when its work is done."""
    if trip.stops:
        return trip.stops[-1].location, trip.stops[-1].departure_min
    return trip.truck.start, trip.truck.ready_min


def _carried_over(scenario: Scenario, run: StageRun, trip: Trip) -> Truck:
    """The truck for the next stage, but for its load, which only the replay knows."""
    setup, (location, free_min) = run.setup, end_of(trip)
    if trip.truck.id in run.homeward:
        location, free_min = DEPOT, free_min + trip.home_min
        if scenario.looks_ahead:  # it drives home once, so its shift is over
            free_min = max(free_min, scenario.horizon_min - setup.start_min)
    return replace(
        trip.truck,
        start=setup.places[location],
        ready_min=max(0.0, free_min - (setup.replan_min or setup.stage.period_min)),
        range_m=max(0.0, trip.truck.range_m - run.driven_m(trip)),
    )
