"""Rounds of rising effort that tighten the dual bounds and search under them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bss.front import Point
from bss.solver import Limits
from milp.exact import methods
from milp.exact.arcs.graph import COST, SATISFACTION, TOTAL, Graph
from milp.exact.arcs.search import ArcSearch
from milp.exact.budget import SECOND, Budget
from milp.exact.deepening import Deepening
from milp.exact.dual_bounds import DualBounds, Target, certify, distance, spread_weights
from milp.exact.enumeration import Enumeration
from milp.exact.front_bound import front_bound
from milp.exact.incumbents import Incumbents, Phase
from milp.exact.kernels.labels import DualPrices
from milp.exact.priced_routes import PricedRoutes
from milp.exact.problem import Column, Problem
from milp.exact.sources import EnumeratedRoutes, RouteSource, most_routes
from milp.exact.warm_start import Heuristic, build_greedily

if TYPE_CHECKING:
    from milp.exact.branching import Tree
    from milp.exact.column_generation import ColumnGeneration

ENUMERATION_WORK = 0.5 * SECOND
ENUMERATION_PATIENCE = 30
"""A later try at enumeration may take so many times the work done by then."""
UNPRICED_WORK = 0.05 * SECOND
QUICK_WORK = 6 * SECOND
QUICK_ARC_WORK = 0.5 * SECOND
FIRST_EFFORT = 0.005 * SECOND
FEW_ZONES = 3
BRANCHING_SHARES = 1, 30
"""Branching gets so many times a round's work: if pricing goes one way, and if it goes both."""
MOST_ROUNDS = 16
"""By then the effort is hours a search, so it is memory that stands in the way."""


