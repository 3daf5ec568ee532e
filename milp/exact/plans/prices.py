"""Weights and prices that bring the table's dual bounds down towards some corners.

The best route's value is a kinked function of the prices. Its stand-in here is the soft maximum
over the walks met so far, which is smooth, and is least where *few* walks are nearly the best:
just what labelling needs. Each step minimises it near the last prices, and asks the table for more
walks. Nothing here needs to be trusted.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from bss.arrays import Floats
from milp.exact.budget import Budget
from milp.exact.plans.kernels import LINES, Lines
from milp.exact.plans.table import Table, Walk
from milp.exact.problem import Problem

STEPS = 10
_SOFTNESS = 0.015
"""In typical stops: walks within about this much of the best one count."""
_WALKS_A_LINE = 16
_WALKS_A_MODEL = 300
_DEEP_ENOUGH = -0.5
"""A line so far below its corner stays there, or its prices would run away."""


class PriceSearch:
    """A *point* is the weight of cost, from 0 to 1, and then the stations' prices.

    A *form* is a walk's value at the point 0, and then its slopes.
    """

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._random = np.random.default_rng(0)
        self._tried: dict[int, list[tuple[Floats, float]]] = {}
        """By number of trucks: the points that tuning ended on, and what the routes were worth."""

    def tune(self, table: Table, trucks: int, corners: Floats) -> Lines:
        """Lines for the plans of so many trucks, spread over rows of cost and satisfaction."""
        problem, tried = self._problem, self._tried.setdefault(trucks, [])
        self._trucks, self._walks = trucks, set[Walk]()
        self._forms, self._classes = np.zeros((0, problem.stations + 2)), np.zeros(0, int)
        aims = [
            self._form(cost - problem.idle_cost, satisfaction, range(problem.stations))
            for cost, satisfaction in self._spread(corners)
        ]
        points = self._first_points()
        for line, aim in enumerate(aims if tried else ()):
            points[line] = min(tried, key=lambda each: each[1] - aim[1:] @ each[0])[0]
        radii = np.full(LINES, 0.07 if tried else 0.15)

        self._learn(table, points)
        # From scratch it takes more steps, unless there are few prices to find.
        for _ in range(STEPS if tried or problem.stations < 16 else 2 * STEPS):
            trials = np.array(
                [self._trial(*each) for each in zip(aims, points, radii, strict=True)]
            )
            self._learn(table, trials)
            for line, (aim, point, trial) in enumerate(zip(aims, points, trials, strict=True)):
                if self._model(aim, trial)(trial)[0] > self._model(aim, point)(point)[0]:
                    radii[line] *= 0.7
                    continue
                radii[line] *= 1.3 if np.abs(trial - point).max() > 0.99 * radii[line] else 1
                points[line] = trial
        tried += [(point, self._model(0 * aims[0], point)(point)[0]) for point in points]
        return self._lines(points)

    def _spread(self, corners: Floats) -> Floats:
        """A corner for each line, about evenly along the front."""
        problem = self._problem
        steps = np.diff(corners, axis=0) / [problem.stop_cost, problem.stop_satisfaction]
        along = np.append(0, np.sqrt(np.abs(steps).sum(axis=1).clip(max=4)).cumsum())
        return corners[np.abs(along[:, None] - np.linspace(0, along[-1], LINES)).argmin(axis=0)]

    def _first_points(self) -> Floats:
        """Each station's price is most of what a stop there gains."""
        problem = self._problem
        shares = np.full(LINES, 0.5) if problem.seeks_total else np.linspace(0.9, 0.1, LINES)
        earned = problem.most_gains(problem.terms.profit / problem.stop_satisfaction, 0)
        prices = 0.7 * (np.outer(1 - shares, earned) - shares[:, None])
        return np.column_stack([shares, prices if problem.terms.visit_all else prices.clip(min=0)])

    def _lines(self, points: Floats) -> Lines:
        problem, shares = self._problem, points[:, 0]
        weights = (1 - shares) / problem.stop_satisfaction, shares / problem.stop_cost
        return Lines(*weights, points[:, 1:].T.copy())

    def _form(self, cost: float, satisfaction: float, stops: Sequence[int]) -> Floats:
        problem = self._problem
        earned, spent = satisfaction / problem.stop_satisfaction, cost / problem.stop_cost
        visits = np.bincount(stops, minlength=problem.stations)
        return np.concatenate([[earned, -earned - spent], -visits])

    def _learn(self, table: Table, points: Floats) -> None:
        """Fill the table, and take from it the best walks and some that are nearly as good."""
        problem, new = self._problem, []
        table.fill(self._lines(points))
        count = _WALKS_A_LINE // len(problem.classes)
        scales = _SOFTNESS * np.linspace(0, 3, count)[:, None, None]
        for line, truck_class in np.ndindex(LINES, len(problem.classes)):
            noises = scales * self._random.gumbel(size=(count, 7, problem.stations))
            for walk in table.walks(truck_class, line, noises):
                if walk not in self._walks:
                    self._walks.add(walk)
                    new.append(walk)
        forms = [self._form(walk.cost, walk.satisfaction, walk.stops) for walk in new]
        self._forms = np.vstack([self._forms, *forms])
        self._classes = np.append(self._classes, [walk.truck_class for walk in new]).astype(int)

    def _model(self, aim: Floats, centre: Floats) -> Callable[[Floats], tuple[float, Floats]]:
        """From a point near the centre to its line's soft height above a corner, and its slopes."""
        problem, values = self._problem, self._forms[:, 0] + self._forms[:, 1:] @ centre
        best = np.full(len(problem.classes), -np.inf)
        np.maximum.at(best, self._classes, values)
        by_truck = np.repeat(np.arange(len(best)), problem.fleet)
        used = by_truck[np.argsort(-best[by_truck])[: self._trucks]]
        parts = []
        for truck_class, count in Counter(used[best[used] > -np.inf].tolist()).items():
            rows = np.flatnonzero(self._classes == truck_class)
            parts.append((count, self._forms[rows[np.argsort(-values[rows])[:_WALKS_A_MODEL]]]))
        self._budget.spend(100_000 + 100 * len(values))

        def gap(point: Floats) -> tuple[float, Floats]:
            height, slopes = -aim[0] - aim[1:] @ point, -aim[1:]
            for count, forms in parts:
                worth = forms[:, 0] + forms[:, 1:] @ point
                shares = np.exp((worth - (top := worth.max())) / _SOFTNESS)
                height += count * (top + _SOFTNESS * np.log(whole := shares.sum()))
                slopes = slopes + count / whole * shares @ forms[:, 1:]
            return height, slopes

        return gap

    def _trial(self, aim: Floats, point: Floats, radius: float) -> Floats:
        problem, gap = self._problem, self._model(aim, point)
        if gap(point)[0] < _DEEP_ENOUGH:
            return point
        low, high = point - radius, point + radius
        if not problem.terms.visit_all:
            low = low.clip(min=0)
        low[0], high[0] = (0.5, 0.5) if problem.seeks_total else (max(low[0], 0), min(high[0], 1))
        box = np.column_stack([low, high])
        found = minimize(
            gap, point, jac=True, method="L-BFGS-B", bounds=box, options={"maxfun": 40}
        )
        self._budget.spend(300_000 + 60_000 * found.nfev)
        return np.clip(found.x, low, high)
