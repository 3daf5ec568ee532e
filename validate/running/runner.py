"""The one way in which gap reports and studies get a run: from disk if it is there, else solved."""

import hashlib
import json
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from itertools import starmap
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from bss import Front, InputError, Limits, SolverError, Stage
from bss.files.disk import InputWarning, read_bytes, write_file
from validate.gap.judge import attempt, checked
from validate.gap.report import Run
from validate.running import cluster, workers
from validate.running.job import SolverJob, solved
from validate.running.threads import side_by_side
from validate.running.versions import Versions, fingerprint, require_same_modules
from validate.solving.builtin import BUILT_IN
from validate.solving.configured import ConfiguredSolver, Spec
from validate.solving.sources import Stamps, stamp
from validate.text import a_few, counted

KEPT_FOLDER = "kept"
HOW_TO_RESUME = "the same command resumes; add --resume to reuse the runs of your own solvers too"

Result = TypeVar("Result")


class Store:
    """Fronts on disk, a file for each key. Threads and processes may share the folder.

    A file holds a `Front` field by field, which is much quicker to read than a front file.
    The format is free to change, as every key depends on our source. Each file is sealed, so that
    a damaged one is missed and not believed.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def get(self, key: str, stage: Stage) -> Front | None:
        return found[0] if (found := self.with_inputs(key, stage)) else None

    def with_inputs(self, key: str, stage: Stage) -> tuple[Front, Stamps] | None:
        with suppress(ValueError, RecursionError):  # of the disk, of JSON, or of the fields
            fields = json.loads(read_bytes(self._path(key)))
            if isinstance(fields, dict) and fields.pop("seal", None) == _seal(key, fields):
                inputs = fields.pop("inputs")
                if all(stamp(name) == content for name, content in inputs.items()):
                    return replace(_reader().validate_python(fields), stage=stage.name), inputs
        return None

    def put(self, key: str, front: Front, inputs: Mapping[str, str] | None = None) -> None:
        """Keep the front for as long as no file of `inputs` gets another `stamp`."""
        fields = vars(front) | {"inputs": dict(inputs or {})}
        write_file(self._path(key), json.dumps(fields | {"seal": _seal(key, fields)}, default=vars))

    def discard(self, key: str) -> None:
        with suppress(OSError):
            self._path(key).unlink()

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.json"


@cache
def _reader() -> TypeAdapter[Front]:
    return TypeAdapter(Front)


def _seal(key: str, fields: object) -> str:
    """The checker would notice a wrong plan, but not a plan that has gone from a proof."""
    return hashlib.sha256(json.dumps([key, fields], default=vars).encode()).hexdigest()


class Runner:
    """Checked runs on demand, from `pool` or else from this process. Threads may share it.

    Each front goes into the folder `kept` as soon as it is done, so that an interruption loses
    none. `solved` and `reused` hold the keys of the jobs done now, and of those found done.

    A user's solver may read what nobody can see, so its kept fronts serve only with `resume`, and
    even then not if one of its known files has changed.
    """

    def __init__(
        self,
        pool: workers.Workers | None = None,
        kept: Path | None = None,
        cache: Path | None = None,
        *,
        counts_cpu: bool = False,
        resume: bool = False,
    ) -> None:
        self.solved: set[str] = set()
        self.reused: set[str] = set()
        self._pool, self._counts_cpu = pool, counts_cpu
        self._kept, self._cache = (Store(folder) if folder else None for folder in (kept, cache))
        self._resume, self._start_ns = resume, time.time_ns()
        self._theirs: set[str] = set()
        self._versions: dict[str, Versions] = defaultdict(Versions)
        self._reused_stages: dict[str, dict[str, str]] = defaultdict(dict)
        self._passed_over: set[str] = set()
        self._code: dict[Spec, str] = {}
        self._reading_code, self._solving_here, self._noting = (threading.Lock() for _ in range(3))

    def map(
        self, function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """Calls that ask for runs, made side by side if there are workers to keep busy."""
        return (starmap if self._pool is None else side_by_side)(function, calls)

    def run(self, solver: ConfiguredSolver, stage: Stage, limits: Limits) -> Run:
        """As `attempt`: a solver's failure is a failed run, which is not kept."""
        if solver.spec is None:
            with self._solving_here:
                return attempt(solver, stage, limits)
        job = self.job(solver, stage, limits) if self._pool or self._kept else None
        if job and (front := self._kept_front(job, solver.name)):
            return replace(checked(solver, stage, limits.seed, front), is_kept=True)
        try:
            if job and self._pool:
                answer = self._pool(job)
                require_same_modules(answer.modules, self._start_ns)
            else:
                limits.report("solving")  # in a pool, the job may only be waiting its turn
                with self._solving_here:
                    answer = solved(solver, stage, limits)
        except workers.WorkersError:
            raise
        except SolverError as error:
            return Run(limits.seed, failure=str(error))
        with self._noting:
            inputs = self._versions[solver.name].add(answer.named | answer.modules, answer.written)
        if job and self._kept:
            self.solved.add(job.key)
            self._kept.put(job.key, answer.front, inputs)
        return checked(solver, stage, limits.seed, answer.front)

    def reference(self, solver: ConfiguredSolver, stage: Stage, limits: Limits) -> Run:
        """As `run`, through the cache. What is not a finished proof serves only the same limits."""
        if self._cache is None or solver.spec not in BUILT_IN:
            return self.run(solver, stage, limits)
        job = self.job(solver, stage, limits)
        if front := self._cache.get(job.proof_key, stage) or self._cache.get(job.key, stage):
            run = checked(solver, stage, limits.seed, front)
            if run.check and run.check.passed:
                return replace(run, is_cached=True)
        run = self.run(solver, stage, limits)
        if run.front and run.check and run.check.passed:
            self._put_in_cache(job.proof_key if run.is_proof else job.key, run.front)
        return run

    def job(self, solver: ConfiguredSolver, stage: Stage, limits: Limits) -> SolverJob:
        spec = solver.spec
        assert spec is not None
        with self._reading_code:
            if spec not in self._code:
                self._code[spec] = fingerprint(spec)
        return SolverJob(
            stage,
            _from_anywhere(spec),
            solver.options,
            limits.seed,
            limits.time_limit_s,
            self._code[spec],
            self._counts_cpu,
        )

    def forget(self, *, ours_too: bool) -> None:
        """A user's solver may read what no key covers, so its fronts serve only to resume."""
        if self._kept is None:
            return
        for key in self._theirs | (self.solved | self.reused if ours_too else set()):
            self._kept.discard(key)
        with suppress(OSError):
            self._kept.folder.rmdir()  # if nothing is left in it

    def notes(self) -> Iterator[str]:
        """For the report: which runs were kept, and whose files changed between runs."""
        if self.reused:
            kept = "; ".join(
                f"{counted(len(stages), 'run')} of {name}, on {a_few(sorted(stages.values()))}"
                for name, stages in sorted(self._reused_stages.items())
            )
            yield f"Resumed: {len(self.reused)} of the runs were kept from before: {kept}."
        if self.reused & self._theirs:
            yield "As --resume asks, your own solvers were taken to be unchanged since those runs."
        for name, versions in sorted(self._versions.items()):
            if files := versions.changed():
                yield (
                    f"Warning: {a_few(files)} changed between the runs of {name}, so its results "
                    "may mix two versions of it. Run it again."
                )

    def _kept_front(self, job: SolverJob, name: str) -> Front | None:
        if self._kept is None:
            return None
        if not job.is_ours:
            self._theirs.add(job.key)
        if job.key in self.solved or not (found := self._kept.with_inputs(job.key, job.stage)):
            return None
        with self._noting:
            if job.is_ours or self._resume:
                self.reused.add(job.key)
                self._reused_stages[name][job.key] = job.stage.name
                self._versions[name].add(found[1])
                return found[0]
            if name not in self._passed_over:
                self._passed_over.add(name)
                message = (
                    f"{name} has runs from before, but is solved again in case it has changed; "
                    "if it has not, --resume reuses them"
                )
                warnings.warn(message, InputWarning, stacklevel=1)
        return None

    def _put_in_cache(self, key: str, front: Front) -> None:
        """A cache that is full or read-only costs time, but must not cost the report."""
        assert self._cache is not None
        try:
            self._cache.put(key, front)
        except InputError as error:
            cause = str(error).rpartition(": ")[2]
            message = f"{self._cache.folder}: cannot add to this cache: {cause}"
            warnings.warn(message, InputWarning, stacklevel=1)


def _from_anywhere(spec: Spec) -> Spec:
    source, _, function = str(spec).rpartition(":")
    is_file = isinstance(spec, str) and source.endswith(".py")
    return f"{Path(source).resolve()}:{function}" if is_file else spec


@contextmanager
def pool_of(jobs: int | None, scheduler: str | None) -> Iterator[workers.Workers]:
    """The workers that `--jobs` or `--scheduler` asks for; with neither, one for each core."""
    if scheduler is None:
        pool = workers.local_workers(jobs)
    elif jobs is None:
        pool = cluster.cluster_workers(scheduler, lambda text: warnings.warn(text, stacklevel=1))
    else:
        raise InputError(
            "--jobs counts processes on this machine, so it cannot go with --scheduler"
        )
    with pool as opened:
        yield opened
