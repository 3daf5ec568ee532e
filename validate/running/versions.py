"""Which code gave an answer: ours, by a fingerprint, and a user's, as far as its files show."""

import hashlib
from collections import defaultdict
from collections.abc import Container
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import bss
from bss import InputError
from validate.solving.configured import Spec
from validate.solving.sources import SAVED_MEANWHILE, Stamps, stamp, was_saved_since

_OUR_SOLVERS = ("bss/**/*.py", "milp/**/*.py", "heuristics/**/*.py", "validate/solving/*.py")
_LIBRARIES = ("numba", "numpy", "ortools", "pulp", "scipy")


def fingerprint(choice: Spec) -> str:
    """A SHA-256 of our source and its libraries' versions, as they are on disk now."""
    root = Path(bss.__file__).parent.parent
    ours = sorted(filter(None, (stamp(str(p)) for glob in _OUR_SOLVERS for p in root.glob(glob))))
    libraries = (*_LIBRARIES, "pymoo") if choice == "nsga2" else _LIBRARIES
    return hashlib.sha256("\n".join([*ours, *map(_version, libraries)]).encode()).hexdigest()


def _version(library: str) -> str:
    try:
        return f"{library} {version(library)}"
    except PackageNotFoundError:
        return f"no {library}"


class Versions:
    """What one solver's files held at the start of each of its runs.

    A file that is written during every run is the solver's output, such as a log.
    """

    def __init__(self) -> None:
        self._stamps: dict[str, set[str]] = defaultdict(set)
        self._left_alone: set[str] = set()

    def add(self, files: Stamps, written: Container[str] = ()) -> Stamps:
        """Take in a run, and give those of its files that may be inputs."""
        for name, content in files.items():
            self._stamps[name].add(content)
            if name not in written:
                self._left_alone.add(name)
        return {name: content for name, content in files.items() if not self._is_output(name)}

    def changed(self) -> list[str]:
        """The inputs that were not the same for all runs."""
        return sorted(name for name in self._left_alone if len(self._stamps[name]) > 1)

    def _is_output(self, name: str) -> bool:
        """One write may also be a user's edit. A second, or a file that was not there, is not."""
        stamps = self._stamps[name]
        return name not in self._left_alone and (len(stamps) > 1 or "" in stamps)


def require_same_modules(modules: Stamps, start_ns: int) -> None:
    """A module that differs from ours, though nobody has saved ours, is a worker's own copy."""
    for name, content in modules.items():
        is_same = content == SAVED_MEANWHILE or stamp(name) in (content, "")
        if name.endswith(".py") and not is_same and not was_saved_since(name, start_ns):
            raise InputError(f"a worker has another {name} than this machine; give each the same")
