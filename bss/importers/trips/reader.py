"""Reading a trip history: once, for as many days as are wanted."""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC
from functools import partial
from pathlib import Path

from bss.errors import InputError, require_choice
from bss.files.disk import FilePath
from bss.files.encoding import require_encoding
from bss.files.unpacking import Member, members
from bss.importers.gbfs.feeds import read_system
from bss.importers.result import by_reason, first_few
from bss.importers.trips.account import Account
from bss.importers.trips.batches import DATE_ORDERS, TripReader
from bss.importers.trips.cleaning import Cleaning, TripBatch
from bss.importers.trips.columns import NotTripsError, require_roles
from bss.importers.trips.history import TripHistory
from bss.importers.trips.inferred_stations import InferredStations
from bss.importers.trips.matching import match
from bss.importers.trips.station_files import read_station_list
from bss.importers.trips.stream import open_trips
from bss.importers.trips.tally import Directory, tally
from bss.importers.zones import zone_named

LARGEST_TRIP_FILE_BYTES = 16 << 30


def read_trips(
    files: FilePath | Sequence[FilePath],
    stations: FilePath | None = None,
    *,
    timezone: str | None = None,
    data_timezone: str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str] | None = None,
    cleaning: Cleaning | None = None,
    encoding: str | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> TripHistory:
    """Read trip tables in one pass, clean them, and join them to a list of stations.

    Parameters
    ----------
    files
        One or several CSV, gzip, zip or xlsx files. Each may have its own layout.
    stations
        A table of stations, a GBFS ``station_information`` feed, or its folder. By default the
        stations come from the trips' coordinates.
    timezone
        The city's, such as ``"America/Toronto"``. Without one, times are taken as written.
    data_timezone
        The zone of times that carry no offset, if it is not the city's.
    date_order
        ``"day-first"`` or ``"month-first"``, for files in which no row settles it.
    columns
        Headers, or column numbers from 1, by role, as in ``{"start_time": "Begun"}``.
    cleaning
        Which trips to keep. By default, those that the paper keeps.
    encoding
        That of tables which are not Unicode.
    on_progress
        It is called with the fraction of the files that has been read.

    Returns
    -------
    TripHistory
        Its `import_day` gives the scenario of any day.

    Examples
    --------
    >>> from datetime import date
    >>> history = read_trips("examples/town/trips.csv", "examples/town/stations.csv")
    >>> history.import_day(date(2024, 5, 15), "08:00").notes[0]
    'Trips: 196 read, 182 kept.'
    """
    paths = [files] if isinstance(files, str | os.PathLike) else list(files)
    if not paths:
        raise InputError("no files of trips are given")
    require_encoding(encoding)
    require_roles(columns or {})
    if date_order is not None:
        require_choice("date order", date_order, DATE_ORDERS)
    register = None if stations is None else read_station_list(stations, encoding)
    if timezone is None and stations is not None and Path(stations).is_dir():
        timezone = read_system(stations).text("timezone") or None
    if data_timezone and not timezone:
        raise InputError("--data-timezone needs --timezone, the zone to convert the times to")
    zone, data_zone = (zone_named(name) if name else None for name in (timezone, data_timezone))
    reader = TripReader(zone, data_zone, date_order)
    tables: list[list[TripBatch]] = []
    for number, path in enumerate(paths):

        def advance(fraction: float, done: int = number) -> None:
            if on_progress:
                on_progress((done + fraction) / len(paths))

        contents = members(path, LARGEST_TRIP_FILE_BYTES, advance)
        tables += _trip_tables(contents, reader, columns or {}, encoding)
    names = first_few(list(map(str, paths)))
    if not reader.rows:
        raise InputError(f"{names}: no trips")
    mentions, mention_of = reader.sightings.mentions(itertools.chain(*tables))
    account = Account(cleaning or Cleaning(), has_list=register is not None)
    inferred_stations = None
    if register is None:
        inferred_stations = InferredStations.of(mentions)
        register = inferred_stations.register(-math.inf, math.inf)
    listings = list(register.listings.values())
    join = inferred_stations.join if inferred_stations else partial(match, mentions, listings)
    rentals, returns = tally(tables, Directory(mentions, mention_of, listings, join), account)
    notes = list(dict.fromkeys(reader.notes))
    if not len(rentals.instants):
        notes += by_reason("Left out", register.left_out.items())
        raise InputError(" ".join([f"{names}: no rental is left.", *account.notes(), *notes]))
    note = f"Times are local to {zone}."
    if zone is None:
        note = "Times are taken as written, with no time zone."
        note += " They carry one, perhaps UTC: give --timezone for local time." * reader.has_offsets
    sources = (*paths, stations) if stations else tuple(paths)
    return TripHistory(
        register,
        rentals,
        returns,
        account,
        zone or UTC,
        (*notes, note),
        sources,
        encoding,
        inferred_stations,
    )


def _trip_tables(
    contents: Iterator[Member], reader: TripReader, columns: Mapping[str, str], encoding: str | None
) -> list[list[TripBatch]]:
    """The trips of one file. Beside them, an archive may hold tables of other things."""
    tables, skipped = [], {}
    for name, blocks in contents:
        try:
            tables.append(list(reader.read(open_trips(name, blocks, columns, encoding))))
        except NotTripsError as error:
            skipped[name] = error
    if not tables:
        raise next(iter(skipped.values()))
    reader.notes += [f"Skipped {name}: it is not a table of trips." for name in skipped]
    return tables
