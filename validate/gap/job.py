"""A gap report for a lone stage, a set of stages, or each stage of a scenario's horizon."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

from bss import Front, InputError, Limits, Plan, Scenario, Stage
from bss.consistency import misfits
from bss.errors import require_choice, require_count
from bss.files.disk import FilePath
from bss.horizon.choice import best_plan
from bss.horizon.replay import has_observed_flows, without_trucks
from bss.horizon.rolling import roll
from bss.horizon.stage_setup import StageSetup, stage_count
from validate.gap.baseline import Baseline, compare, read_baseline
from validate.gap.gates import Evidence, Gates, apply_gates
from validate.gap.history import add_to_history, require_history
from validate.gap.inputs import Given, StageSet, read_input
from validate.gap.judge import Panel, judge, with_advice_for
from validate.gap.provenance import digest, versions
from validate.gap.report import Outcome, Report, Run, Severity, StageReport, most_telling
from validate.render import notebook  # noqa: F401 (it registers the reports' HTML)
from validate.running.runner import Runner, pool_of
from validate.solving.builtin import PROVERS
from validate.solving.command import parse_command
from validate.solving.configured import (
    ConfiguredSolver,
    SolverChoice,
    configured_solver,
    configured_solvers,
    with_distinct_names,
)

DEFAULT_SOLVERS = ("pb-moead", "ortools")
PROOF_LIMITS_S = {"exact": 60.0, "milp": 600.0}
NO_GATES = Gates()


def gap_report(
    problem: Given,
    solvers: Sequence[SolverChoice] = DEFAULT_SOLVERS,
    *,
    commands: Mapping[str, str] | None = None,
    reference: SolverChoice = "exact",
    cross_check: bool = False,
    follow: str | None = None,
    seed: int = 0,
    seeds: int = 1,
    time_limit_s: float | None = None,
    reference_time_limit_s: float | None = None,
    options: Mapping[str, object] | None = None,
    gates: Gates = NO_GATES,
    baseline: FilePath | None = None,
    cache: FilePath | None = None,
    history: FilePath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    kept: FilePath | None = None,
    resume: bool = False,
    progress: Callable[[str], None] | None = None,
    on_stage: Callable[[Report], None] | None = None,
) -> Report:
    """Check and measure `solvers` on a stage, a set of stages, or every stage of a scenario.

    This is `bss gap`, but for its files, which `write_report` writes.

    Parameters
    ----------
    problem : ~bss.Stage, ~bss.Scenario, path or list
        A stage, a scenario, or the path of either; or a set: a folder, or a list of stages or
        their files.
    solvers
        Each is a built-in name, `"module:function"`, `"path.py:function"`, a function, or, for
        one stage, a finished `bss.Front`.
    commands
        Programs to run as solvers, by name, as in `{"mine": "./prog {stage} {front}"}`.
    reference
        The solver whose front the others are measured against. Only `"exact"` and `"milp"` prove.
    cross_check
        Also run the other of those two, and fail unless they agree.
    follow
        In a scenario, the solver whose plan moves the horizon on; by default the reference.
    seed
        The first seed.
    seeds
        How many times each heuristic runs, with consecutive seeds.
    time_limit_s
        Seconds for one solver on one stage.
    reference_time_limit_s
        Seconds for the reference: by default `time_limit_s`, or else 60 for `"exact"` and 600
        for `"milp"`.
    options
        Solvers' settings. `"KEY"` goes to every solver that has it, and `"SOLVER.KEY"` to one.
    gates
        The limits that every solver must meet.
    baseline
        An earlier `report.baseline.json` or `report.json`, which no solver may fall behind.
    cache
        A folder that keeps each reference for later calls.
    history
        A file that gets a JSON line for each finished report.
    jobs
        How many worker processes to use. By default, runs go one at a time.
    scheduler
        The address of a Dask scheduler, whose workers then do the runs.
    kept
        A folder in which runs stay until the report is finished, so that the same call resumes.
    resume
        Reuse the kept runs of your own solvers too. You vouch that they have not changed.
    progress
        Called with a line of text as the work goes on.
    on_stage
        Called with the report so far: at the start, and after each stage.

    Returns
    -------
    Report
        With `passed`, and for each of its `stages` the reference and each solver's indicators.

    Examples
    --------
    >>> import bss
    >>> def nearest(stage):
    ...     return [{}, {"1": ["D"]}]
    >>> (result,) = gap_report(bss.example_stage(), [nearest]).stages
    >>> result.reference.proven
    True
    >>> round(result.solver("nearest").indicator("satisfaction_gap", "worst"), 2)
    0.58
    """
    given = read_input(problem)
    subject = given.problem
    if isinstance(solvers, str) or not isinstance(solvers, Sequence):
        solvers = [solvers]
    programs = [parse_command(name, text, time_limit_s) for name, text in (commands or {}).items()]
    solvers = [*(() if programs and solvers is DEFAULT_SOLVERS else solvers), *programs]
    if not isinstance(subject, Stage) and any(isinstance(c, Front) for c in (reference, *solvers)):
        raise InputError(
            "a finished front goes with a stage, not a scenario or a set; "
            "use a stage-N.json of its report"
        )
    require_count("seeds", seeds, least=1, most=10_000)
    limits = Limits(seed, time_limit_s, progress)
    panel = _panel(reference, solvers, options, cross_check, seeds, limits, reference_time_limit_s)
    if follow is not None:
        require_choice(
            "solver to follow", follow, (e.name for e in (panel.reference, *panel.solvers))
        )
    if (gates.limits or baseline is not None) and not panel.solvers:
        raise InputError("a gate needs a solver to hold to it, and none is given")
    problems = subject if isinstance(subject, StageSet) else [subject]
    gates.require_meaning(problems)
    for each in problems if cross_check else ():
        if (each.rules if isinstance(each, Stage) else each).revisits:
            raise InputError(
                f"{each.name} allows revisits, which only exact can prove, so no second method "
                "can confirm it; drop --cross-check"
            )
    earlier = None if baseline is None else read_baseline(baseline)
    if history is not None:
        require_history(Path(history))
    settings = _settings(subject, panel) | {"follow": follow, "gates": asdict(gates)}
    empty = _empty_report(subject, settings, given.misfits)
    tally = _Tally(empty, panel, gates, earlier, given.is_streamed, on_stage or (lambda _: None))

    is_here = jobs is None and scheduler is None
    with nullcontext() if is_here else pool_of(jobs, scheduler) as pool:
        folders = (None if path is None else Path(path) for path in (kept, cache))
        runner = Runner(pool, *folders, resume=resume)
        tally.on_stage(empty)
        if isinstance(subject, Scenario):
            _follow_horizon(subject, follow, runner, tally)
        else:
            labels = subject.labels if isinstance(subject, StageSet) else [None]
            stages = subject if isinstance(subject, StageSet) else [subject]
            for label, stage in zip(labels, _judged(stages, 1, panel, runner), strict=True):
                tally.add(replace(stage, label=label), misfits(stage.stage))
    runner.forget(ours_too=True)
    passed_over = (f"Warning: {text}." for text in given.passed_over)
    report = replace(tally.report, notes=(*tally.report.notes, *passed_over, *runner.notes()))
    if history is not None:
        report = replace(report, history=add_to_history(Path(history), report))
    return report


@dataclass
class _Tally:
    """The report so far. Each stage passes the gates on its way in."""

    report: Report
    panel: Panel
    gates: Gates
    baseline: Baseline | None
    is_streamed: bool
    on_stage: Callable[[Report], None]
    evidence: Evidence = field(default_factory=Evidence)
    digests: set[str] = field(default_factory=set)

    def add(self, stage: StageReport, misfits: Sequence[str]) -> None:
        self.evidence.add(stage)
        self.digests.add(stage.digest)
        if self.report.done + 1 == self.report.stage_count:
            misfits = (*misfits, *self._review())
        stage = replace(stage, outcomes=(*stage.outcomes, *self._gate_outcomes(stage, misfits)))
        self.report = report = replace(self.report, stages=(*self.report.stages, stage))
        self.on_stage(report)
        if self.is_streamed and report.is_set:
            shown = {each.number: each for each in most_telling(report.stages)}
            dropped = tuple(each.score for each in report.stages if each.number not in shown)
            self.report = replace(
                report, stages=tuple(shown.values()), scored_only=report.scored_only + dropped
            )

    def _review(self) -> tuple[str, ...]:
        """Add to the report what only the whole input shows, and give the misfits among that."""
        report = self.report
        lack = None if report.misfits else self.evidence.lack(report.is_set)
        found, notes = () if lack is None else (lack,), report.notes
        if self.baseline is not None:
            gaps = self.baseline.not_covered(self.digests, report.settings["solvers"])
            notes += tuple(f"Warning: {text}." for text in gaps)
        self.report = replace(report, misfits=(*report.misfits, *found), notes=notes)
        return found

    def _gate_outcomes(self, stage: StageReport, misfits: Sequence[str]) -> Iterator[Outcome]:
        if misfits and (self.gates.limits or self.baseline):
            message = f"no gate can pass, as {'; and '.join(misfits)}"
            yield Outcome("the input", "fit", Severity.CHECK_FAILED, message, is_gate=True)
            return
        for solver in stage.solvers[: len(self.panel.solvers)]:
            yield from apply_gates(self.gates, stage, solver)
            if self.baseline is not None:
                yield from compare(self.baseline, self.gates, stage, solver)


def _judged(
    stages: Iterable[Stage],
    first_number: int,
    panel: Panel,
    runner: Runner,
    scenario: Scenario | None = None,
) -> Iterator[StageReport]:
    """The stages' reports in order. Workers, if there are any, run ahead into later stages."""

    def run(
        stage: Stage, solver: ConfiguredSolver, limits: Limits, is_reference: bool
    ) -> tuple[Stage, Run]:
        done = (runner.reference if is_reference else runner.run)(solver, stage, limits)
        return stage, done if scenario is None else with_advice_for(scenario, done)

    numbered = enumerate(stages, start=first_number)
    calls = ((stage, *entry) for number, stage in numbered for entry in panel.entries(number))
    results = runner.map(run, calls)
    for number, (stage, first) in enumerate(results, start=first_number):
        yield judge(stage, number, panel, chain([first], (later for _, later in results)))


