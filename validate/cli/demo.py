"""`bss demo`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bss.example import ORIGIN, example_scenario
from bss.files.scenario_writer import write_scenario
from bss.horizon import first_briefing
from validate.cli.gap import run_and_show
from validate.cli.terminal import show
from validate.gap.job import DEFAULT_SOLVERS
from validate.render.blocks import Heading, Paragraph, as_text

SMALL_WINDOW = 5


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
        write_scenario(scenario, out / "example", notes=[ORIGIN])
    full = run_and_show(scenario, DEFAULT_SOLVERS, out, notes=(ORIGIN,))

    title = f"The paper's arc MILP against the route-based proof, on a window of {SMALL_WINDOW}"
    show(f"\n{as_text([Heading(title, level=3)])}:\n")
    small = run_and_show(
        first_briefing(replace(scenario, window=SMALL_WINDOW)).stage,
        [],
        out and out / "small-window",
        notes=(ORIGIN,),
        cross_check=True,
    )
    if out is None:
        show("\nNext: `bss demo --out out` also writes the example's files and report.html.")
    else:
        show(f"\nOpen {out / 'report.html'}. The example is {out / 'example' / 'scenario.toml'}.")
    raise typer.Exit(max(full.exit_code, small.exit_code))
