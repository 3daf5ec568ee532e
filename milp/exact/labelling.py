"""One class of trucks' routes, built a stop at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats
from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.kernels.labels import (
    LABEL,
    Bits,
    CompletionBounds,
    DualPrices,
    extend,
    mark_dominated,
)
from milp.exact.kernels.packing import RouteTable
from milp.exact.problem import Problem

_STEPS_PER_CALL = 1_000_000
_MEMORY_SHARE = 0.35


class Labelling:
    """A search for the routes worth more than `floor`, with `width` labels of each length at most.

    Every feasible route is matched or beaten by one that is returned, or is worth at most `missed`.
    That starts at the floor and rises with each label or route for which there is no room.
    `unexplored` rises only with the labels, so it and the best route returned bound all routes.

    Without `neighbours`, that match serves the same stations at no more cost for no less
    satisfaction. With them, routes may return to a station that they have forgotten (ng-routes),
    and the match is only worth no less.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        truck_class: int,
        prices: DualPrices,
        completions: CompletionBounds,
        floor: float,
        width: int,
        neighbours: Bits | None = None,
        memory_share: float = _MEMORY_SHARE,
    ) -> None:
        self.unexplored = self.missed = self._floor = float(floor)
        self._problem, self._budget = problem, budget
        self._class, self._group = truck_class, problem.classes[truck_class]
        self._prices, self._completions = prices, completions
        self._relaxed = neighbours is not None
        everything = np.full((problem.stations, problem.words), ~np.uint64(0))
        self._neighbours = everything if neighbours is None else neighbours
        self.widest = widest(problem, budget, memory_share)
        self._width = min(width, self.widest)
        self._history: list[tuple[NDArray[np.int32], ...]] = []

    def routes(self, most: int) -> RouteTable:
        """The best routes, `most` at most; `missed` accounts for the others."""
        found = [tables.from_columns(self._problem, [])]
        values = np.empty(0)
        for labels, memory in self.levels():
            table, new_values = self.finish(labels, memory, most)
            found.append(table)
            values = np.concatenate([values, new_values])
            if len(values) > most:
                rows, cut = tables.highest(values, most)
                found, values = [tables.take(tables.join(found), rows)], values[rows]
                self.missed, self._floor = max(self.missed, cut), max(self._floor, cut)
        return tables.join(found)

    def levels(self) -> Iterator[tuple[np.ndarray, Bits]]:
        """The labels with one stop and their memories, then those with two, and so on."""
        problem, truck = self._problem, self._group.truck
        labels = np.zeros(1, dtype=LABEL)
        labels["station"], labels["low"], labels["high"] = self._group.node, *truck.loads
        labels["departure_min"], labels["cost"] = truck.ready_min, self._group.opening_cost
        labels["value"] = -self._prices.cost * self._group.opening_cost
        memory = np.zeros((1, problem.words), dtype=np.uint64)
        history_room = 6 * self.widest
        for _ in range(problem.most_stops):
            self._width = max(1, min(self._width, history_room // 2))
            labels, memory = self._next_level(labels, memory)
            if not len(labels):
                return
            history_room -= len(labels)
            self._history.append(
                tuple(labels[key].copy() for key in ("parent", "station", "bikes"))
            )
            yield labels, memory

    def _next_level(self, parents: np.ndarray, parent_memory: Bits) -> tuple[np.ndarray, Bits]:
        problem = self._problem
        choices = np.minimum(problem.amounts, self._group.truck.capacity) * problem.chooses_amounts
        spare, end = int(choices.max()) + 1, len(parents) * problem.stations
        size = min(len(parents) * int((choices + 1).sum()), 2 * self._width + 1000) + spare
        labels = np.empty(size, dtype=LABEL)
        memory = np.empty((size, problem.words), dtype=np.uint64)
        floor, cursor, count = self._floor, 0, 0
        while True:
            cursor, count, arcs = extend(
                problem.network,
                int(self._group.truck.capacity),
                self._group.range_m,
                self._prices,
                self._completions,
                self._neighbours,
                floor,
                parents,
                parent_memory,
                cursor,
                labels,
                memory,
                count,
            )
            self._budget.spend(30_000 + 30 * arcs)
            if cursor < end and count + spare <= size:
                continue
            rows = self._undominated(labels[:count], memory[:count], self._relaxed)
            best, cut = tables.highest(labels["value_bound"][rows], self._width)
            self.missed, floor = max(self.missed, cut), max(floor, cut)
            self.unexplored = max(self.unexplored, cut)
            kept, kept_memory = labels.take(rows[best]), memory.take(rows[best], axis=0)
            if cursor == end:
                return kept, kept_memory
            count = len(kept)
            labels[:count], memory[:count] = kept, kept_memory

    def _undominated(self, labels: np.ndarray, memory: Bits, by_value: bool) -> NDArray[np.intp]:
        return undominated(self._budget, labels, memory, by_value, self._group.range_m < np.inf)

    def finish(self, labels: np.ndarray, memory: Bits, most: int) -> tuple[RouteTable, Floats]:
        """The routes that end with the latest level's labels, and their values."""
        problem = self._problem
        home_min = problem.arrays.stations["home_min"][labels["station"]]
        way_home = problem.terms.cost_per_home_min * home_min
        cost, values = labels["cost"] + way_home, labels["value"] - self._prices.cost * way_home
        rows = np.flatnonzero(labels["may_end"] & (values > self._floor))
        if len(rows) > 1 and not self._relaxed:
            # Once a route has ended, only its stations, cost and satisfaction matter.
            ended = np.zeros(len(rows), dtype=LABEL)
            ended["cost"], ended["satisfaction"] = cost[rows], labels["satisfaction"][rows]
            rows = rows[self._undominated(ended, memory[rows], by_value=False)]
        best, cut = tables.highest(values[rows], most)
        self.missed, rows = max(self.missed, cut), rows[best]

        stops = np.empty((len(rows), len(self._history)), dtype=np.int32)
        bikes = np.empty_like(stops)
        ancestors: np.ndarray = rows
        for stop, (parents, stations, amounts) in reversed(list(enumerate(self._history))):
            stops[:, stop], bikes[:, stop] = stations[ancestors], amounts[ancestors]
            ancestors = parents[ancestors]
        served = memory[rows]
        if self._relaxed:
            members = np.zeros((len(rows), self._problem.stations), dtype=bool)
            np.put_along_axis(members, stops, True, axis=1)
            served = tables.station_sets(members, self._problem.words)
        table = RouteTable(
            np.full(len(rows), self._class, dtype=np.int32),
            np.full(len(rows), len(self._history), dtype=np.int32),
            stops,
            bikes,
            served,
            cost[rows],
            labels["satisfaction"][rows],
        )
        self._budget.spend(50_000 + 20 * len(labels) + 10 * stops.size)
        return table, values[rows]


def undominated(
    budget: Budget,
    labels: np.ndarray,
    memory: Bits,
    by_value: bool,
    by_distance: bool,
    label_work: float = 70,
) -> NDArray[np.intp]:
    """The rows of the labels that no other dominates."""
    slots = np.full(1 << len(labels).bit_length(), -1, dtype=np.int32)
    chain = np.empty(len(labels), dtype=np.int32)
    dominated = np.zeros(len(labels), dtype=bool)
    start = 0
    while start < len(labels):
        stop, compared = mark_dominated(
            labels, memory, by_value, by_distance, slots, chain, dominated, start, _STEPS_PER_CALL
        )
        # Some ten comparisons are part of a label's usual work; huge amounts make far more.
        budget.spend(30_000 + max(label_work * (stop - start), 7 * compared))
        start = stop
    return np.flatnonzero(~dominated)


def widest(problem: Problem, budget: Budget, memory_share: float = _MEMORY_SHARE) -> int:
    """The most labels of one length that memory allows, with their parents, rivals and copies."""
    label_bytes = LABEL.itemsize + 8 * problem.words
    return max(1, int(memory_share * budget.memory_bytes / (5 * label_bytes + 150)))
