"""The linear program over arcs, and the bound that its duals prove.

    minimise    the losses of the variables
    subject to  each node is entered and left once for each stop, or else once by its loop
                some rows: limits, cuts and branches

As in `milp.exact.master`, the solver need not be trusted: the bound is worked out from its duals,
and holds whatever they are. A tableau's variables are named by their cell in a table, and its rows
by the complement (~) of their number in the pool.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Integers, Records
from milp.exact.arcs.graph import AGAIN, Flags, Graph
from milp.exact.arcs.pool import Pool
from milp.exact.arcs.rows import Row, degree_rows
from milp.exact.arcs.simplex import (
    COST,
    OBJECTIVES,
    Tableau,
    enter,
    optimise,
    settle,
    try_rows,
    variables,
)
from milp.exact.budget import Budget

_TYPICAL_TOTAL = 100
"""The solver sees losses scaled so that a plan's is about this."""
_PERTURBATION = 1e-8
_PIVOTS_A_CALL = 200
_PIVOTS_A_TRIAL = 25
_SPARE_COLUMNS = 2.5
"""For each node: the columns that a tableau starts with, beyond those of its basis."""


class ArcSolution(NamedTuple):
    """No plan within the node loses less than `bound` plus any one of its arcs' reduced costs."""

    bound: float
    reduced_costs: Floats
    values: Floats
    tableau: Tableau


class Basis(NamedTuple):
    """Enough to set up a tableau again."""

    basic_cells: NDArray[np.int32]
    other_cells: NDArray[np.int32]
    tight_rows: NDArray[np.int32]


