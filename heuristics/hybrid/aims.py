"""Where on the front the next round of work goes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heuristics.hybrid.archive import Archive, routes_of, tour_of
from heuristics.hybrid.kernels.annealing import Goal
from heuristics.hybrid.kernels.finds import TIE
from heuristics.hybrid.kernels.problem import Problem
from heuristics.hybrid.pool import Pool
from heuristics.hybrid.recombination import Packing
from heuristics.hybrid.runs import Run
from heuristics.hybrid.tune import P


@dataclass(frozen=True)
class Scales:
    """A typical stop. Weights and temperatures are multiples of these, so units do not matter."""

    earnings: float
    minutes: float
    leg_cost: float

    @property
    def slope(self) -> float:
        """The weight at which a stop just pays for the drive to it."""
        return self.earnings / self.leg_cost

    def unit(self, weight: float) -> float:
        """The size of the differences in value that a search with this weight must tell apart."""
        return min(weight * self.leg_cost, self.earnings)


def scales_of(problem: Problem, archive: Archive) -> Scales:
    """Measured on the most satisfying plan, or guessed from the stations until there is one."""
    stations = len(problem.stations)
    if len(archive) and archive.points[-1, 1] > 0:
        tour = archive.tours[-1]
        legs = problem.minutes_from[tour[:-1], tour[1:]][tour[1:] < stations]
        bikes = archive.points[-1, 1] / problem.profit / len(legs)
    else:
        nearest = problem.neighbours[:stations, 1:4]
        legs = np.take_along_axis(problem.minutes_from[:stations], nearest, axis=1)
        bikes = np.abs(problem.stations["movable"]).mean()
    driving, handling = legs.mean() * problem.cost_per_min, bikes * problem.cost_per_bike
    # Any of these may be zero, or nearly so.
    return Scales(
        earnings=max(float(bikes * problem.profit), TIE),
        minutes=max(float(legs.mean() + bikes * problem.handling_min), TIE),
        leg_cost=max(float(driving), float(handling) / 2, problem.fixed_cost / 1000, TIE),
    )


class Aims:
    """Chooses runs and packings for the front as it stands."""

    def __init__(self, problem: Problem, archive: Archive, random: np.random.Generator) -> None:
        self.problem, self.archive, self.random = problem, archive, random
        self.scales = scales_of(problem, archive)

    def top_runs(self, work: float) -> list[Run]:
        """For the most satisfaction, and the least cost at it."""
        count = int(P["ntop"])
        runs = []
        for _ in range(count):
            weight = self.scales.slope * self._between(P["tw0"], P["tw1"])
            afresh = not len(self.archive) or self.random.random() < P["fresh"]
            tour = tour_of(self.problem, {}) if afresh else self.archive.tours[-1]
            hot = P["th"] if afresh else P["th"] * self._between(P["reheat"], 1)
            runs.append(self._run(tour, weight, np.inf, (hot, P["tc"]), work / count))
        return runs

    def spread_runs(self, work: float) -> list[Run]:
        """For good plans at costs spread along the front."""
        if len(self.archive) < 2:
            return self.top_runs(work)
        costs, count = self.archive.points[:, 0], int(P["nspread"])
        runs = []
        for budget in costs[0] + self._spread(count) * (costs[-1] - costs[0]):
            index = int(np.searchsorted(costs, budget, side="right")) - 1
            weight = self._slope_at(index) * self._between(P["sw0"], P["sw1"])
            if self.random.random() < P["free"]:
                budget, weight = np.inf, self._slope_at(index) * self._between(0.6, 1.2)
            tour = self.archive.tours[index]
            runs.append(self._run(tour, weight, budget, (P["hh"], P["hc"]), work / count))
        return runs

    def gap_runs(self, work: float) -> list[Run]:
        """Pareto local search: beat a plan on the front, or fit in between it and the next."""
        size = len(self.archive)
        if not size:
            return self.top_runs(work)
        count = int(min(1 + work // (P["gwork"] * 100), 2 * size))
        runs = []
        for index in (self._spread(count) * size).astype(int).tolist():
            budget = self.archive.points[index + 1, 0] - 2 * TIE if index + 1 < size else np.inf
            start = min(size - 1, max(0, index + int(self.random.random() * 4) - 1))
            weight = self.scales.slope * self._between(P["gw0"], P["gw1"])
            tour = self.archive.tours[start]
            runs.append(self._run(tour, weight, budget, (P["gh"], P["gc"]), work / count))
        return runs

    def packings(self, pool: Pool, work: float) -> list[Packing]:
        """One for the top of the front, and others along it, as far as the work allows."""
        size, fleet = len(self.archive), np.arange(len(self.problem.trucks))
        if len(fleet) < 2 or not len(pool):
            return []
        width = int(P["width"])
        each = 1e6 + P["nz"] * len(pool.stations) + P["lv"] * width * len(fleet)
        count = min(int(work / each + self.random.random()), 16)
        slope = self.scales.slope
        packings = [Packing(fleet, slope / 100, 0.0, self.scales.unit(slope / 30), width)]
        for index in (self._spread(max(count - 1, 0) if size else 0) * size).astype(int).tolist():
            weight = self._slope_at(index) * self._between(0.5, 1)
            used = np.flatnonzero(list(map(len, routes_of(self.problem, self.archive.tours[index]))))
            # No weight leads to the plans just after a step of fixed cost, unless the trucks are set.
            fixed = 1 < len(used) <= P["fixed"] and self.random.random() < P["waive"]
            trucks, rebate = (used, self.problem.fixed_cost) if fixed else (fleet, 0.0)
            packings.append(Packing(trucks, weight, rebate, self.scales.unit(weight), width))
        return packings[:count]

    def _run(
        self,
        tour: NDArray[np.int32],
        weight: float,
        budget: float,
        temperatures: tuple[float, float],
        work: float,
    ) -> Run:
        problem, scales = self.problem, self.scales
        # A station left out must weigh more than any way of serving it, a truck of its own included.
        reward = 10 * (scales.earnings + weight * (problem.fixed_cost + 10 * scales.leg_cost))
        goal = Goal(
            weight=weight,
            rebate=problem.fixed_cost if self.random.random() < P["rebate"] else 0.0,
            budget=float(budget),
            overrun_toll=scales.earnings * P["toll"],
            overrun_weight=P["over"] * scales.slope,
            visit_reward=reward if problem.visit_all else 0.0,
            earning_rate=scales.earnings / scales.minutes,
        )
        hot, cold = (temperature * scales.unit(weight) for temperature in temperatures)
        return Run(tour, goal, hot, cold, work)

    def _slope_at(self, index: int) -> float:
        """The satisfaction that a unit of cost buys around one plan."""
        points = self.archive.points
        reach = 1 + len(points) // 20
        above, beneath = points[min(index + reach, len(points) - 1)], points[max(index - reach, 0)]
        cost, satisfaction = (above - beneath).tolist()
        return satisfaction / cost if cost else self.scales.slope

    def _between(self, low: float, high: float) -> float:
        """A random number, uniform in its logarithm."""
        return float(low * (high / low) ** self.random.random())

    def _spread(self, count: int) -> NDArray[np.float64]:
        """One random number from each of `count` equal parts of [0, 1)."""
        return (np.arange(count) + self.random.random(count)) / count
