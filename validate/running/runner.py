"""The one way in which gap reports and studies get a run: from disk if it is there, else solved."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import starmap
from pathlib import Path
from typing import Any, TypeVar

from bss import Front, InputError, Limits, SolverError, Stage
from bss.files.disk import InputWarning
from validate.gap.judge import attempt, checked
from validate.gap.report import Run
from validate.running import cluster, workers
from validate.running.job import SolverJob
from validate.running.source import fingerprint, stamps
from validate.running.store import Store
from validate.running.threads import side_by_side
from validate.solving.builtin import BUILT_IN
from validate.solving.command import Command
from validate.solving.entrant import Entrant, Spec

KEPT_FOLDER = "kept"

Result = TypeVar("Result")


class Runner:
    """Checked runs on demand, from `pool` or else from this process. Threads may share it.

    Each front goes into the folder `kept` as soon as it is done, so that an interruption loses
    none. `solved` and `reused` hold the keys of the jobs done now, and of those found done.
    """

    def __init__(
        self,
        pool: workers.Workers | None = None,
        kept: Path | None = None,
        cache: Path | None = None,
        *,
        counts_cpu: bool = False,
    ) -> None:
        self.solved: set[str] = set()
        self.reused: set[str] = set()
        self._pool, self._counts_cpu = pool, counts_cpu
        self._kept, self._cache = (Store(folder) if folder else None for folder in (kept, cache))
        self._ours: set[str] = set()
        self._code: dict[Spec, str] = {}
        self._reading_code, self._solving_here = threading.Lock(), threading.Lock()

    def map(
        self, function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """Calls that ask for runs, made side by side if there are workers to keep busy."""
        return (starmap if self._pool is None else side_by_side)(function, calls)

    def run(self, entrant: Entrant, stage: Stage, limits: Limits) -> Run:
        """As `attempt`: a solver's failure is a failed run, which is not kept."""
        if entrant.spec is None or not (self._pool or self._kept):
            with self._solving_here:
                return attempt(entrant, stage, limits)
        job = self.job(entrant, stage, limits)
        if self._kept and job.is_ours:
            self._ours.add(job.key)
        if self._kept and job.key not in self.solved and (front := self._kept.get(job.key, stage)):
            self.reused.add(job.key)
            return checked(entrant, stage, limits.seed, front)
        if self._pool is None:  # or else the job may only be waiting its turn
            limits.report("solving")
        words = job.solver.words[1:] if isinstance(job.solver, Command) else ()
        before = stamps(words)
        try:
            front = self._pool(job) if self._pool else entrant.solve(stage, limits)
        except workers.WorkersError:
            raise
        except SolverError as error:
            return Run(limits.seed, failure=str(error))
        if self._kept:
            self.solved.add(job.key)
            # A file that the run itself changed, such as its log, is none of its inputs.
            self._kept.put(job.key, front, dict(before.items() & stamps(words).items()))
        return checked(entrant, stage, limits.seed, front)

    def reference(self, entrant: Entrant, stage: Stage, limits: Limits) -> Run:
        """As `run`, through the cache. What is not a finished proof serves only the same limits."""
        if self._cache is None or entrant.spec not in BUILT_IN:
            return self.run(entrant, stage, limits)
        job = self.job(entrant, stage, limits)
        if front := self._cache.get(job.proof_key, stage) or self._cache.get(job.key, stage):
            run = checked(entrant, stage, limits.seed, front)
            if run.check and run.check.passed:
                return replace(run, is_cached=True)
        run = self.run(entrant, stage, limits)
        if run.front and run.check and run.check.passed:
            self._put_in_cache(job.proof_key if run.is_proof else job.key, run.front)
        return run

    def job(self, entrant: Entrant, stage: Stage, limits: Limits) -> SolverJob:
        spec = entrant.spec
        assert spec is not None
        with self._reading_code:
            if spec not in self._code:
                self._code[spec] = fingerprint(spec)
        return SolverJob(
            stage,
            _from_anywhere(spec),
            entrant.options,
            limits.seed,
            limits.time_limit_s,
            self._code[spec],
            self._counts_cpu,
        )

    def forget(self, *, ours_too: bool) -> None:
        """A user's solver may read what no key covers, so its fronts serve only to resume."""
        if self._kept is None:
            return
        for key in self.solved | self.reused:
            if ours_too or key not in self._ours:
                self._kept.discard(key)
        with suppress(OSError):
            self._kept.folder.rmdir()  # if nothing is left in it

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
