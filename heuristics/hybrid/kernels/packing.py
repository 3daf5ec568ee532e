"""Set packing's two loops: pricing the stations, and one level of a beam search."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Records
from bss.compiled import compiled

BEAM_ENTRY = np.dtype([("rank", "f8"), ("parent", "i4"), ("column", "i4")])


class Constraints(NamedTuple):
    """The shares of the routes `members[starts[i] : starts[i + 1]]` add up to at most `limits[i]`.

    The sum must reach the limit if the price has no floor.
    """

    starts: NDArray[np.int64]
    members: NDArray[np.int64]
    limits: NDArray[np.float64]
    floors: NDArray[np.float64]


@compiled
def balance(
    constraints: Constraints,
    shares: NDArray[np.float64],
    prices: NDArray[np.float64],
    temperature: float,
    sweeps: int,
) -> None:
    """Iterative proportional fitting: meet one constraint at a time by changing its price.

    A route's share is exp((value - prices) / temperature). As the temperature falls, the prices
    approach the duals of the linear relaxation.
    """
    starts, members, limits, floors = constraints
    for _ in range(sweeps):
        for row in range(len(prices)):
            total = 1e-30
            for entry in range(starts[row], starts[row + 1]):
                total += shares[np.uint64(members[entry])]
            rise = max(temperature * math.log(total / limits[row]), floors[row] - prices[row])
            if rise != 0:
                prices[row] += rise
                factor = math.exp(-rise / temperature)
                for entry in range(starts[row], starts[row + 1]):
                    shares[np.uint64(members[entry])] *= factor


@compiled
def extend_beam(
    beam: Records,
    parent_sums: NDArray[np.float64],
    parent_sets: NDArray[np.uint64],
    first_columns: NDArray[np.int64],
    reduced_costs: NDArray[np.float64],
    sets: NDArray[np.uint64],
    trucks_left: int,
) -> None:
    """Give one more truck a route, keeping in `beam` the disjoint choices of least reduced cost.

    Sets of stations are rows of bits. Routes come by rising reduced cost, and like trucks take them
    in that order, so each of the `trucks_left` adds at least as much. `beam` is a max-heap on rank.
    """
    for parent in range(len(parent_sums)):
        for column in range(first_columns[parent], len(reduced_costs)):
            rank = parent_sums[parent] + trucks_left * reduced_costs[column]
            if rank >= beam[0].rank:
                break
            clash = np.uint64(0)
            for word in range(sets.shape[1]):
                clash |= parent_sets[parent, word] & sets[column, word]
            if clash:
                continue
            hole, child = 0, 1
            while child < len(beam):
                if child + 1 < len(beam) and beam[child + 1].rank > beam[child].rank:
                    child += 1
                if beam[child].rank <= rank:
                    break
                beam[hole] = beam[child]
                hole, child = child, 2 * child + 1
            beam[hole].rank, beam[hole].parent, beam[hole].column = rank, parent, column
