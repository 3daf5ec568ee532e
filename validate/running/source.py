"""A fingerprint of the code behind an answer, so that an edit or an upgrade voids it."""

import hashlib
import shutil
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import bss
from validate.solving.builtin import BUILT_IN
from validate.solving.command import Command
from validate.solving.entrant import Spec

_OUR_SOLVERS = ("bss/**/*.py", "milp/**/*.py", "heuristics/**/*.py", "validate/solving/*.py")
_LIBRARIES = ("numba", "numpy", "ortools", "pulp", "scipy")


def fingerprint(choice: Spec) -> str:
    """A SHA-256 of a solver's source and its libraries' versions, as they are on disk now.

    Of a command it covers the program; `stamps` follows its other files.
    """
    if isinstance(choice, Command):
        return _joined(_file_digests([Path(shutil.which(choice.words[0]) or "")]))
    root = Path(bss.__file__).parent.parent
    ours = [path for pattern in _OUR_SOLVERS for path in root.glob(pattern)]
    theirs = [] if choice in BUILT_IN else _own_files(choice.rpartition(":")[0])
    libraries = (*_LIBRARIES, "pymoo") if choice == "nsga2" else _LIBRARIES
    return _joined([*_file_digests(ours), *_file_digests(theirs), *map(_version, libraries)])


def stamps(words: Iterable[str]) -> dict[str, str]:
    """The size and the time of each file that a word names, as a script or as --config=FILE."""
    found = {}
    for name in (name for word in words for name in {word, word.partition("=")[2]}):
        with suppress(OSError, ValueError):
            if stat.S_ISREG((status := Path(name).stat()).st_mode):
                found[name] = f"{status.st_size} {status.st_mtime_ns}"
    return found


def _joined(parts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _own_files(source: str) -> Iterable[Path]:
    """A user's package, or their module and those beside it. Nothing is imported."""
    if source.endswith(".py"):
        return Path(source).resolve().parent.glob("*.py")
    spec = PathFinder.find_spec(source.partition(".")[0], [str(Path.cwd()), *sys.path])
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return (p for folder in spec.submodule_search_locations for p in Path(folder).rglob("*.py"))
    return Path(spec.origin or "").parent.glob("*.py")


def _file_digests(paths: Iterable[Path]) -> list[str]:
    digests = []
    for path in paths:
        try:
            content = path.read_bytes().replace(b"\r\n", b"\n")
        except OSError:  # an editor's dangling lock file, say; it cannot be imported either
            continue
        digests.append(hashlib.sha256(content).hexdigest())
    return sorted(digests)


def _version(library: str) -> str:
    try:
        return f"{library} {version(library)}"
    except PackageNotFoundError:
        return f"no {library}"
