"""Whether two samples differ: tests for independent runs, and for runs paired by stage."""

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


def signed_rank_test(differences: Sequence[float]) -> tuple[float, bool]:
    """Wilcoxon's two-sided p-value for paired differences, and whether the positive ones lead.

    Zeros are left out, and some difference must remain.

    >>> signed_rank_test([1, 2, 3, 4, 0])
    (0.125, True)
    """
    from scipy import stats

    signed = [difference for difference in differences if difference]
    ranks = stats.rankdata([abs(difference) for difference in signed])
    lead = sum(math.copysign(rank, sign) for rank, sign in zip(ranks, signed, strict=True))
    return float(stats.wilcoxon(signed).pvalue), lead > 0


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
