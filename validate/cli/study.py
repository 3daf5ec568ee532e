"""`bss study`."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, NoReturn, TypeVar

import typer

from bss import InputError, SolverError
from bss.errors import require_choice
from validate.cli import options
from validate.cli.options import flag
from validate.cli.terminal import ExitCode, progress, show, warn, warn_of
from validate.planning.job import DEFAULT_SOLVER
from validate.render.blocks import Block, as_text
from validate.running.runner import HOW_TO_RESUME, KEPT_FOLDER, Runner, pool_of
from validate.solving.configured import configured_solvers
from validate.study.design import (
    KEYS,
    STUDIES,
    Setting,
    StudiedSolver,
    design_study,
    paper_values,
    studied_solver,
)
from validate.study.fleet import RULE, FleetDesign, FleetStudy, design_fleets, run_fleets
from validate.study.results import Study
from validate.text import counted

Finished = TypeVar("Finished", Study, FleetStudy)
Number = TypeVar("Number", int, float)


def study(
    name: Annotated[
        str,
        typer.Argument(metavar="NAME", help="algorithms, load, window, period, sweep or fleet."),
    ],
    file: options.ScenarioFile,
    out: options.OutFolder,
    runs: Annotated[
        int | None,
        flag(
            "--runs",
            "N",
            "Runs of each solver, with seeds from --seed up. Default: 20; for fleet, 1.",
        ),
    ] = None,
    key: Annotated[
        str | None,
        flag(
            "--key",
            "KEY",
            "The scenario key to sweep, such as fleet.trucks, parameters.speed_m_per_min, "
            "demand.past_weight (λ) or parameters.profit_per_bike (g).",
        ),
    ] = None,
    values: Annotated[
        str | None,
        flag("--values", "A,B,...", "The values to compare. Default: the paper's."),
    ] = None,
    trucks: Annotated[
        str | None,
        flag(
            "--trucks",
            "A,B,...",
            "For fleet: its sizes. Default: the scenario's, and half as many less and more.",
        ),
    ] = None,
    rider_values: Annotated[
        str | None,
        flag(
            "--rider-values",
            "A,B,...",
            "For fleet: what a rider saved is worth. Default: 10,25,50,100.",
        ),
    ] = None,
    changes: options.Changes = None,
    solver: Annotated[
        list[str] | None,
        flag(
            "--solver",
            "NAME",
            f"{options.SOLVER_HELP} "
            "Repeatable. Default: pb-moead, and for algorithms moead, nsga2, ortools and hybrid; "
            "for fleet, hybrid alone.",
        ),
    ] = None,
    reference: Annotated[
        str | None, flag("--reference", "NAME", "The solver to measure against. Default: exact.")
    ] = None,
    window: options.WindowSize = None,
    demand_rule: options.DemandRuleName = None,
    option: options.SolverOptions = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    reference_time_limit: options.ReferenceTimeLimit = None,
    jobs: Annotated[
        int | None, flag("--jobs", "N", "Processes on this machine. Default: one for each core.")
    ] = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
) -> None:
    """Rerun one of the paper's experiments, or size a fleet.

    `algorithms` compares solvers. `load`, `window` and `period` compare the paper's values of one
    setting, and `sweep` any values of any scenario key. `fleet` draws riders lost against cost, for
    several fleet sizes and rider values. Finished work is kept in DIR, so the same command resumes
    an interrupted study.
    """
    from validate.study.folder import write_fleets, write_study
    from validate.study.run import run_study

    require_choice("study", name, STUDIES)
    fixed = options.scenario_keys(changes, window, demand_rule)
    settings = options.option_values(option)
    if name == "fleet":
        unused = {"--key": key, "--values": values, "--reference": reference}
        _refuse(name, unused | {"--reference-time-limit": reference_time_limit})
        if len(solver or ()) > 1:
            raise InputError("the study fleet takes one --solver")
        (configured,) = configured_solvers(solver or [DEFAULT_SOLVER], settings)
        studied = studied_solver(configured, 1 if runs is None else runs, seed, time_limit)
        fleets = _fleets(file, fixed, trucks, rider_values, studied)
        _carry_out(
            partial(run_fleets, fleets), write_fleets, fleets.misfits, out, jobs, scheduler, resume
        )
    _refuse(name, {"--trucks": trucks, "--rider-values": rider_values})
    key = _studied_key(name, key, values)
    design = design_study(
        name,
        key,
        _settings(name, file, fixed, key, values),
        solver or (),
        reference=reference or "exact",
        options=settings,
        runs=20 if runs is None else runs,
        seed=seed,
        time_limit_s=time_limit,
        reference_time_limit_s=reference_time_limit,
    )
    _carry_out(
        partial(run_study, design), write_study, design.misfits, out, jobs, scheduler, resume
    )


def _carry_out(
    run: Callable[[Runner, Callable[[str], None] | None], Finished],
    write: Callable[[Finished, Path, Sequence[str]], list[Block]],
    misfits: Sequence[str],
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    resume: bool,
) -> NoReturn:
    warn_of(misfits)
    kept = out / KEPT_FOLDER
    resumes = f"finished work is kept in {kept}, and {HOW_TO_RESUME}"
    try:
        with pool_of(jobs, scheduler) as pool, progress() as status:
            options.claim_folder(out)
            options.prepare_folder(kept)
            runner = Runner(pool, kept, counts_cpu=True, resume=resume)
            finished = run(runner, status)
    except KeyboardInterrupt:
        warn(f"interrupted; {resumes}")
        raise typer.Exit(ExitCode.INTERRUPTED) from None
    except SolverError as error:
        raise SolverError(f"{error}; {resumes}") from None
    show(as_text(write(finished, out, list(runner.notes()))) + "\n")
    show(f"{counted(len(runner.solved), 'stage')} solved, {len(runner.reused)} kept from before.")
    show(f"Written to {out}: report.html, report.md and the files that they draw on.")
    raise typer.Exit(finished.exit_code)


def _refuse(name: str, flags: Mapping[str, object]) -> None:
    for given in (each for each, value in flags.items() if value is not None):
        raise InputError(f"the study {name} takes no {given}; see `bss study --help`")


def _fleets(
    file: Path,
    fixed: Mapping[str, object],
    trucks: str | None,
    rider_values: str | None,
    solver: StudiedSolver,
) -> FleetDesign:
    if "fleet.trucks" in fixed:
        raise InputError("this study varies fleet.trucks, so no flag can set it; use --trucks")
    if fixed.get("demand.rule", RULE) != RULE:
        raise InputError(f"the study fleet needs the demand rule {RULE}, which counts riders")
    sizes = _numbers("--trucks", trucks, int, "whole numbers between commas, as in 1,2,3")
    worths = _numbers("--rider-values", rider_values, float, "numbers between commas, as in 10,50")
    scenario, misfits = options.checked_scenario(file, {**fixed, "demand.rule": RULE})
    return design_fleets(scenario, sizes, worths, solver, misfits)


def _numbers(name: str, text: str | None, kind: Callable[[str], Number], form: str) -> list[Number]:
    try:
        return [] if text is None else [kind(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{name} takes {form}, not {text!r}") from None


def _studied_key(name: str, key: str | None, values: str | None) -> str | None:
    if name == "sweep":
        if not key or values is None:
            raise InputError("sweep needs a key and its values: --key fleet.trucks --values 1,2,3")
        return key.strip()
    if key is not None:
        raise InputError(f"--key goes with the study sweep, not {name}")
    if name == "algorithms" and values is not None:
        raise InputError("algorithms takes no --values; choose its solvers with --solver")
    return KEYS.get(name)


def _settings(
    name: str, file: Path, fixed: Mapping[str, object], key: str | None, values: str | None
) -> list[Setting]:
    if key is None:
        return [Setting("", *options.checked_scenario(file, fixed))]
    if key in fixed:
        raise InputError(f"this study varies {key}, so no flag can set it; use --values")
    if values is None:
        # The file's load need not fit a capacity from --set, as the study of loads replaces it.
        by_label = paper_values(name, options.scenario_with(file, {**fixed, "fleet.load": 0}))
    else:
        labels = [label.strip() for label in re.split(r",(?![^\[\]]*\])", values)]
        if not all(labels):
            raise InputError(f"--values takes values between commas, as in 1,2,3, not {values!r}")
        by_label = {label: options.file_value(label) for label in labels}
    return [
        Setting(label, *options.checked_scenario(file, {**fixed, key: v}))
        for label, v in by_label.items()
    ]
