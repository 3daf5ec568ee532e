"""Each solver over all the stages of a report, and whether two of them differ."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

from validate.gap.ranking import Rank, RunScore, mean_rank, summarised
from validate.gap.report import INDICATORS, StageScore
from validate.significance import LEVEL, holm, signed_rank_test

MAIN_GAP = "main_gap"
TOTAL_GAP_AT_MOST = "total_gap_at_most"


@dataclass(frozen=True)
class Spread:
    """One figure over many runs. The standard deviation `sd` takes two, and a finite mean."""

    mean: float
    sd: float | None
    worst: float
    median: float


def spread(values: Iterable[float | None], name: str = MAIN_GAP) -> Spread | None:
    """The spread of the values that are defined, or None if none is.

    >>> spread([1.0, None, 2.0, 3.0])
    Spread(mean=2.0, sd=1.0, worst=3.0, median=2.0)
    """
    defined = [value for value in values if value is not None]
    worst = summarised(defined, name, "worst")
    if worst is None:
        return None
    sd = statistics.stdev(defined) if len(defined) > 1 and worst < math.inf else None
    return Spread(statistics.fmean(defined), sd, worst, statistics.median(defined))


@dataclass(frozen=True)
class Standing:
    """A solver over all stages and seeds. `figures` has each indicator, and the seconds.

    Its `MAIN_GAP` takes each stage's own, and `TOTAL_GAP_AT_MOST` is the gap to the bounds.
    The indicators are over the `counted_runs`, of which the `best_runs` have a main gap of 0.
    """

    solver: str
    runs: int
    feasible_runs: int
    counted_runs: int
    best_runs: int
    figures: dict[str, Spread | None]
    misreported_runs: int

    @property
    def feasible_share(self) -> float:
        return self.feasible_runs / self.runs


def solver_names(stages: Sequence[StageScore]) -> list[str]:
    return list(dict.fromkeys(run.solver for stage in stages[:1] for run in stage.runs))


def standings(stages: Sequence[StageScore]) -> list[Standing]:
    return [_standing(name, stages) for name in solver_names(stages)]


def gap_kind(stages: Sequence[StageScore]) -> str:
    """What the stages' main gaps measure: "total", "hypervolume", "cost", or several with "or"."""
    kinds = sorted({stage.main_gap.removesuffix("_gap") for stage in stages}, reverse=True)
    return " or ".join(kinds) or "hypervolume"


def _standing(name: str, stages: Sequence[StageScore]) -> Standing:
    runs = [run for stage in stages for run in stage.runs_of(name)]
    counted = [(s, run) for s in stages for run in s.runs_of(name) if s.counts(run)]
    main_gaps = [stage.gap_of(run) for stage, run in counted]
    figures = {i: spread((run.counted(i) for _, run in counted), i) for i in INDICATORS} | {
        MAIN_GAP: spread(main_gaps),
        TOTAL_GAP_AT_MOST: spread(gap_to_bound(run) for _, run in counted),
        "seconds": spread(run.seconds for run in runs),
    }
    feasible = sum(run.is_feasible for run in runs)
    misreported = sum(run.misreports for run in runs)
    best = main_gaps.count(0)
    return Standing(name, len(runs), feasible, len(counted), best, figures, misreported)


def gap_to_bound(run: RunScore) -> float | None:
    """The most that its total gap can be, as that counts in a mean."""
    gap = run.counted("total_gap")
    return gap if gap in (None, math.inf) else run.total_gap_at_most


def gaps_on(stage: StageScore, solver: str) -> list[float]:
    """The solver's main gap for each seed; none for a sound run with nothing to measure."""
    gaps = map(stage.gap_of, stage.runs_of(solver))
    return [gap for gap in gaps if gap is not None]


def gaps_by_stage(stages: Sequence[StageScore], solver: str) -> list[float]:
    """The mean over the seeds, on each stage on which the solver has a gap."""
    counted = (stage for stage in stages if any(map(stage.counts, stage.runs_of(solver))))
    return [statistics.fmean(gaps) for stage in counted if (gaps := gaps_on(stage, solver))]


def distinct_problems(stages: Sequence[StageScore]) -> list[list[StageScore]]:
    """The stages, with the copies of each problem together."""
    groups: dict[str, list[StageScore]] = {}
    for stage in stages:
        groups.setdefault(stage.likeness, []).append(stage)
    return list(groups.values())


@dataclass(frozen=True)
class PairedComparison:
    """Two solvers, stage by stage. `p` is None if they never differ."""

    first: str
    second: str
    wins: int
    ties: int
    losses: int
    p: float | None
    adjusted_p: float | None
    winner: str | None


def paired_comparisons(stages: Sequence[StageScore]) -> list[PairedComparison]:
    """Wilcoxon's signed-rank test for each pair of solvers, with Holm's correction.

    Copies of a stage count once, with the mean of their runs.
    """
    problems = distinct_problems([stage for stage in stages if stage.is_measured])
    ranks = {
        name: [mean_rank(stage.rank_of(name) for stage in copies) for copies in problems]
        for name in solver_names(stages)
    }
    margins = {
        (a, b): (_margins(ranks[a], ranks[b]), _margins(ranks[b], ranks[a]))
        for a, b in combinations(ranks, 2)
    }
    tests = {pair: signed_rank_test(*sides) for pair, sides in margins.items() if any(sides)}
    adjusted = dict(zip(tests, holm([p for p, _ in tests.values()]), strict=True))
    found = []
    for pair, (wins, losses) in margins.items():
        p, first_leads = tests.get(pair, (None, False))
        winner = pair[not first_leads] if adjusted.get(pair, 1) < LEVEL else None
        ties = len(problems) - len(wins) - len(losses)
        found.append(
            PairedComparison(*pair, len(wins), ties, len(losses), p, adjusted.get(pair), winner)
        )
    return found


def _margins(ours: Sequence[Rank], theirs: Sequence[Rank]) -> list[Rank]:
    """By how much ours is the better, wherever it is."""
    return [lead for lead in map(Rank.less, theirs, ours) if lead > Rank()]
