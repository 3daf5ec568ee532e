"""From a sequence to the plan that it stands for."""

import numpy as np

import bss.arrays  # noqa: F401
from bss.compiled import compiled
from bss.stage import Stage
from bss.stops import bikes_moved, satisfied_bikes
from heuristics.evolution.encoding import Genes, Problem

Score = tuple[float, float, float]
"""Cost, satisfaction, and the number of stations missed under `visit = all`."""

NOBODY = -1


@compiled
def decode(problem: Problem, sequence: Genes, served_by: Genes) -> Score:
    """Score a sequence, and note for each position the truck that serves it, or `NOBODY`.

    A truck takes its part in order. It passes over a station that the rules do not allow, and
    stops at an end mark. Last stops that add cost and earn nothing are left out.
    """
    stations, distances, speed = problem.stations, problem.distances_m, problem.speed_m_per_min
    handling, home_weight = problem.handling_min, 1.0 if problem.home_charged else 0.0
    latest_home = problem.latest_min if problem.home_timed else np.inf
    for position in range(len(sequence)):
        served_by[position] = NOBODY
    cost = satisfied = 0.0
    stops = position = 0
    for number in range(len(problem.trucks)):
        truck = problem.trucks[number]
        location, clock, load = truck.start, truck.ready_min, truck.load
        distance = route_satisfied = 0.0
        handled = route_stops = 0
        # The last point at which the route may end and is worth ending; at first, an idle truck.
        kept_cost = problem.cost_per_m * home_weight * truck.home_m
        kept_satisfied, kept_stops, kept_end = 0.0, 0, position
        has_ended = False
        while position < len(sequence):
            gene = sequence[position]
            position += 1
            if len(stations) <= gene < problem.first_end_mark:
                break
            has_ended |= gene >= problem.first_end_mark
            if has_ended:
                continue

            station = stations[gene]
            leg = distances[location, station.location]
            bikes = bikes_moved(station.movable, load, truck.capacity)
            arrival = clock + leg / speed
            departure = arrival + handling * abs(bikes)
            if (
                (departure if problem.must_finish else arrival) > problem.latest_min
                or (bikes == 0 and not problem.visit_all)
                or distance + leg + station.least_home_m > truck.range_m
                or departure + station.least_home_m / speed > latest_home
            ):
                continue
            served_by[position - 1] = number
            location, clock, load = station.location, departure, load - bikes
            distance += leg
            handled += abs(bikes)
            route_stops += 1
            route_satisfied += satisfied_bikes(
                abs(bikes), arrival, station.expected_min, handling, problem.tardiness_min
            )

            route_cost = (
                problem.fixed_cost
                + problem.cost_per_m * (distance + home_weight * station.home_m)
                + problem.cost_per_bike * handled
            )
            if (
                distance + station.home_m <= truck.range_m
                and clock + station.home_m / speed <= latest_home
                and (
                    problem.visit_all or route_satisfied > kept_satisfied or route_cost < kept_cost
                )
            ):
                kept_cost, kept_satisfied = route_cost, route_satisfied
                kept_stops, kept_end = route_stops, position
        if kept_stops < route_stops:
            for dropped in range(kept_end, position):
                served_by[dropped] = NOBODY
        cost += kept_cost
        satisfied += kept_satisfied
        stops += kept_stops
    missed = len(stations) - stops if problem.visit_all else 0
    return cost, problem.profit_per_bike * satisfied, float(missed)


def routes_of(stage: Stage, problem: Problem, sequence: Genes) -> dict[str, list[str]]:
    """A sequence's station ids by truck id."""
    served_by = np.empty_like(sequence)
    decode(problem, sequence, served_by)
    served = served_by != NOBODY
    routes: dict[str, list[str]] = {}
    for truck, gene in zip(served_by[served].tolist(), sequence[served].tolist(), strict=True):
        routes.setdefault(stage.trucks[truck].id, []).append(stage.stations[gene].id)
    return routes
