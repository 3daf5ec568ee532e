"""Whether two samples differ: tests for independent runs, and for runs paired by stage.

The rank tests count their p-values exactly, ties included. SciPy's fall back on a normal
approximation, which can be below the level where the true value is above it.
"""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

LEVEL = 0.01
"""The paper's level of significance."""

# Objective values within 1e-6 are equal, and a rank test must see them as ties.
_DECIMALS = 6
# Beyond this much counting, about a second, a p-value is bounded from above by random draws.
_MOST_STEPS = 5e8
_DRAWS, _DRAWS_AT_ONCE = 100_000, 500
_RISK_OF_A_LOW_BOUND = 1e-6


@dataclass(frozen=True)
class TwoSampleTest:
    """Two-sided p-values, which are None where `remark` says why there is no test.

    `a12` is Vargha and Delaney's effect size: the chance that a run of the first sample has the
    higher value, with ties counted half.
    """

    first_mean: float
    second_mean: float
    t_test_p: float | None = None
    rank_test_p: float | None = None
    a12: float | None = None
    remark: str = ""

    @property
    def is_significant(self) -> bool:
        return self.rank_test_p is not None and self.rank_test_p < LEVEL


def compare(
    first: Sequence[float], second: Sequence[float], order: Sequence[Any] | None = None
) -> TwoSampleTest:
    """Compare two samples, neither of them empty.

    The rank test sorts the runs by their values, or else by `order`, which has a key for each run
    of the first sample and then of the second.

    >>> compare([1, 2, 3], [2, 3, 4]).a12
    0.2222222222222222
    >>> compare([5, 5], [5, 5]).remark
    'every run gave the same value'
    """
    from scipy import stats

    first, second = ([round(float(v), _DECIMALS) for v in sample] for sample in (first, second))
    means = statistics.mean(first), statistics.mean(second)
    sizes = len(first), len(second)
    if min(sizes) < 2:
        return TwoSampleTest(*means, remark="no test, as a side has one run")
    ranks = _doubled_ranks([*first, *second] if order is None else order)
    if len(set(ranks)) == 1:
        is_constant = len({*first, *second}) == 1
        remark = "every run gave the same value" if is_constant else "all runs rank alike"
        return TwoSampleTest(*means, a12=0.5, remark=remark)
    rank_test_p = _rank_sum_p(ranks[: sizes[0]], ranks[sizes[0] :])
    a12 = (sum(ranks[: sizes[0]]) - sizes[0] * (sizes[0] + 1)) / (2 * math.prod(sizes))
    if not all(map(math.isfinite, means)):
        return TwoSampleTest(*means, None, rank_test_p, a12, "no t-test, as a mean is infinite")
    spreads = statistics.stdev(first), statistics.stdev(second)
    if not any(spreads):
        return TwoSampleTest(*means, None, rank_test_p, a12, "no t-test, as neither side varies")
    welch = stats.ttest_ind_from_stats(
        means[0], spreads[0], sizes[0], means[1], spreads[1], sizes[1], equal_var=False
    )
    return TwoSampleTest(*means, float(welch.pvalue), rank_test_p, a12)


def signed_rank_test(wins: Sequence[Any], losses: Sequence[Any]) -> tuple[float, bool]:
    """Wilcoxon's two-sided p-value, and whether the wins lead.

    Each pair that differs is given by the size of its difference, which need only be sortable.

    >>> signed_rank_test([1, 2, 3, 4], [])
    (0.125, True)
    """
    ranks = _doubled_ranks([*wins, *losses])
    won, lost = sum(ranks[: len(wins)]), sum(ranks[len(wins) :])
    return min(1.0, 2 * _signed_rank_tail(tuple(sorted(ranks)), min(won, lost))), won > lost


def _doubled_ranks(keys: Sequence[Any]) -> list[int]:
    """Twice the ranks, so that the mean rank of a tie is whole.

    >>> _doubled_ranks("baca")
    [6, 3, 8, 3]
    """
    ranks, below = {}, 0
    for key, count in sorted(Counter(keys).items()):
        ranks[key] = 2 * below + count + 1
        below += count
    return [ranks[key] for key in keys]


@lru_cache(maxsize=256)  # each of a report's files asks again
def _signed_rank_tail(ranks: tuple[int, ...], most: int) -> float:
    """The chance that the ranks add up to at most `most`, if a coin decides whether each counts."""
    unit = math.gcd(*ranks)
    steps, most = np.array(ranks) // unit, most // unit
    if len(steps) * most > _MOST_STEPS:
        shape = _DRAWS_AT_ONCE, len(steps)
        return _chance_at_most(lambda rng: rng.integers(2, size=shape, dtype=bool) @ steps <= most)
    chances = np.zeros(most + 1)
    chances[0] = 1.0
    for step in steps:
        chances[step:] += chances[:-step]
        chances /= 2
    return float(chances.sum())


def _rank_sum_p(first: Sequence[int], second: Sequence[int]) -> float:
    """Mann and Whitney's two-sided p-value: twice the smaller tail of a side's sum of ranks."""
    fewer, more = sorted((first, second), key=len)
    ranks = np.array([*fewer, *more])
    tails = (_rank_sum_tail(side - side.min(), len(fewer)) for side in (ranks, -ranks))
    return min(1.0, 2 * min(tails))


def _rank_sum_tail(ranks: NDArray[np.int64], count: int) -> float:
    """The chance that `count` of the ranks, drawn at random, add up to no more than the first."""
    steps = ranks // math.gcd(*ranks)
    most = int(steps[:count].sum())
    if len(steps) * count * most > _MOST_STEPS:
        rows = np.tile(steps, (_DRAWS_AT_ONCE, 1))
        return _chance_at_most(lambda rng: rng.permuted(rows, axis=1)[:, :count].sum(1) <= most)
    chances = np.zeros((count + 1, most + 1))  # by how many are drawn so far, and by their sum
    chances[0, 0] = 1.0
    wanted = np.arange(count, -1, -1)[:, None]
    for index, step in enumerate(steps):
        drawn = chances * np.minimum(1.0, wanted / (len(steps) - index))
        chances -= drawn
        chances[1:, step:] += drawn[:-1, : max(0, most + 1 - step)]
    return float(chances[count].sum())


def _chance_at_most(draws: Callable[[np.random.Generator], NDArray[np.bool_]]) -> float:
    """Clopper and Pearson's upper limit for the chance that a draw is true."""
    from scipy import stats

    rng = np.random.default_rng(0)
    hits = sum(int(draws(rng).sum()) for _ in range(_DRAWS // _DRAWS_AT_ONCE))
    if hits == _DRAWS:
        return 1.0
    return float(stats.beta.isf(_RISK_OF_A_LOW_BOUND, hits + 1, _DRAWS - hits))


def holm(p_values: Sequence[float]) -> list[float]:
    """The p-values, corrected for their number by Holm's method.

    >>> holm([0.04, 0.01, 0.03])
    [0.06, 0.03, 0.06]
    """
    adjusted, highest = list(p_values), 0.0
    for rank, index in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        highest = max(highest, min(1.0, (len(p_values) - rank) * p_values[index]))
        adjusted[index] = highest
    return adjusted
