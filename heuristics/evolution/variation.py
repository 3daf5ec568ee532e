"""Table 3's genetic operators: edge recombination and inversion."""

import numpy as np

from bss.compiled import compiled, inlined
from heuristics.evolution.encoding import Genes, copy_genes

# The columns of the edge table, which has a row for each gene. The first four list its neighbours.
_DEGREE, _WAITING, _PLACE = 4, 5, 6


def edge_table(length: int) -> Genes:
    """Working space for `edge_recombination`."""
    return np.empty((length, _PLACE + 1), np.int32)


@compiled
def random_index(rng: np.random.Generator, count: int) -> int:
    """A random index. `rng.integers` is many times slower in numba."""
    return int(rng.random() * count)


@compiled
def edge_recombination(
    first: Genes, second: Genes, child: Genes, edges: Genes, rng: np.random.Generator
) -> None:
    """Whitley's operator: build the child from the parents' adjacencies.

    Start where the first parent starts. Go on to the neighbour, in either parent, that has the
    fewest neighbours left, or to a random gene at a dead end.
    """
    length = len(child)
    for gene in range(length):
        edges[gene, _DEGREE] = 0
        edges[gene, _WAITING] = edges[gene, _PLACE] = gene
    for position in range(1, length):
        _link(edges, first[position - 1], first[position])
        _link(edges, second[position - 1], second[position])

    following = first[0] if length else 0
    for position in range(length):
        left = length - position
        gene = following if following >= 0 else edges[random_index(rng, left), _WAITING]
        child[position] = gene
        last = edges[left - 1, _WAITING]
        edges[edges[gene, _PLACE], _WAITING], edges[last, _PLACE] = last, edges[gene, _PLACE]

        following, fewest, ties = -1, 4, 0
        for slot in range(edges[gene, _DEGREE]):
            neighbour = edges[gene, slot]
            degree = _unlink(edges, neighbour, gene)
            if degree < fewest:
                following, fewest, ties = neighbour, degree, 1
            elif degree == fewest:
                ties += 1
                if random_index(rng, ties) == 0:
                    following = neighbour


@inlined
def _link(edges: Genes, gene: int, other: int) -> None:
    for slot in range(edges[gene, _DEGREE]):
        if edges[gene, slot] == other:
            return
    edges[gene, edges[gene, _DEGREE]] = other
    edges[other, edges[other, _DEGREE]] = gene
    edges[gene, _DEGREE] += 1
    edges[other, _DEGREE] += 1


@inlined
def _unlink(edges: Genes, gene: int, other: int) -> int:
    """Strike `other` from a gene's neighbours, and return how many are left."""
    degree = edges[gene, _DEGREE] - 1
    for slot in range(degree):
        if edges[gene, slot] == other:
            edges[gene, slot] = edges[gene, degree]
    edges[gene, _DEGREE] = degree
    return degree


@compiled
def inversion(sequence: Genes, rate: float, rng: np.random.Generator) -> None:
    """With probability `rate` for each position, reverse the genes from it to a random other."""
    for position in range(len(sequence)):
        if rng.random() < rate:
            other = random_index(rng, len(sequence))
            low, high = min(position, other), max(position, other)
            while low < high:
                sequence[low], sequence[high] = sequence[high], sequence[low]
                low, high = low + 1, high - 1


@compiled
def breed(
    first: Genes,
    second: Genes,
    child: Genes,
    crossover_rate: float,
    mutation_rate: float,
    edges: Genes,
    rng: np.random.Generator,
) -> None:
    """Make one child: recombine the parents or copy the first, then mutate."""
    if rng.random() < crossover_rate:
        edge_recombination(first, second, child, edges, rng)
    else:
        copy_genes(first, child)
    inversion(child, mutation_rate, rng)


@compiled
def breed_all(
    parents: Genes,
    couples: np.ndarray,
    children: Genes,
    crossover_rate: float,
    mutation_rate: float,
    edges: Genes,
    rng: np.random.Generator,
) -> None:
    """Make a child for each row of `couples`, which holds two rows of `parents`."""
    for row in range(len(children)):
        first, second = parents[couples[row, 0]], parents[couples[row, 1]]
        breed(first, second, children[row], crossover_rate, mutation_rate, edges, rng)
