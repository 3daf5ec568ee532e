"""The one report object that every renderer reads."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from operator import attrgetter
from typing import Any

from bss.front import OBJECTIVE_TOLERANCE, Front, Plan, Point, unproven
from bss.horizon.replay import Ledger
from bss.horizon.rolling import HorizonRun
from bss.horizon.stage_setup import Candidate
from bss.notebook_html import Shown
from bss.stage import Objective, Stage
from bss.text import clipped, counted
from validate.findings import FrontCheck
from validate.gap.history_entry import Entry
from validate.gap.intervals import Interval
from validate.gap.provenance import likeness
from validate.gap.quiet import asks_for_bikes, first_stop_can_earn
from validate.gap.ranking import (
    WORST_VALUES,
    Fault,
    Rank,
    RunScore,
    Statistic,
    mean_rank,
    summarised,
)
from validate.indicators import Indicators, best_satisfaction, measure, measure_total

INDICATORS = tuple(WORST_VALUES)
MOST_STAGES_IN_FULL = 10


class Severity(IntEnum):
    """What an outcome does to the run; the values are exit codes."""

    FINE = 0
    CHECK_FAILED = 1
    SOLVER_FAILED = 3


@dataclass(frozen=True, slots=True)
class Outcome:
    """One check or gate of one solver on one stage, and how it went.

    Attributes
    ----------
    solver, check : str
        The solver's name, and what was asked of it, such as "hypervolume gap".
    message : str
        The result in words.
    better_plan : `bss.Plan` or None
        For a failure, a plan that the solver should have matched.
    is_gate : bool
        Whether it comes from `Gates` or a baseline.
    """

    solver: str
    check: str
    severity: Severity
    message: str
    better_plan: Plan | None = None
    is_gate: bool = False

    @property
    def passed(self) -> bool:
        """Whether the check or the gate holds."""
        return self.severity is Severity.FINE


@dataclass(frozen=True)
class Run:
    """One solver on one stage with one seed.

    Attributes
    ----------
    seed : int
        Its seed.
    failure : str or None
        Why it gave no answer. It then has no `front`, `check` or `plans`.
    front : `bss.Front` or None
        The answer as the solver gave it.
    check : `FrontCheck` or None
        What the checker found in that answer.
    plans : tuple of `bss.Plan`
        Its feasible, non-dominated plans, at the checker's values.
    indicators : `Indicators` or None
        How far those are from the reference.
    total : float or None
        Under the objective "total", the least total of a feasible plan.
    best : `bss.Plan` or None
        The plan with that total.
    """

    seed: int
    failure: str | None = None
    front: Front | None = None
    check: FrontCheck | None = None
    plans: tuple[Plan, ...] = field(default=(), repr=False)
    indicators: Indicators | None = None
    intervals: Mapping[str, Interval | None] | None = None
    proves: bool = False  # whether its solver's claims are believed
    is_cached: bool = False
    is_kept: bool = False
    is_proof: bool = False  # whether it settles the stage
    best: Plan | None = field(default=None, repr=False)
    total: float | None = None

    @property
    def stored_front(self) -> Front:
        """The front as it is written to a file, which holds only the claims of a prover."""
        assert self.front is not None
        return self.front if self.proves else unproven(self.front)

    @property
    def points(self) -> tuple[Point, ...]:
        """The cost and satisfaction of each of its `plans`."""
        return tuple(plan.point for plan in self.plans)

    @property
    def seconds(self) -> float | None:
        """The time spent solving."""
        return self.front.seconds if self.front else None


@dataclass(frozen=True)
class SolverReport:
    """One solver on one stage, over all seeds.

    Attributes
    ----------
    name : str
        The solver's name or label.
    runs : tuple of `Run`
        One for each seed.
    """

    name: str
    runs: tuple[Run, ...]

    def __repr__(self) -> str:
        return f"<Report of solver {clipped(self.name)!r}: {counted(len(self.runs), 'run')}>"

    @property
    def answered(self) -> list[Run]:
        return [run for run in self.runs if run.failure is None]

    @property
    def check(self) -> FrontCheck:
        """The checks of every plan of every seed."""
        return FrontCheck(tuple(p for run in self.runs if run.check for p in run.check.plans))

    def indicator(self, name: str, how: Statistic = "median") -> float | None:
        """One of the `Indicators`, as the "median" or the "worst" over the seeds.

        A seed that lacks it counts as the worst. None means undefined or infinite.
        """
        values = [run.indicators.ranked(name) if run.indicators else None for run in self.runs]
        return _over_seeds(values, name, how)

    def interval(self, name: str, how: Statistic = "median") -> Interval | None:
        """Where the gap to the true front lies, if the reference is unproven but bounded."""
        intervals = [(run.intervals or {}).get(name) for run in self.runs]
        low, high = (
            _over_seeds([i[end] if i else None for i in intervals], name, how) for end in (0, 1)
        )
        return None if low is None else (low, math.inf if high is None else high)

    def total(self, how: Statistic = "median") -> float | None:
        """A run's least total, as the "median" or the "worst" over the seeds."""
        return _over_seeds([run.total for run in self.runs], "total_gap", how)


