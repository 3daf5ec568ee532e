"""Enumerating every route that a plan on the front may need."""

import math

import numpy as np

from milp.exact import routes as tables
from milp.exact.budget import SECOND, Budget
from milp.exact.kernels.labels import DualPrices
from milp.exact.kernels.packing import RouteTable
from milp.exact.labelling import Labelling
from milp.exact.problem import Problem

_LEVEL_WORK = 200_000  # what a level takes however few its labels
_TELLING_SIZE = 10_000  # smaller levels say little about the later ones
_MEMORY_SHARE = 0.75


class Enumeration:
    """A try gives up as soon as it foresees too much work, and remembers how much that was."""

    def __init__(self, problem: Problem, budget: Budget, most_routes: int) -> None:
        self._problem, self._budget, self._most_routes = problem, budget, most_routes
        self._foreseen_work = 0.0

    def is_worth_a_try(self) -> bool:
        """Whether the other methods have had their chance, and there is time enough."""
        budget = self._budget
        return 0 < self._foreseen_work < min(8 * budget.work, 0.3 * SECOND * budget.remaining_s)

    def routes(self) -> RouteTable | None:
        """None if there are too many for the budget's work or memory."""
        problem, budget, most = self._problem, self._budget, self._most_routes
        free = DualPrices(0.0, 0.0, np.zeros(problem.stations))
        unguided = tables.unguided(problem)
        found, started_at = [tables.from_columns(problem, [])], budget.work
        self._foreseen_work *= 2  # in case this try is cut short
        for truck_class in range(len(problem.classes)):
            search = Labelling(
                problem, budget, truck_class, free, unguided, -np.inf, 2**62, None, _MEMORY_SHARE
            )
            sizes, before = [1], budget.work
            for labels, memory in search.levels():
                found.append(search.finish(labels, memory, most)[0])
                most -= len(found[-1].cost)
                sizes.append(len(labels))
                coming = _coming_sizes(sizes, problem.most_stops)
                if search.missed > -np.inf or max(coming) > search.widest:
                    self._foreseen_work = math.inf
                    return None
                label_work = max(budget.work - before - _LEVEL_WORK, 0) / sizes[-2]
                to_come, before = label_work * sum(coming), budget.work
                self._foreseen_work = max(self._foreseen_work, before - started_at + to_come)
                if to_come > budget.spare_work:
                    return None
        return tables.join(found)


def _coming_sizes(sizes: list[int], most_stops: int) -> list[float]:
    """The last level's size and those of all later ones, if their growth goes on slowing.

    It usually slows less than this assumes, so the guess errs low.
    """
    coming = [float(sizes[-1])]
    if len(sizes) >= 3 and sizes[-1] >= _TELLING_SIZE:
        growth = sizes[-1] / sizes[-2]
        slowing = min(growth / (sizes[-2] / sizes[-3]), 0.7)
        for _ in range(most_stops + 1 - len(sizes)):
            growth *= slowing
            coming.append(coming[-1] * growth)
    return coming
