"""`bss gap`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, cast

import typer

from bss import InputError, Stage
from validate.cli import options
from validate.cli.gap_run import run_and_write, show_the_end
from validate.cli.options import flag
from validate.cli.terminal import show
from validate.gap.gates import Gates
from validate.gap.inputs import Input, StageSet, is_scenario, read_input
from validate.gap.job import DEFAULT_SOLVERS
from validate.gap.ranking import Statistic
from validate.render.folder import would_replace
from validate.solving.answers import read_answer
from validate.solving.configured import SolverChoice


def gap(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="SCENARIO|STAGE...",
            help="A scenario (.toml), a stage (.json), or a set: several stages, or their folder.",
        ),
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
    command: Annotated[
        list[str] | None,
        flag(
            "--command",
            "NAME=COMMAND",
            "Any program as a solver, as in mine='./prog {stage} {front} --seed {seed} --seconds "
            "{time_limit}'. Without {front}, it prints its answer. No shell is used. Repeatable.",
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
    max_cost_gap: Annotated[
        str | None,
        flag("--max-cost-gap", "X", "Fail above this gap in the cost of the best satisfaction."),
    ] = None,
    min_exact: Annotated[
        str | None, flag("--min-exact", "X", "Fail below this share of exact points.")
    ] = None,
    baseline: Annotated[
        Path | None,
        flag(
            "--baseline",
            "FILE",
            "Fail on a regression from this report.json, or its compact twin.",
        ),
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
    cache: Annotated[
        Path | None, flag("--cache", "DIR", "Keep references here, so that each is proven once.")
    ] = None,
    history: Annotated[
        Path | None,
        flag("--history", "FILE", "Add this run's gaps as a JSON line, and plot the trend."),
    ] = None,
    jobs: Annotated[
        int | None, flag("--jobs", "N", "Solve in N processes. Default: one run at a time.")
    ] = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
) -> None:
    """Check solvers' plans and measure their gaps.

    For each stage: the reference front or least total, each solver's distance from it, and whether
    every plan meets every constraint. A set also gets a summary, and resumes if it was interrupted.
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
        options.fraction("--max-cost-gap", max_cost_gap),
    )
    given = _input(files, changes, window, demand_rule)
    commands = _commands(command or [])
    fronts = [_front_file(path, given) for path in front or ()]
    is_file = reference.lower().endswith(".json")
    others = [*(front or ()), Path(reference) if is_file else None, baseline, history]
    _require_apart(out, given, [*files, *filter(None, others)])
    report = run_and_write(
        given,
        [*dict.fromkeys(solver or ()), *fronts] or ([] if commands else list(DEFAULT_SOLVERS)),
        out,
        commands=commands,
        reference=_front_file(Path(reference), given) if is_file else reference,
        cross_check=cross_check,
        follow=follow,
        seed=seed,
        seeds=seeds,
        time_limit_s=time_limit,
        reference_time_limit_s=reference_time_limit,
        options=options.option_values(option),
        gates=gates,
        baseline=baseline,
        cache=cache,
        history=history,
        jobs=jobs,
        scheduler=scheduler,
        resume=resume,
    )
    show_the_end(report)
    show(
        f"Written to {out}: report.html, report.md, report.json, junit.xml, summary.csv, "
        "summary.tex, stages and fronts."
    )
    raise typer.Exit(report.exit_code)


def _input(
    files: list[Path], changes: list[str] | None, window: str | None, demand_rule: str | None
) -> Input:
    first, *rest = files
    if not rest and is_scenario(first):
        keys = options.scenario_keys(changes, window, demand_rule)
        return Input(*options.checked_scenario(first, keys))
    given = read_input(files if rest else first, options.overrides(changes))
    if window is not None or demand_rule is not None:
        raise InputError(f"{first}: --window and --demand-rule go with a scenario, not a stage")
    return replace(given, is_streamed=True)


def _commands(pairs: list[str]) -> dict[str, str]:
    commands: dict[str, str] = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals or "{stage}" in name:
            raise InputError(
                f"--command takes NAME=COMMAND, as in mine='./prog {{stage}}', not {pair!r}"
            )
        if commands.setdefault(name.strip(), text) != text:
            raise InputError(f"two commands are named {name.strip()!r}; give each its own name")
    return commands


def _front_file(path: Path, given: Input) -> SolverChoice:
    if not isinstance(given.problem, Stage):
        raise InputError(
            f"{path}: a front file goes with a stage, not a scenario or a set; "
            "`bss gap` writes each stage as stage-N.json, and --command enters a program"
        )
    return read_answer(path, given.problem)


def _require_apart(out: Path, given: Input, inputs: list[Path]) -> None:
    if isinstance(given.problem, StageSet):
        stages = [source for source in given.problem.sources if isinstance(source, Path)]
        if out.resolve() in {path.parent.resolve() for path in stages}:
            raise InputError(f"{out} holds the set itself; use another --out")
        inputs = [*inputs, *stages]
    for path in inputs:
        if would_replace(out, path):
            raise InputError(
                f"{path} is an input that this report could replace; use another --out"
            )
