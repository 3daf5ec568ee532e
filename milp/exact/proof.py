"""The order of work: rounds of rising effort that lower the ceilings and search under them."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bss.errors import SolverError
from bss.solver import Limits, Solver
from milp.exact.budget import SECOND, Budget
from milp.exact.ceilings import Aim, Ceilings, fan
from milp.exact.deepening import Deepening
from milp.exact.incumbents import Incumbents
from milp.exact.kernels.labels import Prices
from milp.exact.labelling import list_routes
from milp.exact.problem import Problem, Tour
from milp.exact.seeds import adopt, build_greedily
from milp.exact.sources import LabelledRoutes, ListedRoutes, RouteSource, most_routes

if TYPE_CHECKING:
    from milp.exact.columns import ColumnGeneration

LISTING_WORK = 0.5 * SECOND
UNPRICED_WORK = 0.05 * SECOND
QUICK_WORK = 6 * SECOND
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
        budget.closing_s = self._closing_s

    @property
    def complete(self) -> bool:
        return not len(self._open_zones())

    def run(self, heuristic: Solver | None) -> None:
        """Work until the front is proven, or the budget or the rounds are spent."""
        if self.complete:
            return
        self._start(time_share=0.6 if heuristic is None else 0.3)
        if heuristic is not None and not self.complete:
            with self.budget.portion(QUICK_WORK - self.budget.work, time_share=0.2):
                self._rounds()
            if not self.complete:
                self._consult(heuristic)
        self._rounds()

    def _closing_s(self) -> float:
        """About what it takes to evaluate the plans and to draw the bound."""
        plans = self.archive.items
        stops = sum(len(tour.stops) for tour in plans[len(plans) // 2]) if plans else 0
        plan_s = 6e-6 * (stops + len(self.problem.stage.trucks) + 5)
        return len(plans) * plan_s + 1e-5 * self.ceilings.levels.size

    def _start(self, time_share: float) -> None:
        """Get first plans and ceilings with no prices on the stations. Easy stages end here."""
        problem, budget = self.problem, self.budget
        self.limits.report("listing routes")
        routes = None
        with budget.portion(LISTING_WORK, time_share=0.15):
            routes = list_routes(problem, budget, most_routes(problem, budget))
        unpriced = [Prices(*weights, np.zeros(problem.stations)) for weights in fan(problem, 7)]
        if routes is not None:
            self.source = ListedRoutes(problem, routes)
            for prices in unpriced:
                self._certify(prices)
            with budget.portion(UNPRICED_WORK):
                self._close_zones(UNPRICED_WORK)
            return
        self.source = source = LabelledRoutes(problem, budget)
        with budget.portion(time_share=0.7):  # without this one, the bound would say little
            self._certify(unpriced[0])
        with budget.portion(time_share=time_share):
            for prices in unpriced[:5]:
                if prices is not unpriced[0]:
                    self._certify(prices)
                if problem.terms.visit_all:  # every stop is worth making
                    prices = prices._replace(stations=prices.stations - 2)
                build_greedily(problem, budget, self.archive, source, prices)

    def _certify(self, prices: Prices) -> None:
        best = self.source.best_values(prices, FIRST_EFFORT)
        self.ceilings.add(self.ceilings.certify(prices, best))

    def _consult(self, heuristic: Solver) -> None:
        """Take in a heuristic's plans. If it fails, the proof only takes longer."""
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
            beside = self.archive.items[max(zone - 1, 0) : zone + 1]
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
                if ceilings.is_flat()[ceilings.distances(trucks, *corner, sideways=False).argmin()]:
                    self._tighten(Aim(trucks, *corner, sideways=True), tours, effort)

    def _tighten(self, aim: Aim, start: list[Tour], effort: float) -> None:
        with self.budget.portion(20 * (effort + self.source.overhead)):
            self._columns.tighten(aim, start, 0.05 / 3**self._round, effort)

    @cached_property
    def _columns(self) -> "ColumnGeneration":
        from milp.exact.columns import ColumnGeneration  # easy stages never load the LP solver

        return ColumnGeneration(self.problem, self.budget, self.ceilings, self.source)
