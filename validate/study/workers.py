"""Where jobs run: processes on this machine, or a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from multiprocessing.connection import Connection
from typing import Any

from bss import Front, InputError, SolverError
from bss.errors import require_count
from validate.study.design import INSTALL_HINT
from validate.study.job import Job, perform

Workers = Callable[[Job], Front]
"""Does a job and waits for it. Many threads may call it at once."""

CONNECT_S = 10
UNWIND_S = 2.0


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    """`count` processes, or one for each core. They start when needed and end with the block."""
    if count is None:
        count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    require_count("--jobs", count, least=1, most=1024)
    context = multiprocessing.get_context("spawn")
    their_end, our_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, _start_worker, (their_end,))

    def work(job: Job) -> Front:
        try:
            return pool.submit(_perform_or_leave, job).result()
        except BrokenExecutor:
            raise SolverError(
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
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os.kill(os.getpid(), signal.SIGTERM)  # unwinding ends what a solver started
        time.sleep(UNWIND_S)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _perform_or_leave(job: Job) -> Front:
    try:
        return perform(job)
    except SystemExit:  # the pool would catch it, and go on to the next job
        os._exit(1)


@contextmanager
def cluster_workers(address: str, warn: Callable[[str], None]) -> Iterator[Workers]:
    """The workers of a running Dask scheduler, which gives a lost worker's job to another."""
    if find_spec("distributed") is None:
        raise InputError(f"--scheduler needs Dask; {INSTALL_HINT}")
    from distributed import KilledWorker

    def work(job: Job) -> Front:
        try:
            return client.submit(perform, job, pure=False).result()
        except (InputError, SolverError):
            raise
        except KilledWorker:
            raise SolverError("every worker that tried it died; did memory run out?") from None
        except (Exception, CancelledError) as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            raise SolverError(f"the cluster at {address} failed: {cause}") from None

    with _client(address) as client:
        threads = client.nthreads().values()
        if not threads:
            warn(f"the scheduler at {address} has no workers yet; waiting for one")
        elif max(threads) > 1:
            warn("a worker does one job at a time; start them with --nworkers N --nthreads 1")
        yield work


@contextmanager
def _client(address: str) -> Iterator[Any]:
    import asyncio

    from distributed import Client, Security
    from distributed.comm import connect

    async def knock() -> None:
        comm = await connect(address, CONNECT_S, **Security().get_connection_args("client"))
        await comm.close()

    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    with ExitStack() as stack:
        # Dask logs tracebacks of the errors that it also raises.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.ERROR)
        try:
            asyncio.run(knock())  # a client that never connected hangs when it is collected
            client = stack.enter_context(Client(address, timeout=CONNECT_S, set_as_default=False))
        except (OSError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            problem = f"cannot reach a Dask scheduler: {error}"
            raise InputError(f"--scheduler {address}: {problem}") from None
        yield client
