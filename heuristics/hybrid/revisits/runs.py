"""Annealing runs with revisits: where they start, and how one thread carries them out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from bss.archive import KernelArchive, admitted
from bss.arrays import Records
from bss.stage import Stage
from bss.stops import FULL
from heuristics.hybrid.elite import Elite, tour_of
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.kernels.routes import NODE, Tour
from heuristics.hybrid.pool import Pool
from heuristics.hybrid.revisits.annealing import anneal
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
from heuristics.hybrid.runs import JobResult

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
