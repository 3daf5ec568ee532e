"""Which stations come first: entropy-weighted TOPSIS, (20)-(28), and the service window."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bss.horizon.demand import TOLERANCE, round_up
from bss.scenario import Window

Matrix = NDArray[np.float64]


def criteria(
    demand: Sequence[int], expected_min: Sequence[float], distance_m: Sequence[float]
) -> Matrix:
    """(20), (21): a row for each station, where more is more urgent and each column sums to 1.

    A constant column tells no station from another, and is left at zero.
    """
    expected, distance = np.asarray(expected_min, float), np.asarray(distance_m, float)
    columns = np.column_stack(
        [np.abs(demand), expected.max() - expected, distance.max() - distance]
    )
    varies = np.ptp(columns, axis=0) > TOLERANCE
    return np.divide(columns, columns.sum(axis=0), out=np.zeros_like(columns), where=varies)


def entropy_weights(shares: Matrix) -> Matrix:
    """The weights of (22): the less evenly a criterion is spread, the more it counts."""
    varies = shares.any(axis=0)
    if not varies.any():
        return np.zeros(shares.shape[1])
    logarithms = np.log(shares, out=np.zeros_like(shares), where=shares > 0)
    entropy = -(shares * logarithms).sum(axis=0) / math.log(len(shares))
    # Nearly equal shares can round to an entropy of 1; such a column still varies.
    information = np.where(varies, np.maximum(1 - entropy, np.finfo(float).eps), 0.0)
    return information / information.sum()


def closeness(shares: Matrix) -> Matrix:
    """(22)-(27): from 0 for the least urgent station imaginable to 1 for the most."""
    weighted = shares * entropy_weights(shares)
    to_best = np.linalg.norm(weighted - weighted.max(axis=0), axis=1)
    to_worst = np.linalg.norm(weighted - weighted.min(axis=0), axis=1)
    total = to_best + to_worst
    return np.divide(to_worst, total, out=np.zeros_like(total), where=total > 0)


def rank_order(ids: Sequence[str], shares: Matrix) -> list[int]:
    """The rows by falling closeness; ties go by station id as text."""
    scores = closeness(shares).round(12)
    return sorted(range(len(ids)), key=lambda row: (-scores[row], ids[row]))


def priority(rank: int, count: int) -> float:
    """(28), with ranks from 1."""
    return math.exp((count - rank) / count)


def window_size(window: Window, count: int) -> int:
    """How many of `count` ranked stations a stage takes.

    >>> window_size(0.5, 55), window_size(8, 55), window_size("all", 55)
    (28, 8, 55)
    """
    if isinstance(window, float):
        return round_up(window * count)
    return count if window == "all" else min(window, count)
