"""What a study measures of each run, and which samples it tests against each other."""

import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

from validate.gap.overview import gap_kind
from validate.gap.ranking import Rank, RunScore, mean_rank
from validate.gap.report import StageScore
from validate.significance import TwoSampleTest, compare
from validate.study.results import SettingResult, Study, Trial
from validate.text import percent

# Objective values within 1e-6 are equal, and a rank test must see them as ties.
_DECIMALS = 6


@dataclass(frozen=True)
class Measure:
    """`sample` gives a solver's value in each run; it is empty where the measure is undefined.

    `ranks` gives those runs' places. By default they follow from the trials' faults and values.
    """

    name: str
    sample: Callable[[SettingResult, str], list[float]]
    more_is_better: bool = False
    is_fraction: bool = False
    ranks: Callable[[SettingResult, str], list[Rank]] | None = None

    def text(self, value: float) -> str:
        return percent(value) if self.is_fraction else f"{value:z.2f}"

    def summary(self, result: SettingResult, solver: str) -> str:
        """The mean, and the standard deviation if there are several runs."""
        values = self.sample(result, solver)
        if not values:
            return "-"
        has_spread = len(values) > 1 and math.inf not in values
        spread = f" ± {self.text(statistics.stdev(values))}" if has_spread else ""
        return self.text(statistics.mean(values)) + spread

    def order(self, result: SettingResult, solver: str) -> list[tuple[float, ...]]:
        """A key for each run that rises with its value, but puts a faulty run at the bad end."""
        sign = -1 if self.more_is_better else 1
        if self.ranks is not None:
            ranks = self.ranks(result, solver)
        else:
            runs = zip(result.trials_of(solver), self.sample(result, solver), strict=True)
            ranks = [trial.fault._replace(gap=sign * value) for trial, value in runs]
        return [tuple(round(sign * part, _DECIMALS) for part in rank) for rank in ranks]


def _each_trial(
    value: Callable[[Trial], float | None],
) -> Callable[[SettingResult, str], list[float]]:
    return lambda result, solver: [
        float(each) for each in map(value, result.trials_of(solver)) if each is not None
    ]


def gap_measure(study: Study) -> Measure:
    """For each seed, the mean of the main gap over the shared stages."""
    name = f"{gap_kind(study.shared_stages)} gap"
    return Measure(name, _mean_gaps, is_fraction=True, ranks=_mean_ranks)


def _counted_runs(result: SettingResult, solver: str) -> list[list[tuple[StageScore, RunScore]]]:
    """For each seed, the runs that belong in a mean, by the same rule as over a set of stages.

    A seed with none, beside a faulty run that does count, keeps all its runs and so a gap of 0.
    """
    stages = [s.score for s in result.stages if s.score.is_measured]
    seeds = zip(*([(s, run) for run in s.runs_of(solver)] for s in stages), strict=True)
    return [[(s, run) for s, run in runs if s.counts(run)] or list(runs) for runs in seeds]


def _mean_gaps(result: SettingResult, solver: str) -> list[float]:
    seeds = _counted_runs(result, solver)
    return [statistics.mean(s.gap_of(run) or 0.0 for s, run in runs) for runs in seeds]


def _mean_ranks(result: SettingResult, solver: str) -> list[Rank]:
    seeds = _counted_runs(result, solver)
    return [mean_rank(run.rank(s.main_gap) for s, run in runs) for runs in seeds]


def _riders(name: str) -> Callable[[SettingResult, str], list[float]]:
    return _each_trial(lambda trial: getattr(trial.riders, name) if trial.riders else None)


SATISFACTION = Measure("satisfaction", _each_trial(lambda t: t.horizon.satisfaction), True)
FIRST_STAGE = Measure(
    "stage 1 satisfaction", _each_trial(lambda t: t.horizon.stages[0].plan.satisfaction), True
)
COST = Measure("cost", _each_trial(lambda t: t.horizon.cost))
DISTANCE = Measure("distance, km", _each_trial(lambda t: t.horizon.distance_m / 1000))
CPU = Measure("CPU seconds", _each_trial(lambda t: t.cpu_s))
SERVED = Measure("served users", _riders("served_users"), True)
UNMET = Measure("unmet demand", _riders("unmet_demand"))
SERVED_INCREASE = Measure("increase in served users", _riders("served_increase_rate"), True, True)
UNMET_REDUCTION = Measure("reduction in unmet demand", _riders("unmet_reduction_rate"), True, True)


@dataclass(frozen=True)
class Comparison:
    """Two solvers compared, or two settings under one `solver`."""

    measure: Measure
    solver: str
    first: str
    second: str
    result: TwoSampleTest

    @property
    def winner(self) -> str | None:
        """The better side, if the rank test tells them apart."""
        if not self.result.is_significant or self.result.a12 is None:
            return None
        is_first = (self.result.a12 > 0.5) == self.measure.more_is_better
        return self.first if is_first else self.second


def comparisons(study: Study) -> Iterator[Comparison]:
    """Every pair of solvers in the study of algorithms, and every pair of settings in another."""
    if study.design.key is None:
        groups = {"": {solver: (study.results[0], solver) for solver in study.solvers}}
        gap = gap_measure(study)
        measures = (SATISFACTION, FIRST_STAGE, gap, UNMET, DISTANCE)
        if study.has_one_objective:
            measures = (gap, SATISFACTION, COST, UNMET, DISTANCE)
    else:
        groups = {s: {result.label: (result, s) for result in study.results} for s in study.solvers}
        measures = (SATISFACTION, FIRST_STAGE, COST, UNMET, DISTANCE)
    for solver, sides in groups.items():
        for measure in measures:
            samples = {name: measure.sample(*side) for name, side in sides.items()}
            for first, second in combinations(filter(samples.get, samples), 2):
                order = [*measure.order(*sides[first]), *measure.order(*sides[second])]
                result = compare(samples[first], samples[second], order)
                yield Comparison(measure, solver, first, second, result)
