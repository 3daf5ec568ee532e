"""The order of work: rounds of rising effort that lower the ceilings and search under them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bss.errors import SolverError
from bss.solver import Limits, Solver
from milp.exact.arcs import graph
from milp.exact.budget import SECOND, Budget
from milp.exact.ceilings import Aim, Ceilings, fan
from milp.exact.deepening import Deepening
from milp.exact.incumbents import Goal, Incumbents
from milp.exact.kernels.labels import Prices
from milp.exact.listing import Listing
from milp.exact.on_demand import LabelledRoutes
from milp.exact.problem import TOLERANCE, Problem, Tour
from milp.exact.seeds import adopt, build_greedily
from milp.exact.sources import ListedRoutes, RouteSource, most_routes

if TYPE_CHECKING:
    from milp.exact.columns import ColumnGeneration

LISTING_WORK = 0.5 * SECOND
LISTING_PATIENCE = 30
"""A later try at listing may take so many times the work done by then."""
UNPRICED_WORK = 0.05 * SECOND
QUICK_WORK = 6 * SECOND
QUICK_ARC_WORK = 0.5 * SECOND
LONG_ROUTE = 12
"""From so many stops a route, arcs bound the least cost better than routes do."""
VERY_LONG_ROUTE = 22
"""And from so many, the most satisfaction."""
FIRST_EFFORT = 0.005 * SECOND
MOST_ROUNDS = 16
"""By then the effort is hours a search, so it is memory that stands in the way."""


class Proof:
    """The known plans and the ceilings. The front is proven once no zone between them is open."""

    source: RouteSource

    def __init__(self, problem: Problem, budget: Budget, limits: Limits) -> None:
        self.problem, self.budget, self.limits = problem, budget, limits
        self.archive, self.ceilings = Incumbents(problem), Ceilings(problem)
        self._round = 0
        self._heuristic: Solver | None = None
        self._listing = Listing(problem, budget, most_routes(problem, budget))
        self._is_listed = False
        self._columns: ColumnGeneration | None = None
        budget.closing_s = self._closing_s

    @property
    def complete(self) -> bool:
        return not self.ceilings.open_zones(*self.archive.all_corners()).any()

    def run(self, heuristic: Solver | None, goals: Sequence[Goal]) -> None:
        """Work on each goal in turn, until the last is proven or the budget or rounds are spent."""
        if self.complete:
            return
        self._heuristic, self.archive.goal = heuristic, goals[0]
        problem, budget = self.problem, self.budget
        if not self._list_routes(LISTING_WORK, time_share=0.1) and graph.suits(problem):
            self._search_arcs()
        if not self.complete:
            self._start(time_share=0.6 if self._heuristic is None else 0.3)
        if self._heuristic is not None:
            with budget.portion(QUICK_WORK - budget.work, time_share=0.2):
                self._rounds()
            if len(self._open_zones()):
                self._consult()
        for goal in goals:
            self.archive.goal = goal
            self._rounds()
            self._round = min(self._round, 2)

    def _search_arcs(self) -> None:
        """Bound one end of the front by branch and cut, for longer if the routes are long."""
        from milp.exact.arcs.search import ArcSearch  # easy stages never load the LP solver

        problem, budget, visit_all = self.problem, self.budget, self.problem.terms.visit_all
        if not visit_all and problem.typical_stops < VERY_LONG_ROUTE:
            return
        search = ArcSearch(problem, budget, self.archive)
        self.limits.report("branch and cut")
        try:
            with budget.portion(QUICK_ARC_WORK, time_share=0.1):
                search.run()
            if not search.finished:
                self._consult()
            share = self._arc_share(search.has_limits)
            with budget.portion(share * budget.remaining_work, share):
                search.run()
        finally:
            bound = self.ceilings.bound_cost if visit_all else self.ceilings.bound_satisfaction
            bound(search.bound)

    def _arc_share(self, has_limits: bool) -> float:
        """Arcs know only the sum of the routes' limits, and nothing of lateness."""
        problem = self.problem
        if not problem.terms.visit_all:
            is_exact = problem.most_trucks == 1 and problem.late_satisfaction <= TOLERANCE
            return 0.5 if is_exact else 0.1
        trucks = len(self.archive.items[0]) if self.archive.items else problem.most_trucks
        movable = problem.arrays.stations["movable"]
        # With both pickups and deliveries, the capacity does not keep routes short either.
        is_long = problem.stations >= LONG_ROUTE * trucks or movable.min() < 0 < movable.max()
        return 0.95 if is_long and not has_limits else 0.4

    def _closing_s(self) -> float:
        """About what it takes to evaluate the plans and to draw the bound."""
        plans = self.archive.items
        stops = sum(len(tour.stops) for tour in plans[len(plans) // 2]) if plans else 0
        plan_s = 1.2e-5 * (stops + len(self.problem.stage.trucks) + 5)
        return len(plans) * plan_s + 1e-5 * self.ceilings.levels.size

    def _start(self, time_share: float) -> None:
        """Get first plans and ceilings with no prices on the stations. Easy stages end here."""
        problem, budget = self.problem, self.budget
        unpriced = [Prices(*weights, np.zeros(problem.stations)) for weights in fan(problem, 7)]
        if self._is_listed:
            for prices in unpriced:
                self._certify(prices)
            with budget.portion(UNPRICED_WORK):
                self._close_zones(UNPRICED_WORK)
            return
        self.source = source = LabelledRoutes(problem, budget)
        with budget.portion(time_share=0.7):  # without this one, the bound would say little
            self._certify(unpriced[0])
        with budget.portion(time_share=time_share):
            for prices in unpriced[: 5 if self.archive.minds_cost else 1]:
                if prices is not unpriced[0]:
                    self._certify(prices)
                if problem.terms.visit_all:  # every stop is worth making
                    prices = prices._replace(stations=prices.stations - 2)
                build_greedily(problem, budget, self.archive, source, prices)

    def _list_routes(self, work: float, time_share: float) -> bool:
        """Try to list every route, and say whether that worked."""
        problem, budget = self.problem, self.budget
        self.limits.report("listing routes")
        routes = None
        with budget.portion(work, time_share):
            routes = self._listing.routes()
        if routes is not None:
            self.source, self._columns, self._is_listed = ListedRoutes(problem, routes), None, True
        return self._is_listed

    def _certify(self, prices: Prices) -> None:
        best = self.source.best_values(prices, FIRST_EFFORT)
        self.ceilings.add(self.ceilings.certify(prices, best))

    def _consult(self) -> None:
        """Take in the heuristic's plans, once. If it fails, the proof only takes longer."""
        heuristic, self._heuristic = self._heuristic, None
        if heuristic is None:
            return
        share_s = None
        if self.limits.time_limit_s is not None:
            # A heuristic soon stops gaining on a small stage, and then only holds up the proof.
            remaining_s, useful_s = self.budget.remaining_s, 0.08 * self.problem.stations
            share_s = min(0.4 * remaining_s, max(useful_s, 0.05 * remaining_s))
            if share_s <= 0:
                return
        try:
            front = heuristic(self.problem.stage, replace(self.limits, time_limit_s=share_s))
        except SolverError:
            return
        self.budget.cut_by_clock |= front.timed_out
        adopt(self.problem, self.budget, self.archive, front)

    def _rounds(self) -> None:
        while self._round < MOST_ROUNDS and (zones := len(self._open_zones())):
            self.limits.report(f"{len(self.archive.items)} plans, {zones} zones still open")
            effort = FIRST_EFFORT * 3**self._round
            if not self._is_listed and self._listing.is_worth_a_try():
                self._list_routes(LISTING_PATIENCE * self.budget.work, time_share=0.8)
            self._lower_ceilings(effort)
            self._close_zones(effort)
            self._round += 1

    def _open_zones(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.ceilings.open_zones(*self.archive.corners()).any(axis=0))

    def _close_zones(self, effort: float) -> None:
        parts = self.problem, self.budget, self.archive, self.ceilings, self.source
        Deepening(*parts).close_zones(effort)

    def _lower_ceilings(self, effort: float) -> None:
        """Find better prices for a sample of the open zones, the dearest first."""
        ceilings = self.ceilings
        costs, satisfactions = self.archive.corners()
        zones = self._open_zones()
        picks = np.linspace(len(zones) - 1, 0, min(len(zones), 4 * 2**self._round))
        for zone in zones[picks.round().astype(int)]:
            corner = costs[zone], satisfactions[zone]
            after = int(self.archive.costs.searchsorted(corner[0]))
            beside = self.archive.items[max(after - 1, 0) : after + 1]
            tours = [tour for plan in beside for tour in plan]
            untried = np.ones(self.problem.most_trucks + 1, dtype=bool)
            for _ in range(self._round + 1):
                # The number of trucks with the highest ceiling here is what holds up the bound.
                gaps = (ceilings.ceilings - ceilings.heights(*corner)).min(axis=0)
                candidates = untried & ceilings.open_zones(*corner)[:, 0]
                if not candidates.any():
                    break
                trucks = int(np.where(candidates, gaps, -np.inf).argmax())
                untried[trucks] = False
                self._tighten(Aim(trucks, *corner), tours, effort)
                line = ceilings.distances(trucks, *corner, sideways=False).argmin()
                if self.archive.minds_cost and ceilings.is_flat()[line]:
                    self._tighten(Aim(trucks, *corner, sideways=True), tours, effort)

    def _tighten(self, aim: Aim, start: list[Tour], effort: float) -> None:
        if self._columns is None:
            from milp.exact.columns import ColumnGeneration  # easy stages never load the LP solver

            self._columns = ColumnGeneration(self.problem, self.budget, self.ceilings, self.source)
        with self.budget.portion(20 * (effort + self.source.overhead)):
            self._columns.tighten(aim, start, 0.05 / 3**self._round, effort)
