"""The rolling horizon, Algorithm 1: brief, decide, execute, and again."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from bss.briefing import Briefing, brief, distances, driving_min, stage_count, stage_start
from bss.errors import SolverError
from bss.evaluation import Trip, drive_all, is_feasible, plan_of
from bss.front import Plan
from bss.replay import Job, Ledger, Replay
from bss.scenario import Scenario, entry
from bss.stage import DEPOT, Truck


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

    `jobs` has, for each trip, the planned and executed amounts of each of its stops.
    """

    briefing: Briefing
    retirements: tuple[Retirement, ...]
    plan: Plan
    idle: bool
    trips: tuple[Trip, ...]
    jobs: tuple[tuple[Job, ...], ...]

    @property
    def cost(self) -> float:
        return self.plan.cost + sum(retirement.cost for retirement in self.retirements)

    @property
    def total(self) -> float:
        """Its cost and its shortage."""
        return self.briefing.stage.total(self.cost, self.plan.satisfaction)

    @property
    def distance_m(self) -> float:
        driven = sum(_driven_m(self.briefing, trip) for trip in self.trips)
        return driven + sum(retirement.distance_m for retirement in self.retirements)


@dataclass(frozen=True)
class HorizonRun:
    """All stages. Cost and satisfaction are the planned ones; the ledger is what happened."""

    stages: tuple[StageRun, ...]
    ledger: Ledger

    @property
    def cost(self) -> float:
        return sum(stage.cost for stage in self.stages)

    @property
    def satisfaction(self) -> float:
        return sum(stage.plan.satisfaction for stage in self.stages)

    @property
    def distance_m(self) -> float:
        return sum(stage.distance_m for stage in self.stages)


def starting_fleet(scenario: Scenario) -> list[Truck]:
    fleet = scenario.fleet
    return [
        Truck(str(i + 1), entry(fleet.capacity, i), entry(fleet.load, i), range_m=fleet.range_m)
        for i in range(fleet.trucks[0])
    ]


def first_briefing(scenario: Scenario) -> Briefing:
    """Stage 1, which depends on no plan."""
    stock = {site.id: site.bikes for site in scenario.sites}
    return brief(scenario, 1, stock, starting_fleet(scenario), served=())


def roll(scenario: Scenario, decide: Callable[[Briefing], Plan | None]) -> HorizonRun:
    """Run the horizon. `decide` gives each stage's plan, or None if it has no feasible one."""
    replay = _new_replay(scenario)
    runs = tuple(_stages(scenario, decide, replay))
    return HorizonRun(runs, replay.finish())


def unroll(scenario: Scenario, decide: Callable[[Briefing], Plan | None]) -> Iterator[StageRun]:
    """As `roll`, but a stage at a time. `execute` says what came of the stages so far."""
    return _stages(scenario, decide, _new_replay(scenario))


def execute(scenario: Scenario, stages: Iterable[StageRun]) -> HorizonRun:
    """Carry out stages that are already planned. After the last one, the trucks stand still."""
    replay = _new_replay(scenario)
    runs = tuple(
        replace(run, jobs=tuple(_dispatch(replay, run.briefing, trip) for trip in run.trips))
        for run in stages
    )
    return HorizonRun(runs, replay.finish())


def _new_replay(scenario: Scenario) -> Replay:
    trucks = starting_fleet(scenario)
    loads = {truck.id: truck.loads[0] for truck in trucks}
    return Replay(scenario, {truck.id: truck.capacity for truck in trucks}, loads)


def _stages(
    scenario: Scenario, decide: Callable[[Briefing], Plan | None], replay: Replay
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

        briefing = brief(scenario, number, replay.stock_when_done(), trucks, served)
        chosen = decide(briefing)
        routes = () if chosen is None else chosen.routes
        if chosen is not None and not is_feasible(briefing.stage, routes):
            raise SolverError(f"stage {number}: the chosen plan is infeasible")

        trips = drive_all(briefing.stage, routes)
        jobs = tuple(_dispatch(replay, briefing, trip) for trip in trips)
        yield StageRun(briefing, tuple(retirements), plan_of(trips), chosen is None, trips, jobs)
        served.update(job.station for own in jobs for job in own if job.station is not None)
        trucks = [_carried_over(briefing, trip) for trip in trips]


def _retire(scenario: Scenario, truck: Truck) -> Retirement:
    distance = float(distances(scenario, [truck.start], [DEPOT])[0, 0])
    minutes = float(driving_min(scenario, [truck.start], [DEPOT])[0, 0])
    return Retirement(truck, distance, minutes, scenario.parameters.travel_cost_per_min * minutes)


def _dispatch(replay: Replay, briefing: Briefing, trip: Trip) -> tuple[Job, ...]:
    if trip.truck.load == "free":
        replay.load_up(trip.truck.id, trip.load)
    return tuple(
        replay.schedule(
            trip.truck.id, stop.station, briefing.start_min + call.arrival_min, call.bikes
        )
        for stop, call in zip(trip.route.stops, trip.calls, strict=True)
    )


def _driven_m(briefing: Briefing, trip: Trip) -> float:
    return trip.distance_m + (0 if briefing.stage.rules.home == "none" else trip.home_m)


def _carried_over(briefing: Briefing, trip: Trip) -> Truck:
    """The truck for the next stage, but for its load, which only the replay knows."""
    stage, truck = briefing.stage, trip.truck
    location, free_min = truck.start, truck.ready_min
    if trip.calls:
        location, free_min = trip.calls[-1].location, trip.calls[-1].departure_min
    if stage.rules.home != "none":
        location, free_min = DEPOT, free_min + trip.home_min
    return replace(
        truck,
        start=briefing.places[location],
        ready_min=max(0.0, free_min - stage.period_min),
        range_m=max(0.0, truck.range_m - _driven_m(briefing, trip)),
    )
