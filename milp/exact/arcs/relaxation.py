"""The linear program over arcs, and the bound that its duals prove.

    minimise    the losses of the arcs used
    subject to  each station is entered once and left once, if only by its loop
                all routes together keep to the period and the range
                some sets of stations are left at least, or at most, so many times

As in `milp.exact.master`, the solver need not be trusted: the bound is worked out from its duals,
and holds whatever they are.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from ortools.linear_solver import pywraplp

from bss.arrays import Floats
from milp.exact.arcs.graph import Arcs, Graph
from milp.exact.arcs.separation import NOBODY, Exits, Sets
from milp.exact.budget import Budget
from milp.exact.glop import new_program, solved

_TYPICAL_TOTAL = 1e4
"""The solver sees losses scaled so that a plan's is about this."""


@dataclass(frozen=True)
class ArcSolution:
    """No plan within the node loses less than `bound` plus any one of its arcs' reduced costs."""

    bound: float
    reduced_costs: Floats
    flows: Floats
    binding: Sets  # the sets of the rows that have a dual price,
    slack: Sets  # and of the others


class Relaxation:
    """It holds only the arcs and rows that have mattered lately."""

    def __init__(self, graph: Graph, too_much: float, budget: Budget) -> None:
        self._losses, self._limits, self._budget = graph.losses, graph.limits, budget
        self._scale = _TYPICAL_TOTAL / too_much
        self.precision = 1e-10 * too_much
        self._rebuild(np.zeros_like(graph.allowed), [])

    def _rebuild(self, arcs: Arcs, cuts: list[Exits]) -> None:
        self._solver = solver = new_program("use_dual_simplex: true")
        # A plan that meets every row and loses too much to keep, so that there always are duals.
        self._stand_in = solver.NumVar(0, math.inf, "")
        solver.Objective().SetCoefficient(self._stand_in, 2 * _TYPICAL_TOTAL)
        self._fixed = [self._new_row(1.0, 1.0) for _ in range(2 * (len(arcs) - 1))]
        self._fixed += [self._new_row(0.0, math.inf) for _ in self._limits]

        self.held, self._entries = np.zeros_like(arcs), 0
        self._flows: list[pywraplp.Variable] = []
        self._tails = self._heads = np.zeros(0, dtype=int)
        self._idle = self._times = self._signs = self._anchors = np.zeros(0, dtype=int)
        self._open = self._applies = np.zeros(0, dtype=bool)
        self._sets = self._less_leaving = self._less_entering = np.zeros((0, len(arcs)), dtype=bool)
        self._rows: list[pywraplp.Constraint] = []
        self._sides: list[float] = []
        self._index: dict[Exits, int] = {}
        self._valid: set[Exits] = set()
        self.add_arcs(arcs)
        self.add_cuts(cuts)

    def add_arcs(self, arcs: Arcs) -> None:
        tails, heads = np.nonzero(arcs & ~self.held)
        first, stations = len(self._flows), len(self._losses) - 1
        for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
            flow = self._solver.NumVar(0, math.inf, "")
            self._solver.Objective().SetCoefficient(flow, self._scale * self._losses[tail, head])
            for row, weights in zip(self._fixed[2 * stations :], self._limits, strict=True):
                row.SetCoefficient(flow, weights[tail, head])
            for degree, node in (tail, tail), (stations + head, head):
                if node < stations:
                    self._fixed[degree].SetCoefficient(flow, 1)
            self._flows.append(flow)
        self.held |= arcs
        self._tails, self._heads = np.append(self._tails, tails), np.append(self._heads, heads)
        self._open = np.append(self._open, np.ones(len(tails), dtype=bool))
        self._entries += 3 * len(tails)
        for index in range(len(self._rows)):
            self._write(index, first)

    def add_cuts(self, cuts: Collection[Exits]) -> None:
        """Rows that every plan meets."""
        self._valid.update(cuts)
        self._add_rows(cuts)

    def tidy(self, useful: Arcs, patience: int) -> None:
        """Drop the arcs that are not `useful` and the idle rows, if there are enough of them.

        A row is idle once it has had no dual price in more than `patience` solves.
        """
        idle, useless = self._idle > patience, self.held & ~useful
        if idle.sum() > 30 + len(idle) / 2 or useless.sum() > self.held.sum() / 4:
            self._rebuild(self.held & useful, self._recent_cuts(patience))

    def _recent_cuts(self, patience: int) -> list[Exits]:
        recent = (row for row, index in self._index.items() if self._idle[index] <= patience)
        return [row for row in recent if row in self._valid]

    def solve(self, allowed: Arcs, branches: Collection[Exits]) -> ArcSolution | None:
        """The program for one node of the search; None if the solver fails."""
        if (solution := self._solve(allowed, branches)) is None:
            # After many changes the solver can lose its way; from a fresh start it seldom does.
            self._rebuild(self.held, self._recent_cuts(patience=1))
            if (solution := self._solve(allowed, branches)) is None:
                self._rebuild(self.held, [])
        return solution

    def _solve(self, allowed: Arcs, branches: Collection[Exits]) -> ArcSolution | None:
        self._add_rows(branches)
        is_open = allowed[self._tails, self._heads]
        for arc in np.flatnonzero(is_open != self._open).tolist():
            self._flows[arc].SetUb(math.inf if is_open[arc] else 0)
        applies = np.array([row in self._valid or row in branches for row in self._index], bool)
        for index in np.flatnonzero(applies != self._applies).tolist():
            self._rows[index].SetLb(self._sides[index] if applies[index] else -math.inf)
        self._open, self._applies = is_open, applies

        answer = solved(self._solver, self._budget, 500_000 + 60 * self._entries, 4 * self._entries)
        if answer is None:
            return None
        flows = np.zeros(allowed.shape)
        flows[self._tails, self._heads] = np.array(answer.variable_value)[1:]
        return self._certified(np.array(answer.dual_value) / self._scale, allowed, flows)

    def _certified(self, duals: Floats, allowed: Arcs, flows: Floats) -> ArcSolution:
        stations = len(self._losses) - 1
        leaving, entering, by_limit, by_row = np.split(
            duals, [stations, 2 * stations, len(self._fixed)]
        )
        binds = self._applies & (by_row > 0)
        self._idle = np.where(binds, 0, self._idle + 1)
        prices, sets = by_row[binds] * self._signs[binds], self._sets[binds]
        # Undo what `_add_rows` did to make the rows sparse.
        leaving = leaving - prices @ self._less_leaving[binds, :-1]
        entering = entering - prices @ self._less_entering[binds, :-1]

        reduced = self._losses - np.append(leaving, 0)[:, None] - np.append(entering, 0)
        reduced -= (sets.T * prices) @ (1.0 - sets)
        anchors = self._anchors[binds]
        np.subtract.at(reduced, (anchors[anchors != NOBODY],) * 2, prices[anchors != NOBODY])
        for price, weights in zip(by_limit.clip(min=0), self._limits, strict=True):
            reduced -= price * weights

        terms = np.concatenate([leaving, entering, prices * self._times[binds]])
        # A station is left once, so only the lowest reduced cost of its arcs can count.
        negative = np.where(allowed, np.minimum(reduced, 0), 0)
        bound = terms.sum() + negative[:-1].min(axis=1).sum() + negative[-1].sum()
        size = np.abs(terms).sum() + np.abs(duals).sum() + _TYPICAL_TOTAL / self._scale
        bound -= 2e-16 * len(terms) * size  # for rounding
        return ArcSolution(bound, reduced, flows, sets[:, :-1], self._sets[~binds, :-1])

    def _add_rows(self, rows: Collection[Exits]) -> None:
        """Each in the sparsest of three forms, which differ by multiples of the degree rows.

        They count the arcs that leave the set, those within it, or those outside it.
        """
        new = [row for row in dict.fromkeys(rows) if row not in self._index]
        if not new:
            return
        sets = np.array([np.frombuffer(row.members, dtype=bool) for row in new])
        others = ~sets
        others[:, -1] = False
        tail_in, head_in = sets[:, self._tails], sets[:, self._heads]
        sizes = [(tail_in & ~head_in), (tail_in & head_in), (~tail_in & ~head_in)]
        form = np.argmin([arcs.sum(axis=1) for arcs in sizes], axis=0)[:, None]
        self._sets = np.concatenate([self._sets, sets])
        self._less_leaving = np.concatenate([self._less_leaving, sets & (form == 1)])
        self._less_entering = np.concatenate([self._less_entering, others & (form == 2)])
        self._times = np.append(self._times, [row.times for row in new])
        self._signs = np.append(self._signs, [row.sign for row in new])
        self._anchors = np.append(self._anchors, [row.unless_unserved for row in new])
        self._idle = np.append(self._idle, np.zeros(len(new), dtype=int))
        self._applies = np.append(self._applies, np.ones(len(new), dtype=bool))
        for row in new:
            index = self._index[row] = len(self._rows)
            less = self._less_leaving[index].sum() + self._less_entering[index].sum()
            self._sides.append(float(row.sign * (row.times - less)))
            self._rows.append(self._new_row(self._sides[-1], math.inf))
            self._write(index, 0)

    def _write(self, index: int, first: int) -> None:
        """Give a row its entries for the arcs from `first` on."""
        tails, heads, members = self._tails[first:], self._heads[first:], self._sets[index]
        entries = (members[tails] & ~members[heads]).astype(float)
        entries -= self._less_leaving[index, tails] | self._less_entering[index, heads]
        entries += (tails == heads) & (tails == self._anchors[index])
        entries *= self._signs[index]
        arcs, row = np.flatnonzero(entries), self._rows[index]
        for arc, entry in zip(arcs.tolist(), entries[arcs].tolist(), strict=True):
            row.SetCoefficient(self._flows[first + arc], entry)
        self._entries += len(arcs)

    def _new_row(self, least: float, most: float) -> pywraplp.Constraint:
        row = self._solver.Constraint(least, most)
        row.SetCoefficient(self._stand_in, least)
        return row
