"""Run `bss` in a process of its own, as a user does, and see what it used."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass

from benchmarks.common import ROOT


@dataclass(frozen=True)
class Usage:
    """What one command took, start-up included."""

    seconds: float
    processor_seconds: float
    peak_mb: float
    stderr: str


def run_bss(*arguments: object, environment: Mapping[str, str] | None = None) -> Usage:
    """Run the command to its end. It must succeed."""
    command = [sys.executable, "-m", "validate.cli", *map(str, arguments)]
    variables = {**os.environ, **(environment or {})}
    with tempfile.TemporaryFile("w+", encoding="utf-8") as stderr:
        started = time.perf_counter()
        process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=stderr, cwd=ROOT, env=variables
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        stderr.seek(0)
        messages = stderr.read()
    if process.returncode:
        raise RuntimeError(f"{' '.join(command)} exited with {process.returncode}: {messages}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(seconds, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6, messages)
