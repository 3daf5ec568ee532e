"""Closing zones: search all the plans between a dual bound and the corners under it."""

from dataclasses import dataclass

import numpy as np

from milp.exact.budget import Budget
from milp.exact.dual_bounds import DualBounds
from milp.exact.incumbents import Incumbents
from milp.exact.packing import Packing, class_tops
from milp.exact.problem import Problem
from milp.exact.sources import RouteSource

_FIRST_DEPTH = 0.05
_DEEPENING = 1.5
_MOST_FAILURES = 3


@dataclass(frozen=True)
class ZoneGroup:
    """Open zones that share their lowest dual bound, and how far below it the deepest corner is."""

    trucks: int
    line: int
    depth: float
    most_cost: float
    least_earned: float


@dataclass(frozen=True)
class Deepening:
    """Iterative deepening: lowers the levels under the dual bounds, and finds new incumbents."""

    problem: Problem
    budget: Budget
    incumbents: Incumbents
    bounds: DualBounds
    source: RouteSource

    def close_zones(self, effort: float) -> None:
        """Try the open zones, fewest trucks first, until it is clear that more effort is needed."""
        hopeless = 0
        for trucks in range(1, self.problem.most_trucks + 1):
            failed: list[int] = []
            closed_any = False
            while len(failed) < _MOST_FAILURES and (group := self.shallowest(trucks, failed)):
                closed = False
                with self.budget.portion(4 * (effort + self.source.overhead)):
                    closed = self.search(group, effort)
                closed_any |= closed
                if not closed:
                    failed.append(group.line)
            hopeless += bool(failed) and not closed_any
            if hopeless == _MOST_FAILURES:
                return

    def shallowest(self, trucks: int, failed: list[int]) -> ZoneGroup | None:
        """The zones that look easiest to close, but for those under the `failed` lines."""
        bounds = self.bounds
        costs, satisfactions = self.incumbents.corners()
        heights = bounds.heights(costs, satisfactions)
        self.budget.spend(100_000 + 3 * heights.size)
        zones = np.flatnonzero((heights <= bounds.levels[:, trucks, None]).all(axis=0))
        if not len(zones):
            return None
        corners = costs[zones], satisfactions[zones]
        lines = bounds.distances(trucks, *corners, sideways=False).argmin(axis=0)
        second_try = np.isin(lines, failed) & bounds.is_flat()[lines] & self.incumbents.minds_cost
        sideways = bounds.distances(trucks, *corners, sideways=True).argmin(axis=0)
        lines = np.where(second_try, sideways, lines)
        depths = bounds.lagrangian[lines, trucks] - heights[lines, zones]
        depths[np.isin(lines, failed)] = np.inf
        if np.isinf(depths).all():
            return None
        line = int(lines[depths.argmin()])
        zones, depth = zones[lines == line], depths[lines == line].max()
        return ZoneGroup(trucks, line, depth, costs[zones[-1]], satisfactions[zones[0]])

    def search(self, group: ZoneGroup, effort: float) -> bool:
        """Search ever deeper under one dual bound, and say whether that closed the zones."""
        trucks, line, started_at = group.trucks, group.line, self.budget.work
        certificate = self.bounds.certificates[line]
        bound, rounding = certificate.bound[trucks], certificate.rounding
        depth = group.depth + 2 * rounding
        tops, _ = class_tops(self.problem, certificate, trucks)
        floors = tops - depth - rounding
        routes, missed = self.source.above(certificate.prices, floors, effort)
        # A plan with a route that was missed falls at least this far short of the dual bound.
        sure_depth = np.min(tops - missed - rounding, where=missed > floors, initial=np.inf)
        packing = Packing(self.problem, certificate, trucks, routes, depth + rounding)
        self.budget.spend(packing.work)
        searched = bound - self.bounds.levels[line, trucks]
        sure_level = bound - sure_depth
        if searched < sure_depth < depth:
            if self._descend(packing, group, searched, sure_depth, sure_level) > sure_level:
                return True
            searched = sure_depth
        # Below the sure level nothing is proven, but good plans may still turn up.
        level = -np.inf
        with self.budget.portion(self.budget.work - started_at if sure_depth < depth else np.inf):
            level = self._descend(packing, group, searched, depth, sure_level)
        return bool(level >= sure_level) and level > -np.inf

    def _descend(
        self, packing: Packing, group: ZoneGroup, depth: float, last_depth: float, sure_level: float
    ) -> float:
        """Search from one depth to another, or until the zones close. Returns the level reached.

        Shallow searches are cheap, and the plans that they find make the deep ones shorter.
        """
        bound = self.bounds.lagrangian[group.line, group.trucks]
        while True:
            depth = max(_DEEPENING * depth, min(_FIRST_DEPTH, last_depth / 4))
            is_last = depth >= 0.9 * last_depth
            target = bound - (last_depth if is_last else depth)
            level = packing.search(
                self.incumbents, self.budget, target, group.most_cost, group.least_earned
            )
            self.bounds.lower(group.line, group.trucks, max(level, sure_level))
            if level > target or is_last:
                return level
