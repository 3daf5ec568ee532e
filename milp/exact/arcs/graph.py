"""A stage as arcs that each add to a plan's loss.

The nodes are the stations and then the depot. Arcs from the depot begin at the trucks' start, arcs
to it are the way home, and a station's loop to itself means that nobody serves it. If every station
must be served, the loss is the cost; otherwise it is the satisfaction that is missed.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, shortest_ways
from bss.stops import FULL, stop_cost
from milp.exact.incumbents import Incumbents
from milp.exact.problem import Column, Problem

Arcs = NDArray[np.bool_]
"""A flag for each pair of nodes."""

MOST_STATIONS = 400


def suits(problem: Problem) -> bool:
    """Whether all trucks are alike, and a stop moves the same bikes on any route."""
    return (
        len(problem.classes) == 1
        and 0 < problem.stations <= MOST_STATIONS
        and (problem.terms.amounts == FULL or problem.ignores_load)
    )


class Graph:
    """The arcs' losses, and the limits that every plan meets."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        group, terms, count = problem.classes[0], problem.terms, problem.stations
        self.movable = problem.arrays.stations["movable"].copy()
        self.capacity = max(1, group.truck.capacity)
        self.minutes = minutes = self._by_arc(problem.arrays.minutes)

        self.allowed = ~np.eye(count + 1, dtype=bool)
        self.allowed[:-1, :-1] &= np.abs(self.movable[:, None] + self.movable) <= self.capacity
        if terms.visit_all:
            self.losses = terms.cost_per_min * minutes
            self.losses[:, -1] = terms.cost_per_home_min * minutes[:, -1]
            self.losses[-1] += group.opening_cost
            self._offset = problem.idle_cost + stop_cost(terms, 0, int(problem.amounts.sum()))
            losses = self.losses[self.allowed]
            is_whole = not (losses % 1).any() and np.abs(losses).max() < 2**50
            self.unit = float(np.gcd.reduce(losses.astype(np.int64))) if is_whole else 0.0
        else:
            earnings = problem.most_gains(terms.profit, 0)
            self.losses, self._offset = np.diag(np.append(earnings, 0)), math.fsum(earnings)
            self.unit = problem.satisfaction_unit
            self.allowed[:, :-1] &= (problem.amounts > 0) & (problem.amounts <= self.capacity)

        self.limits: list[Floats] = []
        """Weights by arc. Over the arcs of any one route they add up to 0 or more."""
        work_min = np.append(terms.handling_min * problem.amounts, 0)[:, None]
        spent_min = minutes + work_min
        if terms.latest_home_min == math.inf:
            spent_min[:, -1] = work_min[:, 0] if terms.latest_departure_min < math.inf else 0
        if terms.latest_arrival_min < problem.longest_route_min:
            self._limit(spent_min, terms.latest_arrival_min, at_start=group.truck.ready_min)
        if group.range_m < math.inf:
            self._limit(self._by_arc(problem.arrays.metres), group.range_m, at_start=0.0)
        np.fill_diagonal(self.allowed[:-1], not terms.visit_all)

    def _by_arc(self, matrix: Floats) -> Floats:
        stations = range(self._problem.stations)
        return matrix[np.ix_([*stations, self._problem.classes[0].node], [*stations, -1])]

    def _limit(self, spent: Floats, most: float, at_start: float) -> None:
        """No route spends more than `most`. Arcs that cannot be part of such a route are barred."""
        most *= 1 + 1e-14 * len(spent)  # a route sums in another order, and rounds otherwise
        spent[-1] += at_start
        np.fill_diagonal(spent, 0)
        before = np.append(shortest_ways(spent[-1, :-1], spent[:-1, :-1]), 0)
        after = np.append(shortest_ways(spent[:-1, -1], spent[:-1, :-1].T), 0)
        self.allowed &= before[:, None] + spent + after <= most
        weights = -np.minimum(spent / most, 1)
        weights[-1] += 1
        self.limits.append(weights)

    def least_known_loss(self, incumbents: Incumbents) -> float:
        """That of the best known plan, or more than any plan's."""
        if not self._problem.terms.visit_all:
            return self._offset - float(incumbents.satisfactions[-1])
        return (
            float(incumbents.costs[0] if incumbents.items else self._problem.most_cost)
            - self._offset
        )

    def objective(self, loss: float) -> float:
        """The cost, or else the satisfaction, of a plan with this loss."""
        return self._offset + loss if self._problem.terms.visit_all else self._offset - loss

    def offer(self, used: Arcs, incumbents: Incumbents) -> None:
        """Offer the incumbents the routes that leave the depot, if they make a feasible plan."""
        problem, depot = self._problem, self._problem.stations
        following, columns = used.argmax(axis=1).tolist(), []
        for first in np.flatnonzero(used[depot, :depot]).tolist():
            stops = [first]
            while following[stops[-1]] != depot and len(stops) <= depot:
                stops.append(following[stops[-1]])
            columns.append(Column(0, tuple(stops), tuple(self.movable[stops].tolist())))
        served = [stop for column in columns for stop in column.stops]
        if len(set(served)) < len(served) or len(columns) > problem.most_trucks:
            return
        trips = [problem.trip(column) for column in columns]
        if all(trip.feasible for trip in trips):
            cost = problem.idle_cost + sum(problem.added_cost(0, trip) for trip in trips)
            incumbents.offer(cost, sum(trip.satisfaction for trip in trips), columns)
