"""The variables of the arc relaxation, and a plan's objectives in them.

The nodes are the stations, then a place to reload if that is allowed, and last the depot. Arcs from
the depot begin at the trucks' starts, and arcs to it are the way home. A *table* has an entry for
each variable:

    [i, j]       how often a truck drives from i to j
    [i, i]       1 if nobody stops at i
    [AGAIN, i]   the stops at i after the first
    [SHORT, i]   the bikes that a station with a stop does not get; at the reload, all bikes moved
    [MISSED, i]  the share of its earnings that this costs, if its bikes differ in worth

Every plan is a table, with no more cost and no less satisfaction. The reverse does not hold: a
table takes the best of every class of trucks, ignores lateness, and lets loads pass between the
stops at one station. `milp.exact.arcs.walks` finds the true plans along a table's arcs.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats
from bss.stops import FULL, earnings
from milp.exact.problem import Problem

Flags = NDArray[np.bool_]

AGAIN, SHORT, MISSED = -3, -2, -1
MOST_STATIONS = 400
COST, SATISFACTION, TOTAL = (0.0, 1.0), (1.0, 0.0), (1.0, 1.0)
"""The weights of satisfaction and of cost."""


class Linear(NamedTuple):
    """A constant, and a table with each variable's weight."""

    constant: float
    weights: Floats


class Legs(NamedTuple):
    """Minutes or metres to each node."""

    onward: Floats  # from each node but the depot
    first: Floats  # from the start of each class of trucks

    @property
    def least(self) -> Floats:
        """By arc."""
        return np.vstack([self.onward, self.first.min(axis=0)])


class Graph:
    """The variables that a plan may use, and what each adds to its cost and satisfaction."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        terms, count, trucks = problem.terms, problem.stations, problem.arrays.trucks
        self.reloads = problem.stage.rules.reload
        self.depot = count + self.reloads
        self.capacity = int(trucks["capacity"].max(initial=1))
        self.starting_room = (
            self.capacity - int(trucks["most_load"].max(initial=0)),
            self.capacity - int((trucks["capacity"] - trucks["least_load"]).max(initial=0)),
        )
        """By how much a starting truck falls short of `capacity`, to deliver and to pick up."""

        self.most_visits = self.by_node(problem.most_visits, problem.most_visits.sum())
        self.is_full = terms.amounts == FULL or problem.ignores_load
        """Whether a station with a stop gets all its bikes."""
        amounts = np.minimum(problem.amounts, self.capacity * problem.most_visits)
        self.amounts = self.by_node(amounts, 0)
        self.demands = self.by_node(amounts * np.sign(problem.arrays.stations["movable"]), 0)
        fewest = np.full(count, 0 if terms.visit_all else 1)
        if self.is_full:
            fewest = np.where(problem.most_visits == 1, np.maximum(amounts, fewest), 1)
        self.fewest = self.by_node(fewest, 1)
        """The bikes that a stop moves at least."""

        self.minutes = self._legs(problem.arrays.minutes, problem.stage.parameters.stop_min)
        self.metres = self._legs(problem.arrays.metres, 0.0)
        self.earnings = [self.earned(station, int(amounts[station])) for station in range(count)]
        worth = problem.arrays.worth
        self.has_curve = self.by_node((worth != worth[:, :1]).any(axis=1), False)
        self.most = self._most()
        """A table of upper bounds."""
        self.cost, self.satisfaction = self._cost(), self._satisfaction()

    def table(self) -> Floats:
        return np.zeros((self.depot + 4, self.depot + 1))

    def by_node(self, by_station: NDArray, at_reload: float) -> NDArray:
        return np.append(by_station, np.full(int(self.reloads), at_reload, by_station.dtype))

    def _legs(self, matrix: Floats, parking: float) -> Legs:
        problem = self.problem
        stops = [*range(problem.stations), *[-1] * self.reloads]
        legs = matrix[np.ix_([*stops, *(group.node for group in problem.classes)], [*stops, -1])]
        legs[:, problem.stations : self.depot] += parking
        return Legs(legs[: self.depot], legs[self.depot :])

    def earned(self, station: int, bikes: int) -> float:
        """On time, by all the stops at a station."""
        worth = self.problem.stage.stations[station].worth
        return earnings(self.problem.terms, worth, math.inf, bikes, 0.0)

    def _most(self) -> Floats:
        problem, depot, count = self.problem, self.depot, self.problem.stations
        can_serve = self.fewest <= self.by_node(self.amounts[:count], self.capacity)
        if self.is_full:
            can_serve[:count] &= self.amounts[:count] == problem.amounts
        visits = np.append(self.most_visits * can_serve, problem.most_trucks)
        most = self.table()
        most[: depot + 1] = np.minimum.outer(visits, visits)
        least = self.fewest * np.sign(self.demands)
        most[:depot, :depot] *= np.abs(least[:, None] + least) <= self.capacity
        # Two stops in a row are no better than one, and a last reload is no better than none.
        most[count:depot, depot] = 0
        np.fill_diagonal(most, [*[not problem.terms.visit_all] * count, *[1] * self.reloads, 0])
        most[AGAIN, :depot] = self.most_visits - 1
        if not self.is_full:
            most[SHORT, :depot] = (self.amounts - self.fewest).clip(min=0)
            most[MISSED, :depot] = self.has_curve
        most[SHORT, count:depot] = self.capacity * self.most_visits[count:]
        return most

    def _cost(self) -> Linear:
        problem, terms, depot = self.problem, self.problem.terms, self.depot
        weights = self.table()
        onward, first = self.minutes
        opening = [[group.opening_cost] for group in problem.classes]
        weights[:depot] = terms.cost_per_min * onward
        weights[:depot, depot] = terms.cost_per_home_min * onward[:, depot]
        weights[depot] = (opening + terms.cost_per_min * first).min(axis=0)
        np.fill_diagonal(weights, -terms.cost_per_bike * np.append(self.amounts, 0))
        weights[SHORT, :depot] = terms.cost_per_bike * self.by_node(-np.ones(problem.stations), 1)
        return Linear(problem.idle_cost + terms.cost_per_bike * int(self.amounts.sum()), weights)

    def _satisfaction(self) -> Linear:
        count, earned = self.problem.stations, np.array(self.earnings)
        weights, has_curve = self.table(), self.has_curve[:count]
        np.fill_diagonal(weights[:count], -earned)
        weights[SHORT, :count] = -earned / self.amounts[:count].clip(min=1) * ~has_curve
        weights[MISSED, :count] = -earned * has_curve
        return Linear(math.fsum(earned), weights)
