"""Distances on the globe."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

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
        haversine = (
            np.sin((latitudes - latitude) / 2) ** 2
            + np.cos(latitude) * cosines * np.sin((longitudes - longitude) / 2) ** 2
        )
        metres[row] = 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))
    return metres
