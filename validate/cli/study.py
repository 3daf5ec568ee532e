"""`bss study`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from bss import InputError, SolverError
from bss.errors import require_choice
from validate.cli import options
from validate.cli.options import flag
from validate.cli.terminal import ExitCode, progress, show, warn, warn_of
from validate.render.blocks import as_text
from validate.running.runner import KEPT_FOLDER, Runner, pool_of
from validate.study.design import KEYS, STUDIES, Setting, design_study, paper_values
from validate.text import counted


def study(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="algorithms, load, window, period or sweep.")
    ],
    file: options.ScenarioFile,
    out: options.OutFolder,
    runs: Annotated[
        int, flag("--runs", "N", "Runs of each solver, with seeds from --seed up. Default: 20.")
    ] = 20,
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
    changes: options.Changes = None,
    solver: Annotated[
        list[str] | None,
        flag(
            "--solver",
            "NAME",
            f"{options.SOLVER_HELP} "
            "Repeatable. Default: pb-moead, and for algorithms moead, nsga2, ortools and hybrid.",
        ),
    ] = None,
    reference: Annotated[
        str, flag("--reference", "NAME", "The solver to measure against. Default: exact.")
    ] = "exact",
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
) -> None:
    """Rerun one of the paper's experiments.

    `algorithms` compares solvers. `load`, `window` and `period` compare the paper's values of one
    setting, and `sweep` any values of any scenario key. Finished work is kept in DIR, so the same
    command resumes an interrupted study.
    """
    from validate.study.folder import write_study
    from validate.study.run import run_study

    require_choice("study", name, STUDIES)
    key = _studied_key(name, key, values)
    fixed = options.scenario_keys(changes, window, demand_rule)
    design = design_study(
        name,
        key,
        _settings(name, file, fixed, key, values),
        solver or (),
        reference=reference,
        options=options.option_values(option),
        runs=runs,
        seed=seed,
        time_limit_s=time_limit,
        reference_time_limit_s=reference_time_limit,
    )
    warn_of(design.misfits)
    kept = out / KEPT_FOLDER
    resumes = f"finished work is kept in {kept}, and the same command resumes"
    try:
        with pool_of(jobs, scheduler) as pool, progress() as status:
            options.prepare_folder(out)
            options.prepare_folder(kept)
            runner = Runner(pool, kept, counts_cpu=True)
            finished = run_study(design, runner, status)
    except KeyboardInterrupt:
        warn(f"interrupted; {resumes}")
        raise typer.Exit(ExitCode.INTERRUPTED) from None
    except SolverError as error:
        raise SolverError(f"{error}; {resumes}") from None
    show(as_text(write_study(finished, out)) + "\n")
    show(f"{counted(len(runner.solved), 'stage')} solved, {len(runner.reused)} kept from before.")
    show(f"Written to {out}: report.html, report.md and the files that they draw on.")
    raise typer.Exit(finished.exit_code)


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
