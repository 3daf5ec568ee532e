"""Completion bounds: from any station, time and load, the most that a route can still gain.

The recursion lets a route come back to a station, though not straight back, rounds time down, and
ignores the range. Each of these only adds routes, so the table is never too low.
"""

import math
from collections.abc import Iterator

import numpy as np

from bss.arrays import shortest_ways
from bss.stage import Truck
from bss.stops import FIXED, allowed_counts, loads_after
from milp.exact.budget import Budget
from milp.exact.kernels.completion import AMOUNT_RUN, NUDGE, StateGrid, fill_arriving, fill_leaving
from milp.exact.kernels.labels import CompletionBounds, DualPrices
from milp.exact.problem import Problem, TruckClass

_MOST_CELLS = 256
_STATE_BYTES = 48


def first_layers(problem: Problem) -> int:
    """About four layers to a typical stop."""
    terms = problem.terms
    largest = max(group.truck.capacity for group in problem.classes)
    handling_min = terms.handling_min * np.minimum(problem.amounts, largest / 2)
    stop_min = float(np.median(problem.way_in_min + handling_min))
    horizon_min = min(terms.latest_arrival_min, problem.longest_route_min)
    return int(np.clip(4 * horizon_min / max(stop_min, 1e-9), 32, 256))


class CompletionTable:
    """The table of all the trucks of one capacity, to be filled anew for each set of prices."""

    def __init__(
        self, problem: Problem, budget: Budget, capacity: int, layers: int, memory_bytes: float
    ) -> None:
        self._problem, self._budget = problem, budget
        groups = [group for group in problem.classes if group.truck.capacity == capacity]
        trucks = [group.truck for group in groups]
        states = memory_bytes / (_STATE_BYTES * problem.stations)
        cell_bikes = _cell_bikes(problem, trucks, states / min(layers, 16))
        cells = capacity // cell_bikes + 1
        layers = max(1, min(layers, int(states / cells / 2) - 1))
        layer_min, last_layer = _time_layers(problem, trucks, layers)
        self._grid = _grid(problem, groups, layer_min, last_layer, cell_bikes)
        moves = self._grid.moves
        self._move_work = 4 * int((3 + moves["last_cell"] - moves["first_cell"]).sum())
        self._move_work += 8 * problem.stations * cells

        # Stations with another less than a layer away depend on their own layer.
        close = problem.network.nearest_min[: problem.stations, 1:2] <= 1.001 * layer_min
        self._crowded = np.flatnonzero(close)
        shape = (last_layer + 1, problem.stations, cells)
        self._leaving, self._arriving = (
            CompletionBounds(
                np.zeros(shape),
                np.zeros(shape, np.int64),
                np.zeros(shape),
                layer_min,
                np.inf,
                cell_bikes,
            )
            for _ in range(2)
        )
        budget.spend(500_000 + 10_000 * problem.stations)

    def fill(self, prices: DualPrices) -> CompletionBounds:
        """The bounds on leaving a station. They are overwritten by the next call."""
        tables = self._problem.network, self._grid, prices, self._leaving, self._arriving
        layers, stations, cells = self._leaving.best.shape
        everywhere, crowded = np.arange(stations), self._crowded
        arc_work = 15 + 1.5 * cells
        fill_leaving(*tables, layers - 1, everywhere, False)
        for layer in reversed(range(layers - 1)):
            arcs = fill_leaving(*tables, layer, everywhere, False)
            fill_arriving(*tables, layer, everywhere, False)
            self._budget.spend(15_000 + arc_work * arcs + self._move_work)
            # Each pass allows one more leg within the layer. A route leaves a station only once.
            for _ in crowded:
                arcs = fill_leaving(*tables, layer, crowded, True)
                self._budget.spend(15_000 + arc_work * arcs + 12 * len(crowded) * cells)
                if not fill_arriving(*tables, layer, crowded, True):
                    break
        return self._leaving


