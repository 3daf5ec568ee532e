"""Stages with revisits, where routes do not pack: branch and cut, or if small, walk all plans."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from bss.arrays import Floats
from bss.front import Point, pareto_points
from bss.solver import Limits
from milp.exact.arcs.graph import COST, MOST_STATIONS, TOTAL, Flags, Graph
from milp.exact.arcs.search import ArcSearch
from milp.exact.arcs.walks import Walks
from milp.exact.budget import SECOND, Budget, OutOfRoomError
from milp.exact.incumbents import Incumbents, Phase
from milp.exact.problem import TOLERANCE, Problem
from milp.exact.warm_start import Heuristic

MOST_WALKED_WAYS = 3e7
"""To share out bikes and stops among the stations. With more, walking all plans is hopeless."""
FIRST_WALK_WORK = 0.5 * SECOND
FIRST_EFFORT = 0.2 * SECOND
MOST_ROUNDS = 12
_FIRST_FLOORS = 8
"""Bounds at so many even steps of satisfaction come first, in case the time runs out."""


class RevisitProof:
    """The incumbents, and for some floors on satisfaction the least that a plan above one costs."""

    def __init__(
        self, problem: Problem, budget: Budget, limits: Limits, heuristic: Heuristic
    ) -> None:
        self._problem, self._budget, self._limits = problem, budget, limits
        self._heuristic, self.incumbents = heuristic, Incumbents(problem)
        ways = math.prod((2.0 * (2 + problem.amounts)).tolist())
        self._walk_due_at = 0.0 if ways <= MOST_WALKED_WAYS else math.inf
        self._has_walked_all = False
        self._walked_edges: set[object] = set()
        self._most_earned = math.fsum(problem.arrays.stations["most_earned"]) + TOLERANCE / 2
        self._least_costs = {-math.inf: 0.0}
        self._least_net_cost = -self._most_earned

    @cached_property
    def _graph(self) -> Graph:
        return Graph(self._problem)

    @property
    def complete(self) -> bool:
        return not self._is_open(*self.incumbents.all_corners()).any()

    def least_net_cost(self) -> float:
        return self._least_net_cost

    def front_bound(self) -> tuple[Point, ...]:
        """The known plans' points, and steps over the open zones."""
        known = self.incumbents
        points = list(zip(known.costs.tolist(), known.satisfactions.tolist(), strict=True))
        tops = [*known.satisfactions.tolist(), self._most_earned]
        costs, floors = known.all_corners()
        for zone in np.flatnonzero(self._is_open(costs, floors)):
            inner = sorted(each for each in self._least_costs if floors[zone] < each < tops[zone])
            for low, high in zip([floors[zone], *inner], [*inner, tops[zone]], strict=True):
                if (least := self._least_cost(low)) <= costs[zone]:
                    points.append((least, max(high, 0.0)))
        return pareto_points(points)

    def run(self, phases: Sequence[Phase]) -> None:
        problem = self._problem
        self._walk_if_due()
        if self.complete:
            return
        self._heuristic.run(problem, self._budget, self.incumbents)
        for phase in phases if problem.stations <= MOST_STATIONS else ():
            self.incumbents.phase = phase
            if problem.seeks_total:
                self._bound_total()
            else:
                self._close_zones()

    def _walk_if_due(self) -> None:
        """Try to walk all plans, with as much work as all else has had: that at most doubles it."""
        budget, incumbents = self._budget, self.incumbents
        if budget.work < self._walk_due_at:
            return
        self._limits.report("enumerating plans")
        aim = (TOTAL, incumbents.least_value(*TOTAL)) if self._problem.seeks_total else ()
        self._walk_due_at = math.inf
        with suppress(OutOfRoomError):
            with budget.portion(max(budget.work, FIRST_WALK_WORK), time_share=0.6):
                Walks(self._graph, budget, None, *aim).offer(incumbents)
                self._has_walked_all = True
            self._walk_due_at = math.inf if self._has_walked_all else 2 * budget.work

    def _least_cost(self, floor: float) -> float:
        if floor > self._most_earned:
            return math.inf
        return max(least for each, least in self._least_costs.items() if each <= floor)

    def _is_open(self, costs: Floats, satisfactions: Floats) -> Flags:
        if self._problem.seeks_total:
            least = np.array([self._least_net_cost])
        else:
            least = np.array([self._least_cost(floor) for floor in satisfactions.tolist()])
        return (least <= costs) & (not self._has_walked_all)

    def _search(self, weights: tuple[float, float], floor: float = -math.inf) -> ArcSearch:
        parts = self._graph, self._budget, self.incumbents
        return ArcSearch(*parts, weights, floor, self._walked_edges)

    def _bound_total(self) -> None:
        search = self._search(TOTAL)
        try:
            while not (search.finished or self._has_walked_all):
                self._limits.report("branch and cut")
                with self._budget.portion(self._walk_due_at - self._budget.work):
                    search.run()
                self._walk_if_due()
        finally:
            self._least_net_cost = max(self._least_net_cost, search.bound)

    def _close_zones(self) -> None:
        """Rounds of rising effort, each over the open zones from the cheapest on."""
        if self.incumbents.phase == "front":
            for share in np.linspace(1, 0, _FIRST_FLOORS, endpoint=False).tolist():
                self._bound_cost(share * self._graph.satisfaction.constant, FIRST_EFFORT)
        for number in range(MOST_ROUNDS):
            floor = -math.inf
            while floors := [each for each in self._open_floors() if each > floor]:
                self._limits.report(
                    f"{len(self.incumbents.items)} plans, {len(floors)} zones to try"
                )
                self._bound_cost(floor := floors[0], FIRST_EFFORT * 4**number)
                self._walk_if_due()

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
