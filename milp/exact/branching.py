"""Branch, cut and price: for zones that lie too far below their dual bound to search at once."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from milp.exact.budget import Budget
from milp.exact.column_generation import ColumnGeneration
from milp.exact.cuts import Cut, Cuts, renewed
from milp.exact.deepening import Deepening, ZoneGroup
from milp.exact.dual_bounds import Certificate, DualBounds, Target
from milp.exact.incumbents import Incumbents
from milp.exact.master import Master, MasterSolution
from milp.exact.packing import class_tops
from milp.exact.priced_routes import PricedRoutes
from milp.exact.problem import Branch, Column, Problem

_PRECISION = 0.002
_FIRST_PAUSE, _LAST_PAUSE = 0.75, 0.3
"""Between these gaps, in typical stops, arcs are closed whenever the gap has halved."""
_SOLVED = 0.85
"""The master counts as solved once it reaches this share of the gap."""
_CUTS_GAIN = 0.07
"""Cutting goes on while a round closes this share of the gap."""
_CYCLING = 0.2
"""If routes with cycles have more than this share of a mix, it is too soon to branch."""
_DOUBT = 0.1
"""A station is branched on only if the mix serves at least this much of it, and leaves as much."""
_TRIALS, _STATION_TRIALS = 10, 7
_STEEPNESS = 3
"""The work below a node is taken to grow by e to this power for each typical stop of its gap."""
_MEMORY_SHARE = 0.15
SEARCH_SHARE = 1.0
"""Listing and packing a node's routes may take so many times the work of its bound."""


@dataclass(order=True)
class Node:
    """The plans of a branch. An incumbent matches each of them that lies above a level."""

    depth: float  # the level, negated, so that the highest comes first
    branch: Branch = field(compare=False)
    certificate: Certificate = field(compare=False)
    cuts: Sequence[Cut] = field(compare=False, default=())
    columns: Sequence[Column] = field(compare=False, default=())
    uncut_gap: float = field(compare=False, default=np.inf)  # before its latest cuts
    patience: float = field(compare=False, default=1.0)


class Tree:
    """A best-first search that lowers the level under one dual bound, with that line's weights."""

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        incumbents: Incumbents,
        bounds: DualBounds,
        source: PricedRoutes,
        group: ZoneGroup,
    ) -> None:
        self._problem, self._budget, self._incumbents = problem, budget, incumbents
        self._bounds, self._source, self._group = bounds, source.within(problem), group
        root = bounds.certificates[group.line]
        self._weights = root.prices.satisfaction, root.prices.cost
        self._nodes = [Node(-bounds.levels[group.line, group.trucks], problem.branch, root)]
        self._floor = -np.inf
        """Plans at or below this level are left out, since the zones lie above it."""

    def step(self) -> bool:
        """Work on the highest node, and say whether any is left. It may be cut short."""
        nodes, group = self._nodes, self._group
        try:
            if -nodes[0].depth > self._raised_floor():
                children = self._children(nodes[0])
                heapq.heappop(nodes)
                nodes += children
        finally:
            heapq.heapify(nodes)
            level = max(-nodes[0].depth if nodes else -np.inf, self._raised_floor())
            self._bounds.lower(group.line, group.trucks, level)
        return level > self._floor

    def _raised_floor(self) -> float:
        limits = self._group.most_cost, self._group.least_earned
        height = self._incumbents.lowest_corner(self._weights, *limits)
        self._floor = max(self._floor, np.nextafter(height, -np.inf))
        return self._floor

    def _children(self, node: Node) -> list[Node]:
        """Bound a node, close arcs, and search under the bound; then cut or split what is left."""
        budget, trucks = self._budget, self._group.trucks
        problem, started_at = self._problem.within(node.branch), budget.work
        self._source = source = self._source.within(problem)
        gap = node.certificate.bound[trucks] - self._floor
        pause = min(gap / 2, _FIRST_PAUSE) if gap > _LAST_PAUSE and source.is_two_way else 0.0
        generation = self._bound(node, problem, pause)
        gap = node.certificate.bound[trucks] - self._floor
        if gap <= 0:
            return []
        work = SEARCH_SHARE * node.patience * (budget.work - started_at)
        tops, _ = class_tops(problem, node.certificate, trucks)
        floors = tops - gap - node.certificate.rounding
        node.branch = source.narrowed(node.certificate.prices, floors)
        problem = problem.within(node.branch)
        node.depth = max(node.depth, -self._search(problem, node.certificate, work))
        if -node.depth <= self._raised_floor():
            return []
        solution = generation.solution
        if solution and gap < pause and solution.reach < _SOLVED * gap:
            return [node]
        children = solution and self._tightened(node, problem, generation.master, solution)
        return children or [replace(node, patience=3 * node.patience)]

    def _tightened(
        self, node: Node, problem: Problem, master: Master, solution: MasterSolution
    ) -> list[Node]:
        """Nodes that rule out the master's mix, by cuts, by longer memories or by branching."""
        shares, trucks = solution.shares, self._group.trucks
        gap = node.certificate.bound[trucks] - self._floor
        remembers_more = self._source.forbid_cycles(shares)
        if gap < (1 - _CUTS_GAIN) * node.uncut_gap:
            cuts = renewed(problem, node.cuts, solution.prices.cuts, shares)
            if cuts != list(node.cuts):
                return [replace(node, cuts=cuts, uncut_gap=gap)]
        cycling = sum(shares[each] for each in shares if len(set(each.stops)) < len(each.stops))
        if remembers_more and cycling > _CYCLING * trucks:
            return [node]
        node_bytes = 2 * node.branch.before_min.nbytes + 16 * problem.most_stops * len(node.columns)
        if len(self._nodes) * node_bytes > _MEMORY_SHARE * self._budget.memory_bytes:
            return []

        def work_below(parts: list[Branch]) -> float:
            reaches = np.array([master.reach_within(part) for part in parts])
            return float(
                np.exp(_STEEPNESS * (reaches.clip(0, solution.reach) - solution.reach)).sum()
            )

        parts = min(splits(problem, shares), key=work_below, default=[])
        return [replace(node, branch=part, uncut_gap=gap) for part in parts]

    def _bound(self, node: Node, problem: Problem, pause: float) -> ColumnGeneration:
        """Generate columns until the node's certificate is as low as can be, or within `pause`."""
        trucks, cuts = self._group.trucks, Cuts(problem, node.cuts)
        generation = ColumnGeneration(problem, self._budget, self._source, self._weights, cuts)
        normal = np.array([-self._weights[1], self._weights[0]])
        target = Target(trucks, *(self._floor * normal / (normal @ normal)))
        try:  # with no effort to spare, it leaves the ng-sets alone
            generation.tighten(target, node.certificate, node.columns, _PRECISION, 0.0, pause)
        finally:
            holds_for_all = node.branch is self._problem.branch and not node.cuts
            if holds_for_all and generation.lowest is not node.certificate:
                self._bounds.add(generation.lowest)
            node.certificate, node.columns = generation.lowest, generation.master.columns
            node.depth = max(node.depth, -node.certificate.bound[trucks])
        return generation

    def _search(self, problem: Problem, certificate: Certificate, work: float) -> float:
        """List and pack the routes under a node's bound. Returns the level reached."""
        bounds, trucks = DualBounds(problem, [certificate]), self._group.trucks
        source = self._source.within(problem)
        deepening = Deepening(problem, self._budget, self._incumbents, bounds, source)
        group = replace(self._group, line=0, depth=certificate.bound[trucks] - self._floor)
        with self._budget.portion(work):
            deepening.search(group, work / 10)
        return float(bounds.levels[0, trucks])


