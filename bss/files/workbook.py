"""The sheets of an Excel workbook as rows of text, as a CSV file would hold them."""

import datetime
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from bss.errors import InputError
from bss.files.cells import format_clock
from bss.files.unpacking import require_bounded_workbook

LARGEST_WORKBOOK_BYTES = 512 << 20
_MOST_ROWS = 1 << 20  # Excel's own limit

_Rows = Iterator[tuple[int, list[str]]]


def is_workbook(name: str, content: bytes) -> bool:
    """Whether the content is an xlsx file; the older xls format is refused."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: an old or protected Excel file; save it as xlsx or CSV")
    return content.startswith(b"PK\x03\x04")


def sheets(name: str, content: bytes) -> list[tuple[str, Callable[[], _Rows]]]:
    """Each visible sheet's name for messages, and a function that lists its rows."""
    import openpyxl

    require_bounded_workbook(name, content, LARGEST_WORKBOOK_BYTES)
    with _explained(name), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if not visible:
        raise InputError(f"{name}: the workbook has no visible sheet")
    return [(f"{name} (sheet {sheet.title})", partial(_rows, name, sheet)) for sheet in visible]


def _rows(name: str, sheet: Any) -> _Rows:
    sheet.reset_dimensions()  # some programs state them wrongly
    with _explained(name):
        for line, cells in enumerate(sheet.iter_rows(max_row=_MOST_ROWS), start=1):
            texts = [_text(cell) for cell in cells]
            if any(text.strip() for text in texts):
                yield line, texts


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.year <= 1900:  # a time past 24:00
        value = value - datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.timedelta):
        return format_clock(value.total_seconds() / 60)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and set(cell.number_format or "") == {"0"}:  # an id such as 007
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value)


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{name}: not a readable xlsx workbook: {error}") from None