def _follow_horizon(scenario: Scenario, follow: str | None, runner: Runner, tally: _Tally) -> None:
    panel = tally.panel

    def decide(setup: StageSetup) -> Plan | None:
        (stage,) = _judged([setup.stage], setup.number, panel, runner, scenario)
        found = tally.report.misfits if setup.number == 1 else ()
        tally.add(replace(stage, start_min=setup.start_min, ranking=setup.ranking), found)
        if follow is None or follow == panel.reference.name:
            return best_plan(setup.stage, stage.reference.plans)
        return best_plan(setup.stage, stage.solver(follow).runs[0].plans)

    horizon = roll(scenario, decide)
    untouched = without_trucks(scenario) if has_observed_flows(scenario) else None
    tally.report = replace(tally.report, horizon=horizon, without_trucks=untouched)


def _empty_report(
    problem: Stage | Scenario | StageSet, settings: Mapping[str, Any], found: tuple[str, ...]
) -> Report:
    if isinstance(problem, StageSet):
        content, count = problem.digest, len(problem.sources)
    else:
        content, count = digest(problem), 1 if isinstance(problem, Stage) else stage_count(problem)
    is_set = isinstance(problem, StageSet)
    return Report(problem.name, content, versions(), settings, count, misfits=found, is_set=is_set)


