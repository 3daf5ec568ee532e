"""Running someone else's program: for a limited time, and so that nothing outlives it."""

import os
import secrets
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import IO

from bss import Limits, SolverError
from validate.solving.guardian import end_strays, end_with_children, process_ids, tell_guardian

PATIENCE_WITHOUT_LIMIT_S = 120.0
START_UP_S = 5.0
MOST_OUTPUT_BYTES = 256 << 20
HUNG = "timed out"

_LOOK_EVERY_S = 0.1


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
    # A name of its own, so that the mark outlasts a program that is itself this tool.
    mark = f"BSS_RUN_{secrets.token_hex(8).upper()}"
    tell_guardian(mark, 0)
    environment, older = os.environ | {"PYTHONHASHSEED": hash_seed(), mark: "1"}, process_ids()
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
        tell_guardian(mark, None)
        raise SolverError(f"cannot start {words[0]}: {error.strerror}") from None
    try:
        tell_guardian(mark, process.pid)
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
        end_strays(mark, older)
        process.kill()
        tell_guardian(mark, None)
        process.wait()


def ending(code: int) -> str:
    """How a process ended, in words.

    >>> ending(7), ending(-signal.SIGSEGV)
    ('ended with code 7', 'was ended by SIGSEGV')
    """
    with suppress(ValueError):
        return f"was ended by {signal.Signals(-code).name}"
    return f"ended with code {code}"
