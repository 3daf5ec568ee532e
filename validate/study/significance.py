"""Whether two samples of runs differ: Welch's t-test, the Mann-Whitney test, and an effect size."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

LEVEL = 0.01
"""The paper's level of significance."""

# Objective values within 1e-6 are equal, and a rank test must see them as ties.
_DECIMALS = 6
_MOST_SPLITS = 5_000


@dataclass(frozen=True)
class Comparison:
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


def compare(first: Sequence[float], second: Sequence[float]) -> Comparison:
    """Compare two samples, neither of them empty.

    >>> compare([1, 2, 3], [2, 3, 4]).a12
    0.2222222222222222
    >>> compare([5, 5], [5, 5]).remark
    'every run gave the same value'
    """
    from scipy import stats

    first, second = ([round(float(v), _DECIMALS) for v in sample] for sample in (first, second))
    means = statistics.mean(first), statistics.mean(second)
    if min(len(first), len(second)) < 2:
        return Comparison(*means, remark="no test, as a side has one run")
    if len({*first, *second}) == 1:
        return Comparison(*means, a12=0.5, remark="every run gave the same value")
    # With ties SciPy's default is a normal approximation, which is poor for a few runs.
    is_small = math.comb(len(first) + len(second), len(first)) <= _MOST_SPLITS
    method = stats.PermutationMethod(n_resamples=_MOST_SPLITS) if is_small else "auto"
    ranks = stats.mannwhitneyu(first, second, method=method)
    rank_test_p, a12 = float(ranks.pvalue), float(ranks.statistic) / (len(first) * len(second))
    spreads = statistics.stdev(first), statistics.stdev(second)
    if not any(spreads):
        return Comparison(*means, None, rank_test_p, a12, "no t-test, as neither side varies")
    welch = stats.ttest_ind_from_stats(
        means[0], spreads[0], len(first), means[1], spreads[1], len(second), equal_var=False
    )
    return Comparison(*means, float(welch.pvalue), rank_test_p, a12)
