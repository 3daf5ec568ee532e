"""The separator encoding (32).

A sequence is a permutation of genes. Genes below the number of stations are stations. Then come
the separators, which the paper writes as -1 and which split the sequence into one part a truck.
The last genes are end marks: a truck stops when it meets one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, StageArrays, stage_arrays
from bss.compiled import compiled
from bss.stage import Stage
from bss.stops import Terms

Genes = NDArray[np.int32]
"""One sequence, or one a row."""


class Encoding(NamedTuple):
    """A stage, and what the genes of its sequences stand for."""

    arrays: StageArrays
    per_metre: Terms  # with the price of a metre for that of a minute, if `by_metre`
    by_metre: bool
    priorities: Floats  # by station
    first_end_mark: int
    length: int
    moves_fewest: (
        bool  # whether a stop moves the fewest bikes that the rules allow, and not the most
    )


def encode(stage: Stage) -> Encoding:
    """The encoding under which every stop moves as many bikes as it can, as in (4)."""
    priorities = np.array([station.priority for station in stage.stations], dtype=np.float64)
    first_end_mark = len(stage.stations) + max(len(stage.trucks) - 1, 0)
    end_marks = 0 if stage.rules.visit == "all" else len(stage.trucks)
    # The last bit of a cost breaks ties, and so steers a seeded run. Where minutes follow from
    # metres alone, costs are summed in metres, so a seed gives the same front in every release.
    arrays = stage_arrays(stage)
    by_metre = stage.travel_min is None and not stage.parameters.stop_min
    price = arrays.terms.cost_per_min / stage.parameters.speed_m_per_min
    if by_metre and arrays.terms.cost_per_home_min:
        arrays.trucks["idle_cost"] = price * arrays.metres[len(stage.stations) : -1, -1]
    per_metre = arrays.terms._replace(cost_per_min=price)
    length = first_end_mark + end_marks
    return Encoding(
        arrays, per_metre, by_metre, priorities, first_end_mark, length, moves_fewest=False
    )


def random_sequences(encoding: Encoding, count: int, rng: np.random.Generator) -> Genes:
    """The first population: random permutations, one a row."""
    genes = np.arange(encoding.length, dtype=np.int32)
    return np.ascontiguousarray(rng.permuted(np.tile(genes, (count, 1)), axis=1))


@compiled
def copy_genes(source: Genes, target: Genes) -> None:
    """A loop, because numba's slice assignment is slow to compile and to run."""
    for position in range(len(source)):
        target[position] = source[position]
