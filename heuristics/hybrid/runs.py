"""A batch of annealing runs, which one thread carries out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heuristics.hybrid.archive import Archive
from heuristics.hybrid.kernels.annealing import anneal
from heuristics.hybrid.kernels.basics import Records
from heuristics.hybrid.kernels.finds import new_route_table
from heuristics.hybrid.kernels.problem import Problem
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
class Finds:
    """What a job brings back: plans that the front lacked, and routes for the pool."""

    plans: Archive
    routes: Pool
    evaluations: int

    @classmethod
    def nothing(cls, known: Archive) -> "Finds":
        """For a job whose time was up before it began."""
        return cls(Archive(known.points[:0], known.tours[:0]), Pool.empty(), 0)


def carry_out(problem: Problem, known: Archive, batch: Batch, stopped: Callable[[], bool]) -> Finds:
    """Do the runs in turn. They share nothing with other batches, so any thread may do them."""
    if stopped():
        return Finds.nothing(known)
    draft, scratch = new_draft(problem), new_scratch(problem, batch.seed)
    staircase, table = known.staircase(), new_route_table(problem, TABLE_ROWS)
    tours, steps = batch.tours.copy(), 0
    for runs in _slices(batch.runs):
        if stopped():
            break
        steps += anneal(problem, draft, scratch, staircase, table, tours, runs)
    return Finds(Archive.of_new_points(staircase), Pool.of_table(table), steps)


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
