"""The one ordering of runs: failed, infeasible, short of the best, and then by gap.

Gates, baselines, tables, means, tests of significance and the history all take it from here.
"""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from validate.indicators import Indicators

Statistic = Literal["median", "worst"]
Fault = Literal["FAILED", "NO PLAN", "INFEASIBLE"]

WORST_VALUES = {
    "hypervolume_gap": 1.0,
    "exact_points": 0,
    "exact_share": 0.0,
    "satisfaction_gap": 1.0,
    "igd_plus": math.inf,
    "additive_epsilon": math.inf,
    "coverage_of_reference": 0.0,
    "coverage_by_reference": 1.0,
    "cost_gap": math.inf,
    "total_gap": math.inf,
}
"""What a run counts as if it cannot be measured. With any less, to fail could improve a mean."""
MORE_IS_BETTER = ("exact_points", "exact_share", "coverage_of_reference")
# Gaps are fractions, so only a difference smaller than this is the noise of their arithmetic.
_DECIMALS = 9


class Rank(NamedTuple):
    """A run's place by one indicator. Less is better, and each field outweighs all later ones.

    `shortfall` is positive for a feasible run that has no gap, as it does not reach the best.
    Means and differences of ranks, field by field, keep this order.

    >>> Rank(gap=2.6) < Rank(shortfall=0.001) < Rank(infeasible=1) < Rank(failed=1)
    True
    """

    failed: float = 0.0
    infeasible: float = 0.0
    shortfall: float = 0.0
    gap: float = 0.0

    @property
    def is_faulty(self) -> bool:
        return bool(self.failed or self.infeasible)

    def less(self, other: "Rank") -> "Rank":
        """The difference, which is above `Rank()` if this is the worse of the two."""
        return Rank(*(round(a - b, _DECIMALS) for a, b in zip(self, other, strict=True)))


def mean_rank(ranks: Iterable[Rank]) -> Rank:
    return Rank(*map(statistics.fmean, zip(*ranks, strict=True)))


def deciding_rank(ranks: Iterable[Rank], how: Statistic) -> Rank:
    """The median or the worst of some seeds' ranks."""
    ordered = sorted(ranks)
    middle = ordered[(len(ordered) - 1) // 2 : len(ordered) // 2 + 1]
    return ordered[-1] if how == "worst" else mean_rank(middle)


def badness(indicator: str, value: float) -> float:
    """The value with the sign that makes less better. Doing so twice gives it back."""
    return 0.0 - value if indicator in MORE_IS_BETTER else value


@dataclass(frozen=True, slots=True)
class RunScore:
    """A run's figures, which are those of its feasible plans.

    One infeasible plan is a `fault`, and so is to give no plan unless there is proven to be none.
    `total` is its least, and `total_gap_at_most` its gap to the bound, under that objective.
    """

    solver: str
    seed: int
    fault: Fault | None
    seconds: float | None
    indicators: Indicators
    total: float | None = None
    total_gap_at_most: float | None = None
    misreports: bool = False  # whether it misstates the figures of a feasible plan

    @property
    def has_failed(self) -> bool:
        return self.fault == "FAILED"

    @property
    def is_feasible(self) -> bool:
        return self.fault is None

    def rank(self, indicator: str) -> Rank:
        if self.fault is not None:
            return Rank(infeasible=1) if self.fault == "INFEASIBLE" else Rank(failed=1)
        found = self.indicators
        value = found.ranked(indicator)
        # Where an indicator is undefined, all that can be asked is to match the reference.
        if value == math.inf or (value is None and found.exact_points != found.reference_points):
            return Rank(shortfall=found.satisfaction_gap or 1.0, gap=found.excess)
        return Rank(gap=badness(indicator, value or 0.0))

    def counted(self, indicator: str) -> float | None:
        """Its value in a mean. None only if the stage gives the indicator nothing to measure."""
        if (indicator == "total_gap") != (self.indicators.objective == "total"):
            return None
        rank = self.rank(indicator)
        is_measured = not (rank.is_faulty or rank.shortfall)
        return self.indicators.ranked(indicator) if is_measured else WORST_VALUES[indicator]


def summarised(values: Sequence[float | None], indicator: str, how: Statistic) -> float | None:
    """The median or the worst of an indicator's values; None if there is none."""
    defined = [value for value in values if value is not None]
    if not defined:
        return None
    if how == "median":
        return statistics.median(defined)
    return min(defined) if indicator in MORE_IS_BETTER else max(defined)
