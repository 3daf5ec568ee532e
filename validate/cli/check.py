"""`bss check`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from bss import Front
from validate.checker import check_front
from validate.cli import options
from validate.cli.terminal import ExitCode, show, warn
from validate.findings import FrontCheck
from validate.render.blocks import Block, Bullets, Paragraph, as_text
from validate.render.document import check_document
from validate.render.plans import equations_table
from validate.solving.answers import read_answer
from validate.text import counted


def check(
    stage_file: options.StageFile,
    front_file: Annotated[
        Path,
        typer.Argument(
            metavar="FRONT", help="A front file, station ids for each truck, or a CVRPLIB .sol."
        ),
    ],
    output_format: Annotated[
        Literal["text", "json"], typer.Option("--format", help="How to print the result.")
    ] = "text",
    changes: options.Changes = None,
) -> None:
    """Hold anyone's plans against every equation."""
    stage = options.stage_with(stage_file, changes)
    front = read_answer(front_file, stage)
    if front.stage != stage.name:
        warn(f"warning: {front_file} is for stage {front.stage!r}, not {stage.name!r}")
    verdict = check_front(stage, front)
    if output_format == "json":
        show(json.dumps(check_document(verdict), indent=1))
    else:
        show(as_text(check_blocks(front, verdict)))
    raise typer.Exit(ExitCode.FINE if verdict.passed else ExitCode.CHECK_FAILED)


def check_blocks(front: Front, verdict: FrontCheck) -> list[Block]:
    plans = counted(len(front.plans), "plan")
    infeasible = sum(not plan.feasible for plan in verdict.plans)
    misreported = sum(plan.feasible and not plan.passed for plan in verdict.plans)
    if not front.plans:
        text = "The front has no plans, so there is nothing to check."
    elif verdict.passed:
        text = f"PASSED: {plans}, all feasible and truly reported."
    else:
        text = f"FAILED: of {plans}, {infeasible} infeasible and {misreported} more misreported."
    if verdict.advice:
        text += f" {verdict.advice}."
    if front.complete:
        text += " It says that it is complete; `bss gap STAGE --front FRONT` tests that."
    return [equations_table(verdict), Bullets(verdict.faults), Paragraph(text)]
