"""Tables as people save them: any common delimiter, title rows, compressed, or a workbook."""

import csv
import io
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from bss.errors import InputError
from bss.files.cells import (
    clean,
    column_key,
    decimal_mark,
    guard_formula,
    parse_clock,
    parse_number,
    unguard_formula,
)
from bss.files.disk import LARGEST_FILE_BYTES, FilePath, write_file
from bss.files.encoding import decode_text
from bss.files.unpacking import unpacked_bytes
from bss.files.workbook import is_workbook, sheets

MOST_ROWS = 5_000_000
HEADER_SEARCH_ROWS = 30
DELIMITERS = (",", ";", "\t", "|")

Value = TypeVar("Value")
Row = tuple[int, list[str]]
"""A line number, from 1, and that line's cells."""
Columns = Mapping[str, Sequence[str]]
"""Each column's name, and other names that it may have, best first."""


@dataclass(frozen=True)
class Grid:
    """One way to split a file into cells: by a delimiter, or as one sheet of a workbook."""

    name: str
    delimiter: str | None
    rows: Callable[[], Iterator[Row]]

    @property
    def usual_mark(self) -> str | None:
        """The decimal mark to assume: a point, unless the delimiter leaves room for a comma."""
        return "." if self.delimiter in (",", None) else None

    def head(self, count: int = HEADER_SEARCH_ROWS) -> list[Row]:
        """The first rows, as far as they can be split this way."""
        head: list[Row] = []
        try:
            head.extend(itertools.islice(self.rows(), count))
        except InputError:
            if self.delimiter is None:
                raise
        return head


def grids(name: str, content: bytes, encoding: str | None = None) -> list[Grid]:
    """Every way to split a file's content. Rows with nothing in them are left out."""
    if is_workbook(name, content):
        return [Grid(title, None, rows) for title, rows in sheets(name, content)]
    return text_grids(name, decode_text(name, content, encoding))


def text_grids(name: str, text: str) -> list[Grid]:
    """A text split by each delimiter."""
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{name}: more than the limit of {MOST_ROWS:,} rows")
    data = text.encode(errors="replace")  # a StringIO would hold four bytes for each character

    def split(delimiter: str) -> Callable[[], Iterator[Row]]:
        def rows() -> Iterator[Row]:
            lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            line = 1
            try:
                for cells in reader:
                    if any(map(clean, cells)):
                        yield line, cells
                    line = reader.line_num + 1
            except csv.Error as error:
                raise InputError(f"{name}: line {line}: is a quote left open? {error}") from None

        return rows

    return [Grid(name, delimiter, split(delimiter)) for delimiter in DELIMITERS]


