"""Numbers, times of day and column names as people write them."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from bss.errors import InputError

_CLOCK = re.compile(
    r"(?P<sign>-)?(?P<hours>\d{1,2})(?:[:h](?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?",
    re.IGNORECASE | re.ASCII,
)
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<gap>[., '\u2019])\d{3}((?P=gap)\d{3})*(?!\d)", re.ASCII
)
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b\u200e\u200f\u2060")
_FORMULA_STARTS = ("=", "+", "-", "@")


def clean(cell: str) -> str:
    """A cell without the spaces and invisible marks around it, in one Unicode form."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()


def words(header: str) -> list[str]:
    """A column name's words.

    >>> words("EndStation Id"), words("Duration (sec.)")
    (['end', 'station', 'id'], ['duration', 'sec'])
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    return re.findall(r"[^\W_]+", spaced.casefold())


@lru_cache(maxsize=4096)
def column_key(header: str) -> str:
    """A column name without case, spaces or punctuation."""
    return "".join(words(header))


def near_miss(headers: Iterable[str], stems: Sequence[str]) -> str | None:
    """The first column name with a word that begins like one of `stems`, or that is misspelt so.

    >>> near_miss(["track", "# of Racks"], ["rack"]), near_miss(["capcity"], ["capacity"])
    ('# of Racks', 'capcity')
    """
    for header in headers:
        parts = [*words(header[:200]), column_key(header[:200])]
        if any(
            part.startswith(tuple(stems))
            or (len(part) > 5 and difflib.get_close_matches(part, stems, cutoff=0.82))
            for part in parts
        ):
            return header
    return None


def guard_formula(text: str) -> str:
    """A cell that no spreadsheet runs as a formula; `unguard_formula` undoes it."""
    return f"'{text}" if text.lstrip("'").lstrip().startswith(_FORMULA_STARTS) else text


def unguard_formula(cell: str) -> str:
    """The text that `guard_formula` was given."""
    return cell[1:] if cell.startswith("'") and guard_formula(cell) != cell else cell


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that some cell proves, or None if all of them could be read both ways.

    >>> decimal_mark(["1,234", "0,5"]), decimal_mark(["1,234.5"]), decimal_mark(["1,234", "7"])
    (',', '.', None)
    """
    for cell in cells:
        marks = [character for character in cell if character in ".,"]
        if marks and not _EITHER_WAY.fullmatch(cell):
            is_grouping = marks.count(marks[-1]) > 1
            return {".": ",", ",": "."}[marks[-1]] if is_grouping else marks[-1]
    return None


def parse_number(cell: str, mark: str | None) -> float:
    """A finite number, given the table's decimal mark if it is known.

    >>> parse_number("1.234,5", ","), parse_number("1 234", None), parse_number("1,234", ",")
    (1234.5, 1234.0, 1.234)
    """
    text = cell
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    text = text.removeprefix("'")
    if mark is None and _EITHER_WAY.fullmatch(text):
        raise InputError(
            f"{cell!r} could be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}; "
            "write it without a thousands separator, or with another number of decimals"
        )
    if not _EITHER_WAY.fullmatch(text):
        mark = decimal_mark([text])
    if (grouped := _GROUPED.match(text)) and grouped["gap"] != mark:
        text = grouped[0].replace(grouped["gap"], "") + text[grouped.end() :]
    text = text.replace(mark or ".", ".")
    if not _PLAIN_NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise InputError(f"{cell!r:.60} is not a number" if cell else "the cell is empty")
    return float(text)


def parse_clock(text: str) -> float:
    """Minutes from midnight. As in timetables, 25:30 is half past one on the next day.

    >>> parse_clock("8:00"), parse_clock("08:00:30"), parse_clock("12:15 AM")
    (480.0, 480.5, 15.0)
    """
    match = _CLOCK.fullmatch(unicodedata.normalize("NFKC", text).strip())
    if match and (match["minutes"] or match["half"]):
        hours, minutes = int(match["hours"]), int(match["minutes"] or 0)
        seconds = float((match["seconds"] or "0").replace(",", "."))
        if minutes < 60 and seconds < 60 and (1 <= hours <= 12 if match["half"] else hours <= 48):
            if match["half"]:
                hours = hours % 12 + 12 * (match["half"].lower() == "p")
            return (-1 if match["sign"] else 1) * (hours * 60 + minutes + seconds / 60)
    raise InputError(f"{text!r:.60} is not a time of day such as 08:00")


def format_clock(minutes: float) -> str:
    """The text that `parse_clock` reads as `minutes`.

    >>> format_clock(480), format_clock(1470.5), format_clock(-15)
    ('08:00', '24:30:30', '-00:15')
    """
    whole, seconds = divmod(round(abs(minutes) * 60, 6), 60)
    text = f"{'-' if minutes < 0 else ''}{int(whole) // 60:02}:{int(whole) % 60:02}"
    return f"{text}:{seconds:09.6f}".rstrip("0").rstrip(".") if seconds else text
