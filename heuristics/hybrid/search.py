"""The search: rounds of independent jobs, merged in a fixed order whichever thread did them."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from threading import Event

import numpy as np

from bss.solver import Clock, Limits
from heuristics.hybrid.aims import Aims
from heuristics.hybrid.archive import Archive
from heuristics.hybrid.kernels.problem import Problem
from heuristics.hybrid.plans import MOST_STOPS
from heuristics.hybrid.pool import Pool
from heuristics.hybrid.recombination import Packing, recombine
from heuristics.hybrid.runs import carry_out
from heuristics.hybrid.tune import P

MOST_PLANS = 3000
FIRST_ROUND_WORK = 2e6

SECONDS_PER_STOP = 6e-6
"""About what it takes to turn one stop of the archive into the result."""


class Search:
    """The archive and the pool, and the rounds that improve them."""

    def __init__(self, problem: Problem, limits: Limits, clock: Clock) -> None:
        self.problem, self.limits, self.clock = problem, limits, clock
        self.archive = Archive.at_start(problem)
        self.evaluations = 0
        self._pool = Pool.empty()
        self._random = np.random.default_rng(limits.seed)
        self._abandoned = Event()
        self._reserve_s = 0.0

    def run(self, effort: float, threads: int, after_round: Callable[[], None]) -> None:
        """Search until the work is done or, given a time limit, until the time is up."""
        self._compile()
        limit_s = self.limits.time_limit_s
        rounds = self._rounds_by_work(effort) if limit_s is None else self._rounds_by_time(limit_s)
        with ThreadPoolExecutor(threads) as executor:
            try:
                for work in rounds:
                    self._do_round(executor, work)
                    after_round()
            finally:
                self._abandoned.set()  # on Ctrl-C, the jobs that are left end at once

    def _compile(self) -> None:
        """Call each kernel once in this thread, so that no job mistakes compiling for solving."""
        runs = Aims(self.problem, self.archive, self._random).top_runs(work=1)
        self.archive = self.archive.merged(
            carry_out(self.problem, self.archive, runs, 0, lambda: False).plans
        )
        packing = Packing(np.arange(1), weight=1.0, rebate=0.0, unit=1.0, width=1)
        recombine(self.problem, self.archive, self._pool, packing, lambda: False)

    def _rounds_by_work(self, effort: float) -> Iterator[float]:
        """The work of each round, until several in a row have found nothing."""
        work = effort * P["wps"] * min(len(self.problem.stations), 300)
        yield min(work, FIRST_ROUND_WORK)
        quiet_rounds = 0
        for _ in range(int(P["rounds"])):
            before = self.archive.points
            yield work
            after = self.archive.points
            same = before.shape == after.shape and np.allclose(before, after, rtol=0, atol=1e-6)
            quiet_rounds = quiet_rounds + 1 if same else 0
            if quiet_rounds == P["quiet"]:
                return

    def _rounds_by_time(self, limit_s: float) -> Iterator[float]:
        """The work of each round, sized by how fast the last one went."""
        round_s = max(limit_s / P["rounds"], min(limit_s / 5, 0.1))
        work = FIRST_ROUND_WORK
        while not self._stopped():
            started_s = self.clock.elapsed_s
            yield work
            rate = work / max(self.clock.elapsed_s - started_s, 1e-4)
            stops = int(self.archive.stop_counts(self.problem).sum())
            self._reserve_s = min(min(stops, MOST_STOPS) * SECONDS_PER_STOP, limit_s / 10)
            work = max(1.0, rate * min(round_s, self.clock.remaining_s - self._reserve_s))

    def _stopped(self) -> bool:
        return self._abandoned.is_set() or self.clock.remaining_s <= self._reserve_s

    def _do_round(self, executor: Executor, work: float) -> None:
        problem, known, stopped = self.problem, self.archive, self._stopped
        aims = Aims(problem, known, self._random)
        packings = [
            executor.submit(recombine, problem, known, self._pool, packing, stopped)
            for packing in aims.packings(self._pool, work * P["pack"])
        ]
        shares = ((aims.top_runs, P["top"]), (aims.spread_runs, P["hull"]), (aims.gap_runs, 1 - P["top"] - P["hull"]))
        batches = [
            executor.submit(
                carry_out, problem, known, runs(work * share / 2), self._seed(), stopped
            )
            for runs, share in shares
            for _ in range(2) if share > 1e-9
        ]
        pools = []
        for job in packings + batches:
            finds = job.result()
            self.archive = self.archive.merged(finds.plans)
            self.evaluations += finds.evaluations
            pools.append(finds.routes)
        self.archive = self.archive.thinned(MOST_PLANS)
        if not stopped():
            self._pool = Pool.joined([*pools, self._pool]).sifted(int(P["pool"]))

    def _seed(self) -> int:
        return int(self._random.integers(2**63))
