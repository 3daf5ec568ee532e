"""A route map. Positions are percentages, so marks and labels keep their size on any screen."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from bss.stage import DEPOT
from validate.render.html.frame import render
from validate.render.html.layout import Layout
from validate.render.pens import TRUCK_COLOURS

LABEL_PX = 16
LABELS_IN_A_COLUMN = 5

Seat = tuple[int, int, int]
"""In pixels from a stop's spot: its label across and down, and its route's name across."""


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
    """`name` is written at the last stop, or else at the start.

    `pen` is its truck's, and sets the colour. It sets the dash too, unless there is a `dash`.
    """

    name: str
    pen: int
    stops: Sequence[MapStop]
    start: int = DEPOT
    goes_home: bool = False
    dash: int | None = None

    @property
    def classes(self) -> str:
        dash = "" if self.dash is None else f" dash-{self.dash % len(TRUCK_COLOURS)}"
        return f"truck-{self.pen}{dash}"


def label_seats(layout: Layout, paths: Sequence[Sequence[int]]) -> list[list[Seat | None]]:
    """For each stop of each route, a seat if it shares its spot with another or with the depot.

    They form columns that grow towards the middle of the map, with the names beyond them.

    >>> label_seats(Layout(((10, 10), (90, 90), (50, 50)), 1, 1, True), [[1, 0], [2, 1]])
    [[(0, 0, -12), (0, 16, 12)], [None, (0, -16, -12)]]
    """
    seated = Counter([layout.spots[DEPOT]])
    everyone = seated + Counter(layout.spots[location] for path in paths for location in path)

    def seat(spot: tuple[float, float]) -> Seat | None:
        if everyone[spot] == 1:
            return None
        across, down = (1 if percent < 50 else -1 for percent in spot)
        column, row = divmod(seated[spot], LABELS_IN_A_COLUMN)
        seated[spot] += 1
        beyond = LABEL_PX * ((everyone[spot] - 1) // LABELS_IN_A_COLUMN) + 12
        return across * LABEL_PX * column, down * LABEL_PX * row, across * beyond

    return [[seat(layout.spots[location]) for location in path] for path in paths]


def route_map(
    layout: Layout,
    stations: Sequence[MapStation],
    routes: Sequence[MapRoute],
    description: str,
    only_planned: Sequence[MapRoute] = (),
) -> Markup:
    """A figure with its key. `description` is for readers who cannot see it.

    Routes that were `only_planned` are drawn faintly, beneath the others, and can be hidden.
    """
    return render(
        "map.html",
        layout=layout,
        stations=stations,
        routes=routes,
        only_planned=only_planned,
        seats=label_seats(layout, [[stop.location for stop in route.stops] for route in routes]),
        description=description,
    )
