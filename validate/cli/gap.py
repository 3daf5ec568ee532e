"""`bss gap`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from bss import InputError, Scenario, Stage, read_stage
from validate.cli import options
from validate.cli.options import flag
from validate.cli.terminal import progress, show, warn
from validate.gap.gates import Gates
from validate.gap.job import DEFAULT_SOLVERS, gap_report, is_scenario
from validate.gap.report import Report, Severity, Statistic
from validate.render.blocks import as_text
from validate.render.folder import would_replace, write_stage_files, write_summaries
from validate.render.summary import horizon_blocks, stage_blocks, verdict_blocks
from validate.solving.answers import read_answer
from validate.solving.entrant import SolverChoice


def gap(
    file: Annotated[
        Path,
        typer.Argument(metavar="SCENARIO|STAGE", help="A scenario (.toml) or a stage (.json)."),
    ],
    out: options.OutFolder,
    solver: Annotated[
        list[str] | None,
        flag(
            "--solver",
            "NAME",
            f"{options.SOLVER_HELP} Repeatable. Default: pb-moead and ortools.",
        ),
    ] = None,
    front: Annotated[
        list[Path] | None, flag("--front", "FILE", "Anyone's plans for the stage. Repeatable.")
    ] = None,
    reference: Annotated[
        str,
        flag(
            "--reference",
            "NAME",
            "The solver or front file to measure against. Default: exact, which gives the proven "
            "front, or else the best known and a bound. With no time limit, exact gets 60 s a "
            "stage and milp 600 s.",
        ),
    ] = "exact",
    cross_check: Annotated[
        bool, flag("--cross-check", None, "Run both exact methods, and confirm that they agree.")
    ] = False,
    follow: Annotated[
        str | None,
        flag("--follow", "NAME", "Whose plan moves the horizon on. Default: the reference's."),
    ] = None,
    window: options.WindowSize = None,
    demand_rule: options.DemandRuleName = None,
    changes: options.Changes = None,
    option: options.SolverOptions = None,
    seed: options.Seed = 0,
    seeds: Annotated[
        int, flag("--seeds", "N", "Run each solver with N seeds, counting up from --seed.")
    ] = 1,
    time_limit: options.TimeLimit = None,
    reference_time_limit: options.ReferenceTimeLimit = None,
    max_gap: options.MaxGap = None,
    max_satisfaction_gap: Annotated[
        str | None,
        flag("--max-satisfaction-gap", "X", "Fail above this gap in best satisfaction."),
    ] = None,
    min_exact: Annotated[
        str | None, flag("--min-exact", "X", "Fail below this share of exact points.")
    ] = None,
    baseline: Annotated[
        Path | None, flag("--baseline", "FILE", "Fail on a regression from this report.json.")
    ] = None,
    tolerance: Annotated[
        str | None,
        flag("--tolerance", "X", "The regression that --baseline allows. Default: 0.1%."),
    ] = None,
    gate_on: Annotated[
        str, flag("--gate-on", "worst|median", "The seed that gates look at. Default: worst.")
    ] = "worst",
    allow_unproven: Annotated[
        bool, flag("--allow-unproven", None, "Let gates pass against a best known front.")
    ] = False,
) -> None:
    """Check solvers' plans and measure their Pareto gaps.

    For each stage: the reference front, each solver's distance from it, and whether every plan
    meets every constraint.
    """
    if tolerance is not None and baseline is None:
        raise InputError("--tolerance goes with --baseline")
    allowed = options.fraction("--tolerance", tolerance)
    gates = Gates(
        options.fraction("--max-gap", max_gap),
        options.fraction("--max-satisfaction-gap", max_satisfaction_gap),
        options.fraction("--min-exact", min_exact),
        cast(Statistic, gate_on),
        Gates.tolerance if allowed is None else allowed,
        allow_unproven,
    )
    problem: Stage | Scenario
    if is_scenario(file):
        problem = options.scenario_with(file, options.scenario_keys(changes, window, demand_rule))
    elif window is not None or demand_rule is not None:
        raise InputError(f"{file}: --window and --demand-rule go with a scenario, not a stage")
    else:
        problem = read_stage(file, options.overrides(changes))
    fronts = [_front_file(path, problem) for path in front or ()]
    is_file = reference.lower().endswith(".json")
    inputs = [file, *(front or ()), *([Path(reference)] if is_file else ()), baseline]
    for path in inputs:
        if path is not None and would_replace(out, path):
            raise InputError(
                f"{path} is an input that this report could replace; use another --out"
            )
    report = run_and_show(
        problem,
        [*dict.fromkeys(solver or ()), *fronts] or list(DEFAULT_SOLVERS),
        out,
        reference=_front_file(Path(reference), problem) if is_file else reference,
        cross_check=cross_check,
        follow=follow,
        seed=seed,
        seeds=seeds,
        time_limit_s=time_limit,
        reference_time_limit_s=reference_time_limit,
        options=options.option_values(option),
        gates=gates,
        baseline=baseline,
    )
    show(f"Written to {out}: report.html, report.md, report.json, junit.xml, stages and fronts.")
    raise typer.Exit(report.exit_code)


def _front_file(path: Path, problem: Stage | Scenario) -> SolverChoice:
    if isinstance(problem, Scenario):
        raise InputError(
            f"{path}: a front file goes with a stage, not a scenario; "
            "`bss gap SCENARIO` writes each stage as stage-N.json"
        )
    return read_answer(path, problem)


def run_and_show(
    problem: Stage | Scenario,
    solvers: Sequence[SolverChoice],
    out: Path | None,
    notes: tuple[str, ...] = (),
    **settings: Any,
) -> Report:
    """Print and write each stage as it ends, so that an interruption loses none."""
    if out is not None:
        options.prepare_folder(out)

    reports: list[Report] = []

    def on_stage(so_far: Report) -> None:
        reports.append(so_far)
        if not so_far.stages:
            return
        if out is not None:
            write_stage_files(so_far.stages[-1], out)
            write_summaries(replace(so_far, notes=notes), out)
        show(as_text(stage_blocks(so_far.stages[-1], brief=True)) + "\n")

    try:
        with progress() as status:
            report = gap_report(problem, solvers, progress=status, on_stage=on_stage, **settings)
    except KeyboardInterrupt:
        if reports:
            if out is not None and not reports[-1].stages:
                write_summaries(reports[-1], out)  # an earlier run's verdict must not stand
            warn(
                f"Interrupted after {len(reports[-1].stages)} of {reports[-1].stage_count} stages."
            )
        raise
    if out is not None and report.horizon is not None:
        write_summaries(replace(report, notes=notes), out)
    show(as_text([*horizon_blocks(report), *verdict_blocks(report)]))
    for stage, outcome in report.problems:
        if outcome.severity is Severity.SOLVER_FAILED:
            warn(f"error: stage {stage.number}, {outcome.solver}: {outcome.message}")
    return report
