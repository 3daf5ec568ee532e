"""The places that a matrix must cover, and a matrix written as a table."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import SupportsIndex

import numpy as np
from numpy.typing import NDArray

from bss.errors import InputError
from bss.files.cells import clean, decimal_mark, parse_number, unguard_formula
from bss.files.disk import located
from bss.files.table import Grid, usual_mark_for
from bss.geometry import Position, great_circle_matrix, on_globe
from bss.stage import Matrix

FARTHEST_SNAP_M = 500.0

_HEAD_ROWS = 8
_UNREACHABLE = ("", "inf", "infinity", "nan", "null", "none", "na", "n/a", "#n/a", "-")

Reading = tuple[Matrix, list[str]]
"""A matrix, and what the user should know of how it was read."""


@dataclass(frozen=True)
class Places:
    """The depot, then the stations."""

    ids: list[str]
    positions: list[Position]

    def describe(self, place: SupportsIndex) -> str:
        return f"station {self.ids[place]!r}" if place else "the depot"

    def blame(self, is_odd: NDArray[np.bool_], origins: Sequence[int] | None = None) -> str:
        """The few places that account for the odd pairs, whose rows are those of `origins`."""
        rows, ends = np.nonzero(is_odd)
        pairs = np.column_stack([rows if origins is None else np.array(origins)[rows], ends])
        names: list[str] = []
        while len(pairs) and len(names) < 4:
            place = np.bincount(pairs.ravel()).argmax()
            names.append(self.describe(place))
            pairs = pairs[(pairs != place).all(axis=1)]
        return ", ".join(names) + " and others" * bool(len(pairs))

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

        tree = KDTree(on_globe(points))
        ranks = list(range(1, min(16, len(points)) + 1))
        chosen, gaps = [], []
        handicaps = np.broadcast_to(handicap_m, len(points))
        for place, near in enumerate(tree.query(on_globe(self.positions), ranks)[1]):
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
