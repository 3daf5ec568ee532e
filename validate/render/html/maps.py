"""A route map. Positions are percentages, so marks and labels keep their size on any screen."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from bss.stage import DEPOT
from validate.render.html.frame import render
from validate.render.html.layout import Layout

PENS = 6
"""The pairs of colour and dash that page.css defines, as `pen-0` and so on."""


@dataclass(frozen=True)
class MapStation:
    """Its `demand` picks its mark: bikes wanted (+), bikes to spare (-), or neither."""

    location: int
    note: str
    demand: int = 0


@dataclass(frozen=True)
class MapStop:
    """`label` is a character or two, drawn on the stop; `note` shows when it is pointed at."""

    location: int
    label: str
    note: str = ""


@dataclass(frozen=True)
class MapRoute:
    """`name` is written at the last stop. Routes with the same `pen` look the same."""

    name: str
    pen: int
    stops: Sequence[MapStop]
    start: int = DEPOT
    goes_home: bool = False


def route_map(
    layout: Layout, stations: Sequence[MapStation], routes: Sequence[MapRoute], description: str
) -> Markup:
    """A figure with its key. `description` is for readers who cannot see it."""
    return render(
        "map.html",
        layout=layout,
        stations=stations,
        routes=routes,
        description=description,
        pens=PENS,
    )
