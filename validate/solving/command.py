"""Any program as a solver: it gets a stage file, and answers in a file or on standard output."""

import difflib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from bss import Front, InputError, Limits, SolverError, Stage, write_stage
from bss.files.disk import read_bytes
from validate.solving.answers import printed_front
from validate.solving.process import ending, run_process

PLACEHOLDERS = ("stage", "front", "seed", "time_limit")
LAST_LINES = 8
LAST_BYTES = 1_000

_BRACED = re.compile(r"\{([\w-]+)\}")


@dataclass(frozen=True)
class Command:
    """A program and its arguments, which may hold placeholders such as `{stage}`."""

    name: str
    words: tuple[str, ...]

    def __str__(self) -> str:
        return shlex.join(self.words)

    def uses(self, placeholder: str) -> bool:
        return any(f"{{{placeholder}}}" in word for word in self.words)

    def __call__(self, stage: Stage, limits: Limits) -> Front:
        """Any failure is a `SolverError` that ends with the program's last words."""
        with (
            tempfile.TemporaryDirectory(prefix="bss-", ignore_cleanup_errors=True) as folder,
            Path(folder, "stderr").open("w+b") as stderr,
        ):
            try:
                return self._answer(stage, limits, Path(folder), stderr)
            except SolverError as error:
                raise SolverError(f"{error}{_last_words(stderr)}") from None

    def _answer(self, stage: Stage, limits: Limits, folder: Path, stderr: IO[bytes]) -> Front:
        stage_file, front_file, printed = (folder / n for n in ("stage.json", "front.json", "out"))
        write_stage(stage, stage_file)
        values = {
            "stage": stage_file,
            "front": front_file,
            "seed": limits.seed,
            "time_limit": f"{limits.time_limit_s or 0:.12g}",
        }
        words = [_BRACED.sub(lambda m: str(values.get(m[1], m[0])), word) for word in self.words]
        with stage_file.open("rb") as given, printed.open("wb") as stdout:
            stdin = subprocess.DEVNULL if self.uses("stage") else given
            code, seconds = run_process(words, limits, stdin=stdin, outputs=(stdout, stderr))
        if code:
            raise SolverError(f"it {ending(code)}")
        answer, place = (front_file, "{front}") if self.uses("front") else (printed, "its output")
        if not answer.is_file() or not answer.stat().st_size:
            raise SolverError(f"it wrote nothing to {place}")
        try:
            front = printed_front(read_bytes(answer), stage, self.name)
        except InputError as error:
            cause = str(error).removeprefix(f"{answer}: ")
            raise SolverError(f"{place} is not a plan: {cause}") from None
        return replace(front, solver=self.name, seconds=seconds)


def parse_command(name: str, text: str, time_limit_s: float | None) -> Command:
    """Split `text` into words as a shell would, with quotes, and check that it can run."""
    try:
        words = _words(text)
    except ValueError as error:
        raise InputError(f"command {name}: {str(error).lower()} in {text!r}") from None
    if not name or not words:
        raise InputError(f"a command needs a name and a program, not {name}={text!r}")
    # Other braces may be the program's own, as in awk '{print}'.
    for unknown in sorted(set(_BRACED.findall(text)).difference(PLACEHOLDERS)):
        for near in difflib.get_close_matches(unknown.lower(), PLACEHOLDERS, n=1, cutoff=0.8):
            raise InputError(f"command {name}: unknown {{{unknown}}}; did you mean {{{near}}}?")
    command = Command(name, (os.path.expanduser(words[0]), *words[1:]))  # noqa: PTH111 - keeps ./
    if command.uses("time_limit") and time_limit_s is None:
        raise InputError(f"command {name}: {{time_limit}} needs --time-limit")
    if shutil.which(command.words[0]) is None:
        raise InputError(f"command {name}: {_why_not(command.words[0])}")
    return command


def _words(text: str) -> list[str]:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":  # where a backslash belongs to a path
        lexer.escape = ""
    return list(lexer)


def _why_not(program: str) -> str:
    if not Path(program).is_file():
        return f"there is no program {program!r}; a path with spaces needs quotes of its own"
    if not os.access(program, os.X_OK):
        return f"{program} is not executable; use chmod +x, or name its interpreter first"
    return f"{program} is not on the PATH; write ./{program}"


def _last_words(stderr: IO[bytes]) -> str:
    stderr.seek(max(0, stderr.seek(0, os.SEEK_END) - LAST_BYTES))
    lines = [line.strip() for line in stderr.read().decode(errors="replace").splitlines()]
    last = " | ".join([line for line in lines if line][-LAST_LINES:])
    return f"; its standard error ends: {last}" if last else ""
