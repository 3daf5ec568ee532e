"""Jobs on the workers of a Dask cluster."""

import logging
import math
import pickle
import pkgutil
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from bss import InputError, SolverError
from validate.running.job import Solved, SolverJob, perform
from validate.running.workers import Workers, WorkersError
from validate.text import INSTALL_HINT

CONNECT_S = 10
LOOK_EVERY_S = 1.0
REPLACEMENT_S = 60.0
"""How long to wait for a new worker once the last has gone."""


@dataclass(frozen=True)
class _Errand:
    """A job that is done by unpickling it.

    A worker that cannot unpickle a task dies in silence. So the task is `pickle.loads`, and a
    worker that lacks this package merely raises.
    """

    job: SolverJob

    def __reduce__(self) -> tuple[Callable[[SolverJob], Solved], tuple[SolverJob]]:
        return perform, (self.job,)


@contextmanager
def cluster_workers(address: str, warn: Callable[[str], None]) -> Iterator[Workers]:
    """The workers of a running Dask scheduler, which gives a lost worker's job to another."""
    if find_spec("distributed") is None:
        raise InputError(f"--scheduler needs Dask; {INSTALL_HINT}")
    from distributed import KilledWorker

    def work(job: SolverJob) -> Solved:
        try:
            future = client.submit(pickle.loads, pickle.dumps(_Errand(job)), pure=False)
            while not future.done():
                if deserted.is_set():
                    raise WorkersError(f"the cluster at {address} has lost all of its workers")
                with suppress(TimeoutError):
                    future.exception(timeout=LOOK_EVERY_S)
            return future.result()
        except (InputError, SolverError):
            raise
        except KilledWorker:
            raise WorkersError("every worker that tried it died; did memory run out?") from None
        except (Exception, CancelledError) as error:
            if isinstance(error, ImportError):  # a worker that joined after the start
                _require_package(client, address)
            cause = " ".join(str(error).split()).rstrip(".")
            raise WorkersError(f"the cluster at {address} failed: {cause}") from None

    with _client(address) as client:
        _require_package(client, address)
        threads = client.nthreads().values()
        if not threads:
            warn(f"the scheduler at {address} has no workers yet; waiting for one")
        elif max(threads) > 1:
            warn("a worker does one job at a time; start them with --nworkers N --nthreads 1")
        with _watched(client, address, warn, had_workers=bool(threads)) as deserted:
            yield work


@contextmanager
def _watched(
    client: Any, address: str, warn: Callable[[str], None], *, had_workers: bool
) -> Iterator[threading.Event]:
    """An event that is set if the last worker goes and none comes. Dask would wait for ever."""
    deserted, is_over = threading.Event(), threading.Event()

    def watch() -> None:
        has_workers, deadline = had_workers, math.inf
        with suppress(Exception, CancelledError):  # the jobs tell of a scheduler that has gone
            while not is_over.wait(LOOK_EVERY_S):
                had_some, has_workers = has_workers, bool(client.nthreads())
                if has_workers:
                    deadline = math.inf
                elif had_some:
                    deadline = time.monotonic() + REPLACEMENT_S
                    warn(
                        f"the last worker at {address} has gone; "
                        f"waiting {REPLACEMENT_S:g} s for another"
                    )
                if time.monotonic() > deadline:
                    deserted.set()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield deserted
    finally:
        is_over.set()


def _require_package(client: Any, address: str) -> None:
    """Name each machine that cannot load our code. The question needs only Python's own."""
    question = (pkgutil.resolve_name, f"{perform.__module__}:__name__")
    replies = {
        f"the worker at {at}": r for at, r in client.run(*question, on_error="return").items()
    }
    try:
        client.run_on_scheduler(*question)
    except ImportError as error:
        replies[f"the scheduler at {address}"] = error
    if lacking := [f"{who} ({r})" for who, r in replies.items() if isinstance(r, ImportError)]:
        raise InputError(
            f"bss-rebalance is missing on {', '.join(lacking)}; install this version of it "
            "there, and restart Dask"
        )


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
