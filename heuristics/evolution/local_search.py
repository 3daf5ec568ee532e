"""Algorithm 3 with the shortest-path move: a few tries on each child, kept if they dominate."""

from typing import NamedTuple

import numpy as np

from bss.compiled import compiled, inlined
from bss.front import OBJECTIVE_TOLERANCE
from heuristics.evolution.decoder import Score, decode
from heuristics.evolution.encoding import Encoding, Genes, copy_genes
from heuristics.evolution.external import ExternalPopulation, offer
from heuristics.evolution.moves import find_parts, priority_repair, roulette, shortest_path
from heuristics.evolution.settings import PRIORITY_REPAIR, SHORTEST_PATH
from heuristics.evolution.variation import random_index


class Workspace(NamedTuple):
    """Arrays that every child reuses, so that the inner loop allocates nothing."""

    served_by: Genes
    trial: Genes
    trial_served_by: Genes
    starts: Genes
    pool: Genes


def workspace(encoding: Encoding) -> Workspace:
    served_by, trial, trial_served_by, pool = np.empty((4, encoding.length), np.int32)
    starts = np.zeros(len(encoding.arrays.trucks) + 1, np.int32)
    return Workspace(served_by, trial, trial_served_by, starts, pool)


@inlined
def improves(score: Score, other: Score) -> bool:
    """Whether `score` dominates `other`. Missing fewer stations comes before both objectives."""
    if score[2] != other[2]:
        return score[2] < other[2]
    saving, gain = other[0] - score[0], score[1] - other[1]
    return min(saving, gain) >= -OBJECTIVE_TOLERANCE and max(saving, gain) > OBJECTIVE_TOLERANCE


@compiled
def improve(
    encoding: Encoding,
    external: ExternalPopulation,
    child: Genes,
    tries: Genes,
    work: Workspace,
    rng: np.random.Generator,
) -> Score:
    """Score a child, then make the moves in `tries` in turn. Return its final score."""
    served_by, trial, trial_served_by, starts, pool = work
    arrays, priorities = encoding.arrays, encoding.priorities
    period_min = arrays.terms.latest_arrival_min
    score = decode(encoding, child, served_by)
    offer(external, child, score)
    for move in tries:
        copy_genes(child, trial)
        find_parts(len(priorities), trial, starts)
        if move == SHORTEST_PATH:
            truck = random_index(rng, len(arrays.trucks))
            changed = shortest_path(
                arrays.minutes, period_min, trial, served_by, truck, starts, rng.random()
            )
        elif move == PRIORITY_REPAIR:
            changed = priority_repair(priorities, trial, starts, pool, rng)
        else:
            changed = False
            for truck in range(len(arrays.trucks)):
                start, end = starts[truck], starts[truck + 1] - 1
                changed |= roulette(priorities, trial, start, end, rng.random())
        if not changed:
            continue
        trial_score = decode(encoding, trial, trial_served_by)
        offer(external, trial, trial_score)
        if improves(trial_score, score):
            score = trial_score
            copy_genes(trial, child)
            copy_genes(trial_served_by, served_by)
    return score
