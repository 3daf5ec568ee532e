"""`bss explain`."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from bss import InputError, SolverError, Stage, consistency, read_stage
from bss.errors import require_number
from bss.files.disk import write_file
from bss.files.folder import make_way
from bss.horizon.choice import best_plan
from bss.horizon.rolling import first_setup
from validate.checker import check_plan
from validate.cli import options
from validate.cli.terminal import ExitCode, show, warn_of
from validate.explain.walk import walk_through
from validate.gap.inputs import is_scenario
from validate.render.blocks import Block, as_text
from validate.solving.answers import read_answer
from validate.text import counted

if TYPE_CHECKING:
    from validate.explain.question import Question


def explain(
    stage_file: Annotated[
        Path,
        typer.Argument(
            metavar="STAGE|SCENARIO", help="A stage (.json), or a scenario (.toml) for its first."
        ),
    ],
    equation: Annotated[
        list[str] | None,
        typer.Option("--equation", metavar="N", help="Show one equation in full. Repeatable."),
    ] = None,
    plan: Annotated[
        Path | None,
        typer.Option(
            "--plan",
            metavar="FILE",
            help="Walk through a plan: a front file, or station ids for each truck.",
        ),
    ] = None,
    point: Annotated[
        int | None,
        typer.Option(
            "--point",
            metavar="N",
            help="Which plan of that file, from 1. Default: the most satisfying, or under "
            "objective=total the least total.",
        ),
    ] = None,
    drop: Annotated[
        list[str] | None,
        typer.Option(
            "--drop",
            metavar="N",
            help="Solve without this constraint and see what goes wrong. Repeatable.",
        ),
    ] = None,
    export: Annotated[
        list[Path] | None,
        typer.Option(
            "--export", metavar="FILE", help="Write the model as .lp or .mps. Repeatable."
        ),
    ] = None,
    formulation: Annotated[
        Literal["strong", "textbook"],
        typer.Option("--formulation", help="The model that `milp` solves, or one with big-M rows."),
    ] = "strong",
    budget: Annotated[
        float | None,
        typer.Option("--budget", metavar="COST", help="Solve or export with at most this cost."),
    ] = None,
    time_limit: Annotated[
        float, typer.Option("--time-limit", metavar="S", help="Seconds for each solve.")
    ] = 15,
    changes: options.Changes = None,
) -> None:
    """Show the formulation with this stage's numbers.

    Or walk through a plan, drop a constraint, or export the model.
    """
    numbers = [_equation_number("--equation", text) for text in equation or []]
    dropped = _constraints(drop) if drop else ()
    require_number("--time-limit", time_limit, positive=True)
    if budget is not None:
        require_number("--budget", budget)
    if point is not None and plan is None:
        raise InputError("--point picks a plan from a file, so it needs --plan")
    if plan and (numbers or dropped or export):
        raise InputError("--plan does not go with --equation, --drop or --export")
    for path in export or []:
        if path.suffix.lower() not in (".lp", ".mps"):
            raise InputError(f"{path}: --export takes a file name that ends in .lp or .mps")
    stage = _stage_in(stage_file, options.overrides(changes))
    if plan:
        raise typer.Exit(_walk(stage, plan, point))

    from validate.explain.drop import dropping
    from validate.explain.overview import chosen_equations, overview
    from validate.explain.question import NO_REVISITS, NoModelError, Question

    if stage.rules.revisits and (export or dropped):
        raise InputError(f"{stage_file}: no --drop or --export, as {NO_REVISITS}")
    question = Question(stage, formulation, time_limit, math.inf if budget is None else budget)
    try:
        if export:
            _export(question, dropped, export)
        if numbers:
            _show(chosen_equations(question, numbers))
        if dropped:
            _show(dropping(question, dropped))
        if not (export or numbers or dropped):
            _show(overview(question))
    except NoModelError as error:
        raise SolverError(f"{stage_file}: {error}") from None


def _equation_number(flag: str, text: str) -> int:
    """An equation of the routing model, given as 4 or as (4)."""
    from milp.catalogue import NUMBERS

    number = {str(number): number for number in NUMBERS}.get(text.strip("() "))
    if number is None:
        raise InputError(
            f"{flag} takes an equation of the routing model, 1 to 15, 30 or 31, not {text!r}; "
            "`bss stations` shows the results of (16)-(29)"
        )
    return number


def _constraints(texts: list[str]) -> tuple[int, ...]:
    from milp.relaxation import constraints_to_drop

    return constraints_to_drop((_equation_number("--drop", text) for text in texts), "--drop")


def _stage_in(path: Path, keys: dict[str, object]) -> Stage:
    if is_scenario(path):
        scenario, misfits = options.checked_scenario(path, keys)
        warn_of(misfits)
        return first_setup(scenario).stage
    stage = read_stage(path, keys)
    warn_of(consistency.misfits(stage))
    return stage


def _show(blocks: Iterable[Block]) -> None:
    for block in blocks:
        if text := as_text([block]):
            show(text.replace("\N{NO-BREAK SPACE}", " ") + "\n")


def _walk(stage: Stage, path: Path, point: int | None) -> ExitCode:
    plans = read_answer(path, stage).plans
    if not plans:
        raise InputError(f"{path}: it holds no plan to walk through")
    if point is None:
        point = 1 + plans.index(best_plan(stage, plans) or plans[0])
    if not 1 <= point <= len(plans):
        raise InputError(f"{path}: it has {counted(len(plans), 'plan')}, so no --point {point}")
    plan = plans[point - 1]
    _show(walk_through(stage, plan, f"Stage {stage.name}, plan {point} of {len(plans)}"))
    return ExitCode.FINE if check_plan(stage, plan).passed else ExitCode.CHECK_FAILED


def _export(question: "Question", dropped: tuple[int, ...], paths: list[Path]) -> None:
    from milp.export import OPENING, exported

    program = question.model_without(dropped).program()
    for path in paths:
        text = exported(program, path.suffix.lower(), question.budget)
        make_way(path, OPENING)
        write_file(path, text)
        show(f"Written to {path}: the {question.aim}.")
