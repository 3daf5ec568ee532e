"""A batch of annealing runs, which one thread carries out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.archive import admitted
from bss.arrays import Records
from heuristics.hybrid.elite import Elite
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.kernels.annealing import anneal
from heuristics.hybrid.kernels.records import new_seen_routes
from heuristics.hybrid.kernels.routes import new_draft
from heuristics.hybrid.kernels.ruin import new_scratch
from heuristics.hybrid.pool import Pool

SLICE_WORK = 1_000_000
"""A kernel returns to Python this often, a few milliseconds, for the clock and for Ctrl-C."""

TABLE_ROWS = 4093
"""A prime, for hashing the routes of one batch."""


@dataclass(frozen=True)
class Batch:
    """Runs, the tours that they start from, and the seed of their random choices."""

    runs: Records
    tours: NDArray[np.int32]
    seed: int


@dataclass(frozen=True)
class JobResult:
    """What a job brings back: plans that the front lacked, and routes for the pool."""

    plans: Elite
    routes: Pool
    evaluations: int

    @classmethod
    def nothing(cls, known: Elite) -> "JobResult":
        """For a job whose time was up before it began."""
        return cls(Elite(known.points[:0], known.tours[:0]), Pool.empty(), 0)


def anneal_batch(
    instance: Instance, known: Elite, batch: Batch, stopped: Callable[[], bool]
) -> JobResult:
    """Do the runs in turn. They share nothing with other batches, so any thread may do them."""
    if stopped():
        return JobResult.nothing(known)
    draft, scratch = new_draft(instance), new_scratch(instance, batch.seed)
    archive, table = known.archive(), new_seen_routes(instance, TABLE_ROWS)
    tours, steps = batch.tours.copy(), 0
    for runs in _slices(batch.runs):
        if stopped():
            break
        steps += anneal(instance.arrays, draft, scratch, archive, table, tours, runs)
    return JobResult(Elite(*admitted(archive)), Pool.of_table(table), steps)


def _slices(runs: Records) -> list[Records]:
    """The same work in slices: long runs are cut into parts, and short ones go together."""
    counts = np.ceil(runs["work"] / SLICE_WORK).astype(int)
    parts = np.repeat(runs, counts)
    numbers = np.arange(len(parts)) - np.repeat(np.cumsum(counts) - counts, counts)
    cooling = np.repeat((runs["cold"] / runs["hot"]) ** (1 / counts), counts)
    parts["hot"] *= cooling**numbers
    parts["cold"] = parts["hot"] * cooling
    parts["work"] /= np.repeat(counts, counts)
    return np.split(parts, 1 + np.flatnonzero(np.diff(np.cumsum(parts["work"]) // SLICE_WORK)))
