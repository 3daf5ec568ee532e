"""Tables of routes: making, joining and valuing them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats
from milp.exact.kernels.labels import Bits, Completions, Prices
from milp.exact.kernels.packing import Routes, route_values
from milp.exact.problem import Problem, Tour


def station_sets(members: NDArray[np.bool_], words: int) -> Bits:
    """Rows of flags, one flag for each station, packed into bits."""
    padded = np.zeros((len(members), 64 * words), dtype=bool)
    padded[:, : members.shape[1]] = members
    return np.packbits(padded, axis=1, bitorder="little").view("<u8").astype(np.uint64)


def unguided(problem: Problem) -> Completions:
    """Completion bounds for a search that has no floor."""
    shape = (1, problem.stations, 1)
    return Completions(np.zeros(shape), np.full(shape, -1), np.zeros(shape), np.inf, np.inf, 2**62)


def from_tours(problem: Problem, tours: Sequence[Tour]) -> Routes:
    """The table of some tours."""
    longest = max((len(tour.stops) for tour in tours), default=0)
    stops, bikes = (np.zeros((len(tours), longest), dtype=np.int32) for _ in range(2))
    members = np.zeros((len(tours), problem.stations), dtype=bool)
    cost, satisfaction = np.empty(len(tours)), np.empty(len(tours))
    for row, tour in enumerate(tours):
        trip = problem.trip(tour)
        stops[row, : len(tour.stops)], bikes[row, : len(tour.stops)] = tour.stops, tour.bikes
        members[row, list(tour.stops)] = True
        cost[row], satisfaction[row] = problem.added_cost(tour.truck_class, trip), trip.satisfaction
    return Routes(
        np.array([tour.truck_class for tour in tours], dtype=np.int32),
        np.array([len(tour.stops) for tour in tours], dtype=np.int32),
        stops,
        bikes,
        station_sets(members, problem.words),
        cost,
        satisfaction,
    )


def tour(routes: Routes, row: int) -> Tour:
    length = routes.length[row]
    stops, bikes = routes.stops[row, :length].tolist(), routes.bikes[row, :length].tolist()
    return Tour(int(routes.truck_class[row]), tuple(stops), tuple(bikes))


def take(routes: Routes, rows: NDArray[np.intp]) -> Routes:
    return Routes._make(column.take(rows, axis=0) for column in routes)


def join(tables: Sequence[Routes]) -> Routes:
    """One table of one or more."""
    return Routes._make(
        _stacked(columns) if name in ("stops", "bikes") else np.concatenate(columns)
        for name, columns in zip(Routes._fields, zip(*tables, strict=True), strict=True)
    )


def _stacked(blocks: Sequence[NDArray[np.int32]]) -> NDArray[np.int32]:
    """Blocks of rows, filled up to one length."""
    rows = np.zeros((sum(map(len, blocks)), max(block.shape[1] for block in blocks)), np.int32)
    row = 0
    for block in blocks:
        rows[row : row + len(block), : block.shape[1]] = block
        row += len(block)
    return rows


def valued(problem: Problem, routes: Routes, prices: Prices) -> tuple[Floats, Floats]:
    """Each route's value, and the highest in each class of trucks."""
    values, best = np.empty(len(routes.cost)), np.full(len(problem.classes), -np.inf)
    route_values(routes, prices, values, best)
    return values, best


def highest(values: Floats, count: int) -> tuple[NDArray[np.intp], float]:
    """Where the `count` highest values are, and the highest of the others."""
    if len(values) <= count:
        return np.arange(len(values)), -np.inf
    cut = float(np.partition(values, -count - 1)[-count - 1])
    kept = values > cut
    kept[np.flatnonzero(values == cut)[: count - np.count_nonzero(kept)]] = True
    return np.flatnonzero(kept), cut
