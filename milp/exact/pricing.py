"""Pricing for long routes: each class's best ng-route, by labelling in buckets of time."""

from collections.abc import Sequence

import numpy as np

from bss.arrays import Floats, Integers, Records
from bss.stops import FREE
from milp.exact import routes as tables
from milp.exact.budget import Budget, OutOfRoomError
from milp.exact.kernels.buckets import (
    JOINT,
    KEPT,
    NONE,
    PATH,
    RIVAL,
    Half,
    Paths,
    Ways,
    bound_opposite,
    extend_paths,
    join_halves,
    sort_by_node,
)
from milp.exact.kernels.labels import CompletionBounds, DualPrices
from milp.exact.ng_sets import NgSets
from milp.exact.problem import TOLERANCE, Branch, Column, Problem
from milp.exact.ways import backward_ways, forward_ways, loads, period_min

MOST_STATES = 4_000
NEW_ROUTES, FEW_ROUTES = 50, 20
_MOST_MOVES = 200_000
_RIVALS = 256
_BOUND_LAYERS = 1024
_BUCKETS = 512
_ROUGH_BUCKETS = 256

Guide = tuple[CompletionBounds, float]
"""Completion bounds, and a floor that a label's bound must be above."""


def is_reversible(problem: Problem) -> bool:
    """Whether a stop gains the same whenever it is made, and time ends a route: orienteering."""
    return (
        problem.ignores_load
        and problem.late_satisfaction <= TOLERANCE  # ignoring it only raises a bound
        and problem.terms.latest_arrival_min < problem.longest_route_min
        and all(group.range_m == np.inf for group in problem.classes)
    )


