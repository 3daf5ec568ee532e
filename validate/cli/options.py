"""Flags that several commands share, so that each means the same everywhere."""

import tempfile
import tomllib
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, cast, overload

import typer

from bss import InputError, Scenario, Stage, read_scenario, read_stage
from bss.consistency import misfits, table_files
from bss.files.folder import held, writing_to
from bss.files.scenario import parse_window
from bss.scenario import DemandRule
from validate.cli.terminal import warn, warn_of
from validate.render.results import require_closed

CLAIMS = ExitStack()
"""The folders that the running command holds. `validate.cli.app` lets go of them at its end."""


def flag(name: str, metavar: str | None, text: str) -> Any:
    """A flag whose help text says its default, if it has one worth saying."""
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


SOLVER_HELP = (
    "A solver from `bss solvers`, or your own as module:function or path.py:function. "
    "LABEL= in front of it names the run."
)

StageFile = Annotated[Path, typer.Argument(metavar="STAGE", help="A stage file (JSON).")]
ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file (TOML).")]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The random seed.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        "--time-limit",
        metavar="S",
        help="Seconds for one solver on one stage; hybrid uses them all.",
    ),
]
ReferenceTimeLimit = Annotated[
    float | None,
    flag(
        "--reference-time-limit",
        "S",
        "Seconds for the reference on one stage. Default: --time-limit.",
    ),
]
SolverName = Annotated[str, typer.Option("--solver", metavar="NAME", help=SOLVER_HELP)]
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
        help="safe-range, snapshot, shortfall or expected-loss. Default: the scenario's.",
    ),
]
Changes = Annotated[
    list[str] | None,
    flag(
        "--set",
        "KEY=VALUE",
        "Set a key of the stage or scenario, as in rules.amounts=free, fleet.load=free or "
        "fleet.range_m=none. Repeatable.",
    ),
]
Scheduler = Annotated[
    str | None, flag("--scheduler", "ADDRESS", "Run on this Dask cluster instead.")
]
Resume = Annotated[
    bool,
    flag(
        "--resume",
        None,
        "After an interruption, reuse the finished runs of your own solvers too, and not only "
        "those of the built-in ones. You vouch that they have not changed.",
    ),
]
MaxGap = Annotated[
    str | None,
    typer.Option(
        "--max-gap",
        metavar="X",
        help="Fail above this hypervolume gap, or total gap under that objective: 0.01 or 1%.",
    ),
]


def option_values(pairs: list[str] | None) -> dict[str, str]:
    """The `--option` flags by key."""
    values = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--option takes KEY=VALUE, not {pair!r}")
        *solver, setting = key.strip().split(".")
        values[".".join([*solver, setting.replace("-", "_")])] = value.strip()
    return values


def overrides(pairs: list[str] | None) -> dict[str, object]:
    """The `--set` flags by key."""
    values = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {pair!r}")
        values[key.strip()] = file_value(value.strip())
    return values


def file_value(text: str) -> object:
    """A value as TOML would read it, but text needs no quotes.

    >>> [file_value(text) for text in ("3", "0.5", "[3, 2]", "arrive", "1/3")]
    [3, 0.5, [3, 2], 'arrive', '1/3']
    """
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def stage_with(file: Path, changes: list[str] | None) -> Stage:
    """The stage under `--set`, with a warning if its parts do not fit."""
    stage = read_stage(file, overrides(changes))
    warn_of(misfits(stage))
    return stage


def checked_scenario(file: Path, keys: Mapping[str, object]) -> tuple[Scenario, tuple[str, ...]]:
    """The scenario with these keys set, and what does not fit in it."""
    scenario = scenario_with(file, keys)
    return scenario, misfits(scenario, table_files(file, keys))


def scenario_with(file: Path, keys: Mapping[str, object]) -> Scenario:
    """The scenario with these keys set. As with `--demand-rule`, a new rule brings its window."""
    others = {key: value for key, value in keys.items() if key not in ("window", "demand.rule")}
    window, rule = (str(keys[key]) if key in keys else None for key in ("window", "demand.rule"))
    return adjusted(read_scenario(file, others), window, rule)


def scenario_keys(
    changes: list[str] | None, window: str | None, demand_rule: str | None
) -> dict[str, object]:
    """The keys that `--set`, `--window` and `--demand-rule` set."""
    flags = {"window": window, "demand.rule": demand_rule}
    return overrides(changes) | {key: value for key, value in flags.items() if value is not None}


@overload
def fraction(flag: str, text: str) -> float: ...
@overload
def fraction(flag: str, text: None) -> None: ...
def fraction(flag: str, text: str | None) -> float | None:
    """A flag's value, given as 0.01 or as 1%.

    >>> fraction("--max-gap", "2.5%"), fraction("--max-gap", "0.01")
    (0.025, 0.01)
    """
    if text is None:
        return None
    number = text.strip().removesuffix("%")
    try:
        value = float(number) / (1 if number == text.strip() else 100)
    except ValueError:
        value = -1.0
    if not 0 <= value <= 1:
        raise InputError(f"{flag} takes a fraction from 0 to 1, as in 0.01 or 1%, not {text!r}")
    if value == 1 and number == text.strip() and flag != "--min-exact":
        warn(f"warning: {flag} {text} means 100%, which passes anything; did you mean 1%?")
    return value


def adjusted(scenario: Scenario, window: str | None, demand_rule: str | None) -> Scenario:
    """The scenario under `--window` and `--demand-rule`.

    A scenario's window was chosen for its own demand rule, so another rule brings its own.
    """
    if demand_rule not in (None, scenario.demand.rule):
        demand = replace(scenario.demand, rule=cast(DemandRule, demand_rule))
        scenario = replace(scenario, demand=demand, window=None)
    return scenario if window is None else replace(scenario, window=parse_window(window))


def prepare_folder(folder: Path) -> None:
    """Make the output folder before the work starts, so that no work is lost to a bad path."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def claim_folder(folder: Path, *sheets: str) -> None:
    """As `prepare_folder`, and keep other runs out of it until this command ends.

    `sheets` are patterns for the results that a user may still have open.
    """
    CLAIMS.enter_context(held(folder))
    require_closed(file for pattern in sheets for file in folder.glob(pattern))
