"""Whether distances and driving times, from whatever source, fit the places' positions."""

import math
from dataclasses import dataclass

import numpy as np

from bss.errors import InputError
from bss.files.matrix import Places
from bss.geometry import great_circle_matrix, metres_between
from bss.scenario import MINUTES_PER_DAY
from bss.stage import Matrix

NEIGHBOURS_M = 150.0
"""Within this, the way to the kerb counts for as much as the way along the road."""
_MOST_PAIRS_COMPARED = 4_000_000
_LONGEST_WAY = 1e9
_TRUCK_SPEEDS_KM_H = (2, 150)
_KM_H = 0.06  # one metre a minute
_METRES_IN_A_MINUTE = 500.0
_MOST_DETOUR_FACTOR = 10
_LONGEST_DETOUR_M, _LONGEST_DETOUR_MIN = 30_000.0, 45.0  # as to a distant bridge

_CHECK_ORDER = "check the positions, and the file's ids and order"
_ZERO_IS_NO_WAY = "some routers write 0 for a place that is unreachable"
_HUGE_IS_NO_WAY = "some routers write such a number for a place that is unreachable"


@dataclass(frozen=True)
class Quantity:
    """What a matrix holds. A router's rounding can take a way down to `-rounding`."""

    noun: str
    unit: str
    rounding: float
    decimals: int


DISTANCE = Quantity("distance", "m", rounding=50.0, decimals=0)
TIME = Quantity("time", "min", rounding=0.1, decimals=1)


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
    excess = roads - _LONGEST_DETOUR_M - _MOST_DETOUR_FACTOR * straight
    faults = {
        "are shorter than the straight line": (shortfall, _CHECK_ORDER),
        "are far longer than any road": (excess, _HUGE_IS_NO_WAY),
    }
    return _doubts_by_place(faults, DISTANCE, origins, roads, straight, places)


def doubts_on_times(matrix: Matrix, places: Places) -> list[str]:
    """A wrong unit gives a speed at which no truck drives; so does a number for "no way"."""
    origins, straight = _straight_lines(places)
    minutes, is_apart = matrix[origins], straight > NEIGHBOURS_M
    if not is_apart.any():
        return []
    is_drive = is_apart & (minutes > 0) & (minutes < MINUTES_PER_DAY)
    usual = is_drive if is_drive.any() else is_apart
    # In a small town, one station with no road accounts for half of the pairs.
    minutes_per_m, median = np.quantile(minutes[usual] / straight[usual], [0.25, 0.5])
    speed = _KM_H / median if median else math.inf
    slowest, fastest = _TRUCK_SPEEDS_KM_H
    if speed > fastest or minutes_per_m * slowest > _KM_H:
        return [
            f"the times mean about {speed:,.1f} km/h along the straight line; "
            "a table must hold minutes, and a router's reply seconds"
        ]
    # In whole minutes, a drive of just under one may be written as 0.
    hidden_m = 0 if (minutes % 1).any() else _METRES_IN_A_MINUTE
    shortfall = straight - NEIGHBOURS_M - hidden_m - minutes * fastest / _KM_H
    excess = minutes - _LONGEST_DETOUR_MIN - _MOST_DETOUR_FACTOR * minutes_per_m * straight
    faults = {
        "are too short for any truck": (shortfall, f"{_ZERO_IS_NO_WAY}; or {_CHECK_ORDER}"),
        "are far longer than any drive": (excess, _HUGE_IS_NO_WAY),
    }
    return _doubts_by_place(faults, TIME, origins, minutes, straight, places)


def _doubts_by_place(
    faults: dict[str, tuple[Matrix, str]],
    quantity: Quantity,
    origins: list[int],
    ways: Matrix,
    straight: Matrix,
    places: Places,
) -> list[str]:
    """Each fault comes with how far each pair is beyond its limit, and with advice."""
    doubts = []
    for fault, (beyond, advice) in faults.items():
        if beyond.max() > 0:
            row, column = np.unravel_index(beyond.argmax(), beyond.shape)
            way = f"{ways[row, column]:,.{quantity.decimals}f} {quantity.unit}"
            doubts.append(
                f"some {quantity.noun}s of {places.blame(beyond > 0, origins)} {fault}: from "
                f"{places.describe(origins[row])} to {places.describe(column)} is {way}, "
                f"but {straight[row, column]:,.0f} m as the crow flies; {advice}"
            )
    return doubts


def _straight_lines(places: Places) -> tuple[list[int], Matrix]:
    """Origins, which in a very large city are a sample, and their metres to every place."""
    count = len(places.ids)
    origins = list(range(0, count, math.ceil(count**2 / _MOST_PAIRS_COMPARED)))
    return origins, great_circle_matrix([places.positions[at] for at in origins], places.positions)
