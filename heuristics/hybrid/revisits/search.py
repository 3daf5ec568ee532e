"""The search with second stops and reloads: the runs of each round, and where they start."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from bss.archive import TIE, KernelArchive, admitted
from bss.arrays import Records
from bss.stage import Stage
from bss.stops import FULL
from heuristics.hybrid.elite import Elite, tour_of
from heuristics.hybrid.giant_tour import only_cost_counts
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.kernels.routes import NODE, Tour
from heuristics.hybrid.pool import Indices, Pool
from heuristics.hybrid.revisits.annealing import STATE, anneal
from heuristics.hybrid.revisits.draft import (
    ACCOUNT,
    ENTRY,
    PLACE,
    RELOAD,
    ROUTE,
    STOP,
    UNLIMITED,
    Draft,
    Network,
)
from heuristics.hybrid.revisits.greedy import build_tour
from heuristics.hybrid.runs import SLICE_WORK, JobResult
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

TRUCKS_AT_ONCE = 3
STOPS_PER_STATION, EXTRA_STOPS = 4, 500
"""The room in a plan, reloads included."""

Start = tuple[Tour, float]
"""A tour for a run to change, and its cost."""


@dataclass(frozen=True)
class RevisitRun:
    """Annealing, with equal work at each temperature. It changes its tour and state in place."""

    tour: Tour
    state: Records
    temperatures: list[float]
    work: float


class Annealer:
    """A stage as the runs need it. Nothing here changes, so threads may share it."""

    def __init__(self, stage: Stage, instance: Instance) -> None:
        self.instance, self.network = instance, _network_of(stage, instance)
        self.tour_length = _most_stops(stage) + instance.truck_count + 1
        movable = instance.arrays.stations["movable"]
        self._accounts = np.zeros(instance.station_count + 1, ACCOUNT)
        self._accounts["sign"] = np.where(np.append(movable, 0) < 0, -1, 1)
        self._accounts["wanted"][:-1] = np.abs(movable)

    def lengthened(self, tours: Tour) -> Tour:
        """One tour or several, with the room that a run needs."""
        shape = *tours.shape[:-2], self.tour_length, 2
        longer = np.full(shape, [self.instance.depot, 0], np.int32)
        longer[..., : tours.shape[-2], :] = tours
        return longer

    def idle_start(self) -> Start:
        cost = self.instance.arrays.trucks["idle_cost"].sum()
        return self.lengthened(tour_of(self.instance, {})), float(cost)

    def greedy_start(self, random: Generator) -> Start:
        arrays, tour = self.instance.arrays, self.lengthened(np.empty((0, 2), np.int32))
        left = arrays.stations["movable"].copy()
        return tour, build_tour(arrays, self.network, left, np.zeros_like(left), tour, random)

    def do_runs(
        self, runs: list[RevisitRun], seed: int, known: Elite, stopped: Callable[[], bool]
    ) -> JobResult:
        """Do the runs in turn."""
        random, archive = np.random.default_rng(seed), known.archive()
        steps = sum(self._anneal(run, archive, random, stopped) for run in runs)
        return JobResult(Elite(*admitted(archive)), Pool.empty(), steps)

    def _anneal(
        self,
        run: RevisitRun,
        archive: KernelArchive,
        random: Generator,
        stopped: Callable[[], bool],
    ) -> int:
        state, steps, draft = run.state, 0, None
        has_other_trucks = self.instance.truck_count > TRUCKS_AT_ONCE
        for temperature in run.temperatures:
            if stopped():
                break
            # Only the draft's routes are measured, so one that is too long must stay in it.
            if draft is None or (has_other_trucks and not state["overruns"]):
                draft, state["size"] = self._draft_of(run.tour, random)
            state["temperature"] = temperature
            memory = self.instance.arrays, self.network, draft, archive, state, run.tour
            steps += anneal(*memory, random, run.work / len(run.temperatures))
        return steps

    def _draft_of(self, tour: Tour, random: Generator) -> tuple[Draft, int]:
        """The draft of a few trucks that pass near one spot, and the size of their row of stops."""
        instance, stations = self.instance, self.instance.station_count
        nodes, counts = tour[tour[:, NODE] < instance.depot].T
        starts = nodes >= stations
        stops = np.zeros(len(nodes), STOP)
        stops["node"] = nodes
        stops["bikes"] = counts * self._accounts["sign"][np.where(starts, RELOAD, nodes)]

        away = instance.arrays.minutes[random.integers(instance.depot), nodes]
        away = np.minimum.reduceat(away, np.flatnonzero(starts))
        away *= random.exponential(size=len(away))
        away[random.integers(len(away))] *= random.random() < 0.7  # now and then, a far truck
        chosen = np.zeros(len(away), bool)
        chosen[np.lexsort((random.random(len(away)), away))[:TRUCKS_AT_ONCE]] = True
        is_own = chosen[np.cumsum(starts) - 1]

        accounts, served = self._accounts.copy(), ~is_own & ~starts & (nodes != RELOAD)
        np.add.at(accounts["other_moved"], nodes[served], counts[served])
        # A stop that moves nothing must stay its station's only one.
        np.add.at(accounts["other_stops"], nodes[served], np.where(counts[served], 1, UNLIMITED))
        size, others = int(is_own.sum()), stops[~is_own]
        room = len(tour) - len(others)
        current = np.zeros(room, STOP)
        current[:size], current["node"][size] = stops[is_own], instance.depot
        places, entries = np.zeros(room, PLACE), np.zeros(room, ENTRY)
        routes = np.zeros(instance.truck_count + 1, ROUTE)
        return Draft(current, current.copy(), others, accounts, places, routes, entries), size


def _most_stops(stage: Stage) -> int:
    """Room for every bike to have a stop and a reload of its own, unless that is far too much."""
    rules = stage.rules
    stops = sum(min(max(abs(station.movable), 1), rules.max_stops) for station in stage.stations)
    stops += rules.reload * (stops + len(stage.trucks))
    return int(
        min(stops + 3, STOPS_PER_STATION * len(stage.stations) + EXTRA_STOPS)
    )  # a step may add before it takes out


def _network_of(stage: Stage, instance: Instance) -> Network:
    arrays, stations = instance.arrays, instance.station_count
    rates = arrays.terms.profit * arrays.worth
    if arrays.terms.amounts == FULL:  # only a station's whole worth counts
        wanted = np.abs(arrays.stations["movable"]).clip(min=1)
        rates = (arrays.stations["most_earned"] / wanted)[:, np.newaxis]
    nearest = np.argsort(arrays.minutes[:, :stations], axis=1, kind="stable")
    return Network(
        rates=np.ascontiguousarray(rates),
        earned=np.cumsum(rates, axis=1) - rates,
        best_rate=float(rates.max()),
        neighbours=np.ascontiguousarray(nearest, dtype=np.int32),
        stop_min=float(stage.parameters.stop_min),
        max_stops=int(min(stage.rules.max_stops, UNLIMITED)),
        may_reload=stage.rules.reload,
    )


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
