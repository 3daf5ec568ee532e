"""The entry point: the list of commands, and how errors become exit codes."""

import signal
import sys
import warnings
from importlib.metadata import version
from typing import Annotated

import typer

from bss.errors import InputError, SolverError
from validate.cli import check, demo, explain, gap, plan, solve, stations, stress, study
from validate.cli.import_benchmark import benchmark
from validate.cli.import_data import import_app
from validate.cli.terminal import ExitCode, warn

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

app.command()(demo.demo)
app.command()(gap.gap)
app.command()(solve.solve)
app.command()(solve.solvers)
app.command()(check.check)
app.command()(stations.stations)
app.command()(plan.plan)
app.command()(explain.explain)
app.command()(study.study)
import_app.command()(benchmark)
app.add_typer(import_app, name="import")
app.command()(stress.generate)
app.command()(stress.stress)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bss-rebalance {version('bss-rebalance')}")
        raise typer.Exit


@app.callback()
def bss(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """How good is a bike-share rebalancing heuristic, really? Start with `bss demo`.

    Exit codes: 0 fine; 1 a plan is infeasible or misreported, or a gate failed; 2 bad input or
    usage; 3 a solver failed, or ran out of time with no plan.
    """


def main() -> None:
    """Run the command line."""
    # Unwinding, as Ctrl-C does, ends child processes and keeps finished work.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.showwarning = lambda message, *_, **__: warn(f"warning: {message}")
    try:
        app(prog_name="bss")
    except InputError as error:
        warn(f"error: {error}")
        sys.exit(ExitCode.BAD_INPUT)
    except SolverError as error:
        warn(f"error: {error}")
        sys.exit(ExitCode.SOLVER_FAILED)
