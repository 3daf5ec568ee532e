"""The dual simplex method on a dense tableau.

A search tree solves a great many small programs that differ in a row or two. A general solver
spends most of that time on setting each one up; a tableau is simply copied. No proof trusts it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Integers, Records
from bss.compiled import compiled, inlined

VARIABLE = np.dtype([("name", "i8"), ("low", "f8"), ("high", "f8"), ("value", "f8")])
"""A row's activity is a variable too. Those have negative names."""

COST, PERTURBED, OBJECTIVES = range(3)
"""The first rows. Pivots follow the perturbed cost, in which there are no ties to circle among."""

_FEASIBLE, _PIVOTAL, _TIED, _ZERO = 1e-9, 1e-7, 1e-11, 1e-13


class Tableau(NamedTuple):
    """How each basic variable changes with each nonbasic one. It stays dual feasible."""

    entries: Floats
    basic: Records
    nonbasic: Records

    @classmethod
    def empty(cls) -> "Tableau":
        objectives = variables(np.full(OBJECTIVES, np.iinfo(np.int64).min), -np.inf, np.inf)
        return cls(np.zeros((OBJECTIVES, 0)), objectives, objectives[:0])

    def with_rows(
        self, new: Records, by_basic: Floats, by_nonbasic: Floats, kept: NDArray[np.bool_]
    ) -> "Tableau":
        """Add rows to the kept ones, given their coefficients for the basic and other variables."""
        new["value"] = by_basic @ self.basic["value"] + by_nonbasic @ self.nonbasic["value"]
        rows = np.flatnonzero(kept)
        entries = np.empty((len(rows) + len(new), len(self.nonbasic)))
        self.entries.take(rows, axis=0, out=entries[: len(rows)], mode="clip")
        entries[len(rows) :] = by_basic @ self.entries + by_nonbasic
        basic = np.concatenate([self.basic.take(rows), new], dtype=VARIABLE)
        return Tableau(entries, basic, self.nonbasic.copy())

    def with_columns(self, new: Records, in_basic: Floats, in_nonbasic: Floats) -> "Tableau":
        """Add columns, given their coefficients in the basic and the nonbasic variables' rows."""
        entries = np.concatenate([self.entries, in_basic - self.entries @ in_nonbasic], axis=1)
        return Tableau(
            entries, self.basic.copy(), np.concatenate([self.nonbasic, new], dtype=VARIABLE)
        )

    def of_columns(self, columns: NDArray[np.bool_]) -> "Tableau":
        """The variables of the other columns stay where they are."""
        return Tableau(self.entries.compress(columns, axis=1), self.basic, self.nonbasic[columns])


def variables(names: Integers, low: Floats | float, high: Floats | float) -> Records:
    new = np.zeros(len(names), VARIABLE)
    new["name"], new["low"], new["high"] = names, low, high
    return new


@inlined
def _move(tableau: Tableau, column: int, step: float) -> None:
    entries, basic, nonbasic = tableau
    nonbasic[column].value += step
    for row in range(len(basic) if step else 0):
        basic[row].value += step * entries[row, column]


@compiled
def _pivot(tableau: Tableau, row: int, column: int, norms: Floats) -> int:
    """Exchange two variables, and forget the norms of the rows that change. Returns the work."""
    entries, basic, nonbasic = tableau
    own, changed = entries[row], 1
    scale, own[column] = -1 / own[column], -1.0
    for index in range(len(own)):
        own[index] *= scale
    for other in range(len(entries)):
        factor, target = entries[other, column], entries[other]
        if other != row:
            target[column] = 0.0
            if abs(factor) > _ZERO:
                for index in range(len(own)):
                    target[index] += factor * own[index]
                norms[other], changed = 0.0, changed + 1
    norms[row], one, two = 0.0, basic[row], nonbasic[column]
    one.name, two.name, one.value, two.value = two.name, one.name, two.value, one.value
    one.low, two.low, one.high, two.high = two.low, one.low, two.high, one.high
    return changed * len(own) // 2 + 4 * len(entries)


@compiled
def enter(tableau: Tableau, rows: NDArray[np.bool_], columns: Integers) -> int:
    """Exchange these columns' variables for those of the flagged rows. Returns the work."""
    work, norms = 0, np.zeros(len(rows))
    for column in columns:
        best, largest = -1, _PIVOTAL
        for row in range(len(rows)):
            if rows[row] and abs(tableau.entries[row, column]) > largest:
                best, largest = row, 1.5 * abs(tableau.entries[row, column])
        if best >= 0:
            rows[best], work = False, work + _pivot(tableau, best, column, norms)
    return work


