"""Combining routes into plans, best first under one certificate."""

import numpy as np

from bss.arrays import Floats
from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.ceilings import Certificate
from milp.exact.incumbents import Incumbents
from milp.exact.kernels.packing import FRAME, UNPLANNED, Losses, Routes, Walk, search
from milp.exact.problem import TOLERANCE, Problem


def class_tops(problem: Problem, certificate: Certificate, trucks: int) -> tuple[Floats, Floats]:
    """By class: the value of a route with no slack, and the loss if a truck stays idle.

    The ceiling counts the best `trucks` trucks. Using any other displaces the last of those.
    """
    last = np.sort(np.repeat(certificate.best, problem.fleet))[-trucks]
    tops = np.maximum(certificate.best, last)
    return tops, tops - last


class Packing:
    """The plans that `trucks` of some routes can make, by how far they fall short of a ceiling."""

    def __init__(
        self, problem: Problem, certificate: Certificate, trucks: int, routes: Routes, depth: float
    ) -> None:
        self._problem, self._certificate, self._trucks = problem, certificate, trucks
        tops, idle = class_tops(problem, certificate, trucks)
        slack = tops[routes.truck_class] - tables.valued(problem, routes, certificate.prices)[0]
        rows = np.flatnonzero(slack <= depth)
        rows = rows[np.argsort(slack[rows])]
        self._routes = tables.take(routes, rows)
        unserved = certificate.prices.stations
        if problem.terms.visit_all:
            unserved = np.full(problem.stations, np.inf)
        self._losses = Losses(slack[rows], unserved, idle)
        self.work = 100_000 + 20 * len(slack) + 150 * len(rows)

    def search(
        self,
        archive: Incumbents,
        budget: Budget,
        level: float,
        most_cost: float,
        least_earned: float,
    ) -> float:
        """Offer the archive every plan at or above a level, and return that level.

        It is `level`, or higher if that suffices for all the archive's zones within `most_cost`
        and `least_earned`; so each plan found may shorten the search.
        """
        problem, certificate, routes = self._problem, self._certificate, self._routes
        ceiling = certificate.ceiling[self._trucks]
        walk = self._start(ceiling - level)
        depth = 0 if walk.frames[0]["end"] else -1
        least_stops = problem.stations if problem.terms.visit_all else 0
        found = 1
        while depth >= 0:
            if found:
                costs, satisfactions = archive.corners()
                heights = certificate.prices.satisfaction * np.maximum(satisfactions, least_earned)
                heights -= certificate.prices.cost * np.minimum(costs, most_cost)
                level = max(level, float(heights.min()) - certificate.rounding)
                known = archive.costs - TOLERANCE, archive.satisfactions + TOLERANCE
            depth, steps, found = search(
                routes, self._losses, walk, depth, ceiling - level, least_stops, *known
            )
            if found:
                frame, rows = walk.frames[found - 1], walk.frames["route"][:found]
                archive.offer(
                    frame["cost"] + routes.cost[rows[-1]],
                    frame["satisfaction"] + routes.satisfaction[rows[-1]],
                    [tables.tour(routes, row) for row in rows],
                )
            budget.spend(40_000 + 2 * steps)
        return level

    def _start(self, room: float) -> Walk:
        problem = self._problem
        count = int(self._losses.slack.searchsorted(room, side="right"))
        frames = np.zeros(self._trucks, dtype=FRAME)
        frames["end"], frames["branch"], frames["cost"] = count, UNPLANNED, problem.idle_cost
        candidates = np.empty(self._trucks * count + 1, dtype=np.int32)
        candidates[:count] = np.arange(count)
        return Walk(
            frames,
            np.zeros((self._trucks, problem.words), dtype=np.uint64),
            candidates,
            problem.fleet.copy(),
            np.empty(problem.stations + len(problem.classes), dtype=np.int64),
            np.empty(len(problem.classes)),
        )
