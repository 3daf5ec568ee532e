"""A route map. Positions are percentages, so marks and labels keep their size on any screen."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from bss.geometry import EARTH_RADIUS_M, Position
from bss.stage import DEPOT, Stage
from validate.render.html.axes import round_step
from validate.render.html.frame import render
from validate.render.pens import TRUCK_COLOURS

MARGIN = 0.07
FLATTEST = 0.6
MOST_LANDMARKS = 200

LABEL_PX = 16
LABELS_IN_A_COLUMN = 5

Seat = tuple[int, int, int]
"""In pixels from a stop's spot: its label across and down, and its route's name across."""


@dataclass(frozen=True)
class Layout:
    """Each location's spot, in percent of the map's width and height, from its top left.

    `aspect` is height over width. A layout that is not `geographic` only suggests the distances.
    """

    spots: tuple[tuple[float, float], ...]
    aspect: float
    width_m: float
    geographic: bool

    @property
    def scale_bar(self) -> tuple[float, str]:
        """A round distance: its percent of the width, and its name."""
        metres = round_step(self.width_m / 10)
        name = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
        return round(100 * metres / self.width_m, 2), name


def stage_layout(stage: Stage) -> Layout:
    """By the stage's coordinates, or without them by its distances."""
    if stage.coordinates is not None:
        return geographic_layout(stage.coordinates)
    return _framed(_scaled_to_plane(stage.distances_m), geographic=False)


def geographic_layout(positions: Sequence[Position]) -> Layout:
    """North up, at one scale both ways. The depot comes first."""
    latitude, longitude = np.radians(np.array(positions, dtype=float)).T
    # Measured from the depot, so that a city on the date line stays in one piece.
    east = (longitude - longitude[DEPOT] + np.pi) % (2 * np.pi) - np.pi
    metres = EARTH_RADIUS_M * np.column_stack([east * np.cos(latitude.mean()), -latitude])
    return _framed(metres, geographic=True)


def _scaled_to_plane(distances_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Classical multidimensional scaling of some landmarks, then every location against those."""
    count = len(distances_m)
    landmarks = np.linspace(0, count - 1, min(count, MOST_LANDMARKS)).astype(int)
    squares = ((distances_m[:, landmarks] + distances_m[landmarks].T) / 2) ** 2
    centred = squares - squares[landmarks].mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    spreads, directions = np.linalg.eigh(-centred[landmarks] / 2)
    plane = np.zeros((count, 2))
    for axis, (spread, direction) in enumerate(
        zip(spreads[:-3:-1], directions.T[::-1], strict=False)
    ):
        if spread > 1e-9 * max(spreads[-1], 1.0):
            along = -centred @ direction / (2 * np.sqrt(spread))
            # An eigenvector's sign is arbitrary; fixing it keeps the picture the same everywhere.
            first_off_centre = along[np.argmax(np.abs(along) > 1e-3 * np.abs(along).max())]
            plane[:, axis] = -along * np.sign(first_off_centre)
    return plane


def _framed(metres: NDArray[np.float64], geographic: bool) -> Layout:
    low, high = metres.min(axis=0), metres.max(axis=0)
    wide, tall = (high - low).tolist()
    side = max(wide, tall) or 1000.0
    aspect = max(tall / side, FLATTEST)
    width_m = side / (1 - 2 * MARGIN)
    spots = 50 + 100 * (metres - (low + high) / 2) / (width_m, width_m * aspect)
    rounded = tuple((round(x, 2), round(y, 2)) for x, y in spots.tolist())
    return Layout(rounded, round(aspect, 4), width_m, geographic)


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
    A route that `continues` another has no mark at its start.
    """

    name: str
    pen: int
    stops: Sequence[MapStop]
    start: int = DEPOT
    goes_home: bool = False
    dash: int | None = None
    continues: bool = False

    @property
    def marks_start(self) -> bool:
        return self.start != DEPOT and not self.continues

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
