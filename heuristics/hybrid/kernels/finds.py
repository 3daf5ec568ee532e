"""What a search leaves behind: the plans that nothing beats, and the routes that it has seen."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heuristics.hybrid.kernels.basics import Records, inner
from heuristics.hybrid.kernels.problem import Problem
from heuristics.hybrid.kernels.routes import Draft, save_plan, totals

TIE = 1e-7
"""Objective values this close differ by rounding alone."""

POINT = np.dtype([("cost", "f8"), ("satisfaction", "f8"), ("row", "i4"), ("new", "i4")])

SEEN_ROUTE = np.dtype(
    [("key", "i8"), ("kind", "i4"), ("length", "i4"), ("cost", "f8"), ("satisfaction", "f8")]
)
"""`key` stands for the truck's kind and the set of stations. `cost` is on top of idling."""


class Staircase(NamedTuple):
    """Non-dominated points by rising cost. The points beyond `size` hold the free rows."""

    points: Records
    size: NDArray[np.int64]
    tours: NDArray[np.int32]


class RouteTable(NamedTuple):
    """Routes with their stations, row by row. A row of length 0 is empty."""

    routes: Records
    stations: NDArray[np.int32]


def new_staircase(known: NDArray[np.float64], room: int, tour_length: int) -> Staircase:
    """A staircase that starts from the `known` points, so that it takes only better ones."""
    points = np.zeros(len(known) + room, POINT)
    points["row"] = np.arange(len(points))
    points["cost"][: len(known)], points["satisfaction"][: len(known)] = known.T
    tours = np.empty((len(points), tour_length), np.int32)
    return Staircase(points, np.array([len(known)], np.int64), tours)


def new_route_table(problem: Problem, rows: int) -> RouteTable:
    """An empty table."""
    return RouteTable(np.zeros(rows, SEEN_ROUTE), np.zeros((rows, problem.most_stops), np.int32))


@inner
def admit(staircase: Staircase, cost: float, satisfaction: float) -> int:
    """Add a point unless one covers it. Returns the row for its tour, or -1."""
    points, size = staircase.points, staircase.size[0]
    first, high = 0, size
    while first < high:
        middle = (first + high) >> 1
        if points[middle].cost <= cost + TIE:
            first = middle + 1
        else:
            high = middle
    if first > 0 and points[first - 1].satisfaction >= satisfaction - TIE:
        return -1
    end = first
    while first > 0 and points[first - 1].cost >= cost - TIE:
        first -= 1
    while end < size and points[end].satisfaction <= satisfaction + TIE:
        end += 1
    if first == end and size == len(points):  # full: a neighbour makes way
        first = max(first - 1, 0)
        end = first + 1

    if first == end:
        row = points[size].row
        for index in range(size, first, -1):
            points[index] = points[index - 1]
        points[first].row = row
    elif end > first + 1:
        for index in range(end, size):
            target = index - (end - first - 1)
            row = points[target].row
            points[target] = points[index]
            points[index].row = row
    staircase.size[0] = size + 1 - (end - first)
    point = points[first]
    point.cost, point.satisfaction, point.new = cost, satisfaction, 1
    return point.row


@inner
def offer_plan(problem: Problem, draft: Draft, staircase: Staircase) -> float:
    """Keep the draft, whose routes must be feasible, if nothing covers it. Returns its cost."""
    cost, satisfaction, served = totals(draft)
    draft.work[0] += 30 + len(draft.routes)
    if served == len(problem.stations) or not problem.visit_all:
        row = admit(staircase, cost, satisfaction)
        if row >= 0:
            save_plan(draft, staircase.tours[row])
    return cost


@inner
def note_routes(problem: Problem, draft: Draft, table: RouteTable) -> None:
    """Hash the draft's changed routes into the table. On a collision the later route stays."""
    for truck in range(len(draft.routes)):
        route, vehicle = draft.routes[truck], problem.trucks[truck]
        if not route.changed or route.length == 0:
            continue
        key = vehicle.kind
        for position in range(1, route.length + 1):
            key += problem.stations[draft.stops[truck, position].node].tag
        # Orders that earn differently may both be worth keeping.
        row = (key + int(route.satisfaction * 61 + 0.37)) % len(table.routes)
        seen, cost = table.routes[row], route.cost - vehicle.idle_cost
        if seen.key == key and seen.cost <= cost + TIE:
            continue
        seen.key, seen.kind, seen.length = key, vehicle.kind, route.length
        seen.cost, seen.satisfaction = cost, route.satisfaction
        for position in range(route.length):
            table.stations[row, position] = draft.stops[truck, position + 1].node
