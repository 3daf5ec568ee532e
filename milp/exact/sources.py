"""Where routes come from: a complete list if there is one, else labelling on demand."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from bss.arrays import Floats, Records
from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.completion import CompletionTable, first_layers
from milp.exact.kernels.labels import Completions, Prices
from milp.exact.kernels.packing import Routes
from milp.exact.labelling import Labelling, widest
from milp.exact.neighbourhoods import Neighbourhoods
from milp.exact.pricing import BackwardPricing, ForwardPricing, OutOfRoomError, Priced
from milp.exact.problem import Problem, Tour

NARROW = 50
_PRICING_SHARE = 2
_NEW_ROUTES = 20
_POOL_ROUTES = 20_000
_ROUTES_MEMORY_SHARE = 0.25
_TABLES_MEMORY_SHARE = 0.15
_TIE = 1e-11
"""A label must promise this much more than the best route, or it is not followed. Ties abound."""


class RouteSource(Protocol):
    """`effort` is roughly the work that a call may take."""

    pool: Routes
    """The routes at hand. Some may serve a station twice."""

    overhead: float
    """The work that a call takes on top of its effort."""

    def best_values(self, prices: Prices, effort: float) -> Floats:
        """By class, a value that no feasible route exceeds. Good routes join the pool."""

    def guess_values(self, prices: Prices) -> Floats | None:
        """As `best_values`, but quicker and perhaps too low; None if there is no quicker way."""
        return None

    def above(self, prices: Prices, floors: Floats, effort: float) -> tuple[Routes, Floats]:
        """Feasible routes worth more than their class's floor, and the most that others are."""

    def forbid_cycles(self, tours: Iterable[Tour]) -> bool:
        """Stop making these tours' cycles, if they have any, and say whether that is news."""


def most_routes(problem: Problem, budget: Budget) -> int:
    """The routes that memory allows, with their copies and the packing search's lists."""
    route_bytes = 24 + 8 * problem.words + 8 * problem.most_stops
    total_bytes = 3 * route_bytes + 4 * problem.most_trucks + 40
    return max(1, int(_ROUTES_MEMORY_SHARE * budget.memory_bytes / total_bytes))


class ListedRoutes(RouteSource):
    """Every route is in the pool."""

    def __init__(self, problem: Problem, routes: Routes) -> None:
        self._problem, self.pool = problem, routes
        self.overhead = 50.0 * len(routes.cost)

    def best_values(self, prices: Prices, effort: float) -> Floats:
        return tables.valued(self._problem, self.pool, prices)[1]

    def above(self, prices: Prices, floors: Floats, effort: float) -> tuple[Routes, Floats]:
        return self.pool, floors

    def forbid_cycles(self, tours: Iterable[Tour]) -> bool:
        return False


