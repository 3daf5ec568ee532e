"""Bytes in and out: one place that decodes text, and one that writes atomically."""

import codecs
import json
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bss.errors import InputError

FilePath = str | os.PathLike[str]

LARGEST_FILE_BYTES = 1 << 30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class InputWarning(UserWarning):
    """Something about a file that the user should know of, such as a guess made to read it."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, such as a file's name, in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_bytes(path: FilePath) -> bytes:
    """A whole file, or an `InputError` that says why not."""
    try:
        if Path(path).stat().st_size > LARGEST_FILE_BYTES:
            raise InputError(f"{path}: larger than the limit of {LARGEST_FILE_BYTES >> 20} MiB")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


def marked_encoding(head: bytes) -> str:
    """The encoding that a byte-order mark declares or that zero bytes betray, else UTF-8."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    sample = head[:400]
    for name, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > len(sample) / 4 and b"\0\0" not in sample:
            return name
    return "utf-8-sig"


def first_character(content: bytes) -> str:
    """The first visible character, which tells JSON and XML from a table."""
    return content[:4096].decode(marked_encoding(content), "ignore").lstrip()[:1]


def read_text(path: FilePath) -> str:
    """A JSON or TOML file's text: UTF-8, or what its byte-order mark declares."""
    return _unicode(path, read_bytes(path))


def _unicode(path: FilePath, content: bytes) -> str:
    try:
        return content.decode(marked_encoding(content)).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None


def read_json(path: FilePath) -> Any:
    """A JSON file's value. A key that occurs twice is an error, since one value would be lost."""
    return parse_json(path, read_bytes(path))


def parse_json(path: FilePath, content: bytes, *, allow_repeats: bool = False) -> Any:
    """The value in a JSON file's content. A feed that the user cannot mend may repeat keys."""
    text = _unicode(path, content)
    with located(path):
        if not text.strip():
            raise InputError("the file is empty")
        return json_value(text, allow_repeats=allow_repeats)


def json_value(text: str, *, allow_repeats: bool = False, first_line: int = 1) -> Any:
    """The value in some text, which starts on `first_line` of its file."""
    try:
        return json.loads(text, object_pairs_hook=None if allow_repeats else _without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {first_line + error.lineno - 1}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise InputError(str(error)) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"the key {key!r} occurs twice in one object")
        mapping[key] = value
    return mapping


def write_file(path: FilePath, content: str | bytes | Iterable[str]) -> None:
    """Write the whole file or leave the old one, and create its folder if need be."""
    target = Path(path)
    pieces: Iterable[str | bytes] = [content] if isinstance(content, str | bytes) else content

    def fill(destination: Path) -> None:
        with destination.open("wb") as file:
            file.writelines(
                piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece
                for piece in pieces
            )

    with writing(path):
        if target.exists() and not target.is_file():  # a rename would replace /dev/null itself
            fill(target)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = partial_in(target.parent)
        try:
            fill(partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def partial_in(folder: Path) -> Path:
    """A new hidden name, for something that is not yet whole."""
    return folder / f".{secrets.token_hex(6)}.partial"


@contextmanager
def writing(path: FilePath) -> Iterator[None]:
    """Makes a full disk and its like an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def write_json(path: FilePath, document: object, *, indent: int | None = 1) -> None:
    """Write JSON atomically, in UTF-8."""
    write_file(
        path, json.dumps(document, indent=indent, ensure_ascii=False, allow_nan=False) + "\n"
    )
