"""Combining routes into plans, best first under one certificate."""

import numpy as np

from bss.arrays import Floats
from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.cuts import never_forgetting
from milp.exact.dual_bounds import Certificate
from milp.exact.incumbents import Incumbents
from milp.exact.kernels.packing import FRAME, UNPLANNED, Losses, RouteTable, Stack, depth_first
from milp.exact.problem import TOLERANCE, Problem


def class_tops(problem: Problem, certificate: Certificate, trucks: int) -> tuple[Floats, Floats]:
    """By class: the value of a route with no reduced cost, and the loss if a truck stays idle.

    The dual bound counts the best `trucks` trucks. Using any other displaces the last of those.
    """
    last = np.sort(np.repeat(certificate.best, problem.fleet))[-trucks]
    tops = np.maximum(certificate.best, last)
    return tops, tops - last


class Packing:
    """Set packing: the plans of `trucks` routes, by how far they fall short of a dual bound."""

    def __init__(
        self,
        problem: Problem,
        certificate: Certificate,
        trucks: int,
        routes: RouteTable,
        depth: float,
    ) -> None:
        self._problem, self._certificate, self._trucks = problem, certificate, trucks
        tops, idle = class_tops(problem, certificate, trucks)
        values, _ = tables.valued(problem, routes, never_forgetting(certificate.prices))
        # A route from outside the problem's branch may beat the top, and stand in for one inside.
        reduced_cost = np.maximum(tops[routes.truck_class] - values, 0)
        rows = np.flatnonzero(reduced_cost <= depth)
        rows = rows[np.argsort(reduced_cost[rows])]
        self._routes = tables.take(routes, rows)
        unserved = np.where(problem.branch.required, np.inf, certificate.prices.stations)
        self._losses = Losses(reduced_cost[rows], unserved, idle)
        self.work = 100_000 + 20 * len(reduced_cost) + 150 * len(rows)

    def search(
        self,
        incumbents: Incumbents,
        budget: Budget,
        level: float,
        most_cost: float,
        least_earned: float,
    ) -> float:
        """Offer the incumbents every plan at or above a level, and return that level.

        It is `level`, or higher if that suffices for all the incumbents' zones within `most_cost`
        and `least_earned`; so each plan found may shorten the search.
        """
        problem, certificate, routes = self._problem, self._certificate, self._routes
        bound = certificate.bound[self._trucks]
        stack = self._start(bound - level)
        depth = 0 if stack.frames[0]["end"] else -1
        least_stops = problem.stations if problem.terms.visit_all else 0
        found = 1
        while depth >= 0:
            if found:
                height = incumbents.lowest_corner(certificate.prices[:2], most_cost, least_earned)
                level = max(level, height - certificate.rounding)
                known = incumbents.costs - TOLERANCE, incumbents.satisfactions + TOLERANCE
            depth, steps, found = depth_first(
                routes, self._losses, stack, depth, bound - level, least_stops, *known
            )
            if found:
                frame, rows = stack.frames[found - 1], stack.frames["route"][:found]
                incumbents.offer(
                    frame["cost"] + routes.cost[rows[-1]],
                    frame["satisfaction"] + routes.satisfaction[rows[-1]],
                    [tables.column(routes, row) for row in rows],
                )
            budget.spend(40_000 + 2 * steps)
        return level

    def _start(self, gap: float) -> Stack:
        problem = self._problem
        count = int(self._losses.reduced_cost.searchsorted(gap, side="right"))
        frames = np.zeros(self._trucks, dtype=FRAME)
        frames["end"], frames["branch"], frames["cost"] = count, UNPLANNED, problem.idle_cost
        candidates = np.empty(self._trucks * count + 1, dtype=np.int32)
        candidates[:count] = np.arange(count)
        return Stack(
            frames,
            np.zeros((self._trucks, problem.words), dtype=np.uint64),
            candidates,
            problem.fleet.copy(),
            np.empty(problem.stations + len(problem.classes), dtype=np.int64),
            np.empty(len(problem.classes)),
        )
