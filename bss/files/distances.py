"""Road distances and driving times from a matrix, a router's reply or a road graph."""

import warnings
from collections.abc import Sequence

from bss.errors import InputError
from bss.files.disk import (
    LARGEST_FILE_BYTES,
    FilePath,
    InputWarning,
    first_character,
    located,
    parse_json,
)
from bss.files.encoding import require_encoding
from bss.files.matrix import Places, Reading, table_matrix
from bss.files.plausibility import (
    DISTANCE,
    TIME,
    Quantity,
    doubts_on_distances,
    doubts_on_times,
    make_usable,
)
from bss.files.roads import edge_list_matrix, graphml_matrix, is_edge_list, pair_matrix
from bss.files.router import router_matrix
from bss.files.table import grids
from bss.files.unpacking import unpacked_bytes
from bss.geometry import Position
from bss.scenario import Site
from bss.stage import Matrix


def read_distances(
    path: FilePath, depot: Position, sites: Sequence[Site], encoding: str | None = None
) -> Matrix:
    """Metres between every two places, the depot first.

    An unreachable pair is an error, and whatever is doubtful gets an `InputWarning`.
    """
    return _announced(*read_ways(path, depot, sites, encoding, DISTANCE))


def read_travel_minutes(
    path: FilePath, depot: Position, sites: Sequence[Site], encoding: str | None = None
) -> Matrix:
    """Driving minutes between every two places, the depot first.

    A matrix, or a table of `from`, `to` and `minutes`, holds minutes. A router's reply holds
    seconds, as `durations` or `times`.
    """
    return _announced(*read_ways(path, depot, sites, encoding, TIME))


def _announced(matrix: Matrix, doubts: list[str]) -> Matrix:
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=3)
    return matrix


def read_ways(
    path: FilePath, depot: Position, sites: Sequence[Site], encoding: str | None, quantity: Quantity
) -> Reading:
    """A checked matrix, and the doubts about it, each with the file's name."""
    require_encoding(encoding)
    places = Places(["depot", *(site.id for site in sites)], [depot, *(s.position for s in sites)])
    try:
        matrix, doubts = _read(path, places, encoding, quantity)
        with located(path):
            doubts += make_usable(matrix, places, quantity)
            doubts += (doubts_on_times if quantity is TIME else doubts_on_distances)(matrix, places)
    except MemoryError:
        raise InputError(
            f"{path}: not enough memory to read it; the matrix for {len(sites):,} stations "
            f"alone takes {8 * len(places.ids) ** 2 / 1e6:,.0f} MB"
        ) from None
    matrix.flags.writeable = False
    return matrix, [f"{path}: {doubt}" for doubt in doubts]


def _read(path: FilePath, places: Places, encoding: str | None, quantity: Quantity) -> Reading:
    """The forms are told apart by their content."""
    content = unpacked_bytes(path, LARGEST_FILE_BYTES)
    if first_character(content) in ("{", "[") or str(path).lower().endswith(".json"):
        document = parse_json(path, content)
        with located(path):
            if quantity is DISTANCE:
                return router_matrix(document, places, "distances")
            seconds, doubts = router_matrix(document, places, "durations")
            return seconds / 60, doubts
    if first_character(content) == "<":
        with located(path):
            if quantity is TIME:
                raise InputError("a road graph gives distances only; times need a matrix")
            return graphml_matrix(content, places)
    choices = grids(str(path), content, encoding)
    del content
    if not is_edge_list(choices):
        return table_matrix(choices, places), []
    if quantity is TIME:
        return pair_matrix(choices, places)
    return edge_list_matrix(choices, places)
