"""Shortest ways through a road graph, from GraphML or from a list of edges."""

import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bss.errors import InputError
from bss.files.cells import clean, column_key, near_miss, parse_number
from bss.files.disk import located, marked_encoding
from bss.files.matrix import Places, Reading
from bss.files.table import Grid, InputTable, Row, find_table, match_columns
from bss.geometry import Position, metres_between
from bss.stage import Matrix

LARGEST_GRAPHML_BYTES = 512 << 20
DETOUR_TO_MAIN_ROADS_M = 50.0
FARTHEST_OWN_NODE_M = 50.0

_LENGTHS = ("length_m", "distance_m", "metres", "meters", "distance", "weight")
_ENDS = {"from": ("source", "u", "origin", "start"), "to": ("target", "v", "destination", "end")}
_EDGE_COLUMNS = {
    **{
        end: [
            f"{name}{tail}" for tail in ("", "_id", "_node", "_station") for name in (end, *names)
        ]
        for end, names in _ENDS.items()
    },
    "length": list(_LENGTHS),
}
_MINUTES = ("min", "travel_min", "time_min", "duration_min", "travel_time", "time", "duration")
_AXES = {"lat": ("lat", "latitude", "y"), "lon": ("lon", "lng", "longitude", "x")}
_ONEWAY = ("oneway", "directed", "unidirectional")
_OPTIONAL_COLUMNS = {"oneway": [f"{head}{name}" for name in _ONEWAY for head in ("", "is_")]} | {
    f"{end}_{axis}": [f"{name}_{word}" for name in (end, *names) for word in axis_words]
    for end, names in _ENDS.items()
    for axis, axis_words in _AXES.items()
}
_YES, _NO = ("1", "true", "yes", "y", "t"), ("0", "false", "no", "n", "f", "")
_DIRECTIONS = ("-1", "both", "forward", "backward", "reverse", "b", "ft", "tf")


def is_edge_list(choices: list[Grid]) -> bool:
    """Whether a table names both ends of an edge, or is lines of `from to metres`."""
    return _is_bare(choices[0]) or any(
        {"from", "to"} <= match_columns(cells, _EDGE_COLUMNS).keys()
        for grid in choices
        for _, cells in grid.head(8)
    )


def _is_bare(grid: Grid) -> bool:
    rows = [cells for _, cells in grid.head(8) if not cells[0].startswith("#")][1:]
    edge = re.compile(r"[^\s;|]+ +[^\s;|]+ +[\d.]+")
    return bool(rows) and all(len(row) == 1 and edge.fullmatch(clean(row[0])) for row in rows)


def _split_on_spaces(grid: Grid) -> Grid:
    def rows() -> Iterator[Row]:
        yield 0, list(_EDGE_COLUMNS)
        for line, cells in grid.rows():
            parts = ",".join(cells).split()
            if not parts[0].startswith("#") and len(match_columns(parts, _EDGE_COLUMNS)) < 3:
                yield line, parts

    return Grid(grid.name, " ", rows)


def edge_list_matrix(choices: list[Grid], places: Places) -> Reading:
    """Edges run both ways, unless `oneway` says not or the way back has a row of its own."""
    import networkx as nx

    is_bare = _is_bare(choices[0])
    choices = [_split_on_spaces(choices[0])] if is_bare else choices
    table = find_table(choices, _EDGE_COLUMNS, _OPTIONAL_COLUMNS)
    lengths = table.numbers("length", "." if is_bare else table.mark("length", *_OPTIONAL_COLUMNS))
    oneway = table.parsed("oneway", _parse_flag) if "oneway" in table else [False] * len(lengths)
    edges = list(zip(table.ids("from"), table.ids("to"), lengths, oneway, strict=True))
    listed = {(origin, destination) for origin, destination, _, _ in edges}
    graph = nx.DiGraph()
    for row, (origin, destination, length, is_oneway) in enumerate(edges):
        if length < 0:
            raise InputError(f"{table.place(row)}: the length {length:g} is below 0")
        _add_road(graph, origin, destination, length)
        if not is_oneway and (destination, origin) not in listed:
            _add_road(graph, destination, origin, length)
    positions = _edge_positions(table)
    with located(table.name):
        matrix, doubts = _shortest_ways(graph, positions, places)
    is_mirrored = any((destination, origin) not in listed for origin, destination in listed)
    if is_mirrored and "oneway" not in table and (column := _column_like_oneway(table)):
        doubts.append(
            f"no column oneway, so every edge runs both ways; the column {column!r} is not used"
        )
    elif "oneway" not in table and not positions:
        nodes = list(graph)
        ends = [nodes[index] for index in places.among(nodes, "node")]
        doubts += _doubts_on_missing_rows(listed, ends, places, "length")
    return matrix, doubts


