"""Branch and cut for the plan of least value: its weighted cost less its weighted satisfaction."""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from bss.arrays import Floats, Integers
from milp.exact.arcs.branching import FRACTIONAL, Branching
from milp.exact.arcs.graph import AGAIN, MISSED, Flags, Graph
from milp.exact.arcs.relaxation import ArcSolution, Basis, Relaxation, cheapest
from milp.exact.arcs.rounding import arc_loads, violated_roundings
from milp.exact.arcs.rows import Row, at_least, limits, station_rows
from milp.exact.arcs.separation import violated_cuts
from milp.exact.arcs.simplex import Tableau
from milp.exact.arcs.walks import Edges, Walks
from milp.exact.budget import Budget, BudgetSpentError, OutOfRoomError
from milp.exact.incumbents import Incumbents
from milp.exact.problem import TOLERANCE

_FIRST_ARCS = 6
_CUTS_A_ROUND = 30
_FEW_CUTS = 3


@dataclass(order=True)
class TreeNode:
    """The plans that use only the allowed variables and meet the branching rows."""

    bound: float
    number: int
    packed_allowed: NDArray[np.uint8]
    branches: Integers  # their numbers in the pool
    basis: Basis
    is_relaxed: bool = False


class ArcSearch:
    """Looks for a plan of less value than all known ones. It can be interrupted and resumed.

    With a `floor`, only plans with so much satisfaction count. The search works with losses, which
    are values less a constant.
    """

    def __init__(
        self,
        graph: Graph,
        budget: Budget,
        incumbents: Incumbents,
        weights: tuple[float, float],
        floor: float = -math.inf,
        walked: set[object] | None = None,
    ) -> None:
        self._graph, self._budget, self._incumbents = graph, budget, incumbents
        self._weights, self._floor = weights, floor
        self._walked = set() if walked is None else walked
        problem, (per_earned, per_cost) = graph.problem, weights
        rows, self._allowed = limits(graph)
        self.has_limits = bool(rows)
        rows.append(Row.exits(np.ones(graph.depot, dtype=bool), problem.most_trucks, -1))
        if floor > 0:
            rows.append(at_least(graph.satisfaction, floor))
        losses = per_cost * graph.cost.weights - per_earned * graph.satisfaction.weights
        self._offset = per_cost * graph.cost.constant - per_earned * graph.satisfaction.constant
        self._unit = self._whole_unit()
        self._random = np.random.default_rng(0)
        self._loads = arc_loads(graph)
        self._numbers = itertools.count()
        self._root: ArcSolution | None = None
        self._stuck_at = math.inf
        too_much = abs(self._cutoff) + problem.idle_cost + problem.stop_satisfaction + 1
        self._program = program = Relaxation(graph, losses, too_much, budget)
        self._branching = Branching(losses, program)
        program.pool.add(station_rows(graph), are_cuts=True)
        first = np.ones_like(self._allowed)
        first[:AGAIN] = cheapest(graph.minutes.least, _FIRST_ARCS)
        self._first_basis = program.first_basis(self._allowed & first)
        branches = program.pool.add(rows, are_cuts=False)
        self._open = [self._node(-math.inf, self._allowed, branches, self._first_basis)]

    @property
    def finished(self) -> bool:
        return not self._open

    @property
    def bound(self) -> float:
        """No plan has less value, but for those within the tolerance of a known one."""
        least = min(self._open[0].bound if self._open else math.inf, self._stuck_at)
        return min(
            self._offset + least if least <= self._cutoff else math.inf, self._known - TOLERANCE / 2
        )

    @property
    def _known(self) -> float:
        """The least value of a known plan."""
        return self._incumbents.least_value(*self._weights, self._floor)

    @property
    def _cutoff(self) -> float:
        """The most that a better plan can lose."""
        if (known := self._known) == math.inf:
            return self._weights[1] * self._graph.problem.most_cost + 1 - self._offset
        return known - max(TOLERANCE / 2, 0.9 * self._unit) - self._offset

    def _whole_unit(self) -> float:
        """A step by which any two plans' values differ, or 0 if none is known."""
        graph, problem, (per_earned, per_cost) = self._graph, self._graph.problem, self._weights
        if not per_cost:
            return problem.satisfaction_unit
        steps = graph.cost.weights[self._allowed]
        if per_earned and not (graph.is_full and problem.terms.visit_all):
            steps = np.append(steps, problem.terms.profit * problem.arrays.worth)
        if len(problem.classes) > 1 or per_earned * problem.late_satisfaction:
            return 0.0
        is_whole = not (steps % 1).any() and np.abs(steps).max(initial=0) < 2**50
        return float(np.gcd.reduce(steps.astype(np.int64))) if is_whole else 0.0

    @threadpool_limits.wrap(1, "blas")  # on small matrices, threads only wait for each other
    def run(self) -> None:
        """Take the open node with the lowest bound, until none is left."""
        while self._open:
            node = heapq.heappop(self._open)
            try:
                children = self._children(node) if node.bound <= self._cutoff else []
            except BudgetSpentError:
                heapq.heappush(self._open, node)
                raise
            for child in children:
                heapq.heappush(self._open, child)

    def _node(self, bound: float, allowed: Flags, branches: Integers, basis: Basis) -> TreeNode:
        return TreeNode(bound, next(self._numbers), np.packbits(allowed), branches, basis)

    def _useful(self, solution: ArcSolution) -> Flags:
        """The variables that a better plan may use, going by their reduced costs."""
        useful = solution.bound + solution.reduced_costs <= self._cutoff
        useful[MISSED] = True  # these need not rise by 1
        return useful

    def _children(self, node: TreeNode) -> list[TreeNode]:
        """Nodes that hold all of this one's plans that may be better."""
        shape = self._allowed.shape
        bits = np.unpackbits(node.packed_allowed, count=math.prod(shape))
        allowed = bits.view(bool).reshape(shape)
        if self._root is not None:
            allowed &= self._useful(self._root)
        program = self._program
        tableau = program.tableau(node.basis, allowed, node.branches)
        solution = self._relax(node, allowed, tableau)
        if solution is None:
            return self._give_up(node.bound)
        if node.number == 0:
            self._root = solution
        bound, edges = node.bound, _whole_edges(solution.values)
        if bound <= self._cutoff and edges is not None:
            self._walk(edges, bound)
        if bound > self._cutoff:
            return []
        allowed &= self._useful(solution)

        if edges is None:
            splits = [[row] for row in self._branching.best(solution, self._cutoff)]
        else:
            splits = self._all_but(edges, node.branches)
        added = [program.pool.add(rows, are_cuts=False) for rows in splits]
        if not added or any(rows[-1] in node.branches for rows in added):
            return self._give_up(bound)  # the solution breaks its own rows
        children = [
            self._node(bound, allowed, np.union1d(node.branches, rows), node.basis)
            for rows in added
        ]
        if edges is None:  # while the tableau is at hand
            for child, rows in zip(children, added, strict=True):
                self._relax(child, allowed, program.with_rows(solution.tableau, rows))
        return children

    def _give_up(self, bound: float) -> list[TreeNode]:
        """Plans that cannot be searched are left out, but their bound goes on counting."""
        self._stuck_at = min(self._stuck_at, bound)
        return []

    def _walk(self, edges: Edges, bound: float) -> None:
        """Offer the incumbents the plans along some edges: the best or, under a floor, all."""
        graph, budget, incumbents = self._graph, self._budget, self._incumbents
        if (key := tuple(edges.items())) in self._walked:
            return
        searched, step = -math.inf, 0.05 * graph.problem.stop_cost
        try:
            if self._floor > -math.inf:
                Walks(graph, budget, edges).offer(incumbents)
            # The best plan is seldom far above the bound, and a low cutoff finds it much sooner.
            while self._floor == -math.inf and searched < self._cutoff:
                cutoff, step = min(bound + step, self._cutoff), 4 * step
                Walks(graph, budget, edges, self._weights, cutoff + self._offset).offer(incumbents)
                searched = cutoff
            self._walked.add(key)
        except OutOfRoomError:
            self._give_up(max(searched, bound))

    def _all_but(self, edges: Edges, branches: Integers) -> list[list[Row]]:
        """Branches that share out all other plans, which lack an edge or have more stops."""
        graph, splits, kept = self._graph, [], list[Row]()
        for (one, other), count in edges.items():
            weights = graph.table()
            weights[one, other] = weights[other, one] = 1
            has_edge = Row.of(weights, count)
            if self._program.pool.add([has_edge], are_cuts=False)[0] not in branches:
                splits.append([*kept, Row.of(-weights, 1 - count)])
                kept.append(has_edge)
        further = graph.table()
        np.fill_diagonal(further[: graph.depot], -1)
        further[AGAIN, : graph.depot] = 1
        stops = sum(count / 2 if graph.depot in edge else count for edge, count in edges.items())
        return [*splits, [*kept, Row.of(further, stops - graph.depot + 1)]]

    def _relax(self, node: TreeNode, allowed: Flags, tableau: Tableau) -> ArcSolution | None:
        """Add cuts for as long as they raise the node's bound. The node keeps bound and basis."""
        program, is_root, bounds = self._program, node.number == 0, []
        span, least_share = (15, 0.002) if is_root else (1, 0.03)
        while True:
            solution = program.solve(tableau, allowed, self._cutoff)
            if solution is None:  # from a fresh start, the solver seldom loses its way again
                tableau = program.tableau(self._first_basis, allowed, node.branches)
                if (solution := program.solve(tableau, allowed, self._cutoff)) is None:
                    return None
            node.bound, tableau = max(node.bound, solution.bound), solution.tableau
            bounds.append(solution.bound)
            if node.bound > self._cutoff or len(bounds) > 500:
                break
            gain = bounds[-1] - bounds[-1 - span] if len(bounds) > span else math.inf
            has_stalled = node.is_relaxed or gain < least_share * (self._cutoff - bounds[-1])
            is_thorough = node.is_relaxed and len(bounds) == 1 and node.number % 3 == 0
            if has_stalled and not is_thorough and _whole_edges(solution.values) is None:
                break
            if not len(cuts := self._cuts(solution, is_root, is_thorough)):
                break
            if len(bounds) % 8 == 0:  # errors build up, and so do idle columns
                node.basis = program.basis(tableau)
                tableau = program.tableau(node.basis, allowed, node.branches)
            tableau = program.with_rows(tableau, cuts)
        node.basis, node.is_relaxed = program.basis(tableau), True
        return solution

    def _cuts(self, solution: ArcSolution, is_root: bool, is_thorough: bool) -> Integers:
        """The pool's most violated cuts, and new ones if it has few or the search is thorough."""
        pool, count, values = self._program.pool, self._graph.depot, solution.values
        violations = pool.violations(values)
        cuts = np.flatnonzero(violations > 1e-6)
        cuts = cuts[np.argsort(-violations[cuts])[:_CUTS_A_ROUND]]
        if pool.is_full or (len(cuts) >= _FEW_CUTS and not (is_root or is_thorough)):
            return cuts
        names = solution.tableau.nonbasic["name"]
        starts = pool.sets(~names[names < 0])
        for _ in range(6 if is_root else 1):
            self._budget.spend(500_000 + 3 * (count + len(starts)) * count**2)
            new = violated_cuts(self._graph, values, starts, self._random, _CUTS_A_ROUND)
            if len(cuts := np.union1d(cuts, pool.add(new, are_cuts=True))):
                break
        if self._loads and (is_thorough or (is_root and len(cuts) < _FEW_CUTS)):
            sets = np.vstack([starts, np.eye(count, dtype=bool)])
            self._budget.spend(1_000_000 + 2_000 * self._graph.capacity * len(sets))
            new = violated_roundings(self._loads, values, sets, self._allowed, _CUTS_A_ROUND // 2)
            cuts = np.union1d(cuts, pool.add(new, are_cuts=True))
        return cuts


def _whole_edges(values: Floats) -> Edges | None:
    """The edges of a solution, if trucks drive each a whole number of times."""
    counts = np.triu(values[:AGAIN] + values[:AGAIN].T, 1)
    whole = counts.round()
    degrees = whole.sum(axis=0) + whole.sum(axis=1)
    if np.abs(counts - whole).max() > 10 * FRACTIONAL or (degrees % 2).any():
        return None
    return {(one, other): int(whole[one, other]) for one, other in np.argwhere(whole).tolist()}
