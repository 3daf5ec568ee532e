"""Running a user's solver so that nothing it does can take the report down."""

import inspect
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bss import Front, InputError, Limits, SolverError, Stage, write_stage
from bss.files.disk import read_json
from bss.files.front import front_from_document
from bss.solver import Clock
from validate.solving.answers import as_front

PATIENCE_WITHOUT_LIMIT_S = 120.0
START_UP_S = 5.0
HUNG = "timed out"


def call(function: Callable[..., object], name: str, stage: Stage, limits: Limits) -> Front:
    """Call `function(stage)` or `function(stage, limits)`; any failure is a `SolverError`."""
    clock = Clock()
    try:
        answer = function(stage, limits) if _takes_limits(function) else function(stage)
        # A generator runs only now, and what it raises is the solver's own failure.
        answer = list(answer) if inspect.isgenerator(answer) else answer
    except (Exception, SystemExit) as error:
        raise SolverError(describe(error)) from error
    seconds = clock.elapsed_s
    try:
        front = as_front(answer, stage, name)
    except Exception as error:
        raise SolverError(f"returned something that is not a plan: {error}") from error
    return replace(front, solver=name, seconds=seconds)


def describe(error: BaseException) -> str:
    """An exception, and where it was raised, in one line."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"raised {type(error).__name__}: {error} ({Path(frame.filename).name}:{frame.lineno})"


def _takes_limits(function: Callable[..., object]) -> bool:
    """A second argument with a default is the solver's own setting, unless it is named so."""
    arguments = list(inspect.signature(function).parameters.values())[1:2]
    return any(
        argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD)
        and (argument.default is argument.empty or argument.name == "limits")
        for argument in arguments
    )


def _patience_s(limits: Limits) -> float:
    if limits.time_limit_s is None:
        return PATIENCE_WITHOUT_LIMIT_S
    return min(1.1 * limits.time_limit_s + START_UP_S, threading.TIMEOUT_MAX)


def _hung(limits: Limits) -> SolverError:
    return SolverError(
        f"{HUNG}: no answer within {_patience_s(limits):g} s; a longer time limit allows more"
    )


def call_here(function: Callable[..., object], name: str, stage: Stage, limits: Limits) -> Front:
    """Call a function object. Past a time limit it is abandoned, as no thread can be killed."""
    if limits.time_limit_s is None:
        return call(function, name, stage, limits)
    outcome: list[Front | SolverError] = []

    def work() -> None:
        try:
            outcome.append(call(function, name, stage, limits))
        except SolverError as error:
            outcome.append(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(_patience_s(limits))
    result = outcome[0] if outcome else _hung(limits)
    if isinstance(result, SolverError):
        raise result
    return result


def call_apart(spec: str, stage: Stage, limits: Limits) -> Front:
    """Call `module:function` or `path.py:function` in a process of its own."""
    with tempfile.TemporaryDirectory(prefix="bss-") as folder:
        stage_file, reply_file = Path(folder, "stage.json"), Path(folder, "reply.json")
        write_stage(stage, stage_file)
        request = {
            "spec": spec,
            "stage": str(stage_file),
            "reply": str(reply_file),
            "seed": limits.seed,
            "time_limit_s": limits.time_limit_s,
        }
        code = _run_worker(request, limits)
        if not reply_file.exists():
            raise SolverError(f"its process ended with code {code} before it answered")
        reply = read_json(reply_file)
    if "missing" in reply:
        raise InputError(f"solver {spec}: {reply['missing']}")
    if "failure" in reply:
        raise SolverError(reply["failure"])
    return front_from_document(reply, stage, spec)


def _run_worker(request: dict[str, Any], limits: Limits) -> int:
    # -P keeps a user's own validate.py from shadowing ours; a fixed hash seed makes sets repeat.
    worker = subprocess.Popen(
        [sys.executable, "-P", "-m", "validate.solving.worker", json.dumps(request)],
        stdin=subprocess.DEVNULL,
        stdout=2,  # what it prints is not one of our results
        env={"PYTHONHASHSEED": "0"} | dict(os.environ),
        start_new_session=True,
    )
    try:
        return worker.wait(_patience_s(limits))
    except subprocess.TimeoutExpired:
        raise _hung(limits) from None
    finally:
        if sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(worker.pid, signal.SIGKILL)  # with whatever it started
        worker.kill()
        worker.wait()
