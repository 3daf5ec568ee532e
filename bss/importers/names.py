"""The ways in which one station's id and name get spelt."""

import difflib
import re
import unicodedata

_CODE = r"#?(?P<code>[A-Za-z]{0,4}-?\d[\w.]*?)"
_CODED_NAMES = (
    re.compile(rf"[(\[]?{_CODE}[)\].]?(?:\s*[-–:|_]\s*|\s+)(?P<name>\S.*)"),
    re.compile(rf"(?P<name>.*\S)\s*[(\[]{_CODE}[)\]]"),
    re.compile(rf"(?P<name>.*\S)\s+(?:[-–:|]\s+)?{_CODE}"),
)
_LONGEST_NAME = 200


def without_decimals(station: str) -> str:
    """7000 for the 7000.0 that a column with gaps turns into."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", station)


def as_number(station: str) -> str:
    """A numeric id without the zeros that a spreadsheet drops; empty for any other."""
    if not re.fullmatch(r"\d+([.,]\d+)?", station):
        return ""
    whole, _, decimals = station.replace(",", ".").partition(".")
    return f"{whole.lstrip('0')}.{decimals.rstrip('0')}"


def plain_name(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def names_differ(one: str, other: str) -> bool:
    """Whether two names are too unlike to be spellings of one. A missing name is like any.

    >>> names_differ("Mill Lane", "Mill Ln. (temporary)"), names_differ("Mill Lane", "Gull Pier")
    (False, True)
    """
    short, long = sorted((plain_name(name[:_LONGEST_NAME]) for name in (one, other)), key=len)
    blocks = difflib.SequenceMatcher(None, short, long).get_matching_blocks()
    return short not in long and sum(size for *_, size in blocks if size > 1) < 0.6 * len(short)


def codes_and_names(text: str) -> list[tuple[str, str]]:
    """Each way to read a text as an id and a name.

    >>> codes_and_names("0001 Alder Quay"), codes_and_names("Alder Quay (A1)")
    ([('0001', 'Alder Quay')], [('A1', 'Alder Quay')])
    """
    matches = (pattern.fullmatch(text[:_LONGEST_NAME]) for pattern in _CODED_NAMES)
    return [(match["code"], match["name"]) for match in matches if match]
