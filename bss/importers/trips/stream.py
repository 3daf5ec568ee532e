"""A trip table as a stream of frames of text, with one column for each role."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from bss.errors import InputError
from bss.files.cells import clean, column_key
from bss.files.disk import located
from bss.files.encoding import decoder_for
from bss.files.table import grids, text_grids
from bss.files.workbook import is_workbook
from bss.importers.trips.columns import SIDES, near_misses, recognise, require_distinct, trip_header

LONGEST_LINE = 1 << 20
_ROWS_PER_FRAME = 50_000
_IDENTITY = (
    "trip_id",
    *(f"{side}_{part}" for side in SIDES for part in ("time", "date", "id", "name")),
)
_ROW_NUMBERS = ("", "unnamed0", "index", "row")
_BLANKS = ["", "NULL", "null", "Null", "NA", "N/A", "n/a", "NaN", "nan", "None", "\\N", "#N/A"]


@dataclass(frozen=True)
class TripTable:
    """`headers` gives the column's name for each role.

    Frames also have `line`, `is_ragged` and a `fingerprint`, which is equal for repeated trips.
    """

    name: str
    headers: dict[str, str]
    usual_mark: str | None
    frames: Iterator[pl.DataFrame]
    notes: list[str]


def open_trips(
    name: str, blocks: Iterator[bytes], mapped: Mapping[str, str], encoding: str | None
) -> TripTable:
    """Find the header in the first block, and leave the rest to be read."""
    first = next(blocks, b"")
    if is_workbook(name, first):
        choices, texts = grids(name, first), iter([""])
    else:
        texts = _whole_lines(name, _decoded(name, itertools.chain([first], blocks), encoding))
        opening = next(texts)
        choices = text_grids(name, opening.lstrip("\ufeff")[:LONGEST_LINE])
        texts = itertools.chain([opening], texts)
    grid, (header_line, header) = trip_header(choices, mapped)
    found = recognise(header, mapped)
    with located(grid.name):
        require_distinct(header, found)
    identity = _identity(header, found)
    # One more column than the header has catches rows whose cells have shifted.
    columns = sorted({*found.values(), *identity, len(header)})
    frames: Iterator[pl.DataFrame]
    if grid.delimiter is None:
        rows = grid.rows()
        batches = iter(lambda: list(itertools.islice(rows, _ROWS_PER_FRAME)), [])
        frames = (_frame(batch, columns) for batch in batches)
    else:
        frames = _text_frames(texts, grid.delimiter, columns)
    headers = {role: clean(header[column]) for role, column in found.items()}
    by_role = (
        _by_role(frame.filter(pl.col("line") > header_line), found, identity, header)
        for frame in frames
    )
    return TripTable(
        grid.name, headers, grid.usual_mark, by_role, near_misses(header, found, mapped)
    )


def _identity(header: list[str], found: dict[str, int]) -> list[int]:
    """The columns in which a repeated row agrees with the first, in an order that files share."""
    if "trip_id" in found:
        return [found[role] for role in _IDENTITY if role in found]
    # Two friends' trips can agree in everything but the bike. Row numbers always differ.
    keys = {column: column_key(title) for column, title in enumerate(header)}
    titled = [column for column, key in keys.items() if key not in _ROW_NUMBERS]
    return sorted({*titled, *found.values()}, key=lambda column: (keys[column], column))


def _by_role(
    frame: pl.DataFrame, found: dict[str, int], identity: list[int], header: list[str]
) -> pl.DataFrame:
    def cell(column: int) -> pl.Expr:
        text = pl.col(str(column)).str.strip_chars()
        return pl.when(text.is_in(_BLANKS).not_()).then(text)

    frame = frame.select(
        "line",
        is_ragged=cell(len(header)).is_not_null(),
        fingerprint=pl.struct(
            cell(column).alias(str(n)) for n, column in enumerate(identity)
        ).hash(),
        **{role: cell(column) for role, column in found.items()},
    )
    title = clean(header[found["start_time"]])
    is_header = pl.col("start_time").eq_missing(title)  # of a file joined on
    return frame.filter(pl.any_horizontal(pl.col(*found).is_not_null()) & ~is_header)


def _decoded(name: str, blocks: Iterable[bytes], declared: str | None) -> Iterator[str]:
    decoder, line = None, 1
    for block in blocks:
        decoder = decoder or decoder_for(name, block, declared)
        try:
            yield decoder.decode(block)
        except UnicodeError:  # the first accent of a legacy encoding may come in any block
            decoder = decoder_for(name, block, declared, line)
            if decoder.errors == "strict":
                decoder.errors = "replace"  # one damaged name is no reason to refuse a month
            yield decoder.decode(block)
        line += block.count(b"\n")


def _whole_lines(name: str, texts: Iterable[str]) -> Iterator[str]:
    """The same text, cut only at the ends of rows, and with one kind of line end."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    rest = ""
    for piece in texts:
        text = rest + newlines.decode(piece)
        cut = text.rfind("\n") + 1
        if text.count('"', 0, cut) % 2:  # inside a cell of several lines, or after a stray quote
            opened = text.rfind("\n", 0, text.rfind('"', 0, cut)) + 1
            cut = opened if opened and cut - opened < 10_000 else cut
        rest = text[cut:]
        if len(rest) > LONGEST_LINE:
            raise InputError(f"{name}: a line is longer than the limit of {LONGEST_LINE >> 20} MiB")
        if cut:
            yield text[:cut]
    yield rest.rstrip("\x1a\x00") + "\n"


def _text_frames(
    texts: Iterable[str], delimiter: str, columns: list[int]
) -> Iterator[pl.DataFrame]:
    header = delimiter.join(map(str, range(columns[-1] + 1)))
    first_line = 1
    for text in texts:
        lines = text.count("\n")
        try:
            frame = pl.read_csv(
                f"{header}\n{text}".encode(errors="replace"),
                separator=delimiter,
                columns=list(map(str, columns)),
                infer_schema=False,
                truncate_ragged_lines=True,
            ).with_row_index("line", first_line)
        except pl.exceptions.PolarsError:
            frame = pl.DataFrame()
        # Odd quoting can make Polars join rows; Python's reader is slower, but loses none.
        if frame.height != lines or f'{delimiter} "' in text:
            frame = _frame(_careful_rows(text, delimiter, first_line), columns)
        yield frame
        first_line += lines


def _careful_rows(text: str, delimiter: str, first_line: int) -> list[tuple[int, list[str]]]:
    lines = text.split("\n")
    rows, index = [], 0
    while index < len(lines):
        following = [f"{line}\n" for line in lines[index : index + 5]]
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells, taken = next(reader), reader.line_num
        except csv.Error:
            cells, taken = [], 0
        if not taken or (taken > 1 and any(cell.count(delimiter) > 3 for cell in cells)):
            cells, taken = lines[index].replace('"', "").split(delimiter), 1
        rows.append((first_line + index, cells))
        index += taken
    return rows


def _frame(rows: list[tuple[int, list[str]]], columns: list[int]) -> pl.DataFrame:
    cells = {
        str(column): pl.Series(
            [row[column] if column < len(row) else None for _, row in rows], dtype=pl.String
        )
        for column in columns
    }
    return pl.DataFrame({"line": pl.Series([line for line, _ in rows], dtype=pl.UInt32), **cells})
