"""The unit of work: one solver on one stage with one seed, here or on another machine."""

import hashlib
import json
import os
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from bss import Front, InputError, Limits, Stage
from bss.files.stage import stage_document
from validate.running.versions import fingerprint
from validate.solving.builtin import BUILT_IN, options_of
from validate.solving.command import Command
from validate.solving.configured import ConfiguredSolver, Spec, as_solver_failure, with_settings
from validate.solving.process import hash_seed
from validate.solving.sources import Stamps, named_files, stamp, state
from validate.solving.user_function import front_and_modules

# A process's CPU clock cannot tell two jobs apart, so it does one at a time.
_one_at_a_time = threading.Lock()
_loaded_code: dict[Spec, str] = {}


@dataclass(frozen=True)
class SolverJob:
    """All that decides the answer of one of our solvers. `code` is their `fingerprint`.

    A user's solver also depends on the `folder` and the `hash_seed` of the command that asks, and
    on whatever it reads.
    """

    stage: Stage
    solver: Spec
    options: Mapping[str, Any]
    seed: int
    time_limit_s: float | None
    code: str
    counts_cpu: bool = False
    folder: str = field(default_factory=os.getcwd)
    hash_seed: str = field(default_factory=hash_seed)

    @property
    def is_ours(self) -> bool:
        return self.solver in BUILT_IN

    @cached_property
    def key(self) -> str:
        """A SHA-256 of every input, to the last bit. Our own solvers ignore the stage's name."""
        return self._hashed(self.seed, self.time_limit_s, self.counts_cpu)

    @property
    def proof_key(self) -> str:
        """As `key`, for a finished proof, which holds whatever seed and time it was given."""
        return self._hashed()

    def _hashed(self, *more: object) -> str:
        stage = stage_document(self.stage) | ({"name": ""} if self.is_ours else {})
        surroundings = [] if self.is_ours else [self.folder, self.hash_seed]
        inputs = [stage, str(self.solver), dict(self.options), self.code, *surroundings, *more]
        return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Solved:
    """A front, and for a user's solver the files that it is known to have used.

    Its command or its options name some, which are stamped as the run starts; `written` are those
    of them that were written to meanwhile.
    """

    front: Front
    named: Stamps = field(default_factory=dict)
    written: frozenset[str] = frozenset()
    modules: Stamps = field(default_factory=dict)


def solved(solver: ConfiguredSolver, stage: Stage, limits: Limits) -> Solved:
    """As `ConfiguredSolver.solve`."""
    spec, modules = solver.spec, Stamps()
    if spec is None or spec in BUILT_IN:
        return Solved(solver.solve(stage, limits))
    if isinstance(spec, Command):
        names = named_files(spec.words[1:], program=spec.words[0])
    else:
        names = named_files(solver.options.values())
    before = {name: (state(name), stamp(name)) for name in names}
    if isinstance(spec, Command):
        front = solver.solve(stage, limits)
    else:
        with as_solver_failure():
            front, modules = front_and_modules(spec, solver.options, stage, limits)
    written = frozenset(name for name, (earlier, _) in before.items() if state(name) != earlier)
    named = {name: content for name, (_, content) in before.items() if content or name in written}
    return Solved(front, named, written, modules)


def perform(job: SolverJob) -> Solved:
    """The job's answer, as a worker gets it."""
    # The workers fill the cores already.
    single = {"threads": 1} if job.is_ours and "threads" in options_of(str(job.solver)) else {}
    with _one_at_a_time, nullcontext() if job.is_ours else _as_if_at_home(job):
        _require_same_code(job)
        solver = with_settings(job.solver, single | dict(job.options))
        before = _clocks()
        answer = solved(solver, job.stage, Limits(job.seed, job.time_limit_s))
        wall_s, own_s, children_s = (b - a for a, b in zip(before, _clocks(), strict=True))
        _require_same_code(job)
    # Windows tells no child's CPU time, so there a solver that works in one keeps its own clock.
    works_apart = not job.is_ours or job.solver == "milp"
    if not job.counts_cpu or (works_apart and not children_s):
        return answer
    # The solver's own clock tells how much of the call was solving, not loading or compiling.
    front = answer.front
    share = 1.0 if front.seconds is None or front.seconds >= wall_s else front.seconds / wall_s
    return replace(answer, front=replace(front, seconds=(own_s + children_s) * share))


def _clocks() -> tuple[float, float, float]:
    times = os.times()
    return time.perf_counter(), time.process_time(), times.children_user + times.children_system


@contextmanager
def _as_if_at_home(job: SolverJob) -> Iterator[None]:
    """A cluster's workers start in folders of their own, and Dask gives them its own hash seed."""
    earlier = os.environ.get("PYTHONHASHSEED", "")
    os.environ["PYTHONHASHSEED"] = job.hash_seed
    try:
        with chdir(job.folder if Path(job.folder).is_dir() else "."):
            yield
    finally:
        os.environ["PYTHONHASHSEED"] = earlier


def _require_same_code(job: SolverJob) -> None:
    """Our modules stay loaded as a worker first saw them, but are loaded anew for a user's job."""
    if isinstance(job.solver, Command):  # which needs none of them
        return
    on_disk = fingerprint(job.solver)
    loaded = _loaded_code.setdefault(job.solver, on_disk) if job.is_ours else on_disk
    if not job.code == on_disk == loaded:
        raise InputError(
            f"a worker has other code or libraries for {job.solver} than this command started "
            "with; give every worker the same files and versions, restart them, and run it again"
        )
