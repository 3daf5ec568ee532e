"""Tables of routes: making, joining and valuing them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats
from milp.exact.kernels.labels import Bits, CompletionBounds, DualPrices
from milp.exact.kernels.packing import RouteTable, measure, route_values
from milp.exact.problem import Branch, Column, Problem


def station_sets(members: NDArray[np.bool_], words: int) -> Bits:
    """Rows of flags, one flag for each station, packed into bits."""
    padded = np.zeros((len(members), 64 * words), dtype=bool)
    padded[:, : members.shape[1]] = members
    return np.packbits(padded, axis=1, bitorder="little").view("<u8").astype(np.uint64)


def unguided(problem: Problem) -> CompletionBounds:
    """Completion bounds for a search that has no floor."""
    shape = (1, problem.stations, 1)
    return CompletionBounds(
        np.zeros(shape), np.full(shape, -1), np.zeros(shape), np.inf, np.inf, 2**62
    )


def from_columns(problem: Problem, columns: Sequence[Column]) -> RouteTable:
    """The table of some columns."""
    longest = max((len(column.stops) for column in columns), default=0)
    stops, bikes = (np.zeros((len(columns), longest), dtype=np.int32) for _ in range(2))
    for row, (_, stations, amounts) in enumerate(columns):
        stops[row, : len(stations)], bikes[row, : len(stations)] = stations, amounts
    routes = RouteTable(
        np.array([column.truck_class for column in columns], dtype=np.int32),
        np.array([len(column.stops) for column in columns], dtype=np.int32),
        stops,
        bikes,
        np.zeros((len(columns), problem.words), dtype=np.uint64),
        np.array([problem.classes[column.truck_class].opening_cost for column in columns], float),
        np.zeros(len(columns)),
    )
    if columns:
        measure(problem.arrays, np.array([group.node for group in problem.classes]), routes)
    return routes


def column(routes: RouteTable, row: int) -> Column:
    length = routes.length[row]
    stops, bikes = routes.stops[row, :length].tolist(), routes.bikes[row, :length].tolist()
    return Column(int(routes.truck_class[row]), tuple(stops), tuple(bikes))


def take(routes: RouteTable, rows: NDArray[np.intp]) -> RouteTable:
    return RouteTable._make(field.take(rows, axis=0) for field in routes)


def join(tables: Sequence[RouteTable]) -> RouteTable:
    """One table of one or more."""
    return RouteTable._make(
        _stacked(fields) if name in ("stops", "bikes") else np.concatenate(fields)
        for name, fields in zip(RouteTable._fields, zip(*tables, strict=True), strict=True)
    )


def _stacked(blocks: Sequence[NDArray[np.int32]]) -> NDArray[np.int32]:
    """Blocks of rows, filled up to one length."""
    rows = np.zeros((sum(map(len, blocks)), max(block.shape[1] for block in blocks)), np.int32)
    row = 0
    for block in blocks:
        rows[row : row + len(block), : block.shape[1]] = block
        row += len(block)
    return rows


def valued(problem: Problem, routes: RouteTable, prices: DualPrices) -> tuple[Floats, Floats]:
    """Each route's value, and the highest in each class of trucks."""
    values, best = np.empty(len(routes.cost)), np.full(len(problem.classes), -np.inf)
    route_values(routes, prices, values, best)
    return values, best


def keep_to(problem: Problem, branch: Branch, routes: RouteTable) -> NDArray[np.bool_]:
    """Which routes drive no arc that a branch has closed."""
    starts = np.array([group.node for group in problem.classes])[routes.truck_class]
    nodes = np.column_stack([starts, routes.stops, starts])
    places = np.arange(nodes.shape[1] - 1)
    ends = np.where(places < routes.length[:, None], nodes[:, 1:], -1)
    is_closed = np.isinf(branch.before_min[nodes[:, :-1], ends])
    return ~(is_closed & (places <= routes.length[:, None])).any(axis=1)


def highest(values: Floats, count: int) -> tuple[NDArray[np.intp], float]:
    """Where the `count` highest values are, and the highest of the others."""
    if len(values) <= count:
        return np.arange(len(values)), -np.inf
    cut = float(np.partition(values, -count - 1)[-count - 1])
    kept = values > cut
    kept[np.flatnonzero(values == cut)[: count - np.count_nonzero(kept)]] = True
    return np.flatnonzero(kept), cut
