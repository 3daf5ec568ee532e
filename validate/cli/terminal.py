"""Results to standard output; warnings and progress to standard error."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import TextIO

from bss.errors import InputError
from validate.cli import spelling
from validate.text import printable


class ExitCode(IntEnum):
    FINE = 0
    CHECK_FAILED = 1
    BAD_INPUT = 2
    SOLVER_FAILED = 3
    BUG = 4
    INTERRUPTED = 130


def prepare_streams() -> None:
    """Make all that is printed, by us or by a library, survive a closed or a narrow stream."""
    # A file that took the number of a closed stream would get what a solver prints.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115 - for good
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors=spelling.HANDLER)


def show(text: str = "") -> None:
    """Print a result. Control characters in users' names cannot steer the terminal."""
    try:
        print(_lines(text), flush=True)
    except OSError as error:
        silence(sys.stdout)
        # A reader that has seen enough, as `head` does, changes neither files nor exit code.
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write to standard output: {error.strerror}") from None


def warn(text: str) -> None:
    """Print a warning or an error, if it can be printed."""
    try:
        print(_lines(text), file=sys.stderr, flush=True)
    except OSError:
        silence(sys.stderr)


def warn_of(misfits: Iterable[str]) -> None:
    for misfit in misfits:
        warn(f"warning: {misfit}")


def silence(stream: TextIO) -> None:
    """Or Python would try the broken stream again as it ends, and change the exit code."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _lines(text: str) -> str:
    return "\n".join(printable(line) for line in text.split("\n"))


@contextmanager
def progress() -> Iterator[Callable[[str], None] | None]:
    """A function that updates a status line, or None where standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    with Progress(
        SpinnerColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as display:
        task = display.add_task("")
        yield lambda message: display.update(task, description=printable(message))
