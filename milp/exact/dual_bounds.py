"""Lagrangian bounds: lines in the plane of cost and satisfaction that no new plan lies above.

Give each station a price, and let no route of a class be worth more than its `best`. A plan serves
a station at most once, so with k trucks

    weighted satisfaction - weighted cost <= the sum of all prices + the k highest `best`.

This holds for any prices that are not negative (any at all if every station must be served), so
it does not matter how well the linear program that suggested them was solved.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats
from milp.exact.cuts import total_price
from milp.exact.kernels.labels import DualPrices
from milp.exact.problem import Problem

_FLAT = 0.01


@dataclass(frozen=True)
class Target:
    """A corner and a number of trucks, and the way to look from there for the lowest dual bound.

    That is towards more satisfaction and less cost alike, or `sideways`, towards less cost alone.
    Sideways helps at the top of a front, where countless plans lie on one flat dual bound.
    """

    trucks: int
    cost: float
    satisfaction: float
    sideways: bool = False


@dataclass(frozen=True)
class Certificate:
    """Prices, and for each class of trucks a value that none of its routes exceeds."""

    prices: DualPrices
    best: Floats
    bound: Floats  # by the number of trucks used
    rounding: float  # more than the error of the sums behind it, and included in `bound`


def certify(problem: Problem, prices: DualPrices, best: Floats) -> Certificate:
    """The dual bound that some prices give, for the plans of the problem's branch."""
    assert min(prices.satisfaction, prices.cost) >= 0
    assert prices.stations.min(initial=0, where=~problem.branch.required) >= 0
    by_truck = -np.sort(-np.repeat(best, problem.fleet))[: problem.most_trucks]
    magnitude = (
        1
        + np.abs(prices.stations).sum()
        + total_price(prices.cuts)
        + np.abs(by_truck[np.isfinite(by_truck)]).sum()
        + prices.satisfaction * problem.stop_satisfaction * problem.stations
        + prices.cost * problem.most_cost
    )
    rounding = float(1e-15 * (problem.stations + 20) * magnitude)
    base = prices.stations.sum() + total_price(prices.cuts)
    base += rounding - prices.cost * problem.idle_cost
    # The plan with no trucks is an incumbent from the start, if it is feasible.
    bound = np.concatenate([[-np.inf], base + np.cumsum(by_truck)])
    return Certificate(prices, best, bound, rounding)


def distance(problem: Problem, certificate: Certificate, target: Target) -> float:
    """From a corner to a line, in typical stops; below 0 if the corner is out of reach."""
    prices = certificate.prices
    height = prices.satisfaction * target.satisfaction - prices.cost * target.cost
    gap = certificate.bound[target.trucks] - height
    return float(gap / _steepness(problem, prices.cost) if target.sideways else gap)


