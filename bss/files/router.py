"""The reply of OSRM's table service, or of a router like it: openrouteservice, GraphHopper."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bss.errors import InputError
from bss.files.matrix import FARTHEST_SNAP_M, Places, Reading
from bss.geometry import metres_between
from bss.stage import Matrix

_GRAPHHOPPER_KEYS = {"distances": "distances", "durations": "times"}


def router_matrix(document: Any, places: Places, key: str) -> Reading:
    """The reply's `distances`, or its `durations`, which GraphHopper calls `times`."""
    if not isinstance(document, Mapping):
        raise InputError(f"expected a router's reply, with a key {key!r}")
    if isinstance(document.get("solution"), Mapping):  # of a job that GraphHopper ran in turn
        document = document["solution"]
    if key not in document and _GRAPHHOPPER_KEYS[key] in document:
        key = _GRAPHHOPPER_KEYS[key]
    if key not in document and document.get("code", "Ok") != "Ok":
        raise InputError(
            f"OSRM answered {document['code']!r:.60}: {document.get('message')!s:.200}"
        )
    if key not in document and "message" in document:
        raise InputError(f"the router answered: {document['message']!s:.200}")
    if key not in document:
        raise InputError(
            f"no {key!r} key; ask OSRM for a table with annotations={key[:-1]}, "
            f"or GraphHopper for one with out_array={_GRAPHHOPPER_KEYS[key]}"
        )
    try:
        matrix = np.array(document[key], dtype=float)
    except (ValueError, TypeError, OverflowError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"{key} must be rows of numbers, all of one length")
    if "sources" in document and "destinations" in document:
        rows = _waypoints(document, "sources", matrix.shape[0], places)
        columns = _waypoints(document, "destinations", matrix.shape[1], places)
    else:
        rows = columns = list(range(len(places.in_order(matrix))))
    cells = np.ix_(rows, columns)
    is_estimate = _fallback_cells(document, matrix)[cells]
    if not is_estimate.any():
        return matrix[cells], []
    return matrix[cells], [
        f"the router found no road to or from {places.blame(is_estimate)}, so "
        f"{is_estimate.sum():,} of the {key} are its estimates from the straight line"
    ]


def _fallback_cells(document: Mapping[str, Any], matrix: Matrix) -> Any:
    is_fallback = np.zeros(matrix.shape, dtype=bool)
    try:
        for row, column in document.get("fallback_speed_cells") or ():
            is_fallback[row, column] = True
    except (ValueError, TypeError, IndexError):
        raise InputError("fallback_speed_cells must be pairs of a row and a column") from None
    return is_fallback


def _waypoints(document: Mapping[str, Any], key: str, count: int, places: Places) -> list[int]:
    """Each place's waypoint: the one in its turn, if that is where the router moved it to."""
    try:
        points = np.array([point["location"] for point in document[key]], dtype=float)[:, ::-1]
        stated = [point.get("distance", point.get("snapped_distance")) for point in document[key]]
        snaps = np.nan_to_num(np.array(stated, dtype=float))
    except (ValueError, TypeError, KeyError, IndexError, OverflowError):
        points = snaps = np.empty(0)
    if points.shape != (count, 2) or not np.isfinite(points).all():
        raise InputError(f"{key} must be {count} waypoints, each with a location")
    if (turns := _turns(count, places)) is not None:
        away = metres_between(places.positions, points[turns])
        if (away <= 1.01 * snaps[turns] + 25).all():  # routers differ on the size of the globe
            if away.max() > FARTHEST_SNAP_M:
                raise InputError(
                    f"{places.describe(away.argmax())} is {away.max():,.0f} m from its waypoint, "
                    f"and the limit is {FARTHEST_SNAP_M:g} m; is it outside the router's map?"
                )
            return turns
    chosen, gaps = places.nearest(points)
    # A neighbour's waypoint must not stand in for that of a station which was never asked for.
    for place in np.flatnonzero(gaps > snaps[chosen] + 100)[:1]:
        raise InputError(f"{key} has no waypoint for {places.describe(place)}")
    return chosen


def _turns(count: int, places: Places) -> list[int] | None:
    """Each place's turn in a request for all of them, or for the stations alone."""
    if count == len(places.ids):
        return list(range(count))
    if count == len(places.ids) - 1 and (station := places.depot_station()):
        return [station - 1, *range(count)]
    return None