def splits(problem: Problem, shares: Mapping[Column, float]) -> list[list[Branch]]:
    """Ways to share out the problem's plans, by the stations and edges that a mix is torn about."""
    branch, served = problem.branch, np.zeros(problem.stations)
    is_open = np.isfinite(branch.before_min)
    is_settled = branch.required & (is_open.sum(axis=0)[: problem.stations] == 1)
    driven = defaultdict[tuple[int, int], float](float)
    for (_, stops, _), share in shares.items():
        np.add.at(served, list(stops), share)
        for one, other in pairwise(stops):
            if is_open[one, other] and not is_settled[other]:
                driven[min(one, other), max(one, other)] += share
    doubts = np.minimum(served, 1 - served) * ~branch.required
    order = np.argsort(-doubts * problem.most_gains(1, 0), kind="stable")
    stations = order[doubts[order] > _DOUBT][:_STATION_TRIALS].tolist()
    edges = sorted(driven, key=lambda e: -min(driven[e], 1 - driven[e]) * problem.arrays.minutes[e])
    by_edge = [_by_edge(branch, *edge) for edge in edges[: _TRIALS - len(stations)]]
    return [_by_station(branch, station) for station in stations] + by_edge


def _by_station(branch: Branch, station: int) -> list[Branch]:
    """It is served, or not."""
    return [_serving(branch, station), _closed(branch, np.s_[:, station], np.s_[station])]


def _by_edge(branch: Branch, one: int, other: int) -> list[Branch]:
    """It is driven one way, or the other, or not at all."""
    branches = [_closed(branch, (one, other), (other, one))]
    for arc in (one, other), (other, one):
        if branch.before_min[arc] < np.inf:
            only = _closed(branch, np.s_[arc[0], :-1], np.s_[:, arc[1]], arc[::-1])
            only.before_min[arc] = branch.before_min[arc]
            only.after_min[arc] = branch.after_min[arc]
            branches.append(_serving(only, one, other))
    return branches


def _closed(branch: Branch, *arcs: Any) -> Branch:
    before_min, after_min = branch.before_min.copy(), branch.after_min.copy()
    for index in arcs:
        before_min[index] = after_min[index] = np.inf
    return Branch(branch.required, before_min, after_min)


def _serving(branch: Branch, *stations: int) -> Branch:
    required = branch.required.copy()
    required[list(stations)] = True
    return branch._replace(required=required)
