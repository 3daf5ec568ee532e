"""Routes built for the prices at hand, where there are too many to enumerate."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats
from milp.exact import routes as tables
from milp.exact.budget import SECOND, Budget, OutOfRoomError
from milp.exact.completion import CompletionTable, first_layers
from milp.exact.cuts import never_forgetting
from milp.exact.kernels.labels import CompletionBounds, DualPrices
from milp.exact.kernels.packing import RouteTable
from milp.exact.labelling import Labelling, widest
from milp.exact.ng_sets import NgSets
from milp.exact.pricing import FEW_ROUTES, Guide, Pricing
from milp.exact.problem import Branch, Column, Problem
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
    """Pricing works from both ends if it can; if not, a beam search comes first.

    Pricing is given up once its labels outgrow the memory.
    """

    def __init__(self, problem: Problem, budget: Budget, ng_sets: NgSets | None = None) -> None:
        self._problem, self._budget = problem, budget
        self.pool = tables.from_columns(problem, [])
        self.overhead = 0.0
        self._ng_sets = ng_sets or NgSets(problem)
        self._bounding = bounding = problem.by_range() or problem

        self._layers = first_layers(bounding)
        self._most_layers = 8 * self._layers
        self._tables: dict[int, CompletionTable] = {}
        self._filled: tuple[DualPrices, list[CompletionBounds]] | None = None
        self._imbalance = 0.0

        self._pricing: Pricing | None = None
        if Pricing.suits(bounding, room := _TABLES_MEMORY_SHARE * budget.memory_bytes):
            self._pricing = Pricing(bounding, budget, room, self._ng_sets)
        self._forward_work = self._guess_work = 0.0  # of a recent call

    def within(self, problem: Problem) -> "PricedRoutes":
        """A source for a branch of the problem. The two share their ng-sets."""
        source = PricedRoutes(problem, self._budget, self._ng_sets)
        source.pool = tables.take(self.pool, np.flatnonzero(source.allows(self.pool)))
        return source

    @property
    def is_exact(self) -> bool:
        """Whether it finds the best ng-route, rather than only a beam search's bound."""
        return self._pricing is not None

    @property
    def is_two_way(self) -> bool:
        return self._pricing is not None and self._pricing.is_two_way

    def allows(self, routes: RouteTable) -> NDArray[np.bool_]:
        problem = self._problem
        return self._ng_sets.allow(routes) & tables.keep_to(problem, problem.branch, routes)

    def best_values(self, prices: DualPrices, effort: float) -> Floats:
        before, classes = self._budget.work, range(len(self._problem.classes))
        with self._two_way() as pricing:
            if pricing:
                try:
                    return self._priced(pricing, prices, dict.fromkeys(classes))
                finally:  # if it is cut short, the next call must be given more
                    self.overhead = max(self._budget.work - before, self.overhead / 2)
        by_class = self.completions(prices)
        before = self._budget.work
        best = tables.valued(self._problem, self.pool, prices)[1] + _TIE
        allowance = _PRICING_SHARE * (effort + self.overhead) / len(by_class)
        found: list[RouteTable] = []
        for truck_class, completions in enumerate(by_class):
            floor, bound = self._beam(truck_class, prices, completions, best, allowance, found)
            self._forward_work, started_at = 0.7 * self._forward_work, self._budget.work
            # With no prices every cycle pays, and such a dual bound is not worth the many labels.
            if bound > floor and self._pricing and prices.stations.any():
                guide = self._bounds_by_time(prices)[truck_class], floor
                try:
                    bound = self._priced(self._pricing, prices, {truck_class: guide})[0]
                except OutOfRoomError:
                    self._pricing = None
                finally:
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
        last_width = min(widest(problem, budget), 5 * NARROW if self._pricing else np.inf)
        while True:
            search = Labelling(
                problem, budget, truck_class, prices, completions, floor, width, sets
            )
            found.append(search.routes(FEW_ROUTES))
            floor = max(floor, tables.valued(problem, found[-1], prices)[1][truck_class] + _TIE)
            if search.unexplored <= floor or budget.work >= last_work or width >= last_width:
                return floor, search.unexplored
            width *= 5

    def guess_values(self, prices: DualPrices) -> Floats | None:
        pricing, before = self._pricing, self._budget.work
        if pricing is None:
            return None
        if (
            self.overhead < 2 * self._guess_work
            if pricing.is_two_way
            else self._forward_work <= WORTH_A_GUESS
        ):
            return None
        try:
            self._keep([tables.from_columns(self._problem, pricing.guessed(prices))])
        except OutOfRoomError:
            self._pricing = None
        self._guess_work = self._budget.work - before
        return tables.valued(self._problem, self.pool, prices)[1]

    def above(self, prices: DualPrices, floors: Floats, effort: float) -> tuple[RouteTable, Floats]:
        problem, budget = self._problem, self._budget
        by_class, before = self.completions(prices, floors), budget.work
        prices = never_forgetting(prices)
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

    def narrowed(self, prices: DualPrices, floors: Floats) -> Branch:
        """The problem's branch, with fewer arcs if the routes above the floors do without them."""
        with self._two_way() as pricing:
            if pricing:
                return pricing.narrowed(prices, floors)
        return self._problem.branch

    def completions(
        self, prices: DualPrices, floors: Floats | None = None
    ) -> list[CompletionBounds]:
        """By class, for the routes above its floor. They hold until a call with other prices."""
        by_class, before = None, self._budget.work
        with self._two_way() as pricing:
            if pricing and floors is not None:
                try:
                    by_class = [pricing.completions(prices, floors)] * len(floors)
                finally:
                    self.overhead = max(self._budget.work - before, self.overhead / 2)
        by_class = by_class or self._bounds_by_time(prices)
        if self._bounding is self._problem:
            return by_class
        metres_a_min = (1 + 1e-12) / self._problem.slowest_pace
        return [c._replace(layer_min=np.inf, layer_m=metres_a_min * c.layer_min) for c in by_class]

    def _bounds_by_time(self, prices: DualPrices) -> list[CompletionBounds]:
        """By the clock of the problem that gives the bounds, which may be the odometer."""
        problem, budget = self._problem, self._budget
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

    @contextmanager
    def _two_way(self) -> Iterator[Pricing | None]:
        """The pricing, if it works from both ends. If memory runs out, go on after the block."""
        try:
            yield self._pricing if self.is_two_way else None
        except OutOfRoomError:
            self._pricing = None

    def _priced(
        self, pricing: Pricing, prices: DualPrices, guides: dict[int, Guide | None]
    ) -> Floats:
        best, columns = pricing.priced(prices, guides)
        self._guess_work *= 0.9
        self._keep([tables.from_columns(self._problem, columns)])
        return best + _TIE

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
