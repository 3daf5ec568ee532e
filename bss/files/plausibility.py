"""Whether distances and driving times, from whatever source, fit the places' positions."""

import math
from dataclasses import dataclass

import numpy as np

from bss.errors import InputError
from bss.files.matrix import Places
from bss.geometry import great_circle_matrix, metres_between
from bss.stage import Matrix

NEIGHBOURS_M = 150.0
"""Within this, the way to the kerb counts for as much as the way along the road."""
_MOST_PAIRS_COMPARED = 4_000_000
_LONGEST_WAY = 1e9
_TRUCK_SPEEDS_KM_H = (2, 150)


@dataclass(frozen=True)
class Quantity:
    """What a matrix holds. A router's rounding can take a way down to `-rounding`."""

    noun: str
    unit: str
    rounding: float


DISTANCE = Quantity("distance", "m", rounding=50.0)
TIME = Quantity("time", "min", rounding=0.1)


def make_usable(matrix: Matrix, places: Places, quantity: Quantity) -> list[str]:
    """Refuse a matrix with a gap, and set small negatives to 0. It goes by row, to save memory."""
    raised = 0
    for origin, row in enumerate(matrix):
        for destination in np.flatnonzero(row < 0):
            straight = metres_between(places.positions[origin], places.positions[destination])
            if row[destination] < -quantity.rounding or straight > NEIGHBOURS_M:
                raise InputError(
                    f"from {places.describe(origin)} to {places.describe(destination)}, "
                    f"the {quantity.noun} is {row[destination]:g}, which is below 0"
                )
            row[destination] = 0
            raised += 1
        if np.isfinite(row[origin]) and row[origin]:
            raise InputError(
                f"{places.describe(origin)} is {row[origin]:g} {quantity.unit} from itself, not 0"
            )
        row[origin] = 0
    gaps = [int(np.sum(~(row <= _LONGEST_WAY))) for row in matrix]
    for origin in np.flatnonzero(gaps)[:1].tolist():
        destination, others = np.argmin(matrix[origin] <= _LONGEST_WAY), sum(gaps) - 1
        value = matrix[origin, destination]
        raise InputError(
            f"{places.describe(destination)} is unreachable from {places.describe(origin)}"
            + f": the {quantity.noun} is {value:g}" * bool(np.isfinite(value))
            + f" (and {others:,} more pair{'s' * (others > 1)})" * bool(others)
        )
    return [
        f"a small negative {quantity.noun} between neighbours is taken as 0, "
        f"for {raised:,} pair{'s' * (raised > 1)}"
    ] * bool(raised)


def doubts_on_distances(matrix: Matrix, places: Places) -> list[str]:
    """No road is shorter than the straight line, and in any town some come close to it."""
    origins, straight = _straight_lines(places)
    roads, is_apart = matrix[origins], straight > NEIGHBOURS_M
    if not is_apart.any():
        return []
    least, usual = np.quantile(roads[is_apart] / straight[is_apart], [0.02, 0.5])
    if usual < 0.01:
        raise InputError(
            "the distances are under a hundredth of those as the crow flies; they must be in metres"
        )
    if usual < 0.7 or (least > 3 and is_apart.sum() >= 6):  # one pair may have a river between
        return [
            f"the distances are about {usual:,.2f} times the straight line, which roads are not; "
            f"they must be metres, not {'seconds' if usual < 1 else 'feet'} or another unit, "
            "between these same places"
        ]
    shortfall = 0.9 * straight - NEIGHBOURS_M - roads
    if shortfall.max() <= 0:
        return []
    row, column = np.unravel_index(shortfall.argmax(), shortfall.shape)
    return [
        f"some distances of {places.blame(shortfall > 0, origins)} are shorter than the straight "
        f"line: from {places.describe(origins[row])} to {places.describe(column)} is "
        f"{roads[row, column]:,.0f} m, but {straight[row, column]:,.0f} m as the crow flies; "
        "check the positions, and the file's ids and order"
    ]


def doubts_on_times(matrix: Matrix, places: Places) -> list[str]:
    """Seconds or hours taken for minutes give a speed at which no truck drives."""
    origins, straight = _straight_lines(places)
    is_apart = straight > NEIGHBOURS_M
    if not is_apart.any():
        return []
    minutes_per_km = 1000 * np.median(matrix[origins][is_apart] / straight[is_apart])
    speed = 60 / minutes_per_km if minutes_per_km else math.inf
    slowest, fastest = _TRUCK_SPEEDS_KM_H
    return [
        f"the times mean about {speed:,.1f} km/h along the straight line; "
        "a table must hold minutes, and a router's reply seconds"
    ] * (not slowest <= speed <= fastest)


def _straight_lines(places: Places) -> tuple[list[int], Matrix]:
    """Origins, which in a very large city are a sample, and their metres to every place."""
    count = len(places.ids)
    origins = list(range(0, count, math.ceil(count**2 / _MOST_PAIRS_COMPARED)))
    return origins, great_circle_matrix([places.positions[at] for at in origins], places.positions)
