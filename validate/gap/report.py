"""The one report object that every renderer reads."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from operator import attrgetter
from typing import Any, Literal

from bss.briefing import Candidate
from bss.front import OBJECTIVE_TOLERANCE, Front, Plan, Point, unproven
from bss.horizon import HorizonRun
from bss.replay import Ledger
from bss.stage import Stage
from bss.text import clipped, counted
from validate.findings import FrontCheck
from validate.gap.history_entry import Entry
from validate.gap.intervals import Interval
from validate.indicators import Indicators, measure

Statistic = Literal["median", "worst"]

INDICATORS = (
    "hypervolume_gap",
    "exact_points",
    "exact_share",
    "satisfaction_gap",
    "igd_plus",
    "additive_epsilon",
    "coverage_of_reference",
    "coverage_by_reference",
    "cost_gap",
)
MORE_IS_BETTER = ("exact_points", "exact_share", "coverage_of_reference")
MOST_STAGES_IN_FULL = 10


class Severity(IntEnum):
    """What an outcome does to the run; the values are exit codes."""

    FINE = 0
    CHECK_FAILED = 1
    SOLVER_FAILED = 3


@dataclass(frozen=True, slots=True)
class Outcome:
    """One thing that was asked of one solver on one stage, and how it went."""

    solver: str
    check: str
    severity: Severity
    message: str
    better_plan: Plan | None = None
    is_gate: bool = False

    @property
    def passed(self) -> bool:
        return self.severity is Severity.FINE


@dataclass(frozen=True)
class Run:
    """One seed of one solver. `plans` is its feasible front, at the checker's own values.

    A run with a `failure` gave no front, and so has nothing else.
    """

    seed: int
    failure: str | None = None
    front: Front | None = None
    check: FrontCheck | None = None
    plans: tuple[Plan, ...] = field(default=(), repr=False)
    indicators: Indicators | None = None
    intervals: Mapping[str, Interval | None] | None = None
    proves: bool = False
    is_cached: bool = False

    @property
    def stored_front(self) -> Front:
        """The front as it is written to a file, which says `complete` only of a proof."""
        assert self.front is not None
        return self.front if self.proves else unproven(self.front)

    @property
    def points(self) -> tuple[Point, ...]:
        return tuple(plan.point for plan in self.plans)

    @property
    def seconds(self) -> float | None:
        return self.front.seconds if self.front else None


def summarised(values: Sequence[float | None], indicator: str, how: Statistic) -> float | None:
    """The median or the worst of an indicator's values; None if there is none."""
    defined = [value for value in values if value is not None]
    if not defined:
        return None
    if how == "median":
        return statistics.median(defined)
    return min(defined) if indicator in MORE_IS_BETTER else max(defined)


@dataclass(frozen=True)
class SolverReport:
    """One solver on one stage, over all seeds."""

    name: str
    runs: tuple[Run, ...]

    def __repr__(self) -> str:
        return f"<Report of solver {clipped(self.name)!r}: {counted(len(self.runs), 'run')}>"

    @property
    def answered(self) -> list[Run]:
        return [run for run in self.runs if run.failure is None]

    @property
    def check(self) -> FrontCheck:
        """Every plan of every seed."""
        return FrontCheck(tuple(p for run in self.runs if run.check for p in run.check.plans))

    def indicator(self, name: str, how: Statistic = "median") -> float | None:
        """One of `INDICATORS` over the seeds."""
        values = [run.indicators.ranked(name) for run in self.answered if run.indicators]
        value = summarised(values, name, how)
        return None if value == math.inf else value

    def interval(self, name: str, how: Statistic = "median") -> Interval | None:
        """Where the gap to the true front lies, if the reference is unproven but bounded."""
        intervals = [(run.intervals or {}).get(name) for run in self.answered]
        if name == "cost_gap" and not all(intervals):  # some seed falls short of the best
            return None
        low, high = (summarised([i[end] for i in intervals if i], name, how) for end in (0, 1))
        return None if low is None or high is None else (low, high)


