"""Algorithm 3 with the shortest-path move: a few tries on each child, kept if they dominate.

Each of the three moves changes a sequence in place, and says whether it did.
"""

from typing import NamedTuple

import numpy as np

from bss.arrays import Floats
from bss.compiled import compiled, inlined
from bss.front import OBJECTIVE_TOLERANCE
from heuristics.evolution.decoder import Score, decode
from heuristics.evolution.encoding import Encoding, Genes, copy_genes
from heuristics.evolution.external import ExternalPopulation, offer
from heuristics.evolution.settings import PRIORITY_REPAIR, SHORTEST_PATH
from heuristics.evolution.variation import random_index


@compiled
def find_parts(stations: int, sequence: Genes, starts: Genes) -> None:
    """Truck k's part is `sequence[starts[k] : starts[k + 1] - 1]`."""
    starts[0] = parts = 0
    for position in range(len(sequence)):
        if stations <= sequence[position] < stations + len(starts) - 2:
            parts += 1
            starts[parts] = position + 1
    starts[parts + 1] = len(sequence) + 1


@compiled
def shortest_path(
    minutes: Floats,
    reach_min: float,
    sequence: Genes,
    served_by: Genes,
    truck: int,
    starts: Genes,
    draw: float,
) -> bool:
    """Keep a truck's first few stops, and reorder the rest of its part, nearest station first.

    `draw`, in [0, 1), picks how many stay: from none to all of them. `reach_min` is the period.
    """
    stations = len(minutes) - len(starts)
    start, end = starts[truck], starts[truck + 1] - 1
    stops = 0
    for position in range(start, end):
        stops += served_by[position] == truck
    staying = int(draw * (stops + 1))
    node = stations + truck
    changed = False
    for position in range(start, end):
        if sequence[position] >= stations or reach_min < 0:
            break  # the truck gets no further, so the order of the rest does not matter
        if not staying:
            nearest, least_min = position, np.inf
            for other in range(position, end):
                if sequence[other] < stations:
                    leg = minutes[node, sequence[other]]
                    if leg < least_min:
                        nearest, least_min = other, leg
            _shift(sequence, nearest, position)
            changed |= nearest != position
        elif served_by[position] == truck:
            staying -= 1
        else:
            continue
        reach_min -= minutes[node, sequence[position]]
        node = sequence[position]
    return changed


@inlined
def priority_range(priorities: Floats, sequence: Genes, start: int, end: int) -> float:
    """(33) for one part; infinite if it has no station, so that it is never the narrowest."""
    lowest, highest = np.inf, -np.inf
    for position in range(start, end):
        if sequence[position] < len(priorities):
            priority = priorities[sequence[position]]
            lowest, highest = min(lowest, priority), max(highest, priority)
    return abs(highest - lowest)


@compiled
def priority_repair(
    priorities: Floats, sequence: Genes, starts: Genes, pool: Genes, rng: np.random.Generator
) -> bool:
    """Steps 1 to 3 after (33): deal the extreme priorities of the two narrowest parts anew."""
    first = second = -1
    first_range = second_range = np.inf
    for truck in range(len(starts) - 1):
        spread = priority_range(priorities, sequence, starts[truck], starts[truck + 1] - 1)
        if spread < first_range:
            second, second_range, first, first_range = first, first_range, truck, spread
        elif spread < second_range:
            second, second_range = truck, spread
    if second < 0:
        return False

    count = 0
    for truck in (first, second):
        for position in range(starts[truck], starts[truck + 1] - 1):
            if sequence[position] < len(priorities):
                pool[count] = sequence[position]
                count += 1
    if count < 4:
        return False

    # Selection sort, four steps: highest, second highest, lowest, second lowest.
    for rank in range(4):
        sign = 1.0 if rank < 2 else -1.0
        best = rank
        for other in range(rank + 1, count):
            if sign * priorities[pool[other]] > sign * priorities[pool[best]]:
                best = other
        pool[rank], pool[best] = pool[best], pool[rank]
        _reinsert(sequence, starts, pool[rank], second if rank % 2 else first, rng)
    return True


@inlined
def _reinsert(
    sequence: Genes, starts: Genes, gene: int, truck: int, rng: np.random.Generator
) -> None:
    """Move a gene to a random place in a truck's part, and keep `starts` true."""
    source = 0
    while sequence[source] != gene:
        source += 1
    for part in range(len(starts)):
        starts[part] -= starts[part] > source
    target = starts[truck] + random_index(rng, starts[truck + 1] - starts[truck])
    for part in range(truck + 1, len(starts)):
        starts[part] += 1
    _shift(sequence, source, target)


@compiled
def roulette(priorities: Floats, sequence: Genes, start: int, end: int, spin: float) -> bool:
    """(34)-(36): move to a part's front the station on which `spin`, in [0, 1), falls."""
    total = 0.0
    for position in range(start, end):
        if sequence[position] < len(priorities):
            total += priorities[sequence[position]]
    accumulated = 0.0
    for position in range(start, end):
        if sequence[position] < len(priorities):
            accumulated += priorities[sequence[position]]
            if accumulated > spin * total:
                _shift(sequence, position, start)
                return position != start
    return False


@inlined
def _shift(sequence: Genes, source: int, target: int) -> None:
    gene = sequence[source]
    step = 1 if target > source else -1
    for position in range(source, target, step):
        sequence[position] = sequence[position + step]
    sequence[target] = gene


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
