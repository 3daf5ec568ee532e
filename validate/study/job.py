"""The unit of work: one solver on one stage with one seed, here or on another machine."""

import hashlib
import json
import os
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bss import Front, InputError, Limits, SolverError, Stage
from bss.files.stage import stage_document
from bss.solver import Clock
from validate.solving.builtin import BUILT_IN, options_of
from validate.solving.entrant import entrant
from validate.study.source import fingerprint

WARM_UP_S = 0.05

# A process's CPU clock cannot tell two jobs apart, so it does one at a time.
_one_at_a_time = threading.Lock()
_loaded_code: dict[str, str] = {}
_warm: set[str] = set()


@dataclass(frozen=True)
class Job:
    """All that decides an answer. `code` is the solver's `fingerprint`."""

    stage: Stage
    solver: str
    options: Mapping[str, Any]
    seed: int
    time_limit_s: float | None
    code: str

    @cached_property
    def key(self) -> str:
        """A SHA-256 of every input, to the last bit. Only the stage's name does not count."""
        stage = stage_document(self.stage) | {"name": ""}
        inputs = [stage, self.solver, dict(self.options), self.seed, self.time_limit_s, self.code]
        return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


def perform(job: Job) -> Front:
    """The job's front. Its `seconds` are CPU seconds, with loading and compiling left out."""
    is_ours = job.solver in BUILT_IN
    # The workers fill the cores already.
    single = {"threads": 1} if is_ours and "threads" in options_of(job.solver) else {}
    with _one_at_a_time:
        _require_same_code(job)
        solver = entrant(job.solver, single | dict(job.options))
        if is_ours and job.solver not in _warm:
            with suppress(SolverError):  # a real failure comes again below
                solver.solve(job.stage, Limits(job.seed, WARM_UP_S))
            _warm.add(job.solver)
        started = _cpu_s()
        front = solver.solve(job.stage, Limits(job.seed, job.time_limit_s))
        seconds = max(0.0, _cpu_s() - started)
        _require_same_code(job)
    return replace(front, seconds=seconds)


def _cpu_s() -> float:
    children = os.times()
    spent = time.process_time() + children.children_user + children.children_system
    return spent - Clock.compiling_s


def _require_same_code(job: Job) -> None:
    """Our modules stay loaded as a worker first saw them; a user's are loaded for each job."""
    on_disk = fingerprint(job.solver)
    loaded = _loaded_code.setdefault(job.solver, on_disk) if job.solver in BUILT_IN else on_disk
    if not job.code == on_disk == loaded:
        raise InputError(
            f"a worker has other code or libraries for {job.solver} than this command started "
            "with; give every worker the same files and versions, restart them, and run it again"
        )
