"""A batch of annealing runs, which one thread carries out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heuristics.hybrid.archive import Archive
from heuristics.hybrid.kernels.annealing import Goal, anneal
from heuristics.hybrid.kernels.finds import new_route_table, new_staircase
from heuristics.hybrid.kernels.problem import Problem
from heuristics.hybrid.kernels.routes import new_draft
from heuristics.hybrid.kernels.ruin import new_scratch
from heuristics.hybrid.pool import Pool
from heuristics.hybrid.tune import P

SLICE_WORK = 1_000_000
"""A kernel returns to Python this often, a few milliseconds, for the clock and for Ctrl-C."""

MOST_NEW_PLANS = 1000


@dataclass(frozen=True)
class Run:
    """One annealing run from `tour`, cooling from `hot` to `cold`."""

    tour: NDArray[np.int32]
    goal: Goal
    hot: float
    cold: float
    work: float


@dataclass(frozen=True)
class Finds:
    """What a job brings back: plans that the front lacked, and routes for the pool."""

    plans: Archive
    routes: Pool
    evaluations: int


def carry_out(
    problem: Problem, known: Archive, runs: Sequence[Run], seed: int, stopped: Callable[[], bool]
) -> Finds:
    """Do the runs in turn. They share nothing with other batches, so any thread may do them."""
    draft, scratch = new_draft(problem), new_scratch(problem, seed)
    staircase = new_staircase(known.points, MOST_NEW_PLANS, known.tours.shape[1])
    table = new_route_table(problem, int(P["rows"]))
    steps = 0
    for run in runs:
        tour = run.tour.copy()
        slices = math.ceil(run.work / SLICE_WORK)
        cooling = (run.cold / run.hot) ** (1 / slices)
        for index in range(slices):
            if stopped():
                break
            hot, work = run.hot * cooling**index, math.ceil(run.work / slices)
            steps += anneal(
                problem, draft, scratch, staircase, table, tour, run.goal, hot, hot * cooling, work
            )
    return Finds(Archive.of_new_points(staircase), Pool.of_table(table), steps)
