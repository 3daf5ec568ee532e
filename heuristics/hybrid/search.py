"""The search: rounds of independent jobs, merged in a fixed order whichever thread did them."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from itertools import cycle, islice
from threading import Event

import numpy as np

from bss.solver import Clock, Limits
from heuristics.hybrid.amounts import Order, best_routes, optimise_amounts, orders_to_optimise
from heuristics.hybrid.elite import Elite
from heuristics.hybrid.giant_tour import arc_costs_of, only_cost_counts, search_giant_tours
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.plans import MOST_STOPS
from heuristics.hybrid.pool import Pool
from heuristics.hybrid.recombination import PackingRun, exchange, recombine
from heuristics.hybrid.runs import JobResult, anneal_batch
from heuristics.hybrid.strategy import Strategy

MOST_PLANS = 3000
MOST_ROUTES = 30_000

MOST_ROUNDS = 24
QUIET_ROUNDS = 8
"""Without a time limit, the search ends after this many rounds in a row that found nothing."""

FIRST_ROUND_WORK = 2e6
SMALL_PLAN_STOPS = 40

SECONDS_PER_STOP = 1e-5
"""About what it takes to turn one stop of the elite into the result."""

SearchJob = Callable[[Callable[[], bool]], JobResult]
"""It is given a function that says when to stop early."""

Round = Callable[[float], list[SearchJob]]
"""Shares out an amount of work."""


class Search:
    """The elite and the pool, and the rounds that improve them."""

    def __init__(self, instance: Instance, limits: Limits, clock: Clock) -> None:
        self.instance, self.limits, self.clock = instance, limits, clock
        self.elite = Elite.at_start(instance)
        self.evaluations = 0
        self._pool = Pool.empty()
        self._arcs = arc_costs_of(instance.arrays) if instance.arrays.terms.visit_all else None
        self._optimised: set[Order] = set()
        self._random = np.random.default_rng(limits.seed)
        self._abandoned = Event()
        self._reserve_s = 0.0
        self._quiet_rounds = 0

    def run(self, effort: float, threads: int, after_round: Callable[[], None]) -> None:
        """Search until the work is done or, given a time limit, until the time is up."""
        self._compile()
        limit_s = self.limits.time_limit_s
        rounds = self._rounds_by_work(effort) if limit_s is None else self._rounds_by_time(limit_s)
        with ThreadPoolExecutor(threads) as executor:
            try:
                for jobs in rounds:
                    self._do_round(executor, jobs)
                    after_round()
            finally:
                self._abandoned.set()  # on Ctrl-C, the jobs that are left end at once

    def _compile(self) -> None:
        """Call each kernel once in this thread, so that no job mistakes compiling for solving."""
        instance, known = self.instance, self.elite
        batch = Strategy(instance, known, self._random).top_runs(work=1)
        packing = PackingRun(np.arange(1), weight=1.0, rebate=0.0, unit=1.0, width=1)
        recombine(instance, known, self._pool, packing, lambda: False)
        exchange(instance, known, self._pool, np.arange(0), lambda: False)
        if self._arcs is not None:
            runs = Strategy(instance, known, self._random).giant_tour_runs(work=0)
            search_giant_tours(instance, self._arcs, known, runs, lambda: False)
        if any(instance.has_choice):
            best_routes(instance, (0, ()))
        self.elite = known.merged(anneal_batch(instance, known, batch, lambda: False).plans)

    def _rounds_by_work(self, effort: float) -> Iterator[list[SearchJob]]:
        stations = self.instance.station_count
        # A unit of work takes a nanosecond or two. The cap keeps a whole city well within a minute.
        work = effort * min(2.5e6 * stations, 8e6 * math.sqrt(stations), 1.5e8)
        yield self._top_round(min(work, FIRST_ROUND_WORK))
        for share_out, length in islice(self._schedule(), MOST_ROUNDS):
            yield share_out(work * length)
            if self._quiet_rounds >= QUIET_ROUNDS:
                return

    def _rounds_by_time(self, limit_s: float) -> Iterator[list[SearchJob]]:
        """Each round's work is sized by how fast the last round of its kind went."""
        round_s = max(limit_s / 30, min(limit_s / 8, 0.1))
        share_out: Round = self._top_round
        work, schedule = FIRST_ROUND_WORK, self._schedule()
        rates: dict[Round, float] = {}
        while not self._stopped():
            started_s = self.clock.elapsed_s
            yield share_out(work)
            rate = rates[share_out] = work / max(self.clock.elapsed_s - started_s, 1e-4)
            stops = min(int(self.elite.stop_counts(self.instance).sum()), MOST_STOPS)
            self._reserve_s = min(stops * SECONDS_PER_STOP, limit_s / 10)
            share_out, length = next(schedule)
            seconds = min(round_s * length, self.clock.remaining_s - self._reserve_s)
            work = max(1.0, rates.get(share_out, rate / 2) * seconds)

    def _schedule(self) -> Iterator[tuple[Round, float]]:
        """Rounds and their relative lengths. A few long runs beat many short ones at the top."""
        if only_cost_counts(self.instance.arrays):
            yield from cycle([*[(self._giant_tour_round, 3)] * 4, (self._top_round, 1)])
        for share_out in cycle([self._top_round, *[self._front_round] * 3]):
            is_long = share_out == self._top_round and not self._plans_are_small()
            yield share_out, 2 if is_long else 1

    def _top_round(self, work: float) -> list[SearchJob]:
        strategy = Strategy(self.instance, self.elite, self._random)
        share = 1 if self._arcs is None else 0.7  # giant tours take the rest, and a little more
        batches = [strategy.top_runs(share * work / 2) for _ in range(2)]
        jobs: list[SearchJob] = [
            partial(anneal_batch, self.instance, self.elite, each) for each in batches
        ]
        return jobs + self._giant_tour_round(work / 2)

    def _giant_tour_round(self, work: float) -> list[SearchJob]:
        if self._arcs is None:
            return []
        strategy = Strategy(self.instance, self.elite, self._random)
        job = partial(search_giant_tours, self.instance, self._arcs, self.elite)
        return [partial(job, strategy.giant_tour_runs(work / 2)) for _ in range(2)]

    def _front_round(self, work: float) -> list[SearchJob]:
        instance, known, pool = self.instance, self.elite, self._pool
        strategy = Strategy(instance, known, self._random)
        # Only small plans can be built afresh many times over. Where short runs have run dry,
        # that is what finds the last points.
        explore = strategy.budget_runs if self._plans_are_small() else strategy.hull_runs
        polish = explore if self._quiet_rounds > 1 else strategy.gap_runs
        batches = [explore(0.25 * work), strategy.hull_runs(0.15 * work)]
        batches += [polish(0.15 * work), polish(0.15 * work)]
        packings = strategy.packings(pool, 0.3 * work, self._quiet_rounds)
        return [
            *(partial(recombine, instance, known, pool, packing) for packing in packings),
            *self._amount_jobs(strategy, 0.3 * work),
            partial(exchange, instance, known, pool, strategy.exchanges(pool, 0.15 * work)),
            *(partial(anneal_batch, instance, known, batch) for batch in batches),
        ]

    def _amount_jobs(self, strategy: Strategy, work: float) -> list[SearchJob]:
        instance, known, pool = self.instance, self.elite, self._pool
        if not any(instance.has_choice):
            return []
        orders = orders_to_optimise(instance, known, pool, self._optimised, work, self._random)
        return [
            partial(optimise_amounts, instance, known, orders, strategy.exchanges(pool, work / 2))
        ]

    def _do_round(self, executor: Executor, jobs: list[SearchJob]) -> None:
        before, pools = self.elite, []
        for result in executor.map(lambda job: job(self._stopped), jobs):
            self.elite = self.elite.merged(result.plans)
            self.evaluations += result.evaluations
            pools.append(result.routes)
        self._quiet_rounds = self._quiet_rounds + 1 if self.elite.matches(before) else 0
        self.elite = self.elite.thinned(MOST_PLANS)
        if not self._stopped():
            # Packings come first among the jobs, so the routes that they liked outlast the others.
            self._pool = Pool.joined([*pools, self._pool]).undominated(MOST_ROUTES)

    def _plans_are_small(self) -> bool:
        return self.elite.top_stops(self.instance) <= SMALL_PLAN_STOPS

    def _stopped(self) -> bool:
        return self._abandoned.is_set() or self.clock.remaining_s <= self._reserve_s
