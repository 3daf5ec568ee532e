"""Each solver over all the stages of a report, and whether two of them differ."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

from validate.gap.report import INDICATORS, StageScore, summarised
from validate.significance import LEVEL, holm, signed_rank_test

MAIN_GAP = "main_gap"
# Gaps are fractions, so only a difference smaller than this is the noise of their arithmetic.
_DECIMALS = 9


@dataclass(frozen=True)
class Spread:
    """One figure over many runs. The standard deviation `sd` takes two of them."""

    mean: float
    sd: float | None
    worst: float


def spread(values: Iterable[float | None], name: str = MAIN_GAP) -> Spread | None:
    """The spread of the values that are defined, or None if none is.

    >>> spread([1.0, None, 2.0, 3.0])
    Spread(mean=2.0, sd=1.0, worst=3.0)
    """
    defined = [value for value in values if value is not None]
    worst = summarised(defined, name, "worst")
    if worst is None:
        return None
    sd = statistics.stdev(defined) if len(defined) > 1 else None
    return Spread(statistics.fmean(defined), sd, worst)


@dataclass(frozen=True)
class Standing:
    """A solver over all stages and seeds. `figures` has each indicator, and the seconds.

    Its `MAIN_GAP` takes each stage's own.
    """

    solver: str
    runs: int
    feasible_runs: int
    failed_runs: int
    figures: dict[str, Spread | None]

    @property
    def feasible_share(self) -> float:
        return self.feasible_runs / self.runs


def solver_names(stages: Sequence[StageScore]) -> list[str]:
    return list(dict.fromkeys(run.solver for stage in stages[:1] for run in stage.runs))


def standings(stages: Sequence[StageScore]) -> list[Standing]:
    return [_standing(name, stages) for name in solver_names(stages)]


def gap_kind(stages: Sequence[StageScore]) -> str:
    """What the stages' main gaps measure: "hypervolume", "cost", or "hypervolume or cost"."""
    kinds = sorted({stage.main_gap.removesuffix("_gap") for stage in stages}, reverse=True)
    return " or ".join(kinds) or "hypervolume"


def _standing(name: str, stages: Sequence[StageScore]) -> Standing:
    runs = [run for stage in stages for run in stage.runs_of(name)]
    main_gap = spread(gap for stage in stages for gap in gaps_on(stage, name))
    figures = {i: spread((getattr(run.indicators, i) for run in runs), i) for i in INDICATORS}
    return Standing(
        name,
        len(runs),
        sum(run.is_feasible for run in runs),
        sum(run.has_failed for run in runs),
        figures | {MAIN_GAP: main_gap, "seconds": spread(run.seconds for run in runs)},
    )


def gaps_on(stage: StageScore, solver: str) -> list[float]:
    """The solver's main gap for each seed; none where the reference has no volume."""
    gaps = map(stage.gap_of, stage.runs_of(solver))
    return [gap for gap in gaps if gap is not None]


def gaps_by_stage(stages: Sequence[StageScore], solver: str) -> list[float]:
    """The mean over the seeds, on each stage that has a gap. All solvers have the same stages."""
    return [statistics.fmean(gaps) for stage in stages if (gaps := gaps_on(stage, solver))]


@dataclass(frozen=True)
class Duel:
    """Two solvers, stage by stage. `p` is None if they never differ."""

    first: str
    second: str
    wins: int
    ties: int
    losses: int
    p: float | None
    adjusted_p: float | None
    winner: str | None


def duels(stages: Sequence[StageScore]) -> list[Duel]:
    """Wilcoxon's signed-rank test for each pair of solvers, with Holm's correction."""
    gaps = {name: gaps_by_stage(stages, name) for name in solver_names(stages)}
    leads = {
        (first, second): [
            round(theirs - ours, _DECIMALS)
            for ours, theirs in zip(gaps[first], gaps[second], strict=True)
        ]
        for first, second in combinations(gaps, 2)
    }
    tests = {pair: signed_rank_test(lead) for pair, lead in leads.items() if any(lead)}
    adjusted = dict(zip(tests, holm([p for p, _ in tests.values()]), strict=True))
    found = []
    for pair, lead in leads.items():
        p, first_leads = tests.get(pair, (None, False))
        winner = pair[not first_leads] if adjusted.get(pair, 1) < LEVEL else None
        wins, ties = sum(step > 0 for step in lead), lead.count(0)
        found.append(
            Duel(*pair, wins, ties, len(lead) - wins - ties, p, adjusted.get(pair), winner)
        )
    return found
