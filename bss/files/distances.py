"""Road distances from a matrix, an OSRM reply or a road graph, told apart by their content."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bss.errors import InputError
from bss.files.archive import unpacked_bytes
from bss.files.disk import LARGEST_FILE_BYTES, FilePath, first_character, located, parse_json
from bss.files.encoding import require_encoding
from bss.files.matrix import Places, osrm_matrix, table_matrix
from bss.files.roads import edge_list_matrix, graphml_matrix, is_edge_list
from bss.files.table import grids
from bss.geometry import Position, great_circle_matrix
from bss.scenario import Site


def read_distances(
    path: FilePath, depot: Position, sites: Sequence[Site], encoding: str | None = None
) -> NDArray[np.float64]:
    """Metres between every two places, the depot first. An unreachable pair is an error."""
    places = Places(["depot", *(site.id for site in sites)], [depot, *(s.position for s in sites)])
    require_encoding(encoding)
    content = unpacked_bytes(path, LARGEST_FILE_BYTES)
    if first_character(content) in ("{", "[") or str(path).lower().endswith(".json"):
        document = parse_json(path, content)
        with located(path):
            matrix = osrm_matrix(document, places)
    elif first_character(content) == "<":
        with located(path):
            matrix = graphml_matrix(content, places)
    else:
        choices = grids(str(path), content, encoding)
        del content
        matrix = (edge_list_matrix if is_edge_list(choices) else table_matrix)(choices, places)
    with located(path):
        _require_usable(matrix, places)
    return matrix


def _require_usable(matrix: NDArray[np.float64], places: Places) -> None:
    diagonal = matrix.diagonal()
    for place in np.flatnonzero(np.isfinite(diagonal) & (diagonal != 0))[:1]:
        raise InputError(f"{places.describe(place)} is {diagonal[place]:g} m from itself, not 0")
    np.fill_diagonal(matrix, 0)
    is_missing = ~((matrix >= 0) & (matrix <= 1e9))
    if is_missing.any():
        origin, destination = np.unravel_index(is_missing.argmax(), matrix.shape)
        value, others = matrix[origin, destination], int(is_missing.sum()) - 1
        raise InputError(
            f"{places.describe(destination)} is unreachable from {places.describe(origin)}"
            + f": the distance is {value:g}" * bool(np.isfinite(value))
            + f" (and {others:,} more pair{'s' * (others > 1)})" * bool(others)
        )
    straight = great_circle_matrix(places.positions[:1], places.positions)[0]
    is_apart = straight > 100
    if is_apart.any() and np.median(matrix[0, is_apart] / straight[is_apart]) < 0.01:
        raise InputError(
            "the distances are under a hundredth of those as the crow flies; they must be in metres"
        )
