"""Plans to start from. The better they are, the less there is to search."""

from functools import cache

import numpy as np

from bss.front import Front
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


def adopt(problem: Problem, budget: Budget, incumbents: Incumbents, front: Front) -> None:
    """Offer the incumbents another solver's feasible plans.

    Only the stops and their free amounts are taken from it; all else is worked out again.
    """
    stage = problem.stage
    class_of = {
        truck.id: index for index, group in enumerate(problem.classes) for truck in group.trucks
    }
    index_of: dict[str | None, int] = {s.id: index for index, s in enumerate(stage.stations)}

    @cache
    def checked(stated: Column) -> tuple[Column, float, float] | None:
        trip = problem.trip(stated)
        column = stated._replace(bikes=tuple(call.bikes for call in trip.calls))
        cost = problem.added_cost(column.truck_class, trip)
        return (column, cost, trip.satisfaction) if trip.feasible else None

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
        served = [stop for column in columns for stop in column.stops]
        if len(set(served)) < len(served) or len({route.truck for route in routes}) < len(routes):
            continue
        feasible = [found for column in columns if (found := checked(column))]
        if feasible and len(feasible) == len(columns):
            kept, costs, satisfactions = zip(*feasible, strict=True)
            incumbents.offer(problem.idle_cost + sum(costs), sum(satisfactions), kept)
        budget.spend(2000 * len(served))