def _column_like_oneway(table: InputTable) -> str | None:
    """By its name or, in whatever language that is, by its cells."""
    flags = (
        header
        for header, cells in table.unused.items()
        if any(cells) and all(cell.lower() in _YES + _NO + _DIRECTIONS for cell in cells)
    )
    stems = ("oneway", "twoway", "bothways", "dir", "bidir", "unidir")
    return near_miss(table.unused, stems) or next(flags, None)


def pair_matrix(choices: list[Grid], places: Places) -> Reading:
    """Minutes from a row for each pair of places. A pair with one row takes as long both ways."""
    table = find_table(choices, {end: _EDGE_COLUMNS[end] for end in _ENDS} | {"minutes": _MINUTES})
    pairs = list(zip(table.ids("from"), table.ids("to"), strict=True))
    labels = list(dict.fromkeys(label for pair in pairs for label in pair))
    given: dict[tuple[str, str], float] = {}
    for row, minutes in enumerate(table.numbers("minutes", table.mark("minutes"))):
        if given.setdefault(pairs[row], minutes) != minutes:
            raise InputError(f"{table.place(row)}: an earlier row gives this pair another time")
    given = {(label, label): 0.0 for label in labels} | given
    with located(table.name):
        ends = [labels[index] for index in places.among(labels, "row")]
    matrix = np.array([[given.get((a, b), given.get((b, a), np.nan)) for b in ends] for a in ends])
    return matrix, _doubts_on_missing_rows(given, ends, places, "time")


def _doubts_on_missing_rows(
    listed: Iterable[tuple[str, str]], ends: list[str], places: Places, noun: str
) -> list[str]:
    """Where a table has both directions, a missing row is a pair for which no way was found."""
    place = {label: index for index, label in enumerate(ends)}
    has_row = np.zeros((len(ends), len(ends)), dtype=bool)
    for origin, destination in listed:
        if origin != destination and origin in place and destination in place:
            has_row[place[origin], place[destination]] = True
    is_missing, both_ways = has_row.T & ~has_row, (has_row & has_row.T).sum() // 2
    has_dead_end = (has_row.any(axis=0) != has_row.any(axis=1)).any()
    # More than that, and it is a table of one direction with some exceptions.
    if not 0 < is_missing.sum() <= (2 * both_ways if has_dead_end else (both_ways - 1) / 2):
        return []
    origin, destination = np.argwhere(is_missing)[0]
    return [
        f"rows are missing for {places.blame(is_missing)}, though other pairs are listed both "
        f"ways: none leads from {places.describe(origin)} to {places.describe(destination)} "
        f"({is_missing.sum():,} in all). Each takes the {noun} of the opposite direction, which "
        "is wrong if the router found no way"
    ]


def _parse_flag(cell: str) -> bool:
    if cell.lower() not in _YES + _NO:
        raise InputError(f"{cell!r:.60} is neither yes nor no")
    return cell.lower() in _YES


def _edge_positions(table: InputTable) -> dict[str, Position]:
    return {
        node: (latitude, longitude)
        for end in _ENDS
        if f"{end}_lat" in table and f"{end}_lon" in table
        for node, latitude, longitude in zip(
            table.ids(end), table.degrees(f"{end}_lat"), table.degrees(f"{end}_lon"), strict=True
        )
    }


def graphml_matrix(content: bytes, places: Places) -> Reading:
    """A graph such as OSMnx saves: nodes with `x` and `y`, and edges with `length` in metres."""
    import networkx as nx

    if len(content) > LARGEST_GRAPHML_BYTES:
        raise InputError(f"larger than the limit of {LARGEST_GRAPHML_BYTES >> 20} MiB")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys, which we do not use
            source = nx.read_graphml(io.StringIO(_xml_text(content)))
    except Exception as error:  # NetworkX lets through whatever its parser and converters raise
        raise InputError(f"not readable as GraphML: {error}") from None
    graph = nx.DiGraph()
    graph.add_nodes_from(source)
    for origin, destination, attributes in source.edges(data=True):
        length = _attribute(
            source.graph.get("edge_default", {}) | attributes, ("length", *_LENGTHS)
        )
        if not length >= 0:
            raise InputError(f"the edge from {origin!r} to {destination!r} has no length from 0")
        _add_road(graph, origin, destination, length)
        if not source.is_directed():
            _add_road(graph, destination, origin, length)
    positions = {
        node: (_attribute(attributes, _AXES["lat"]), _attribute(attributes, _AXES["lon"]))
        for node, attributes in source.nodes(data=True)
    }
    known = {node: place for node, place in positions.items() if not math.isnan(sum(place))}
    return _shortest_ways(graph, known, places)


