"""Running a user's Python function so that nothing it does can take the report down."""

import inspect
import json
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bss import Front, InputError, Limits, SolverError, Stage, write_stage
from bss.files.disk import read_json
from bss.files.front import front_from_document
from bss.solver import Clock
from validate.solving.answers import as_front
from validate.solving.options import Option, takes_limits
from validate.solving.process import ending, hung, patience_s, run_process
from validate.solving.sources import Stamps

SolverSettings = Mapping[str, Any]


def call(
    function: Callable[..., object],
    name: str,
    options: SolverSettings,
    stage: Stage,
    limits: Limits,
) -> Front:
    """Call `function(stage)` or `function(stage, limits)`; any failure is a `SolverError`."""
    clock = Clock()
    try:
        arguments = (stage, limits) if takes_limits(function) else (stage,)
        answer = function(*arguments, **options)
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
    if isinstance(error, MemoryError):
        return "ran out of memory"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"raised {type(error).__name__}: {error} ({Path(frame.filename).name}:{frame.lineno})"


def call_here(
    function: Callable[..., object],
    name: str,
    options: SolverSettings,
    stage: Stage,
    limits: Limits,
) -> Front:
    """Call a function object. Past a time limit it is abandoned, as no thread can be killed."""
    if limits.time_limit_s is None:
        return call(function, name, options, stage, limits)
    outcome: list[Front | SolverError] = []

    def work() -> None:
        try:
            outcome.append(call(function, name, options, stage, limits))
        except SolverError as error:
            outcome.append(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(patience_s(limits))
    result = outcome[0] if outcome else hung(limits)
    if isinstance(result, SolverError):
        raise result
    return result


def call_apart(spec: str, options: SolverSettings, stage: Stage, limits: Limits) -> Front:
    """Call `module:function` or `path.py:function` in a process of its own."""
    return front_and_modules(spec, options, stage, limits)[0]


def front_and_modules(
    spec: str, options: SolverSettings, stage: Stage, limits: Limits
) -> tuple[Front, Stamps]:
    """As `call_apart`, with the user's modules that it loaded."""
    reply = _ask(spec, limits, stage, options)
    return front_from_document(reply["front"], stage, spec), reply["modules"]


def options_apart(spec: str) -> dict[str, Option]:
    """The options of such a function. Even loading it is left to another process."""
    try:
        declared = _ask(spec, Limits(), None, {})["options"]
    except SolverError as error:
        raise SolverError(f"solver {spec}: {error}") from None
    return {name: Option(name, tuple(kinds)) for name, kinds in declared.items()}


def _ask(spec: str, limits: Limits, stage: Stage | None, options: SolverSettings) -> dict[str, Any]:
    """The reply of `validate.solving.worker`: a front, or with no stage the function's options."""
    with tempfile.TemporaryDirectory(prefix="bss-", ignore_cleanup_errors=True) as folder:
        stage_file, reply_file = Path(folder, "stage.json"), Path(folder, "reply.json")
        if stage is not None:
            write_stage(stage, stage_file)
        request = {
            "spec": spec,
            "stage": stage and str(stage_file),
            "reply": str(reply_file),
            "seed": limits.seed,
            "time_limit_s": limits.time_limit_s,
            "options": dict(options),
        }
        # -P keeps a user's own validate.py from shadowing ours.
        words = [sys.executable, "-P", "-m", "validate.solving.worker", json.dumps(request)]
        code, _ = run_process(words, limits)
        if not reply_file.exists():
            raise SolverError(f"its process {ending(code)} before it answered")
        reply = read_json(reply_file)
    if "missing" in reply:
        raise InputError(f"solver {spec}: {reply['missing']}")
    if "failure" in reply:
        raise SolverError(reply["failure"])
    return reply
