"""All plans of so many trucks that may reach some corners, built a stop at a time.

The trucks drive one after another. A plan falls short of a dual bound by at least the sum of its
routes' reduced costs, and the routes may come in any order. So for each corner they come by rising
reduced cost on its lowest line: the first j of k routes then use at most j/k of the depth.
"""

import math
from itertools import combinations_with_replacement

import numpy as np

from bss.arrays import Floats, Records
from milp.exact.budget import Budget, OutOfRoomError
from milp.exact.incumbents import Incumbents
from milp.exact.kernels.labels import LABEL
from milp.exact.labelling import undominated
from milp.exact.plans.labels import Keys, Turns, extend
from milp.exact.plans.table import Table
from milp.exact.problem import Column, Problem

_PARENTS_A_CALL = 20_000
_STEP = np.dtype([("parent", np.int32), ("station", np.int16), ("bikes", np.int16)])
_LABEL_BYTES = 4 * (LABEL.itemsize + 16)
"""With its parent, and the copies that are made."""


class PlanLabelling:
    """`best` is what `table.fill` returned, and `corners` has rows of cost and satisfaction."""

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        table: Table,
        best: Floats,
        trucks: int,
        corners: Floats,
    ) -> None:
        self._problem, self._budget, self._table, self._trucks = problem, budget, table, trucks
        classes = range(len(problem.classes))
        self._names = [
            (before, now)
            for count in range(trucks)
            for before in combinations_with_replacement(classes, count)
            for now in classes
            if (np.bincount([*before, now], minlength=len(classes)) <= problem.fleet).all()
        ]
        """By turn: the classes of the trucks that have driven, and of the one on its way."""
        self._turns = self._turns_for(best, corners)
        self._steps: list[Records] = []
        self.labels = self._turns.labels
        """By corner: how many labels could reach it."""

    def _turns_for(self, best: Floats, corners: Floats) -> Turns:
        problem, lines, trucks = self._problem, self._table.lines, self._trucks
        highest = -np.sort(-np.repeat(best, problem.fleet, axis=0), axis=0)[:trucks]
        tops = np.maximum(best, highest[-1])
        bound = lines.stations.sum(axis=0) - lines.cost * problem.idle_cost + highest.sum(axis=0)
        heights = corners[:, 1:] * lines.satisfaction - corners[:, :1] * lines.cost
        depths = bound - heights
        reserve = np.where(np.arange(len(bound)) == depths.argmin(axis=1)[:, None], depths, 0)
        heights -= 2 * self._table.rounding
        groups = [problem.classes[now] for _, now in self._names]
        return Turns(
            self._table.capacity,
            corners[:, 1] * (1 - 1e-13),
            np.array([len(used) + 1 == trucks for used, _ in self._names]),
            np.array([group.range_m for group in groups]),
            np.array([highest.sum(0) - tops[[*used, now]].sum(0) for used, now in self._names]),
            best[[now for _, now in self._names]]
            + np.outer([g.opening_cost for g in groups], lines.cost),
            np.array(
                [heights + (1 - (len(used) + 1) / trucks) * reserve for used, _ in self._names]
            ),
            np.zeros(len(corners), np.int64),
        )

    def offer(self, incumbents: Incumbents) -> None:
        """Offer each such plan or a match for it. Raises `OutOfRoomError` if there are too many."""
        problem = self._problem
        root, keys = np.zeros(1, LABEL), np.zeros((1, 2), np.uint64)
        root["cost"], root["parent"] = problem.idle_cost, -1
        labels, keys = self._joined(self._setting_off(root, keys, ()))
        for level in range(1, problem.stations + 1):
            self._steps.append(labels[list(_STEP.names or ())].astype(_STEP))
            labels, keys = self._next_level(labels, keys)
            if not len(labels):
                return
            parts = [(labels, keys)]
            ends = np.flatnonzero(labels["may_end"])
            for turn in np.unique(keys[ends, 1]).tolist():
                rows, (before, now) = ends[keys[ends, 1] == turn], self._names[turn]
                home = np.zeros(len(rows), LABEL)
                home_min = problem.arrays.stations["home_min"][labels["station"][rows]]
                home["cost"] = labels["cost"][rows] + problem.terms.cost_per_home_min * home_min
                home["satisfaction"], home["parent"] = labels["satisfaction"][rows], rows
                if len(before) + 1 < self._trucks:
                    parked = self._undominated(home, keys[rows])
                    parts += self._setting_off(*parked, tuple(sorted([*before, now])))
                elif level == problem.stations or not problem.terms.visit_all:
                    self._offer_whole(home, labels, incumbents)
            labels, keys = self._joined(parts)

    @staticmethod
    def _joined(parts: list[tuple[Records, Keys]]) -> tuple[Records, Keys]:
        if len(parts) == 1:
            return parts[0]
        labels, keys = zip(*parts, strict=True)
        return np.concatenate(labels, dtype=LABEL), np.concatenate(keys)

    def _setting_off(
        self, parked: Records, keys: Keys, used: tuple[int, ...]
    ) -> list[tuple[Records, Keys]]:
        """The labels of each next truck at its start. Their parents are on the same level."""
        parts = []
        for turn, (before, now) in enumerate(self._names):
            if before == used:
                group, labels, own_keys = self._problem.classes[now], parked.copy(), keys.copy()
                labels["station"], labels["bikes"], own_keys[:, 1] = group.node, now, turn
                labels["low"], labels["high"] = group.truck.loads
                labels["departure_min"] = group.truck.ready_min
                labels["cost"] += group.opening_cost
                parts.append((labels, own_keys))
        return parts

    def _next_level(self, parents: Records, parent_keys: Keys) -> tuple[Records, Keys]:
        problem, table, budget = self._problem, self._table, self._budget
        spare = problem.stations * (table.capacity + 1)
        held = table.leaving.nbytes + sum(steps.nbytes for steps in self._steps)
        room = max(0, int((0.8 * budget.memory_bytes - held) / _LABEL_BYTES))
        wanted = min(room, len(parents) * spare)
        labels, keys = np.empty(wanted + spare, LABEL), np.empty((wanted + spare, 2), np.uint64)
        given = problem.arrays, table.grid, table.lines, table.leaving, self._turns
        row = size = 0
        while row < len(parents):
            if size > wanted:
                raise OutOfRoomError
            first, end = row, min(row + _PARENTS_A_CALL, len(parents))
            row, size = extend(*given, parents, parent_keys, row, end, labels, keys, size)
            parent_work = 35 * problem.stations + 3 * self._turns.needed.shape[1]
            budget.spend(50_000 + parent_work * (row - first))
        return self._undominated(labels[:size], keys[:size])

    def _undominated(self, labels: Records, keys: Keys) -> tuple[Records, Keys]:
        by_distance = bool(self._turns.range_m.min() < math.inf)
        rows = undominated(self._budget, labels, keys, False, by_distance, label_work=100)
        return labels.take(rows), keys.take(rows, axis=0)

    def _offer_whole(self, home: Records, labels: Records, incumbents: Incumbents) -> None:
        home = home.take(np.lexsort((-home["satisfaction"], home["cost"])))
        rises = np.diff(np.maximum.accumulate(home["satisfaction"]), prepend=-1.0) > 0
        for cost, satisfaction, row in home[rises][["cost", "satisfaction", "parent"]].tolist():
            self._budget.spend(5_000)
            if incumbents.is_new(cost, satisfaction):
                incumbents.offer(cost, satisfaction, self._columns(labels[row]))

    def _columns(self, label: np.void) -> list[Column]:
        columns: list[Column] = []
        stops, amounts, row = [int(label["station"])], [int(label["bikes"])], label["parent"]
        level = len(self._steps) - 1
        while row >= 0:
            row, station, bikes = self._steps[level][row].item()
            if station < self._problem.stations:
                stops, amounts, level = [station, *stops], [bikes, *amounts], level - 1
            else:  # a start, which notes the class in place of the bikes
                columns.append(Column(bikes, tuple(stops), tuple(amounts)))
                stops, amounts = [], []
        return columns