def _panel(
    reference: SolverChoice,
    solvers: Sequence[SolverChoice],
    options: Mapping[str, object] | None,
    cross_check: bool,
    seeds: int,
    limits: Limits,
    reference_limit_s: float | None,
) -> Panel:
    prover = configured_solver(reference).spec
    if cross_check and prover not in PROVERS:
        raise InputError(f"a cross-check needs {' or '.join(PROVERS)} as the reference")
    others = [name for name in PROVERS if cross_check and name != prover]
    own, *rest = configured_solvers([reference, *solvers, *others], options)
    # Nobody else may pass for the reference, but it may face itself.
    rest = with_distinct_names(rest, taken=[] if reference in solvers else [own.name])
    given_s = limits.time_limit_s if reference_limit_s is None else reference_limit_s

    def limit_for(name: str) -> float | None:
        return PROOF_LIMITS_S.get(name) if given_s is None else Limits(0, given_s).time_limit_s

    return Panel(
        reference=own,
        solvers=tuple(rest[: len(solvers)]),
        seeds=tuple(range(limits.seed, limits.seed + seeds)),
        limits=limits,
        reference_limit_s=limit_for(str(prover)),
        second_opinion=rest[-1] if others else None,
        second_limit_s=limit_for(others[0]) if others else None,
    )


def _settings(problem: Stage | Scenario | StageSet, panel: Panel) -> dict[str, Any]:
    everyone = (panel.reference, *panel.solvers)
    settings: dict[str, Any] = {
        "solvers": [solver.name for solver in panel.solvers],
        "reference": panel.reference.name,
        "cross_check": panel.second_opinion is not None,
        "seeds": list(panel.seeds),
        "time_limit_s": panel.limits.time_limit_s,
        "reference_time_limit_s": panel.reference_limit_s,
        "options": {e.name: _as_json(e.options) for e in everyone if e.options},
    }
    if named := {e.name: str(e.spec) for e in everyone if e.is_labelled}:
        settings["labels"] = named
    if isinstance(problem, Scenario):
        settings |= {"window": problem.window, "demand_rule": problem.demand.rule}
    return settings


def _as_json(options: Mapping[str, Any]) -> dict[str, Any]:
    """A user's function may take any value, such as infinity, that a report cannot hold."""
    return json.loads(json.dumps(dict(options), default=repr), parse_constant=str)
