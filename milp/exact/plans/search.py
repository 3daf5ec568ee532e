"""Rounds of rising effort: better prices, a finer table, and labelling as deep as effort allows."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

from bss.arrays import Floats
from bss.solver import Limits
from milp.exact.budget import SECOND, Budget, OutOfRoomError
from milp.exact.dual_bounds import DualBounds, certify
from milp.exact.incumbents import Incumbents
from milp.exact.kernels.labels import DualPrices
from milp.exact.plans.kernels import LINES
from milp.exact.plans.labelling import PlanLabelling
from milp.exact.plans.prices import STEPS, PriceSearch
from milp.exact.plans.table import Table, details
from milp.exact.problem import Problem

FIRST_EFFORT = 0.6 * SECOND
FIRST_DEPTH = 0.03
FIRST_LABELS = 300.0
_MOST_ROUNDS = 8
_MOST_OVERFLOWS = 3
_GROWTH = 4


class PlanSearch:
    """Closes zones, or at least rules out all of a zone but a band along its edge."""

    def __init__(
        self, problem: Problem, budget: Budget, incumbents: Incumbents, bounds: DualBounds
    ) -> None:
        self._problem, self._budget = problem, budget
        self._incumbents, self._bounds = incumbents, bounds
        self._bounding = problem.by_range() or problem
        self._prices = PriceSearch(problem, budget)

    @threadpool_limits.wrap(1, "blas")  # on small matrices, threads only wait for each other
    def run(self, fleets: Sequence[int], limits: Limits) -> None:
        """Work on the plans that use each of these numbers of trucks."""
        effort, budget = FIRST_EFFORT, self._budget
        for _ in range(_MOST_ROUNDS):
            fleets = [trucks for trucks in fleets if len(self._corners(trucks))]
            is_last = budget.spare_work < 2 * _GROWTH * effort * len(fleets)
            for done, trucks in enumerate(fleets):
                plans, zones = len(self._incumbents.items), len(self._corners(trucks))
                limits.report(f"{plans} plans, {zones} zones still open")
                part = 1 / (len(fleets) - done)
                with budget.portion(part * budget.remaining_work, part):
                    self._round(trucks, budget.spare_work / 2 if is_last else effort, is_last)
            if is_last:
                return
            effort *= _GROWTH

    def _corners(self, trucks: int) -> Floats:
        corners = self._incumbents.corners()
        return np.column_stack(corners)[self._bounds.open_zones(*corners)[trucks]]

    def _round(self, trucks: int, effort: float, is_last: bool) -> None:
        """Prices get about half of the effort, the table as much, and the labels all of it."""
        budget, bounds = self._budget, self._bounds
        if not len(corners := self._corners(trucks)):
            return
        rough, fine = details(self._bounding, budget.memory_bytes, effort / 2 / STEPS, effort / 2)
        lines = self._prices.tune(Table(self._bounding, budget, rough), trucks, corners)
        table = Table(self._bounding, budget, fine)
        best = table.fill(lines)
        for line in range(LINES):
            weights = lines.satisfaction.item(line), lines.cost.item(line)
            prices = DualPrices(*weights, lines.stations[:, line].copy())
            bounds.add(certify(self._problem, prices, best[:, line]))
        with budget.portion(math.inf if is_last else effort):
            self._deepen(trucks, table, best)

    def _deepen(self, trucks: int, table: Table, best: Floats) -> None:
        """Label ever deeper under the table's lines, with about as many labels for each corner.

        A corner that lies deeper is moved up and to the left, and that point is ruled out instead.
        """
        problem, budget, bounds = self._problem, self._budget, self._bounds
        costs, records = np.zeros(1), np.array([[0.0], [FIRST_DEPTH], [1.0]])
        quota, work, overflows = FIRST_LABELS, 0.0, 0
        while len(corners := self._corners(trucks)) and overflows < _MOST_OVERFLOWS:
            # A new corner takes over the record of the zone that it was cut from.
            rows = costs.searchsorted(corners[:, 0]).clip(max=len(costs) - 1)
            costs, records = corners[:, 0], records[:, rows]
            searched, scales, labels = records  # labels grow e-fold with each scale of depth
            if not (is_due := labels < quota / 1.5).any():
                quota *= _GROWTH
                continue
            steps = np.minimum(scales * np.log(quota / labels), FIRST_DEPTH + searched / 3)[is_due]
            gaps = bounds.lagrangian[:, trucks, None] - bounds.heights(*corners[is_due].T)
            shifts = (gaps[-LINES:].min(axis=0) - searched[is_due] - steps).clip(min=0)
            moved = corners[is_due] + np.outer(
                shifts, [-problem.stop_cost, problem.stop_satisfaction]
            )

            labelling = PlanLabelling(problem, budget, table, best, trucks, moved)
            before, started_s, is_done = budget.work, budget.clock.elapsed_s, False
            with suppress(OutOfRoomError), budget.portion(_GROWTH**2 * work + FIRST_EFFORT):
                labelling.offer(self._incumbents)
                bounds.rule_out(trucks, moved)
                is_done = True
            met, work = labelling.labels.clip(min=labels[is_due]), budget.work - before
            growth = np.log(met / labels[is_due]).clip(min=0.05)
            if not is_done:
                scales[is_due], overflows = steps / growth.clip(min=1) / 2, overflows + 1
                continue
            scales[is_due], labels[is_due] = steps / growth, met
            searched[is_due] += steps
            seconds = max(budget.clock.elapsed_s - started_s, 1e-6)
            if (passes := min(budget.remaining_work / work, budget.remaining_s / seconds)) < 1.5:
                return
            if met.max() > quota / 3:
                quota *= min(_GROWTH, passes / 1.3)
