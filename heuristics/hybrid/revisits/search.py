"""The search with second stops and reloads: which runs each round has."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bss.archive import TIE
from bss.stage import Stage
from heuristics.hybrid.elite import Elite
from heuristics.hybrid.giant_tour import only_cost_counts
from heuristics.hybrid.pool import Indices
from heuristics.hybrid.revisits.annealing import STATE
from heuristics.hybrid.revisits.runs import Annealer, RevisitRun, Start
from heuristics.hybrid.runs import SLICE_WORK
from heuristics.hybrid.search import MOST_PLANS, Round, Search, SearchJob
from heuristics.hybrid.strategy import scales_of
from heuristics.refusal import why_one_stop_cannot_do

JOBS = 2
MOST_RUNS = 200
"""In one job. Each run has a tour of its own, so more work makes runs longer instead."""

WORK_PER_PAIR = 70_000
"""A run with more work than this for each pair of stops gains less than a second run."""

HOT, COLD = (0.2, 1.0), 0.04
LEAST_COOLING_STEPS = 8
SMALL_PLAN_STOPS = 60

MOST_TOUR_ROWS = 2_000_000
"""Over the whole elite, which each round copies."""


def revisit_share(stage: Stage) -> float:
    """The part of a time limit that goes to this search. It is 0 if the stage has no use for it."""
    if why_one_stop_cannot_do(stage):
        return 1.0
    # With one stop a station too, it is the better at the total of long routes with free amounts.
    is_free = stage.rules.amounts == "free" and not stage.settings_for_revisits
    is_better = is_free and stage.objective == "total" and stage.period_min == np.inf
    if not (stage.rules.revisits or is_better):
        return 0.0
    # On a large stage, the one-stop search does not run dry.
    return 0.8 if len(stage.stations) <= SMALL_PLAN_STOPS else 0.5


class RevisitSearch(Search):
    """It goes on from an earlier search's plans, which need no revisits."""

    def __init__(self, stage: Stage, earlier: Search, seed: int) -> None:
        instance = earlier.instance
        self._annealer, self._scales = Annealer(stage, instance), scales_of(instance, earlier.elite)
        most_plans = int(np.clip(MOST_TOUR_ROWS // self._annealer.tour_length, 100, MOST_PLANS))
        known = earlier.elite.thinned(most_plans)
        elite = Elite(known.points, self._annealer.lengthened(known.tours))
        super().__init__(instance, elite, seed, earlier.clock)
        self.evaluations, self._most_plans = earlier.evaluations, most_plans
        self._last_top_runs: list[RevisitRun] = []

    def _compile(self) -> None:
        run = self._run(self._annealer.greedy_start(self._random), 1.0, COLD, work=0)
        result = self._annealer.do_runs([run], 0, self.elite, lambda: False)
        self.elite = self.elite.merged(result.plans)

    def _schedule(self) -> Iterator[tuple[Round, float]]:
        wants_one_plan = self.instance.is_total or only_cost_counts(self.instance.arrays)
        while True:
            yield self._top_round, 3 if self._top_stops() <= SMALL_PLAN_STOPS else 8
            if len(self.elite) and not wants_one_plan:
                yield from [(self._hull_round, 1.5), (self._gap_round, 1)] * 2

    def _top_round(self, work: float) -> list[SearchJob]:
        """Long runs, which may be cooler if there is not the time to rebuild what they melt."""
        enough = work / JOBS / (WORK_PER_PAIR * (self._top_stops() + 2) ** 2)
        count, runs = JOBS * min(1 + int(enough), MOST_RUNS), []
        for _ in range(count):
            weight = (
                1.0 if self.instance.is_total else self._scales.slope * self._between(0.02, 0.5)
            )
            hot = self._between(HOT[0] * min(enough, 1) ** 0.25, HOT[1])
            runs.append(self._run(self._top_start(), weight, hot, work / count))
        self._last_top_runs = runs
        return self._jobs(runs)

    def _hull_round(self, work: float) -> list[SearchJob]:
        """Runs for the convex hull: each weighs cost by the front's slope at its starting plan."""
        rows, runs = self._spread_rows(3 * JOBS), []
        for row, slope in zip(rows, self.elite.slopes(rows, self._scales.slope), strict=True):
            weight, hot = slope * self._between(0.4, 1.2), self._between(*HOT)
            runs.append(self._run(self._elite_start(row), weight, hot, work / len(rows)))
        return self._jobs(runs)

    def _gap_round(self, work: float) -> list[SearchJob]:
        """Short runs from all along the front, mostly within a budget short of the next plan."""
        rows, runs = self._spread_rows(JOBS * min(1 + int(work / SLICE_WORK), MOST_RUNS)), []
        budgets = np.append(self.elite.points[1:, 0] - 2 * TIE, np.inf)
        for row in rows:
            weight, heat = self._scales.slope * self._between(0.02, 2), self._between(0.1, 5)
            run = self._run(self._elite_start(row), weight, heat, work / len(rows), cools=False)
            run.state["tuning"] = self._between(0.05, 0.8)
            run.state["budget"] = budgets[row] if self._random.random() < 0.6 else np.inf
            run.state["follows_front"] = self._random.random() < 0.5
            runs.append(run)
        return self._jobs(runs)

    def _jobs(self, runs: list[RevisitRun]) -> list[SearchJob]:
        return [
            partial(self._annealer.do_runs, runs[job::JOBS], seed, self.elite)
            for job, seed in enumerate(self._random.integers(2**63, size=JOBS).tolist())
        ]

    def _top_start(self) -> Start:
        """Mostly the best plan or, until one is feasible, the nearest miss."""
        elite, kind = self.elite, self._random.random()
        if kind < 0.15 and self._top_stops() <= SMALL_PLAN_STOPS:
            return self._annealer.idle_start()
        ended = [run for run in self._last_top_runs if run.state["faults"] < np.inf]
        misses = [run for run in ended if not run.state["overruns"]]
        if kind < 0.3 or not (len(elite) or misses):
            return self._annealer.greedy_start(self._random)
        if len(elite):
            return self._elite_start(elite.by_total()[0] if self.instance.is_total else -1)
        nearest = min(misses, key=lambda run: run.state["faults"].item())
        return nearest.tour.copy(), nearest.state["cost"].item()

    def _elite_start(self, row: int) -> Start:
        return self.elite.tours[row].copy(), self.elite.points[row, 0]

    def _run(
        self, start: Start, weight: float, heat: float, work: float, *, cools: bool = True
    ) -> RevisitRun:
        """The heat that it starts with is a multiple of a typical leg's weighted cost."""
        terms, scales, random = self.instance.arrays.terms, self._scales, self._random
        unit = weight * scales.leg_cost if terms.visit_all else float(scales.unit(weight))
        tour, state = start[0], np.zeros(1, STATE)
        state["cost"], state["faults"] = start[1], np.inf
        state["weight"], state["budget"] = weight, np.inf
        # A truck's fixed cost is a wall that few steps can climb, so many runs do not weigh it.
        state["rebate"] = terms.fixed_cost * (random.random() < 0.4)
        state["may_overrun"] = random.random() < (0.7 if terms.visit_all else 0.3)
        state["tuning"], state["hope"] = 0.05, scales.earnings / 60
        state["penalty"], state["least_penalty"] = unit * self._between(0.3, 10), unit / 100
        count = max(int(work / SLICE_WORK), LEAST_COOLING_STEPS if cools else 1)
        heats = np.geomspace(heat, COLD if cools else heat, count)
        return RevisitRun(tour, state, (unit * heats).tolist(), work)

    def _top_stops(self) -> int:
        return self.elite.top_stops(self.instance) or self.instance.station_count

    def _spread_rows(self, count: int) -> Indices:
        """Rows of the elite, one from each of `count` equal parts."""
        places = (np.arange(count) + self._random.random(count)) / count
        return (places * len(self.elite)).astype(np.intp)

    def _between(self, low: float, high: float) -> float:
        """A random number, uniform in its logarithm."""
        return low * (high / low) ** self._random.random()
