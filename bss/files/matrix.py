"""Distance matrices: a table, or the reply of OSRM's table service."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from bss.errors import InputError
from bss.files.cells import clean, decimal_mark, parse_number, unguard_formula
from bss.files.disk import located
from bss.files.table import Grid, usual_mark_for
from bss.geometry import Position, great_circle_matrix

FARTHEST_SNAP_M = 500.0

_HEAD_ROWS = 8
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
                f"{len(matrix)} rows of {matrix.shape[-1]} numbers with no labels, but the "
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
    heads = [(grid, grid.head(_HEAD_ROWS)) for grid in choices]
    rows = [(grid, row) for grid, head in heads for row in head]
    if not rows:
        raise InputError(f"{choices[0].name}: the table is empty")
    wanted = set(places.ids)
    grid, top = max(rows, key=lambda pair: len(wanted.intersection(map(_label, pair[1][1]))))
    labels = list(map(_label, top[1]))
    # Numeric ids can turn up among distances by chance.
    opening = (list(map(clean, cells)) for line, cells in grid.head(_HEAD_ROWS) if line <= top[0])
    if 2 * len(wanted.intersection(labels)) >= len(wanted) and not any(
        map(_are_distances, opening)
    ):
        with located(grid.name):
            return _labelled(grid, top[0], labels, places)
    # A comma comes last, since it may be the decimal mark.
    for grid, head in sorted(heads, key=lambda pair: pair[0].delimiter == ","):
        for line, cells in head:
            if _are_distances(list(map(clean, cells))):
                with located(grid.name):
                    return places.in_order(_unlabelled(grid, line))
    raise InputError(
        f"{grid.name}: expected a matrix with the stations' ids along the top and down the side, "
        "or a table with the columns from and to"
    )


def _labelled(grid: Grid, top_line: int, labels: list[str], places: Places) -> Matrix:
    head = [cells for line, cells in grid.head(_HEAD_ROWS + 4) if line > top_line]
    if head and labels[0] in places.ids and len(head[0]) == len(labels) + 1:
        labels = ["", *labels]  # R leaves out the corner cell
    columns = places.among(labels, "column")
    known = set(filter(None, labels))
    side = max(
        sorted(set(range(len(labels))) - set(columns)),
        key=lambda column: sum(_label(cell) in known for row in head for cell in row[column:][:1]),
        default=None,
    )
    if side is None:
        raise InputError("the columns have ids, but the rows have none")
    mark = _mark(grid, [row[column] for row in head for column in columns if column < len(row)])
    sides, values = [], []
    for line, cells in grid.rows():
        if line > top_line and side < len(cells) and _label(cells[side]) in known:
            if len(cells) <= max(columns) or any(map(clean, cells[len(labels) :])):
                raise InputError(f"line {line} has {len(cells)} cells, not {len(labels)}")
            sides.append(_label(cells[side]))
            values.append(_distances(line, [cells[column] for column in columns], mark))
    return np.array([values[row] for row in places.among(sides, "row")])


def _unlabelled(grid: Grid, first_line: int) -> Matrix:
    head = [cells for line, cells in grid.head(_HEAD_ROWS + 4) if line >= first_line]
    mark = _mark(grid, [cell for cells in head for cell in cells])
    values = []
    for line, cells in grid.rows():
        if line >= first_line:
            if len(cells) != len(head[0]):
                raise InputError(f"line {line} has {len(cells)} cells, not {len(head[0])}")
            values.append(_distances(line, cells, mark))
    matrix = np.array(values)
    return matrix[:, ~np.isnan(matrix).all(axis=0)]  # without empty columns after it


def _label(cell: str) -> str:
    return unguard_formula(clean(cell))


def _are_distances(cells: list[str]) -> bool:
    """Whether a row could open an unlabelled matrix: a zero, then numbers."""
    filled = [cell for cell in cells if cell.lower() not in _UNREACHABLE]
    return (
        len(cells) > 1
        and bool(filled)
        and re.fullmatch(r"0([.,]0*)?(e\+0+)?", filled[0]) is not None
        and cells[0] == filled[0]
        and not any(cell.strip("0123456789.,eE+- ") for cell in filled)
    )


def _mark(grid: Grid, cells: list[str]) -> str | None:
    sample = [cell for cell in map(clean, cells) if any(map(str.isdecimal, cell))]
    return decimal_mark(sample) or usual_mark_for(sample, grid.usual_mark)


def _distances(line: int, cells: list[str], mark: str | None) -> Matrix:
    with contextlib.suppress(ValueError):  # gaps and separators take the slower way below
        if mark == "." or "." not in "".join(cells):
            texts = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
            return np.array(texts, dtype=float)
    with located(f"line {line}"):
        return np.array(
            [
                np.nan if cell.lower() in _UNREACHABLE else parse_number(cell, mark)
                for cell in map(clean, cells)
            ]
        )


def osrm_matrix(document: Any, places: Places, key: str) -> Matrix:
    """The `distances` or the `durations` in a reply of OSRM's table service."""
    if not isinstance(document, Mapping):
        raise InputError(f"expected an OSRM table reply, with a key {key!r}")
    if key not in document and document.get("code", "Ok") != "Ok":
        raise InputError(
            f"OSRM answered {document['code']!r:.60}: {document.get('message')!s:.200}"
        )
    if key not in document:
        raise InputError(f"no {key!r} key; ask OSRM for a table with annotations={key[:-1]}")
    try:
        matrix = np.array(document[key], dtype=float)
    except (ValueError, TypeError, OverflowError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"{key} must be rows of numbers, all of one length")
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
