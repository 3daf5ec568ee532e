"""The external population of Algorithm 2: the best of every plan evaluated."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bss.archive import TIE, KernelArchive, admit, admitted, new_kernel_archive, with_room
from bss.compiled import compiled
from bss.front import Checkpoint, Point, pareto_points
from heuristics.evolution.decoder import Score, decode
from heuristics.evolution.encoding import Encoding, Genes, copy_genes

_TALLY = np.dtype(
    [
        ("evaluations", np.int64),
        ("least_cost", np.float64),
        ("most_cost", np.float64),
        ("least_satisfaction", np.float64),
        ("most_satisfaction", np.float64),
    ],
    align=True,
)


class ExternalPopulation(NamedTuple):
    """The non-dominated sequences. `tally[0]` counts the evaluations and holds the ranges seen."""

    archive: KernelArchive
    tally: np.ndarray

    def ready_for(self, offers: int) -> "ExternalPopulation":
        """The same, grown if need be so that compiled code can make this many offers."""
        return self._replace(archive=with_room(self.archive, offers))


def empty_external(encoding: Encoding) -> ExternalPopulation:
    tally = np.array([(0, np.inf, -np.inf, np.inf, -np.inf)], dtype=_TALLY)
    return ExternalPopulation(new_kernel_archive(np.empty((0, 2)), 0, (encoding.length,)), tally)


def checkpoint(external: ExternalPopulation, known: Iterable[Point] = ()) -> Checkpoint:
    """The front so far: the external population's points, with any `known` beforehand."""
    points, _ = admitted(external.archive)
    front = pareto_points([*known, *map(tuple, points.tolist())])
    return Checkpoint(int(external.tally["evaluations"][0]), front)


@compiled
def offer(external: ExternalPopulation, sequence: Genes, score: Score) -> None:
    """Count an evaluation, and keep the sequence if it is feasible and nothing kept covers it."""
    tally = external.tally[0]
    cost, satisfaction, missed = score
    tally.evaluations += 1
    if missed:
        return
    tally.least_cost = min(tally.least_cost, cost)
    tally.most_cost = max(tally.most_cost, cost)
    tally.least_satisfaction = min(tally.least_satisfaction, satisfaction)
    tally.most_satisfaction = max(tally.most_satisfaction, satisfaction)
    row = admit(external.archive, cost, satisfaction, TIE)
    if row >= 0:
        copy_genes(sequence, external.archive.items[row])


@compiled
def score_all(
    encoding: Encoding,
    external: ExternalPopulation,
    sequences: Genes,
    scores: np.ndarray,
    served_by: Genes,
) -> None:
    """Fill one row of `scores` for each sequence, and offer each."""
    for row in range(len(sequences)):
        score = decode(encoding, sequences[row], served_by)
        offer(external, sequences[row], score)
        scores[row, 0], scores[row, 1], scores[row, 2] = score
