"""The external population of Algorithm 2: the best of every plan evaluated."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.compiled import compiled
from bss.front import OBJECTIVE_TOLERANCE, Checkpoint, Point, pareto_points
from heuristics.evolution.decoder import Score, decode
from heuristics.evolution.encoding import Genes, Problem, copy_genes

_TALLY = np.dtype(
    [
        ("size", np.int64),
        ("evaluations", np.int64),
        ("least_cost", np.float64),
        ("most_cost", np.float64),
        ("least_satisfaction", np.float64),
        ("most_satisfaction", np.float64),
    ],
    align=True,
)


class Archive(NamedTuple):
    """Non-dominated sequences in no order. `tally[0]` counts them and holds the ranges seen."""

    sequences: Genes
    points: NDArray[np.float64]
    tally: np.ndarray


def empty_archive(problem: Problem) -> Archive:
    tally = np.array([(0, 0, np.inf, -np.inf, np.inf, -np.inf)], dtype=_TALLY)
    return Archive(np.empty((0, problem.length), np.int32), np.empty((0, 2)), tally)


def size_of(archive: Archive) -> int:
    return int(archive.tally["size"][0])


def with_room(archive: Archive, offers: int) -> Archive:
    """The archive, grown if need be so that compiled code can make this many offers."""
    size = size_of(archive)
    if size + offers <= len(archive.points):
        return archive
    rows = 2 * size + offers
    sequences = np.empty((rows, archive.sequences.shape[1]), np.int32)
    points = np.empty((rows, 2))
    sequences[:size], points[:size] = archive.sequences[:size], archive.points[:size]
    return Archive(sequences, points, archive.tally)


def checkpoint(archive: Archive, known: Iterable[Point] = ()) -> Checkpoint:
    """The front so far: the archive's points, with any `known` beforehand."""
    points = [*known, *map(tuple, archive.points[: size_of(archive)].tolist())]
    return Checkpoint(int(archive.tally["evaluations"][0]), pareto_points(points))


@compiled
def offer(archive: Archive, sequence: Genes, score: Score) -> None:
    """Count an evaluation, and keep the sequence if it is feasible and nothing kept covers it."""
    tally, points = archive.tally[0], archive.points
    cost, satisfaction, missed = score
    tally.evaluations += 1
    if missed:
        return
    tally.least_cost = min(tally.least_cost, cost)
    tally.most_cost = max(tally.most_cost, cost)
    tally.least_satisfaction = min(tally.least_satisfaction, satisfaction)
    tally.most_satisfaction = max(tally.most_satisfaction, satisfaction)
    for row in range(tally.size):
        if (points[row, 0] <= cost + OBJECTIVE_TOLERANCE) & (
            points[row, 1] >= satisfaction - OBJECTIVE_TOLERANCE
        ):
            return
    for row in range(tally.size - 1, -1, -1):
        if cost <= points[row, 0] and satisfaction >= points[row, 1]:
            tally.size -= 1
            points[row, 0], points[row, 1] = points[tally.size, 0], points[tally.size, 1]
            copy_genes(archive.sequences[tally.size], archive.sequences[row])
    points[tally.size, 0], points[tally.size, 1] = cost, satisfaction
    copy_genes(sequence, archive.sequences[tally.size])
    tally.size += 1


@compiled
def score_all(
    problem: Problem, archive: Archive, sequences: Genes, scores: np.ndarray, served_by: Genes
) -> None:
    """Fill one row of `scores` for each sequence, and offer each to the archive."""
    for row in range(len(sequences)):
        score = decode(problem, sequences[row], served_by)
        offer(archive, sequences[row], score)
        scores[row, 0], scores[row, 1], scores[row, 2] = score
