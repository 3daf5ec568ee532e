"""Routes built for the prices at hand, where there are too many to enumerate."""

from collections.abc import Iterable, Sequence

import numpy as np

from bss.arrays import Floats, Records
from milp.exact import routes as tables
from milp.exact.budget import SECOND, Budget, OutOfRoomError
from milp.exact.completion import CompletionTable, first_layers
from milp.exact.kernels.labels import CompletionBounds, DualPrices
from milp.exact.kernels.packing import RouteTable
from milp.exact.labelling import Labelling, widest
from milp.exact.ng_sets import NgSets
from milp.exact.pricing import (
    NEW_ROUTES,
    BackwardPricing,
    ForwardPricing,
    PricingResult,
)
from milp.exact.problem import Column, Problem
from milp.exact.sources import RouteSource, most_routes

NARROW = 50
WORTH_A_GUESS = 0.02 * SECOND
"""Forward pricing that takes less than this is not preceded by a heuristic search."""
_PRICING_SHARE = 2
_POOL_ROUTES = 20_000
_TABLES_MEMORY_SHARE = 0.15
_TIE = 1e-11
"""A label is extended only if its bound beats the best route by this much, since ties abound."""


class PricedRoutes(RouteSource):
    """Pricing goes backwards if it can; if not, a beam search comes before forward pricing.

    Either kind of pricing is given up once its labels outgrow the memory.
    """

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self.pool = tables.from_columns(problem, [])
        self.overhead = 0.0
        self._ng_sets = NgSets(problem)
        self._bounding = bounding = problem.by_range() or problem

        self._layers = first_layers(bounding)
        self._most_layers = 8 * self._layers
        self._tables: dict[int, CompletionTable] = {}
        self._filled: tuple[DualPrices, list[CompletionBounds]] | None = None
        self._imbalance = 0.0

        parts = bounding, budget, _TABLES_MEMORY_SHARE * budget.memory_bytes
        self._forward = ForwardPricing(*parts) if ForwardPricing.suits(bounding) else None
        self._backward = BackwardPricing(*parts) if BackwardPricing.suits(bounding) else None
        self._tails: tuple[DualPrices, Records] | None = None
        self._forward_work = 0.0  # of a recent call

    def best_values(self, prices: DualPrices, effort: float) -> Floats:
        if (tails := self._exact_tails(prices)) is not None and self._backward:
            return self._adopt(self._backward.priced(prices, tails))
        by_class, before = self.completions(prices), self._budget.work
        best = tables.valued(self._problem, self.pool, prices)[1] + _TIE
        allowance = _PRICING_SHARE * (effort + self.overhead) / len(by_class)
        found: list[RouteTable] = []
        for truck_class, completions in enumerate(by_class):
            floor, bound = self._beam(truck_class, prices, completions, best, allowance, found)
            self._forward_work, started_at = 0.7 * self._forward_work, self._budget.work
            # With no prices every cycle pays, and such a dual bound is not worth the many labels.
            if bound > floor and self._forward and prices.stations.any():
                guide = self._bounds_by_time(prices)[truck_class], floor
                try:
                    sets = self._ng_sets.sets
                    bound = self._adopt([self._forward.priced(truck_class, prices, sets, guide)])[0]
                except OutOfRoomError:
                    self._forward = None
                finally:  # if it is cut short, the next call must be given more
                    self.overhead = max(self.overhead, self._budget.work - before)
                    self._forward_work = self._budget.work - started_at
            best[truck_class] = max(floor, bound)
        self._refine(self._budget.work - before, effort)
        self._keep(found)
        return best

    def _beam(
        self,
        truck_class: int,
        prices: DualPrices,
        completions: CompletionBounds,
        floors: Floats,
        allowance: float,
        found: list[RouteTable],
    ) -> tuple[float, float]:
        """Add good routes to `found`. Returns the best value met, and the most that was left out.

        A narrow search is often enough; if not, it raises the floor of a wider one.
        """
        problem, budget, sets = self._problem, self._budget, self._ng_sets.sets
        floor, width, last_work = floors[truck_class], NARROW, budget.work + allowance
        last_width = min(widest(problem, budget), 5 * NARROW if self._forward else np.inf)
        while True:
            search = Labelling(
                problem, budget, truck_class, prices, completions, floor, width, sets
            )
            found.append(search.routes(NEW_ROUTES))
            floor = max(floor, tables.valued(problem, found[-1], prices)[1][truck_class] + _TIE)
            if search.unexplored <= floor or budget.work >= last_work or width >= last_width:
                return floor, search.unexplored
            width *= 5

    def guess_values(self, prices: DualPrices) -> Floats | None:
        sets, classes = self._ng_sets.sets, range(len(self._problem.classes))
        try:
            if self._backward:
                tails = self._backward.tails(prices, sets, heuristic=True)
                self._adopt(self._backward.priced(prices, tails))
            elif self._forward and self._forward_work > WORTH_A_GUESS:
                self._adopt([self._forward.priced(each, prices, sets, None) for each in classes])
            else:
                return None
        except OutOfRoomError:
            self._backward = self._forward = None
        return tables.valued(self._problem, self.pool, prices)[1]

    def above(self, prices: DualPrices, floors: Floats, effort: float) -> tuple[RouteTable, Floats]:
        problem, budget = self._problem, self._budget
        by_class, before = self.completions(prices), budget.work
        width = self._width(effort)
        most = max(1, min(width, most_routes(problem, budget) // len(problem.classes)))
        found, missed = [], []
        for truck_class, (completions, floor) in enumerate(zip(by_class, floors, strict=True)):
            search = Labelling(problem, budget, truck_class, prices, completions, floor, width)
            found.append(search.routes(most))
            missed.append(search.missed)
        self._refine(budget.work - before, effort)
        return tables.join(found), np.array(missed)

    def forbid_cycles(self, columns: Iterable[Column]) -> bool:
        if not self._ng_sets.forbid_cycles(columns):
            return False
        self.pool = tables.take(self.pool, np.flatnonzero(self._ng_sets.allow(self.pool)))
        return True

    def completions(self, prices: DualPrices) -> list[CompletionBounds]:
        """By class. They hold until the next call with other prices."""
        by_class = self._bounds_by_time(prices)
        if self._bounding is self._problem:
            return by_class
        metres_a_min = (1 + 1e-12) / self._problem.slowest_pace
        return [c._replace(layer_min=np.inf, layer_m=metres_a_min * c.layer_min) for c in by_class]

    def _bounds_by_time(self, prices: DualPrices) -> list[CompletionBounds]:
        """By the clock of the problem that gives the bounds, which may be the odometer."""
        problem, budget = self._problem, self._budget
        if (tails := self._exact_tails(prices)) is not None and self._backward:
            return [self._backward.completions(prices, tails)] * len(problem.classes)
        if self._filled is None or self._filled[0] is not prices:
            self._filled, before = None, budget.work
            capacities = [group.truck.capacity for group in problem.classes]
            memory_bytes = budget.memory_bytes * _TABLES_MEMORY_SHARE / len(set(capacities))
            filled = {}
            for capacity in dict.fromkeys(capacities):
                if capacity not in self._tables:
                    self._tables[capacity] = CompletionTable(
                        self._bounding, budget, capacity, self._layers, memory_bytes
                    )
                filled[capacity] = self._tables[capacity].fill(prices)
            self._filled = prices, [filled[capacity] for capacity in capacities]
            self.overhead = budget.work - before + len(capacities) * self._label_work * NARROW
        return self._filled[1]

    def _exact_tails(self, prices: DualPrices) -> Records | None:
        if self._backward and (self._tails is None or self._tails[0] is not prices):
            self._tails, before = None, self._budget.work
            try:
                tails = self._backward.tails(prices, self._ng_sets.sets, heuristic=False)
                self._tails = prices, tails
            except OutOfRoomError:
                self._backward = None
            finally:
                self.overhead = max(self._budget.work - before, self.overhead / 2, 1)
        return self._tails[1] if self._backward and self._tails else None

    def _adopt(self, by_class: Sequence[PricingResult]) -> Floats:
        columns = [column for priced in by_class for column in priced.columns]
        self._budget.spend(8_000 * sum(len(column.stops) for column in columns))
        self._keep([tables.from_columns(self._problem, columns)])
        return np.array([priced.best for priced in by_class]) + _TIE

    @property
    def _label_work(self) -> float:
        """What it takes to carry one more label through every level."""
        return 200 * self._problem.stations + 2000

    def _width(self, effort: float) -> int:
        return 4 * NARROW + int(effort / (len(self._problem.classes) * self._label_work))

    def _refine(self, labelling_work: float, effort: float) -> None:
        """Finer tables take longer to fill and leave fewer labels; keep the two in balance."""
        self._imbalance = 0.7 * self._imbalance + 0.3 * labelling_work / self.overhead
        if self._imbalance > 2 and self.overhead < 2 * effort and self._layers < self._most_layers:
            self._tables, self._filled, self._imbalance = {}, None, 0.0
            self._layers *= 2

    def _keep(self, found: list[RouteTable]) -> None:
        """Add to the pool, which forgets its oldest routes when it is full."""
        self.pool = tables.join([self.pool, *found])
        size = len(self.pool.cost)
        most = min(_POOL_ROUTES, most_routes(self._problem, self._budget))
        if size > most:
            self.pool = tables.take(self.pool, np.arange(size - 3 * most // 4, size))
        self._budget.spend(100_000 + 30 * size)
