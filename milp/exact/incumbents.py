"""The best plans found so far, and the zones where a better one could still lie."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from bss.archive import Archive
from bss.arrays import Floats
from bss.errors import SolverError
from bss.evaluation import Trip, drive, plan_of
from bss.front import OBJECTIVE_TOLERANCE, Plan, pareto_plans
from milp.exact.problem import TOLERANCE, Column, Problem

Phase = Literal["front", "most satisfaction", "its least cost"]


class Incumbents(Archive[Sequence[Column]]):
    """Feasible plans that do not dominate each other, by rising cost."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(TOLERANCE)
        self._problem = problem
        self.phase: Phase = "front"
        self.offer(problem.idle_cost, 0.0, ())

    def offer(self, cost: float, satisfaction: float, item: Sequence[Column]) -> None:
        """Keep disjoint, feasible columns if they make a plan that no known plan matches."""
        problem = self._problem
        if not problem.terms.visit_all or sum(len(each.stops) for each in item) == problem.stations:
            super().offer(cost, satisfaction, item)

    @property
    def minds_cost(self) -> bool:
        return self.phase != "most satisfaction"

    def corners(self) -> tuple[Floats, Floats]:
        """Those of `all_corners` that the search is after just now."""
        costs, satisfactions = self.all_corners()
        if self.phase == "front" or not self.items:
            return costs, satisfactions
        if self.phase == "most satisfaction":
            return costs[-1:], satisfactions[-1:]
        most = self.satisfactions[-1:]
        return costs[-2:-1], most - 4 * TOLERANCE - 2e-12 * most

    def all_corners(self) -> tuple[Floats, Floats]:
        """A plan that none here matches costs at most, and earns at least, what one corner does.

        There is a corner before the first plan, between each two, and after the last.
        """
        step = max(TOLERANCE, self._problem.satisfaction_unit - 2 * TOLERANCE)
        return (
            np.concatenate([self.costs - TOLERANCE, [self._problem.most_cost]]),
            np.concatenate([[-TOLERANCE], self.satisfactions + step]),
        )

    def front(self) -> tuple[Plan, ...]:
        """The plans, worked out afresh from their stops."""
        trips = [self._trips(columns) for columns in self.items]
        plans = [plan_of(each) for each in trips]
        points = np.array([plan.point for plan in plans]).reshape(-1, 2)
        if not (
            np.allclose(points.T, [self.costs, self.satisfactions], rtol=1e-9, atol=TOLERANCE)
            and all(trip.feasible for each in trips for trip in each)
        ):
            raise SolverError("the exact solver's figures for a plan are not the model's")
        return pareto_plans(plans, share=0.99 - TOLERANCE / OBJECTIVE_TOLERANCE)

    def _trips(self, columns: Iterable[Column]) -> list[Trip]:
        stage = self._problem.stage
        free = [iter(group.trucks) for group in self._problem.classes]
        routes = {
            next(free[truck_class]).id: ([stage.stations[stop] for stop in stops], bikes)
            for truck_class, stops, bikes in columns
        }
        return [drive(stage, truck, *routes.get(truck.id, ([], ()))) for truck in stage.trucks]
