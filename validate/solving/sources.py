"""The files of a user's solver that can be seen from outside. It may read others."""

import hashlib
import os
import re
import shutil
import stat
import sys
import sysconfig
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType

Stamps = dict[str, str]
"""By each file's path, a text that changes with its content. It is empty if there is no file."""

SAVED_MEANWHILE = "saved during the run"
LARGEST_READ_BYTES = 4 << 20

_OUR_PACKAGES = ("bss", "milp", "heuristics", "validate")


def state(name: str) -> tuple[int, int, int] | None:
    """What any write to a file changes, even one of the same content."""
    with suppress(OSError, ValueError):
        if stat.S_ISREG((status := Path(name).stat()).st_mode):
            return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


def stamp(name: str) -> str:
    """A hash of the file or, if reading it for every run would take long, its size and time."""
    if (now := state(name)) is None:
        return ""
    with suppress(OSError):
        if now[0] <= LARGEST_READ_BYTES:
            return hashlib.sha256(Path(name).read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    return str(now[:2])


def was_saved_since(name: str, start_ns: int) -> bool:
    return any(start_ns <= moment <= time.time_ns() for moment in (state(name) or ())[1:])


def named_files(words: Iterable[object], program: str | None = None) -> set[str]:
    """Whatever in these words may be a path: a script, --config=FILE, or a part of a class path."""
    names = {
        name
        for word in words
        if isinstance(word, str)
        for name in (word, word.partition("=")[2], *re.split(r"[\s=:;,]", word))
    }
    return set(filter(None, [*names, program and shutil.which(program)]))


def loaded_modules(solver: ModuleType, start_ns: int) -> Stamps:
    """The modules that this process has loaded: the solver's package, and all not installed."""
    paths = (sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib"))
    installed = tuple(path + os.sep for path in paths)
    package, found = solver.__name__.partition(".")[0], {}
    for name, module in [(package, solver), *sys.modules.items()]:
        with suppress(AttributeError):  # asking a lazy module as usual would load it
            file, top = object.__getattribute__(module, "__file__"), name.partition(".")[0]
            is_library = top in (*_OUR_PACKAGES, "__main__") or str(file).startswith(installed)
            if isinstance(file, str) and (top == package or not is_library):
                found[file] = SAVED_MEANWHILE if was_saved_since(file, start_ns) else stamp(file)
    return found
