"""The best plans found so far, and the zones where a better one could still lie."""

from collections.abc import Iterable, Sequence

import numpy as np

from bss.errors import SolverError
from bss.evaluation import evaluate
from bss.front import Plan, pareto_plans
from milp.exact.kernels.labels import Floats
from milp.exact.problem import TOLERANCE, Problem, Tour


class Archive:
    """Feasible plans that do not dominate each other, by rising cost."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.costs, self.satisfactions = np.empty(0), np.empty(0)
        self.plans: list[Sequence[Tour]] = []
        self.offer(problem.idle_cost, 0.0, ())

    def offer(self, cost: float, satisfaction: float, tours: Sequence[Tour]) -> None:
        """Keep disjoint, feasible tours if they make a plan that no known plan matches."""
        problem = self._problem
        if problem.network.visit_all and sum(len(stops) for _, stops in tours) < problem.stations:
            return
        cheaper = int((self.costs - TOLERANCE).searchsorted(cost, side="right"))
        if cheaper and self.satisfactions[cheaper - 1] + TOLERANCE >= satisfaction:
            return
        first = int(self.costs.searchsorted(cost))
        last = int(self.satisfactions.searchsorted(satisfaction, side="right"))
        self.costs = np.concatenate([self.costs[:first], [cost], self.costs[last:]])
        self.satisfactions = np.concatenate(
            [self.satisfactions[:first], [satisfaction], self.satisfactions[last:]]
        )
        self.plans[first:last] = [tours]

    def corners(self) -> tuple[Floats, Floats]:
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
        plans = [evaluate(self._problem.stage, self._station_ids(tours)) for tours in self.plans]
        points = np.array([plan.point for plan in plans]).reshape(-1, 2)
        if not np.allclose(points.T, [self.costs, self.satisfactions], rtol=1e-9, atol=TOLERANCE):
            raise SolverError("the exact solver's figures for a plan are not the model's")
        return pareto_plans(plans)

    def _station_ids(self, tours: Iterable[Tour]) -> dict[str, list[str]]:
        stations = self._problem.stage.stations
        free = [iter(group.trucks) for group in self._problem.classes]
        return {
            next(free[truck_class]).id: [stations[stop].id for stop in stops]
            for truck_class, stops in tours
        }
