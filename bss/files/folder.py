"""Writing into a user's folder: one run at a time, all files or none, and nothing lost."""

import filecmp
import itertools
import os
import re
import shutil
import sys
import threading
import warnings
from collections.abc import Collection, Container, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from bss.errors import InputError
from bss.files.disk import FilePath, InputWarning, partial_in, writing

LOCK = ".bss-lock"

_DRAFT = re.compile(r"\.[0-9a-f]{12}\.partial")
_held: set[tuple[int, Path]] = set()


@contextmanager
def writing_to(folder: FilePath) -> Iterator[None]:
    """Makes a full disk and its like an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot write to this folder: {error.strerror}") from None


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Create the folder, and keep other runs out of it. A run that is killed holds it no longer."""
    holder = threading.get_ident(), Path(os.path.realpath(folder))
    with ExitStack() as stack:
        if holder not in _held:
            with writing_to(folder):
                folder.mkdir(parents=True, exist_ok=True)
                stack.callback(_unlock, _lock(folder), holder[1] / LOCK)
                for name in filter(_DRAFT.fullmatch, os.listdir(folder)):  # noqa: PTH208
                    shutil.rmtree(folder / name, ignore_errors=True)  # left by a killed run
            _held.add(holder)
            stack.callback(_held.remove, holder)
        yield


def _lock(folder: Path) -> IO[bytes]:
    while True:
        file = (folder / LOCK).open("ab")
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            file.close()
            raise InputError(
                f"{folder} is in use by another run; wait for it to end, or use another --out"
            ) from None
        except OSError:  # some network drives have no locks
            return file
        with suppress(FileNotFoundError):  # its last holder removed it just now
            if os.path.samestat(os.fstat(file.fileno()), (folder / LOCK).stat()):
                return file
        file.close()


def _unlock(file: IO[bytes], path: Path) -> None:
    if sys.platform == "win32":  # where no open file can be removed
        file.close()
    with file, suppress(OSError):
        path.unlink()


@contextmanager
def written_together(folder: FilePath, own: Container[str] = ()) -> Iterator[Path]:
    """A draft folder to write into. Either all of its files reach `folder`, or none does.

    A file that would change is kept as NAME.bak, unless it is among the tool's `own`.
    """
    with drafting(Path(folder)) as draft:
        yield draft
        publish(draft, Path(folder), own)


@contextmanager
def drafting(folder: Path) -> Iterator[Path]:
    """A hidden folder inside `folder`, which is gone after the block."""
    draft = partial_in(folder)
    with held(folder), writing_to(folder):
        draft.mkdir()
        try:
            yield draft
        except InputError as error:  # the user knows of no draft
            raise InputError(str(error).replace(str(draft), str(folder))) from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def files_in(draft: Path) -> list[str]:
    return sorted(p.relative_to(draft).as_posix() for p in draft.rglob("*") if p.is_file())


def publish(
    draft: Path,
    folder: Path,
    own: Container[str],
    *,
    stale: Collection[str] = (),
    together: Container[str] = (),
    verdicts: Container[str] = (),
    despite_open_files: bool = False,
) -> None:
    """Move the draft's files in and the `stale` ones out, or else undo every move.

    Files that are not our `own` are kept: each as NAME.bak, or some `together` in one folder.
    The `verdicts`, which speak for the other files, are the first to go and the last to come.
    With `despite_open_files`, a file that Windows will not let go of stays, beside the new one.
    """
    new = files_in(draft)
    moves: list[tuple[Path, Path]] = []
    news: dict[str, str] = {}
    in_use: set[str] = set()
    shelf = _unused_backup(folder / "earlier")

    def move(name: str, origin: Path, target: Path) -> None:
        with writing(folder / name):
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                moves.append((origin, origin.replace(target)))
            except PermissionError:
                if not despite_open_files:
                    raise
                in_use.add(name)
                news[name] = f"{folder / name} is in use, and still the EARLIER run's"

    try:
        for name in sorted({*new, *stale}, key=lambda name: (name not in verdicts, name)):
            path = folder / name
            if path.is_dir() or not os.path.lexists(path):
                continue
            if name in own or _is_same(path, draft / name):
                move(name, path, partial_in(draft))
            elif name in together:
                news[""] = (
                    f"{folder} has no record of an earlier run's files, so they may hold your own "
                    f"work; they are kept in {shelf.name}"
                )
                move(name, path, shelf / name)
            else:
                news[name] = _kept_as(path, copy := _unused_backup(path))
                move(name, path, copy)
        for name in sorted(new, key=lambda name: name in verdicts):
            path = folder / name
            if name not in in_use:
                move(name, draft / name, path)
            if name in in_use:
                beside = _unused(
                    path.with_stem(f"{path.stem}.new{n or ''}") for n in itertools.count()
                )
                with writing(beside):
                    moves.append((draft / name, (draft / name).replace(beside)))
                news[name] += f"; the new one is {beside.name}"
    except BaseException:
        for origin, moved in reversed(moves):
            with suppress(OSError):
                moved.replace(origin)
        raise
    for message in news.values():
        warnings.warn(message, InputWarning, stacklevel=1)


def make_way(path: Path, own_opening: bytes) -> None:
    """Before a lone file is written: keep one of that name as NAME.bak, unless it is the tool's."""
    with writing(path):
        if path.is_file() and path.stat().st_size and not opens_with(path, own_opening):
            copy = path.replace(_unused_backup(path))
            warnings.warn(_kept_as(path, copy), InputWarning, stacklevel=1)


def opens_with(path: Path, pattern: bytes) -> bool:
    """Whether a file's first bytes match a regular expression."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return bool(re.match(pattern, file.read(4096).replace(b"\r\n", b"\n"), re.DOTALL))
    return False


def _is_same(path: Path, other: Path) -> bool:
    with suppress(OSError):
        return filecmp.cmp(path, other, shallow=False)
    return False


def _kept_as(path: Path, copy: Path) -> str:
    return f"{path} was in the way, and may be your own work; it is kept as {copy.name}"


def _unused_backup(path: Path) -> Path:
    return _unused(path.with_name(f"{path.name}.bak{n or ''}") for n in itertools.count())


def _unused(paths: Iterator[Path]) -> Path:
    return next(itertools.filterfalse(os.path.lexists, paths))
