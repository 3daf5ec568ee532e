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
from validate.cli.gap_run import run_and_show
from validate.cli.terminal import show
from validate.gap.job import DEFAULT_SOLVERS
from validate.render.blocks import Heading, Paragraph, as_text
from validate.render.folder import clear_report
from validate.solving.configured import solve

SMALL_WINDOW = 5
SMALL_FOLDER = "small-window"


def demo(
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Also write the example and its reports here."),
    ] = None,
) -> None:
    """Run a gap report on the built-in example.

    Four stages with the paper's full window, then its arc MILP on a small one.
    """
    scenario = example_scenario()
    show(as_text([Paragraph(ORIGIN)]) + "\n")
    if out is not None:
        options.claim_folder(out)
        for earlier in (out, out / SMALL_FOLDER):
            clear_report(earlier)
        write_scenario(scenario, out / "example", notes=[ORIGIN])
    full = run_and_show(scenario, DEFAULT_SOLVERS, out, notes=(ORIGIN,))

    title = f"The paper's arc MILP against the route-based proof, on a window of {SMALL_WINDOW}"
    show(f"\n{as_text([Heading(title, level=3)])}:\n")
    small = first_setup(replace(scenario, window=SMALL_WINDOW)).stage
    exit_code = full.exit_code
    if lack := _lack_of_cbc(small):
        show(as_text([Paragraph(f"Skipped, as it needs the MILP solver CBC: {lack}")]))
    else:
        folder = out and out / SMALL_FOLDER
        checked = run_and_show(small, [], folder, notes=(ORIGIN,), cross_check=True)
        exit_code = max(exit_code, checked.exit_code)
    if out is None:
        show("\nNext: `bss demo --out out` also writes the example's files and report.html.")
    else:
        show(f"\nOpen {out / 'report.html'}. The example is {out / 'example' / 'scenario.toml'}.")
    raise typer.Exit(exit_code)


def _lack_of_cbc(stage: Stage) -> str | None:
    """Why CBC does not run here, if it does not. Any other failure is for the report to show."""
    try:
        solve(replace(stage, stations=stage.stations[:2]), "milp")
    except SolverError as error:
        if str(error).startswith(("cannot start CBC", "cannot find CBC")):
            return str(error)
    return None
