"""The entry point: the list of commands, and how errors become exit codes."""

import signal
import sys
import traceback
import warnings
from importlib.metadata import version
from typing import Annotated

import typer

from bss.errors import InputError, SolverError
from validate.cli import check, demo, explain, gap, options, plan, solve, stations, stress, study
from validate.cli.import_benchmark import benchmark
from validate.cli.import_data import import_app
from validate.cli.notebooks import notebooks
from validate.cli.terminal import ExitCode, prepare_streams, show, silence, warn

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
app.command()(notebooks)
app.command()(study.study)
import_app.command()(benchmark)
app.add_typer(import_app, name="import")
app.command()(stress.generate)
app.command()(stress.stress)


def _print_version(asked: bool) -> None:
    if asked:
        show(f"bss-rebalance {version('bss-rebalance')}")
        raise typer.Exit


@app.callback()
def bss(
    context: typer.Context,
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """How good is a bike-share rebalancing heuristic, really? Start with `bss demo`.

    Exit codes: 0 fine; 1 a plan is infeasible or misreported, or a gate failed; 2 bad input or
    usage; 3 a solver failed, or ran out of time with no plan; 4 a bug in this tool.
    """
    context.with_resource(options.CLAIMS)


def main() -> None:
    """Run the command line."""
    prepare_streams()
    # Unwinding, as Ctrl-C does, ends child processes and keeps finished work.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    warnings.showwarning = lambda message, *_, **__: warn(f"warning: {message}")
    try:
        app(prog_name="bss")
    except SystemExit as ending:
        # Typer ends with 1, which is a verdict here, on a broken pipe and on an early end of file.
        if isinstance(ending.__context__, BrokenPipeError | typer.Abort):
            sys.exit(_explained(ending.__context__))
        raise
    except Exception as error:
        sys.exit(_explained(error))


def _explained(error: BaseException) -> ExitCode:
    """Say what went wrong, and give its exit code, which is never that of a failed check."""
    match error:
        case InputError():
            warn(f"error: {error}")
        case SolverError():
            warn(f"error: {error}")
            return ExitCode.SOLVER_FAILED
        case MemoryError():
            detail = f" ({error})" if str(error) else ""
            warn(f"error: out of memory{detail}; use a smaller input, or a larger machine")
        case OSError():
            silence(sys.stdout)
            warn(f"error: {error}")
        case _:
            warn("".join(traceback.format_exception(error)))
            warn("error: this is a bug in bss-rebalance, and says nothing about your plans")
            return ExitCode.BUG
    return ExitCode.BAD_INPUT
