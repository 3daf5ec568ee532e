"""A gap report for a lone stage, or for each stage of a scenario's horizon."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from bss import Front, InputError, Limits, Plan, Scenario, Stage, read_scenario, read_stage
from bss.briefing import Briefing, stage_count
from bss.choice import most_satisfaction
from bss.errors import require_choice, require_count
from bss.files.disk import FilePath
from bss.horizon import roll
from bss.replay import has_observed_flows, without_trucks
from validate.gap.baseline import compare, read_baseline
from validate.gap.gates import Gates, apply_gates
from validate.gap.judge import Panel, judge
from validate.gap.provenance import digest, versions
from validate.gap.report import Report, StageReport
from validate.solving.builtin import PROVERS
from validate.solving.entrant import SolverChoice, entrants, with_distinct_names

DEFAULT_SOLVERS = ("pb-moead", "ortools")
PROOF_LIMITS_S = {"exact": 60.0, "milp": 600.0}
NO_GATES = Gates()


def is_scenario(path: FilePath) -> bool:
    return Path(path).suffix.lower() == ".toml" or Path(path).is_dir()


def read_problem(path: FilePath) -> Stage | Scenario:
    """A scenario from a .toml file or its folder, and a stage from any other file."""
    return read_scenario(path) if is_scenario(path) else read_stage(path)


def gap_report(
    problem: Stage | Scenario | FilePath,
    solvers: Sequence[SolverChoice] = DEFAULT_SOLVERS,
    *,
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
    progress: Callable[[str], None] | None = None,
    on_stage: Callable[[Report], None] | None = None,
) -> Report:
    """Check and measure `solvers` on a stage, or on every stage of a scenario.

    The arguments are those of `bss gap`. `on_stage` gets the report so far: at the start, and
    after each stage.
    """
    if not isinstance(problem, Stage | Scenario):
        problem = read_problem(problem)
    if isinstance(solvers, str) or not isinstance(solvers, Sequence):
        solvers = [solvers]
    if isinstance(problem, Scenario) and any(isinstance(c, Front) for c in (reference, *solvers)):
        raise InputError(
            "a finished front goes with a stage, not a scenario; use a stage-N.json of its report"
        )
    require_count("seeds", seeds, least=1, most=10_000)
    limits = Limits(seed, time_limit_s, progress)
    panel = _panel(reference, solvers, options, cross_check, seeds, limits, reference_time_limit_s)
    if follow is not None:
        require_choice(
            "solver to follow", follow, (e.name for e in (panel.reference, *panel.solvers))
        )
    earlier = None if baseline is None else read_baseline(baseline)
    settings = _settings(problem, panel) | {"follow": follow, "gates": asdict(gates)}
    count = 1 if isinstance(problem, Stage) else stage_count(problem)
    report = Report(problem.name, digest(problem), versions(), settings, count)
    if on_stage is not None:
        on_stage(report)

    def add(stage: StageReport) -> None:
        nonlocal report
        outcomes = list(stage.outcomes)
        for solver in stage.solvers[: len(panel.solvers)]:
            outcomes += apply_gates(gates, solver, stage.reference)
            if earlier is not None:
                outcomes += compare(earlier, gates, stage, solver)
        report = replace(report, stages=(*report.stages, replace(stage, outcomes=tuple(outcomes))))
        if on_stage is not None:
            on_stage(report)

    def decide(briefing: Briefing) -> Plan | None:
        stage = judge(briefing.stage, briefing.number, panel)
        add(replace(stage, start_min=briefing.start_min, ranking=briefing.ranking))
        if follow is None or follow == panel.reference.name:
            return most_satisfaction(stage.reference.plans)
        return most_satisfaction(stage.solver(follow).runs[0].plans)

    if isinstance(problem, Stage):
        add(judge(problem, 1, panel))
        return report
    horizon = roll(problem, decide)
    untouched = without_trucks(problem) if has_observed_flows(problem) else None
    return replace(report, horizon=horizon, without_trucks=untouched)


def _panel(
    reference: SolverChoice,
    solvers: Sequence[SolverChoice],
    options: Mapping[str, object] | None,
    cross_check: bool,
    seeds: int,
    limits: Limits,
    reference_limit_s: float | None,
) -> Panel:
    if cross_check and reference not in PROVERS:
        raise InputError(f"a cross-check needs {' or '.join(PROVERS)} as the reference")
    others = [name for name in PROVERS if cross_check and name != reference]
    own, *rest = entrants([reference, *solvers, *others], options)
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
        reference_limit_s=limit_for(own.name),
        second_opinion=rest[-1] if others else None,
        second_limit_s=limit_for(others[0]) if others else None,
    )


def _settings(problem: Stage | Scenario, panel: Panel) -> dict[str, Any]:
    everyone = (panel.reference, *panel.solvers)
    settings: dict[str, Any] = {
        "solvers": [entrant.name for entrant in panel.solvers],
        "reference": panel.reference.name,
        "cross_check": panel.second_opinion is not None,
        "seeds": list(panel.seeds),
        "time_limit_s": panel.limits.time_limit_s,
        "reference_time_limit_s": panel.reference_limit_s,
        "options": {entrant.name: dict(entrant.options) for entrant in everyone if entrant.options},
    }
    if isinstance(problem, Scenario):
        settings |= {"window": problem.window, "demand_rule": problem.demand.rule}
    return settings
