"""Where routes come from: a full enumeration if it fits, else `milp.exact.priced_routes`."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats
from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.kernels.labels import DualPrices
from milp.exact.kernels.packing import RouteTable
from milp.exact.problem import Column, Problem

_ROUTES_MEMORY_SHARE = 0.25


class RouteSource(Protocol):
    """`effort` is roughly the work that a call may take."""

    pool: RouteTable
    """The routes at hand. Some may serve a station twice."""

    overhead: float
    """The work that a call takes on top of its effort."""

    @property
    def is_two_way(self) -> bool:
        """Whether it prices from both ends of a route."""
        return False

    def allows(self, routes: RouteTable) -> NDArray[np.bool_]:
        """Which of some other routes it could make too."""
        return np.ones(len(routes.cost), dtype=bool)

    def best_values(self, prices: DualPrices, effort: float) -> Floats:
        """By class, a value that no feasible route exceeds. Good routes join the pool."""

    def guess_values(self, prices: DualPrices) -> Floats | None:
        """As `best_values`, but quicker and perhaps too low; None if there is no quicker way."""
        return None

    def above(self, prices: DualPrices, floors: Floats, effort: float) -> tuple[RouteTable, Floats]:
        """Feasible routes worth more than their class's floor, and the most that others are."""

    def forbid_cycles(self, columns: Iterable[Column]) -> bool:
        """Stop making these columns' cycles, if they have any, and say whether that is news."""


def most_routes(problem: Problem, budget: Budget) -> int:
    """The routes that memory allows, with their copies and the packing search's lists."""
    route_bytes = 24 + 8 * problem.words + 8 * problem.most_stops
    total_bytes = 3 * route_bytes + 4 * problem.most_trucks + 40
    return max(1, int(_ROUTES_MEMORY_SHARE * budget.memory_bytes / total_bytes))


class EnumeratedRoutes(RouteSource):
    """Every route is in the pool."""

    def __init__(self, problem: Problem, routes: RouteTable) -> None:
        self._problem, self.pool = problem, routes
        self.overhead = 50.0 * len(routes.cost)

    def best_values(self, prices: DualPrices, effort: float) -> Floats:
        return tables.valued(self._problem, self.pool, prices)[1]

    def above(self, prices: DualPrices, floors: Floats, effort: float) -> tuple[RouteTable, Floats]:
        return self.pool, floors

    def forbid_cycles(self, columns: Iterable[Column]) -> bool:
        return False
