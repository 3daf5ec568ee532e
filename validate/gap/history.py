"""The history of a pipeline: a JSON line for each finished run, `bss-history/1`."""

import os
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

from bss import InputError
from bss.files.disk import InputWarning, writing
from validate.gap.gates import GATED
from validate.gap.history_entry import HISTORY_FORMAT, Entry, Figure, Gaps
from validate.gap.overview import MAIN_GAP, TOTAL_GAP_AT_MOST, Standing, standings
from validate.gap.report import Report
from validate.text import counted, finite, printable

GIT_PATIENCE_S = 10
_START_OF_A_LINE = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"format":\s*"bss-h')  # even if torn


def require_history(path: Path) -> None:
    """Make sure, before the work, that lines can be added here and would spoil no other file."""
    if not os.path.lexists(path):  # left empty, it could not be told from somebody else's
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path.parent).close()
        return
    with _locked(path) as file:
        if not _earlier_lines(path, file).strip() and path.suffix.lower() not in (
            ".jsonl",
            ".json",
        ):
            raise _no_history(path)


def _earlier_lines(path: Path, file: IO[bytes]) -> bytes:
    """What the file holds, if that is nothing or a history."""
    file.seek(0)
    content = file.read()
    lines = [line for line in content.split(b"\n") if line.strip()]
    # In a .jsonl, a stray line is no reason to stop a pipeline.
    if lines and not any(map(_is_ours, lines if path.suffix.lower() == ".jsonl" else lines[:1])):
        raise _no_history(path)
    return content


def _no_history(path: Path) -> InputError:
    return InputError(f"{path} exists and is not a history; give --history another name")


def _is_ours(line: bytes) -> bool:
    return bool(_START_OF_A_LINE.match(line) or _entry(line))


def add_to_history(path: Path, report: Report) -> tuple[Entry, ...]:
    """Append the report's line, and give every entry up to it."""
    line = _entry_for(report).model_dump_json().encode()
    with _locked(path) as file:
        earlier = _earlier_lines(path, file)
        is_torn = earlier and not earlier.endswith(b"\n")
        file.write(b"\n" * bool(is_torn) + line + b"\n")
    entries = [_entry(each) for each in (*earlier.split(b"\n"), line) if each.strip()]
    if damaged := entries.count(None):
        message = f"{path}: passed over {counted(damaged, 'line')} that cannot be read"
        warnings.warn(message, InputWarning, stacklevel=1)
    return tuple(entry for entry in entries if entry is not None)


def _entry(line: bytes) -> Entry | None:
    with suppress(ValueError):
        return Entry.model_validate_json(line.decode("utf-8-sig"))
    return None


def _entry_for(report: Report) -> Entry:
    return Entry(
        format=HISTORY_FORMAT,
        time=datetime.now(UTC).replace(microsecond=0),
        commit=_commit(),
        name=printable(report.name),
        input_sha256=report.digest,
        passed=report.passed,
        stages=len(report.scores),
        proven=sum(stage.proven for stage in report.scores),
        solvers={printable(each.solver): _gaps(each) for each in standings(report.scores)},
    )


def _gaps(standing: Standing) -> Gaps:
    spreads = {name: standing.figures[name] for name in (*GATED, MAIN_GAP, TOTAL_GAP_AT_MOST)}
    figures = {
        name: Figure(mean=finite(each.mean), worst=finite(each.worst)) if each else None
        for name, each in spreads.items()
    }
    return Gaps(feasible_share=standing.feasible_share, **figures)


def _commit() -> str | None:
    """The commit of the current folder, if it is in a git repository."""
    with suppress(OSError, subprocess.SubprocessError):
        words = ["git", "rev-parse", "--verify", "HEAD"]
        reply = subprocess.run(words, capture_output=True, check=True, timeout=GIT_PATIENCE_S)
        return reply.stdout.decode().strip()
    return None


@contextmanager
def _locked(path: Path) -> Iterator[IO[bytes]]:
    """The file, open for appending, while other runs wait their turn. Closing it unlocks it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a+b") as file:
            if sys.platform == "win32":
                import msvcrt

                file.seek(0)
                msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
            else:
                import fcntl

                with suppress(OSError):  # some network drives have no locks; one append is whole
                    fcntl.flock(file, fcntl.LOCK_EX)
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
