"""Replacing the files of a folder as one, so that it never mixes two runs."""

import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bss import InputError
from bss.files.disk import InputWarning


@contextmanager
def replacing(folder: Path, verdicts: Sequence[str], stale: Iterable[str] = ()) -> Iterator[Path]:
    """A folder to write in. Its files move into `folder` only once they are all written.

    The `verdicts`, which speak for the other files, are the first to go and the last to come.
    `stale` names files of an earlier run, which go even if nothing replaces them.
    """
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as name:
            try:
                yield Path(name)
            except InputError as error:
                raise InputError(str(error).replace(str(Path(name)), str(folder))) from None
            written = (file for file in Path(name).rglob("*") if file.is_file())
            files = {file.relative_to(name).as_posix(): file for file in written}
            for inner in {(folder / file).parent for file in files}:
                inner.mkdir(parents=True, exist_ok=True)
            withdraw(folder, [*verdicts, *set(stale).difference(files)])
            for file in sorted(files, key=lambda file: file in verdicts):
                _move(files[file], folder / file)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Makes a full disk and its like an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot write to this folder: {error.strerror}") from None


def withdraw(folder: Path, names: Iterable[str]) -> None:
    """Remove those of the files that exist."""
    for name in names:
        with suppress(OSError):
            (folder / name).unlink()


def require_closed(files: Iterable[Path]) -> None:
    """On Windows no file can be replaced while Excel has it open. Say so before the work."""
    for file in files:
        if file.is_dir():
            raise InputError(f"{file} is a folder, but a result goes by that name")
        try:
            file.open("r+b").close()
        except PermissionError:
            raise InputError(
                f"{file}: cannot replace it; if it is open in Excel or another program, close it"
            ) from None
        except OSError:  # it is gone, or writing it will tell
            continue


def _move(file: Path, target: Path) -> None:
    """A file that was opened during the work must not cost the result."""
    try:
        file.replace(target)
    except PermissionError:
        beside = file.replace(target.with_stem(f"{target.stem}.new"))
        message = f"{target} is in use, and still the EARLIER run's; the new one is {beside.name}"
        warnings.warn(message, InputWarning, stacklevel=1)
