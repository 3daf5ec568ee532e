"""A search: rounds of independent jobs, merged in a fixed order whichever thread did them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import islice
from threading import Event

import numpy as np

from bss.solver import Clock
from heuristics.hybrid.elite import Elite
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.plans import MOST_STOPS
from heuristics.hybrid.runs import JobResult

MOST_PLANS = 3000
PLANS_FOR_TOTAL = 12
"""A search for the least total keeps a few runners-up to start from."""

MOST_ROUNDS = 24
QUIET_ROUNDS = 8
"""Without a time limit, the search ends after this many rounds in a row that found nothing."""

FIRST_ROUND_WORK = 2e6

SECONDS_PER_STOP = 1e-5
"""About what it takes to turn one stop of the elite into the result."""

SearchJob = Callable[[Callable[[], bool]], JobResult]
"""It is given a function that says when to stop early."""

Round = Callable[[float], list[SearchJob]]
"""Shares out an amount of work."""


class Search(ABC):
    """An elite, and the rounds that improve it."""

    def __init__(self, instance: Instance, elite: Elite, seed: int, clock: Clock) -> None:
        self.instance, self.elite, self.clock = instance, elite, clock
        self.evaluations = 0
        self._most_plans = MOST_PLANS
        self._random = np.random.default_rng(seed)
        self._abandoned = Event()
        self._end_s = math.inf
        self._quiet_rounds = 0

    @abstractmethod
    def _compile(self) -> None:
        """Call each kernel once in this thread, so that no job mistakes compiling for solving."""

    @abstractmethod
    def _top_round(self, work: float) -> list[SearchJob]:
        """Jobs for the most satisfaction or, if that is the objective, for the least total."""

    @abstractmethod
    def _schedule(self) -> Iterator[tuple[Round, float]]:
        """The rounds after the first, and their relative lengths, without end."""

    def run(
        self, effort: float, until_s: float, threads: int, after_round: Callable[["Search"], None]
    ) -> None:
        """Search until the clock shows `until_s` or, if that is infinite, the work is done."""
        self._compile()
        self._end_s = until_s
        rounds = self._rounds_by_work(effort) if until_s == math.inf else self._rounds_by_time()
        with ThreadPoolExecutor(threads) as executor:
            try:
                for jobs in rounds:
                    self._do_round(executor, jobs)
                    after_round(self)
            finally:
                self._abandoned.set()  # on Ctrl-C, the jobs that are left end at once

    def _rounds_by_work(self, effort: float) -> Iterator[list[SearchJob]]:
        stations = self.instance.station_count
        # A unit of work takes a nanosecond or two. The cap keeps a whole city well within a minute.
        work = effort * min(2.5e6 * stations, 8e6 * math.sqrt(stations), 1.5e8)
        yield self._top_round(min(work, FIRST_ROUND_WORK))
        for share_out, length in islice(self._schedule(), MOST_ROUNDS):
            yield share_out(work * length)
            if self._quiet_rounds >= QUIET_ROUNDS:
                return

    def _rounds_by_time(self) -> Iterator[list[SearchJob]]:
        """Each round's work is sized by how fast the last round of its kind went."""
        until_s, span_s = self._end_s, self._end_s - self.clock.elapsed_s
        round_s = max(span_s / 30, min(span_s / 8, 0.1))
        share_out: Round = self._top_round
        work, schedule = FIRST_ROUND_WORK, self._schedule()
        rates: dict[Round, float] = {}
        while not self._stopped():
            started_s = self.clock.elapsed_s
            yield share_out(work)
            rate = rates[share_out] = work / max(self.clock.elapsed_s - started_s, 1e-4)
            stops = min(int(self.elite.stop_counts(self.instance).sum()), MOST_STOPS)
            self._end_s = until_s - min(stops * SECONDS_PER_STOP, span_s / 10)
            share_out, length = next(schedule)
            seconds = min(round_s * length, self._end_s - self.clock.elapsed_s)
            work = max(1.0, rates.get(share_out, rate / 2) * seconds)

    def _do_round(self, executor: Executor, jobs: list[SearchJob]) -> list[JobResult]:
        before = self.elite
        results = list(executor.map(lambda job: job(self._stopped), jobs))
        for result in results:
            self.elite = self.elite.merged(result.plans)
            self.evaluations += result.evaluations
        if self.instance.is_total:
            self.elite = self.elite.least_totals(PLANS_FOR_TOTAL)
            is_quiet = self.elite.least_totals(1).matches(before.least_totals(1))
        else:
            is_quiet = self.elite.matches(before)
            self.elite = self.elite.thinned(self._most_plans)
        self._quiet_rounds = self._quiet_rounds + 1 if is_quiet else 0
        return results

    def _stopped(self) -> bool:
        return self._abandoned.is_set() or self.clock.elapsed_s >= self._end_s
