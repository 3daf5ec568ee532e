"""Tables of routes: making, joining and valuing them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bss.evaluation import drive
from milp.exact.kernels.labels import Bits, Floats, Prices
from milp.exact.kernels.packing import Routes, route_values
from milp.exact.problem import Problem, Tour


def station_sets(members: NDArray[np.bool_], words: int) -> Bits:
    """Rows of flags, one flag for each station, packed into bits."""
    padded = np.zeros((len(members), 64 * words), dtype=bool)
    padded[:, : members.shape[1]] = members
    return np.packbits(padded, axis=1, bitorder="little").view("<u8").astype(np.uint64)


def from_tours(problem: Problem, tours: Sequence[Tour]) -> Routes:
    """The table of some feasible tours."""
    longest = max((len(stations) for _, stations in tours), default=0)
    stops = np.zeros((len(tours), longest), dtype=np.int32)
    members = np.zeros((len(tours), problem.stations), dtype=bool)
    cost, satisfaction = np.empty(len(tours)), np.empty(len(tours))
    stage = problem.stage
    for row, (truck_class, stations) in enumerate(tours):
        group = problem.classes[truck_class]
        trip = drive(stage, group.truck, [stage.stations[station] for station in stations])
        stops[row, : len(stations)] = stations
        members[row, list(stations)] = True
        cost[row] = trip.cost - stage.parameters.fixed_cost + group.opening_cost
        satisfaction[row] = trip.satisfaction
    return Routes(
        np.array([truck_class for truck_class, _ in tours], dtype=np.int32),
        np.array([len(stations) for _, stations in tours], dtype=np.int32),
        stops,
        station_sets(members, problem.words),
        cost,
        satisfaction,
    )


def tour(routes: Routes, row: int) -> Tour:
    return int(routes.truck_class[row]), tuple(routes.stops[row, : routes.length[row]].tolist())


def take(routes: Routes, rows: NDArray[np.intp]) -> Routes:
    return Routes._make(column.take(rows, axis=0) for column in routes)


def join(tables: Sequence[Routes]) -> Routes:
    """One table of one or more."""
    longest = max(table.stops.shape[1] for table in tables)
    stops = np.zeros((sum(len(table.cost) for table in tables), longest), dtype=np.int32)
    row = 0
    for table in tables:
        stops[row : row + len(table.cost), : table.stops.shape[1]] = table.stops
        row += len(table.cost)
    return Routes._make(
        stops if name == "stops" else np.concatenate(columns)
        for name, columns in zip(Routes._fields, zip(*tables, strict=True), strict=True)
    )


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
