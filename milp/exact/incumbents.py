"""The best plans found so far, and the zones where a better one could still lie."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from bss.archive import Archive
from bss.arrays import Floats
from bss.errors import SolverError
from bss.evaluation import are_feasible, plan_of
from bss.front import OBJECTIVE_TOLERANCE, Plan, pareto_plans
from milp.exact.problem import TOLERANCE, Column, Problem

Phase = Literal["front", "most satisfaction", "its least cost", "total"]


class Incumbents(Archive[Sequence[Column]]):
    """Feasible plans that do not dominate each other, by rising cost."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(TOLERANCE)
        self._problem = problem
        self.phase: Phase = "total" if problem.seeks_total else "front"
        self.offer(problem.idle_cost, 0.0, ())

    def offer(self, cost: float, satisfaction: float, item: Sequence[Column]) -> None:
        """Keep feasible columns that fit together, if they make a plan that none here matches."""
        stations = range(self._problem.stations if self._problem.terms.visit_all else 0)
        if not set(stations).difference(*(column.stops for column in item)):
            super().offer(cost, satisfaction, item)

    def least_value(self, per_earned: float, per_cost: float, floor: float = -math.inf) -> float:
        """The least weighted cost less weighted satisfaction, of the plans that earn `floor`."""
        values = per_cost * self.costs - per_earned * self.satisfactions
        return float(values.min(initial=math.inf, where=self.satisfactions >= floor))

    @property
    def minds_cost(self) -> bool:
        return self.phase != "most satisfaction"

    def corners(self) -> tuple[Floats, Floats]:
        """Those of `all_corners` that the search is after just now."""
        costs, satisfactions = self.all_corners()
        if self.phase in ("front", "total") or not self.items:
            return costs, satisfactions
        if self.phase == "most satisfaction":
            return costs[-1:], satisfactions[-1:]
        most = self.satisfactions[-1:]
        return costs[-2:-1], most - 4 * TOLERANCE - 2e-12 * most

    def lowest_corner(
        self, weights: tuple[float, float], most_cost: float, least_earned: float
    ) -> float:
        """The least weighted satisfaction less weighted cost, of the zones within two limits."""
        costs, satisfactions = self.corners()
        earned, spent = np.maximum(satisfactions, least_earned), np.minimum(costs, most_cost)
        return float((weights[0] * earned - weights[1] * spent).min())

    def all_corners(self) -> tuple[Floats, Floats]:
        """A plan that none here matches costs at most, and earns at least, what one corner does.

        There is a corner before the first plan, between each two, and after the last. For the least
        total, all dual bounds have one slope, so any one point just below that total will do.
        """
        if self.phase == "total":
            least = min(self.least_value(1, 1) - TOLERANCE, self._problem.most_cost)
            return np.array([least]), np.zeros(1)
        step = max(TOLERANCE, self._problem.satisfaction_unit - 2 * TOLERANCE)
        return (
            np.concatenate([self.costs - TOLERANCE, [self._problem.most_cost]]),
            np.concatenate([[-TOLERANCE], self.satisfactions + step]),
        )

    def front(self) -> tuple[Plan, ...]:
        """The plans, or the one of least total, worked out afresh from their stops."""
        problem, rows = self._problem, np.arange(len(self.items))
        if problem.seeks_total:
            rows = np.argsort(self.costs - self.satisfactions, kind="stable")[:1]
        trips = [problem.trips(self.items[row]) for row in rows]
        plans = [plan_of(each) for each in trips]
        points = np.array([plan.point for plan in plans]).reshape(-1, 2)
        figures = self.costs[rows], self.satisfactions[rows]
        if not (
            np.allclose(points.T, figures, rtol=1e-9, atol=TOLERANCE)
            and all(are_feasible(problem.stage, each) for each in trips)
        ):
            raise SolverError("the exact solver's figures for a plan are not the model's")
        return pareto_plans(plans, share=0.99 - TOLERANCE / OBJECTIVE_TOLERANCE)
