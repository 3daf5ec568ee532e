"""Which encoding a table is in. A guess is either announced or not made."""

import codecs
import re
import warnings

from bss.errors import InputError
from bss.files.disk import InputWarning, marked_encoding

_OR_WESTERN = "bss.windows-1252"
_LOOKED_AT_BYTES = 1 << 20


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Byte by byte, because a file that was edited on two systems holds both encodings.
codecs.register_error(_OR_WESTERN, _as_western)


def decoder_for(
    name: str, content: bytes, declared: str | None, first_line: int = 1
) -> codecs.IncrementalDecoder:
    """A decoder for `content`, which may be a piece of a file that stops within a character."""
    marked = marked_encoding(content)
    fault = _first_fault(content) if marked == "utf-8-sig" else None
    # One declaration serves several files, of which some may be Unicode.
    if fault is None:
        return codecs.getincrementaldecoder(marked)()
    if declared is not None:
        return codecs.getincrementaldecoder(declared)()
    sample = content[max(0, fault - 20) : fault + _LOOKED_AT_BYTES]
    # Western text has accents here and there; other scripts have runs of bytes above 127.
    if all(_first_fault(run) is None for run in re.findall(rb"[\x80-\xff]{4,}", sample)):
        example = re.findall(rb"\w*[\x80-\xff]+\w{0,20}", sample[:80])[0]
        warnings.warn(
            f"{name}: not UTF-8, so read as Windows-1252, as in "
            f"{example.decode(errors=_OR_WESTERN)!r}; if that looks wrong, name the encoding",
            InputWarning,
            stacklevel=2,
        )
        return codecs.getincrementaldecoder(marked)(_OR_WESTERN)
    from charset_normalizer import from_bytes

    line = first_line + content.count(b"\n", 0, fault)
    guess = from_bytes(sample).best()
    raise InputError(
        f"{name}: line {line} is not UTF-8, and nothing "
        f"says what it is{f' (perhaps {guess.encoding})' if guess else ''}; save it as UTF-8, or "
        "name the encoding with the scenario's `encoding` key or an importer's --encoding"
    )


def decode_text(name: str, content: bytes, declared: str | None = None) -> str:
    """A whole file's text."""
    ended = content if marked_encoding(content) != "utf-8-sig" else content + b"\n"
    try:
        text = decoder_for(name, ended, declared).decode(ended, final=True)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}: line {line} is not valid {declared or error.encoding}") from None
    return text.lstrip("\ufeff").rstrip("\x1a\x00\n")


def require_encoding(encoding: str | None) -> None:
    """Raise `InputError` unless Python knows the text encoding."""
    try:
        b"ab\r\n".decode(encoding or "utf-8", "replace")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}; examples: cp1252, cp1251, gbk") from None


def _first_fault(content: bytes) -> int | None:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError as error:
        return error.start
    return None
