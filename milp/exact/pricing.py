"""Pricing for long routes: each class's best ng-route, by labelling in buckets of time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bss.arrays import Floats, Integers, Records, shortest_ways
from milp.exact import routes as tables
from milp.exact.budget import Budget, OutOfRoomError
from milp.exact.kernels.buckets import (
    KEPT,
    NONE,
    PATH,
    RIVAL,
    Inbound,
    Paths,
    extend_backward,
    extend_forward,
)
from milp.exact.kernels.labels import Bits, CompletionBounds, DualPrices
from milp.exact.problem import TOLERANCE, Column, Problem

MOST_STATES = 4_000
_RIVALS = 256
_BOUND_LAYERS = 2048
NEW_ROUTES = 20


@dataclass(frozen=True)
class PricingResult:
    """The most that a class's routes are worth, and its best ones. They may repeat a station."""

    best: float
    columns: list[Column]


class _Buckets:
    def __init__(self, problem: Problem, budget: Budget, memory_bytes: float) -> None:
        self._problem, self._budget = problem, budget
        self._memory_bytes = memory_bytes
        self._horizon_min = min(problem.terms.latest_arrival_min, problem.longest_route_min)

    def _label(
        self,
        extend: Callable[[Paths, int, int], tuple[int, int, int]],
        first: Records,
        first_memory: Bits,
        neighbours: Bits,
        loads: int,
        heuristic: bool,
    ) -> Records:
        """Every label that grows from the `first`, which it marks as `KEPT` unless dominated."""
        problem = self._problem
        states, count = len(problem.arrays.minutes) * loads, 512 if loads == 1 else 128
        spare_bytes = self._memory_bytes - states * (_RIVALS * RIVAL.itemsize + 8 * count)
        most_labels = int(spare_bytes / (PATH.itemsize + 8 * problem.words + 9))
        if most_labels < len(first):
            raise OutOfRoomError
        room = most_labels + problem.stations * loads
        paths = Paths(
            np.empty(room, PATH),  # pages that are never used cost nothing
            np.empty((room, problem.words), np.uint64),
            neighbours,
            np.full(count, NONE, np.int32),
            max(self._horizon_min, 1e-9) / count,
            np.empty((states, _RIVALS), RIVAL),
            np.zeros(states, np.int64),
            np.full((states, count + 1), -np.inf),
            heuristic,
        )
        bucket, size = 0, len(first)
        paths.labels[:size], paths.memory[:size] = first, first_memory
        starts = np.minimum(first["taken_min"] * (1 / paths.bucket_min), count - 1).astype(int)
        for index, start in enumerate(starts.tolist()):
            paths.labels["queued"][index], paths.buckets[start] = paths.buckets[start], index
        while bucket < count:
            if size > most_labels:
                raise OutOfRoomError
            bucket, size, steps = extend(paths, bucket, size)
            self._budget.spend(500_000 + 12 * steps)
        return paths.labels[:size]


def _chains(labels: Records, ends: Integers, values: Floats) -> list[Records]:
    """For the labels with the highest values: each one, its parent, and so on."""
    chains = []
    for index in ends[tables.highest(values, NEW_ROUTES)[0]].tolist():
        chain = [index]
        while (index := labels["parent"][index]) != NONE:
            chain.append(index)
        chains.append(labels[chain])
    return chains


class ForwardPricing(_Buckets):
    """It follows every rule but the range."""

    @staticmethod
    def suits(problem: Problem) -> bool:
        loads = 1 + int(problem.arrays.trucks["capacity"].max())
        no_range = all(group.range_m == np.inf for group in problem.classes)
        return no_range and len(problem.arrays.minutes) * loads <= MOST_STATES

    def priced(
        self,
        truck_class: int,
        prices: DualPrices,
        neighbours: Bits,
        guide: tuple[CompletionBounds, float] | None,
    ) -> PricingResult:
        """`guide` has completion bounds and a floor; without one, the search is heuristic."""
        problem, group = self._problem, self._problem.classes[truck_class]
        terms, truck = problem.terms, group.truck
        completions, floor = guide or (tables.unguided(problem), -np.inf)
        # No route lasts longer, so this only ends those that go round and round.
        latest_min = min(1.001 * self._horizon_min + 1e-9, terms.latest_arrival_min)
        terms = terms._replace(latest_arrival_min=latest_min)
        network = problem.network._replace(arrays=problem.arrays._replace(terms=terms))
        opening = -prices.cost * group.opening_cost
        loads = range(truck.loads[0], truck.loads[1] + 1, problem.bike_unit)
        first = np.array(
            [(group.node, n, NONE, NONE, truck.ready_min, opening) for n in loads], PATH
        )
        extend = partial(extend_forward, network, truck.capacity, prices, completions, floor)
        labels = self._label(
            extend, first, np.zeros(1, np.uint64), neighbours, truck.capacity + 1, not guide
        )

        ends = len(first) + np.flatnonzero(labels["queued"][len(first) :] == KEPT)
        home_min = problem.arrays.stations["home_min"][labels["station"][ends]]
        gets_home = labels["taken_min"][ends] + home_min <= terms.latest_home_min
        values = labels["value"][ends] - prices.cost * terms.cost_per_home_min * home_min
        columns = [
            Column(
                truck_class,
                tuple(chain["station"][-2::-1].tolist()),
                tuple(np.diff(chain["load"])[::-1].tolist()),
            )
            for chain in _chains(labels, ends[gets_home], values[gets_home])
        ]
        return PricingResult(values[gets_home].max(initial=floor), columns)