@dataclass(frozen=True)
class InputTable:
    """The wanted columns of a table. Every error names the file, the line and the column.

    `unused` has the first few cells of each other column, by its header.
    """

    name: str
    lines: list[int]
    cells: dict[str, list[str]]
    usual_mark: str | None
    unused: dict[str, list[str]]

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def place(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return f"{self.name}: line {self.lines[row]}"

    def parsed(self, column: str, parse: Callable[[str], Value]) -> list[Value]:
        """A column with `parse` applied to each cell."""
        values: list[Value] = []
        try:
            values.extend(map(cache(parse), self.cells[column]))
        except InputError as error:
            raise InputError(f"{self.place(len(values))}, column {column}: {error}") from None
        return values

    def texts(self, column: str) -> list[str]:
        """A column of text, which is empty if the table lacks it."""
        return self.parsed(column, unguard_formula) if column in self else [""] * len(self.lines)

    def ids(self, column: str) -> list[str]:
        """A column of text with no cell empty."""
        return self.parsed(column, _parse_id)

    def mark(self, *columns: str) -> str | None:
        """The decimal mark, from the cells of these columns or else from the delimiter."""
        cells = [cell for column in columns for cell in self.cells.get(column, ())]
        return decimal_mark(cells) or usual_mark_for(cells, self.usual_mark)

    def numbers(self, column: str, mark: str | None) -> list[float]:
        return self.parsed(column, lambda cell: parse_number(cell, mark))

    def degrees(self, column: str) -> list[float]:
        """A column of latitudes or longitudes, which never have thousands."""
        return self.parsed(column, parse_degrees)

    def counts(self, column: str, mark: str | None) -> list[int]:
        return self.parsed(column, lambda cell: parse_count(cell, mark))

    def clocks(self, column: str) -> list[float]:
        return self.parsed(column, lambda cell: parse_clock(unguard_formula(cell)))


def usual_mark_for(cells: Iterable[str], usual_mark: str | None) -> str | None:
    """The delimiter's decimal mark, unless a cell such as "1,234" puts it in doubt."""
    return None if any("," in cell for cell in cells) else usual_mark


def parse_degrees(cell: str) -> float:
    return parse_number(cell.removesuffix("°"), "," if "," in cell else ".")


def parse_count(cell: str, mark: str | None) -> int:
    number = parse_number(cell, mark)
    if number < 0 or not number.is_integer():
        raise InputError(f"{cell!r} is not a whole number from 0")
    return int(number)


def _parse_id(cell: str) -> str:
    if not cell:
        raise InputError("the cell is empty")
    return unguard_formula(cell)


def read_table(
    path: FilePath,
    required: Columns,
    optional: Columns | None = None,
    encoding: str | None = None,
    most_rows: int = MOST_ROWS,
) -> InputTable:
    """Read the named columns of a table. Others are ignored."""
    choices = grids(str(path), unpacked_bytes(path, LARGEST_FILE_BYTES), encoding)
    return find_table(choices, required, optional, most_rows)


def find_table(
    choices: list[Grid],
    required: Columns,
    optional: Columns | None = None,
    most_rows: int = MOST_ROWS,
) -> InputTable:
    """The table under the first row that names every required column."""
    grid, (header_line, header) = find_header(
        choices,
        lambda cells: [name for name in required if name not in match_columns(cells, required)],
    )
    wanted = {**required, **(optional or {})}
    positions = match_columns(header, wanted)
    keys = [column_key(cell) for cell in header]
    for position in positions.values():
        if keys.count(keys[position]) > 1:
            raise InputError(
                f"{grid.name}: line {header_line}: the column {header[position]!r} occurs twice"
            )
    head = [cells for line, cells in grid.head(2 * HEADER_SEARCH_ROWS) if line > header_line]
    unused = {
        clean(title): [clean(cells[position]) for cells in head if position < len(cells)]
        for position, title in enumerate(header)
        if keys[position] and position not in positions.values()
    }
    table = InputTable(grid.name, [], {name: [] for name in positions}, grid.usual_mark, unused)
    for line, cells in grid.rows():
        if line <= header_line or cells == header:  # joined files repeat their header
            continue
        if grid.delimiter and any(map(clean, cells[len(header) :])):
            raise InputError(
                f"{grid.name}: line {line} has {len(cells)} cells, but the header has "
                f"{len(header)}; put quotes around a cell that holds {grid.delimiter!r}"
            )
        if len(table.lines) == most_rows:
            raise InputError(f"{grid.name}: more than the limit of {most_rows:,} rows")
        table.lines.append(line)
        for name, position in positions.items():
            cell = clean(cells[position]) if position < len(cells) else ""
            if "\n" in cell and cell.count(grid.delimiter or "\0") >= len(header) - 1:
                raise InputError(f"{grid.name}: line {line}: a quote is left open")
            table.cells[name].append(cell)
    return table


def find_header(
    choices: list[Grid], lacks: Callable[[list[str]], list[str]], hint: str = ""
) -> tuple[Grid, Row]:
    """The first row that `lacks` no column, or an error about the row that comes nearest."""
    rows = [(lacks(row[1]), grid, row) for grid in choices for row in grid.head()]
    if not rows:
        raise InputError(f"{choices[0].name}: the table is empty")
    missing, grid, (line, cells) = min(
        rows, key=lambda entry: (len(entry[0]), len(entry[2][1]) == 1, entry[2][0])
    )
    if missing:
        raise InputError(
            f"{grid.name}: no column for {', '.join(missing)}{hint}; "
            f"line {line} has: {', '.join(map(clean, cells)):.300}"
        )
    fitting = {other.name: other for lacking, other, _ in rows if not lacking}
    if len(fitting) > 1:
        raise InputError(f"{' and '.join(fitting)} have the same columns; keep one sheet")
    return grid, (line, cells)


def match_columns(header: list[str], columns: Columns) -> dict[str, int]:
    """The position in `header` of each of the columns that it has."""
    keys = [column_key(cell[:200]) for cell in header]
    found: dict[str, int] = {}
    for name, others in columns.items():
        for key in map(column_key, (name, *others)):
            if key in keys:
                found[name] = keys.index(key)
                break
    return found


def write_table(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV atomically. No text becomes a formula, and `read_table` gives it back."""

    def lines() -> Iterator[str]:  # one at a time, since a matrix can be large
        for row in itertools.chain([header], rows):
            line = io.StringIO()
            csv.writer(line, lineterminator="\n").writerow(
                guard_formula(cell.replace("\r", " ")) if isinstance(cell, str) else cell
                for cell in row
            )
            yield line.getvalue()

    write_file(path, lines())
