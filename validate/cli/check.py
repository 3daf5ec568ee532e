"""`bss check`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from bss import Front, Stage
from bss.files.disk import read_bytes
from validate.checker import check_front
from validate.cli import options
from validate.cli.terminal import ExitCode, show, warn
from validate.findings import SLACK_NOTE, FrontCheck
from validate.gap.claims import least_total, rivals_of, self_refutation
from validate.render.blocks import Block, Bullets, Paragraph, as_text
from validate.render.document import check_document
from validate.render.plans import equations_table
from validate.solving.answers import answer_in, states_costs
from validate.text import counted, total_parts_text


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
    content = read_bytes(front_file)
    front = answer_in(content, front_file, stage)
    if front.stage != stage.name:
        warn(f"warning: {front_file} is for stage {front.stage!r}, not {stage.name!r}")
    verdict = check_front(stage, front)
    refuted = self_refutation(stage, front, verdict)
    passed = verdict.passed and not refuted
    if output_format == "json":
        document = check_document(verdict) | {"passed": passed, "false_claim": refuted}
        if stage.objective == "total":
            document["total"] = least_total(rivals_of(front.solver, front, verdict))[1]
            document["claims"] = {"optimal": front.optimal, "lower_bound": front.lower_bound}
        show(json.dumps(document, indent=1))
    else:
        show(as_text(check_blocks(stage, front, verdict, states_costs(content, stage))))
    raise typer.Exit(ExitCode.FINE if passed else ExitCode.CHECK_FAILED)


def check_blocks(
    stage: Stage, front: Front, verdict: FrontCheck, has_costs: bool = True
) -> list[Block]:
    plans = counted(len(front.plans), "plan")
    infeasible = sum(not plan.feasible for plan in verdict.plans)
    misreported = sum(plan.feasible and not plan.passed for plan in verdict.plans)
    refuted = self_refutation(stage, front, verdict)
    sound = "all feasible" + " and truly reported" * has_costs
    if not front.plans:
        text = "The front has no plans, so there is nothing to check."
    elif verdict.passed and refuted:
        text = f"FAILED: {plans}, {sound}, but a FALSE PROOF: {refuted}."
    elif verdict.passed:
        text = f"PASSED: {plans}, {sound}."
        text += " Where no cost was read, none was checked." * (not has_costs)
    else:
        text = f"FAILED: of {plans}, {infeasible} infeasible and {misreported} more misreported."
    if verdict.advice:
        text += f" {verdict.advice}."
    best, total = least_total(rivals_of(front.solver, front, verdict))
    if stage.objective == "total" and best is not None and total is not None:
        which = "Its total" if len(front.plans) == 1 else "The least total of a feasible plan"
        text += f" {which} is {total_parts_text(total, best.cost)}."
    claims = ["it is complete"] * front.complete + ["it is optimal"] * front.optimal
    if front.lower_bound is not None:
        claims.append(f"no total is below {front.lower_bound:.10g}")
    if claims and not refuted:
        text += (
            f" It says that {' and that '.join(claims)}; `bss gap STAGE --front FRONT` tests that."
        )
    elif stage.objective == "total" and not refuted and best is not None:
        text += " Whether that is optimal is not checked; `bss gap STAGE --front FRONT` tells."
    return [
        equations_table(verdict),
        Paragraph(SLACK_NOTE),
        Bullets(verdict.faults),
        Paragraph(text),
    ]
