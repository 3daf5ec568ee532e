"""numba, with a cache that is never stale and never needs a writable install.

numba's own cache misses edits to a callee in another file. So the cache folder here is named after
the content of every file that the kernel's folder compiles, and of the shared arithmetic.
"""

import hashlib
import inspect
import os
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import caching, event, serialize
from numba.extending import register_jitable

from bss.solver import Clock

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED_SOURCES = ("archive.py", "arrays.py", "compiled.py", "front.py", "stage.py", "stops.py")


def compiled(function: Function) -> Function:
    """Compile a function on its first call. It releases the GIL, so threads may share it."""
    kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    # numba reads the folder as it makes a cache; other users of numba keep their own setting.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        if folder is not None:
            with suppress(OSError, RuntimeError):  # numba's way to say that it cannot write there
                kernel._cache = _DisposableCache(function)
    finally:
        numba.config.CACHE_DIR = previous
    return cast(Function, kernel)


def inlined(function: Function) -> Function:
    """For a function that allocates nothing and melts into the kernels that call it.

    It counts no references, which saves compile time and run time. To Python it stays as it is.
    """
    register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)
    return function


class _SealedEntries(caching.CompileResultCacheImpl):
    """Entries with a checksum, since damaged machine code may well load, and then go wrong."""

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        content = serialize.dumps(super().reduce(result))
        return hashlib.sha256(content).digest(), content

    def rebuild(self, context: Any, entry: tuple[bytes, bytes]) -> Any:
        checksum, content = entry
        if hashlib.sha256(content).digest() != checksum:
            raise ValueError("a damaged entry")
        return super().rebuild(context, pickle.loads(content))


class _DisposableCache(caching.FunctionCache):
    """Whatever goes wrong in reading or writing, the function is simply compiled."""

    _impl_class = _SealedEntries

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)


@cache
def _cache_folder(package: Path) -> Path | None:
    """Where one package's kernels are cached, or None if nowhere is writable."""
    digest = hashlib.sha256(numba.__version__.encode())
    for name in _SHARED_SOURCES:
        digest.update(Path(__file__).with_name(name).read_bytes())
    for source in sorted(package.glob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("bss-rebalance")
    folder = Path(root) / f"{package.name}-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


class _CompilerWatch(event.Listener):
    """Keeps compiling and cache loading off the solvers' clocks."""

    depth = 0
    started = 0.0

    def on_start(self, _: event.Event) -> None:
        if self.depth == 0:
            self.started = time.perf_counter()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        if self.depth == 0:
            Clock.compiling_s += time.perf_counter() - self.started


class _CompilerNotice(event.Listener):
    """Says once why a first run is slow."""

    said = False

    def on_start(self, compilation: event.Event) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.partition(".")[0] in ("bss", "milp", "heuristics"):
            self.said = True
            if sys.stderr is None:
                return
            over_status_line = "\r\x1b[2K" if sys.stderr.isatty() else ""
            print(
                f"{over_status_line}Compiling the solvers; later runs use the cache.",
                file=sys.stderr,
            )

    def on_end(self, _: event.Event) -> None:
        """numba's listeners must have both methods."""


event.register("numba:compiler_lock", _CompilerWatch())
event.register("numba:compile", _CompilerNotice())
