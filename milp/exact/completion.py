"""Completion bounds: from any station, time and load, the most that a route can still gain.

The recursion lets a route come back to a station, though not straight back, rounds time down, and
ignores the range. Each of these only adds routes, so the table is never too low.
"""

import math

import numpy as np

from bss.stage import Truck
from milp.exact.budget import Budget
from milp.exact.kernels.completion import NUDGE, Grid, fill_arriving, fill_leaving
from milp.exact.kernels.labels import Completions, Floats, Integers, Prices
from milp.exact.problem import Problem, shortest_ways

_MOST_CELLS = 256
_STATE_BYTES = 48


def first_layers(problem: Problem) -> int:
    """About four layers to a typical stop."""
    network = problem.network
    largest = max(group.truck.capacity for group in problem.classes)
    handling_min = network.handling_min * np.minimum(problem.amounts, largest / 2)
    stop_min = float(np.median(problem.way_in_m / network.speed + handling_min))
    horizon_min = min(network.latest_arrival_min, problem.longest_route_min)
    return int(np.clip(4 * horizon_min / max(stop_min, 1e-9), 32, 256))


class CompletionTable:
    """The table of all the trucks of one capacity, to be filled anew for each set of prices."""

    def __init__(
        self, problem: Problem, budget: Budget, capacity: int, layers: int, memory_bytes: float
    ) -> None:
        self._problem, self._budget = problem, budget
        network = problem.network
        trucks = {
            index: group.truck
            for index, group in enumerate(problem.classes)
            if group.truck.capacity == capacity
        }
        states = memory_bytes / (_STATE_BYTES * problem.stations)
        cell_bikes, loads = _load_cells(problem, list(trucks.values()), states / min(layers, 16))
        layers = max(1, min(layers, int(states / loads.shape[1] / 2) - 1))
        layer_min, last_layer = _time_layers(problem, list(trucks.values()), layers)
        self._grid = _grid(problem, trucks, layer_min, last_layer, cell_bikes, loads)

        # Stations with another less than a layer away depend on their own layer.
        close = network.nearest_m[: problem.stations, 1:2] <= 1.001 * network.speed * layer_min
        self._crowded = np.flatnonzero(close)
        shape = (last_layer + 1, problem.stations, loads.shape[1])
        self._leaving, self._arriving = (
            Completions(
                np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape), layer_min, cell_bikes
            )
            for _ in range(2)
        )
        budget.spend(500_000 + 10_000 * problem.stations)

    def fill(self, prices: Prices) -> Completions:
        """The bounds on leaving a station. They are overwritten by the next call."""
        tables = self._problem.network, self._grid, prices, self._leaving, self._arriving
        layers, stations, cells = self._leaving.best.shape
        everywhere, crowded = np.arange(stations), self._crowded
        arc_work = 15 + 1.5 * cells
        fill_leaving(*tables, layers - 1, everywhere, False)
        for layer in reversed(range(layers - 1)):
            arcs = fill_leaving(*tables, layer, everywhere, False)
            fill_arriving(*tables, layer, everywhere)
            self._budget.spend(15_000 + arc_work * arcs + 12 * stations * cells)
            # Each pass allows one more leg within the layer. A route leaves a station only once.
            for _ in crowded:
                arcs = fill_leaving(*tables, layer, crowded, True)
                self._budget.spend(15_000 + arc_work * arcs + 12 * len(crowded) * cells)
                if not fill_arriving(*tables, layer, crowded):
                    break
        return self._leaving


def _load_cells(problem: Problem, trucks: list[Truck], most: float) -> tuple[int, Integers]:
    """The width of a cell, and two rows: each cell's lowest load and its highest."""
    movable, capacity, unit = problem.network.movable, trucks[0].capacity, problem.bike_unit
    deliveries, pickups = movable.clip(min=0).sum(), -movable.clip(max=0).sum()
    if all(deliveries <= truck.load <= capacity - pickups for truck in trucks):
        return capacity + 1, np.full((2, 1), trucks[0].load)  # the load never limits an amount
    cell_bikes = unit * math.ceil((capacity // unit + 1) / max(1, int(min(_MOST_CELLS, most))))
    lowest = np.arange(0, capacity + 1, cell_bikes)
    return cell_bikes, np.array([lowest, np.minimum(lowest + cell_bikes - unit, capacity)])


def _time_layers(problem: Problem, trucks: list[Truck], most: int) -> tuple[float, int]:
    """The minutes in a layer, and the first layer that is too late to reach any station."""
    network = problem.network
    if problem.longest_route_min <= min(network.latest_arrival_min, network.expected_min.min()):
        return 2 * problem.longest_route_min + 1, 1  # time neither stops a route nor makes it late
    out_of_range_min = max(
        truck.ready_min + (truck.range_m + 1) / network.speed for truck in trucks
    )
    out_of_range_min += network.handling_min * float(problem.amounts.sum())
    horizon_min = min(network.latest_arrival_min, problem.longest_route_min, out_of_range_min)
    layer_min = 1.0001 * max(horizon_min, 1e-6) / most
    unit_min = network.handling_min * problem.bike_unit
    if unit_min > layer_min:  # then handling need not be rounded at all
        layer_min = unit_min / math.floor(unit_min / layer_min)
    elif 8 * unit_min > layer_min:  # or at least by whole bikes
        layer_min = unit_min * math.floor(layer_min / unit_min)
    return layer_min, math.floor(horizon_min / layer_min + 1e-5) + 1


def _grid(
    problem: Problem,
    trucks: dict[int, Truck],
    layer_min: float,
    last_layer: int,
    cell_bikes: int,
    loads: Integers,
) -> Grid:
    network, stations = problem.network, problem.stations

    def in_layers(minutes: Floats, nudge: float) -> Integers:
        return np.floor(minutes / layer_min + nudge).clip(0, last_layer).astype(np.int64)

    direct_m = [
        truck.ready_min * network.speed + network.legs_m[stations + index]
        for index, truck in trucks.items()
    ]
    earliest_min = shortest_ways(np.min(direct_m, axis=0), network.legs_m) / network.speed

    # (4) is monotone in the load, so a cell's two ends give the extremes of all that follows.
    movable, capacity = network.movable[:, None, None], next(iter(trucks.values())).capacity
    moved = np.where(movable > 0, np.minimum(movable, loads), np.maximum(movable, loads - capacity))
    least, most = np.abs(moved).min(axis=1), np.abs(moved).max(axis=1)
    if not network.visit_all:
        least, most = np.maximum(least, problem.bike_unit), np.where(most > 0, most, -1)
    cells_left = (loads - moved) // cell_bikes
    return Grid(
        # Early by more than all the nudges along a route can add up to.
        times_min=(np.arange(last_layer + 1) - 4 * NUDGE * (stations + 1)) * layer_min,
        first_layer=in_layers(earliest_min, -NUDGE),
        least_bikes=least,
        most_bikes=most,
        handling_steps=in_layers(network.handling_min * least, NUDGE),
        low_cell=cells_left[:, 0].copy(),
        high_cell=cells_left[:, 1].copy(),
    )
