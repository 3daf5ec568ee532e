"""Algorithm 2: MOEA/D with scaled Tchebycheff subproblems."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.compiled import compiled
from heuristics.evolution.encoding import Encoding, Genes, copy_genes, random_sequences
from heuristics.evolution.external import ExternalPopulation, empty_external, score_all
from heuristics.evolution.local_search import Workspace, improve, workspace
from heuristics.evolution.settings import Settings
from heuristics.evolution.variation import breed, edge_table, random_index

# With a weight of exactly zero, an end subproblem could not tell a plan from one it dominates.
_LEAST_WEIGHT = 1e-6
_EVALUATIONS_PER_CALL = 2_000  # so that Ctrl-C and the clock are heard, whatever the settings


class _Breeding(NamedTuple):
    neighbours: int
    neighbour_mating: float
    crossover_rate: float
    mutation_rate: float
    tries: Genes
    child: Genes
    edges: Genes


def search(
    encoding: Encoding, settings: Settings, seed: int
) -> Iterator[tuple[int, ExternalPopulation]]:
    """The generations done and the external population, at least once a generation, for ever."""
    rng = np.random.default_rng(seed)
    size = settings.population
    breeding = _Breeding(
        neighbours=min(int(settings.neighbours), int(size)),
        neighbour_mating=float(settings.neighbour_mating),
        crossover_rate=float(settings.crossover_rate),
        mutation_rate=settings.mutation_rate_for(len(encoding.arrays.stations)),
        tries=np.array(settings.tries if len(encoding.arrays.trucks) else (), np.int32),
        child=np.empty(encoding.length, np.int32),
        edges=edge_table(encoding.length),
    )
    work = workspace(encoding)
    population, scores = random_sequences(encoding, size, rng), np.empty((size, 3))
    external = empty_external(encoding).ready_for(size)
    score_all(encoding, external, population, scores, work.served_by)
    yield 0, external

    batch = _EVALUATIONS_PER_CALL // (1 + len(breeding.tries))
    for generation in itertools.count():
        for start in range(0, size, batch):
            end = min(start + batch, size)
            external = external.ready_for(_EVALUATIONS_PER_CALL)
            _evolve(encoding, external, population, scores, start, end, breeding, work, rng)
            yield generation + (end == size), external


@compiled
def tchebycheff(cost: float, satisfaction: float, cost_weight: float, tally: np.record) -> float:
    """The larger weighted distance from the ideal point, each scaled by the range seen so far."""
    cost_range = tally.most_cost - tally.least_cost
    earned_range = tally.most_satisfaction - tally.least_satisfaction
    excess = (cost - tally.least_cost) / (cost_range if cost_range else 1.0)
    lack = (tally.most_satisfaction - satisfaction) / (earned_range if earned_range else 1.0)
    return max(max(cost_weight, _LEAST_WEIGHT) * excess, max(1 - cost_weight, _LEAST_WEIGHT) * lack)


@compiled
def _evolve(
    encoding: Encoding,
    external: ExternalPopulation,
    population: Genes,
    scores: NDArray[np.float64],
    start: int,
    end: int,
    breeding: _Breeding,
    work: Workspace,
    rng: np.random.Generator,
) -> None:
    """Make a child for each subproblem from `start` to `end`, and offer it to the neighbours."""
    neighbours, neighbour_mating, crossover_rate, mutation_rate, tries, child, edges = breeding
    size, tally = len(population), external.tally[0]
    for subproblem in range(start, end):
        # The weights are evenly spaced on a line, so the nearest ones are a run of indices.
        nearest = min(max(subproblem - neighbours // 2, 0), size - neighbours)
        offset, count = (nearest, neighbours) if rng.random() < neighbour_mating else (0, size)
        pick = random_index(rng, count)
        first = population[offset + pick]
        second = population[offset + (pick + 1 + random_index(rng, count - 1)) % count]
        breed(first, second, child, crossover_rate, mutation_rate, edges, rng)
        cost, satisfaction, missed = improve(encoding, external, child, tries, work, rng)
        for other in range(nearest, nearest + neighbours):
            weight = other / (size - 1)
            if missed or scores[other, 2]:
                replaces = missed <= scores[other, 2]
            else:
                replaces = tchebycheff(cost, satisfaction, weight, tally) <= tchebycheff(
                    scores[other, 0], scores[other, 1], weight, tally
                )
            if replaces:
                copy_genes(child, population[other])
                scores[other, 0], scores[other, 1], scores[other, 2] = cost, satisfaction, missed
