"""`bss solve` and `bss solvers`."""

import inspect
import re
from pathlib import Path
from typing import Annotated

import typer

from bss import InputError, Limits, SolverError, Stage, write_front
from bss.counting import why_unservable
from bss.files.disk import read_bytes
from bss.files.folder import make_way
from bss.front import unproven
from validate.cli import options
from validate.cli.check import check_blocks
from validate.cli.terminal import ExitCode, progress, show
from validate.gap.claims import self_refutation
from validate.gap.judge import attempt, lower_bound
from validate.gap.report import Run
from validate.indicators import total_gap
from validate.render.blocks import Table, as_text
from validate.render.summary import bound_text, front_text, lower_bound_text
from validate.solving.builtin import BUILT_IN, function_of, options_of
from validate.solving.configured import configured_solvers
from validate.text import gap_range, printable, total_parts_text, total_text


def solve(
    stage_file: options.StageFile,
    out: Annotated[Path, typer.Option("--out", metavar="FRONT", help="The front file to write.")],
    solver: options.SolverName = "exact",
    changes: options.Changes = None,
    option: options.SolverOptions = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
) -> None:
    """Solve one stage with one solver, and check its plans."""
    stage = options.stage_with(stage_file, changes)
    (configured,) = configured_solvers([solver], options.option_values(option))
    if out.is_dir() or (out.is_file() and _is_no_front(out)):
        raise InputError(f"{out} exists and is not a front file; give --out another name")
    if not out.exists():
        options.prepare_folder(out.parent)
    with progress() as status:
        run = attempt(configured, stage, Limits(seed, time_limit, status))
    if run.check is None:
        raise SolverError(f"{configured.name} failed: {run.failure}")
    assert run.front is not None
    front, verdict = run.stored_front, run.check
    make_way(out, rb'\{\n "format": "bss-front/\d+",\n "stage": ')
    if refuted := self_refutation(stage, run.front, verdict):
        write_front(unproven(front), out)
        raise SolverError(f"{configured.name} gave a FALSE PROOF: {refuted}")
    write_front(front, out)
    if not verdict.passed:
        show(as_text(check_blocks(stage, front, verdict)))
        raise typer.Exit(ExitCode.CHECK_FAILED)
    if not front.plans and not front.complete:
        cause = "ran out of time with no plan" if front.timed_out else "found no feasible plan"
        raise SolverError(f"{configured.name} {cause}; that does not prove that there is none")
    show(printable(f"{configured.name} on {stage.name}: {_result(stage, run)}"))
    show(f"Written to {out}.")


def _is_no_front(path: Path) -> bool:
    """Whether a file is evidently something else that its owner would not want replaced."""
    other_format = re.search(rb'"bss-(?!front/)[a-z]+/\d+"', read_bytes(path).replace(b"\0", b""))
    return bool(other_format) or path.suffix.lower() in (".py", ".toml", ".csv", ".xlsx")


def _result(stage: Stage, run: Run) -> str:
    front = run.stored_front
    if not front.plans:
        return f"proven infeasible: {why_unservable(stage) or 'no plan meets every constraint'}."
    ending = ": time ran out." if front.timed_out else "."
    if run.best is None or run.total is None:
        found = front_text(front.plans)
        proof = "proven complete." if front.complete else f"not proven complete{ending}"
        status = f"The front is {proof}"
        if front.bound is not None and not front.complete:
            status += f" {bound_text(front.points, front.bound)}"
    else:
        found = f"total {total_parts_text(run.total, run.best.cost)}."
        bound = run.total if run.is_proof else lower_bound(stage, front, run.total)
        proof = "proven optimal." if run.is_proof else f"not proven optimal{ending}"
        status = f"The total is {proof}"
        if run.is_proof:
            status += f" The lower bound is {total_text(bound)} too."
        elif bound is None:
            status += " There is no lower bound."
            if run.front and (run.front.optimal or run.front.lower_bound is not None):
                status += " The solver's own claim is not stored; `bss gap` tests it."
        else:
            gap = gap_range(0.0, total_gap(stage, run.total, bound))
            status += f" {lower_bound_text(bound, run.total)} So the gap is {gap}."
    return f"{found} Every plan is feasible. {status}"


def solvers() -> None:
    """List the built-in solvers and their options."""
    for name in BUILT_IN:
        summary = (inspect.getdoc(function_of(name)) or "").partition("\n")[0]
        rows = [
            (
                option.name,
                option.takes,
                "-" if option.default is None else str(option.default).lower(),
            )
            for option in options_of(name).values()
        ]
        show(f"{name}: {summary}\n\n{as_text([Table(('option', 'takes', 'default'), rows)])}\n")
    show("Set one with --option KEY=VALUE, or with --option SOLVER.KEY=VALUE for one solver only.")
