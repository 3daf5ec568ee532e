"""What a pymoo user would write: stock algorithms and operators over a plain Python decoder.

The peers get the paper's population and generations, a decoder that can express short routes and
idle trucks, and credit for the best of every plan that they evaluate, not just the last population.
"""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.util.ref_dirs import get_reference_directions

from bss import Front, Stage, Truck, evaluate, is_feasible
from bss.front import Point, pareto_plans, pareto_points
from bss.solver import Clock
from bss.stage import DEPOT
from bss.stops import bikes_moved, satisfied_bikes

POPULATION = 100
GENERATIONS = 250
NEIGHBOURS = 25
NEIGHBOUR_MATING = 0.7
MISSED_STATION_PENALTY = 1e6


def pymoo_moead(stage: Stage, seed: int, time_limit_s: float | None = None) -> Front:
    """pymoo's MOEA/D for 250 generations or, given a time limit, until that limit."""
    algorithm = MOEAD(
        get_reference_directions("uniform", 2, n_partitions=POPULATION - 1),
        n_neighbors=NEIGHBOURS,
        prob_neighbor_mating=NEIGHBOUR_MATING,
        **_stock_operators(),
    )
    return _run("pymoo-moead", algorithm, stage, seed, time_limit_s)


def pymoo_nsga2(stage: Stage, seed: int, time_limit_s: float | None = None) -> Front:
    """pymoo's NSGA-II for 250 generations or, given a time limit, until that limit."""
    algorithm = NSGA2(POPULATION, eliminate_duplicates=True, **_stock_operators())
    return _run("pymoo-nsga2", algorithm, stage, seed, time_limit_s)


def _stock_operators() -> dict[str, Any]:
    return {
        "sampling": PermutationRandomSampling(),
        "crossover": OrderCrossover(),
        "mutation": InversionMutation(),
    }


def _run(name: str, algorithm: Any, stage: Stage, seed: int, time_limit_s: float | None) -> Front:
    clock = Clock(time_limit_s)
    problem = _Rebalancing(stage)
    termination = ("n_gen", GENERATIONS) if time_limit_s is None else NoTermination()
    algorithm.setup(problem, termination=termination, seed=seed)
    while algorithm.has_next() and not clock.expired:
        algorithm.next()
    candidates = [{}, *(problem.seen[point] for point in pareto_points(problem.seen))]
    plans = pareto_plans(
        evaluate(stage, routes) for routes in candidates if is_feasible(stage, routes)
    )
    return Front(stage.name, name, False, plans, clock.elapsed_s, timed_out=clock.expired)


class _Rebalancing(ElementwiseProblem):
    """A permutation of the stations and of one separator a truck; the last part is not served."""

    def __init__(self, stage: Stage) -> None:
        length = len(stage.stations) + len(stage.trucks)
        super().__init__(n_var=length, n_obj=2, xl=0, xu=length - 1, vtype=int)
        self.stage = stage
        self.distances = stage.distances_m.tolist()
        self.movable = [station.movable for station in stage.stations]
        self.seen: dict[Point, dict[str, list[str]]] = {}

    def _evaluate(self, sequence: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        stage = self.stage
        parts: list[list[int]] = [[]]
        for gene in sequence.tolist():
            if gene < len(stage.stations):
                parts[-1].append(gene)
            else:
                parts.append([])
        cost = satisfaction = 0.0
        routes = {}
        for truck, part in zip(stage.trucks, parts, strict=False):
            routes[truck.id], route_cost, route_satisfaction = self._serve(truck, part)
            cost += route_cost
            satisfaction += route_satisfaction
        missed = len(stage.stations) - sum(map(len, routes.values()))
        penalty = MISSED_STATION_PENALTY * missed if stage.rules.visit == "all" else 0
        if not penalty:
            self.seen.setdefault((cost, satisfaction), routes)
        out["F"] = [cost + penalty, penalty - satisfaction]

    def _serve(self, truck: Truck, part: list[int]) -> tuple[list[str], float, float]:
        """Drive one part in order, passing over each station that the rules do not allow."""
        stage, distances = self.stage, self.distances
        parameters, rules = stage.parameters, stage.rules
        speed, handling = parameters.speed_m_per_min, parameters.handling_min_per_bike
        location, clock, load = truck.start, truck.ready_min, truck.load
        distance = satisfied = 0.0
        handled = 0
        stops = []
        for index in part:
            station = stage.stations[index]
            leg, home = distances[location][station.location], distances[station.location][DEPOT]
            bikes = bikes_moved(self.movable[index], load, truck.capacity)
            arrival = clock + leg / speed
            departure = arrival + handling * abs(bikes)
            if (
                (bikes == 0 and rules.visit == "optional")
                or (departure if rules.deadline == "finish" else arrival) > stage.period_min
                or (rules.home == "timed" and departure + home / speed > stage.period_min)
                or distance + leg + home > truck.range_m
            ):
                continue
            satisfied += satisfied_bikes(
                abs(bikes), arrival, station.expected_min, handling, parameters.tardiness_min
            )
            location, clock, load = station.location, departure, load - bikes
            distance += leg
            handled += abs(bikes)
            stops.append(station.id)
        if rules.home != "none":
            distance += distances[location][DEPOT]
        cost = (
            parameters.travel_cost_per_min * distance / speed
            + parameters.work_cost_per_min * handling * handled
            + (parameters.fixed_cost if stops else 0)
        )
        return stops, cost, parameters.profit_per_bike * satisfied
