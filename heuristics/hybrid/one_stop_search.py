"""The search among plans with at most one stop a station: which jobs each round has."""

from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from itertools import cycle

import numpy as np

from bss.solver import Clock
from heuristics.hybrid.amounts import Order, best_routes, optimise_amounts, orders_to_optimise
from heuristics.hybrid.elite import Elite
from heuristics.hybrid.giant_tour import arc_costs_of, only_cost_counts, search_giant_tours
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.pool import Pool
from heuristics.hybrid.recombination import PackingRun, exchange, recombine
from heuristics.hybrid.runs import JobResult, anneal_batch
from heuristics.hybrid.search import Round, Search, SearchJob
from heuristics.hybrid.strategy import Strategy, TotalStrategy

MOST_ROUTES = 30_000
SMALL_PLAN_STOPS = 40


class OneStopSearch(Search):
    """Beside the elite, it keeps a pool of the routes seen."""

    def __init__(self, instance: Instance, seed: int, clock: Clock) -> None:
        super().__init__(instance, Elite.at_start(instance), seed, clock)
        self._pool = Pool.empty()
        self._arcs = arc_costs_of(instance.arrays) if instance.arrays.terms.visit_all else None
        self._optimised: set[Order] = set()

    def _strategy(self) -> Strategy:
        kind = TotalStrategy if self.instance.is_total else Strategy
        return kind(self.instance, self.elite, self._random)

    def _compile(self) -> None:
        instance, known = self.instance, self.elite
        batch = self._strategy().top_runs(work=1)
        packing = PackingRun(np.arange(1), weight=1.0, rebate=0.0, unit=1.0, width=1)
        recombine(instance, known, self._pool, packing, lambda: False)
        exchange(instance, known, self._pool, np.arange(0), lambda: False)
        if self._arcs is not None:
            runs = self._strategy().giant_tour_runs(work=0)
            search_giant_tours(instance, self._arcs, known, runs, lambda: False)
        if any(instance.has_choice):
            best_routes(instance, (0, ()))
        self.elite = known.merged(anneal_batch(instance, known, batch, lambda: False).plans)

    def _schedule(self) -> Iterator[tuple[Round, float]]:
        """A few long runs beat many short ones at the top."""
        if only_cost_counts(self.instance.arrays):
            yield from cycle([*[(self._giant_tour_round, 3)] * 4, (self._top_round, 1)])
        for share_out in cycle([self._top_round, *[self._front_round] * 3]):
            is_long = share_out == self._top_round and not self._plans_are_small()
            yield share_out, 2 if is_long else 1

    def _top_round(self, work: float) -> list[SearchJob]:
        strategy = self._strategy()
        share = 1 if self._arcs is None else 0.7  # giant tours take the rest, and a little more
        batches = [strategy.top_runs(share * work / 2) for _ in range(2)]
        jobs: list[SearchJob] = [
            partial(anneal_batch, self.instance, self.elite, each) for each in batches
        ]
        return jobs + self._giant_tour_round(work / 2)

    def _giant_tour_round(self, work: float) -> list[SearchJob]:
        if self._arcs is None:
            return []
        strategy = self._strategy()
        job = partial(search_giant_tours, self.instance, self._arcs, self.elite)
        return [partial(job, strategy.giant_tour_runs(work / 2)) for _ in range(2)]

    def _front_round(self, work: float) -> list[SearchJob]:
        instance, known, pool = self.instance, self.elite, self._pool
        strategy = self._strategy()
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

    def _do_round(self, executor: Executor, jobs: list[SearchJob]) -> list[JobResult]:
        results = super()._do_round(executor, jobs)
        if not self._stopped():
            # Packings come first among the jobs, so the routes that they liked outlast the others.
            pools = [result.routes for result in results]
            self._pool = Pool.joined([*pools, self._pool]).undominated(MOST_ROUTES)
        return results

    def _plans_are_small(self) -> bool:
        return self.elite.top_stops(self.instance) <= SMALL_PLAN_STOPS
