"""The search: rounds of independent batches, merged in a fixed order."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np

from bss.front import Checkpoint
from bss.solver import Clock, Limits
from heuristics.hybrid.archive import Archive
from heuristics.hybrid.kernels.problem import Problem
from heuristics.hybrid.runs import P, Aims, carry_out

MOST_PLANS = 2000


def search(problem: Problem, limits: Limits, clock: Clock, effort: float, threads: int):
    archive = Archive.at_start(problem)
    checkpoints = []
    if not len(problem.stations) or not len(problem.trucks):
        return archive, ()
    random = np.random.default_rng(limits.seed)
    total = effort * 2e7 * min(len(problem.stations), 300)
    interrupted = Event()
    limit = limits.time_limit_s

    def stopped() -> bool:
        return interrupted.is_set() or (limit is not None and clock.remaining_s < 0.03 * limit)

    steps, done, number = 0, 0.0, 0
    with ThreadPoolExecutor(threads) as executor:
        try:
            while not stopped() and (limit is not None or number <= P["rounds"]):
                work = total / P["rounds"] if number else min(total / 20, 1e7)
                if limit is not None and number:
                    work = done / clock.elapsed_s * min(limit / P["rounds"], clock.remaining_s)
                aims = Aims(problem, archive, random)
                gap_work = work * (1 - P["top"] - P["hull"])
                batches = [aims.top(work * P["top"] / 2) for _ in range(2)]
                batches += [aims.spread(work * P["hull"] / 2, 4) for _ in range(2)]
                batches += [aims.gaps(gap_work / 2) for _ in range(2)]
                jobs = [
                    executor.submit(
                        carry_out, problem, archive, runs, random.integers(2**63), stopped
                    )
                    for runs in batches
                ]
                for job in jobs:
                    finds = job.result()
                    archive = archive.merged(finds.plans)
                    steps += finds.steps
                archive = archive.thinned(MOST_PLANS)
                done, number = done + work, number + 1
                checkpoints.append(Checkpoint(steps, tuple(map(tuple, archive.points.tolist()))))
                limits.report(f"round {number}: {len(archive)} plans")
        finally:
            interrupted.set()
    return archive, tuple(checkpoints)
