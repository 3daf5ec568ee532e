"""Running a design: each solver's own horizon, then the stages that all of them share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from multiprocessing.pool import ThreadPool
from operator import itemgetter
from typing import TypeVar

from bss import Front, Limits, Plan, SolverError, Stage
from bss.briefing import Briefing, stage_count
from bss.choice import most_satisfaction
from bss.horizon import roll
from bss.replay import has_observed_flows, without_trucks
from validate.gap.judge import Panel, judge
from validate.gap.report import Run, StageReport
from validate.solving.entrant import Entrant
from validate.study.answers import Answers
from validate.study.design import Contender, Design, Setting
from validate.study.results import SettingResult, Study, Trial

# A thread here only waits for a worker, so there may be many more of them than cores.
MOST_AT_ONCE = 256

Result = TypeVar("Result")


def run_study(
    design: Design, answers: Answers, progress: Callable[[str], None] | None = None
) -> Study:
    """Solve, check and measure. The result does not depend on the order in which jobs end."""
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
        say(f"{next(done)} of {total} stages done, {len(answers.reused)} from earlier runs")
        return run

    def trial(setting: Setting, contender: Contender, seed: int) -> Trial:
        runs = []

        def decide(briefing: Briefing) -> Plan | None:
            runs.append(answer(setting, briefing, contender, seed))
            return most_satisfaction(runs[-1].plans)

        horizon = roll(setting.scenario, decide)
        return Trial(contender.name, seed, horizon, tuple(runs), untouched.get(setting.label))

    say(f"0 of {total} stages done")
    trials = _at_once(trial, [(s, *entry) for s in design.settings for entry in entries])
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
    _at_once(answer, shared)
    say("measuring the fronts")
    results = [
        replace(
            r, stages=tuple(_judged(design, answers, b) for b in _reference_briefings(design, r))
        )
        for r in results
    ]
    answers.forget_own_solvers()
    return Study(design, tuple(results))


def _at_once(function: Callable[..., Result], calls: Sequence[tuple[object, ...]]) -> list[Result]:
    """The results in the calls' order. The first failure, or Ctrl-C, does not wait for the rest."""
    with ThreadPool(min(len(calls), MOST_AT_ONCE)) as pool:
        numbered = pool.imap_unordered(lambda i: (i, function(*calls[i])), range(len(calls)))
        return [result for _, result in sorted(numbered, key=lambda pair: pair[0])]


def _reference_briefings(design: Design, result: SettingResult) -> list[Briefing]:
    return [run.briefing for run in result.trials_of(design.reference.name)[0].horizon.stages]


def _judged(design: Design, answers: Answers, briefing: Briefing) -> StageReport:
    """The stage's gap report, from answers that are all in."""

    def answering(contender: Contender) -> Entrant:
        def solver(stage: Stage, limits: Limits) -> Front:
            front = answers.run(stage, contender, limits.seed).front
            assert front is not None  # or `answers.run` would have raised
            return front

        return replace(contender.entrant, solver=solver)

    present = design.contenders if design.shares_stage(briefing.number) else ()
    seeds = max((contender.seeds for contender in design.contenders), key=len)
    panel = Panel(
        answering(design.reference), tuple(map(answering, present)), seeds, Limits(), None
    )
    report = judge(briefing.stage, briefing.number, panel)
    return replace(report, start_min=briefing.start_min, ranking=briefing.ranking)
