"""Plain, gzip and zip files as streams of blocks. What unpacks without bound is refused."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from bss.errors import InputError
from bss.files.disk import FilePath

BLOCK_BYTES = 8 << 20
MOST_MEMBERS = 10_000
MOST_EXPANSION = 200  # real tables shrink 4 to 30 times, and runs of one byte about 1,000 times
_ALWAYS_ALLOWED_BYTES = 32 << 20
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".graphml")
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)

Member = tuple[str, Iterator[bytes]]
"""A file's name for messages, and its content. Read it before asking for the next member."""


def members(
    path: FilePath, most_bytes: int, on_progress: Callable[[float], None] | None = None
) -> Iterator[Member]:
    """The file itself, what it compresses, or each table in it; told by content, not by name.

    A workbook, though a zip file, stays whole. `on_progress` gets the fraction read.
    """
    with _explained(path), Path(path).open("rb") as file:
        size = Path(path).stat().st_size
        _require_within(path, size, size, most_bytes)
        unpacked = 0

        def blocks(stream: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
            nonlocal unpacked
            with _explained(path):
                while block := stream.read(BLOCK_BYTES):
                    unpacked += len(block)
                    # A zip file states its sizes beforehand; gzip is judged on what is read so far.
                    is_gzip = isinstance(stream, gzip.GzipFile) and file.seekable()
                    _require_within(
                        path, unpacked, file.tell() if is_gzip else size or unpacked, most_bytes
                    )
                    if on_progress and size:
                        on_progress(file.tell() / size)
                    yield block

        magic = file.peek(4)[:4]
        if magic.startswith(b"\x1f\x8b"):
            yield str(path), blocks(gzip.GzipFile(fileobj=file))
        elif magic in (b"PK\x03\x04", b"PK\x05\x06"):
            archive = zipfile.ZipFile(file)
            _require_bounded(path, archive, size, most_bytes)
            if "xl/workbook.xml" in archive.namelist():
                file.seek(0)
                yield str(path), iter([file.read()])
                return
            for entry in _tables(path, archive):
                yield f"{path} ({entry.filename})", blocks(archive.open(entry))
        else:
            yield str(path), blocks(file)


def unpacked_bytes(path: FilePath, most_bytes: int) -> bytes:
    """The content of a file that may be compressed, and that holds one table or document."""
    contents = [b"".join(blocks) for _, blocks in members(path, most_bytes)]
    if len(contents) > 1:
        raise InputError(f"{path}: holds {len(contents)} files; unpack it and name one of them")
    return contents[0]


def require_bounded_workbook(name: str, content: bytes, most_bytes: int) -> None:
    """Raise `InputError` if a workbook is damaged or unpacks past the limits."""
    with _explained(name):
        _require_bounded(name, zipfile.ZipFile(io.BytesIO(content)), len(content), most_bytes)


def _tables(path: FilePath, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    visible = [
        entry
        for entry in sorted(archive.infolist(), key=lambda entry: entry.filename)
        if not entry.is_dir()
        and not PurePosixPath(entry.filename).name.lower().startswith((".", "readme", "licen"))
    ]
    for entry in visible:
        if entry.filename.lower().endswith((".zip", ".gz")):
            raise InputError(f"{path}: holds another archive, {entry.filename}; unpack it first")
        if entry.flag_bits & 1:
            raise InputError(f"{path}: {entry.filename} needs a password; unpack it first")
    for suffixes in (_TABLE_SUFFIXES[:2], _TABLE_SUFFIXES):
        if tables := [entry for entry in visible if entry.filename.lower().endswith(suffixes)]:
            return tables
    raise InputError(f"{path}: holds no CSV file")


def _require_bounded(path: FilePath, archive: zipfile.ZipFile, size: int, most_bytes: int) -> None:
    entries = archive.infolist()
    if len(entries) > MOST_MEMBERS:
        raise InputError(f"{path}: holds more than the limit of {MOST_MEMBERS:,} files")
    for entry in entries:
        _require_within(path, entry.file_size, entry.compress_size, most_bytes)
    _require_within(path, sum(entry.file_size for entry in entries), size, most_bytes)


def _require_within(path: FilePath, unpacked: int, packed: int, most_bytes: int) -> None:
    if unpacked > most_bytes:
        raise InputError(f"{path}: larger than the limit of {most_bytes >> 20:,} MiB")
    if unpacked > max(_ALWAYS_ALLOWED_BYTES, MOST_EXPANSION * packed):
        raise InputError(
            f"{path}: unpacks to more than the limit of {MOST_EXPANSION} times its size; "
            "if you trust it, unpack it yourself"
        )


@contextmanager
def _explained(path: FilePath) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, NotImplementedError) as error:
        raise InputError(f"{path}: the archive is damaged or cut short: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
