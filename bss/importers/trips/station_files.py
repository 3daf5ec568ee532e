"""The list of stations and the stock that go with a trip history: tables or GBFS feeds."""

import math
from datetime import datetime
from pathlib import Path

from bss.errors import InputError
from bss.files.cells import near_miss
from bss.files.disk import FilePath, first_character, parse_json
from bss.files.scenario_tables import (
    BIKE_NAMES,
    DOCK_NAMES,
    ID_NAMES,
    LATITUDE_NAMES,
    LONGITUDE_NAMES,
)
from bss.files.stage import MOST_STATIONS
from bss.files.table import InputTable, find_table, grids, parse_count, parse_degrees
from bss.files.unpacking import unpacked_bytes
from bss.importers.gbfs.feeds import LARGEST_FEED_BYTES, require_feed
from bss.importers.gbfs.station_feeds import add_listings, add_statuses
from bss.importers.stations import Listing, Register, StationStatus

_BLANKS = ("", "null", "na", "n/a", "nan", "none", "-", "\\n")
_NAMES = ("station_name", "title")
_REQUIRED = {
    "station_id": (*ID_NAMES, "short_name", "name", *_NAMES),
    "lat": LATITUDE_NAMES,
    "lon": LONGITUDE_NAMES,
}
_OPTIONAL = {
    "name": _NAMES,
    "short_name": ("station_code", "code", "terminal_name", "number"),
    "docks": DOCK_NAMES,
    "bikes": BIKE_NAMES,
}
_LIKE = {
    "docks": ("dock", "capacity", "rack", "slot", "stands", "spaces"),
    "bikes": ("bikes", "stock", "vehicles"),
}


def read_station_list(path: FilePath, encoding: str | None) -> Register:
    """The stations in a table, a `station_information` feed, or a folder with that feed."""
    if Path(path).is_dir():
        path = require_feed(path, "station_information")
    register = Register()
    content = unpacked_bytes(path, LARGEST_FEED_BYTES)
    if first_character(content) in ("{", "["):
        add_listings(register, path, parse_json(path, content, allow_repeats=True))
    else:
        choices = grids(str(path), content, encoding)
        _add_rows(register, find_table(choices, _REQUIRED, _OPTIONAL, MOST_STATIONS))
    if not register.listings:
        raise InputError(f"{path}: no station with an id and a valid position")
    return register


def _add_rows(register: Register, table: InputTable) -> None:
    latitudes, longitudes = (
        table.parsed(column, lambda cell: math.nan if _is_blank(cell) else parse_degrees(cell))
        for column in ("lat", "lon")
    )
    names, short_names = table.texts("name"), table.texts("short_name")
    docks, bikes = _counts(table, "docks"), _counts(table, "bikes")
    listings = []
    for row, station in enumerate(table.ids("station_id")):
        if (count := bikes[row]) is not None:
            register.statuses.setdefault(station, StationStatus(count))
        position = latitudes[row], longitudes[row]
        codes = {"short_name": short_names[row]}
        listings.append(Listing(station, position, names[row], docks[row], codes=codes))
    register.add(listings)
    register.notes += [
        f"The list of stations has no column {column}; if {header!r} is that, rename it."
        for column, stems in _LIKE.items()
        if column not in table and (header := near_miss(table.unused, stems))
    ]


def read_stock(register: Register, path: FilePath, encoding: str | None) -> datetime | None:
    """Take the stock from a table or a `station_status` feed, and return its time if it has one."""
    if Path(path).is_dir():
        path = require_feed(path, "station_status")
    content = unpacked_bytes(path, LARGEST_FEED_BYTES)
    register.statuses.clear()
    taken = None
    if first_character(content) in ("{", "["):
        taken = add_statuses(register, path, parse_json(path, content, allow_repeats=True))
    else:
        required = {"station_id": ID_NAMES, "bikes": BIKE_NAMES}
        table = find_table(grids(str(path), content, encoding), required, most_rows=MOST_STATIONS)
        stock = zip(table.ids("station_id"), _counts(table, "bikes"), strict=True)
        for row, (station, bikes) in enumerate(stock):
            if station in register.statuses:
                raise InputError(f"{table.place(row)}: station {station!r} occurs twice")
            if station not in register.listings:
                register.refuse(station, "has a status but is not in the list of stations")
            elif bikes is not None:
                register.statuses[station] = StationStatus(bikes)
    if not register.statuses:
        raise InputError(f"{path}: gives the stock of no open station in the list of stations")
    return taken


def _counts(table: InputTable, column: str) -> list[int | None]:
    if column not in table:
        return [None] * len(table.lines)
    mark = table.mark("lat", "lon", column)
    return table.parsed(column, lambda cell: None if _is_blank(cell) else parse_count(cell, mark))


def _is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS
