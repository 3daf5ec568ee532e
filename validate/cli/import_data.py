"""`bss import gbfs` and `bss import trips`: a scenario from the files that operators have."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bss.consistency import misfits
from bss.errors import InputError
from bss.files.disk import located
from bss.files.scenario import parse_start
from bss.geometry import Position, require_position
from validate.cli.options import OutFolder, fraction
from validate.cli.terminal import show, warn_of
from validate.text import printable

if TYPE_CHECKING:
    from bss.importers import Imported

import_app = typer.Typer(
    help="Make a scenario from a GBFS snapshot or from trip history.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _flag(name: str, metavar: str, description: str) -> Any:
    return typer.Option(name, metavar=metavar, help=description)


Depot = Annotated[
    str | None, _flag("--depot", "LAT,LON", "The depot. Default: at a central station.")
]
Distances = Annotated[
    Path | None,
    _flag("--distances", "FILE", "Road distances: a matrix, an OSRM reply, GraphML or edges."),
]
Timezone = Annotated[
    str | None, _flag("--timezone", "TZ", "The city's time zone, such as America/Toronto.")
]
EncodingFlag = Annotated[
    str | None, _flag("--encoding", "NAME", "The encoding of tables that are not Unicode.")
]
StopTime = Annotated[float, _flag("--stop-time", "MIN", "The minutes to park at each stop.")]
HandlingTime = Annotated[
    float, _flag("--handling-time", "MIN", "The minutes to load or unload one bike.")
]
Speed = Annotated[
    float | None,
    _flag(
        "--speed", "M", "Metres a minute. Default: 323 in a straight line; 420 with --distances."
    ),
]
Lookahead = Annotated[
    float | None,
    _flag(
        "--lookahead",
        "MIN",
        "How far each stage plans. Default: 60 if the horizon is over 180; else one period.",
    ),
]


@import_app.command()
def gbfs(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="Has station_information.json and station_status.json."),
    ],
    out: OutFolder,
    depot: Depot = None,
    distances: Distances = None,
    timezone: Timezone = None,
    encoding: EncodingFlag = None,
    stop_time: StopTime = 5,
    handling_time: HandlingTime = 1,
    speed: Speed = None,
    lookahead: Lookahead = None,
) -> None:
    """A GBFS snapshot, of any version from 1.0 to 3.0, to scenario.toml and its tables."""
    from bss.importers import Pace, import_gbfs

    pace = Pace(stop_time, handling_time, speed, lookahead)
    imported = import_gbfs(folder, depot=_position(depot), timezone=timezone, pace=pace)
    _finish(imported, distances, encoding, out)


@import_app.command()
def trips(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Trip tables: CSV, gzip, zip or xlsx.")
    ],
    day: Annotated[str, _flag("--date", "YYYY-MM-DD", "The day to plan.")],
    start: Annotated[str, _flag("--start", "HH:MM", "The horizon's start, in local time.")],
    out: OutFolder,
    stations: Annotated[
        Path | None,
        _flag("--stations", "FILE", "A table or GBFS feed. Default: the trips' own coordinates."),
    ] = None,
    status: Annotated[
        Path | None, _flag("--status", "FILE", "The bikes at the start: a table or GBFS feed.")
    ] = None,
    fill: Annotated[
        str, _flag("--fill", "SHARE", "The share of docks with a bike, where no status says.")
    ] = "50%",
    horizon: Annotated[float, _flag("--horizon", "MIN", "The horizon's length.")] = 60,
    period: Annotated[float, _flag("--period", "MIN", "The length of a stage.")] = 15,
    timezone: Timezone = None,
    data_timezone: Annotated[
        str | None,
        _flag("--data-timezone", "TZ", "The zone of the files' times, if not the city's."),
    ] = None,
    date_order: Annotated[
        str | None, _flag("--date-order", "ORDER", "day-first or month-first, for 01/02/2024.")
    ] = None,
    column: Annotated[
        list[str] | None,
        _flag("--column", "ROLE=HEADER", "A column by name or number: start_time=3. Repeatable."),
    ] = None,
    encoding: EncodingFlag = None,
    min_duration: Annotated[float, _flag("--min-duration", "S", "Drop briefer trips.")] = 30,
    max_duration: Annotated[float, _flag("--max-duration", "S", "Drop longer trips.")] = 7200,
    min_distance: Annotated[float, _flag("--min-distance", "M", "Drop nearer trips.")] = 100,
    max_distance: Annotated[float, _flag("--max-distance", "M", "Drop farther trips.")] = 5000,
    drop_repeats: Annotated[
        bool, typer.Option("--drop-repeats", help="Count a repeated row once.")
    ] = False,
    history_days: Annotated[
        int, _flag("--history-days", "N", "The most earlier days that the forecast averages.")
    ] = 10,
    forecast_only: Annotated[
        bool, typer.Option("--forecast-only", help="Plan a day that the trips do not reach yet.")
    ] = False,
    all_stations: Annotated[
        bool, typer.Option("--all-stations", help="Keep listed stations that the trips do not use.")
    ] = False,
    depot: Depot = None,
    distances: Distances = None,
    stop_time: StopTime = 5,
    handling_time: HandlingTime = 1,
    speed: Speed = None,
    lookahead: Lookahead = None,
) -> None:
    """Trip history to scenario.toml, with observed flows, a forecast and turnover."""
    from bss.importers import Cleaning, Pace, read_trips

    # Slips in these should not wait for the files to be read.
    planned_day, position, share = _date(day), _position(depot), fraction("--fill", fill)
    pace = Pace(stop_time, handling_time, speed, lookahead)
    with located("--start"):
        parse_start(start)
    with _progress_bar() as on_progress:
        history = read_trips(
            files,
            stations,
            timezone=timezone,
            data_timezone=data_timezone,
            date_order=date_order,
            columns=_columns(column or []),
            cleaning=Cleaning(min_duration, max_duration, min_distance, max_distance, drop_repeats),
            encoding=encoding,
            on_progress=on_progress,
        )
    imported = history.import_day(
        planned_day,
        start,
        horizon_min=horizon,
        period_min=period,
        status=status,
        fill=share,
        depot=position,
        history_days=history_days,
        all_stations=all_stations,
        forecast_only=forecast_only,
        pace=pace,
    )
    _finish(imported, distances, encoding, out)


def _finish(imported: "Imported", distances: Path | None, encoding: str | None, out: Path) -> None:
    if distances is not None:
        imported = imported.with_roads(distances, encoding)
    path = imported.write(out)
    show("\n".join(map(printable, imported.notes)))
    warn_of(misfits(imported.scenario))
    show(f"Wrote {path}. Edit it to match your depot and fleet, then run `bss plan` on it.")


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"--date: {text!r} is not a date in the form 2024-05-31") from None


def _position(text: str | None) -> Position | None:
    if text is None:
        return None
    try:
        latitude, longitude = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--depot: {text!r} is not a position such as 43.65,-79.38") from None
    require_position("--depot", (latitude, longitude))
    return latitude, longitude


def _columns(pairs: list[str]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"--column: {pair!r} is not in the form ROLE=HEADER")
    return {role.strip(): header for role, header in (pair.split("=", 1) for pair in pairs)}


@contextmanager
def _progress_bar() -> Iterator[Callable[[float], None] | None]:
    """A function that takes the fraction done, or None where standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as display:
        task = display.add_task("Reading trips", total=1)
        yield lambda fraction: display.update(task, completed=fraction)