@dataclass(frozen=True)
class Reference:
    """What the gaps are measured against: a proven front, or else the best plans of all runs."""

    solver: str
    run: Run
    proven: bool
    plans: tuple[Plan, ...]
    bound: tuple[Point, ...] | None = None
    confirmed_by: str | None = None

    def __repr__(self) -> str:
        status = "proven" if self.proven else "not proven"
        return (
            f"<Reference by {clipped(self.solver)}: {counted(len(self.plans), 'plan')}, {status}>"
        )

    @property
    def points(self) -> tuple[Point, ...]:
        return tuple(plan.point for plan in self.plans)

    @property
    def main_gap(self) -> str:
        """The indicator to lead with. Hypervolume says little of a front that is one plan."""
        is_one_plan = (
            len(self.plans) == 1
            and self.plans[0].routes
            and self.plans[0].cost > OBJECTIVE_TOLERANCE
        )
        return "cost_gap" if is_one_plan else "hypervolume_gap"


@dataclass(frozen=True, slots=True)
class RunScore:
    """A run's figures. One that `has_failed` has the indicators of giving no plan."""

    solver: str
    seed: int
    has_failed: bool
    is_feasible: bool
    seconds: float | None
    indicators: Indicators


@dataclass(frozen=True, slots=True)
class StageScore:
    """What the summaries need of a stage. It is small enough to keep for thousands."""

    number: int
    name: str
    label: str | None
    proven: bool
    is_cached: bool
    has_plans: bool
    runs: tuple[RunScore, ...]
    outcomes: tuple[Outcome, ...]
    main_gap: str

    def gap_of(self, run: RunScore) -> float | None:
        """Its main gap. Falling short of the best satisfaction counts as a cost gap of 100%."""
        gap = run.indicators.ranked(self.main_gap)
        return 1.0 if gap == math.inf else gap

    @property
    def severity(self) -> Severity:
        return max((outcome.severity for outcome in self.outcomes), default=Severity.FINE)

    def runs_of(self, solver: str) -> list[RunScore]:
        return [run for run in self.runs if run.solver == solver]


@dataclass(frozen=True)
class StageReport:
    """Every solver on one stage, against its `reference`.

    `ranking` and `start_min` come from a scenario, and `label` from a set.
    """

    number: int
    stage: Stage
    digest: str
    reference: Reference
    solvers: tuple[SolverReport, ...]
    outcomes: tuple[Outcome, ...]
    start_min: float | None = None
    ranking: tuple[Candidate, ...] = ()
    label: str | None = None

    def __repr__(self) -> str:
        name, solvers = clipped(self.label or self.stage.name), counted(len(self.solvers), "solver")
        result = "passed" if all(outcome.passed for outcome in self.outcomes) else "failed"
        return f"<Report of stage {self.number}, {name!r}: {solvers}, {result}>"

    def _repr_html_(self) -> str:
        from validate.render.notebook import stage_report_html

        return stage_report_html(self)

    def solver(self, name: str) -> SolverReport:
        """The runs of the solver with this name."""
        return {report.name: report for report in self.solvers}[name]

    @cached_property
    def score(self) -> StageScore:
        reference = self.reference
        runs = tuple(
            RunScore(
                solver.name,
                run.seed,
                run.failure is not None,
                # Giving no plan is a feasible answer only where none is known.
                bool(run.check and run.check.feasible and (run.plans or not reference.plans)),
                run.seconds,
                run.indicators or measure((), reference.points),
            )
            for solver in self.solvers
            for run in solver.runs
        )
        return StageScore(
            self.number,
            self.label or self.stage.name,
            self.label,
            reference.proven,
            reference.run.is_cached,
            bool(reference.plans),
            runs,
            self.outcomes,
            reference.main_gap,
        )


