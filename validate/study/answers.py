"""Each distinct job is done once: its front is kept on disk, and checked whenever it is used."""

import threading
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bss import Front, InputError, Limits, Stage, read_front
from bss.files.disk import write_json
from bss.files.front import front_document
from validate.gap.judge import attempt
from validate.gap.report import Run
from validate.solving.builtin import BUILT_IN
from validate.study.design import Contender
from validate.study.job import Job
from validate.study.source import fingerprint
from validate.study.workers import Workers


class Answers:
    """Checked fronts on demand, from `folder` or else from `workers`. Threads may share it.

    `solved` and `reused` hold the keys of the jobs that were done now, and that were found done.
    """

    def __init__(self, folder: Path, workers: Workers) -> None:
        self.solved: list[str] = []
        self.reused: list[str] = []
        self._folder, self._workers = folder, workers
        self._runs: dict[str, Run] = {}
        self._code: dict[str, str] = {}
        self._own_files: list[Path] = []
        self._lock = threading.Lock()
        self._turns: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)

    def run(self, stage: Stage, contender: Contender, seed: int) -> Run:
        """The contender's checked answer. Raises `SolverError` if it gives none."""
        job = self._job(stage, contender, seed)
        key = job.key
        with self._lock:
            turn = self._turns[key]
        with turn:
            if key not in self._runs:
                front = self._front(job)
                answering = replace(contender.entrant, solver=lambda *_: front)
                self._runs[key] = attempt(answering, stage, Limits(seed))
            return self._runs[key]

    def forget_own_solvers(self) -> None:
        """A user's solver may read what no key covers, so its fronts serve only to resume."""
        for path in self._own_files:
            with suppress(OSError):
                path.unlink()

    def _job(self, stage: Stage, contender: Contender, seed: int) -> Job:
        solver = contender.choice
        source, _, function = solver.rpartition(":")
        if source.endswith(".py"):  # a cluster's workers start in folders of their own
            solver = f"{Path(source).resolve()}:{function}"
        with self._lock:
            if solver not in self._code:
                self._code[solver] = fingerprint(solver)
        options = contender.entrant.options
        return Job(stage, solver, options, seed, contender.time_limit_s, self._code[solver])

    def _front(self, job: Job) -> Front:
        path = self._folder / f"{job.key}.front.json"
        if job.solver not in BUILT_IN:
            self._own_files.append(path)
        with suppress(InputError):  # a missing or damaged file is solved again
            front = read_front(path, job.stage)
            self.reused.append(job.key)
            return front
        front = self._workers(job)
        write_json(path, front_document(front), indent=None)
        self.solved.append(job.key)
        return front
