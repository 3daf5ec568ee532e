"""Jobs in other processes of this machine."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from bss import SolverError
from bss.errors import require_count
from validate.running.job import Solved, SolverJob, perform
from validate.solving.guardian import end_with_children

Workers = Callable[[SolverJob], Solved]
"""Does a job and waits for it. Many threads may call it at once."""

UNWIND_S = 2.0
MOST_ON_WINDOWS = 61
"""Windows cannot wait for more processes than this at once."""


class WorkersError(SolverError):
    """The workers broke down, which says nothing about the solver that they were running."""


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    """`count` processes, or one for each core. They start when needed and end with the block."""
    if count is None:
        count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    require_count("--jobs", count, least=1, most=1024)
    if sys.platform == "win32":
        count = min(count, MOST_ON_WINDOWS)
    context = multiprocessing.get_context("spawn")
    their_end, our_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, _start_worker, (their_end,))

    def work(job: SolverJob) -> Solved:
        try:
            return pool.submit(_perform_or_leave, job).result()
        except BrokenExecutor:
            raise WorkersError(
                "a worker process died; if memory ran out, try fewer --jobs"
            ) from None

    try:
        yield work
    finally:
        our_end.close()
        pool.shutdown()


def _start_worker(lifeline: Connection) -> None:
    """Tie a worker's life to a pipe, which closes however its parent ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        if sys.platform == "win32":  # where SIGTERM runs no handler, and would leave CBC running
            end_with_children(os.getpid())
        else:
            os.kill(os.getpid(), signal.SIGTERM)  # unwinding ends what a solver started
        time.sleep(UNWIND_S)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _perform_or_leave(job: SolverJob) -> Solved:
    """Only a job has anything to unwind. In a worker that is ending, that would be a traceback."""
    try:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        return perform(job)
    except SystemExit:  # the pool would catch it, and go on to the next job
        os._exit(1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
