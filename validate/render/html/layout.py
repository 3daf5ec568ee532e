"""Where each location goes on a map."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.geometry import EARTH_RADIUS_M, Position
from bss.stage import DEPOT, Stage
from validate.render.html.axes import round_step

MARGIN = 0.07
FLATTEST = 0.6
MOST_LANDMARKS = 200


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
