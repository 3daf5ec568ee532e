"""A folder of results that knows which of its files the tool wrote, so that it never mixes runs."""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bss import InputError
from bss.files.disk import write_file
from bss.files.folder import drafting, files_in, held, publish, writing_to
from validate.render.released import unrecorded_run

RECORD = ".bss-written"
"""A JSON line for each file: its name, the command that wrote it, and a hash of its content."""

_INNER_NAME = re.compile(r"(stages/)?\w[\w.-]*")

Entry = tuple[str, str, str]


@contextmanager
def results_in(folder: Path, command: str) -> Iterator["Results"]:
    """The folder, for one run of a command. No other run can use it meanwhile."""
    with held(folder):
        yield Results(folder, command)


class Results:
    """A file is a command's own for as long as it is as that command wrote it, and no other did.
    Any other file that is in the way is kept.
    """

    def __init__(self, folder: Path, command: str) -> None:
        self._folder, self._command = folder, command
        self._hashes: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._learn(_entries(folder / RECORD))
        self._own = self._hashes[command]
        self._unrecorded = unrecorded_run(folder, command, self._own)

    def __contains__(self, name: object) -> bool:
        return self._writers(str(name)) == {self._command}

    def _writers(self, name: str) -> set[str]:
        """The commands that wrote the file as it is now."""
        content = _hash(self._folder / name)
        return {by for by, files in self._hashes.items() if content in files.get(name, ())}

    @contextmanager
    def writing(self, verdicts: Container[str] = (), *, anew: bool = False) -> Iterator[Path]:
        """A draft folder, whose files move in once they are all written; the `verdicts` last.

        With `anew`, the command's earlier files go, even those that nothing replaces.
        """
        earlier = (*self._own, *self._unrecorded) if anew else ()
        stale = {name for name in earlier if self._writers(name) <= {self._command}}
        with drafting(self._folder) as draft:
            yield draft
            written = [(name, self._command, _hash(draft / name)) for name in files_in(draft)]
            # The record comes first, so that a file is known however the run ends.
            self._record(written)
            publish(
                draft,
                self._folder,
                self,
                stale=stale,
                together=self._unrecorded,
                verdicts=verdicts,
                despite_open_files=True,
            )
        for name in filter(lambda name: not (self._folder / name).exists(), stale):
            self._own.pop(name, None)
        for inner in {(self._folder / name).parent for name in stale} - {self._folder}:
            with suppress(OSError):
                inner.rmdir()  # if nothing is left in it
        if anew:
            self._own.update({name: {content} for name, _, content in written})
            self._rewrite_record()

    def clear(self, verdicts: Container[str] = ()) -> None:
        """Remove the command's earlier files."""
        with self.writing(verdicts, anew=True):
            pass

    def _learn(self, entries: Iterable[Entry]) -> None:
        for name, command, content in entries:
            if content and _INNER_NAME.fullmatch(name):
                self._hashes[command][name].add(content)

    def _record(self, entries: list[Entry]) -> None:
        """Add to the record, as rewriting it for each stage of a set would take too long."""
        self._learn(entries)
        with writing_to(self._folder), (self._folder / RECORD).open("a") as file:
            file.writelines(map(_line, entries))

    def _rewrite_record(self) -> None:
        entries = [
            (name, by, content)
            for by, files in self._hashes.items()
            for name in files
            for content in sorted(files[name])
        ]
        write_file(self._folder / RECORD, map(_line, entries))


def _line(entry: Entry) -> str:
    return json.dumps(entry) + "\n"


def _entries(record: Path) -> Iterator[Entry]:
    """A line that cannot be read costs no more than a needless NAME.bak."""
    with suppress(OSError):
        for line in record.read_bytes().splitlines():
            with suppress(ValueError, TypeError):
                name, command, content = map(str, json.loads(line))
                yield name, command, content


def _hash(path: Path) -> str:
    """Blind to line ends, which git may change in a folder that is committed."""
    with suppress(OSError):
        if path.is_file():
            content = hashlib.sha256()
            with path.open("rb") as file:
                while block := file.read(1 << 20):
                    content.update(block.replace(b"\r", b""))
            return content.hexdigest()
    return ""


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
