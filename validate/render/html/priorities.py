"""A stage's priority table."""

import math

from bss.stage import Station
from validate.gap.report import StageReport
from validate.render.blocks import Block, Details, Paragraph, Table
from validate.render.html.explorer import station_name
from validate.text import counted

MOST_ROWS_BEYOND_WINDOW = 100
_HEADERS = ("station", "priority", "demand", "expected, min", "bikes", "docks")
_SIGNS = "Positive demand asks for delivery, negative for pickup."


def priority_blocks(stage: StageReport) -> list[Block]:
    """The whole ranking of a scenario's stage, or else the stations of a lone stage."""
    if stage.ranking:
        return [Details("Priority table", _ranking_blocks(stage))]
    stations = sorted(stage.stage.stations, key=lambda station: -station.priority)
    if not stations:
        return []
    words = Paragraph(f"The stations by the priorities that the stage gives them. {_SIGNS}")
    return [Details("Priority table", [words, Table(_HEADERS, [*map(_cells, stations)])])]


def _ranking_blocks(stage: StageReport) -> list[Block]:
    window = stage.stage.station_by_id
    shown = stage.ranking[: len(window) + MOST_ROWS_BEYOND_WINDOW]
    rows = []
    for rank, candidate in enumerate(shown, start=1):
        outlook, need = candidate.outlook, candidate.need
        station = window.get(outlook.station) or Station(
            outlook.station,
            candidate.place,
            need.demand,
            outlook.bikes,
            outlook.docks,
            need.expected_min,
            candidate.priority,
        )
        rate, kilometres = f"{need.rate_per_min:z.2f}", f"{candidate.truck_distance_m / 1000:.2f}"
        in_window = "yes" if station.id in window else "no"
        rows.append((rank, *_cells(station), rate, kilometres, in_window))
    words = (
        f"Of {counted(len(stage.ranking), 'station')} with demand, "
        f"the service window takes the first {len(window)}. {_SIGNS}"
    )
    if len(shown) < len(stage.ranking):
        words += f" The last {len(stage.ranking) - len(shown)} are not listed."
    headers = ("rank", *_HEADERS, "rate a min", "nearest truck, km", "in window")
    return [Paragraph(words), Table(headers, rows)]


def _cells(station: Station) -> tuple[object, ...]:
    return (
        station_name(station),
        f"{station.priority:.4f}",
        f"{station.demand:+d}",
        "never late" if station.expected_min == math.inf else f"{station.expected_min:.2f}",
        station.bikes,
        station.docks,
    )
