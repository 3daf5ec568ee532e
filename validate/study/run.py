"""Running a design: each solver's own horizon, then the stages that all of them share."""

import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from operator import itemgetter

from bss import Limits, Plan, SolverError, Stage
from bss.horizon.choice import best_plan
from bss.horizon.replay import has_observed_flows, without_trucks
from bss.horizon.rolling import roll
from bss.horizon.stage_setup import StageSetup, stage_count
from validate.gap.judge import Panel, judge
from validate.gap.report import Run, StageReport
from validate.running.runner import Runner
from validate.study.design import Design, Setting, StudiedSolver
from validate.study.results import SettingResult, Study, Trial


class _Answers:
    """Each distinct job is asked for once, however many horizons lead to it."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._runs: dict[str, Run] = {}
        self._lock = threading.Lock()
        self._turns: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)

    def run(self, stage: Stage, studied: StudiedSolver, seed: int) -> Run:
        """The solver's checked answer. Raises `SolverError` if it gives none."""
        asked = (studied.solver, stage, Limits(seed, studied.time_limit_s))
        key = self._runner.job(*asked).key
        with self._lock:
            turn = self._turns[key]
        with turn:
            if key not in self._runs:
                self._runs[key] = self._runner.run(*asked)
        if (failure := self._runs[key].failure) is not None:
            raise SolverError(failure)
        return self._runs[key]


def run_study(
    design: Design, runner: Runner, progress: Callable[[str], None] | None = None
) -> Study:
    """Solve, check and measure. The result does not depend on the order in which jobs end."""
    answers = _Answers(runner)
    say = progress or (lambda message: None)
    # Seed by seed, so that a solver that cannot run at all fails early.
    entries = sorted(((s, seed) for s in design.solvers for seed in s.seeds), key=itemgetter(1))
    numbers = [n for s in design.settings for n in range(1, stage_count(s.scenario) + 1)]
    total = len(entries) * (len(numbers) + sum(map(design.shares_stage, numbers)))
    done = count(1)
    untouched = {
        setting.label: without_trucks(setting.scenario)
        for setting in design.settings
        if has_observed_flows(setting.scenario)
    }

    def answer(setting: Setting, setup: StageSetup, studied: StudiedSolver, seed: int) -> Run:
        try:
            run = answers.run(setup.stage, studied, seed)
        except SolverError as error:
            where = f"{design.key} = {setting.label}, " if setting.label else ""
            place = f"{where}{studied.name}, seed {seed}, stage {setup.number}"
            raise SolverError(f"{place}: {error}") from None
        say(f"{next(done)} of {total} stages done, {len(runner.reused)} from earlier runs")
        return run

    def trial(setting: Setting, studied: StudiedSolver, seed: int) -> Trial:
        runs = []

        def decide(setup: StageSetup) -> Plan | None:
            runs.append(answer(setting, setup, studied, seed))
            return best_plan(setup.stage, runs[-1].plans)

        horizon = roll(setting.scenario, decide)
        return Trial(studied.name, seed, horizon, tuple(runs), untouched.get(setting.label))

    say(f"0 of {total} stages done")
    trials = list(runner.map(trial, [(s, *entry) for s in design.settings for entry in entries]))
    results = [
        SettingResult(setting, tuple(trials[i * len(entries) : (i + 1) * len(entries)]), ())
        for i, setting in enumerate(design.settings)
    ]
    shared = [
        (result.setting, setup, *entry)
        for result in results
        for setup in _reference_setups(design, result)
        if design.shares_stage(setup.number)
        for entry in entries
    ]
    list(runner.map(answer, shared))
    say("measuring the fronts")
    results = [
        replace(r, stages=tuple(_judged(design, answers, b) for b in _reference_setups(design, r)))
        for r in results
    ]
    runner.forget(ours_too=False)
    return Study(design, tuple(results))


def _reference_setups(design: Design, result: SettingResult) -> list[StageSetup]:
    return [run.setup for run in result.trials_of(design.reference.name)[0].horizon.stages]


def _judged(design: Design, answers: _Answers, setup: StageSetup) -> StageReport:
    """The stage's gap report, from answers that are all in."""
    present = design.solvers if design.shares_stage(setup.number) else ()
    seeds = max((studied.seeds for studied in design.solvers), key=len)
    solvers = tuple(studied.solver for studied in present)
    panel = Panel(design.reference.solver, solvers, seeds, Limits(), None)
    entries = [*((c, seed) for c in present for seed in c.seeds), (design.reference, seeds[0])]
    runs = (answers.run(setup.stage, *entry) for entry in entries)
    report = judge(setup.stage, setup.number, panel, runs)
    return replace(report, start_min=setup.start_min, ranking=setup.ranking)
