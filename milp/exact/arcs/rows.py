"""Rows of the arc relaxation: their form, and those that are known before any search."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bss.arrays import Floats, Integers, shortest_ways
from milp.exact.arcs.graph import AGAIN, MISSED, SHORT, Flags, Graph, Legs, Linear

ROUNDING = 1e-12
"""A row with fractions in it is loosened by this share, so that no plan breaks it by rounding."""


class Row(NamedTuple):
    """`sign` × how often trucks leave a set of nodes + some weighted variables ≥ `least`.

    The arrays are kept as bytes, so that rows are quick to look up.
    """

    members: bytes  # a flag for each node but the depot
    sign: int
    least: float
    cell_bytes: bytes = b""  # where the variables are in a flattened table
    weight_bytes: bytes = b""

    @classmethod
    def exits(cls, nodes: Flags, times: int, sign: int = 1) -> "Row":
        """Trucks leave the nodes at least so many times or, with a sign of -1, at most."""
        return cls(nodes.tobytes(), sign, sign * times)

    @classmethod
    def of(cls, weights: Floats, least: float, nodes: Flags | None = None) -> "Row":
        """From a table of weights. The exits of `nodes` count too."""
        cells = np.flatnonzero(weights)
        members = bytes(weights.shape[1] - 1) if nodes is None else nodes.tobytes()
        entries = cells.tobytes(), weights.ravel()[cells].tobytes()
        return cls(members, int(nodes is not None), float(least), *entries)

    @property
    def cells(self) -> Integers:
        return np.frombuffer(self.cell_bytes, np.intp)

    @property
    def weights(self) -> Floats:
        return np.frombuffer(self.weight_bytes)


def at_least(value: Linear, floor: float) -> Row:
    scale = max(abs(value.constant), 1e-9)
    return Row.of(value.weights / scale, (floor - value.constant) / scale - ROUNDING)


def degree_rows(graph: Graph) -> list[Row]:
    """Equations: a node is left, and entered, once for each stop or else once by its loop."""
    nodes, nobody = np.arange(graph.depot + 1), bytes(graph.depot)
    weights, rows = np.append(np.ones(len(nodes)), -1).tobytes(), []
    for node in range(graph.depot):
        again = (len(graph.most) + AGAIN) * len(nodes) + node
        for arcs in node * len(nodes) + nodes, nodes * len(nodes) + node:
            rows.append(Row(nobody, 0, 1.0, np.append(arcs, again).tobytes(), weights))
    return rows


def station_rows(graph: Graph) -> list[Row]:
    """What ties a node's stops, its amount and its earnings together."""
    rows = []

    def add(
        node: int,
        least: float,
        unserved: float,
        again: float = 0,
        short: float = 0,
        missed: float = 0,
    ) -> None:
        cells = np.array([node, AGAIN, SHORT, MISSED]) % len(graph.most) * (graph.depot + 1) + node
        weights = np.array([unserved, again, short, missed], dtype=float)
        rows.append(Row(bytes(graph.depot), 0, float(least), cells.tobytes(), weights.tobytes()))

    for node in range(graph.depot):
        again, short = graph.most[AGAIN, node], graph.most[SHORT, node]
        if again:
            add(node, -again, -again, again=-1)
        if node == graph.problem.stations:  # each reload moves a bike
            add(node, 1, 1, again=-1, short=1)
        elif short:  # and so does each further stop
            add(node, -short, -short, again=-1, short=-1)
        if graph.most[MISSED, node] and graph.earnings[node]:
            for share, slope in _missed_shares(graph, node):
                add(node, share - ROUNDING * (1 - share), share, short=-slope, missed=1)
    return rows


def _missed_shares(graph: Graph, station: int) -> Iterator[tuple[float, float]]:
    """Lines below the share of its earnings that a station misses, by its bikes short."""
    amount, listed = int(graph.amounts[station]), len(graph.problem.stage.stations[station].worth)
    hull: list[tuple[int, float]] = []
    for bikes in sorted({*range(min(listed, amount)), amount}, reverse=True):
        short, share = amount - bikes, 1 - graph.earned(station, bikes) / graph.earnings[station]
        while len(hull) > 1 and _slope(hull[-1], (short, share)) <= _slope(hull[-2], hull[-1]):
            hull.pop()
        hull.append((short, share))
    for left, right in pairwise(hull):
        yield left[1] - _slope(left, right) * left[0], _slope(left, right)


def _slope(left: tuple[int, float], right: tuple[int, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def limits(graph: Graph) -> tuple[list[Row], Flags]:
    """The period and the range as sums over all routes, and the variables that they leave."""
    problem, allowed, rows = graph.problem, graph.most > 0, []
    if problem.terms.latest_arrival_min < problem.longest_route_min:
        rows.append(
            _limit(graph, allowed, *_minutes_spent(graph), problem.terms.latest_arrival_min)
        )
    if (range_m := max(group.range_m for group in problem.classes)) < math.inf:
        metres = graph.metres.least
        rows.append(_limit(graph, allowed, metres, Linear(0.0, graph.table()), range_m))
    return rows, allowed


def _minutes_spent(graph: Graph) -> tuple[Floats, Linear]:
    """The least that each arc takes with the work before it, and all further work."""
    problem, terms, depot = graph.problem, graph.problem.terms, graph.depot
    ready_min = [[group.truck.ready_min] for group in problem.classes]
    work_min = terms.handling_min * graph.fewest[:, None]
    spent = Legs(work_min + graph.minutes.onward, ready_min + graph.minutes.first).least
    bikes, beyond = graph.table(), graph.amounts - graph.fewest
    np.fill_diagonal(bikes[:depot], -beyond)
    bikes[AGAIN, :depot] = -graph.fewest
    bikes[SHORT, :depot] = graph.by_node(-np.ones(problem.stations), 1)
    if terms.latest_home_min == math.inf:
        spent[:depot, depot] = terms.handling_min * graph.fewest
        if terms.latest_departure_min == math.inf:  # the last stop's work may run over
            spent[:depot, depot] = 0
            bikes[:depot, depot] = graph.fewest - np.minimum(graph.amounts, graph.capacity)
    return spent, Linear(terms.handling_min * beyond.sum(), terms.handling_min * bikes)


def _limit(graph: Graph, allowed: Flags, spent: Floats, further: Linear, most: float) -> Row:
    """No route spends more than `most`. Arcs that cannot be part of such a route are barred."""
    most *= 1 + 1e-14 * graph.most_visits.sum()  # a route sums in another order
    np.fill_diagonal(spent, 0)
    before = np.append(shortest_ways(spent[-1, :-1], spent[:-1, :-1]), 0)
    after = np.append(shortest_ways(spent[:-1, -1], spent[:-1, :-1].T), 0)
    fits = before[:, None] + spent + after <= most * (1 + ROUNDING)
    allowed[:AGAIN] &= fits | np.eye(len(spent), dtype=bool)
    weights = -further.weights / most
    weights[:AGAIN] -= np.minimum(spent / most, 1)
    weights[graph.depot] += 1
    least = further.constant / most
    return Row.of(weights * allowed, least - ROUNDING * (1 + abs(least)))
