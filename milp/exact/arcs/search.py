"""Branch and cut for the plan with the least loss."""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats
from milp.exact.arcs.branching import FRACTIONAL, Branching
from milp.exact.arcs.graph import Arcs, Graph
from milp.exact.arcs.relaxation import ArcSolution, Relaxation
from milp.exact.arcs.separation import Exits, violated_cuts
from milp.exact.budget import Budget
from milp.exact.incumbents import Incumbents
from milp.exact.problem import TOLERANCE, Problem

_FIRST_ARCS = 6
_CUTS_A_ROUND = 30
_PATIENCE = 25
_ROOT_PATIENCE = 5
"""The solves for which an idle cut is kept. In the tree, another node may well need it."""


@dataclass(order=True)
class TreeNode:
    """The plans that use only the allowed arcs and meet the branching rows."""

    bound: float
    number: int
    packed_arcs: NDArray[np.uint8]
    branches: tuple[Exits, ...]


class ArcSearch:
    """Looks for a plan with less loss than all known ones. It can be interrupted and resumed."""

    def __init__(self, problem: Problem, budget: Budget, incumbents: Incumbents) -> None:
        self._problem, self._budget, self._incumbents = problem, budget, incumbents
        self._graph = graph = Graph(problem)
        self.has_limits = bool(graph.limits)
        self._branching = Branching(graph.losses)
        self._random = np.random.default_rng(0)
        self._numbers = itertools.count()
        self._root: ArcSolution | None = None
        fleet = Exits.of(np.ones(problem.stations, dtype=bool), problem.most_trucks, -1)
        self._open = [self._node(-math.inf, graph.allowed, (fleet,))]
        too_much = abs(self._cutoff) + problem.idle_cost + problem.stop_satisfaction + 1
        self._program = Relaxation(graph, too_much, budget)
        self._program.add_arcs(graph.allowed & _cheapest(graph.minutes, _FIRST_ARCS))

    @property
    def finished(self) -> bool:
        return not self._open

    @property
    def bound(self) -> float:
        """No plan costs less if every station must be served; otherwise, no plan earns more."""
        known = self._graph.least_known_loss(self._incumbents) - TOLERANCE / 2
        if not self._incumbents.items:
            known = math.inf
        return self._graph.objective(min(self._open[0].bound, known) if self._open else known)

    @property
    def _cutoff(self) -> float:
        """The most that a better plan can lose."""
        step = max(TOLERANCE / 2, 0.9 * self._graph.unit if self._incumbents.items else 0)
        return self._graph.least_known_loss(self._incumbents) - step

    def run(self) -> None:
        """Take the open node with the lowest bound, until none is left."""
        while self._open:
            node = self._open[0]  # it stays open until its children are known
            children = self._children(node) if node.bound <= self._cutoff else []
            heapq.heappop(self._open)
            for child in children:
                heapq.heappush(self._open, child)

    def _node(self, bound: float, allowed: Arcs, branches: tuple[Exits, ...]) -> TreeNode:
        return TreeNode(bound, next(self._numbers), np.packbits(allowed), branches)

    def _children(self, node: TreeNode) -> list[TreeNode]:
        """Nodes that hold all of this one's plans that may be better."""
        shape = self._graph.allowed.shape
        allowed = np.unpackbits(node.packed_arcs, count=math.prod(shape)).view(bool).reshape(shape)
        if self._root is not None:
            useful = self._root.bound + self._root.reduced_costs <= self._cutoff
            allowed &= useful
            self._program.tidy(useful, _PATIENCE)
        solution = self._relax(node, allowed)
        if solution is None:
            return self._split_an_arc(node, node.bound, allowed, np.zeros(shape))
        if node.number == 0:
            self._root = solution
        if _is_whole(solution.flows):
            self._graph.offer(solution.flows > 0.5, self._incumbents)
        if (bound := max(node.bound, solution.bound)) > self._cutoff:
            return []
        allowed &= solution.bound + solution.reduced_costs <= self._cutoff

        def bound_with(row: Exits) -> float:
            trial = self._program.solve(allowed, (*node.branches, row))
            return trial.bound if trial else -math.inf

        return [
            self._node(max(bound, own), allowed, (*node.branches, row))
            for own, row in self._branching.best(solution, self._cutoff, bound_with)
        ] or self._split_an_arc(node, bound, allowed, solution.flows)

    def _split_an_arc(
        self, node: TreeNode, bound: float, allowed: Arcs, flows: Floats
    ) -> list[TreeNode]:
        """The last resort, as for routes that break a limit which the program does not know."""
        choices = allowed[:-1].sum(axis=1)
        if choices.min() == 0:
            return []
        if choices.max() == 1:  # each station's next stop is settled, and so is the plan
            allowed[-1] = ~allowed[:-1].any(axis=0)
            self._graph.offer(allowed, self._incumbents)
            return []
        doubt = np.minimum(flows, 1 - flows) + 1e-3 * flows
        doubt = np.where(allowed[:-1] & (choices > 1)[:, None], doubt[:-1], -np.inf)
        tail, head = divmod(int(doubt.argmax()), len(allowed))
        without, using = allowed.copy(), allowed.copy()
        without[tail, head] = using[tail] = False
        using[tail, head] = True
        return [self._node(bound, arcs, node.branches) for arcs in (without, using)]

    def _relax(self, node: TreeNode, allowed: Arcs) -> ArcSolution | None:
        """Add arcs and cuts for as long as they raise the node's bound."""
        is_root, bounds = node.number == 0, []
        span, least_share = (15, 0.002) if is_root else (2, 0.03)
        while (solution := self._program.solve(allowed, node.branches)) is not None:
            if is_root:  # it is alone in the heap, and may well take all the time there is
                node.bound = max(node.bound, solution.bound)
            if solution.bound > self._cutoff:
                break
            reduced = np.where(allowed & ~self._program.held, solution.reduced_costs, 0)
            if (wanted := reduced < -self._program.precision).any():
                self._program.add_arcs(wanted & _cheapest(reduced, 3))
                continue
            bounds.append(solution.bound)
            gain = bounds[-1] - bounds[-1 - span] if len(bounds) > span else math.inf
            has_stalled = gain < least_share * (self._cutoff - bounds[-1])
            if has_stalled and not (_is_whole(solution.flows) and len(bounds) < 100):
                break
            if not (cuts := self._cuts(solution, tries=6 if is_root else 1)):
                break
            self._program.tidy(self._program.held, _ROOT_PATIENCE if is_root else _PATIENCE)
            self._program.add_cuts(cuts[:_CUTS_A_ROUND])
        return solution

    def _cuts(self, solution: ArcSolution, tries: int) -> list[Exits]:
        graph, count = self._graph, self._problem.stations
        demands = graph.movable if self._problem.terms.visit_all else None
        for _ in range(tries):
            self._budget.spend(300_000 + 3 * (count + len(solution.binding)) * count**2)
            starts = solution.binding
            if cuts := violated_cuts(solution.flows, demands, graph.capacity, starts, self._random):
                return cuts
        return []


def _cheapest(costs: Floats, count: int) -> Arcs:
    """Each node's `count` cheapest arcs out, and as many in."""
    rank = min(count, len(costs)) - 1
    out, into = np.partition(costs, rank, axis=1)[:, rank], np.partition(costs, rank, axis=0)[rank]
    return (costs <= out[:, None]) | (costs <= into)


def _is_whole(flows: Floats) -> bool:
    return not (np.minimum(flows, 1 - flows) > FRACTIONAL).any()
