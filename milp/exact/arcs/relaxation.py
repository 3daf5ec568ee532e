"""The linear program over arcs, and the bound that its duals prove.

    minimise    the losses of the variables
    subject to  each node is entered and left once for each stop, or else once by its loop
                some rows: limits, cuts and branches

As in `milp.exact.master`, the solver need not be trusted: the bound is worked out from its duals,
and holds whatever they are.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from ortools.linear_solver import pywraplp

from bss.arrays import Floats
from milp.exact.arcs.graph import AGAIN, Flags, Graph
from milp.exact.arcs.rows import Row
from milp.exact.budget import Budget
from milp.exact.glop import new_program, solved

_TYPICAL_TOTAL = 1e4
"""The solver sees losses scaled so that a plan's is about this."""


@dataclass(frozen=True)
class ArcSolution:
    """No plan within the node loses less than `bound` plus any one of its arcs' reduced costs."""

    bound: float
    reduced_costs: Floats
    values: Floats
    binding: Flags  # the sets of the rows that have a dual price,
    slack: Flags  # and of the others


class Relaxation:
    """It holds only the variables and rows that have mattered lately."""

    def __init__(self, graph: Graph, losses: Floats, too_much: float, budget: Budget) -> None:
        self._graph, self._losses, self._budget = graph, losses, budget
        self._scale = _TYPICAL_TOTAL / too_much
        self._most = graph.most.copy()
        self._most[:AGAIN] = math.inf  # the degrees bound the arcs
        self.precision = 1e-10 * too_much
        self._rebuild(np.zeros(losses.shape, dtype=bool), [])

    def _rebuild(self, variables: Flags, cuts: list[Row]) -> None:
        self._solver = solver = new_program(
            "use_dual_simplex: true change_status_to_imprecise: false"
        )
        # A plan that meets every row and loses too much to keep, so that there always are duals.
        self._stand_in = solver.NumVar(0, math.inf, "")
        solver.Objective().SetCoefficient(self._stand_in, 2 * _TYPICAL_TOTAL)
        self._degrees = [self._new_row(1.0, 1.0) for _ in range(2 * self._graph.depot)]

        self.held, self._entries = np.zeros_like(variables), 0
        self._columns: list[pywraplp.Variable] = []
        self._column_of = np.full(variables.size, -1)
        self._tails = self._heads = self._idle = self._signs = np.zeros(0, dtype=int)
        self._open = self._applies = np.zeros(0, dtype=bool)
        self._sets = np.zeros((0, len(variables)), dtype=bool)
        self._less_leaving = self._less_entering = self._sets
        self._least = self._weights = np.zeros(0)
        self._owners = self._cells = np.zeros(0, dtype=int)  # with `_weights`, the rows' variables
        self._rows: list[pywraplp.Constraint] = []
        self._sides: list[float] = []
        self._index: dict[Row, int] = {}
        self._valid: set[Row] = set()
        self.add_variables(variables)
        self.add_cuts(cuts)

    def add_variables(self, variables: Flags) -> None:
        tails, heads = np.nonzero(variables & ~self.held)
        first, depot = len(self._columns), self._graph.depot
        for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
            column = self._solver.NumVar(0, self._most[tail, head], "")
            self._solver.Objective().SetCoefficient(column, self._scale * self._losses[tail, head])
            if tail < depot:
                self._degrees[tail].SetCoefficient(column, 1)
            if tail <= depot > head:
                self._degrees[depot + head].SetCoefficient(column, 1)
            if tail == len(variables) + AGAIN:
                for degree in head, depot + head:
                    self._degrees[degree].SetCoefficient(column, -1)
            self._columns.append(column)
        self.held |= variables
        self._column_of[tails * (depot + 1) + heads] = np.arange(first, len(self._columns))
        self._tails, self._heads = np.append(self._tails, tails), np.append(self._heads, heads)
        self._open = np.append(self._open, np.ones(len(tails), dtype=bool))
        self._entries += 3 * len(tails)
        self._write(list(self._index), first)

    def add_cuts(self, cuts: Collection[Row]) -> None:
        """Rows that every plan meets."""
        self._valid.update(cuts)
        self._add_rows(cuts)

    def tidy(self, useful: Flags, patience: int) -> None:
        """Drop the variables that are not `useful` and the idle rows, if there are enough of them.

        A row is idle once it has had no dual price in more than `patience` solves.
        """
        idle, useless = self._idle > patience, self.held & ~useful
        if idle.sum() > 30 + len(idle) / 2 or useless.sum() > self.held.sum() / 4:
            self._rebuild(self.held & useful, self._recent_cuts(patience))

    def _recent_cuts(self, patience: int) -> list[Row]:
        recent = (row for row, index in self._index.items() if self._idle[index] <= patience)
        return [row for row in recent if row in self._valid]

    def solve(self, allowed: Flags, branches: Collection[Row]) -> ArcSolution | None:
        """The program for one node of the search; None if the solver fails."""
        if (solution := self._solve(allowed, branches)) is None:
            # After many changes the solver can lose its way; from a fresh start it seldom does.
            self._rebuild(self.held, self._recent_cuts(patience=1))
            if (solution := self._solve(allowed, branches)) is None:
                self._rebuild(self.held, [])
        return solution

    def _solve(self, allowed: Flags, branches: Collection[Row]) -> ArcSolution | None:
        self._add_rows(branches)
        is_open = allowed[self._tails, self._heads]
        for column in np.flatnonzero(is_open != self._open).tolist():
            most = self._most[self._tails[column], self._heads[column]]
            self._columns[column].SetUb(most if is_open[column] else 0)
        current = self._valid.union(branches)
        applies = np.array([row in current for row in self._index], dtype=bool)
        for index in np.flatnonzero(applies != self._applies).tolist():
            self._rows[index].SetLb(self._sides[index] if applies[index] else -math.inf)
        self._open, self._applies = is_open, applies

        answer = solved(self._solver, self._budget, 500_000 + 60 * self._entries, 4 * self._entries)
        if answer is None:
            return None
        values = np.zeros(allowed.shape)
        stand_in, *mixed = answer.variable_value
        values[self._tails, self._heads] = mixed
        if 1e-6 < stand_in < 1 - 1e-6:  # the rest is a share of a table, and may hide a broken row
            values /= 1 - stand_in
        return self._certified(np.array(answer.dual_value) / self._scale, allowed, values)

    def _certified(self, duals: Floats, allowed: Flags, values: Floats) -> ArcSolution:
        depot, most = self._graph.depot, self._graph.most
        leaving, entering, by_row = np.split(duals, [depot, 2 * depot])
        binds = self._applies & (by_row > 0)
        self._idle = np.where(binds, 0, self._idle + 1)
        prices, sets = by_row[binds] * self._signs[binds], self._sets[binds, : depot + 1]
        # Undo what `_add_rows` did to make the rows sparse.
        leaving = leaving - prices @ self._less_leaving[binds, :depot]
        entering = entering - prices @ self._less_entering[binds, :depot]

        paid = self._weights * (by_row * binds)[self._owners]
        reduced = self._losses - np.bincount(self._cells, paid, most.size).reshape(most.shape)
        reduced[:AGAIN] -= np.append(leaving, 0)[:, None] + np.append(entering, 0)
        reduced[:AGAIN] -= (sets.T * prices) @ (1.0 - sets)
        reduced[AGAIN, :depot] += leaving + entering

        terms = np.concatenate([leaving, entering, by_row[binds] * self._least[binds]])
        # A node is left once for each stop, so only the lowest reduced cost of its arcs can count.
        negative = np.where(allowed, np.minimum(reduced, 0), 0)
        bound = terms.sum() + negative[:depot].min(axis=1) @ self._graph.most_visits
        bound += (negative[depot:] * most[depot:]).sum()
        size = np.abs(terms).sum() + np.abs(duals).sum() + _TYPICAL_TOTAL / self._scale
        bound -= 2e-16 * len(terms) * size * self._graph.most_visits.max()  # for rounding
        has_set = self._signs != 0
        binding, slack = (self._sets[has_set & each, :depot] for each in (binds, ~binds))
        return ArcSolution(bound, reduced, values, binding, slack)

    def _add_rows(self, rows: Collection[Row]) -> None:
        """Each in the sparsest of three forms, which differ by multiples of the degree rows.

        They count the arcs that leave the set, those within it, or those outside it.
        """
        new = [row for row in dict.fromkeys(rows) if row not in self._index]
        if not new:
            return
        depot, indices = self._graph.depot, len(self._rows) + np.arange(len(new))
        sets, others = np.zeros((2, len(new), len(self.held)), dtype=bool)
        sets[:, :depot] = [np.frombuffer(row.members, dtype=bool) for row in new]
        others[:, :depot] = ~sets[:, :depot]
        tail_in, head_in = sets[:, self._tails], sets[:, self._heads]
        outside = ~tail_in & ~head_in & (self._tails <= depot)
        sizes = [arcs.sum(axis=1) for arcs in (tail_in & ~head_in, tail_in & head_in, outside)]
        form = np.argmin(sizes, axis=0)[:, None]
        self._sets = np.concatenate([self._sets, sets])
        self._less_leaving = np.concatenate([self._less_leaving, sets & (form == 1)])
        self._less_entering = np.concatenate([self._less_entering, others & (form == 2)])
        self._least = np.append(self._least, [row.least for row in new])
        self._signs = np.append(self._signs, [row.sign for row in new])
        self._owners = np.append(self._owners, indices.repeat([len(row.cells) for row in new]))
        self._cells = np.concatenate([self._cells, *(row.cells for row in new)])
        self._weights = np.concatenate([self._weights, *(row.weights for row in new)])
        self._idle = np.append(self._idle, np.zeros(len(new), dtype=int))
        self._applies = np.append(self._applies, np.ones(len(new), dtype=bool))
        less = (self._less_leaving[indices] | self._less_entering[indices]).sum(axis=1)
        for index, row, degrees in zip(indices.tolist(), new, less.tolist(), strict=True):
            self._index[row] = index
            self._sides.append(float(row.least - row.sign * degrees))
            self._rows.append(self._new_row(self._sides[-1], math.inf))
        self._write(new, 0)

    def _write(self, rows: list[Row], first: int) -> None:
        """Give the last rows their entries for the columns from `first` on."""
        tails, heads, start = self._tails[first:], self._heads[first:], len(self._rows) - len(rows)
        members = self._sets[start:]
        leaving, entering = self._less_leaving[start:], self._less_entering[start:]
        entries = (members[:, tails] & ~members[:, heads]).astype(float)
        entries -= (leaving[:, tails] | entering[:, heads]) & (tails <= self._graph.depot)
        entries += (leaving | entering)[:, heads] & (tails == len(self.held) + AGAIN)
        entries *= self._signs[start:, None]
        columns = self._column_of[self._cells] - first
        own = (self._owners >= start) & (columns >= 0)
        entries[self._owners[own] - start, columns[own]] += self._weights[own]
        places = np.nonzero(entries)
        for row, column, entry in zip(
            *(a.tolist() for a in (*places, entries[places])), strict=True
        ):
            self._rows[start + row].SetCoefficient(self._columns[first + column], entry)
        self._entries += len(places[0])

    def _new_row(self, least: float, most: float) -> pywraplp.Constraint:
        row = self._solver.Constraint(least, most)
        row.SetCoefficient(self._stand_in, least)
        return row
