"""Branch and cut for the plan of least value: its weighted cost less its weighted satisfaction."""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats
from milp.exact.arcs.branching import FRACTIONAL, Branching
from milp.exact.arcs.graph import AGAIN, MISSED, Flags, Graph
from milp.exact.arcs.relaxation import ArcSolution, Relaxation
from milp.exact.arcs.rows import Row, at_least, limits, station_rows
from milp.exact.arcs.separation import violated_cuts
from milp.exact.arcs.walks import Edges, Walks
from milp.exact.budget import Budget, OutOfRoomError
from milp.exact.incumbents import Incumbents
from milp.exact.problem import TOLERANCE

_FIRST_ARCS = 6
_CUTS_A_ROUND = 30
_PATIENCE = 25
_ROOT_PATIENCE = 5
"""The solves for which an idle cut is kept. In the tree, another node may well need it."""


@dataclass(order=True)
class TreeNode:
    """The plans that use only the allowed variables and meet the branching rows."""

    bound: float
    number: int
    packed_allowed: NDArray[np.uint8]
    branches: tuple[Row, ...]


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
        self._station_rows = station_rows(graph)
        self._branching = Branching(losses)
        self._random = np.random.default_rng(0)
        self._numbers = itertools.count()
        self._root: ArcSolution | None = None
        self._open = [self._node(-math.inf, self._allowed, tuple(rows))]
        self._stuck_at = math.inf
        too_much = abs(self._cutoff) + problem.idle_cost + problem.stop_satisfaction + 1
        self._program = Relaxation(graph, losses, too_much, budget)
        first = np.ones_like(self._allowed)
        first[:AGAIN] = _cheapest(graph.minutes.least, _FIRST_ARCS)
        self._program.add_variables(self._allowed & first)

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

    def run(self) -> None:
        """Take the open node with the lowest bound, until none is left."""
        while self._open:
            node = self._open[0]  # it stays open until its children are known
            children = self._children(node) if node.bound <= self._cutoff else []
            heapq.heappop(self._open)
            for child in children:
                heapq.heappush(self._open, child)

    def _node(self, bound: float, allowed: Flags, branches: tuple[Row, ...]) -> TreeNode:
        return TreeNode(bound, next(self._numbers), np.packbits(allowed), branches)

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
            useful = self._useful(self._root)
            allowed &= useful
            self._program.tidy(useful, _PATIENCE)
        solution = self._relax(node, allowed)
        if solution is None:
            return self._give_up(node.bound)
        if node.number == 0:
            self._root = solution
        bound, edges = max(node.bound, solution.bound), _whole_edges(solution.values)
        if bound <= self._cutoff and edges is not None:
            try:
                self._walk(edges, bound)
            except OutOfRoomError:
                return self._give_up(bound)
        if bound > self._cutoff:
            return []
        allowed &= self._useful(solution)

        def bound_with(row: Row) -> float:
            trial = self._program.solve(allowed, (*node.branches, row))
            return trial.bound if trial else -math.inf

        splits: list[tuple[float, tuple[Row, ...]]]
        if edges is None:
            choice = self._branching.best(solution, self._cutoff, bound_with)
            splits = [(max(bound, own), (row,)) for own, row in choice]
        else:
            splits = [(bound, rows) for rows in self._all_but(edges, node.branches)]
        if not splits or any(rows[-1] in node.branches for _, rows in splits):
            return self._give_up(bound)  # the solution breaks its own rows
        return [self._node(own, allowed, (*node.branches, *rows)) for own, rows in splits]

    def _give_up(self, bound: float) -> list[TreeNode]:
        """A node that cannot be split has no children, but its bound goes on counting."""
        self._stuck_at = min(self._stuck_at, bound)
        return []

    def _walk(self, edges: Edges, bound: float) -> None:
        """Offer the incumbents the plans along some edges: the best or, under a floor, all."""
        graph, budget, incumbents = self._graph, self._budget, self._incumbents
        if (key := tuple(edges.items())) in self._walked:
            return
        if self._floor > -math.inf:
            Walks(graph, budget, edges).offer(incumbents)
        else:
            # The best plan is seldom far above the bound, and a low cutoff finds it much sooner.
            cutoff, step = -math.inf, 0.05 * graph.problem.stop_cost
            while cutoff < self._cutoff:
                cutoff, step = min(bound + step, self._cutoff), 4 * step
                Walks(graph, budget, edges, self._weights, cutoff + self._offset).offer(incumbents)
        self._walked.add(key)

    def _all_but(self, edges: Edges, branches: tuple[Row, ...]) -> list[tuple[Row, ...]]:
        """Branches that share out all other plans, which lack an edge or have more stops."""
        graph, splits, kept = self._graph, [], tuple[Row, ...]()
        for (one, other), count in edges.items():
            weights = graph.table()
            weights[one, other] = weights[other, one] = 1
            if (has_edge := Row.of(weights, count)) not in branches:
                splits.append((*kept, Row.of(-weights, 1 - count)))
                kept = (*kept, has_edge)
        further = graph.table()
        np.fill_diagonal(further[: graph.depot], -1)
        further[AGAIN, : graph.depot] = 1
        stops = sum(count / 2 if graph.depot in edge else count for edge, count in edges.items())
        return [*splits, (*kept, Row.of(further, stops - graph.depot + 1))]

    def _relax(self, node: TreeNode, allowed: Flags) -> ArcSolution | None:
        """Add variables and cuts for as long as they raise the node's bound."""
        is_root, bounds = node.number == 0, []
        span, least_share = (15, 0.002) if is_root else (2, 0.03)
        while (solution := self._program.solve(allowed, node.branches)) is not None:
            if is_root:  # it is alone in the heap, and may well take all the time there is
                node.bound = max(node.bound, solution.bound)
            if solution.bound > self._cutoff:
                break
            reduced = np.where(allowed & ~self._program.held, solution.reduced_costs, 0)
            if (wanted := reduced < -self._program.precision).any():
                self._program.add_variables(wanted & _cheapest(reduced, 3))
                continue
            bounds.append(solution.bound)
            gain = bounds[-1] - bounds[-1 - span] if len(bounds) > span else math.inf
            has_stalled = gain < least_share * (self._cutoff - bounds[-1])
            if len(bounds) > 500 or (has_stalled and _whole_edges(solution.values) is None):
                break
            if not (cuts := self._cuts(solution, tries=6 if is_root else 1)):
                break
            self._program.tidy(self._program.held, _ROOT_PATIENCE if is_root else _PATIENCE)
            self._program.add_cuts(cuts)
        return solution

    def _cuts(self, solution: ArcSolution, tries: int) -> list[Row]:
        count, values = self._graph.depot, solution.values
        flat = values.ravel()
        cuts = [r for r in self._station_rows if flat[r.cells] @ r.weights < r.least - 1e-6]
        for _ in range(tries):
            self._budget.spend(300_000 + 3 * (count + len(solution.binding)) * count**2)
            cuts += violated_cuts(
                self._graph, values, solution.binding, self._random, _CUTS_A_ROUND
            )
            if cuts:
                break
        return cuts


def _cheapest(costs: Floats, count: int) -> Flags:
    """Each row's `count` lowest entries, and each column's."""
    rank = min(count, *costs.shape) - 1
    out, into = np.partition(costs, rank, axis=1)[:, rank], np.partition(costs, rank, axis=0)[rank]
    return (costs <= out[:, None]) | (costs <= into)


def _whole_edges(values: Floats) -> Edges | None:
    """The edges of a solution, if trucks drive each a whole number of times."""
    counts = np.triu(values[:AGAIN] + values[:AGAIN].T, 1)
    whole = counts.round()
    degrees = whole.sum(axis=0) + whole.sum(axis=1)
    if np.abs(counts - whole).max() > 10 * FRACTIONAL or (degrees % 2).any():
        return None
    return {(one, other): int(whole[one, other]) for one, other in np.argwhere(whole).tolist()}