class Pricing:
    """It follows every rule but the range. If the stage is reversible, it works from both ends."""

    @staticmethod
    def suits(problem: Problem, memory_bytes: float) -> bool:
        capacity = int(problem.arrays.trucks["capacity"].max())
        states = len(problem.arrays.minutes) * loads(problem, capacity)
        amounts = np.minimum(problem.amounts, capacity).mean() * (problem.terms.amounts == FREE)
        fits = states <= MOST_STATES and states * amounts <= _MOST_MOVES
        table_bytes = 50 * _BOUND_LAYERS * problem.stations * is_reversible(problem)
        fits &= 150 * problem.arrays.minutes.size + table_bytes <= memory_bytes
        return bool(fits) and all(group.range_m == np.inf for group in problem.classes)

    def __init__(
        self, problem: Problem, budget: Budget, memory_bytes: float, ng_sets: NgSets
    ) -> None:
        self._problem, self._budget, self._ng_sets = problem, budget, ng_sets
        self._memory_bytes, self._period_min = memory_bytes, period_min(problem)
        capacities = [group.truck.capacity for group in problem.classes]
        by_capacity = forward_ways(problem, set(capacities))
        self._forward = [by_capacity[capacity] for capacity in capacities]
        self._backward = backward_ways(problem) if is_reversible(problem) else None
        self._middle_min = self._period_min / (1 + len(capacities)) if self._backward else np.inf
        """Where the two searches meet. One from the end serves every class."""
        self._margin = 0.3
        """How far below its estimate a guided search looks, in typical stops."""
        self._unguided = tables.unguided(problem), -np.inf
        budget.work += 2_000_000 + 150 * problem.arrays.minutes.size

    @property
    def is_two_way(self) -> bool:
        return self._backward is not None

    def priced(
        self, prices: DualPrices, guides: dict[int, Guide | None]
    ) -> tuple[Floats, list[Column]]:
        """For some classes: the most that a route is worth, or the floor; and their best routes.

        These may repeat a station.
        """
        middle_min, before = self._middle_min, self._budget.work
        tails = self._tails(prices, self._period_min - middle_min, None)
        backward_work, values, columns = self._budget.work - before, [], []
        for truck_class, guide in guides.items():
            heads = self._heads(prices, {truck_class: 0.0}, middle_min, guide)
            best, found = self._best(truck_class, prices, heads, tails, middle_min)
            values.append(max(best, guide[1]) if guide else best)
            columns += found
        if self._backward:  # the halves should be equally hard
            share = backward_work / (self._budget.work - before)
            self._middle_min += (
                0.1 * (share - 0.45) * min(middle_min, self._period_min - middle_min)
            )
        return np.array(values), columns

    def guessed(self, prices: DualPrices) -> list[Column]:
        """Good routes, found quickly. If it can, a rough search from the end guides another."""
        tails, columns = self._tails(prices, np.inf, None, is_rough=True), []
        if self._backward:
            estimates = self._bounds(self._backward, prices, tails, _ROUGH_BUCKETS)
        for truck_class in range(len(self._forward)):
            if self._backward:
                start = self._heads(prices, {truck_class: 0.0}, -np.inf, None)
                floor = self._best(truck_class, prices, start, tails, -np.inf, 1)[0] - self._margin
                heads = self._heads(prices, {truck_class: 0.0}, np.inf, (estimates, floor))
                # The guided search should be about as large as the rough one.
                crowding = len(heads.kept) / len(tails.kept)
                self._margin = min(self._margin * np.clip(crowding, 0.3, 100) ** -0.15, 2)
            else:
                heads = self._heads(prices, {truck_class: 0.0}, np.inf, None, is_rough=True)
            columns += self._best(truck_class, prices, heads, tails, -np.inf)[1]
        return columns

    def _best(
        self,
        truck_class: int,
        prices: DualPrices,
        heads: Half,
        tails: Half,
        last_min: float,
        count: int = NEW_ROUTES,
    ) -> tuple[float, list[Column]]:
        """The best routes of two halves, and the highest value."""
        leaders, ways = np.full(count, -np.inf), self._forward[truck_class]
        joints = self._join(ways, prices, heads, tails, last_min, leaders, False)
        joints = joints[(joints["value"] >= leaders.min()) & (joints["one"] != NONE)]
        pairs = joints[["one", "other"]].tolist()
        if not self._backward:  # routes then meet their end on too few arcs
            pairs = [(head, 0) for head in self._best_ends(prices, heads).tolist()]
        columns = [self._column(truck_class, heads, head, tails, tail) for head, tail in pairs]
        self._budget.spend(500 * sum(len(column.stops) for column in columns))
        return float(leaders.max()), columns

    def _best_ends(self, prices: DualPrices, heads: Half) -> Integers:
        """The labels that are worth most if their routes end there."""
        problem, terms = self._problem, self._problem.terms
        kept = heads.kept[: heads.first[problem.stations]]
        home_min = problem.arrays.stations["home_min"][heads.labels["node"][kept["index"]]]
        gets_home = kept["taken_min"] + home_min <= terms.latest_home_min
        values = kept["value"] - prices.cost * terms.cost_per_home_min * home_min
        best, _ = tables.highest(values[gets_home], FEW_ROUTES)
        return np.asarray(kept["index"][gets_home][best])

    def completions(self, prices: DualPrices, floors: Floats) -> CompletionBounds:
        """Bounds for the routes above their class's floor, on a reversible stage."""
        return self._all_tails(prices, floors)[1]

    def narrowed(self, prices: DualPrices, floors: Floats) -> Branch:
        """The problem's branch, less the arcs and times that no route above its floor uses."""
        assert self._backward
        tails, completions = self._all_tails(prices, floors)
        floor = float(floors.min())
        heads = self._heads(prices, _handicaps(floors), np.inf, (completions, floor))
        least_min = []
        for ways, one, other in (self._forward[0], heads, tails), (self._backward, tails, heads):
            joints = self._join(ways, prices, one, other, -np.inf, np.array([floor]), True)
            used = np.flatnonzero(joints["one"] != NONE)
            ends = ways.first_arc.searchsorted(used, side="right") - 1, ways.arcs["node"][used]
            least_min.append(np.full(self._problem.arrays.minutes.shape, np.inf))
            least_min[-1][ends] = one.labels["taken_min"][joints["one"][used]]
        before_min, after_min = least_min[0], least_min[1].T
        branch, is_closed = self._problem.branch, np.isinf(before_min + after_min)
        return Branch(
            branch.required,
            np.where(is_closed, np.inf, np.maximum(before_min, branch.before_min)),
            np.where(is_closed, np.inf, np.maximum(after_min, branch.after_min)),
        )

    def _all_tails(self, prices: DualPrices, floors: Floats) -> tuple[Half, CompletionBounds]:
        """The ends, however long, of the routes above their floors, and the bounds they give."""
        assert self._backward
        heads = self._heads(prices, _handicaps(floors), self._middle_min, None)
        bounds = self._bounds(self._forward[0], prices, heads)
        # Those say nothing about the ends so short that they begin after the middle.
        bounds.best[: 1 + int((self._period_min - self._middle_min) / bounds.layer_min)] = np.inf
        tails = self._tails(prices, np.inf, (bounds, float(floors.min())))
        return tails, self._bounds(self._backward, prices, tails)

    def _heads(
        self,
        prices: DualPrices,
        handicaps: dict[int, float],
        last_min: float,
        guide: Guide | None,
        is_rough: bool = False,
    ) -> Half:
        """The starts of some classes' routes, each class with so much taken off its values."""
        problem, first = self._problem, []
        for truck_class, handicap in handicaps.items():
            group, ways = problem.classes[truck_class], self._forward[truck_class]
            value, (low, high) = -prices.cost * group.opening_cost - handicap, group.truck.loads
            for load in range(low, high + 1, problem.bike_unit) if ways.loads > 1 else [0]:
                first.append((group.node, load, NONE, NONE, group.truck.ready_min, value, 0))
        return self._label(ways, prices, np.array(first, PATH), last_min, guide, is_rough)

    def _tails(
        self, prices: DualPrices, last_min: float, guide: Guide | None, is_rough: bool = False
    ) -> Half:
        """The ends of routes. Unless the stage is reversible, the only one is the empty end."""
        depot = len(self._problem.arrays.minutes) - 1
        first = np.array([(depot, 0, NONE, KEPT, 0.0, 0.0, 0)], PATH)
        if self._backward is None:
            return self._sorted(first, np.zeros((1, self._problem.words), np.uint64))
        return self._label(self._backward, prices, first, last_min, guide, is_rough)

    def _label(
        self,
        ways: Ways,
        prices: DualPrices,
        first: Records,
        last_min: float,
        guide: Guide | None,
        is_rough: bool,
    ) -> Half:
        """Every label that grows from the `first`, and reaches its station within `last_min`."""
        problem, states = self._problem, len(ways.first_move) - 1
        count = (_ROUGH_BUCKETS if is_rough else _BUCKETS) if ways.loads == 1 else 128
        spare_bytes = self._memory_bytes / 2 - states * (_RIVALS * RIVAL.itemsize + 8 * count)
        most_labels = int(spare_bytes / (PATH.itemsize + RIVAL.itemsize / 2 + 8 * problem.words))
        if most_labels < len(first):
            raise OutOfRoomError
        room, sets = most_labels + problem.stations * ways.loads, self._ng_sets.sets
        paths = Paths(
            np.empty(room, PATH),  # pages that are never used cost nothing
            np.empty((room, problem.words), np.uint64),
            sets,
            np.r_[
                np.bitwise_or.reduce(sets, axis=1),
                np.zeros(len(problem.arrays.trucks) + 1, np.uint64),
            ],
            np.full(count, NONE, np.int32),
            self._period_min / count,
            np.empty((states, _RIVALS), RIVAL),
            np.zeros(states, np.int64),
            np.full((states, count + 1), -np.inf),
            is_rough,
            np.empty(_RIVALS, np.uint64),
        )
        bucket, size = 0, len(first)
        paths.labels[:size], paths.memory[:size] = first, 0
        paths.labels["queued"][:size], paths.buckets[0] = np.arange(size) - 1, size - 1
        fixed = problem.arrays, ways, prices, *(guide or self._unguided)
        last_min = min(last_min, self._period_min)
        while bucket < count:
            if size > most_labels:
                raise OutOfRoomError
            bucket, size, steps = extend_paths(*fixed, last_min, paths, bucket, size)
            self._budget.spend(200_000 + (20 if ways.loads == 1 else 15) * steps)
        return self._sorted(paths.labels[:size], paths.memory[:size])

    def _sorted(self, labels: Records, memory: np.ndarray) -> Half:
        kept, nodes = np.flatnonzero(labels["queued"] == KEPT), len(self._problem.arrays.minutes)
        first: Integers = np.r_[0, np.bincount(labels["node"][kept], minlength=nodes).cumsum()]
        half = Half(labels, memory, first, np.empty(len(kept), RIVAL), *np.empty((2, len(kept))))
        sort_by_node(half, kept[labels["taken_min"][kept].argsort()], first.copy())
        self._budget.spend(100_000 + 90 * len(kept))
        return half

    def _join(
        self,
        ways: Ways,
        prices: DualPrices,
        one: Half,
        other: Half,
        last_min: float,
        leaders: Floats,
        takes_earliest: bool,
    ) -> Records:
        """A `JOINT` for each arc."""
        joints, node = np.full(len(ways.arcs), np.array((-np.inf, NONE, NONE), JOINT)), 0
        fixed = ways, prices, one, other, self._period_min, last_min, leaders, takes_earliest
        while node < len(ways.first_arc) - 1:
            node, steps = join_halves(*fixed, joints, node)
            self._budget.spend(100_000 + 5 * steps)
        return joints

    def _bounds(
        self, ways: Ways, prices: DualPrices, half: Half, layers: int = _BOUND_LAYERS
    ) -> CompletionBounds:
        shape = (layers + 1, self._problem.stations, 1)
        best, layer_min = np.full(shape, -np.inf), self._period_min / layers
        table = CompletionBounds(best, np.full(shape, NONE), best.copy(), layer_min, np.inf, 2**62)
        self._budget.spend(10 * bound_opposite(ways, prices, half, self._period_min, table))
        return table

    def _column(self, truck_class: int, heads: Half, head: int, tails: Half, tail: int) -> Column:
        problem, start = self._problem, heads.labels[_chain(heads, head)[::-1]]
        stops = [
            *start["node"][1:].tolist(),
            *tails.labels["node"][_chain(tails, tail)[:-1]].tolist(),
        ]
        movable = problem.arrays.stations["movable"]
        bikes = movable[stops] if problem.ignores_load else -np.diff(start["load"])
        return Column(truck_class, tuple(stops), tuple(bikes.tolist()))


def _chain(half: Half, index: int) -> Sequence[int]:
    """A label, its parent, and so on."""
    parents, chain = half.labels["parent"], [index]
    while (index := parents.item(index)) != NONE:
        chain.append(index)
    return chain


def _handicaps(floors: Floats) -> dict[int, float]:
    """By class: what makes the lowest floor stand for its own."""
    lowest = floors.min()
    return dict(
        enumerate((floors - lowest if lowest > -np.inf else np.zeros(len(floors))).tolist())
    )
