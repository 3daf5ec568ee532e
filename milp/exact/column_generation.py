"""Column generation: the prices that give the lowest dual bound over one corner."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.dual_bounds import DualBounds, Target
from milp.exact.kernels.labels import DualPrices
from milp.exact.master import Master, MasterSolution
from milp.exact.problem import Column, Problem
from milp.exact.sources import RouteSource

_SMOOTHING = (0.7, 0.35, 0.0)
_RELATIVE_PRECISION = 0.05


class ColumnGeneration:
    """The master program suggests prices, and the source answers with routes and a certificate."""

    def __init__(
        self, problem: Problem, budget: Budget, bounds: DualBounds, source: RouteSource
    ) -> None:
        self._problem, self._budget = problem, budget
        self._bounds, self._source = bounds, source
        self._master = Master(problem, budget)

    def tighten(
        self, target: Target, start: Sequence[Column], precision: float, effort: float
    ) -> None:
        """Add a certificate within `precision`, in typical stops, of the best for this target."""
        self._gap = partial(self._bounds.distance, target=target)
        known = self._lowest = min(self._bounds.certificates, key=self._gap)
        # The centre has the best prices so far, but its dual bound may be a guess.
        self._centre, self._confirmed_at = known, self._budget.work
        self._master.set_target(target)
        self._master.add(tables.from_columns(self._problem, start), range(len(start)))
        try:
            while self._gap(self._lowest) >= 0 and (solution := self._master.solve()):
                enough = solution.reach + max(precision, _RELATIVE_PRECISION * solution.reach)
                is_due = self._budget.work - self._confirmed_at > 2 * self._source.overhead
                is_guess = self._centre is not self._lowest
                if is_guess and (is_due or self._gap(self._centre) < max(enough, 0)):
                    self._confirm(self._centre.prices, effort)
                gap = self._gap(self._lowest)
                if gap < 0 or (gap > enough and self._improve(solution, effort)):
                    continue
                # The program is solved. Forbidding its cycles tightens it, but slows the pricing.
                is_quick = self._source.overhead < 10 * effort
                if not (is_quick and self._source.forbid_cycles(solution.used)):
                    return
                self._master.drop_cycles()
        finally:
            if self._lowest is not known:
                self._bounds.add(self._lowest)

    def _improve(self, solution: MasterSolution, effort: float) -> bool:
        """Give the program routes that raise its reach, and say whether there are any."""
        if self._add_from_pool(solution):
            return True
        # Duals jump about; prices nearer to the best so far find better routes.
        for smoothing in _SMOOTHING:
            prices = _between(solution.prices, self._centre.prices, smoothing)
            if (best := self._source.guess_values(prices)) is not None:
                guess = self._bounds.certify(prices, best)
                self._centre = min(self._centre, guess, key=self._gap)
                if self._add_from_pool(solution):
                    return True
        for smoothing in _SMOOTHING:
            self._confirm(_between(solution.prices, self._centre.prices, smoothing), effort)
            if self._gap(self._lowest) < 0 or self._add_from_pool(solution):
                return True
        return False

    def _confirm(self, prices: DualPrices, effort: float) -> None:
        certificate = self._bounds.certify(prices, self._source.best_values(prices, effort))
        self._centre = self._lowest = min(self._lowest, certificate, key=self._gap)
        self._confirmed_at = self._budget.work

    def _add_from_pool(self, solution: MasterSolution) -> bool:
        pool = self._source.pool
        gains = tables.valued(self._problem, pool, solution.prices)[0]
        gains -= solution.thresholds[pool.truck_class]
        self._budget.spend(50_000 + 20 * len(gains))
        rows = np.flatnonzero(gains > 1e-8)
        best, _ = tables.highest(gains[rows], 20 + 5 * len(self._problem.classes))
        return self._master.add(pool, rows[best]) > 0


def _between(one: DualPrices, other: DualPrices, share: float) -> DualPrices:
    return DualPrices(
        (1 - share) * one.satisfaction + share * other.satisfaction,
        (1 - share) * one.cost + share * other.cost,
        (1 - share) * one.stations + share * other.stations,
    )
