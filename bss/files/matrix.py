"""Distance matrices: a table, or the reply of OSRM's table service."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from bss.errors import InputError
from bss.files.cells import clean, decimal_mark, parse_number, unguard_formula
from bss.files.table import Grid, Row, usual_mark_for
from bss.geometry import Position, great_circle_matrix

FARTHEST_SNAP_M = 500.0

_UNREACHABLE = ("", "inf", "infinity", "nan", "null", "none", "na", "n/a", "#n/a", "-")

Matrix = NDArray[np.float64]


@dataclass(frozen=True)
class Places:
    """The depot, then the stations."""

    ids: list[str]
    positions: list[Position]

    def describe(self, place: SupportsIndex) -> str:
        return f"station {self.ids[place]!r}" if place else "the depot"

    def depot_station(self) -> int | None:
        """The station at which the depot stands, if there is one."""
        away = great_circle_matrix(self.positions[:1], self.positions)[0]
        return next((int(place) for place in np.flatnonzero(away < 1) if place), None)

    def among(self, labels: Sequence[str], kind: str) -> list[int]:
        """Each place's index among `labels`. A depot at a station needs no label of its own."""
        index: dict[str, int] = {}
        own = [number for number, label in enumerate(labels) if label.lower() == "depot"]
        own = own[: len(own) - sum(station.lower() == "depot" for station in self.ids[1:])][:1]
        for number, label in enumerate(labels):
            if number not in own and index.setdefault(label, number) != number and label:
                raise InputError(f"{label!r} has more than one {kind}")
        for station in self.ids[1:]:
            if station not in index:
                raise InputError(f"no {kind} for station {station!r}")
        if not own and (place := self.depot_station()) is not None:
            own = [index[self.ids[place]]]
        if not own:
            raise InputError(f"no {kind} named 'depot', and the depot is not at a station")
        return [own[0], *(index[station] for station in self.ids[1:])]

    def in_order(self, matrix: Matrix) -> Matrix:
        """A matrix without labels, which must list the depot and the stations in their order."""
        if matrix.shape != (len(self.ids), len(self.ids)):
            raise InputError(
                f"{len(matrix)} rows of {matrix.shape[-1]} distances with no labels, but the "
                f"depot and the stations need {len(self.ids)} of {len(self.ids)}"
            )
        return matrix

    def nearest(self, points: Matrix, handicap_m: Matrix | float = 0.0) -> tuple[list[int], Matrix]:
        """The index of each place's nearest point, and the distance to it."""
        from scipy.spatial import KDTree

        tree = KDTree(_on_sphere(points))
        ranks = list(range(1, min(16, len(points)) + 1))
        chosen, gaps = [], []
        handicaps = np.broadcast_to(handicap_m, len(points))
        for place, near in enumerate(tree.query(_on_sphere(np.array(self.positions)), ranks)[1]):
            away = great_circle_matrix([self.positions[place]], points[near].tolist())[0]
            best = np.argmin(away + handicaps[near])
            if away.min() > FARTHEST_SNAP_M:
                raise InputError(
                    f"{self.describe(place)} is {away.min():,.0f} m from the nearest point in "
                    f"this file; the limit is {FARTHEST_SNAP_M:g} m"
                )
            chosen.append(int(near[best]))
            gaps.append(away[best])
        return chosen, np.array(gaps)


def _on_sphere(points: Matrix) -> Matrix:
    latitude, longitude = np.radians(points).T
    radius = np.cos(latitude)
    return np.column_stack(
        [radius * np.cos(longitude), radius * np.sin(longitude), np.sin(latitude)]
    )


