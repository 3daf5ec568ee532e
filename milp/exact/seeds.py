"""Plans to start from. The better they are, the less there is to search."""

from functools import cache

import numpy as np

from bss.front import Front
from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.incumbents import Incumbents
from milp.exact.kernels.labels import Prices
from milp.exact.kernels.packing import Routes
from milp.exact.labelling import Labelling
from milp.exact.on_demand import NARROW, LabelledRoutes
from milp.exact.problem import Problem, Tour


def build_greedily(
    problem: Problem, budget: Budget, archive: Incumbents, source: LabelledRoutes, prices: Prices
) -> None:
    """Give one truck after another its best route among the stations that are left."""
    completions = source.completions(prices)
    prices = prices._replace(stations=prices.stations.copy())
    free = problem.fleet.copy()
    # What a class could get before is the most that it can get now, so few need a second look.
    hopes = np.full(len(free), np.inf)
    offers: dict[int, Routes] = {}
    tours: list[Tour] = []
    cost, satisfaction = problem.idle_cost, 0.0
    while hopes.max() > -np.inf:
        truck_class = int(hopes.argmax())
        route = offers.get(truck_class)
        if route is None or tables.valued(problem, route, prices)[0][0] == -np.inf:
            offers[truck_class] = Labelling(
                problem, budget, truck_class, prices, completions[truck_class], -np.inf, NARROW
            ).routes(1)
            hopes[truck_class] = tables.valued(problem, offers[truck_class], prices)[1][truck_class]
            continue
        tours.append(tables.tour(route, 0))
        cost, satisfaction = cost + route.cost[0], satisfaction + route.satisfaction[0]
        archive.offer(cost, satisfaction, tuple(tours))
        prices.stations[list(tours[-1].stops)] = np.inf
        free[truck_class] -= 1
        if not free[truck_class]:
            hopes[truck_class] = -np.inf


def adopt(problem: Problem, budget: Budget, archive: Incumbents, front: Front) -> None:
    """Offer the archive another solver's feasible plans.

    Only the stops and their free amounts are taken from it; all else is worked out again.
    """
    stage = problem.stage
    class_of = {
        truck.id: index for index, group in enumerate(problem.classes) for truck in group.trucks
    }
    index_of = {station.id: index for index, station in enumerate(stage.stations)}

    @cache
    def checked(stated: Tour) -> tuple[Tour, float, float] | None:
        trip = problem.trip(stated)
        tour = stated._replace(bikes=tuple(call.bikes for call in trip.calls))
        cost = problem.added_cost(tour.truck_class, trip)
        return (tour, cost, trip.satisfaction) if trip.feasible else None

    for plan in reversed(front.plans):
        routes = [route for route in plan.routes if route.stops]
        try:
            tours = [
                Tour(
                    class_of[route.truck],
                    tuple(index_of[stop.station] for stop in route.stops),
                    tuple(int(stop.bikes) for stop in route.stops if problem.chooses_amounts),
                )
                for route in routes
            ]
        except KeyError:
            continue
        served = [stop for tour in tours for stop in tour.stops]
        if len(set(served)) < len(served) or len({route.truck for route in routes}) < len(routes):
            continue
        feasible = [found for tour in tours if (found := checked(tour))]
        if feasible and len(feasible) == len(tours):
            kept, costs, satisfactions = zip(*feasible, strict=True)
            archive.offer(problem.idle_cost + sum(costs), sum(satisfactions), kept)
        budget.spend(2000 * len(served))