class Relaxation:
    """It makes and solves tableaus. Each holds only the columns and rows that matter to it."""

    def __init__(self, graph: Graph, losses: Floats, too_much: float, budget: Budget) -> None:
        self._graph, self._losses, self._budget = graph, losses, budget
        self._scale = _TYPICAL_TOTAL / too_much
        self.pool = Pool(graph, budget)
        self._degrees = self.pool.add(degree_rows(graph), are_cuts=False)
        # The stand-in meets every row and loses too much to keep, so that there always are duals.
        costs = np.append(self._scale * losses, 2 * _TYPICAL_TOTAL)
        noise = _PERTURBATION * np.random.default_rng(0).uniform(1, 2, len(costs))
        self._costs, self._stand_in = np.array([costs, costs + noise]), losses.size
        most = graph.most.copy()
        most[:AGAIN] += 1  # the degrees bound the arcs
        self._most = np.append(most, 2)

    def first_basis(self, cells: Flags) -> Basis:
        nothing = np.zeros(0, np.int32)
        return Basis(nothing, np.flatnonzero(cells).astype(np.int32), nothing)

    def basis(self, tableau: Tableau) -> Basis:
        """With the columns that are most likely to be needed."""
        basic, names = tableau.basic["name"], tableau.nonbasic["name"]
        likely = names[self._likely(tableau) & (names >= 0)]
        return Basis._make(
            part.astype(np.int32) for part in (basic[basic >= 0], likely, ~names[names < 0])
        )

    def _likely(self, tableau: Tableau) -> Flags:
        """The columns of the lowest reduced costs, and those of the inequalities."""
        columns, count = tableau.nonbasic, int(_SPARE_COLUMNS * self._graph.depot)
        is_free = columns["low"] < columns["high"]
        reduced = np.where(is_free & (columns["name"] >= 0), tableau.entries[COST], np.inf)
        is_cheap = reduced.argsort(kind="stable").argsort() < count + np.sum(reduced < 1e-6)
        return is_free & (is_cheap | (columns["name"] < 0))

    def tableau(self, basis: Basis, allowed: Flags, branches: Integers) -> Tableau:
        basic = basis.basic_cells
        others = np.setdiff1d(np.append(basis.other_cells, self._stand_in), basic)
        is_allowed = np.append(allowed, True)
        tableau = self._with_cells(Tableau.empty(), np.append(basic, others[is_allowed[others]]))
        tableau.nonbasic["high"] *= is_allowed[tableau.nonbasic["name"]]
        rows = np.unique(np.concatenate([self._degrees, basis.tight_rows, branches]))
        tableau = self.with_rows(tableau, rows)
        is_tight = np.isin(~tableau.basic["name"], basis.tight_rows)
        self._budget.spend(1_000_000 + enter(tableau, is_tight, np.arange(len(basic))))
        return tableau

    def with_rows(self, tableau: Tableau, rows: Integers) -> Tableau:
        """A copy with more rows, and without the cuts that do not bind, which the pool keeps."""
        least, basic, numbers = self.pool.arrays.least[rows], tableau.basic, ~_names(tableau.basic)
        is_idle = (numbers >= 0) & (basic["value"] > basic["low"] + 1e-6)
        is_idle[:OBJECTIVES] = False
        is_idle[is_idle] = self.pool.arrays.is_cut[numbers[is_idle]]
        new = variables(~rows, least, np.where(rows < len(self._degrees), least, np.inf))
        self._budget.spend(200_000 + (1 + len(rows) / 16) * tableau.entries.size)
        by_basic, by_nonbasic = (self.pool.entries(rows, _names(side)) for side in tableau[1:])
        return tableau.with_rows(new, by_basic, by_nonbasic, kept=~is_idle)

    def _with_cells(self, tableau: Tableau, cells: Integers) -> Tableau:
        cells = cells.astype(np.int64)
        rows = ~_names(tableau.basic), ~_names(tableau.nonbasic)
        rows[0][:OBJECTIVES] = -1
        in_basic, in_nonbasic = (self.pool.entries(each, cells) for each in rows)
        in_basic[:OBJECTIVES] = self._costs[:, cells]
        self._budget.spend(100_000 + (1 + len(cells) / 16) * tableau.entries.size)
        return tableau.with_columns(variables(cells, 0, self._most[cells]), in_basic, in_nonbasic)

    def solve(self, tableau: Tableau, allowed: Flags, cutoff: float) -> ArcSolution | None:
        """Pivot in place, and add columns while any pays. None if the solver loses its way."""
        while True:
            settle(tableau)
            for _ in range(1 + len(tableau.basic) // 8):
                is_done, work = optimise(tableau, self._scale * cutoff + 1e-6, _PIVOTS_A_CALL)
                self._budget.spend(400_000 + work + 50 * allowed.size)
                if is_done:
                    break
            else:
                return None
            solution = self._certified(tableau, allowed)
            if not np.isfinite(solution.bound):
                return None
            reduced = np.where(allowed, solution.reduced_costs, 0)
            held = np.append(_names(tableau.basic), _names(tableau.nonbasic))
            reduced.ravel()[held[(held >= 0) & (held < self._stand_in)]] = 0
            wanted = reduced < -_PERTURBATION / self._scale
            if solution.bound > cutoff or not wanted.any():
                return solution
            tableau = self._with_cells(tableau, np.flatnonzero(wanted & cheapest(reduced, 2)))

    def gains(self, tableau: Tableau, rows: list[Row], changes: Floats, cutoff: float) -> Floats:
        """By row: a guess at how far the bound rises, if its sum changes by each of two amounts."""
        small, costs = tableau.of_columns(self._likely(tableau)), np.empty(changes.shape)
        added = self.with_rows(small, self.pool.add(rows, are_cuts=False)).entries[-len(rows) :]
        work = try_rows(small, added, changes, self._scale * cutoff, _PIVOTS_A_TRIAL, costs)
        self._budget.spend(1_000_000 + work)
        return (costs - tableau.basic["value"][COST]).clip(min=0) / self._scale

    def _certified(self, tableau: Tableau, allowed: Flags) -> ArcSolution:
        depot, most, names = self._graph.depot, self._graph.most, _names(tableau.nonbasic)
        rows, duals = ~names[names < 0], tableau.entries[COST, names < 0] / self._scale
        duals = np.where(rows < len(self._degrees), duals, duals.clip(min=0))
        reduced = self._losses - self.pool.weighted(rows, duals)
        terms = duals * self.pool.arrays.least[rows]
        # A node is left once for each stop, so only the lowest reduced cost of its arcs can count.
        negative = np.where(allowed, np.minimum(reduced, 0), 0)
        bound = terms.sum() + negative[:depot].min(axis=1) @ self._graph.most_visits
        bound += (negative[depot:] * most[depot:]).sum()
        size = np.abs(terms).sum() + np.abs(duals).sum() + _TYPICAL_TOTAL / self._scale
        bound -= 2e-16 * (len(terms) + depot) * size * self._graph.most_visits.max()  # for rounding

        flat = np.zeros(self._stand_in + 1)
        for side in tableau.basic, tableau.nonbasic:
            cells = side[(side["name"] >= 0) & (side["value"] > 1e-9)]
            flat[cells["name"]] = cells["value"]
        values, stand_in = flat[:-1].reshape(most.shape), flat[-1]
        if 1e-6 < stand_in < 1 - 1e-6:  # the rest is a share of a table, and may hide a broken row
            values /= 1 - stand_in
        return ArcSolution(float(bound), reduced, values, tableau)


def _names(side: Records) -> Integers:
    return side["name"].copy()


def cheapest(costs: Floats, count: int) -> Flags:
    """Each row's `count` lowest entries, and each column's."""
    rank = min(count, *costs.shape) - 1
    out, into = np.partition(costs, rank, axis=1)[:, rank], np.partition(costs, rank, axis=0)[rank]
    return (costs <= out[:, None]) | (costs <= into)
