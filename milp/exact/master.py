"""The linear program over routes whose duals are good prices.

For a corner and a number of trucks it asks how far a mix of routes can go beyond the corner:

    maximise    reach
    subject to  satisfaction / a typical stop's  >=  the corner's, likewise  +  reach
                cost / a typical stop's          <=  the corner's, likewise  -  reach
                each station served at most once (exactly once under `visit = all`)
                no more routes of a class than it has trucks, and so many routes in all

The duals of the first two rows weigh the objectives. For the least total, both rows are their
mean, so that the weights are equal. Nothing here needs to be trusted.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bss.arrays import Floats
from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.dual_bounds import Target
from milp.exact.glop import new_program, solved
from milp.exact.kernels.labels import DualPrices
from milp.exact.kernels.packing import RouteTable
from milp.exact.pricing import BackwardPricing
from milp.exact.problem import Column, Problem


@dataclass(frozen=True)
class MasterSolution:
    """A route would raise `reach` if it is worth more than its class's threshold."""

    reach: float
    prices: DualPrices
    thresholds: Floats
    used: list[Column]


class Master:
    """One program that moves from corner to corner, so that each solve starts from the last."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._target = Target(1, 0.0, 0.0)
        self._rebuild({})

    def set_target(self, target: Target) -> None:
        problem, self._target = self._problem, target
        trucks, satisfaction, cost = self._rows[-3:]
        trucks.SetBounds(target.trucks, target.trucks)
        sides = self._scaled(target.cost - problem.idle_cost, target.satisfaction)
        satisfaction.SetUb(sides[0])
        satisfaction.SetCoefficient(self._reach, 0 if target.sideways else 1)
        cost.SetUb(sides[1])

    def _scaled(self, cost: float, satisfaction: float) -> tuple[float, float]:
        """A point's entries in the rows of satisfaction and of cost."""
        problem = self._problem
        missed, spent = -satisfaction / problem.stop_satisfaction, cost / problem.stop_cost
        return ((missed + spent) / 2,) * 2 if problem.seeks_total else (missed, spent)

    def add(self, routes: RouteTable, rows: Iterable[int]) -> int:
        """Bring in some routes, and say how many were new."""
        before = len(self._columns)
        for row in rows:
            column = tables.column(routes, row)
            if column not in self._columns:
                self._add_column(column, float(routes.cost[row]), float(routes.satisfaction[row]))
        return len(self._columns) - before

    def drop_cycles(self) -> None:
        """Drop the routes that serve a station twice."""
        self._rebuild(
            {
                column: point
                for column, point in self._columns.items()
                if len(set(column.stops)) == len(column.stops)
            }
        )

    def solve(self) -> MasterSolution | None:
        """None if the solver fails or runs out of time."""
        problem, size = self._problem, 5 * len(self._rows) + self._entries
        response = solved(self._solver, self._budget, 200_000 + 150 * size, 3 * size)
        if response is None:
            self._rebuild({})
            return None
        duals = np.array(response.dual_value)
        duals[-2:] = duals[-2:].clip(min=0)
        if duals[-2:].sum() <= 0.5:
            return None
        duals /= duals[-2:].sum()
        if problem.seeks_total:
            duals[-2:] = 0.5
        stations, classes, weights = np.split(duals, [problem.stations, -2])
        prices = DualPrices(
            float(weights[0]) / problem.stop_satisfaction,
            float(weights[1]) / problem.stop_cost,
            stations if problem.terms.visit_all else stations.clip(min=0),
        )
        columns = list(self._columns)
        shares = np.array(response.variable_value)[self._helpers :]
        used = [columns[index] for index in np.flatnonzero(shares > 1e-6)]
        most_columns = 200 + 4 * problem.stations
        if len(columns) > most_columns:
            gains = np.array(response.reduced_cost)[self._helpers :] + shares
            kept, _ = tables.highest(gains, most_columns // 2)
            self._rebuild({columns[index]: self._columns[columns[index]] for index in kept})
        return MasterSolution(response.objective_value, prices, classes[:-1] + classes[-1], used)

    def _rebuild(self, columns: dict[Column, tuple[float, float]]) -> None:
        problem = self._problem
        self._solver = solver = new_program()
        least = 1 if problem.terms.visit_all else -math.inf
        self._rows = [solver.Constraint(least, 1) for _ in range(problem.stations)]
        self._rows += [solver.Constraint(-math.inf, int(count)) for count in problem.fleet]
        self._rows += [solver.Constraint(-math.inf, 0) for _ in range(3)]
        objective = solver.Objective()
        objective.SetMaximization()
        self._reach = solver.NumVar(-math.inf, math.inf, "")
        for row in objective, self._rows[-1]:
            row.SetCoefficient(self._reach, 1)
        # What the routes at hand cannot meet may be missed at a price, so there always are duals.
        equations = self._rows[: problem.stations] if problem.terms.visit_all else []
        for row in *equations, *self._rows[-3:-1]:
            shortfall = solver.NumVar(0, math.inf, "")
            row.SetCoefficient(shortfall, -1 if row is self._rows[-2] else 1)
            objective.SetCoefficient(shortfall, -10 * (problem.stations + 10))
        # Where a route may as well skip a station, its price need not exceed what it earns. Saying
        # so keeps the early duals from swinging wildly.
        if BackwardPricing.suits(problem) and not problem.terms.visit_all:
            earnings = problem.most_gains(problem.terms.profit, 0)
            for row, earned in zip(self._rows, earnings.tolist(), strict=False):
                repeats = solver.NumVar(0, math.inf, "")
                row.SetCoefficient(repeats, -1)
                for objective_row, entry in zip(
                    self._rows[-2:], self._scaled(0, -earned), strict=True
                ):
                    objective_row.SetCoefficient(repeats, entry)
        self._helpers = solver.NumVariables()
        self._columns: dict[Column, tuple[float, float]] = {}
        self._entries = 0
        for column, point in columns.items():
            self._add_column(column, *point)
        self.set_target(self._target)

    def _add_column(self, column: Column, cost: float, satisfaction: float) -> None:
        problem, rows = self._problem, self._rows
        truck_class, stops, _ = column
        share = self._solver.NumVar(0, math.inf, "")
        for station in stops:
            rows[station].SetCoefficient(share, stops.count(station))
        rows[problem.stations + truck_class].SetCoefficient(share, 1)
        rows[-3].SetCoefficient(share, 1)
        for row, entry in zip(rows[-2:], self._scaled(cost, satisfaction), strict=True):
            row.SetCoefficient(share, entry)
        self._columns[column] = cost, satisfaction
        self._entries += len(stops) + 4
        self._budget.work += 1500 * (len(stops) + 8)
