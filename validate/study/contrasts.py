"""What a study measures of each run, and which samples it tests against each other."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

from validate.significance import Comparison, compare
from validate.study.results import SettingResult, Study, Trial


@dataclass(frozen=True)
class Measure:
    """`sample` gives a solver's value in each run; it is empty where the measure is undefined."""

    name: str
    sample: Callable[[SettingResult, str], list[float]]
    more_is_better: bool = False
    is_fraction: bool = False

    def text(self, value: float) -> str:
        return f"{value:z.2%}" if self.is_fraction else f"{value:z.2f}"

    def summary(self, result: SettingResult, solver: str) -> str:
        """The mean, and the standard deviation if there are several runs."""
        values = self.sample(result, solver)
        if not values:
            return "-"
        spread = f" ± {self.text(statistics.stdev(values))}" if len(values) > 1 else ""
        return self.text(statistics.mean(values)) + spread


def _each_trial(
    value: Callable[[Trial], float | None],
) -> Callable[[SettingResult, str], list[float]]:
    return lambda result, solver: [
        float(each) for each in map(value, result.trials_of(solver)) if each is not None
    ]


def _mean_gaps(result: SettingResult, solver: str) -> list[float]:
    """For each seed, the mean over the shared stages whose gap is defined."""
    by_stage = [stage.solver(solver).runs for stage in result.stages if stage.solvers]
    by_seed = (
        [
            gap
            for run in runs
            if run.indicators and (gap := run.indicators.hypervolume_gap) is not None
        ]
        for runs in zip(*by_stage, strict=True)
    )
    return [statistics.mean(gaps) for gaps in by_seed if gaps]


def _riders(name: str) -> Callable[[SettingResult, str], list[float]]:
    return _each_trial(lambda trial: getattr(trial.riders, name) if trial.riders else None)


SATISFACTION = Measure("satisfaction", _each_trial(lambda t: t.horizon.satisfaction), True)
FIRST_STAGE = Measure(
    "stage 1 satisfaction", _each_trial(lambda t: t.horizon.stages[0].plan.satisfaction), True
)
COST = Measure("cost", _each_trial(lambda t: t.horizon.cost))
DISTANCE = Measure("distance, km", _each_trial(lambda t: t.horizon.distance_m / 1000))
CPU = Measure("CPU seconds", _each_trial(lambda t: t.cpu_s))
GAP = Measure("hypervolume gap", _mean_gaps, is_fraction=True)
SERVED = Measure("served users", _riders("served_users"), True)
UNMET = Measure("unmet demand", _riders("unmet_demand"))
SERVED_INCREASE = Measure("increase in served users", _riders("served_increase_rate"), True, True)
UNMET_REDUCTION = Measure("reduction in unmet demand", _riders("unmet_reduction_rate"), True, True)


@dataclass(frozen=True)
class Contrast:
    """Two solvers compared, or two settings under one `solver`."""

    measure: Measure
    solver: str
    first: str
    second: str
    comparison: Comparison

    @property
    def winner(self) -> str | None:
        """The better side, if the rank test tells them apart."""
        if not self.comparison.is_significant or self.comparison.a12 is None:
            return None
        is_first = (self.comparison.a12 > 0.5) == self.measure.more_is_better
        return self.first if is_first else self.second


def contrasts(study: Study) -> Iterator[Contrast]:
    """Every pair of solvers in the study of algorithms, and every pair of settings in another."""
    if study.design.key is None:
        groups = {"": {solver: (study.results[0], solver) for solver in study.solvers}}
        measures = (SATISFACTION, FIRST_STAGE, GAP, UNMET, DISTANCE)
    else:
        groups = {s: {result.label: (result, s) for result in study.results} for s in study.solvers}
        measures = (SATISFACTION, FIRST_STAGE, COST, UNMET, DISTANCE)
    for solver, sides in groups.items():
        for measure in measures:
            samples = {name: measure.sample(*side) for name, side in sides.items()}
            for first, second in combinations(filter(samples.get, samples), 2):
                comparison = compare(samples[first], samples[second])
                yield Contrast(measure, solver, first, second, comparison)
