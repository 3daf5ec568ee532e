"""The search with second stops and reloads. It goes on from the plans that have neither."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import cycle

import numpy as np

from bss.archive import TIE, KernelArchive, admitted
from bss.arrays import Records
from bss.stage import Stage
from bss.stops import FULL
from heuristics.hybrid.elite import Elite, tour_of
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.kernels.routes import NODE, Tour
from heuristics.hybrid.pool import Pool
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
from heuristics.hybrid.runs import SLICE_WORK, JobResult
from heuristics.hybrid.search import Round, Search, SearchJob
from heuristics.hybrid.strategy import scales_of

T = dict(  # noqa: C408
    share=0.9, hot0=0.15, hot1=0.6, cold=0.03, hope=0.1, wps=1e5, heavy=1.0, fresh=0.2, length=3
)

JOBS = 2
TRUCKS_AT_ONCE = 3
LEAST_COOLING_STEPS = 8
EXTRA_STOPS = 500
"""A plan has room for so many stops, and for twice those of the longest one-stop plan."""


def revisit_share(stage: Stage) -> float:
    """The part of a time limit that goes to this search."""
    if not stage.rules.revisits:
        return 0.0
    return float(np.clip(1 - len(stage.stations) / 200, 0.5, T["share"]))


@dataclass(frozen=True)
class RevisitRun:
    """Annealing from a tour. Each slice of work has a temperature and a weight on cost."""

    tour: Tour
    state: Records
    slices: list[tuple[float, float]]
    work: float


class RevisitSearch(Search):
    """Annealing runs, for the top of the front or the least total, and along the front."""

    def __init__(self, stage: Stage, earlier: Search, seed: int) -> None:
        instance, known = earlier.instance, earlier.elite
        self._network, self._scales = _network_of(stage, instance), scales_of(instance, known)
        self._accounts = np.zeros(instance.station_count + 1, ACCOUNT)
        movable = instance.arrays.stations["movable"]
        self._accounts["sign"] = np.where(np.append(movable, 0) < 0, -1, 1)
        self._accounts["wanted"][:-1] = np.abs(movable)

        tours = np.concatenate([tour_of(instance, {})[np.newaxis], known.tours])
        width = _most_stops(stage, known.stop_counts(instance).max(initial=0))
        width += instance.truck_count + 1
        wider = np.full((len(tours), width, 2), [instance.depot, 0], np.int32)
        wider[:, : tours.shape[1]] = tours[:, :width]
        self._idle = wider[0]
        super().__init__(instance, Elite(known.points, wider[1:]), seed, earlier.clock)
        self.evaluations = earlier.evaluations

    def _compile(self) -> None:
        self._job([self._run(None, 1.0, (1.0, 1.0), work=0)], 0, self.elite, lambda: False)

    def _schedule(self) -> Iterator[tuple[Round, float]]:
        if self.instance.is_total:
            return cycle([(self._top_round, T["length"])])
        return cycle([(self._top_round, 2), *[(self._front_round, 1)] * 3])

    def _top_round(self, work: float) -> list[SearchJob]:
        return self._jobs(self._top_runs, work)

    def _front_round(self, work: float) -> list[SearchJob]:
        return self._jobs(self._front_runs if len(self.elite) else self._top_runs, work)

    def _jobs(self, choose: Callable[[float], list[RevisitRun]], work: float) -> list[SearchJob]:
        seeds = self._random.integers(2**63, size=JOBS).tolist()
        return [partial(self._job, choose(work / JOBS), seed, self.elite) for seed in seeds]

    def _top_runs(self, work: float) -> list[RevisitRun]:
        """Long runs from the best plan or, if there is time to build one, afresh."""
        elite, random, is_total = self.elite, self._random, self.instance.is_total
        stops = elite.top_stops(self.instance) or self.instance.station_count
        count = min(1 + int(work / (T["wps"] * (stops + 2) ** 2)), 50)
        runs = []
        for _ in range(count):
            row = None
            if len(elite) and random.random() > T["fresh"]:
                row = int(elite.by_total()[0]) if is_total else len(elite) - 1
            weight = 1.0 if is_total else self._scales.slope * self._between(0.01, 0.3)
            hot = self._between(T["hot0"], T["hot1"])
            runs.append(
                self._run(
                    row, weight, (hot, T["cold"]), work / count, heavy=self._between(1, T["heavy"])
                )
            )
        return runs

    def _front_runs(self, work: float) -> list[RevisitRun]:
        """Short runs from all along the front, mostly within a budget short of the next plan."""
        elite, random = self.elite, self._random
        count = min(1 + int(work / (SLICE_WORK / 2)), 200)
        budgets = np.append(elite.points[1:, 0] - 2 * TIE, np.inf)
        runs = []
        for row in ((np.arange(count) + random.random(count)) / count * len(elite)).astype(int):
            weight, heat = self._scales.slope * self._between(0.02, 2), self._between(0.1, 3)
            run = self._run(int(row), weight, (heat, heat), work / count)
            run.state["tuning"] = self._between(0.05, 0.8)
            if random.random() < 0.6:
                run.state["budget"] = budgets[row]
            run.state["follows_front"] = random.random() < 0.5
            runs.append(run)
        return runs

    def _run(
        self,
        row: int | None,
        weight: float,
        heats: tuple[float, float],
        work: float,
        heavy: float = 1.0,
    ) -> RevisitRun:
        """From a row of the elite, or from idle trucks. The heats are multiples of a leg's cost."""
        arrays, scales, random = self.instance.arrays, self._scales, self._random
        unit = weight * scales.leg_cost if arrays.terms.visit_all else float(scales.unit(weight))
        state = np.zeros(1, STATE)
        state["cost"] = self.elite.points[row, 0] if row is not None else _idle_cost(self.instance)
        # A truck's fixed cost is a wall that few steps can climb, so many runs do not weigh it.
        state["rebate"] = arrays.terms.fixed_cost * (random.random() < 0.4)
        state["may_overrun"] = random.random() < (0.7 if arrays.terms.visit_all else 0.3)
        state["budget"], state["tuning"], state["hope"] = np.inf, 0.05, T["hope"] * scales.earnings
        state["penalty"], state["least_penalty"] = unit * self._between(0.3, 10), unit / 100
        count = max(int(work / SLICE_WORK), 1 if heats[0] == heats[1] else LEAST_COOLING_STEPS)
        along = np.linspace(0, 1, count)
        weights = weight * heavy ** (1 - along).clip(0.2, 1) / heavy**0.2
        temperatures = unit * heats[0] * (heats[1] / heats[0]) ** along * weights / weight
        slices = list(zip(temperatures.tolist(), weights.tolist(), strict=True))
        return RevisitRun(self._idle if row is None else self.elite.tours[row], state, slices, work)

    def _between(self, low: float, high: float) -> float:
        return low * (high / low) ** self._random.random()

    def _job(
        self, runs: list[RevisitRun], seed: int, known: Elite, stopped: Callable[[], bool]
    ) -> JobResult:
        """Do the runs in turn. This changes nothing in the search, so any thread may do it."""
        random, archive, steps = np.random.default_rng(seed), known.archive(), 0
        for run in runs:
            steps += self._anneal(run, archive, random, stopped)
        return JobResult(Elite(*admitted(archive)), Pool.empty(), steps)

    def _anneal(
        self,
        run: RevisitRun,
        archive: KernelArchive,
        random: np.random.Generator,
        stopped: Callable[[], bool],
    ) -> int:
        tour, state, steps, draft = run.tour.copy(), run.state, 0, None
        for state["temperature"], state["weight"] in run.slices:
            if stopped():
                break
            if draft is None or self.instance.truck_count > TRUCKS_AT_ONCE:
                draft, state["size"] = self._draft_of(tour, random)
            memory = self.instance.arrays, self._network, draft, archive, state, tour
            steps += anneal(*memory, random, run.work / len(run.slices))
        return steps

    def _draft_of(self, tour: Tour, random: np.random.Generator) -> tuple[Draft, int]:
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


def _idle_cost(instance: Instance) -> float:
    return float(instance.arrays.trucks["idle_cost"].sum())


def _most_stops(stage: Stage, longest_plan: int) -> int:
    """Room for every bike to have a stop and a reload of its own, unless that is far too much."""
    rules = stage.rules
    stops = sum(min(max(abs(station.movable), 1), rules.max_stops) for station in stage.stations)
    stops += rules.reload * (stops + len(stage.trucks))
    needed = len(stage.stations) if rules.visit == "all" else longest_plan
    return int(min(stops + 3, 2 * needed + EXTRA_STOPS))  # a step may add before it takes out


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
        neighbours=np.ascontiguousarray(nearest, dtype=np.int32),
        stop_min=float(stage.parameters.stop_min),
        max_stops=int(min(stage.rules.max_stops, UNLIMITED)),
        may_reload=stage.rules.reload,
    )