class DualBounds:
    """The certificates, and under each the level down to which all plans have been searched."""

    def __init__(self, problem: Problem, certificates: Sequence[Certificate] = ()) -> None:
        self._problem = problem
        self.certificates: list[Certificate] = []
        self.weights = np.empty((0, 2))
        self.lagrangian = np.empty((0, problem.most_trucks + 1))
        self.levels = self.lagrangian.copy()
        self._out_of_reach = [np.empty((0, 2))] * (problem.most_trucks + 1)
        """By number of trucks: corners that no new plan matches."""
        for certificate in certificates:
            self.add(certificate)
        if not certificates:
            self._add_trivial()

    def add(self, certificate: Certificate) -> None:
        self.certificates.append(certificate)
        self.weights = np.vstack([self.weights, certificate.prices[:2]])
        self.lagrangian = np.vstack([self.lagrangian, certificate.bound])
        self.levels = np.vstack([self.levels, certificate.bound])

    def lower(self, line: int, trucks: int, level: float) -> None:
        """Record that an incumbent matches each plan with so many trucks above this level."""
        self.levels[line, trucks] = min(self.levels[line, trucks], level)

    def rule_out(self, trucks: int, corners: Floats) -> None:
        """Record that an incumbent matches each plan with so many trucks that matches a corner."""
        if self._problem.seeks_total:
            for line, level in enumerate(self.heights(*corners.T).min(axis=1)):
                self.lower(line, trucks, np.nextafter(level, -np.inf))
            return
        known = np.concatenate([self._out_of_reach[trucks], corners])
        known = known[np.lexsort((known[:, 1], -known[:, 0]))]
        falls = np.diff(np.minimum.accumulate(known[:, 1]), prepend=np.inf) < 0
        self._out_of_reach[trucks] = known[falls][::-1]

    def _ceilings(self, trucks: int, costs: Floats | float) -> Floats:
        """By the corners that are ruled out, a new plan for each cost earns less than this."""
        corners = self._out_of_reach[trucks]
        return np.append(corners[:, 1], np.inf)[corners[:, 0].searchsorted(costs)]

    def bound_value(self, weights: tuple[float, float], least: float) -> None:
        """Record that no plan has less weighted cost less satisfaction. Each weight is 0 or 1."""
        line = int(np.flatnonzero(((self.weights > 0) == weights).all(axis=1))[0])
        self.levels[line] = np.minimum(self.levels[line], -self.weights[line].max() * least)

    def least_net_cost(self) -> float:
        """For the least total: no new plan's cost less its satisfaction is lower."""
        return -float((self.levels / self.weights[:, :1]).min(axis=0).max())

    def heights(self, costs: Floats | float, satisfactions: Floats | float) -> Floats:
        """Weighted satisfaction - weighted cost, by line and point."""
        return self.weights[:, :1] * satisfactions - self.weights[:, 1:] * costs

    def open_zones(self, costs: Floats | float, satisfactions: Floats | float) -> NDArray[np.bool_]:
        """By number of trucks and corner: whether a plan may still match that corner."""
        heights = self.heights(costs, satisfactions)
        is_open = np.array([(heights <= level[:, None]).all(axis=0) for level in self.levels.T])
        for trucks, corners in enumerate(self._out_of_reach):
            if len(corners):
                is_open[trucks] &= satisfactions < self._ceilings(trucks, costs)
        return is_open

    def distances(
        self, trucks: int, costs: Floats | float, satisfactions: Floats | float, sideways: bool
    ) -> Floats:
        """By line and corner: `distance` from the corner to the dual bound."""
        gaps = self.lagrangian[:, trucks, None] - self.heights(costs, satisfactions)
        return gaps / _steepness(self._problem, self.weights[:, 1:]) if sideways else gaps

    def is_flat(self) -> NDArray[np.bool_]:
        """By line: whether it all but ignores cost."""
        return _steepness(self._problem, self.weights[:, 1]) < _FLAT

    def most_satisfaction(self, costs: Floats) -> Floats:
        """What a plan that no incumbent matches can earn for each cost; below 0 if none."""
        most = np.full(len(costs), -np.inf)
        weight = np.maximum(self.weights[:, :1], 1e-200)
        spent = self.weights[:, 1:] * costs
        for trucks, level in list(enumerate(self.levels.T))[1:]:
            by_lines = ((level[:, None] + spent) / weight).min(axis=0)
            np.maximum(most, np.minimum(by_lines, self._ceilings(trucks, costs)), out=most)
        return most

    def _add_trivial(self) -> None:
        """Certificates that need no search, so that there is a bound however short the time."""
        problem, terms = self._problem, self._problem.terms
        trucks = problem.arrays.trucks[[group.node - problem.stations for group in problem.classes]]
        opening = np.array([group.opening_cost for group in problem.classes])

        # A station earns at most its bikes' worth, and costs at least the shortest way to it.
        for satisfaction, cost in spread_weights(problem, 5):
            gains = problem.most_gains(satisfaction * terms.profit, cost * terms.cost_per_bike)
            gains = np.maximum(gains - cost * terms.cost_per_min * problem.way_in_min, 0.0)
            self.add(certify(problem, DualPrices(satisfaction, cost, gains), -cost * opening))
        if problem.seeks_total:
            return

        # A truck delivers only what it set out with or picked up; it picks up only what fits.
        weight, capacity = 1 / problem.stop_satisfaction, trucks["capacity"]
        per_bike = weight * terms.profit * problem.arrays.worth.max(initial=0)
        movable = problem.arrays.stations["movable"]
        amounts = np.minimum(problem.amounts, capacity.max(initial=0))
        for other_way, bikes in (
            (movable < 0, trucks["most_load"]),
            (movable > 0, capacity - trucks["least_load"]),
        ):
            prices = DualPrices(weight, 0.0, 2 * per_bike * amounts * other_way)
            self.add(certify(problem, prices, per_bike * bikes))

        # Handling takes time, which only the last stop may overrun.
        if terms.handling_min > 1e-9 and terms.latest_arrival_min < np.inf:
            time_min = np.maximum(terms.latest_arrival_min - trucks["ready_min"], 0)
            handled = time_min / terms.handling_min + 1e-6
            handled += capacity if terms.latest_departure_min == np.inf else 0
            prices = DualPrices(weight, 0.0, np.zeros(problem.stations))
            self.add(certify(problem, prices, per_bike * handled))


def _steepness(problem: Problem, cost_weight: Floats | float) -> Floats:
    return np.maximum(cost_weight * problem.stop_cost, 1e-30)


def spread_weights(problem: Problem, count: int) -> list[tuple[float, float]]:
    """Weights from satisfaction alone to cost alone. A typical stop's two terms add up to 1."""
    shares = [0.5] if problem.seeks_total else np.linspace(0, 1, count).tolist()
    return [
        ((1 - share) / problem.stop_satisfaction, share / problem.stop_cost) for share in shares
    ]
