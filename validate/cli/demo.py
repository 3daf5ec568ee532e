"""`bss demo`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bss import SolverError, Stage
from bss.example import ORIGIN, example_scenario
from bss.files.scenario_writer import write_scenario
from bss.horizon.rolling import first_setup
from validate.cli import options
from validate.cli.gap_run import run_and_write
from validate.cli.terminal import show
from validate.gap.job import DEFAULT_SOLVERS
from validate.gap.overview import solver_names
from validate.gap.report import Outcome, Report
from validate.indicators import best_satisfaction
from validate.render.blocks import Paragraph, Table, as_text
from validate.render.folder import clear_report
from validate.render.overview import gap_cell
from validate.render.summary import verdict_blocks
from validate.solving.configured import solve

SMALL_WINDOW = 5
SMALL_FOLDER = "small-window"

_INTRODUCTION = (
    "The example plans an hour for the 56 stations of Hu et al. (2021), with generated positions "
    "and riders. For each stage, the solver exact proves the Pareto front of cost against "
    "satisfaction, and two heuristics are measured against it."
)
_GAP = "A gap is the share of the front's hypervolume that a heuristic misses."


def demo(
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Also write the example and its reports here."),
    ] = None,
) -> None:
    """Run a gap report on the built-in example.

    Four stages with the paper's full window, and its arc MILP on a small one.
    """
    scenario = example_scenario()
    if out is not None:
        options.claim_folder(out)
        for earlier in (out, out / SMALL_FOLDER):
            clear_report(earlier)
        write_scenario(scenario, out / "example", notes=[ORIGIN])
    show(as_text([Paragraph(_INTRODUCTION)]) + "\n")
    # The check comes first, so that no report is ever written that does not know of it.
    small = first_setup(replace(scenario, window=SMALL_WINDOW)).stage
    second, failures = _cross_check(small, out and out / SMALL_FOLDER)
    report = run_and_write(
        scenario, DEFAULT_SOLVERS, out, (ORIGIN,), shows_stages=False, failures=failures
    )
    show(as_text([_stages_table(report), Paragraph(_GAP + _riders_text(report))]) + "\n")
    show(as_text([Paragraph(second), *verdict_blocks(report)]))
    if out is None:
        show("\nNext: `bss demo --out out` also writes the example's files and report.html.")
    else:
        show(f"\nOpen {out / 'report.html'}. The example is {out / 'example' / 'scenario.toml'}.")
    raise typer.Exit(report.exit_code)


def _cross_check(small: Stage, folder: Path | None) -> tuple[str, tuple[Outcome, ...]]:
    """What the arc MILP says of a part of the first stage, and the checks that failed."""
    if lack := _lack_of_cbc(small):
        return f"The check by the paper's arc MILP is skipped, as it needs CBC: {lack}", ()
    report = run_and_write(small, [], folder, (ORIGIN,), shows_stages=False, cross_check=True)
    is_confirmed = report.stages[0].reference.confirmed_by
    result = "proves the same front" if is_confirmed else "does NOT confirm it"
    where = f"on {SMALL_WINDOW} stations"
    text = f"As a check on exact, the paper's arc MILP {result} {where}."
    if folder:
        where += f", in {SMALL_FOLDER}/report.html"
    return text, tuple(replace(o, check=f"{o.check} ({where})") for _, o in report.problems)


def _stages_table(report: Report) -> Table:
    solvers = solver_names(report.scores)
    rows = [
        (
            *(stage.number, len(stage.stage.stations), len(stage.stage.trucks)),
            len(stage.reference.plans),
            f"{best_satisfaction(stage.reference.points):.2f}",
            *(gap_cell(stage.score, solver) for solver in solvers),
        )
        for stage in report.stages
    ]
    headers = ("stage", "stations", "trucks", "Pareto\npoints", "best\nsatisfaction")
    return Table((*headers, *(f"{solver}\ngap" for solver in solvers)), rows)


def _riders_text(report: Report) -> str:
    if report.horizon is None or report.without_trucks is None:
        return ""
    return (
        f" With each stage's most satisfying plan, {report.horizon.ledger.lost} riders find no "
        f"bike or no dock; with no trucks, {report.without_trucks.lost} do."
    )


def _lack_of_cbc(stage: Stage) -> str | None:
    """Why CBC does not run here, if it does not. Any other failure is for the report to show."""
    try:
        solve(replace(stage, stations=stage.stations[:2]), "milp")
    except SolverError as error:
        if str(error).startswith(("cannot start CBC", "cannot find CBC")):
            return str(error)
    return None
