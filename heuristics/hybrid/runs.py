"""Annealing runs: where on the front they aim, and how a batch of them is carried out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heuristics.hybrid.archive import Archive, idle_tour
from heuristics.hybrid.kernels.annealing import Goal, anneal
from heuristics.hybrid.kernels.finds import RouteTable, new_route_table, new_staircase
from heuristics.hybrid.kernels.problem import Problem
from heuristics.hybrid.kernels.routes import new_draft
from heuristics.hybrid.kernels.ruin import new_scratch

SLICE_WORK = 2_000_000
"""A kernel returns to Python this often, a few milliseconds, for the clock and for Ctrl-C."""

P = dict(
    top=0.4,
    hull=0.3,
    tw0=0.01,
    tw1=0.3,
    th=1.0,
    tc=0.05,
    hh=0.5,
    hc=0.03,
    gh=0.3,
    gc=0.1,
    gw0=0.05,
    gw1=1.0,
    fresh=0.5,
    rounds=8,
    rows=4093,
    gwork=3000,
    pack=0.15,
)


@dataclass(frozen=True)
class Run:
    """One annealing run from `tour`, cooling from `hot` to `cold`."""

    tour: NDArray[np.int32]
    goal: Goal
    hot: float
    cold: float
    work: float


@dataclass(frozen=True)
class Finds:
    """What a batch of work brings back."""

    plans: Archive
    routes: RouteTable | None
    steps: int


def carry_out(
    problem: Problem, known: Archive, runs: Sequence[Run], seed: int, stopped: Callable[[], bool]
) -> Finds:
    """Do the runs in turn. They share nothing with other batches, so any thread may do them."""
    draft, scratch = new_draft(problem), new_scratch(problem, seed)
    staircase = new_staircase(known.points, 1000, known.tours.shape[1])
    table = new_route_table(problem, int(P["rows"]))
    steps = 0
    for run in runs:
        tour = run.tour.copy()
        slices = math.ceil(run.work / SLICE_WORK)
        cooling = (run.cold / run.hot) ** (1 / slices)
        for index in range(slices):
            if stopped():
                break
            hot, work = run.hot * cooling**index, math.ceil(run.work / slices)
            steps += anneal(
                problem, draft, scratch, staircase, table, tour, run.goal, hot, hot * cooling, work
            )
    return Finds(Archive.of_new_points(staircase), table, steps)


class Aims:
    """Chooses runs for the front as it stands. Weights and temperatures follow the stage's units."""

    def __init__(self, problem: Problem, archive: Archive, random: np.random.Generator) -> None:
        self.problem, self.archive, self.random = problem, archive, random
        stations, trucks = len(problem.stations), len(problem.trucks)
        amount = max(1.0, np.abs(problem.stations["movable"]).mean())
        self.stop_earnings = amount * problem.profit or 1.0
        near = problem.neighbours[:stations, 1:4]
        leg_min = np.take_along_axis(problem.minutes_from[:stations], near, axis=1).mean()
        if len(archive) and archive.points[-1, 1] > 0:
            tour = archive.tours[-1]
            tour = tour[: np.argmax(tour == problem.depot)]
            self.stop_earnings = archive.points[-1, 1] / (len(tour) - trucks)
            amount = self.stop_earnings / problem.profit
            leg_min = (
                problem.minutes_from[tour[:-1], tour[1:]][tour[1:] < stations].mean() or leg_min
            )
        stop_min = leg_min + amount * problem.handling_min
        self.earning_rate = self.stop_earnings / (stop_min or 1.0)
        self.leg_cost = leg_min * problem.cost_per_min or amount * problem.cost_per_bike
        self.leg_cost = self.leg_cost or problem.fixed_cost or 1.0
        self.slope = self.stop_earnings / self.leg_cost

    def _between(self, low: float, high: float) -> float:
        return low * (high / low) ** self.random.random()

    def _run(self, tour, weight, budget, hot, cold, work) -> Run:
        problem = self.problem
        reward = 0.0
        if problem.visit_all:
            reward = 10 * (self.stop_earnings + weight * (problem.fixed_cost + 10 * self.leg_cost))
        goal = Goal(
            *map(
                float,
                (weight, budget, self.stop_earnings / 2, 2 * self.slope, reward, self.earning_rate),
            )
        )
        unit = float(min(weight * self.leg_cost, self.stop_earnings))
        return Run(tour, goal, hot * unit, cold * unit, work)

    def _best_tour(self, weight: float) -> NDArray[np.int32]:
        if not len(self.archive):
            return idle_tour(self.problem)
        return self.archive.tours[np.argmax(self.archive.points @ [-weight, 1])]

    def top(self, work: float) -> list[Run]:
        """For the most satisfaction, and the least cost at it."""
        weight = self.slope * self._between(P["tw0"], P["tw1"])
        tour = idle_tour(self.problem) if self.random.random() < P["fresh"] else self._best_tour(0)
        return [self._run(tour, weight, np.inf, P["th"], P["tc"], work)]

    def spread(self, work: float, count: int) -> list[Run]:
        """For plans anywhere on the front."""
        if len(self.archive) < 2:
            weights = [self.slope * self._between(0.03, 10) for _ in range(count)]
            return [
                self._run(self._best_tour(w), w, np.inf, P["hh"], P["hc"], work / count)
                for w in weights
            ]
        costs = self.archive.points[:, 0]
        runs = []
        for share in (np.arange(count) + self.random.random(count)) / count:
            budget = costs[0] + share * (costs[-1] - costs[0])
            index = np.searchsorted(costs, budget, side="right") - 1
            weight = self._slope_at(index) * self._between(0.3, 1)
            runs.append(
                self._run(self.archive.tours[index], weight, budget, P["hh"], P["hc"], work / count)
            )
        return runs

    def _slope_at(self, index: int) -> float:
        points = self.archive.points
        reach = 1 + len(points) // 20
        cost, satisfaction = (
            points[min(index + reach, len(points) - 1)] - points[max(index - reach, 0)]
        )
        return satisfaction / cost if cost else self.slope

    def gaps(self, work: float) -> list[Run]:
        """For a plan that beats one on the front, or fits in the gap to the next."""
        size = len(self.archive)
        if not size:
            return self.top(work)
        count = max(1, int(work / (P["gwork"] * 100)))
        runs = []
        for index in ((np.arange(count) + self.random.random(count)) * size / count).astype(int):
            budget = self.archive.points[index + 1, 0] - 1e-5 if index + 1 < size else np.inf
            start = min(size - 1, max(0, index + self.random.integers(-1, 3)))
            weight = self.slope * self._between(P["gw0"], P["gw1"])
            runs.append(
                self._run(self.archive.tours[start], weight, budget, P["gh"], P["gc"], work / count)
            )
        return runs
