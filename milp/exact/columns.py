"""Column generation: the prices that give the lowest ceiling over one corner."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.ceilings import Aim, Ceilings
from milp.exact.kernels.labels import Prices
from milp.exact.master import Master, Solution
from milp.exact.problem import Problem, Tour
from milp.exact.sources import RouteSource

_SMOOTHING = (0.7, 0.35, 0.0)
_RELATIVE_PRECISION = 0.05


class ColumnGeneration:
    """The master program suggests prices, and the source answers with routes and a certificate."""

    def __init__(
        self, problem: Problem, budget: Budget, ceilings: Ceilings, source: RouteSource
    ) -> None:
        self._problem, self._budget = problem, budget
        self._ceilings, self._source = ceilings, source
        self._master = Master(problem, budget)

    def tighten(self, aim: Aim, start: Sequence[Tour], precision: float, effort: float) -> None:
        """Add a certificate within `precision`, in typical stops, of the best for this aim."""
        gap = partial(self._ceilings.distance, aim=aim)
        known = lowest = min(self._ceilings.certificates, key=gap)
        self._master.aim(aim)
        self._master.add(tables.from_tours(self._problem, start), range(len(start)))
        try:
            while gap(lowest) >= 0 and (solution := self._master.solve()):
                if gap(lowest) - solution.reach > max(
                    precision, _RELATIVE_PRECISION * solution.reach
                ):
                    improved = self._add_from_pool(solution)
                    # Duals jump about; prices nearer to the best so far find better routes.
                    for smoothing in _SMOOTHING:
                        if improved or gap(lowest) < 0:
                            break
                        prices = _between(solution.prices, lowest.prices, smoothing)
                        best = self._source.best_values(prices, effort)
                        lowest = min(lowest, self._ceilings.certify(prices, best), key=gap)
                        improved = self._add_from_pool(solution)
                    if improved:
                        continue
                # The program is solved. If it leans on routes with cycles, it can be made tighter.
                if not self._source.forbid_cycles(solution.used):
                    return
                self._master.drop_cycles()
        finally:
            if lowest is not known:
                self._ceilings.add(lowest)

    def _add_from_pool(self, solution: Solution) -> bool:
        pool = self._source.pool
        gains = tables.valued(self._problem, pool, solution.prices)[0]
        gains -= solution.thresholds[pool.truck_class]
        self._budget.spend(50_000 + 20 * len(gains))
        rows = np.flatnonzero(gains > 1e-8)
        best, _ = tables.highest(gains[rows], 20 + 5 * len(self._problem.classes))
        return self._master.add(pool, rows[best]) > 0


def _between(one: Prices, other: Prices, share: float) -> Prices:
    return Prices(
        (1 - share) * one.satisfaction + share * other.satisfaction,
        (1 - share) * one.cost + share * other.cost,
        (1 - share) * one.stations + share * other.stations,
    )