class Proof:
    """The incumbents and the dual bounds. The front is proven once no zone between is open."""

    source: RouteSource

    def __init__(
        self, problem: Problem, budget: Budget, limits: Limits, heuristic: Heuristic
    ) -> None:
        self.problem, self.budget, self.limits = problem, budget, limits
        self.incumbents, self.bounds = Incumbents(problem), DualBounds(problem)
        self._round = 0
        self._heuristic = heuristic
        self._enumeration = Enumeration(problem, budget, most_routes(problem, budget))
        self._is_enumerated = False
        self._generation: ColumnGeneration | None = None
        self._trees: dict[int, Tree] = {}
        budget.closing_s = self._closing_s

    @property
    def complete(self) -> bool:
        return not self.bounds.open_zones(*self.incumbents.all_corners()).any()

    def front_bound(self) -> tuple[Point, ...]:
        return front_bound(self.problem, self.incumbents, self.bounds)

    def least_net_cost(self) -> float:
        return self.bounds.least_net_cost()

    def run(self, phases: Sequence[Phase]) -> None:
        """Work on each phase in turn, until the last is proven or the budget or rounds run out."""
        if self.complete:
            return
        self.incumbents.phase = phases[0]
        problem, budget = self.problem, self.budget
        if not self._enumerate(ENUMERATION_WORK, time_share=0.1):
            self._search_arcs()
        if self.complete:
            return
        self._start(time_share=0.3 if self._heuristic.is_waiting else 0.6)
        fleets = [] if self._is_enumerated else methods.fleets_with_long_routes(problem)
        is_all_long = methods.is_all_long(problem, fleets)
        if is_all_long and self._enumeration.is_worth_a_try():  # it may have lacked only the time
            is_all_long = not self._enumerate(ENUMERATION_WORK, time_share=0.5)
        if (self._heuristic.is_waiting or fleets) and not is_all_long:
            with budget.portion(QUICK_WORK - budget.work, time_share=0.2):
                self._rounds()
        if len(self._open_zones()):
            self._heuristic.run(problem, budget, self.incumbents)
        for phase in phases:
            self.incumbents.phase, self._trees = phase, {}
            self._label_plans(fleets, share=1 / len(phases) if is_all_long else 0.3)
            self._rounds()
            self._round = min(self._round, 2)

    def _label_plans(self, fleets: list[int], share: float) -> None:
        budget = self.budget
        if self.bounds.open_zones(*self.incumbents.corners())[fleets].any():
            from milp.exact.plans.search import PlanSearch  # easy stages never load SciPy

            search = PlanSearch(self.problem, budget, self.incumbents, self.bounds)
            with budget.portion(share * budget.remaining_work, share):
                search.run(fleets, self.limits)

    def _search_arcs(self) -> None:
        """Bound the total, or one end of the front, by branch and cut."""
        problem, budget = self.problem, self.budget
        if not methods.suits_arcs(problem):
            return
        one_end = COST if problem.terms.visit_all else SATISFACTION
        weights = TOTAL if problem.seeks_total else one_end
        search = ArcSearch(Graph(problem), budget, self.incumbents, weights)
        self.limits.report("branch and cut")
        try:
            with budget.portion(QUICK_ARC_WORK, time_share=0.1):
                search.run()
            if not search.finished:
                self._heuristic.run(problem, budget, self.incumbents)
            share = methods.arc_share(problem, self.incumbents, search.has_limits)
            with budget.portion(share * budget.remaining_work, share):
                with budget.portion(budget.remaining_work / 3, time_share=1 / 3):
                    search.run()
                if share > 0.5 and not search.finished:  # the search itself meets few plans
                    self._heuristic.run_again(problem, budget, self.incumbents)
                search.run()
        finally:
            self.bounds.bound_value(weights, search.bound)

    def _closing_s(self) -> float:
        """About what it takes to evaluate the plans and to draw the bound."""
        plans = self.incumbents.items
        stops = sum(len(column.stops) for column in plans[len(plans) // 2]) if plans else 0
        plan_s = 1.2e-5 * (stops + len(self.problem.stage.trucks) + 5)
        return len(plans) * plan_s + 1e-5 * self.bounds.levels.size

    def _start(self, time_share: float) -> None:
        """Get first plans and dual bounds with no prices on the stations. Easy stages end here."""
        problem, budget = self.problem, self.budget
        unpriced = [
            DualPrices(*weights, np.zeros(problem.stations))
            for weights in spread_weights(problem, 7)
        ]
        if self._is_enumerated:
            for prices in unpriced:
                self._certify(prices)
            with budget.portion(UNPRICED_WORK):
                self._close_zones(UNPRICED_WORK)
            return
        self.source = source = PricedRoutes(problem, budget)
        with budget.portion(time_share=0.7):  # without this one, the bound would say little
            self._certify(unpriced[0])
        with budget.portion(time_share=time_share):
            for prices in unpriced[: 5 if self.incumbents.minds_cost else 1]:
                if prices is not unpriced[0]:
                    self._certify(prices)
                if problem.terms.visit_all:  # every stop is worth making
                    prices = prices._replace(stations=prices.stations - 2)
                build_greedily(problem, budget, self.incumbents, source, prices)

    def _enumerate(self, work: float, time_share: float) -> bool:
        """Try to enumerate every route, and say whether that worked."""
        problem, budget = self.problem, self.budget
        self.limits.report("enumerating routes")
        routes = None
        with budget.portion(work, time_share):
            routes = self._enumeration.routes()
        if routes is not None:
            self.source = EnumeratedRoutes(problem, routes)
            self._generation, self._is_enumerated = None, True
        return self._is_enumerated

    def _certify(self, prices: DualPrices) -> None:
        best = self.source.best_values(prices, FIRST_EFFORT)
        self.bounds.add(certify(self.problem, prices, best))

    def _rounds(self) -> None:
        while self._round < MOST_ROUNDS and (zones := len(self._open_zones())):
            self.limits.report(f"{len(self.incumbents.items)} plans, {zones} zones still open")
            effort = FIRST_EFFORT * 3**self._round
            if not self._is_enumerated and self._enumeration.is_worth_a_try():
                self._enumerate(ENUMERATION_PATIENCE * self.budget.work, time_share=0.8)
            before = self.budget.work
            self._tighten_bounds(effort)
            self._close_zones(effort)
            self._branch(self.budget.work - before)
            self._round += 1

    def _open_zones(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.bounds.open_zones(*self.incumbents.corners()).any(axis=0))

    def _close_zones(self, effort: float) -> None:
        parts = self.problem, self.budget, self.incumbents, self.bounds, self.source
        Deepening(*parts).close_zones(effort)

    def _branch(self, round_work: float) -> None:
        """Give branch, cut and price its turn, if few zones are open."""
        source, bounds, corners = self.source, self.bounds, self.incumbents.corners
        if not (isinstance(source, PricedRoutes) and source.is_exact) or self._heuristic.is_waiting:
            return
        from milp.exact.branching import Tree  # easy stages never load the LP solver

        parts = self.problem, self.budget, self.incumbents, bounds, source
        last_work = self.budget.work + round_work * BRANCHING_SHARES[source.is_two_way]
        while self.budget.work < last_work and 0 < len(self._open_zones()) <= FEW_ZONES:
            gaps = (bounds.levels[:, :, None] - bounds.heights(*corners())[:, None]).min(axis=0)
            trucks = int(gaps.max(axis=1, where=bounds.open_zones(*corners()), initial=-1).argmax())
            if trucks not in self._trees:
                # Under a flat line, no branch would ever rule out the plans that only cost more.
                flat = np.flatnonzero(bounds.is_flat() & self.incumbents.minds_cost).tolist()
                if not (group := Deepening(*parts).shallowest(trucks, flat)):
                    return
                self._trees[trucks] = Tree(*parts, group)
            if not self._trees[trucks].step():
                del self._trees[trucks]

    def _tighten_bounds(self, effort: float) -> None:
        """Find better prices for a sample of the open zones, the dearest first."""
        bounds = self.bounds
        costs, satisfactions = self.incumbents.corners()
        zones = self._open_zones()
        picks = np.linspace(len(zones) - 1, 0, min(len(zones), 4 * 2**self._round))
        for zone in zones[picks.round().astype(int)]:
            corner = costs[zone], satisfactions[zone]
            after = int(self.incumbents.costs.searchsorted(corner[0]))
            beside = self.incumbents.items[max(after - 1, 0) : after + 1]
            columns = [column for plan in beside for column in plan]
            untried = np.ones(self.problem.most_trucks + 1, dtype=bool)
            for _ in range(self._round + 1):
                # The number of trucks with the highest dual bound here is what holds up the bound.
                gaps = (bounds.lagrangian - bounds.heights(*corner)).min(axis=0)
                candidates = untried & bounds.open_zones(*corner)[:, 0]
                if not candidates.any():
                    break
                trucks = int(np.where(candidates, gaps, -np.inf).argmax())
                untried[trucks] = False
                self._tighten(Target(trucks, *corner), columns, effort)
                line = bounds.distances(trucks, *corner, sideways=False).argmin()
                if self.incumbents.minds_cost and bounds.is_flat()[line]:
                    self._tighten(Target(trucks, *corner, sideways=True), columns, effort)

    def _tighten(self, aim: Target, start: list[Column], effort: float) -> None:
        if self._generation is None:
            from milp.exact.column_generation import (
                ColumnGeneration,  # easy stages never load the LP solver
            )

            self._generation = ColumnGeneration(self.problem, self.budget, self.source)
        known = min(self.bounds.certificates, key=lambda each: distance(self.problem, each, aim))
        with self.budget.portion(20 * (effort + self.source.overhead)):
            try:
                self._generation.tighten(aim, known, start, 0.05 / 3**self._round, effort)
            finally:
                if self._generation.lowest is not known:
                    self.bounds.add(self._generation.lowest)
