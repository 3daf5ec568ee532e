"""Running a design: each solver's own horizon, then the stages that all of them share."""

import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from operator import itemgetter

from bss import Limits, Plan, SolverError, Stage
from bss.briefing import Briefing, stage_count
from bss.choice import best_plan
from bss.horizon import roll
from bss.replay import has_observed_flows, without_trucks
from validate.gap.judge import Panel, judge
from validate.gap.report import Run, StageReport
from validate.running.runner import Runner
from validate.study.design import Contender, Design, Setting
from validate.study.results import SettingResult, Study, Trial


class _Answers:
    """Each distinct job is asked for once, however many horizons lead to it."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._runs: dict[str, Run] = {}
        self._lock = threading.Lock()
        self._turns: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)

    def run(self, stage: Stage, contender: Contender, seed: int) -> Run:
        """The contender's checked answer. Raises `SolverError` if it gives none."""
        asked = (contender.entrant, stage, Limits(seed, contender.time_limit_s))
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
    entries = sorted(((c, seed) for c in design.contenders for seed in c.seeds), key=itemgetter(1))
    numbers = [n for s in design.settings for n in range(1, stage_count(s.scenario) + 1)]
    total = len(entries) * (len(numbers) + sum(map(design.shares_stage, numbers)))
    done = count(1)
    untouched = {
        setting.label: without_trucks(setting.scenario)
        for setting in design.settings
        if has_observed_flows(setting.scenario)
    }

    def answer(setting: Setting, briefing: Briefing, contender: Contender, seed: int) -> Run:
        try:
            run = answers.run(briefing.stage, contender, seed)
        except SolverError as error:
            where = f"{design.key} = {setting.label}, " if setting.label else ""
            place = f"{where}{contender.name}, seed {seed}, stage {briefing.number}"
            raise SolverError(f"{place}: {error}") from None
        say(f"{next(done)} of {total} stages done, {len(runner.reused)} from earlier runs")
        return run

    def trial(setting: Setting, contender: Contender, seed: int) -> Trial:
        runs = []

        def decide(briefing: Briefing) -> Plan | None:
            runs.append(answer(setting, briefing, contender, seed))
            return best_plan(briefing.stage, runs[-1].plans)

        horizon = roll(setting.scenario, decide)
        return Trial(contender.name, seed, horizon, tuple(runs), untouched.get(setting.label))

    say(f"0 of {total} stages done")
    trials = list(runner.map(trial, [(s, *entry) for s in design.settings for entry in entries]))
    results = [
        SettingResult(setting, tuple(trials[i * len(entries) : (i + 1) * len(entries)]), ())
        for i, setting in enumerate(design.settings)
    ]
    shared = [
        (result.setting, briefing, *entry)
        for result in results
        for briefing in _reference_briefings(design, result)
        if design.shares_stage(briefing.number)
        for entry in entries
    ]
    list(runner.map(answer, shared))
    say("measuring the fronts")
    results = [
        replace(
            r, stages=tuple(_judged(design, answers, b) for b in _reference_briefings(design, r))
        )
        for r in results
    ]
    runner.forget(ours_too=False)
    return Study(design, tuple(results))


def _reference_briefings(design: Design, result: SettingResult) -> list[Briefing]:
    return [run.briefing for run in result.trials_of(design.reference.name)[0].horizon.stages]


def _judged(design: Design, answers: _Answers, briefing: Briefing) -> StageReport:
    """The stage's gap report, from answers that are all in."""
    present = design.contenders if design.shares_stage(briefing.number) else ()
    seeds = max((contender.seeds for contender in design.contenders), key=len)
    solvers = tuple(contender.entrant for contender in present)
    panel = Panel(design.reference.entrant, solvers, seeds, Limits(), None)
    entries = [*((c, seed) for c in present for seed in c.seeds), (design.reference, seeds[0])]
    runs = (answers.run(briefing.stage, *entry) for entry in entries)
    report = judge(briefing.stage, briefing.number, panel, runs)
    return replace(report, start_min=briefing.start_min, ranking=briefing.ranking)
