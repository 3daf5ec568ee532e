"""The most that the rest of a route can be worth, by time, station, memory and load.

A route may come back to a station once it has forgotten it (an ng-route), time is rounded down,
and the range is ignored. Each of these only adds routes, so the table is never too low.
"""

import math
from typing import NamedTuple

import numpy as np

from bss.arrays import Floats, Integers
from bss.stops import allowed_counts
from milp.exact.budget import Budget
from milp.exact.plans.kernels import (
    FORBIDDEN,
    LINES,
    Flags,
    Grid,
    Lines,
    fill_arriving,
    fill_earnings,
    fill_leaving,
    fill_tolls,
    trace_route,
)
from milp.exact.problem import TOLERANCE, Problem

MOST_NEIGHBOURS = 10
_MEMORY_SHARE = 0.3
_WORK_A_BYTE = 0.7
_NUDGE = 1e-9
"""Of a layer. Keeps a duration of a whole number of layers from being rounded a layer down."""


class Walk(NamedTuple):
    """A route as the table sees it. It may repeat stations, and be earlier than it could."""

    truck_class: int
    stops: tuple[int, ...]
    cost: float
    satisfaction: float


class Detail(NamedTuple):
    layer_min: float
    memory: int  # the neighbours that a route remembers at each station
    is_rough: bool = False  # time is rounded to the nearest layer, so the table proves nothing


class Table:
    """For trucks of one capacity. It is filled anew for each set of prices."""

    def __init__(self, problem: Problem, budget: Budget, detail: Detail) -> None:
        self._problem, self._budget = problem, budget
        self.capacity = problem.classes[0].truck.capacity
        self.grid = grid = _grid(problem, self.capacity, detail)
        count, places, width = problem.stations, len(grid.next_place), LINES * (self.capacity + 1)
        self.leaving = np.empty((len(grid.earned), places, width), np.float32)
        ahead = min(grid.leg_layers[:count].max() + 1, len(self.leaving))
        self._arriving = np.empty((ahead, places, width), np.float32)
        self._tolls = np.empty((count, count + 1, width), np.float32)
        rows = grid.is_new_leg.sum() + places * (1 + detail.memory / 2)
        amounts = (grid.loads[..., 1] - grid.loads[..., 0] + 3).clip(min=0).sum() << detail.memory
        self._layer_work = 10_000 + (8 + width / 6) * rows + 4 * amounts
        budget.spend(20 * grid.earned.size + 100 * grid.next_place.size + self.leaving.size)

    def fill(self, lines: Lines) -> Floats:
        """Returns, by class of trucks and line, a value that no route exceeds."""
        problem, grid, self.lines = self._problem, self.grid, lines
        tables = self.leaving, self._arriving
        fill_tolls(problem.arrays, lines, self._tolls)
        gains = np.empty(self.leaving.shape[2], np.float32)
        for layer in reversed(range(len(self.leaving))):
            fill_leaving(grid, self._tolls, *tables, layer)
            fill_arriving(problem.arrays, grid, lines, *tables, layer, gains)
            self._budget.spend(self._layer_work)

        # Each of a true route's sums is rounded to single precision, and none is larger than this.
        largest = np.abs(lines.stations).sum(axis=0) + lines.cost * problem.most_cost
        largest += lines.satisfaction * problem.arrays.stations["most_earned"].sum()
        self.rounding = np.finfo(np.float32).eps * (problem.stations + 2) * largest
        """By line: the most by which the table can be too low."""
        calm, classes = np.zeros((1, problem.stations)), range(len(problem.classes))
        best = [[self._trace(each, line, calm)[1] for line in range(LINES)] for each in classes]
        return np.array(best) + self.rounding

    def walks(self, truck_class: int, line: int, noises: Floats) -> list[Walk]:
        """For each table of noise, by stop and station: a walk that is nearly the best."""
        found = (self._trace(truck_class, line, noise)[0] for noise in noises)
        return [walk for walk in found if walk.stops]

    def _trace(self, truck_class: int, line: int, noise: Floats) -> tuple[Walk, float]:
        problem, group = self._problem, self._problem.classes[truck_class]
        stops, kind = np.empty(len(self.leaving), np.int64), group.node - problem.stations
        size, cost, satisfaction, most = trace_route(
            problem.arrays, self.grid, self.lines, self.leaving, line, kind, noise, stops
        )
        self._budget.spend(20_000 + 30 * size * problem.stations)
        cost += group.opening_cost
        walk = Walk(truck_class, tuple(stops[:size].tolist()), cost, satisfaction)
        return walk, most - self.lines.cost[line] * group.opening_cost


