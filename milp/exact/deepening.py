"""Closing zones: search all the plans between a ceiling and the corners under it."""

from dataclasses import dataclass

import numpy as np

from milp.exact.budget import Budget
from milp.exact.ceilings import Ceilings
from milp.exact.incumbents import Incumbents
from milp.exact.packing import Packing, class_tops
from milp.exact.problem import Problem
from milp.exact.sources import RouteSource

_FIRST_DEPTH = 0.05
_DEEPENING = 1.5
_MOST_FAILURES = 3


@dataclass(frozen=True)
class Stretch:
    """Open zones that share their lowest ceiling, and how far below it the deepest corner is."""

    trucks: int
    line: int
    depth: float
    most_cost: float
    least_satisfaction: float


@dataclass(frozen=True)
class Deepening:
    """Lowers the levels under the ceilings, and adds the plans that it finds to the archive."""

    problem: Problem
    budget: Budget
    archive: Incumbents
    ceilings: Ceilings
    source: RouteSource

    def close_zones(self, effort: float) -> None:
        """Try the open zones, fewest trucks first, until it is clear that more effort is needed."""
        hopeless = 0
        for trucks in range(1, self.problem.most_trucks + 1):
            failed: list[int] = []
            closed_any = False
            while len(failed) < _MOST_FAILURES and (stretch := self._shallowest(trucks, failed)):
                closed = False
                with self.budget.portion(4 * (effort + self.source.overhead)):
                    closed = self._search(stretch, effort)
                closed_any |= closed
                if not closed:
                    failed.append(stretch.line)
            hopeless += bool(failed) and not closed_any
            if hopeless == _MOST_FAILURES:
                return

    def _shallowest(self, trucks: int, failed: list[int]) -> Stretch | None:
        """The zones that look easiest to close, but for those under the `failed` lines."""
        ceilings = self.ceilings
        costs, satisfactions = self.archive.corners()
        heights = ceilings.heights(costs, satisfactions)
        self.budget.spend(100_000 + 3 * heights.size)
        zones = np.flatnonzero((heights <= ceilings.levels[:, trucks, None]).all(axis=0))
        if not len(zones):
            return None
        corners = costs[zones], satisfactions[zones]
        lines = ceilings.distances(trucks, *corners, sideways=False).argmin(axis=0)
        second_try = np.isin(lines, failed) & ceilings.is_flat()[lines] & self.archive.minds_cost
        sideways = ceilings.distances(trucks, *corners, sideways=True).argmin(axis=0)
        lines = np.where(second_try, sideways, lines)
        depths = ceilings.ceilings[lines, trucks] - heights[lines, zones]
        depths[np.isin(lines, failed)] = np.inf
        if np.isinf(depths).all():
            return None
        line = int(lines[depths.argmin()])
        zones, depth = zones[lines == line], depths[lines == line].max()
        return Stretch(trucks, line, depth, costs[zones[-1]], satisfactions[zones[0]])

    def _search(self, stretch: Stretch, effort: float) -> bool:
        """Search ever deeper under one ceiling, and say whether that closed the zones."""
        trucks, line, started_at = stretch.trucks, stretch.line, self.budget.work
        certificate = self.ceilings.certificates[line]
        ceiling, rounding = certificate.ceiling[trucks], certificate.rounding
        depth = stretch.depth + 2 * rounding
        tops, _ = class_tops(self.problem, certificate, trucks)
        floors = tops - depth - rounding
        routes, missed = self.source.above(certificate.prices, floors, effort)
        # A plan with a route that was missed falls at least this far short of the ceiling.
        sure_depth = np.min(tops - missed - rounding, where=missed > floors, initial=np.inf)
        packing = Packing(self.problem, certificate, trucks, routes, depth + rounding)
        self.budget.spend(packing.work)
        searched = ceiling - self.ceilings.levels[line, trucks]
        sure_level = ceiling - sure_depth
        if searched < sure_depth < depth:
            if self._descend(packing, stretch, searched, sure_depth, sure_level) > sure_level:
                return True
            searched = sure_depth
        # Below the sure level nothing is proven, but good plans may still turn up.
        level = -np.inf
        with self.budget.portion(self.budget.work - started_at if sure_depth < depth else np.inf):
            level = self._descend(packing, stretch, searched, depth, sure_level)
        return bool(level >= sure_level) and level > -np.inf

    def _descend(
        self, packing: Packing, stretch: Stretch, depth: float, last_depth: float, sure_level: float
    ) -> float:
        """Search from one depth to another, or until the zones close. Returns the level reached.

        Shallow searches are cheap, and the plans that they find make the deep ones shorter.
        """
        ceiling = self.ceilings.ceilings[stretch.line, stretch.trucks]
        while True:
            depth = max(_DEEPENING * depth, min(_FIRST_DEPTH, last_depth / 4))
            is_last = depth >= 0.9 * last_depth
            target = ceiling - (last_depth if is_last else depth)
            level = packing.search(
                self.archive, self.budget, target, stretch.most_cost, stretch.least_satisfaction
            )
            self.ceilings.lower(stretch.line, stretch.trucks, max(level, sure_level))
            if level > target or is_last:
                return level
