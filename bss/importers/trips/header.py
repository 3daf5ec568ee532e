"""Finding the header of a trip table, or finding that it has none, or holds no trips."""

import re
from collections.abc import Mapping

from bss.errors import InputError
from bss.files.cells import clean
from bss.files.scenario_tables import LATITUDE_NAMES
from bss.files.table import Grid, Row, find_header, match_columns
from bss.importers.trips.columns import lacking, recognise

_MOMENT = re.compile(r"\d[:h]\d\d|\d[-/.]\d\d?[-/.]\d|^1\d{9}|^[34]\d{4}[.,]\d{4}")


class NotTripsError(InputError):
    """A table of something else, such as the list of stations that an archive holds too."""


def trip_header(choices: list[Grid], mapped: Mapping[str, str]) -> tuple[Grid, Row]:
    """The header and its line. A table without one gets "column 1" and so on, above its rows."""
    hint = "; name one with --column ROLE=HEADER"
    try:
        grid, (line, header) = find_header(choices, lambda row: lacking(row, mapped), hint)
    except InputError as error:
        raise _explained(error, choices, mapped) from None
    if _MOMENT.search(header[recognise(header, mapped)["start_time"]]):
        return grid, (line - 1, [f"column {number}" for number in range(1, len(header) + 1)])
    return grid, (line, header)


def _explained(error: InputError, choices: list[Grid], mapped: Mapping[str, str]) -> InputError:
    grid = max(choices, key=lambda grid: sum(len(cells) for _, cells in grid.head()))
    rows = [(line, cells) for line, cells in grid.head() if sum(map(bool, map(clean, cells))) > 2]
    if not rows:
        return NotTripsError(error)
    line, first = rows[0]
    if _moments(first):
        numbered = ", ".join(f"{n}: {clean(cell)}" for n, cell in enumerate(first, start=1))
        return InputError(
            f"{grid.name}: there is no header row, so give the columns by number, as in --column "
            "start_time=1, for start_time, end_time, start_id or start_name, and end_id or "
            f"end_name; line {line} has: {numbered:.400}"
        )
    is_station_list = match_columns(first, {"lat": LATITUDE_NAMES})
    has_two_times = any(_moments(cells) > 1 for _, cells in rows)
    roles = recognise(first, {role: name for role, name in mapped.items() if not name.isdecimal()})
    may_be_trips = has_two_times or "start_time" in roles
    return error if may_be_trips and not is_station_list else NotTripsError(error)


def _moments(cells: list[str]) -> int:
    return sum(bool(_MOMENT.search(clean(cell))) for cell in cells)
