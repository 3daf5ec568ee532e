"""Results to standard output; warnings and progress to standard error."""

import codecs
import io
import os
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import TextIO

from bss.errors import InputError
from validate.text import printable

_SPELLING = "bss-spelling"
"""Puts symbols in words, for an output that cannot encode them: cp1252 in a Windows pipe, say."""

_SIGNS = {
    "Σ": "sum",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "∈": "in",
    "…": "...",
    "∞": "infinity",
    "→": "->",
    "−": "-",
    "–": "-",
    "×": "x",
    "±": "+/-",
    "°": " deg",
}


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
            stream.reconfigure(errors=_SPELLING)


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


def _spelt(error: UnicodeError) -> tuple[str, int]:
    r"""A lone symbol is part of a formula. A word is someone's name, and keeps its exact codes.

    >>> "ω_d Σ_ij x ≤ ζ, at Ως".encode("cp1252", _SPELLING)
    b'omega_d sum_ij x <= zeta, at \\u03a9\\u03c2'
    """
    assert isinstance(error, UnicodeEncodeError)
    run = error.object[error.start : error.end]
    if word := len(run) == 1 and (_SIGNS.get(run) or _greek(run)):
        return word, error.end
    return run.encode("ascii", "backslashreplace").decode(), error.end


def _greek(letter: str) -> str | None:
    match unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", case, "LETTER", name]:
            return name.lower() if case == "SMALL" else name.title()
    return None


codecs.register_error(_SPELLING, _spelt)