def details(
    problem: Problem, memory_bytes: float, rough_work: float, fine_work: float
) -> tuple[Detail, Detail]:
    """For a table on which to tune prices, and one that proves; each takes about so much to fill.

    They remember as much, since prices hold down only the cycles that they have met.
    """
    terms, count, horizon_min = problem.terms, problem.stations, _horizon_min(problem)
    is_timeless = problem.late_satisfaction <= TOLERANCE
    is_timeless &= count * problem.stop_min < 0.8 * terms.latest_arrival_min
    layer_min, layers = 2 * horizon_min + 1, count + 2.0
    if not is_timeless:
        layer_min = max(float(np.median(problem.way_in_min)) / 1.5, horizon_min / 300, 1e-9)
        if terms.handling_min > layer_min / 8:  # then handling soon need not be rounded at all
            layer_min = terms.handling_min * 2.0 ** round(math.log2(layer_min / terms.handling_min))
        layers = horizon_min / layer_min + count + 2

    # Each neighbour doubles a table, and so does each halving of its layers.
    least_bytes = 4 * LINES * (problem.classes[0].truck.capacity + 1) * count * layers
    room = math.log2(_MEMORY_SHARE * memory_bytes / least_bytes)
    works = np.maximum([rough_work, fine_work], 1)
    doublings = np.minimum(np.log2(works / least_bytes / _WORK_A_BYTE), room)
    memory = int(doublings[0] if is_timeless else min(doublings[0], room - 2))
    memory = min(max(memory, min(2, int(room)), 0), count - 1, MOST_NEIGHBOURS)
    rough, fine = (doublings - memory).clip(0, 0 if is_timeless else 4).astype(int).tolist()
    return Detail(layer_min / 2**rough, memory, rough < fine), Detail(layer_min / 2**fine, memory)


def _horizon_min(problem: Problem) -> float:
    """No truck arrives anywhere later."""
    return min(problem.terms.latest_arrival_min, problem.longest_route_min)


def _grid(problem: Problem, capacity: int, detail: Detail) -> Grid:
    """Every leg takes a layer at least, so a route's layers may be ahead of its time by the sum of
    all padding. With layers longer than any route, they just count the stops.
    """
    arrays, terms, count = problem.arrays, problem.terms, problem.stations
    layer_min, nudge = detail.layer_min, 0.499 if detail.is_rough else _NUDGE
    padding_min = (layer_min - problem.way_in_min).clip(min=0)
    early_min = padding_min.sum() + 4 * _NUDGE * (count + 1) * layer_min
    layers = math.floor((_horizon_min(problem) + early_min) / layer_min) + 2
    times_min = (np.arange(layers) * layer_min - early_min).clip(min=0)

    def in_layers(minutes: Floats) -> Integers:
        return np.floor(minutes / layer_min + nudge).clip(0, layers).astype(np.int64)

    bikes = np.arange(min(capacity, problem.amounts.max()) + 1)
    earned = np.empty((layers, count, len(bikes)))
    fill_earnings(arrays, times_min, earned)
    loads = np.tile([capacity + 1, -1], (count, len(bikes), 1))
    for station, movable in enumerate(arrays.stations["movable"].tolist()):
        for load in range(capacity + 1):
            fewest, most = allowed_counts(terms, movable, load, load, capacity)
            allowing = loads[station, fewest : most + 1]
            allowing[:, 0], allowing[:, 1] = allowing[:, 0].clip(max=load), load
    return Grid(
        float(layer_min),
        problem.odometer_pace,
        padding_min,
        in_layers(arrays.minutes[:, :count] + padding_min).clip(min=1),
        in_layers(terms.handling_min * bikes),
        earned,
        earned.max(axis=2).clip(min=0),
        times_min[:, None] + arrays.stations["home_min"] <= terms.latest_home_min,
        loads,
        *_places(problem, detail.memory),
    )


def _places(problem: Problem, memory: int) -> tuple[Integers, Integers, Flags]:
    """The last three fields of a grid."""
    count, minutes = problem.stations, problem.arrays.minutes
    there_and_back = minutes[:count, :count] + minutes[:count, :count].T
    np.fill_diagonal(there_and_back, np.inf)
    neighbours = np.argsort(there_and_back, axis=1, kind="stable")[:, :memory].copy()

    places, bits = np.arange(count << memory), np.arange(memory)
    remembered = np.eye(count, dtype=np.int64)[places >> memory]
    np.put_along_axis(remembered, neighbours[places >> memory], places[:, None] >> bits & 1, axis=1)
    following = (np.arange(count) << memory) + remembered[:, neighbours] @ (1 << bits)
    following[remembered == 1] = FORBIDDEN
    is_new = following != FORBIDDEN
    for more in (places | 1 << bit for bit in bits):
        is_new &= (following[more] != following) | (more == places)[:, None]
    return neighbours, following, is_new
