"""Plans to start from. The better they are, the less there is to search."""

from dataclasses import replace
from functools import cache

import numpy as np

from bss.errors import SolverError
from bss.evaluation import are_feasible
from bss.front import Front
from bss.solver import Limits, Solver
from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.incumbents import Incumbents
from milp.exact.kernels.labels import DualPrices
from milp.exact.kernels.packing import RouteTable
from milp.exact.labelling import Labelling
from milp.exact.priced_routes import NARROW, PricedRoutes
from milp.exact.problem import Column, Problem


def build_greedily(
    problem: Problem,
    budget: Budget,
    incumbents: Incumbents,
    source: PricedRoutes,
    prices: DualPrices,
) -> None:
    """Give one truck after another its best route among the stations that are left."""
    completions = source.completions(prices)
    prices = prices._replace(stations=prices.stations.copy())
    free = problem.fleet.copy()
    # What a class could get before is the most that it can get now, so few need a second look.
    upper_bounds = np.full(len(free), np.inf)
    offers: dict[int, RouteTable] = {}
    columns: list[Column] = []
    cost, satisfaction = problem.idle_cost, 0.0
    while upper_bounds.max() > -np.inf:
        truck_class = int(upper_bounds.argmax())
        route = offers.get(truck_class)
        if route is None or tables.valued(problem, route, prices)[0][0] == -np.inf:
            offers[truck_class] = Labelling(
                problem, budget, truck_class, prices, completions[truck_class], -np.inf, NARROW
            ).routes(1)
            _, best = tables.valued(problem, offers[truck_class], prices)
            upper_bounds[truck_class] = best[truck_class]
            continue
        columns.append(tables.column(route, 0))
        cost, satisfaction = cost + route.cost[0], satisfaction + route.satisfaction[0]
        incumbents.offer(cost, satisfaction, tuple(columns))
        prices.stations[list(columns[-1].stops)] = np.inf
        free[truck_class] -= 1
        if not free[truck_class]:
            upper_bounds[truck_class] = -np.inf


class Heuristic:
    """Another solver, which is asked for plans. If it fails, the proof only takes longer."""

    def __init__(self, solver: Solver | None, limits: Limits) -> None:
        self._solver, self._limits, self._runs = solver, limits, 0

    @property
    def is_waiting(self) -> bool:
        return self._solver is not None and not self._runs

    def run(self, problem: Problem, budget: Budget, incumbents: Incumbents) -> None:
        """Unless it has run before."""
        if self.is_waiting:
            self.run_again(problem, budget, incumbents)

    def run_again(self, problem: Problem, budget: Budget, incumbents: Incumbents) -> None:
        """Each run has a seed of its own."""
        if (solver := self._solver) is None:
            return
        seed, share_s = self._limits.seed ^ self._runs, None
        self._runs += 1
        if self._limits.time_limit_s is not None:
            # A heuristic soon stops gaining on a small stage, and then only holds up the proof.
            remaining_s, useful_s = budget.remaining_s, 0.08 * problem.stations
            share_s = min(0.4 * remaining_s, max(useful_s, 0.05 * remaining_s))
            if share_s <= 0:
                return
        try:
            front = solver(problem.stage, replace(self._limits, seed=seed, time_limit_s=share_s))
        except SolverError:
            return
        budget.cut_by_clock |= front.timed_out
        adopt(problem, budget, incumbents, front)


def adopt(problem: Problem, budget: Budget, incumbents: Incumbents, front: Front) -> None:
    """Offer the incumbents another solver's feasible plans.

    Only the stops and their free amounts are taken from it; all else is worked out again.
    """
    stage = problem.stage
    class_of = {
        truck.id: index for index, group in enumerate(problem.classes) for truck in group.trucks
    }
    index_of: dict[str | None, int] = {s.id: index for index, s in enumerate(stage.stations)}
    index_of[None] = problem.stations
    trip_of = cache(problem.trip)  # the plans of a front share most of their routes

    for plan in reversed(front.plans):
        routes = [route for route in plan.routes if route.stops]
        try:
            columns = [
                Column(
                    class_of[route.truck],
                    tuple(index_of[stop.station] for stop in route.stops),
                    tuple(int(stop.bikes) for stop in route.stops if problem.chooses_amounts),
                )
                for route in routes
            ]
        except KeyError:
            continue
        trips = [trip_of(column) for column in columns]
        if len({route.truck for route in routes}) == len(routes) and are_feasible(stage, trips):
            pairs = list(zip(columns, trips, strict=True))
            cost = sum(problem.added_cost(column.truck_class, trip) for column, trip in pairs)
            # Trucks that share a station count its bikes together.
            together = problem.trips(columns) if stage.rules.max_stops > 1 else trips
            earned = sum(trip.satisfaction for trip in together)
            kept = [c._replace(bikes=tuple(stop.bikes for stop in trip.stops)) for c, trip in pairs]
            incumbents.offer(problem.idle_cost + cost, earned, kept)
        budget.spend(2000 * sum(len(column.stops) for column in columns))
