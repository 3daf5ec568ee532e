"""The one report object that every renderer reads."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

from bss.briefing import Candidate
from bss.front import Front, Plan, Point, unproven
from bss.horizon import HorizonRun
from bss.replay import Ledger
from bss.stage import Stage
from validate.findings import FrontCheck
from validate.gap.intervals import Interval
from validate.indicators import Indicators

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
)
MORE_IS_BETTER = ("exact_points", "exact_share", "coverage_of_reference")


class Severity(IntEnum):
    """What an outcome does to the run; the values are exit codes."""

    FINE = 0
    CHECK_FAILED = 1
    SOLVER_FAILED = 3


@dataclass(frozen=True)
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
    plans: tuple[Plan, ...] = ()
    indicators: Indicators | None = None
    intervals: Mapping[str, Interval | None] | None = None
    proves: bool = False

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

    @property
    def answered(self) -> list[Run]:
        return [run for run in self.runs if run.failure is None]

    @property
    def check(self) -> FrontCheck:
        """Every plan of every seed."""
        return FrontCheck(tuple(p for run in self.runs if run.check for p in run.check.plans))

    def indicator(self, name: str, how: Statistic = "median") -> float | None:
        """One of `INDICATORS` over the seeds."""
        return summarised([getattr(run.indicators, name) for run in self.answered], name, how)

    def interval(self, name: str, how: Statistic = "median") -> Interval | None:
        """Where the gap to the true front lies, if the reference is unproven but bounded."""
        intervals = [(run.intervals or {}).get(name) for run in self.answered]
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

    @property
    def points(self) -> tuple[Point, ...]:
        return tuple(plan.point for plan in self.plans)


@dataclass(frozen=True)
class StageReport:
    """`ranking` and `start_min` come from a scenario; a lone stage has neither."""

    number: int
    stage: Stage
    digest: str
    reference: Reference
    solvers: tuple[SolverReport, ...]
    outcomes: tuple[Outcome, ...]
    start_min: float | None = None
    ranking: tuple[Candidate, ...] = ()

    def solver(self, name: str) -> SolverReport:
        return {report.name: report for report in self.solvers}[name]


@dataclass(frozen=True)
class Report:
    """A gap report. It has fewer `stages` than `stage_count` only if the run was cut short.

    `horizon` is set once a scenario has finished; `without_trucks` if it has observed flows.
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

    @property
    def finished(self) -> bool:
        return len(self.stages) == self.stage_count

    @property
    def problems(self) -> list[tuple[StageReport, Outcome]]:
        """Every failed outcome, the gravest first."""
        failed = [(s, outcome) for s in self.stages for outcome in s.outcomes if not outcome.passed]
        return sorted(failed, key=lambda problem: -problem[1].severity)

    @property
    def passed(self) -> bool:
        return self.finished and not self.problems

    @property
    def exit_code(self) -> int:
        if not self.finished:
            return int(Severity.SOLVER_FAILED)
        return int(max((outcome.severity for _, outcome in self.problems), default=Severity.FINE))
