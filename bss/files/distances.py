"""Road distances and driving times from a matrix, a router's reply or a road graph."""

from collections.abc import Sequence

import numpy as np

from bss.errors import InputError
from bss.files.archive import unpacked_bytes
from bss.files.disk import LARGEST_FILE_BYTES, FilePath, first_character, located, parse_json
from bss.files.encoding import require_encoding
from bss.files.matrix import Matrix, Places, osrm_matrix, table_matrix
from bss.files.roads import edge_list_matrix, graphml_matrix, is_edge_list, pair_matrix
from bss.files.table import grids
from bss.geometry import Position, great_circle_matrix
from bss.scenario import Site


def read_distances(
    path: FilePath, depot: Position, sites: Sequence[Site], encoding: str | None = None
) -> Matrix:
    """Metres between every two places, the depot first. An unreachable pair is an error."""
    places = _places(depot, sites)
    matrix = _read(path, places, encoding, as_minutes=False)
    with located(path):
        _require_usable(matrix, places, "distance", "m")
        _require_metres(matrix, places)
    return matrix


def read_travel_minutes(
    path: FilePath, depot: Position, sites: Sequence[Site], encoding: str | None = None
) -> Matrix:
    """Driving minutes between every two places, the depot first.

    A matrix, or a table of `from`, `to` and `minutes`, holds minutes. A router's reply holds
    seconds, as `durations`.
    """
    places = _places(depot, sites)
    matrix = _read(path, places, encoding, as_minutes=True)
    with located(path):
        _require_usable(matrix, places, "time", "min")
    return matrix


def _places(depot: Position, sites: Sequence[Site]) -> Places:
    return Places(["depot", *(site.id for site in sites)], [depot, *(s.position for s in sites)])


def _read(path: FilePath, places: Places, encoding: str | None, *, as_minutes: bool) -> Matrix:
    """The forms are told apart by their content."""
    require_encoding(encoding)
    content = unpacked_bytes(path, LARGEST_FILE_BYTES)
    if first_character(content) in ("{", "[") or str(path).lower().endswith(".json"):
        document = parse_json(path, content)
        with located(path):
            if as_minutes:
                return osrm_matrix(document, places, "durations") / 60
            return osrm_matrix(document, places, "distances")
    if first_character(content) == "<":
        with located(path):
            if as_minutes:
                raise InputError("a road graph gives distances only; times need a matrix")
            return graphml_matrix(content, places)
    choices = grids(str(path), content, encoding)
    del content
    if is_edge_list(choices):
        return (pair_matrix if as_minutes else edge_list_matrix)(choices, places)
    return table_matrix(choices, places)


def _require_usable(matrix: Matrix, places: Places, noun: str, unit: str) -> None:
    diagonal = matrix.diagonal()
    for place in np.flatnonzero(np.isfinite(diagonal) & (diagonal != 0))[:1]:
        raise InputError(
            f"{places.describe(place)} is {diagonal[place]:g} {unit} from itself, not 0"
        )
    np.fill_diagonal(matrix, 0)
    is_missing = ~((matrix >= 0) & (matrix <= 1e9))
    if is_missing.any():
        origin, destination = np.unravel_index(is_missing.argmax(), matrix.shape)
        value, others = matrix[origin, destination], int(is_missing.sum()) - 1
        start, end = places.describe(origin), places.describe(destination)
        raise InputError(
            (
                f"a {noun} below 0, from {start} to {end}"
                if value < 0
                else f"{end} is unreachable from {start}"
            )
            + f": the {noun} is {value:g}" * bool(np.isfinite(value))
            + f" (and {others:,} more pair{'s' * (others > 1)})" * bool(others)
        )


def _require_metres(matrix: Matrix, places: Places) -> None:
    straight = great_circle_matrix(places.positions[:1], places.positions)[0]
    is_apart = straight > 100
    if is_apart.any() and np.median(matrix[0, is_apart] / straight[is_apart]) < 0.01:
        raise InputError(
            "the distances are under a hundredth of those as the crow flies; they must be in metres"
        )
