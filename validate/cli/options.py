"""Flags that several commands share, so that each means the same everywhere."""

from pathlib import Path
from typing import Annotated

import typer

StageFile = Annotated[Path, typer.Argument(metavar="STAGE", help="A stage file (JSON).")]
ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file (TOML).")]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The random seed.")]
TimeLimit = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="S", help="Seconds for one solver on one stage."),
]
SolverName = Annotated[
    str,
    typer.Option(
        "--solver",
        metavar="NAME",
        help="A solver from `bss solvers`, or your own as module:function or path.py:function.",
    ),
]
SolverOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--option",
        metavar="[SOLVER.]KEY=VALUE",
        help="A solver's setting, such as generations=50; `bss solvers` lists them. Repeatable.",
    ),
]
WindowSize = Annotated[
    str | None,
    typer.Option(
        "--window",
        metavar="W",
        help="The service window: a fraction (0.5, 1/3), a count (8), or all. "
        "Default: the scenario's.",
    ),
]
DemandRuleName = Annotated[
    str | None,
    typer.Option(
        "--demand-rule",
        metavar="RULE",
        help="safe-range, shortfall or snapshot. Default: the scenario's.",
    ),
]