class LabelledRoutes(RouteSource):
    """Routes are built for the prices at hand, with completion bounds to cut the search short."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self.pool = tables.from_tours(problem, [])
        self.overhead = 0.0
        self._neighbourhoods = Neighbourhoods(problem)
        self._bounding = bounding = problem.by_range() or problem
        self._layers = first_layers(bounding)
        self._most_layers = 8 * self._layers
        self._tables: dict[int, CompletionTable] = {}
        self._filled: tuple[Prices, list[Completions]] | None = None
        self._imbalance = 0.0
        parts = bounding, budget, _TABLES_MEMORY_SHARE * budget.memory_bytes
        self._forward = ForwardPricing(*parts) if ForwardPricing.suits(bounding) else None
        self._backward = BackwardPricing(*parts) if BackwardPricing.suits(bounding) else None
        self._tails: tuple[Prices, Records] | None = None
        self._misses = 0.0  # lately, how often a narrow search was not enough

    def best_values(self, prices: Prices, effort: float) -> Floats:
        problem, budget = self._problem, self._budget
        if (tails := self._exact_tails(prices)) is not None and self._backward:
            return self._adopt(self._backward.priced(prices, tails))
        by_class, before = self.completions(prices), budget.work
        best = tables.valued(problem, self.pool, prices)[1] + _TIE
        allowance = _PRICING_SHARE * (effort + self.overhead) / len(by_class)
        found = []
        for truck_class, completions in enumerate(by_class):
            # A narrow search is often enough; if not, it raises the floor of a wider one.
            width, last_work = NARROW, budget.work + allowance
            while True:
                search = Labelling(
                    problem,
                    budget,
                    truck_class,
                    prices,
                    self.for_labels(completions),
                    best[truck_class],
                    width,
                    self._neighbourhoods.sets,
                )
                found.append(search.routes(_NEW_ROUTES))
                best = np.maximum(best, tables.valued(problem, found[-1], prices)[1] + _TIE)
                is_exact = search.unexplored <= best[truck_class]
                if is_exact or budget.work >= last_work or width >= widest(problem, budget):
                    break
                if self._forward and width > NARROW:
                    break
                width *= 5
            bound = search.unexplored
            self._misses += 0.3 * (float(not is_exact) - self._misses)
            if not is_exact and self._forward and prices.stations.any():
                try:
                    guide = completions, best[truck_class]
                    priced = self._forward.priced(
                        truck_class, prices, self._neighbourhoods.sets, guide
                    )
                    bound = self._adopt([priced])[0]
                except OutOfRoomError:
                    self._forward = None
                finally:
                    self.overhead = max(self.overhead, budget.work - before)
            best[truck_class] = max(best[truck_class], bound)
        self._refine(budget.work - before, effort)
        self._keep(found)
        return best

    def guess_values(self, prices: Prices) -> Floats | None:
        sets, classes = self._neighbourhoods.sets, range(len(self._problem.classes))
        try:
            if self._backward:
                self._adopt(self._backward.priced(prices, self._backward.tails(prices, sets, True)))
            elif self._forward and self._misses > 0.5:
                self._adopt([self._forward.priced(each, prices, sets, None) for each in classes])
            else:
                return None
        except OutOfRoomError:
            self._backward = self._forward = None
        return tables.valued(self._problem, self.pool, prices)[1]

    def _adopt(self, by_class: Sequence[Priced]) -> Floats:
        tours = [tour for priced in by_class for tour in priced.tours]
        self._budget.spend(8_000 * sum(len(tour.stops) for tour in tours))
        self._keep([tables.from_tours(self._problem, tours)])
        return np.array([priced.best for priced in by_class]) + _TIE

    def _exact_tails(self, prices: Prices) -> Records | None:
        if self._backward and (self._tails is None or self._tails[0] is not prices):
            self._tails, before = None, self._budget.work
            try:
                self._tails = prices, self._backward.tails(prices, self._neighbourhoods.sets, False)
            except OutOfRoomError:
                self._backward = None
            finally:  # if it is cut short, the next call must be given more
                self.overhead = max(self._budget.work - before, self.overhead / 2)
        return self._tails[1] if self._backward and self._tails else None

    def above(self, prices: Prices, floors: Floats, effort: float) -> tuple[Routes, Floats]:
        problem, budget = self._problem, self._budget
        by_class, before = self.completions(prices), budget.work
        width = self._width(effort)
        most = max(1, min(width, most_routes(problem, budget) // len(problem.classes)))
        found, missed = [], []
        for truck_class, (completions, floor) in enumerate(zip(by_class, floors, strict=True)):
            search = Labelling(
                problem, budget, truck_class, prices, self.for_labels(completions), floor, width
            )
            found.append(search.routes(most))
            missed.append(search.missed)
        self._refine(budget.work - before, effort)
        return tables.join(found), np.array(missed)

    def forbid_cycles(self, tours: Iterable[Tour]) -> bool:
        if not self._neighbourhoods.forbid_cycles(tours):
            return False
        self.pool = tables.take(self.pool, np.flatnonzero(self._neighbourhoods.allow(self.pool)))
        return True

    def completions(self, prices: Prices) -> list[Completions]:
        """By class. They hold until the next call with other prices."""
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

    def for_labels(self, completions: Completions) -> Completions:
        """If the bounds go by the range, labels must look them up by their distance."""
        if self._bounding is self._problem:
            return completions
        layer_m = (1 + 1e-12) * completions.layer_min / self._problem.slowest_pace
        return completions._replace(layer_min=np.inf, layer_m=layer_m)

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

    def _keep(self, found: list[Routes]) -> None:
        """Add to the pool, which forgets its oldest routes when it is full."""
        self.pool = tables.join([self.pool, *found])
        size = len(self.pool.cost)
        most = min(_POOL_ROUTES, most_routes(self._problem, self._budget))
        if size > most:
            self.pool = tables.take(self.pool, np.arange(size - 3 * most // 4, size))
        self._budget.spend(100_000 + 30 * size)