def _cell_bikes(problem: Problem, trucks: list[Truck], most_cells: float) -> int:
    """The width of a cell. One cell holds every load only if the load never limits an amount."""
    capacity = trucks[0].capacity
    if all(problem.load_never_limits(truck) for truck in trucks):
        return capacity + 1
    unit = problem.bike_unit
    return unit * math.ceil((capacity // unit + 1) / max(1, int(min(_MOST_CELLS, most_cells))))


def _time_layers(problem: Problem, trucks: list[Truck], most: int) -> tuple[float, int]:
    """The minutes in a layer, and the first layer that is too late to reach any station."""
    terms, expected_min = problem.terms, problem.arrays.stations["expected_min"]
    if problem.longest_route_min <= min(terms.latest_arrival_min, expected_min.min()):
        return 2 * problem.longest_route_min + 1, 1  # time neither stops a route nor makes it late
    out_of_range_min = max(t.ready_min + (t.range_m + 1) * problem.slowest_pace for t in trucks)
    out_of_range_min += terms.handling_min * float(problem.amounts.sum())
    horizon_min = min(terms.latest_arrival_min, problem.longest_route_min, out_of_range_min)
    layer_min = 1.0001 * max(horizon_min, 1e-6) / most
    unit_min = terms.handling_min * problem.bike_unit
    if unit_min > layer_min:  # then handling need not be rounded at all
        layer_min = unit_min / math.floor(unit_min / layer_min)
    elif 8 * unit_min > layer_min:  # or at least by whole bikes
        layer_min = unit_min * math.floor(layer_min / unit_min)
    return layer_min, math.floor(horizon_min / layer_min + 1e-5) + 1


def _grid(
    problem: Problem, groups: list[TruckClass], layer_min: float, last_layer: int, cell_bikes: int
) -> StateGrid:
    minutes, stations = problem.arrays.minutes[:, : problem.stations], problem.stations
    direct_min = np.min([group.truck.ready_min + minutes[group.node] for group in groups], axis=0)
    earliest_min = shortest_ways(direct_min, minutes)

    movable = problem.arrays.stations["movable"].tolist()
    trucks = [group.truck for group in groups]
    by_movable = {
        bikes: np.array(list(_moves(problem, trucks, bikes, cell_bikes)), AMOUNT_RUN)
        for bikes in set(movable)
    }
    moves = np.concatenate([by_movable[bikes] for bikes in movable])
    handling_layers = problem.terms.handling_min * moves["fewest"] / layer_min
    moves["layers"] = np.floor(handling_layers + NUDGE).clip(0, last_layer)
    return StateGrid(
        # Early by more than all the nudges along a route can add up to.
        times_min=(np.arange(last_layer + 1) - 4 * NUDGE * (stations + 1)) * layer_min,
        first_layer=np.floor(earliest_min / layer_min - NUDGE).clip(0, last_layer).astype(np.int64),
        first_move=np.cumsum([0, *(len(by_movable[bikes]) for bikes in movable)]),
        moves=moves,
    )


def _moves(
    problem: Problem, trucks: list[Truck], movable: int, cell_bikes: int
) -> Iterator[tuple[int, ...]]:
    """A station's `AMOUNT_RUN`s by rising amount, in runs no finer than the cells."""
    terms, capacity, unit = problem.terms, trucks[0].capacity, problem.bike_unit
    fewest, most = allowed_counts(terms, movable, 0, capacity, capacity)
    if terms.amounts == FIXED and all(map(problem.load_never_limits, trucks)):
        fewest = max(fewest, most)
    fewest += -fewest % unit
    width = cell_bikes if cell_bikes <= capacity else unit * (1 + most // unit // _MOST_CELLS)
    runs = [(low, min(low + width, most) - unit) for low in range(fewest, most, width)]
    # The whole amount stands alone, since under (4) it alone leaves more than one load.
    for run in [*runs, (most, most)] if fewest <= most else []:
        amounts = [count if movable > 0 else -count for count in run]
        after = [loads_after(terms, movable, bikes, 0, capacity, capacity) for bikes in amounts]
        before = [
            load + bikes for bikes, loads in zip(amounts, after, strict=True) for load in loads
        ]
        yield (
            *run,
            0,
            min(before) // cell_bikes,
            max(before) // cell_bikes,
            -max(amounts) // cell_bikes,
            -(min(amounts) // cell_bikes),
            min(after)[0] // cell_bikes,
            max(high for _, high in after) // cell_bikes,
        )
