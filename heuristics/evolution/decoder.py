"""From a sequence to the plan that it stands for."""

import numpy as np

from bss.compiled import bikes_moved, compiled, satisfied_bikes
from bss.stage import Stage
from heuristics.evolution.encoding import Genes, Problem

Score = tuple[float, float, float]
"""Cost, satisfaction, and the number of stations missed under `visit = all`."""

NOBODY = -1


@compiled
def decode(problem: Problem, sequence: Genes, served_by: Genes) -> Score:
    """Score a sequence, and note for each position the truck that serves it, or `NOBODY`.

    A truck takes its part in order. It passes over a station that the rules do not allow, and
    stops at an end mark.
    """
    stations, trucks, distances = problem.stations, problem.trucks, problem.distances_m
    for position in range(len(sequence)):
        served_by[position] = NOBODY
    cost = satisfied = 0.0
    stops = position = 0
    for number in range(len(trucks)):
        truck = trucks[number]
        location, clock, load = truck.start, truck.ready_min, truck.load
        distance = route_satisfied = 0.0
        handled = route_stops = 0
        # The route so far counts only once the truck can get home from its last stop.
        kept_cost = problem.cost_per_m * truck.home_m if problem.home_charged else 0.0
        kept_satisfied, kept_stops, kept_end = 0.0, 0, position
        ended = False
        while position < len(sequence):
            gene = sequence[position]
            position += 1
            if gene >= len(stations):
                if gene < problem.first_end_mark:
                    break
                ended = True
            if ended:
                continue
            station = stations[gene]
            leg = distances[location, station.location]
            bikes = bikes_moved(station.movable, load, truck.capacity)
            arrival = clock + leg / problem.speed_m_per_min
            departure = arrival + problem.handling_min * abs(bikes)
            if (
                (departure if problem.must_finish else arrival) > problem.latest_min
                or (bikes == 0 and not problem.visit_all)
                or distance + leg + station.least_home_m > truck.range_m
                or (
                    problem.home_timed
                    and departure + station.least_home_m / problem.speed_m_per_min
                    > problem.latest_min
                )
            ):
                ended = not problem.skip
                continue
            served_by[position - 1] = number
            location, clock, load = station.location, departure, load - bikes
            distance += leg
            handled += abs(bikes)
            route_stops += 1
            route_satisfied += satisfied_bikes(
                abs(bikes),
                arrival,
                station.expected_min,
                problem.handling_min,
                problem.tardiness_min,
            )
            if distance + station.home_m <= truck.range_m and not (
                problem.home_timed
                and clock + station.home_m / problem.speed_m_per_min > problem.latest_min
            ):
                driven = distance + (station.home_m if problem.home_charged else 0.0)
                kept_cost = (
                    problem.fixed_cost
                    + problem.cost_per_m * driven
                    + problem.cost_per_bike * handled
                )
                kept_satisfied, kept_stops, kept_end = route_satisfied, route_stops, position
        if kept_stops < route_stops:
            for stranded in range(kept_end, position):
                served_by[stranded] = NOBODY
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
