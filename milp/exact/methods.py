"""Which methods suit a stage, besides packing routes. A wrong choice only costs time."""

import math

from bss.stops import FIXED, FULL
from milp.exact.arcs.graph import MOST_STATIONS
from milp.exact.incumbents import Incumbents
from milp.exact.pricing import is_reversible
from milp.exact.problem import TOLERANCE, Problem

LONG_ROUTE = 12
"""From so many stops a route, arcs bound the least cost or total better than routes do."""
VERY_LONG_ROUTE = 22
"""And from so many, the most satisfaction."""
WHOLE_PLAN_ROUTE = 6.5
"""If a lone truck can make so many, whole plans are labelled; from twice as many, at once."""
_MOST_WHOLE_TRUCKS = 3
_MOST_CLASSES = 4
_MOST_LOADS = 64


def fleets_with_long_routes(problem: Problem) -> list[int]:
    """The numbers of trucks whose plans are worth labelling whole."""
    capacities = {group.truck.capacity for group in problem.classes}
    is_alike = len(capacities) == 1 and len(problem.classes) <= _MOST_CLASSES
    if not (is_alike and max(capacities) <= _MOST_LOADS and problem.stations <= 64):  # one word
        return []
    if not problem.most_trucks or problem.typical_stops(1) < WHOLE_PLAN_ROUTE:
        return []
    return list(range(1, min(problem.most_trucks, _MOST_WHOLE_TRUCKS) + 1))


def is_all_long(problem: Problem, fleets: list[int]) -> bool:
    """Whether whole plans come before packing routes, rather than after a try at that."""
    return len(fleets) == problem.most_trucks and problem.typical_stops(1) >= 2 * WHOLE_PLAN_ROUTE


def suits_arcs(problem: Problem) -> bool:
    if not (problem.most_trucks and problem.stations <= MOST_STATIONS):
        return False
    stops = problem.typical_stops(problem.most_trucks)
    if problem.seeks_total:
        return stops >= LONG_ROUTE or problem.stage.period_min == math.inf
    # With a choice of amounts, one end of a front says too little about the rest.
    moves_all = problem.terms.amounts == FULL or problem.ignores_load
    is_long = problem.terms.visit_all or stops >= VERY_LONG_ROUTE
    return len(problem.classes) == 1 and moves_all and is_long


def arc_share(problem: Problem, incumbents: Incumbents, has_limits: bool) -> float:
    """Of the budget. Arcs know only the sum of the routes' limits, and no lateness or (4)."""
    is_late = problem.late_satisfaction > TOLERANCE
    if problem.seeks_total:
        if is_late or (problem.terms.amounts == FIXED and not problem.ignores_load):
            return 0.1
        if len(problem.classes) > 1:
            return 0.3
    elif not problem.terms.visit_all:
        if problem.most_trucks > 1 and is_reversible(problem):  # routes then bound far better
            return 0.02
        return 0.5 if problem.most_trucks == 1 and not is_late else 0.1
    trucks = len(incumbents.items[0]) if incumbents.items else problem.most_trucks
    movable = problem.arrays.stations["movable"]
    # With both pickups and deliveries, the capacity does not keep routes short either.
    is_long = problem.stations >= LONG_ROUTE * trucks or movable.min() < 0 < movable.max()
    return 0.95 if is_long and not has_limits else 0.4