def _xml_text(content: bytes) -> str:
    """Decoded here, because Python's XML parser knows few encodings."""
    declaration = re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", content)
    text = content.decode(declaration[1].decode() if declaration else marked_encoding(content))
    if "<!ENTITY" in text:
        raise InputError("XML entities can expand without bound, and GraphML needs none")
    return re.sub(r"^\s*<\?xml[^>]*>", "", text)


def _attribute(attributes: dict[str, Any], names: tuple[str, ...]) -> float:
    if names[0] not in attributes:
        attributes = {column_key(str(key)): value for key, value in attributes.items()}
    value = next((attributes[key] for key in map(column_key, names) if key in attributes), "")
    try:
        return parse_number(str(value).strip(), ".")
    except InputError:
        return math.nan


def _add_road(graph: Any, origin: str, destination: str, length: float) -> None:
    """Of parallel roads, only the shortest matters."""
    if length < graph.get_edge_data(origin, destination, {"length": math.inf})["length"]:
        graph.add_edge(origin, destination, length=length)


def _shortest_ways(graph: Any, positions: dict[str, Position], places: Places) -> Reading:
    import networkx as nx
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    nodes, access_m, doubts = _stops(graph, positions, places)
    number = {node: index for index, node in enumerate(graph)}
    stops = [number[node] for node in nodes]
    edges = nx.to_scipy_sparse_array(graph, weight="length", dtype=float, format="coo")
    # Before 1.15, SciPy's searches take only 32-bit indices.
    ends = edges.row.astype(np.int32), edges.col.astype(np.int32)
    roads = csr_matrix((edges.data, ends), shape=edges.shape)
    matrix = np.empty((len(stops), len(stops)))
    batch = max(1, 2_000_000 // max(len(graph), len(stops)))  # a search reaches every node
    for first in range(0, len(stops), batch):
        rows = slice(first, first + batch)
        ways = dijkstra(roads, indices=stops[rows])[:, stops]
        matrix[rows] = (ways + (access_m[rows, np.newaxis] + access_m)).round(3)
    for twin in {0, places.depot_station() or 0}:
        matrix[0, twin] = matrix[twin, 0] = 0
    np.fill_diagonal(matrix, 0)
    return matrix, doubts


def _stops(
    graph: Any, positions: dict[str, Position], places: Places
) -> tuple[list[str], Matrix, list[str]]:
    """Each place's node, the straight distance to it, and doubts.

    Road nodes are often numbered as stations are, so an id counts only if the position agrees.
    """
    nodes = list(graph)
    try:
        named = [nodes[index] for index in places.among(nodes, "node")]
    except InputError as error:
        if not positions:
            raise InputError(f"{error}, and the nodes have no coordinates to go by") from None
        return *_nearest_nodes(graph, positions, places), []
    stated = [positions.get(node, own) for node, own in zip(named, places.positions, strict=True)]
    away = metres_between(places.positions, stated)
    if away.max() <= FARTHEST_OWN_NODE_M:
        return named, np.zeros(len(named)), []
    worst = int(away.argmax())
    doubt = f"the node {named[worst]!r} is not where {places.describe(worst)} is"
    try:
        nearest, access_m = _nearest_nodes(graph, positions, places)
    except InputError as error:
        if all(map(str.isdecimal, named)) and len(nodes) > len(set(named)):
            raise InputError(f"{doubt}, so its number is chance; and {error}") from None
        return named, np.zeros(len(named)), [f"{doubt}, but only the nodes' ids can be used"]
    if nearest == named:
        return named, np.zeros(len(named)), []
    return nearest, access_m, [f"{doubt}, so places join their nearest nodes, whatever the ids"]


def _nearest_nodes(
    graph: Any, positions: dict[str, Position], places: Places
) -> tuple[list[str], Matrix]:
    import networkx as nx

    points = np.array(list(positions.values()))
    if not (np.abs(points) <= (90, 180)).all():
        raise InputError("the nodes' coordinates are not degrees; save the graph unprojected")
    # A map's cut edge leaves one-way stubs, which lead nowhere.
    main = max(nx.strongly_connected_components(graph), key=len)
    handicap = np.array([0 if node in main else DETOUR_TO_MAIN_ROADS_M for node in positions])
    chosen, access_m = places.nearest(points, handicap)
    placed = list(positions)
    return [placed[index] for index in chosen], access_m
