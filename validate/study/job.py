"""The unit of work: one solver on one stage with one seed, here or on another machine."""

import hashlib
import json
import os
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bss import Front, InputError, Limits, Stage
from bss.files.stage import stage_document
from validate.solving.builtin import BUILT_IN, options_of
from validate.solving.entrant import entrant
from validate.study.source import fingerprint

# A process's CPU clock cannot tell two jobs apart, so it does one at a time.
_one_at_a_time = threading.Lock()
_loaded_code: dict[str, str] = {}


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
        cpu_started, started = _cpu_s(), time.perf_counter()
        front = solver.solve(job.stage, Limits(job.seed, job.time_limit_s))
        cpu_s, wall_s = _cpu_s() - cpu_started, time.perf_counter() - started
        _require_same_code(job)
    # The solver's own clock tells how much of the call was solving.
    share = 1.0 if front.seconds is None or front.seconds >= wall_s else front.seconds / wall_s
    return replace(front, seconds=cpu_s * share)


def _cpu_s() -> float:
    children = os.times()
    return time.process_time() + children.children_user + children.children_system


def _require_same_code(job: Job) -> None:
    """Our modules stay loaded as a worker first saw them; a user's are loaded for each job."""
    on_disk = fingerprint(job.solver)
    loaded = _loaded_code.setdefault(job.solver, on_disk) if job.solver in BUILT_IN else on_disk
    if not job.code == on_disk == loaded:
        raise InputError(
            f"a worker has other code or libraries for {job.solver} than this command started "
            "with; give every worker the same files and versions, restart them, and run it again"
        )
