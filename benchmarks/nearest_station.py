"""A plain policy: go to the nearest station outside its safe range, and bring it to half full.

It needs no forecast and no solver. It sees the stock at each stage's start, skips a station that
its load cannot help, and ends a stage's route where the plan's time ends. With a lookahead, it
works on across the stages' boundaries.
"""

import math
from dataclasses import replace
from unittest.mock import patch

from bss import Plan, Scenario, Stage, Truck, evaluate
from bss.evaluation import drive
from bss.horizon.demand import RULES, Rule
from bss.horizon.needs import Need, Situation
from bss.horizon.rolling import HorizonRun, roll


def _to_half_full(situation: Situation) -> list[Need]:
    low, high = situation.settings.safe_range
    return [
        Need(
            0.0,
            0 if low * o.docks <= o.bikes <= high * o.docks else o.docks // 2 - o.bikes,
            math.inf,
        )
        for o in situation.outlooks
    ]


def _route(stage: Stage, truck: Truck, taken: set[str]) -> list[tuple[str, int]]:
    stations, amounts, here, load = [], [], truck.start, truck.loads[0]
    while True:
        # As many bikes as the station wants and the load allows.
        moves = {
            station: bikes
            for station in stage.stations
            if station.id not in taken
            and (bikes := max(load - truck.capacity, min(station.movable, load)))
        }
        if not moves:
            break
        nearest = min(moves, key=lambda station: stage.leg(here, station.location))
        fewer = range(moves[nearest], 0, -1 if moves[nearest] > 0 else 1)
        trips = (drive(stage, truck, [*stations, nearest], [*amounts, bikes]) for bikes in fewer)
        trip = next((trip for trip in trips if trip.feasible), None)
        if trip is None:
            break
        stations.append(nearest)
        amounts.append(trip.stops[-1].bikes)
        taken.add(nearest.id)
        here, load = nearest.location, trip.stops[-1].load
    return [(station.id, bikes) for station, bikes in zip(stations, amounts, strict=True)]


def _plan(stage: Stage) -> Plan:
    taken: set[str] = set()
    return evaluate(stage, {truck.id: _route(stage, truck, taken) for truck in stage.trucks})


def run(scenario: Scenario) -> HorizonRun:
    """The scenario's horizon under this policy, with the same fleet, prices and riders."""
    rule = Rule(_to_half_full, window="all", serves_again=True, amounts="free")
    with patch.dict(RULES, {scenario.demand.rule: rule}):
        return roll(replace(scenario, window=None), lambda setup: _plan(setup.stage))