def _over_seeds(values: Sequence[float | None], indicator: str, how: Statistic) -> float | None:
    if all(value is None for value in values):
        return None
    worst = WORST_VALUES[indicator]
    value = summarised([worst if each is None else each for each in values], indicator, how)
    return None if value == math.inf else value


@dataclass(frozen=True)
class Reference:
    """What the gaps are measured against: a proven front, or else the best plans of all runs.

    Attributes
    ----------
    solver : str
        The solver that was asked for it.
    run : `Run`
        That solver's own run.
    proven : bool
        Whether the front is proven complete, or under the objective "total" the plan optimal.
    plans : tuple of `bss.Plan`
        By rising cost. Under the objective "total" there is only one.
    bound : tuple of (float, float) or None
        For an unproven front: points of cost and satisfaction, one of which matches or beats each
        feasible plan.
    confirmed_by : str or None
        The other exact method, if a cross-check agreed.
    objective : str
        The stage's: "front" or "total".
    total, lower_bound : float or None
        Under the objective "total": the plan's total, and a number that no total is below.
    """

    solver: str
    run: Run
    proven: bool
    plans: tuple[Plan, ...]
    bound: tuple[Point, ...] | None = None
    confirmed_by: str | None = None
    objective: Objective = "front"
    total: float | None = None
    lower_bound: float | None = None

    def __repr__(self) -> str:
        status = "proven" if self.proven else "not proven"
        return (
            f"<Reference by {clipped(self.solver)}: {counted(len(self.plans), 'plan')}, {status}>"
        )

    @property
    def points(self) -> tuple[Point, ...]:
        """The cost and satisfaction of each of its `plans`."""
        return tuple(plan.point for plan in self.plans)

    @property
    def title(self) -> str:
        """Its name in a chart's legend."""
        if not self.proven:
            return f"best known {self.objective}"
        return f"proven {'optimum' if self.objective == 'total' else 'front'} ({self.solver})"

    @property
    def main_gap(self) -> str:
        """The indicator to lead with. Hypervolume says little of a front that is one plan."""
        if self.objective == "total":
            return "total_gap"
        is_one_plan = (
            len(self.plans) == 1
            and self.plans[0].routes
            and self.plans[0].cost > OBJECTIVE_TOLERANCE
        )
        return "cost_gap" if is_one_plan else "hypervolume_gap"


@dataclass(frozen=True, slots=True)
class StageScore:
    """A stage's results without its plans, which is all that is kept of most stages of a large set.

    Attributes
    ----------
    number : int
        The stage's place in the report, from 1.
    name : str
        The stage's name.
    proven : bool
        Whether its reference is proven.
    outcomes : tuple of `Outcome`
        Every check and gate.
    """

    number: int
    name: str
    label: str | None
    proven: bool
    is_cached: bool
    has_plans: bool
    runs: tuple[RunScore, ...]
    outcomes: tuple[Outcome, ...]
    main_gap: str
    likeness: str  # the same for the stages of a set that are copies of one problem
    total: float | None = None
    lower_bound: float | None = None
    is_void: bool = False  # nothing to measure: no plan earns anything, and no truck need move

    @property
    def has_one_objective(self) -> bool:
        return self.main_gap == "total_gap"

    @property
    def is_measured(self) -> bool:
        """Whether any run has a main gap that belongs in a mean."""
        return any(self.counts(run) and self.gap_of(run) is not None for run in self.runs)

    def gap_of(self, run: RunScore) -> float | None:
        """Its main gap, as it counts in a mean."""
        return run.counted(self.main_gap)

    def counts(self, run: RunScore) -> bool:
        """Whether a run belongs in a mean. With nothing to measure, it can only count against."""
        rank = run.rank(self.main_gap)
        return not self.is_void or rank.is_faulty or bool(rank.shortfall)

    def fault_of(self, solver: str) -> Fault | None:
        """That of the solver's worst run."""
        return max(self.runs_of(solver), key=lambda run: run.rank(self.main_gap)).fault

    def rank_of(self, solver: str) -> Rank:
        """The solver's place by the main gap, as the mean over its seeds."""
        return mean_rank(run.rank(self.main_gap) for run in self.runs_of(solver))

    @property
    def severity(self) -> Severity:
        return max((outcome.severity for outcome in self.outcomes), default=Severity.FINE)

    def runs_of(self, solver: str) -> list[RunScore]:
        return [run for run in self.runs if run.solver == solver]


