"""Algorithm 2: MOEA/D with scaled Tchebycheff subproblems."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bss.compiled import compiled
from heuristics.evolution.archive import Archive, empty_archive, score_all, with_room
from heuristics.evolution.encoding import Genes, Problem, copy_genes, random_sequences
from heuristics.evolution.local_search import Workspace, improve, workspace
from heuristics.evolution.settings import Settings
from heuristics.evolution.variation import below, breed, edge_table

# With a weight of exactly zero, an end subproblem could not tell a plan from one it dominates.
_LEAST_WEIGHT = 1e-6


def generations(problem: Problem, settings: Settings, seed: int) -> Iterator[Archive]:
    """The archive after the first population, and after each generation from then on."""
    rng = np.random.default_rng(seed)
    size = settings.population
    work, edges, child = (
        workspace(problem),
        edge_table(problem.length),
        np.empty(problem.length, np.int32),
    )
    tries = np.array(settings.tries if len(problem.trucks) else (), np.int32)
    population, scores = random_sequences(problem, size, rng), np.empty((size, 3))
    archive = with_room(empty_archive(problem), size)
    score_all(problem, archive, population, scores, work.served_by)
    while True:
        yield archive
        archive = with_room(archive, size * (1 + len(tries)))
        _generation(
            problem,
            archive,
            population,
            scores,
            min(settings.neighbours, size),
            float(settings.neighbour_mating),
            float(settings.crossover_rate),
            settings.mutation_rate_for(len(problem.stations)),
            tries,
            child,
            edges,
            work,
            rng,
        )


@compiled
def tchebycheff(cost: float, satisfaction: float, cost_weight: float, tally: np.record) -> float:
    """The larger weighted distance from the ideal point, each scaled by the range seen so far."""
    cost_range = tally.most_cost - tally.least_cost
    satisfaction_range = tally.most_satisfaction - tally.least_satisfaction
    excess = (cost - tally.least_cost) / (cost_range if cost_range else 1.0)
    lack = (tally.most_satisfaction - satisfaction) / (
        satisfaction_range if satisfaction_range else 1.0
    )
    return max(max(cost_weight, _LEAST_WEIGHT) * excess, max(1 - cost_weight, _LEAST_WEIGHT) * lack)


@compiled
def _generation(
    problem: Problem,
    archive: Archive,
    population: Genes,
    scores: NDArray[np.float64],
    neighbours: int,
    neighbour_mating: float,
    crossover_rate: float,
    mutation_rate: float,
    tries: Genes,
    child: Genes,
    edges: Genes,
    work: Workspace,
    rng: np.random.Generator,
) -> None:
    size = len(population)
    tally = archive.tally[0]
    for subproblem in range(size):
        # The weights are evenly spaced on a line, so the nearest ones are a run of indices.
        nearest = min(max(subproblem - neighbours // 2, 0), size - neighbours)
        start, count = (nearest, neighbours) if rng.random() < neighbour_mating else (0, size)
        first = below(rng, count)
        second = (first + 1 + below(rng, count - 1)) % count
        breed(
            population[start + first],
            population[start + second],
            child,
            crossover_rate,
            mutation_rate,
            edges,
            rng,
        )
        cost, satisfaction, missed = improve(problem, archive, child, tries, work, rng)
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
