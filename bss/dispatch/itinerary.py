"""Each truck's day, stop by stop: what the sheets, the map and plan.json all list."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from bss.evaluation import Trip
from bss.geometry import Position
from bss.horizon.rolling import HorizonRun, StageRun, end_of, starting_fleet
from bss.horizon.stage_setup import StageSetup, position
from bss.scenario import MINUTES_PER_DAY, Scenario, Site
from bss.stage import DEPOT

Action = Literal[
    "deliver", "pick up", "visit", "load at depot", "unload at depot", "return to depot"
]


@dataclass(frozen=True)
class DispatchLeg:
    """A drive, and the work at its end. A leg with no `site` ends at the depot.

    Minutes count from the horizon's start, and the truck has arrived once it has parked. Bikes
    leave the truck (+) or come on board (-), and `load` is the planned one after the work.
    """

    truck: str
    stage: int
    origin: Position
    destination: Position
    site: Site | None
    distance_m: float
    set_off_min: float
    arrival_min: float
    departure_min: float
    load: int
    planned: int = 0
    executed: int = 0
    parking_min: float = 0.0

    @property
    def driving_min(self) -> float:
        return self.arrival_min - self.parking_min - self.set_off_min

    @property
    def is_stop(self) -> bool:
        """False for a drive home. A reload moves at least one bike."""
        return self.site is not None or self.planned != 0

    @property
    def action(self) -> Action:
        if not self.planned:
            return "visit" if self.site else "return to depot"
        if self.site is None:
            return "unload at depot" if self.planned > 0 else "load at depot"
        return "deliver" if self.planned > 0 else "pick up"


def itineraries(scenario: Scenario, horizon: HorizonRun) -> dict[str, list[DispatchLeg]]:
    """Every truck's legs in order, by its id. A truck that never moves has none."""
    legs: dict[str, list[DispatchLeg]] = {truck.id: [] for truck in starting_fleet(scenario)}
    for run in horizon.stages:
        for leg in stage_legs(scenario, run):
            legs[leg.truck].append(leg)
    return legs


def stage_legs(scenario: Scenario, run: StageRun) -> Iterator[DispatchLeg]:
    """The legs of a stage, truck by truck; first those of trucks that leave the fleet."""
    setup = run.setup
    number, zero = setup.number, setup.start_min

    def home(
        truck: str, place: int, leaves_min: float, way: tuple[float, float], load: int
    ) -> Iterator[DispatchLeg]:
        if place != DEPOT:
            (metres, minutes), origin = way, position(scenario, place)
            times = zero + leaves_min, zero + leaves_min + minutes, zero + leaves_min + minutes
            yield DispatchLeg(truck, number, origin, scenario.depot, None, metres, *times, load)

    for retirement in run.retirements:
        truck, way = retirement.truck, (retirement.distance_m, retirement.driving_min)
        yield from home(truck.id, truck.start, truck.ready_min, way, truck.loads[0])
    for trip, jobs in zip(run.trips, run.jobs, strict=True):
        for leg, job in zip(_legs_to_stops(scenario, setup, trip), jobs, strict=True):
            yield replace(leg, executed=job.executed)
        if trip.truck.id in run.homeward:
            (location, free_min), way = end_of(trip), (trip.home_m, trip.home_min)
            load = trip.stops[-1].load if trip.stops else trip.load
            yield from home(trip.truck.id, setup.places[location], free_min, way, load)


def deferred_legs(scenario: Scenario, run: StageRun) -> dict[str, list[DispatchLeg]]:
    """By truck, the legs that a stage only planned. The next stage plans afresh in their place."""
    return {
        trip.truck.id: list(_legs_to_stops(scenario, run.setup, trip))[-len(stops) :]
        for trip, stops in zip(run.intended, run.deferred, strict=True)
        if stops
    }


def _legs_to_stops(scenario: Scenario, setup: StageSetup, trip: Trip) -> Iterator[DispatchLeg]:
    stage, zero = setup.stage, setup.start_min
    location, free_min = trip.truck.start, trip.truck.ready_min
    for stop in trip.stops:
        place = setup.places[stop.location]
        yield DispatchLeg(
            truck=trip.truck.id,
            stage=setup.number,
            origin=position(scenario, setup.places[location]),
            destination=position(scenario, place),
            site=None if place == DEPOT else scenario.sites[place - 1],
            distance_m=stage.metres(location, stop.location),
            set_off_min=zero + free_min,
            arrival_min=zero + stop.arrival_min,
            departure_min=zero + stop.departure_min,
            load=stop.load,
            planned=stop.bikes,
            parking_min=stage.parameters.stop_min,
        )
        location, free_min = stop.location, stop.departure_min


def leg_document(scenario: Scenario, leg: DispatchLeg) -> dict[str, Any]:
    """A leg as plan.json and the GeoJSON hold it."""
    return {
        "stage": leg.stage,
        "action": leg.action,
        "station": leg.site and leg.site.id,
        "name": leg.site and leg.site.name,
        "set_off": clock(scenario, leg.set_off_min),
        "arrival": clock(scenario, leg.arrival_min),
        "departure": clock(scenario, leg.departure_min),
        "set_off_min": leg.set_off_min,
        "parking_min": leg.parking_min,
        "arrival_min": leg.arrival_min,
        "departure_min": leg.departure_min,
        "planned_bikes": leg.planned,
        "executed_bikes": leg.executed,
        "load_after": leg.load,
        "distance_m": leg.distance_m,
    }


def clock(scenario: Scenario, minutes: float, *, seconds: bool = True) -> str:
    """The time of day, `minutes` after the horizon's start.

    >>> clock(Scenario("night", (), (0, 0), start_clock_min=23 * 60 + 50), 12.5)
    '00:02:30'
    """
    second = round(60 * scenario.clock_min(minutes)) % (60 * MINUTES_PER_DAY)
    text = f"{second // 3600:02}:{second // 60 % 60:02}"
    return f"{text}:{second % 60:02}" if seconds else text
