"""The one object that a study's report, tables and figures all read."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from bss.front import Plan, pareto_plans
from bss.horizon.replay import Ledger
from bss.horizon.rolling import HorizonRun
from validate.gap.ranking import Rank
from validate.gap.report import Run, Severity, SolverReport, StageReport, StageScore
from validate.planning.measures import Measures, measures
from validate.study.design import Design, Setting


@dataclass(frozen=True)
class Trial:
    """One run: a solver with one seed, following its own plans over the horizon."""

    solver: str
    seed: int
    horizon: HorizonRun
    stages: tuple[Run, ...]
    without_trucks: Ledger | None

    @property
    def cpu_s(self) -> float:
        return sum(run.seconds or 0.0 for run in self.stages)

    @property
    def fault(self) -> Rank:
        """Its place among runs, whatever they achieved: that of its worst stage."""
        return max(map(_fault, self.stages), default=Rank())

    @property
    def riders(self) -> Measures | None:
        """Table 5's measures; None if the scenario has no observed flows."""
        if self.without_trucks is None:
            return None
        return measures(self.horizon.ledger, self.without_trucks, self.horizon.distance_m)


def _fault(run: Run) -> Rank:
    """To give no plan counts as failing, as only a proof excuses it."""
    if run.check is not None and not run.check.feasible:
        return Rank(infeasible=1)
    return Rank() if run.plans or run.is_proof else Rank(failed=1)


@dataclass(frozen=True)
class SettingResult:
    """`stages` are those of the reference's horizon, with everyone who solved each of them."""

    setting: Setting
    trials: tuple[Trial, ...]
    stages: tuple[StageReport, ...]

    @property
    def label(self) -> str:
        return self.setting.label

    @property
    def without_trucks(self) -> Ledger | None:
        return self.trials[0].without_trucks

    def trials_of(self, solver: str) -> list[Trial]:
        return [trial for trial in self.trials if trial.solver == solver]

    def runs(self) -> Iterator[tuple[str, int, Run]]:
        """Every answer, with its solver and its stage's number. One may come twice."""
        for trial in self.trials:
            for number, run in enumerate(trial.stages, start=1):
                yield trial.solver, number, run
        for stage in self.stages:
            for solver in stage.solvers:
                for run in solver.runs:
                    yield solver.name, stage.number, run


@dataclass(frozen=True)
class Study:
    """A finished study."""

    design: Design
    results: tuple[SettingResult, ...]

    @property
    def solvers(self) -> list[str]:
        return [studied.name for studied in self.design.solvers]

    @property
    def shared_stages(self) -> list[StageScore]:
        return [stage.score for result in self.results for stage in result.stages if stage.solvers]

    @property
    def has_one_objective(self) -> bool:
        return all(setting.scenario.objective == "total" for setting in self.design.settings)

    @cached_property
    def problems(self) -> dict[str, Severity]:
        """What went wrong, in words."""
        found = {}
        for result in self.results:
            where = f"{self.design.key} = {result.label}, " if result.label else ""
            for solver, number, run in result.runs():
                place = f"{where}{solver}, seed {run.seed}, stage {number}"
                if run.check and run.check.faults:
                    found[f"{place}: {run.check.faults[0]}"] = Severity.CHECK_FAILED
                if run.front and run.front.timed_out and not run.front.plans:
                    found[f"{place}: ran out of time with no plan"] = Severity.SOLVER_FAILED
            for stage in result.stages:
                for outcome in stage.outcomes:
                    if outcome.better_plan is not None:
                        place = f"{where}{outcome.solver}, stage {stage.number}"
                        found[f"{place}: {outcome.message}"] = outcome.severity
        return found

    @property
    def exit_code(self) -> int:
        return int(max(self.problems.values(), default=Severity.FINE))


def pooled(solver: SolverReport) -> tuple[Plan, ...]:
    """The front of all of a solver's runs together, as in the paper's Table 4."""
    return pareto_plans(plan for run in solver.runs for plan in run.plans)