class BackwardPricing(_Buckets):
    """For stages on which a stop gains the same whenever it is made, as in team orienteering.

    One search serves every class, and gives completion bounds far tighter than the recursion's.
    """

    @staticmethod
    def suits(problem: Problem) -> bool:
        return (
            problem.ignores_load
            and problem.late_satisfaction <= TOLERANCE  # ignoring it only raises a bound
            and problem.terms.latest_arrival_min < problem.longest_route_min
            and all(group.range_m == np.inf for group in problem.classes)
        )

    def __init__(self, problem: Problem, budget: Budget, memory_bytes: float) -> None:
        super().__init__(problem, budget, memory_bytes)
        terms, count = problem.terms, problem.stations
        minutes, work_min = problem.arrays.minutes[:, :count], terms.handling_min * problem.amounts
        self._direct_min = np.array([g.truck.ready_min + minutes[g.node] for g in problem.classes])
        # Forward sums round otherwise, so every route gets a little more time than it has.
        self._period_min = terms.latest_arrival_min * (1 + 1e-15 * (count + 10))
        most_taken_min = self._period_min - shortest_ways(self._direct_min.min(axis=0), minutes)
        most_taken_min[(problem.amounts == 0) & (not terms.visit_all)] = -1
        nearest = np.argsort(minutes[:count].T, axis=1, kind="stable")
        nearest_min = np.take_along_axis(minutes[:count].T, nearest, axis=1)
        self._inbound = Inbound(nearest, nearest_min, work_min, most_taken_min)

        self._last_min = work_min * (terms.latest_departure_min < np.inf)
        if terms.latest_home_min < np.inf:
            self._last_min = work_min + problem.arrays.stations["home_min"]
        self._earnings = problem.most_gains(terms.profit, 0)

    def tails(self, prices: DualPrices, neighbours: Bits, heuristic: bool) -> Records:
        """The ends of ng-routes. In an exact search, a `KEPT` one dominates each of the others."""
        problem, terms = self._problem, self._problem.terms
        gains = self._gains(prices)
        way_home = prices.cost * terms.cost_per_home_min * problem.arrays.stations["home_min"]
        last = np.flatnonzero(self._last_min <= self._inbound.most_taken_min)
        first = np.zeros(len(last), PATH)
        first["station"], first["parent"] = last, NONE
        first["taken_min"], first["value"] = self._last_min[last], (gains - way_home)[last]
        memory = tables.station_sets(np.eye(problem.stations, dtype=bool)[last], problem.words)
        extend = partial(extend_backward, self._inbound, gains, prices.cost * terms.cost_per_min)
        return self._label(extend, first, memory, neighbours, 1, heuristic)

    def priced(self, prices: DualPrices, tails: Records) -> Sequence[PricingResult]:
        """By class."""
        problem, kept = self._problem, np.flatnonzero(tails["queued"] == KEPT)
        by_class = []
        for truck_class, group in enumerate(problem.classes):
            arrival_min = self._direct_min[truck_class, tails["station"][kept]]
            first_leg = problem.terms.cost_per_min * (arrival_min - group.truck.ready_min)
            values = tails["value"][kept] - prices.cost * (group.opening_cost + first_leg)
            fits = arrival_min + tails["taken_min"][kept] <= self._period_min
            stops = [chain["station"] for chain in _chains(tails, kept[fits], values[fits])]
            movable = problem.arrays.stations["movable"]
            columns = [
                Column(truck_class, tuple(s.tolist()), tuple(movable[s].tolist())) for s in stops
            ]
            by_class.append(PricingResult(values[fits].max(initial=-np.inf), columns))
        return by_class

    def completions(self, prices: DualPrices, tails: Records) -> CompletionBounds:
        """On leaving a station: the best of its tails that there is time for, less its own stop."""
        kept, layer_min = tails[tails["queued"] == KEPT], self._period_min / _BOUND_LAYERS
        stations = kept["station"]
        departures_min = self._period_min - kept["taken_min"] + self._inbound.work_min[stations]
        layers = np.clip(departures_min / layer_min + 1e-9, 0, _BOUND_LAYERS).astype(int)
        best = np.full((_BOUND_LAYERS + 1, self._problem.stations), -np.inf)
        np.maximum.at(best, (layers, stations), kept["value"] - self._gains(prices)[stations])
        best = np.maximum.accumulate(best[::-1])[::-1, :, None].copy()
        self._budget.spend(10 * best.size + 100 * len(kept))
        return CompletionBounds(best, np.full(best.shape, NONE), best, layer_min, np.inf, 2**62)

    def _gains(self, prices: DualPrices) -> Floats:
        handling = prices.cost * self._problem.terms.cost_per_bike * self._problem.amounts
        return prices.satisfaction * self._earnings - handling - prices.stations
