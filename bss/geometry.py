"""Distances on the globe."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bss.errors import require_number

EARTH_RADIUS_M = 6_371_008.8

Position = tuple[float, float]
"""Latitude, longitude, in degrees."""


def require_position(name: str, position: Position) -> None:
    """Raise `InputError` unless the position lies on the globe."""
    require_number(f"{name}: latitude", position[0], least=-90, most=90)
    require_number(f"{name}: longitude", position[1], least=-180, most=180)


def great_circle_matrix(
    origins: Sequence[Position], destinations: Sequence[Position] | None = None
) -> NDArray[np.float64]:
    """Metres from each origin to each destination (by default, the origins again).

    >>> round(float(great_circle_matrix([(0, 0), (0, 1)])[0, 1]))
    111195
    """
    rows = np.radians(np.asarray(origins, dtype=float).reshape(-1, 2))
    targets = origins if destinations is None else destinations
    latitudes, longitudes = np.radians(np.asarray(targets, dtype=float).reshape(-1, 2)).T
    cosines = np.cos(latitudes)
    metres = np.empty((len(rows), len(latitudes)))
    for row, (latitude, longitude) in enumerate(rows):  # by row, to keep temporaries small
        metres[row] = _arc(latitudes - latitude, longitudes - longitude, np.cos(latitude) * cosines)
    return metres


def metres_between(here: ArrayLike, there: ArrayLike) -> NDArray[np.float64]:
    """Metres between two positions, or between each row's two. NaN stays NaN."""
    start, end = np.radians(here).T, np.radians(there).T
    return _arc(end[0] - start[0], end[1] - start[1], np.cos(start[0]) * np.cos(end[0]))


def _arc(north: ArrayLike, east: ArrayLike, cosines: ArrayLike) -> NDArray[np.float64]:
    """The haversine formula, from differences in radians and the product of latitudes' cosines."""
    haversine = np.sin(np.divide(north, 2)) ** 2 + cosines * np.sin(np.divide(east, 2)) ** 2
    return 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def on_globe(positions: ArrayLike) -> NDArray[np.float64]:
    """Positions as points in space, in metres, where a k-d tree can find their neighbours."""
    latitude, longitude = np.radians(positions).reshape(-1, 2).T
    radius = np.cos(latitude)
    return EARTH_RADIUS_M * np.column_stack(
        [radius * np.cos(longitude), radius * np.sin(longitude), np.sin(latitude)]
    )
