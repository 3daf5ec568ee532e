"""All the rows that a search has met, by number, in arrays that kernels can read."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Integers
from bss.compiled import compiled
from milp.exact.arcs.graph import Flags, Graph
from milp.exact.arcs.rows import Row
from milp.exact.budget import Budget

_MEMORY_SHARE = 0.1


class Rows(NamedTuple):
    members: Flags  # by a table's line and then by row, so that one arc is tried on all at once
    signs: Floats
    least: Floats
    is_cut: Flags
    ends: NDArray[np.uint64]  # of each row's part of the next two, after a first 0
    cells: NDArray[np.uint32]
    weights: Floats


class Pool:
    """The arrays have room to spare."""

    def __init__(self, graph: Graph, budget: Budget) -> None:
        self._width, self._budget = graph.depot + 1, budget
        self._numbers: dict[Row, int] = {}
        kinds = float, float, bool, np.uint64, np.uint32, float
        members = np.zeros((len(graph.most), 1), bool)
        self.arrays = Rows(members, *(np.zeros(1, kind) for kind in kinds))

    def __len__(self) -> int:
        return len(self._numbers)

    @property
    def is_full(self) -> bool:
        held = sum(array.nbytes for array in self.arrays) + 500 * len(self)
        return held > _MEMORY_SHARE * self._budget.memory_bytes

    def add(self, rows: Iterable[Row], are_cuts: bool) -> Integers:
        """Their numbers. A cut holds for every plan."""
        numbers = np.array([self._number(row) for row in dict.fromkeys(rows)], dtype=np.int64)
        self.arrays.is_cut[numbers] |= are_cuts
        return numbers

    def _number(self, row: Row) -> int:
        if (number := self._numbers.get(row)) is None:
            number = self._numbers[row] = len(self)
            first = int(self.arrays.ends[number])
            end = first + len(row.cells)
            if number + 2 > len(self.arrays.ends) or end > len(self.arrays.cells):
                self.arrays = Rows._make(map(_roomy, self.arrays, [number + 2] * 5 + [end] * 2))
            rows = self.arrays
            rows.members[: len(row.members), number] = np.frombuffer(row.members, bool)
            rows.signs[number], rows.least[number], rows.ends[number + 1] = row.sign, row.least, end
            rows.cells[first:end], rows.weights[first:end] = row.cells, row.weights
        return number

    def sets(self, numbers: Integers) -> Flags:
        """The nodes of those rows that count exits."""
        return self.arrays.members[: self._width - 1, numbers[self.arrays.signs[numbers] != 0]].T

    def entries(self, numbers: Integers, cells: Integers) -> Floats:
        """By row and cell. Negative numbers and cells give zeros.

        The cell after a table's last is a stand-in for a plan that just meets every row.
        """
        return _entries(self.arrays, self._width, numbers, cells)

    def violations(self, values: Floats) -> Floats:
        """By how much a table falls short of each cut; 0 for the other rows."""
        self._budget.spend(50_000 + len(self) * self._width / 2 + int(self.arrays.ends[len(self)]))
        return _violations(self.arrays, len(self), values) * self.arrays.is_cut[: len(self)]

    def weighted(self, numbers: Integers, prices: Floats) -> Floats:
        """The table of some rows' weighted sum."""
        return _weighted(self.arrays, self._width, numbers, prices)


def _roomy(array: np.ndarray, size: int) -> np.ndarray:
    more = size if size > array.shape[-1] else 0
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, more)])


@compiled
def _entries(rows: Rows, width: int, numbers: Integers, cells: Integers) -> Floats:
    stand_in = len(rows.members) * width
    entries, places = np.zeros((len(numbers), len(cells))), np.full(stand_in + 1, -1)
    tails, heads = np.full(len(cells), width - 1, np.uint64), np.zeros(len(cells), np.uint64)
    for place, cell in enumerate(cells):
        if cell >= 0:
            places[cell] = place
        if 0 <= cell < width * width:
            tails[place], heads[place] = divmod(cell, width)
    inside = np.zeros(width)
    for line in np.flatnonzero(numbers >= 0):
        number = numbers[line]
        if rows.signs[number]:
            for node in range(width):
                inside[node] = rows.members[node, number]
            for place in range(len(cells)):
                entries[line, place] = (
                    rows.signs[number] * inside[tails[place]] * (1 - inside[heads[place]])
                )
        for index in range(rows.ends[number], rows.ends[number + 1]):
            if places[rows.cells[index]] >= 0:
                entries[line, places[rows.cells[index]]] += rows.weights[index]
        if places[stand_in] >= 0:
            entries[line, places[stand_in]] = rows.least[number]
    return entries


@compiled
def _violations(rows: Rows, count: int, values: Floats) -> Floats:
    width, flat, sums = values.shape[1], values.ravel(), np.zeros(count)
    for tail in range(width - 1):
        for head in range(width):
            value, leaves, enters = values[tail, head], rows.members[tail], rows.members[head]
            if value:
                for number in range(count):
                    sums[number] += value * (leaves[number] > enters[number])
    for number in range(count):
        short = rows.least[number] - rows.signs[number] * sums[number]
        for index in range(rows.ends[number], rows.ends[number + 1]):
            short -= rows.weights[index] * flat[rows.cells[index]]
        sums[number] = short
    return sums


@compiled
def _weighted(rows: Rows, width: int, numbers: Integers, prices: Floats) -> Floats:
    table, outside = np.zeros((len(rows.members), width)), np.empty(width)
    flat = table.ravel()
    for line, number in enumerate(numbers):
        price = rows.signs[number] * prices[line]
        if price:
            for node in range(width):
                outside[node] = price * (not rows.members[node, number])
            for tail in range(width):
                if rows.members[tail, number]:
                    for head in range(width):
                        table[tail, head] += outside[head]
        for index in range(rows.ends[number], rows.ends[number + 1]):
            flat[rows.cells[index]] += prices[line] * rows.weights[index]
    return table
