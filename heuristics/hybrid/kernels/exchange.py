"""Pareto local search over whole routes: give one truck any other route from the pool."""

import numpy as np
from numpy.typing import NDArray

from bss.compiled import compiled
from heuristics.hybrid.kernels.basics import Records, inner
from heuristics.hybrid.kernels.finds import TIE, Staircase, admit
from heuristics.hybrid.kernels.problem import Problem
from heuristics.hybrid.kernels.routes import UNSERVED, Draft, load_plan, totals


@compiled
def exchange_routes(
    problem: Problem,
    draft: Draft,
    staircase: Staircase,
    tours: NDArray[np.int32],
    routes: Records,
    starts: NDArray[np.intp],
    stations: NDArray[np.int32],
    first_of_kind: NDArray[np.intp],
) -> None:
    """Offer every plan that differs from one of `tours` in a single route.

    The routes come by kind and then by cost, so one walk up the staircase tells which of them would
    make a new point. Only those few are checked for stations that another truck serves.
    """
    for index in range(len(tours)):
        tour = tours[index]
        load_plan(problem, draft, tour)
        cost, satisfaction, _ = totals(draft)
        offset = 0
        for truck in range(len(problem.trucks)):
            current, vehicle = draft.routes[truck], problem.trucks[truck]
            other_cost = cost - current.cost + vehicle.idle_cost
            other_satisfaction = satisfaction - current.satisfaction
            step = 0
            for row in range(first_of_kind[vehicle.kind], first_of_kind[vehicle.kind + 1]):
                route = routes[row]
                new_cost = other_cost + route.cost
                new_satisfaction = other_satisfaction + route.satisfaction
                while step + 1 < staircase.size[0] and staircase.points[step + 1].cost <= new_cost:
                    step += 1
                rival = staircase.points[step]
                if rival.cost <= new_cost and rival.satisfaction >= new_satisfaction - TIE:
                    continue
                if problem.visit_all and route.length != current.length:
                    continue
                position, end = starts[row], starts[row] + route.length
                while position < end and draft.truck_of[stations[position]] in (UNSERVED, truck):
                    position += 1
                if position < end:
                    continue
                place = admit(staircase, new_cost, new_satisfaction)
                if place >= 0:
                    stops = stations[starts[row] : end]
                    _splice(tour, offset + 1, current.length, stops, staircase.tours[place])
                    step = 0
            offset += 1 + current.length


@inner
def _splice(
    tour: NDArray[np.int32],
    first: int,
    count: int,
    stops: NDArray[np.int32],
    spliced: NDArray[np.int32],
) -> None:
    """Copy a tour with `stops` in place of `count` of its nodes."""
    depot = tour[len(tour) - 1]
    for index in range(len(spliced)):
        source = index if index < first else index - len(stops) + count
        if first <= index < first + len(stops):
            spliced[index] = stops[index - first]
        else:
            spliced[index] = tour[source] if source < len(tour) else depot
