"""The linear program over routes whose duals are good prices.

For a corner and a number of trucks it asks how far a mix of routes can go beyond the corner:

    maximise    reach
    subject to  satisfaction / a typical stop's  >=  the corner's, likewise  +  reach
                cost / a typical stop's          <=  the corner's, likewise  -  reach
                each station served at most once (exactly once if it is required)
                each cut filled at most once
                no more routes of a class than it has trucks, and so many routes in all

The duals of the first two rows weigh the objectives. If the weights are given, as for the least
total, both rows are the weighted sum. Nothing here needs to be trusted.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver import linear_solver_pb2, pywraplp

from bss.arrays import Floats
from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.cuts import Cuts
from milp.exact.dual_bounds import Target, spread_weights
from milp.exact.kernels.labels import DualPrices
from milp.exact.kernels.packing import RouteTable
from milp.exact.pricing import is_reversible
from milp.exact.problem import Branch, Column, Problem


@dataclass(frozen=True)
class MasterSolution:
    """A route would raise `reach` if it is worth more than its class's threshold."""

    reach: float
    prices: DualPrices
    thresholds: Floats
    shares: dict[Column, float]  # of the routes that it uses


class Master:
    """One program that moves from corner to corner, so that each solve starts from the last."""

    def __init__(
        self, problem: Problem, budget: Budget, weights: tuple[float, float] | None, cuts: Cuts
    ) -> None:
        self._problem, self._budget, self._cuts = problem, budget, cuts
        self._weights = spread_weights(problem, 1)[0] if problem.seeks_total else weights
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
        if self._weights:
            return (self._weights[1] * cost - self._weights[0] * satisfaction,) * 2
        return -satisfaction / problem.stop_satisfaction, cost / problem.stop_cost

    @property
    def columns(self) -> list[Column]:
        return list(self._columns)

    def add(self, routes: RouteTable, rows: Iterable[int]) -> int:
        """Bring in some routes, and say how many were new."""
        before = len(self._columns)
        for row in rows:
            column = tables.column(routes, row)
            if column not in self._columns:
                self._add_column(column, float(routes.cost[row]), float(routes.satisfaction[row]))
        return len(self._columns) - before

    def keep_only(self, allows: Callable[[RouteTable], NDArray[np.bool_]]) -> None:
        kept = allows(tables.from_columns(self._problem, self.columns))
        self._rebuild(dict(compress(self._columns.items(), kept)))

    def solve(self) -> MasterSolution | None:
        """None if the solver fails or runs out of time."""
        problem, response = self._problem, self._solved()
        if response is None:
            self._rebuild({})
            return None
        duals = np.array(response.dual_value)
        duals[-2:] = duals[-2:].clip(min=0)
        if duals[-2:].sum() <= 0.5:
            return None
        duals /= duals[-2:].sum()
        ends = problem.stations, problem.stations + len(self._cuts.cuts), -2
        stations, cuts, classes, mix = np.split(duals, ends)
        weights = float(mix[0]) / problem.stop_satisfaction, float(mix[1]) / problem.stop_cost
        stations = np.where(problem.branch.required, stations, stations.clip(min=0))
        prices = DualPrices(*(self._weights or weights), stations, self._cuts.priced(cuts))
        columns = list(self._columns)
        shares = np.array(response.variable_value)[self._helpers :]
        used = {columns[index]: shares[index] for index in np.flatnonzero(shares > 1e-6)}
        most_columns = 200 + 4 * problem.stations
        if len(columns) > most_columns:
            gains = np.array(response.reduced_cost)[self._helpers :] + shares
            kept, _ = tables.highest(gains, most_columns // 2)
            self._rebuild({columns[index]: self._columns[columns[index]] for index in kept})
        return MasterSolution(response.objective_value, prices, classes[:-1] + classes[-1], used)

    def reach_within(self, branch: Branch) -> float:
        """The reach of a smaller branch with just the routes at hand. It is only an estimate."""
        problem, solver = self._problem, self._solver
        allowed = tables.keep_to(problem, branch, tables.from_columns(problem, self.columns))
        barred = [solver.variable(self._helpers + int(index)) for index in np.flatnonzero(~allowed)]
        rows = [self._rows[s] for s in np.flatnonzero(branch.required & ~problem.branch.required)]
        for share in barred:
            share.SetUb(0)
        for row in rows:
            row.SetLb(1)
        response = self._solved()
        for share in barred:
            share.SetUb(math.inf)
        for row in rows:
            row.SetLb(-math.inf)
        return float(response.objective_value) if response else -math.inf

    def _solved(self) -> Any:
        """The optimum with its values and duals, or None if GLOP fails or runs out of time."""
        size = 5 * len(self._rows) + self._entries
        solver, budget = self._solver, self._budget
        if math.isfinite(budget.remaining_s):
            solver.SetTimeLimit(max(1, int(1000 * min(budget.remaining_s, 1e6))))
        is_optimal = solver.Solve() == pywraplp.Solver.OPTIMAL
        budget.spend(200_000 + size * (150 + 3 * max(solver.iterations(), 0)))
        if not is_optimal:
            return None
        answer = linear_solver_pb2.MPSolutionResponse()
        solver.FillSolutionResponseProto(answer)
        return answer if np.isfinite(answer.dual_value).all() else None

    def _rebuild(self, columns: dict[Column, tuple[float, float]]) -> None:
        problem = self._problem
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        # Without these, each solve starts from the last.
        solver.SetSolverSpecificParametersAsString("use_preprocessing: false use_scaling: false")
        required = problem.branch.required
        self._rows = [solver.Constraint(1 if must else -math.inf, 1) for must in required]
        self._rows += [solver.Constraint(-math.inf, 1) for _ in self._cuts.cuts]
        self._rows += [solver.Constraint(-math.inf, int(count)) for count in problem.fleet]
        self._rows += [solver.Constraint(-math.inf, 0) for _ in range(3)]
        objective = solver.Objective()
        objective.SetMaximization()
        self._reach = solver.NumVar(-math.inf, math.inf, "")
        for row in objective, self._rows[-1]:
            row.SetCoefficient(self._reach, 1)
        # What the routes at hand cannot meet may be missed at a price, so there always are duals.
        equations = [self._rows[station] for station in np.flatnonzero(required)]
        for row in *equations, *self._rows[-3:-1]:
            shortfall = solver.NumVar(0, math.inf, "")
            row.SetCoefficient(shortfall, -1 if row is self._rows[-2] else 1)
            objective.SetCoefficient(shortfall, -10 * (problem.stations + 10))
        # Where a route may as well skip a station, its price need not exceed what it earns. Saying
        # so keeps the early duals from swinging wildly.
        if is_reversible(problem) and not required.any() and not problem.branch.before_min.any():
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
        for station, visits in Counter(stops).items():
            rows[station].SetCoefficient(share, visits)
        for cut, pairs in self._cuts.pairs(stops).items():
            rows[problem.stations + cut].SetCoefficient(share, pairs)
        rows[problem.stations + len(self._cuts.cuts) + truck_class].SetCoefficient(share, 1)
        rows[-3].SetCoefficient(share, 1)
        for row, entry in zip(rows[-2:], self._scaled(cost, satisfaction), strict=True):
            row.SetCoefficient(share, entry)
        self._columns[column] = cost, satisfaction
        self._entries += len(stops) + 4
        self._budget.work += 1500 * (len(stops) + 8)