@dataclass(frozen=True)
class StageReport(Shown):
    """Every solver on one stage, against its reference.

    Attributes
    ----------
    number : int
        The stage's place in the report, from 1.
    stage : `bss.Stage`
        The problem that was solved.
    reference : `Reference`
        The proven or the best known front.
    solvers : tuple of `SolverReport`
        Each solver's runs. `solver` finds one by its name.
    outcomes : tuple of `Outcome`
        Every check and gate.
    start_min : float or None
        In a scenario, the minutes from the horizon's start to the stage's.
    label : str or None
        In a set, the stage's name there.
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

    def solver(self, name: str) -> SolverReport:
        """The runs of the solver with this name."""
        return {report.name: report for report in self.solvers}[name]

    @property
    def levels(self) -> tuple[float, ...]:
        """Satisfaction less cost, at the reference's total and at a lower bound below it."""
        totals = dict.fromkeys((self.reference.total, self.reference.lower_bound))
        if self.reference.total is None:
            return ()
        return tuple(self.stage.full_satisfaction - total for total in totals if total is not None)

    @property
    def is_quiet(self) -> bool:
        """Whether it is certain that no plan earns anything."""
        reference = self.reference
        if best_satisfaction(reference.points) > 0:
            return False
        if reference.objective == "total" and reference.plans:
            # The least total may be that of staying at home, though there is something to earn.
            return not first_stop_can_earn(self.stage)
        return (
            reference.proven
            or (reference.bound is not None and best_satisfaction(reference.bound) <= 0)
            or not (self.stage.trucks and asks_for_bikes(self.stage))
        )

    @cached_property
    def score(self) -> StageScore:
        reference = self.reference
        return StageScore(
            self.number,
            self.label or self.stage.name,
            self.label,
            reference.proven,
            reference.run.is_cached,
            bool(reference.plans),
            tuple(self._scored(solver.name, run) for solver in self.solvers for run in solver.runs),
            self.outcomes,
            reference.main_gap,
            self.digest if self.label is None else likeness(self.stage),
            reference.total,
            reference.lower_bound,
            not any(plan.routes for plan in reference.plans) and self.is_quiet,
        )

    def _scored(self, solver: str, run: Run) -> RunScore:
        reference = self.reference
        fault: Fault | None = None
        if run.check is None:
            fault = "FAILED"
        elif not run.check.feasible:
            fault = "INFEASIBLE"
        elif not run.plans and (reference.plans or not reference.proven):
            fault = "NO PLAN"
        found = run.indicators or indicators_of(run, self.stage, reference)
        _, at_most = (run.intervals or {}).get("total_gap") or (None, found.total_gap)
        checks = run.check.plans if run.check else ()
        misreports = any(plan.feasible and not plan.passed for plan in checks)
        return RunScore(solver, run.seed, fault, run.seconds, found, run.total, at_most, misreports)


def indicators_of(run: Run, stage: Stage, reference: Reference) -> Indicators:
    if stage.objective == "total":
        return measure_total(stage, run.total, reference.total)
    return measure(run.points, reference.points)


@dataclass(frozen=True)
class Report(Shown):
    """Whether some solvers' plans are feasible, and how far they are from a reference.

    `gap_report` makes one, and `write_report` writes its files.

    Attributes
    ----------
    name : str
        The name of the stage, set or scenario.
    stages : tuple of `StageReport`
        The results of each stage.
    stage_count : int
        How many stages the input has. Fewer are done only if the run was cut short.
    is_set : bool
        Whether the stages are independent, and not those of one horizon.
    horizon : `HorizonRun` or None
        What came of the plans that were followed, once a scenario has finished.
    without_trucks : `Ledger` or None
        What the riders would have met with no trucks, if a scenario has observed flows.
    notes : tuple of str
        Remarks on the run.
    digest : str
        The SHA-256 of the input's content.
    versions, settings : dict
        The versions of Python and the libraries; the solvers, seeds, limits and gates.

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
    scored_only: tuple[StageScore, ...] = ()  # the stages that were written and let go of
    history: tuple[Entry, ...] = ()

    def __repr__(self) -> str:
        result = f"failed with {counted(len(self.problems), 'problem')}"
        result = "passed" if self.passed else result if self.finished else f"{self.done} done"
        return f"<Report {clipped(self.name)!r}: {counted(self.stage_count, 'stage')}, {result}>"

    @cached_property
    def scores(self) -> list[StageScore]:
        """Every stage that is done, in order."""
        scores = [*(stage.score for stage in self.stages), *self.scored_only]
        return sorted(scores, key=attrgetter("number"))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is inconsistent in the input."""
        return self.misfits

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
        """Every failed outcome with its stage, the gravest first."""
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

    def badness(stage: StageReport) -> tuple[Severity, Rank]:
        score = stage.score
        return score.severity, max((run.rank(score.main_gap) for run in score.runs), default=Rank())

    worst = sorted(stages, key=badness, reverse=True)[:MOST_STAGES_IN_FULL]
    return sorted(worst, key=attrgetter("number"))
