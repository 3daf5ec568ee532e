"""Listing every route that a plan on the front may need."""

import math

import numpy as np

from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.kernels.labels import Prices
from milp.exact.kernels.packing import Routes
from milp.exact.labelling import Labelling
from milp.exact.problem import Problem

_LEVEL_WORK = 200_000  # what a level takes however few its labels


class Listing:
    """A try gives up as soon as it foresees too much work, and `foreseen_work` says how much."""

    def __init__(self, problem: Problem, budget: Budget, most_routes: int) -> None:
        self._problem, self._budget, self._most_routes = problem, budget, most_routes
        self.foreseen_work = 0.0

    def routes(self) -> Routes | None:
        """None if there are too many for the budget's work or memory."""
        problem, budget, most = self._problem, self._budget, self._most_routes
        free = Prices(0.0, 0.0, np.zeros(problem.stations))
        unguided = tables.unguided(problem)
        found, started_at = [tables.from_tours(problem, [])], budget.work
        for truck_class in range(len(problem.classes)):
            search = Labelling(problem, budget, truck_class, free, unguided, -np.inf, 2**62)
            sizes, before = [1], budget.work
            for labels, memory in search.levels():
                found.append(search.finish(labels, memory, most)[0])
                most -= len(found[-1].cost)
                if search.missed > -np.inf:
                    self.foreseen_work = math.inf
                    return None
                label_work = max(budget.work - before - _LEVEL_WORK, 0) / sizes[-1]
                sizes.append(len(labels))
                to_come = label_work * _labels_to_come(sizes, problem.stations)
                self.foreseen_work = max(self.foreseen_work, budget.work - started_at + to_come)
                if to_come > budget.remaining_work:
                    return None
                before = budget.work
        return tables.join(found)


def _labels_to_come(sizes: list[int], most_levels: int) -> float:
    """The last level's labels and those of all later ones, if their growth goes on slowing.

    It usually slows less than this assumes, so the guess errs low.
    """
    size = total = float(sizes[-1])
    if len(sizes) >= 3:
        growth = sizes[-1] / sizes[-2]
        slowing = min(growth / (sizes[-2] / sizes[-3]), 0.8)
        for _ in range(most_levels + 1 - len(sizes)):
            growth *= slowing
            size *= growth
            total += size
    return total
