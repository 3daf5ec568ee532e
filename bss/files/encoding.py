"""Which encoding a table is in. A guess is either announced or not made."""

import codecs
import re
import warnings

from bss.errors import InputError
from bss.files.disk import InputWarning, marked_encoding

# Western text has accents here and there; other scripts have runs of bytes above 127.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


def detect_encoding(name: str, content: bytes, declared: str | None = None) -> str:
    """The encoding of `content`, which may stop in the middle of a character."""
    marked = marked_encoding(content)
    if marked != "utf-8-sig" or content.startswith(codecs.BOM_UTF8):
        return marked
    if declared is not None and not _is_wide(declared) and _first_fault(content) is None:
        return marked  # one declaration serves several files, of which some may be UTF-8
    if declared is not None:
        return declared
    fault = _first_fault(content)
    if fault is None:
        return marked
    line = content.count(b"\n", 0, fault) + 1
    if not _NOT_WESTERN.search(content):
        word = re.search(rb"\w{0,20}[\x80-\xff]+\w{0,20}", content[max(0, fault - 20) :])
        example = word[0].decode("cp1252") if word else ""
        warnings.warn(
            f"{name}: not UTF-8, so read as Windows-1252, as in {example!r}; if that looks "
            "wrong, name the encoding",
            InputWarning,
            stacklevel=2,
        )
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(content[: fault + 100_000]).best()
    raise InputError(
        f"{name}: line {line} is not UTF-8, and nothing says what it is"
        f"{f' (perhaps {guess.encoding})' if guess else ''}; save it as UTF-8, or name the "
        "encoding with the scenario's `encoding` key or an importer's --encoding"
    )


def decode(name: str, content: bytes, declared: str | None = None) -> str:
    """A whole file's text."""
    encoding = detect_encoding(name, content, declared)
    try:
        return content.decode(encoding).lstrip("\ufeff").rstrip("\x1a\x00")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}: line {line} is not valid {encoding}") from None


def require_encoding(encoding: str | None) -> None:
    """Raise `InputError` unless Python knows the text encoding."""
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}; examples: cp1252, cp1251, gbk") from None


def _is_wide(encoding: str) -> bool:
    return codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))


def _first_fault(content: bytes) -> int | None:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError as error:
        return error.start
    return None
