"""Stages with revisits. Routes no longer pack, so small ones are walked and the rest go by arcs."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bss.arrays import Floats
from bss.front import Point, pareto_points
from bss.solver import Limits
from milp.exact.arcs.graph import COST, MOST_STATIONS, TOTAL, Flags, Graph
from milp.exact.arcs.walks import Walks
from milp.exact.budget import SECOND, Budget
from milp.exact.incumbents import Incumbents, Phase
from milp.exact.problem import TOLERANCE, Problem
from milp.exact.warm_start import Heuristic

if TYPE_CHECKING:
    from milp.exact.arcs.search import ArcSearch

WALK_WORK = 1.0 * SECOND
MOST_WALKED_STATIONS = 7
FIRST_EFFORT = 0.2 * SECOND
MOST_ROUNDS = 12
_GRID = 8
"""Bounds at so many even steps of satisfaction come first, in case the time runs out."""


class RevisitProof:
    """The incumbents, and for some floors on satisfaction the least that a plan costs above it."""

    def __init__(
        self, problem: Problem, budget: Budget, limits: Limits, heuristic: Heuristic
    ) -> None:
        self._problem, self._budget, self._limits = problem, budget, limits
        self._heuristic, self._graph = heuristic, Graph(problem)
        self.incumbents = Incumbents(problem)
        self._is_walked = False
        self._walked_edges: set[object] = set()
        self._most_earned = self._graph.satisfaction.constant + TOLERANCE / 2
        self._least_costs = {-math.inf: 0.0}
        self._least_net_cost = -self._most_earned

    @property
    def complete(self) -> bool:
        return not self._is_open(*self.incumbents.all_corners()).any()

    def least_net_cost(self) -> float:
        return self._least_net_cost

    def front_bound(self) -> tuple[Point, ...]:
        """The known plans' points, and steps over the open zones."""
        incumbents = self.incumbents
        points = list(
            zip(incumbents.costs.tolist(), incumbents.satisfactions.tolist(), strict=True)
        )
        tops = [*incumbents.satisfactions.tolist(), self._most_earned]
        costs, floors = incumbents.all_corners()
        for zone in np.flatnonzero(self._is_open(costs, floors)):
            top = tops[zone]
            inner = sorted(each for each in self._least_costs if floors[zone] < each < top)
            for low, high in zip([floors[zone], *inner], [*inner, top], strict=True):
                if (least := self._least_cost(low)) <= costs[zone]:
                    points.append((least, max(high, 0.0)))
        return pareto_points(points)

    def _least_cost(self, floor: float) -> float:
        if floor > self._most_earned:
            return math.inf
        return max(least for each, least in self._least_costs.items() if each <= floor)

    def _is_open(self, costs: Floats, satisfactions: Floats) -> Flags:
        if self._problem.seeks_total:
            least = np.array([self._least_net_cost])
        else:
            least = np.array([self._least_cost(floor) for floor in satisfactions.tolist()])
        return (least <= costs) & (not self._is_walked)

    def run(self, phases: Sequence[Phase]) -> None:
        problem, budget = self._problem, self._budget
        if problem.stations <= MOST_WALKED_STATIONS:
            self._limits.report("enumerating plans")
            with budget.portion(WALK_WORK, time_share=0.2):
                Walks(self._graph, budget).offer(self.incumbents)
                self._is_walked = True
        if self.complete:
            return
        self._heuristic.run(problem, budget, self.incumbents)
        if problem.stations > MOST_STATIONS:
            return
        if problem.seeks_total:
            self._bound_total()
            return
        for phase in phases:
            self.incumbents.phase = phase
            self._close_zones()

    def _search(self, weights: tuple[float, float], floor: float = -math.inf) -> "ArcSearch":
        from milp.exact.arcs.search import ArcSearch  # small stages never load the LP solver

        walked = self._walked_edges if floor > -math.inf else None
        return ArcSearch(self._graph, self._budget, self.incumbents, weights, floor, walked)

    def _bound_total(self) -> None:
        self._limits.report("branch and cut")
        search = self._search(TOTAL)
        try:
            search.run()
        finally:
            self._least_net_cost = max(self._least_net_cost, search.bound)

    def _close_zones(self) -> None:
        """Rounds of rising effort, each over the open zones from the cheapest on."""
        for number in range(MOST_ROUNDS):
            effort, floor = FIRST_EFFORT * 4**number, -math.inf
            if self.incumbents.phase == "front" and not number:
                for share in np.linspace(1, 0, _GRID, endpoint=False).tolist():
                    self._bound_cost(share * self._graph.satisfaction.constant, effort)
            while floors := [each for each in self._open_floors() if each > floor]:
                self._limits.report(
                    f"{len(self.incumbents.items)} plans, {len(floors)} zones to try"
                )
                self._bound_cost(floor := floors[0], effort)
            if not self._open_floors():
                return

    def _open_floors(self) -> list[float]:
        costs, floors = self.incumbents.corners()
        return floors[self._is_open(costs, floors)].tolist()

    def _bound_cost(self, floor: float, effort: float) -> None:
        search = self._search(COST, floor)
        try:
            with self._budget.portion(effort):
                search.run()
        finally:
            self._least_costs[floor] = max(self._least_cost(floor), search.bound)
