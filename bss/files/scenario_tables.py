"""A scenario's tables of stations and flows."""

import itertools
from collections.abc import Sequence

from bss.errors import InputError
from bss.files.cells import format_clock
from bss.files.disk import FilePath, located
from bss.files.stage import MOST_STATIONS
from bss.files.table import InputTable, read_table, write_table
from bss.scenario import MINUTES_PER_DAY, Flow, Scenario, Site

ID_NAMES = ("id", "station", "station_number", "station_no", "number", "station_code", "code")
LATITUDE_NAMES = ("latitude", "station_latitude", "station_lat", "y")
LONGITUDE_NAMES = ("longitude", "lng", "long", "station_longitude", "station_lon", "x")
DOCK_NAMES = ("capacity", "total_docks", "dock_count", "dpcapacity", "num_docks", "bike_stands")
BIKE_NAMES = ("num_bikes_available", "num_vehicles_available", "bikes_available", "available_bikes")

_STATION_COLUMNS = {
    "station_id": ID_NAMES,
    "lat": LATITUDE_NAMES,
    "lon": LONGITUDE_NAMES,
    "docks": DOCK_NAMES,
    "bikes": BIKE_NAMES,
}
_FLOW_COLUMNS = {
    "station_id": ("station", "id"),
    "start": ("start_time", "from"),
    "end": ("end_time", "to"),
    "rentals": (),
    "returns": (),
}


def read_sites(path: FilePath, encoding: str | None = None) -> tuple[Site, ...]:
    """The stations, in the table's order."""
    table = read_table(path, _STATION_COLUMNS, {"name": ("station_name",)}, encoding, MOST_STATIONS)
    mark = table.mark("lat", "lon", "docks", "bikes")
    columns = zip(
        table.ids("station_id"),
        zip(table.degrees("lat"), table.degrees("lon"), strict=True),
        table.counts("docks", mark),
        table.counts("bikes", mark),
        table.texts("name"),
        strict=True,
    )
    sites, first_row = [], dict[str, int]()
    for row, cells in enumerate(columns):
        with located(table.place(row)):
            if first_row.setdefault(cells[0], row) != row:
                line = table.lines[first_row[cells[0]]]
                raise InputError(f"station {cells[0]!r} occurs twice; it is on line {line} too")
            sites.append(Site(*cells))
    return tuple(sites)


def read_flows(
    path: FilePath, scenario: Scenario, *, observed: bool, encoding: str | None = None
) -> tuple[Flow, ...]:
    """Flows at the scenario's stations, with times of day turned into minutes from its start."""
    table = read_table(path, _FLOW_COLUMNS, encoding=encoding)
    mark = table.mark("rentals", "returns")
    amounts = table.counts if observed else table.numbers
    clocks = list(zip(table.clocks("start"), table.clocks("end"), strict=True))
    intervals = _intervals(clocks, scenario)
    known = {site.id for site in scenario.sites}
    columns = table.ids("station_id"), clocks, amounts("rentals", mark), amounts("returns", mark)
    flows: list[Flow] = []
    try:
        for station, clock, rentals, returns in zip(*columns, strict=True):
            if station not in known:
                raise InputError(f"station {station!r} is not in the table of stations")
            flows.append(Flow(station, *intervals[clock], rentals, returns))
    except InputError as error:
        raise InputError(f"{table.place(len(flows))}: {error}") from None
    _require_no_double_count(table, flows, observed)
    return tuple(flows)


def _intervals(
    clocks: Sequence[tuple[float, float]], scenario: Scenario
) -> dict[tuple[float, float], tuple[float, float]]:
    """Each pair of times of day as minutes from the start, on the day nearest to the horizon.

    A table with a time past 24:00 or below 00:00 has named its days itself.
    """
    distinct = set(clocks)
    is_explicit = any(
        not 0 <= start < MINUTES_PER_DAY or end > MINUTES_PER_DAY for start, end in distinct
    )
    intervals = {}
    for start, end in distinct:
        first, length = start - scenario.start_clock_min, end - start
        # 23:45 to 00:15 crosses midnight, but 08:15 to 08:00 is a slip and stays an error.
        if not is_explicit and (length < -MINUTES_PER_DAY / 2 or end == 0 < start):
            length += MINUTES_PER_DAY
        if not is_explicit:
            first = max(
                (first, first - MINUTES_PER_DAY, first + MINUTES_PER_DAY),
                key=lambda moved: min(moved + length, scenario.horizon_min) - max(moved, 0),
            )
        intervals[start, end] = (round(first, 9), round(first + length, 9))
    return intervals


def _require_no_double_count(table: InputTable, flows: list[Flow], observed: bool) -> None:
    """Forecasts may overlap, as reissues; but of two that start together, neither is the later."""
    order = sorted(range(len(flows)), key=lambda row: (flows[row].station, flows[row].start_min))
    for before, after in itertools.pairwise(order):
        earlier, later = flows[before], flows[after]
        clash = (
            later.start_min < earlier.end_min
            if observed
            else ((later.start_min, later.end_min) == (earlier.start_min, earlier.end_min))
        )
        if earlier.station == later.station and clash:
            raise InputError(
                f"{table.place(after)}: station {later.station!r} has another row for this time, "
                f"on line {table.lines[before]}"
            )


def write_sites(path: FilePath, sites: Sequence[Site]) -> None:
    """Write the table of stations."""
    width = 6 if any(site.name for site in sites) else 5
    write_table(
        path,
        [*_STATION_COLUMNS, "name"][:width],
        ([site.id, *site.position, site.docks, site.bikes, site.name][:width] for site in sites),
    )


def write_flows(path: FilePath, flows: Sequence[Flow], scenario: Scenario) -> None:
    """Write flows with plain times of day, or with times such as 31:45 if those would mislead."""
    start = scenario.start_clock_min
    spans = {(flow.start_min, flow.end_min) for flow in flows}
    clocks = {
        span: ((start + span[0]) % MINUTES_PER_DAY, (start + span[1]) % MINUTES_PER_DAY)
        for span in spans
    }
    read_back = _intervals(list(clocks.values()), scenario)
    if any(read_back[clocks[span]] != (round(span[0], 9), round(span[1], 9)) for span in spans):
        clocks = {span: (start + span[0], start + span[1]) for span in spans}
    texts = {span: [format_clock(clock) for clock in pair] for span, pair in clocks.items()}
    write_table(
        path,
        list(_FLOW_COLUMNS),
        (
            [
                flow.station,
                *texts[flow.start_min, flow.end_min],
                *(count if count % 1 else int(count) for count in (flow.rentals, flow.returns)),
            ]
            for flow in flows
        ),
    )