@compiled
def settle(tableau: Tableau) -> None:
    """Put each nonbasic variable at the bound that its reduced cost asks for."""
    for column, variable in enumerate(tableau.nonbasic):
        reduced = tableau.entries[PERTURBED, column]
        is_high = reduced < _TIED if variable.value == variable.high else reduced < -_TIED
        bound = variable.high if is_high and variable.high < np.inf else variable.low
        _move(tableau, column, bound - variable.value)
        variable.value = bound


@inlined
def _leaving(tableau: Tableau, norms: Floats) -> int:
    """The row that is farthest from its bounds (steepest edge), or -1 if none is outside."""
    best, farthest = -1, 0.0
    for row in range(OBJECTIVES, len(norms)):
        variable = tableau.basic[row]
        excess = max(variable.low - variable.value, variable.value - variable.high)
        if excess > _FEASIBLE and excess**2 > farthest:
            if not norms[row]:
                norms[row] = 1 + _squares(tableau.entries[row])
            if excess**2 > farthest * norms[row]:
                best, farthest = row, excess**2 / norms[row]
    return best


@inlined
def _squares(values: Floats) -> float:
    """Nearly their sum. Four sums are quicker than one."""
    one = two = three = four = 0.0
    for index in range(len(values) // 4):
        one, two = one + values[4 * index] ** 2, two + values[4 * index + 1] ** 2
        three, four = three + values[4 * index + 2] ** 2, four + values[4 * index + 3] ** 2
    return one + two + three + four


@inlined
def _entering(tableau: Tableau, row: int, direction: float) -> int:
    """The ratio test. Of the columns that nearly tie, it takes the largest pivot (Harris)."""
    own, reduced = tableau.entries[row], tableau.entries[PERTURBED]
    limit, best, largest = np.inf, -1, _PIVOTAL
    for is_choosing in range(2):
        for column, variable in enumerate(tableau.nonbasic):
            sign = 1.0 if variable.value == variable.low else -1.0
            slope, cost = direction * sign * own[column], max(sign * reduced[column], 0.0)
            if cost <= limit * slope and slope > largest and variable.low < variable.high:
                if is_choosing:
                    best, largest = column, slope
                else:
                    limit = min(limit, (cost + _TIED) / slope)
    return best


@compiled
def optimise(tableau: Tableau, cutoff: float, pivots: int) -> tuple[bool, int]:
    """Pivot until no row is broken or the cost passes `cutoff`. Says if it did, and the work."""
    work, norms = 0, np.zeros(len(tableau.basic))
    for _ in range(pivots):
        row = _leaving(tableau, norms)
        if row < 0 or tableau.basic[COST].value > cutoff:
            return True, work
        variable = tableau.basic[row]
        bound = min(max(variable.value, variable.low), variable.high)
        column = _entering(tableau, row, np.sign(bound - variable.value))
        if column < 0:
            break
        _move(tableau, column, (bound - variable.value) / tableau.entries[row, column])
        variable.value = bound
        work += _pivot(tableau, row, column, norms) + 10 * len(tableau.nonbasic)
    return False, work


@compiled
def try_rows(
    tableau: Tableau, rows: Floats, changes: Floats, cutoff: float, pivots: int, costs: Floats
) -> int:
    """Estimate the cost once each row of a tableau has changed by each of two amounts, at least.

    Returns the work.
    """
    size, work = len(tableau.basic), 0
    entries = np.empty((size + 1, rows.shape[1]))
    basic, nonbasic = np.zeros(size + 1, VARIABLE), tableau.nonbasic.copy()
    for index in range(len(rows)):
        for side in range(2):
            for row in range(size + 1):
                source, target = tableau.entries[row] if row < size else rows[index], entries[row]
                for column in range(len(source)):
                    target[column] = source[column]
                basic[row] = tableau.basic[min(row, size - 1)]
            for column in range(len(nonbasic)):
                nonbasic[column] = tableau.nonbasic[column]
            change, added = changes[index, side], basic[size]
            added.value = 0.0
            added.low, added.high = (change, np.inf) if change > 0 else (-np.inf, change)
            work += optimise(Tableau(entries, basic, nonbasic), cutoff, pivots)[1]
            costs[index, side], work = basic[COST].value, work + entries.size // 3
    return work