@dataclass(frozen=True)
class Report:
    """Whether some solvers' plans hold, and how far they are from a reference.

    `gap_report` makes one, and `write_report` writes its files.

    Parameters
    ----------
    name
        The name of the stage, set or scenario.
    digest
        The SHA-256 of the input's content.
    versions
        Those of Python and of the libraries.
    settings
        The solvers, seeds, limits and gates of the run.
    stage_count
        How many stages the input has. Fewer are done only if the run was cut short.
    stages
        For each, its `stage`, the `reference` front, and the `solvers` with their runs.
    horizon
        The plans that were followed and their effect, once a scenario has finished.
    without_trucks
        What the riders would have met with no trucks, if a scenario has observed flows.
    notes
        Remarks on the run.
    misfits
        What does not fit in the input.
    is_set
        Whether the stages are independent, and not those of one horizon.
    scored_only
        The figures of the stages that `bss gap` has written and let go of.
    history
        Earlier runs' gaps, if a history file was given.

    Examples
    --------
    >>> import bss, validate
    >>> def nearest(stage):
    ...     return [{}, {"1": ["D"]}]
    >>> report = validate.gap_report(bss.example_stage(), [nearest], reference="milp")
    >>> report
    <Report 'four-stations': 1 stage, passed>
    >>> report.stages[0].solver("nearest").indicator("exact_points")
    2
    """

    name: str
    digest: str
    versions: Mapping[str, str]
    settings: Mapping[str, Any]
    stage_count: int
    stages: tuple[StageReport, ...] = ()
    horizon: HorizonRun | None = None
    without_trucks: Ledger | None = None
    notes: tuple[str, ...] = ()
    misfits: tuple[str, ...] = ()
    is_set: bool = False
    scored_only: tuple[StageScore, ...] = ()
    history: tuple[Entry, ...] = ()

    def __repr__(self) -> str:
        result = f"failed with {counted(len(self.problems), 'problem')}"
        result = "passed" if self.passed else result if self.finished else f"{self.done} done"
        return f"<Report {clipped(self.name)!r}: {counted(self.stage_count, 'stage')}, {result}>"

    def _repr_html_(self) -> str:
        from validate.render.notebook import report_html

        return report_html(self)

    @cached_property
    def scores(self) -> list[StageScore]:
        """Every stage that is done, in order."""
        scores = [*(stage.score for stage in self.stages), *self.scored_only]
        return sorted(scores, key=attrgetter("number"))

    @property
    def done(self) -> int:
        """How many stages are done."""
        return len(self.stages) + len(self.scored_only)

    @property
    def finished(self) -> bool:
        """Whether every stage is done."""
        return self.done == self.stage_count

    @property
    def problems(self) -> list[tuple[StageReport | StageScore, Outcome]]:
        """Every failed outcome, the gravest first."""
        stages: list[StageReport | StageScore] = [*self.stages, *self.scored_only]
        failed = [(s, outcome) for s in stages for outcome in s.outcomes if not outcome.passed]
        return sorted(failed, key=lambda problem: (-problem[1].severity, problem[0].number))

    @property
    def passed(self) -> bool:
        """Whether it is finished, and has no problems."""
        return self.finished and not self.problems

    @property
    def exit_code(self) -> int:
        """That of `bss gap`: 0, or 1 for a failed check or gate, or 3 for a failed solver."""
        if not self.finished:
            return int(Severity.SOLVER_FAILED)
        return int(max((outcome.severity for _, outcome in self.problems), default=Severity.FINE))


def most_telling(stages: Sequence[StageReport]) -> list[StageReport]:
    """The stages of a set that are shown in full: the failed, then those with the largest gaps."""

    def badness(stage: StageReport) -> tuple[Severity, float]:
        gaps = (stage.score.gap_of(run) or 0.0 for run in stage.score.runs)
        return stage.score.severity, max(gaps, default=0.0)

    worst = sorted(stages, key=badness, reverse=True)[:MOST_STAGES_IN_FULL]
    return sorted(worst, key=attrgetter("number"))