def table_matrix(choices: list[Grid], places: Places) -> Matrix:
    """A table with ids along the top and down the side, or with no labels at all."""
    heads = [(grid, grid.head(8)) for grid in choices]
    grid, head = max(heads, key=lambda pair: _width(pair[1]))
    width = _width(head)
    if not head:
        raise InputError(f"{grid.name}: the table is empty")
    # Titles come first, and are shorter than any row of the matrix.
    rows: Iterator[Row] = itertools.dropwhile(
        lambda row: _width([row]) < min(2, width - 1), grid.rows()
    )
    top_line, top = next(rows)
    sample = [clean(cell) for line, cells in head if line > top_line for cell in cells[1:]]
    mark = decimal_mark(sample) or usual_mark_for(sample, grid.usual_mark)
    labels = [_label(cell) for cell in top]
    wanted = set(places.ids[1:])
    is_labelled = wanted <= set(labels) or not all(map(_is_distance, labels[:2]))
    if not is_labelled:
        rows = itertools.chain([(top_line, top)], rows)
    skip = int(is_labelled)
    sides: list[str] = []
    values: list[Matrix] = []
    for line, cells in rows:
        if values and len(cells) - skip != len(values[0]):
            raise InputError(
                f"{grid.name}: line {line} has {len(cells) - skip} distances, but the lines above "
                f"have {len(values[0])}"
            )
        sides.append(_label(cells[0]))
        values.append(_distances(f"{grid.name}: line {line}", cells[skip:], mark))
    matrix = np.array(values).reshape(len(values), len(values[0]) if values else 0)
    try:
        if not is_labelled:
            is_filled = ~np.isnan(matrix).all(axis=0)
            return places.in_order(matrix[:, is_filled])
        # R leaves out the corner cell.
        labels = labels[len(labels) != matrix.shape[1] :][: matrix.shape[1]]
        return matrix[np.ix_(places.among(sides, "row"), places.among(labels, "column"))]
    except InputError as error:
        raise InputError(f"{grid.name}: {error}") from None


def _width(rows: list[Row]) -> int:
    """The filled cells in the last of the rows, which is past any title."""
    return sum(map(bool, map(clean, rows[-1][1]))) if rows else 0


def _label(cell: str) -> str:
    return unguard_formula(clean(cell))


def _is_distance(cell: str) -> bool:
    return any(map(str.isdecimal, cell)) and not cell.strip("0123456789.,eE+- ")


def _distances(place: str, cells: list[str], mark: str | None) -> Matrix:
    if mark == ".":
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass  # gaps or thousands separators, which the slower way below reads
    values = []
    for column, cell in enumerate(map(clean, cells), start=1):
        try:
            values.append(np.nan if cell.lower() in _UNREACHABLE else parse_number(cell, mark))
        except InputError as error:
            raise InputError(f"{place}, distance {column}: {error}") from None
    return np.array(values)


def osrm_matrix(document: Any, places: Places) -> Matrix:
    """The reply to `/table/v1/driving/...?annotations=distance`."""
    if not isinstance(document, Mapping):
        raise InputError("expected an OSRM table reply, with a key 'distances'")
    if document.get("code", "Ok") != "Ok":
        raise InputError(
            f"OSRM answered {document['code']!r:.60}: {document.get('message')!s:.200}"
        )
    if "distances" not in document:
        raise InputError("no 'distances' key; ask OSRM for a table with annotations=distance")
    try:
        matrix = np.array(document["distances"], dtype=float)
    except (ValueError, TypeError, OverflowError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError("distances must be rows of numbers, all of one length")
    if "sources" not in document or "destinations" not in document:
        return places.in_order(matrix)
    rows = _waypoints(document, "sources", matrix.shape[0], places)
    columns = _waypoints(document, "destinations", matrix.shape[1], places)
    return matrix[np.ix_(rows, columns)]


def _waypoints(document: Mapping[str, Any], key: str, count: int, places: Places) -> list[int]:
    """Each place's waypoint: the one in its turn, if that is where OSRM would have snapped it."""
    try:
        points = np.array([point["location"] for point in document[key]], dtype=float)[:, ::-1]
        snaps = np.array([point.get("distance", 0) for point in document[key]], dtype=float)
    except (ValueError, TypeError, KeyError, IndexError, OverflowError):
        points = snaps = np.empty(0)
    if points.shape != (count, 2) or not np.isfinite(points).all():
        raise InputError(f"{key} must be {count} waypoints, each with a location")
    if count == len(places.ids):
        pairs = zip(places.positions, points.tolist(), strict=True)
        away = np.array([great_circle_matrix([place], [point])[0, 0] for place, point in pairs])
        if (away <= snaps + 25).all():
            return list(range(count))
    chosen, gaps = places.nearest(points)
    # A neighbour's waypoint must not stand in for that of a station which was never asked for.
    for place in np.flatnonzero(gaps > np.nan_to_num(snaps[chosen]) + 100)[:1]:
        raise InputError(f"{key} has no waypoint for {places.describe(place)}")
    return chosen
