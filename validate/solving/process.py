"""Running someone else's program: for a limited time, and so that nothing outlives it."""

import os
import secrets
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from bss import Limits, SolverError

PATIENCE_WITHOUT_LIMIT_S = 120.0
START_UP_S = 5.0
MOST_OUTPUT_BYTES = 256 << 20
HUNG = "timed out"

_LOOK_EVERY_S = 0.1
_MARK = "BSS_RUN"


def patience_s(limits: Limits) -> float:
    """How long a solver may take before it counts as hung."""
    if limits.time_limit_s is None:
        return PATIENCE_WITHOUT_LIMIT_S
    return min(1.1 * limits.time_limit_s + START_UP_S, threading.TIMEOUT_MAX)


def hung(limits: Limits) -> SolverError:
    return SolverError(
        f"{HUNG}: no answer within {patience_s(limits):g} s; a longer time limit allows more"
    )


def hash_seed() -> str:
    """A fixed seed makes a Python solver's sets repeat, unless the user asks for another."""
    return os.environ.get("PYTHONHASHSEED") or "0"


def run_process(
    words: Sequence[str],
    limits: Limits,
    *,
    stdin: IO[bytes] | int = subprocess.DEVNULL,
    outputs: tuple[IO[bytes], IO[bytes]] | None = None,
) -> tuple[int, float]:
    """The program's exit code and seconds. Raises `SolverError` if it cannot start, or hangs.

    Its standard output and error go to the files in `outputs`, or else both to our standard error.
    """
    stdout, stderr = outputs or (2, None)
    mark, older = secrets.token_hex(8), _process_ids()
    environment = os.environ | {"PYTHONHASHSEED": hash_seed(), _MARK: mark}
    started = time.perf_counter()
    try:
        process = subprocess.Popen(
            words,
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            env=environment,
            start_new_session=True,
        )
    except OSError as error:
        raise SolverError(f"cannot start {words[0]}: {error.strerror}") from None
    try:
        # `wait` with a timeout polls, which would add up to 50 ms to the program's time.
        waiter = threading.Thread(target=process.wait, daemon=True)
        waiter.start()
        while True:
            waiter.join(_LOOK_EVERY_S)
            seconds = time.perf_counter() - started
            if process.returncode is not None:
                return process.returncode, seconds
            if seconds > patience_s(limits):
                raise hung(limits)
            if any(os.fstat(file.fileno()).st_size > MOST_OUTPUT_BYTES for file in outputs or ()):
                raise SolverError(f"it printed more than {MOST_OUTPUT_BYTES >> 20} MiB")
    finally:
        end_with_children(process.pid)
        _end_strays(mark, older)
        process.kill()
        process.wait()


def ending(code: int) -> str:
    """How a process ended, in words.

    >>> ending(7), ending(-signal.SIGSEGV)
    ('ended with code 7', 'was ended by SIGSEGV')
    """
    with suppress(ValueError):
        return f"was ended by {signal.Signals(-code).name}"
    return f"ended with code {code}"


def end_with_children(leader: int) -> None:
    """End a process and what it started: on POSIX, the process group that it leads."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
        else:
            os.killpg(leader, signal.SIGKILL)


def _process_ids() -> set[str]:
    """Every process, where /proc lists them."""
    with suppress(OSError):
        return set(filter(str.isdigit, os.listdir("/proc")))  # noqa: PTH208 - only the names
    return set()


def _end_strays(mark: str, older: set[str]) -> None:
    """A child may leave its process group, as `timeout` does, but it keeps its environment."""
    while newer := _process_ids() - older:
        older, is_done = older | newer, True
        for process_id in newer:
            with suppress(OSError):
                if f"{_MARK}={mark}".encode() in Path("/proc", process_id, "environ").read_bytes():
                    os.kill(int(process_id), signal.SIGKILL)
                    is_done = False  # it may have started another just now
        if is_done:
            return
