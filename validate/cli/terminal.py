"""Results to standard output; warnings and progress to standard error."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum

from bss.errors import InputError
from validate.text import printable


class ExitCode(IntEnum):
    FINE = 0
    CHECK_FAILED = 1
    BAD_INPUT = 2
    SOLVER_FAILED = 3
    INTERRUPTED = 130


def show(text: str = "") -> None:
    """Print a result. Control characters in users' names cannot steer the terminal."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(_lines(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # A reader that has seen enough, as `head` does, changes neither files nor exit code.
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write to standard output: {error.strerror}") from None


def warn(text: str) -> None:
    """Print a warning or an error."""
    print(_lines(text), file=sys.stderr, flush=True)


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
