"""PyVRP on the published instances: plain CVRP for `cvrp-*`, prize-collecting for `top-*`."""

import warnings

import numpy as np
from pyvrp import Model
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.stop import MaxRuntime

from bss import Front, Stage, evaluate, is_feasible
from bss.solver import Clock
from bss.stage import DEPOT

UNITS_PER_METRE = 10_000
"""PyVRP counts in integers. The best routes end within hundredths of their limit."""

PRIZE_METRES = 1000
"""The drive that one unit of prize is worth. PyVRP did better with hundreds than with 10."""


def pyvrp(stage: Stage, seed: int, time_limit_s: float) -> Front:
    """PyVRP's best plan at its default settings, or no plan if that one is infeasible."""
    clock = Clock()
    model = _model(stage, prize_collecting=stage.rules.home == "timed")
    with warnings.catch_warnings(action="ignore", category=PenaltyBoundWarning):
        result = model.solve(MaxRuntime(time_limit_s), seed, collect_stats=False, display=False)
    routes = {
        truck.id: [stage.stations[visit.idx].id for visit in route if visit.is_client()]
        for truck, route in zip(stage.trucks, result.best.routes(), strict=False)
    }
    plans = (evaluate(stage, routes),) if is_feasible(stage, routes) else ()
    return Front(stage.name, "pyvrp", False, plans, clock.elapsed_s, timed_out=True)


def _model(stage: Stage, prize_collecting: bool) -> Model:
    model = Model()
    places = [model.add_location(0, 0) for _ in stage.distances_m]
    scale = UNITS_PER_METRE if prize_collecting else 1
    distances = np.round(stage.distances_m * scale).astype(int).tolist()
    for origin, row in zip(places, distances, strict=True):
        for destination, distance in zip(places, row, strict=True):
            model.add_edge(origin, destination, distance)
    truck, depot = stage.trucks[0], model.add_depot(places[DEPOT])
    if prize_collecting:
        model.add_vehicle_type(
            len(stage.trucks),
            start_depot=model.add_depot(places[truck.start]),
            end_depot=depot,
            max_distance=round(stage.period_min * stage.parameters.speed_m_per_min * scale),
        )
        for station in stage.stations:
            prize = station.demand * PRIZE_METRES * scale
            model.add_client(places[station.location], prize=prize, required=False)
    else:
        model.add_vehicle_type(len(stage.trucks), capacity=truck.capacity)
        for station in stage.stations:
            model.add_client(places[station.location], delivery=station.demand)
    return model
