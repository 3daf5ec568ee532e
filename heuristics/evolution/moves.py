"""The three local-search moves. Each changes a sequence in place, and says whether it did."""

import numpy as np

from bss.compiled import compiled
from heuristics.evolution.encoding import Genes, Problem
from heuristics.evolution.variation import below


@compiled
def find_parts(problem: Problem, sequence: Genes, starts: Genes) -> None:
    """Truck k's part is `sequence[starts[k] : starts[k + 1] - 1]`."""
    starts[0] = parts = 0
    for position in range(len(sequence)):
        if len(problem.stations) <= sequence[position] < problem.first_end_mark:
            parts += 1
            starts[parts] = position + 1
    starts[parts + 1] = len(sequence) + 1


@compiled
def shortest_path(
    problem: Problem, sequence: Genes, served_by: Genes, truck: int, starts: Genes, draw: float
) -> bool:
    """Keep a truck's first few stops, and reorder the rest of its part, nearest station first.

    `draw`, in [0, 1), picks how many stay: from none to all of them.
    """
    stations, distances = problem.stations, problem.distances_m
    start, end = starts[truck], starts[truck + 1] - 1
    stops = 0
    for position in range(start, end):
        stops += served_by[position] == truck
    staying = int(draw * (stops + 1))
    location = problem.trucks[truck].start
    reach_m = problem.latest_min * problem.speed_m_per_min
    changed = False
    for position in range(start, end):
        if sequence[position] >= len(stations) or reach_m < 0:
            break  # the truck gets no further, so the order of the rest does not matter
        if not staying:
            nearest, least_m = position, np.inf
            for other in range(position, end):
                if sequence[other] < len(stations):
                    leg = distances[location, stations[sequence[other]].location]
                    if leg < least_m:
                        nearest, least_m = other, leg
            _shift(sequence, nearest, position)
            changed |= nearest != position
        elif served_by[position] == truck:
            staying -= 1
        else:
            continue
        reach_m -= distances[location, stations[sequence[position]].location]
        location = stations[sequence[position]].location
    return changed


@compiled
def priority_range(problem: Problem, sequence: Genes, start: int, end: int) -> float:
    """(33) for one part; infinite if it has no station, so that it is never the narrowest."""
    lowest, highest = np.inf, -np.inf
    for position in range(start, end):
        if sequence[position] < len(problem.stations):
            priority = problem.stations[sequence[position]].priority
            lowest, highest = min(lowest, priority), max(highest, priority)
    return abs(highest - lowest)


@compiled
def priority_repair(
    problem: Problem, sequence: Genes, starts: Genes, pool: Genes, rng: np.random.Generator
) -> bool:
    """Steps 1 to 3 after (33): deal the extreme priorities of the two narrowest parts anew."""
    stations = problem.stations
    first = second = -1
    first_range = second_range = np.inf
    for truck in range(len(problem.trucks)):
        spread = priority_range(problem, sequence, starts[truck], starts[truck + 1] - 1)
        if spread < first_range:
            second, second_range, first, first_range = first, first_range, truck, spread
        elif spread < second_range:
            second, second_range = truck, spread
    if second < 0:
        return False

    count = 0
    for truck in (first, second):
        for position in range(starts[truck], starts[truck + 1] - 1):
            if sequence[position] < len(stations):
                pool[count] = sequence[position]
                count += 1
    if count < 4:
        return False

    # Selection sort, four steps: highest, second highest, lowest, second lowest.
    for rank in range(4):
        sign = 1.0 if rank < 2 else -1.0
        best = rank
        for other in range(rank + 1, count):
            if sign * stations[pool[other]].priority > sign * stations[pool[best]].priority:
                best = other
        pool[rank], pool[best] = pool[best], pool[rank]
        _reinsert(sequence, starts, pool[rank], second if rank % 2 else first, rng)
    return True


@compiled
def _reinsert(
    sequence: Genes, starts: Genes, gene: int, truck: int, rng: np.random.Generator
) -> None:
    """Move a gene to a random place in a truck's part, and keep `starts` true."""
    source = 0
    while sequence[source] != gene:
        source += 1
    for part in range(len(starts)):
        starts[part] -= starts[part] > source
    target = starts[truck] + below(rng, starts[truck + 1] - starts[truck])
    for part in range(truck + 1, len(starts)):
        starts[part] += 1
    _shift(sequence, source, target)


@compiled
def roulette(problem: Problem, sequence: Genes, start: int, end: int, spin: float) -> bool:
    """(34)-(36): move to a part's front the station on which `spin`, in [0, 1), falls."""
    stations = problem.stations
    total = 0.0
    for position in range(start, end):
        if sequence[position] < len(stations):
            total += stations[sequence[position]].priority
    accumulated = 0.0
    for position in range(start, end):
        if sequence[position] < len(stations):
            accumulated += stations[sequence[position]].priority
            if accumulated > spin * total:
                _shift(sequence, position, start)
                return position != start
    return False


@compiled
def _shift(sequence: Genes, source: int, target: int) -> None:
    gene = sequence[source]
    step = 1 if target > source else -1
    for position in range(source, target, step):
        sequence[position] = sequence[position + step]
    sequence[target] = gene
