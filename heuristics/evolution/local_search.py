"""Algorithm 3 with the shortest-path move: a few tries on each child, kept if they dominate."""

from typing import NamedTuple

import numpy as np

from bss.compiled import compiled
from bss.front import OBJECTIVE_TOLERANCE
from heuristics.evolution.archive import Archive, offer
from heuristics.evolution.decoder import Score, decode
from heuristics.evolution.encoding import Genes, Problem, copy_genes
from heuristics.evolution.moves import find_parts, priority_repair, roulette, shortest_path
from heuristics.evolution.settings import PRIORITY_REPAIR, SHORTEST_PATH
from heuristics.evolution.variation import below


class Workspace(NamedTuple):
    """Arrays that every child reuses, so that the inner loop allocates nothing."""

    served_by: Genes
    trial: Genes
    trial_served_by: Genes
    starts: Genes
    pool: Genes


def workspace(problem: Problem) -> Workspace:
    served_by, trial, trial_served_by, pool = np.empty((4, problem.length), np.int32)
    starts = np.zeros(len(problem.trucks) + 1, np.int32)
    return Workspace(served_by, trial, trial_served_by, starts, pool)


@compiled
def improves(score: Score, other: Score) -> bool:
    """Whether `score` dominates `other`. Missing fewer stations comes before both objectives."""
    if score[2] != other[2]:
        return score[2] < other[2]
    saving, gain = other[0] - score[0], score[1] - other[1]
    return min(saving, gain) >= -OBJECTIVE_TOLERANCE and max(saving, gain) > OBJECTIVE_TOLERANCE


@compiled
def improve(
    problem: Problem,
    archive: Archive,
    child: Genes,
    tries: Genes,
    work: Workspace,
    rng: np.random.Generator,
) -> Score:
    """Score a child, then make the moves in `tries` in turn. Return its final score."""
    served_by, trial, trial_served_by, starts, pool = work
    score = decode(problem, child, served_by)
    offer(archive, child, score)
    for move in tries:
        copy_genes(child, trial)
        find_parts(problem, trial, starts)
        if move == SHORTEST_PATH:
            truck = below(rng, len(problem.trucks))
            changed = shortest_path(problem, trial, served_by, truck, starts, rng.random())
        elif move == PRIORITY_REPAIR:
            changed = priority_repair(problem, trial, starts, pool, rng)
        else:
            changed = False
            for truck in range(len(problem.trucks)):
                start, end = starts[truck], starts[truck + 1] - 1
                changed |= roulette(problem, trial, start, end, rng.random())
        if not changed:
            continue
        trial_score = decode(problem, trial, trial_served_by)
        offer(archive, trial, trial_score)
        if improves(trial_score, score):
            score = trial_score
            copy_genes(trial, child)
            copy_genes(trial_served_by, served_by)
    return score
