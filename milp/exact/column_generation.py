"""Column generation: the prices that give the lowest dual bound over one corner."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.cuts import Cuts
from milp.exact.dual_bounds import Certificate, Target, certify, distance
from milp.exact.kernels.labels import DualPrices
from milp.exact.master import Master, MasterSolution
from milp.exact.problem import Column, Problem
from milp.exact.sources import RouteSource


class _Pace(NamedTuple):
    smoothing: tuple[float, ...]  # the shares of the centre in the prices that are tried
    entering: int  # routes for each solve of the program
    patience: float  # a guess is confirmed after so many times the work that that takes
    precision: float  # as a share of the reach


_ONE_WAY = _Pace((0.7, 0.35, 0.0), 20, 2, 0.05)
_TWO_WAY = _Pace((0.6, 0.0), 50, 6, 0.12)
"""Pricing from both ends guesses much better, and its routes differ more."""


class ColumnGeneration:
    """The master program suggests prices, and the source answers with routes and a certificate."""

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        source: RouteSource,
        weights: tuple[float, float] | None = None,
        cuts: Cuts | None = None,
    ) -> None:
        self._problem, self._budget, self._source = problem, budget, source
        self.master = Master(problem, budget, weights, cuts or Cuts(problem))
        self._pace = _TWO_WAY if source.is_two_way else _ONE_WAY
        self.solution: MasterSolution | None = None

    def tighten(
        self,
        target: Target,
        known: Certificate,
        start: Sequence[Column],
        precision: float,
        effort: float,
        least_gap: float = 0.0,
    ) -> None:
        """Bring `lowest` from a known certificate to within `precision` of the best for a target.

        That is in typical stops. `lowest` is valid whenever the search is cut short.
        """
        self._gap, self.lowest = partial(distance, self._problem, target=target), known
        # The centre has the best prices so far, but its dual bound may be a guess.
        self._centre, self._confirmed_at = known, self._budget.work
        self.master.set_target(target)
        routes = tables.from_columns(self._problem, start)
        self.master.add(routes, np.flatnonzero(self._source.allows(routes)))
        while self._gap(self.lowest) >= least_gap and (solution := self.master.solve()):
            self.solution = solution
            enough = solution.reach + max(precision, self._pace.precision * solution.reach)
            is_due = (
                self._budget.work - self._confirmed_at > self._pace.patience * self._source.overhead
            )
            is_guess = self._centre is not self.lowest
            if is_guess and (is_due or self._gap(self._centre) < max(enough, least_gap)):
                self._confirm(self._centre.prices, effort)
            gap = self._gap(self.lowest)
            if gap < least_gap or (gap > enough and self._improve(solution, effort)):
                continue
            # The program is solved. Forbidding its cycles tightens it, but slows the pricing.
            is_quick = self._source.overhead < 10 * effort
            if not (is_quick and self._source.forbid_cycles(solution.shares)):
                return
            self.master.keep_only(self._source.allows)

    def _improve(self, solution: MasterSolution, effort: float) -> bool:
        """Give the program routes that raise its reach, and say whether there are any."""
        if self._add_from_pool(solution):
            return True
        # Duals jump about; prices nearer to the best so far find better routes.
        for smoothing in self._pace.smoothing:
            prices = _between(solution.prices, self._centre.prices, smoothing)
            if (best := self._source.guess_values(prices)) is not None:
                guess = certify(self._problem, prices, best)
                self._centre = min(self._centre, guess, key=self._gap)
                if self._add_from_pool(solution):
                    return True
        for smoothing in self._pace.smoothing:
            self._confirm(_between(solution.prices, self._centre.prices, smoothing), effort)
            if self._gap(self.lowest) < 0 or self._add_from_pool(solution):
                return True
        return False

    def _confirm(self, prices: DualPrices, effort: float) -> None:
        certificate = certify(self._problem, prices, self._source.best_values(prices, effort))
        self._centre = self.lowest = min(self.lowest, certificate, key=self._gap)
        self._confirmed_at = self._budget.work

    def _add_from_pool(self, solution: MasterSolution) -> bool:
        pool = self._source.pool
        gains = tables.valued(self._problem, pool, solution.prices)[0]
        gains -= solution.thresholds[pool.truck_class]
        self._budget.spend(50_000 + 20 * len(gains))
        rows = np.flatnonzero(gains > 1e-8)
        best, _ = tables.highest(gains[rows], self._pace.entering + 5 * len(self._problem.classes))
        return self.master.add(pool, rows[best]) > 0


def _between(one: DualPrices, other: DualPrices, share: float) -> DualPrices:
    return DualPrices(
        one.satisfaction + share * (other.satisfaction - one.satisfaction),
        one.cost + share * (other.cost - one.cost),
        (1 - share) * one.stations + share * other.stations,
        one.cuts._replace(sums=(1 - share) * one.cuts.sums + share * other.cuts.sums),
    )
