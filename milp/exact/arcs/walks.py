"""The true plans along given edges, or along any: a dynamic program over all the trucks' stops.

This is the one place that knows what a second stop or a reload may do. The trucks drive one after
another, which loses nothing, since a station that has several stops is never late.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from bss.stops import (
    FREE,
    allowed_counts,
    earnings,
    loads_after,
    may_end,
    spare_min,
    stop_cost,
    stop_times,
)
from milp.exact.arcs.graph import Graph
from milp.exact.budget import Budget, BudgetSpentError
from milp.exact.incumbents import Incumbents
from milp.exact.problem import Column

Edges = Mapping[tuple[int, int], int]
"""How often trucks drive between two nodes, either way. The lower node comes first."""

_TRY_WORK, _LABEL_WORK, _RIVAL_WORK = 600, 9_000, 300
_LABEL_BYTES = 600
_NO_TRUCK = -1


class State(NamedTuple):
    """What partial plans must share to be compared."""

    edges: tuple[int, ...]  # how often each is still to be driven
    stops: tuple[int, ...]  # by node; the most that it may have, once it gets no more
    moved: tuple[int, ...]  # by node, while it may get more
    idle: tuple[int, ...]  # by class of trucks
    truck_class: int = _NO_TRUCK  # between two routes; the rest describes the truck on its way
    node: int = 0
    unloaded: int = 0  # since it set off, net
    last_stop: int | None = None  # where its route must end


class Label(NamedTuple):
    """A partial plan. Its truck may have any load from `low` to `high`."""

    cost: float
    satisfaction: float
    hope: float  # the least value that it can have once it is whole
    parent: "Label | None" = None
    step: tuple[int, int, int] = (0, 0, 0)  # class, node and bikes; the depot ends a route
    clock_min: float = 0.0
    metres: float = 0.0
    low: int = 0
    high: int = 0


Level = dict[State, list[Label]]


class Walks:
    """Offers the incumbents the plans that drive just the `edges`, or else all plans.

    Given `weights`, it wants only the plan of least value, and only if that is at most `cutoff`.
    """

    def __init__(
        self,
        graph: Graph,
        budget: Budget,
        edges: Edges | None = None,
        weights: tuple[float, float] | None = None,
        cutoff: float = math.inf,
    ) -> None:
        self._graph, self._budget, self._edges, self._cutoff = graph, budget, edges, cutoff
        self._is_scalar, (self._per_earned, self._per_cost) = bool(weights), weights or (0.0, 0.0)
        problem, depot = graph.problem, graph.depot
        self._problem, self._terms, self._reload = problem, problem.terms, problem.stations
        self._metres = graph.by_arc(problem.arrays.metres)
        has_deadline = problem.terms.latest_arrival_min < problem.longest_route_min
        self._minds_time = has_deadline or problem.late_satisfaction > 0
        self._labels = 0
        self._least_added, self._regret = cache(self._find_least_added), cache(self._find_regret)

        self._ways: list[list[tuple[int, int]]] = [[] for _ in range(depot + 1)]
        """From each node: the next node, and the number of the edge to it."""
        degrees, self._least_costs = np.zeros(depot + 1, int), []
        for number, ((one, other), count) in enumerate((edges or {}).items()):
            for tail, head in (one, other), (other, one):
                self._ways[tail].append((head, number))
                degrees[tail] += count
            self._least_costs.append(graph.cost.weights[[one, other], [other, one]].min().item())
        visits = graph.most_visits if edges is None else degrees[:depot] // 2
        self._visits = np.minimum(visits, graph.most_visits).tolist()

    def offer(self, incumbents: Incumbents) -> None:
        problem, depot = self._problem, self._graph.depot
        counts = tuple((self._edges or {}).values())
        hope = self._per_cost * (problem.idle_cost + float(np.dot(self._least_costs, counts)))
        hope += sum(self._least_added(node, 0) for node in range(depot) if self._visits[node])
        first = State(counts, (0,) * depot, (0,) * depot, tuple(problem.fleet.tolist()))
        level = {first: [Label(problem.idle_cost, 0.0, hope)]}
        while level:  # each has one more stop than the last
            for state, labels in list(level.items()):
                if state.truck_class != _NO_TRUCK:
                    self._go_home(state, labels, level)
            following: Level = {}
            for state, labels in level.items():
                if state.truck_class != _NO_TRUCK:
                    self._go_on(state, labels, following)
                    continue
                for label in labels if self._is_whole(state) else ():
                    if incumbents.is_new(label.cost, label.satisfaction):
                        incumbents.offer(label.cost, label.satisfaction, _columns(label, depot))
                self._set_off(state, labels, following)
            level = following

    def _is_whole(self, state: State) -> bool:
        return not (
            any(state.edges)
            or (self._terms.visit_all and not all(state.stops[: self._problem.stations]))
            or (self._graph.is_full and any(state.moved))
        )

    def _next(self, state: State) -> list[tuple[int, tuple[int, ...], float]]:
        """Each node that may come next, the edges that are left then, and its edge's least cost."""
        if self._edges is None:
            return [(node, (), 0.0) for node in range(len(self._ways)) if node != state.node]
        return [
            (node, _changed(state.edges, edge, state.edges[edge] - 1), self._least_costs[edge])
            for node, edge in self._ways[state.node]
            if state.edges[edge]
        ]

    def _set_off(self, state: State, labels: list[Label], level: Level) -> None:
        for truck_class, group in enumerate(self._problem.classes):
            if state.idle[truck_class]:
                idle = _changed(state.idle, truck_class, state.idle[truck_class] - 1)
                start = State(*state[:3], idle, truck_class, self._graph.depot)
                truck = group.truck
                ready = [Label(*label[:5], truck.ready_min, 0.0, *truck.loads) for label in labels]
                self._go_on(start, ready, level, group.opening_cost)

    def _go_on(self, state: State, labels: list[Label], level: Level, toll: float = 0.0) -> None:
        terms, depot, here = self._terms, self._graph.depot, state.node
        group, ways = self._problem.classes[state.truck_class], self._next(state)
        for node, edges, least_cost in ways:
            if node == depot or state.stops[node] >= self._visits[node]:
                continue
            last_stop = state.last_stop
            if here == depot and self._edges:  # routes come in one order: by their lower end
                last_stop = None if node == min(ways)[0] else min(ways)[0]
            leg_min = self._graph.minutes[state.truck_class].item(here, node)
            leg_m = self._metres[state.truck_class].item(here, node) * (group.range_m < math.inf)
            detour = self._per_cost * (toll + stop_cost(terms, leg_min, 0) - least_cost)
            for label in labels:
                if (metres := label.metres + leg_m) > group.range_m:
                    continue
                room = self._cutoff - label.hope - detour
                for bikes, stops, moved, regret, loads in self._stops(state, node, label, room):
                    count = abs(bikes)
                    arrival, departure = stop_times(terms, label.clock_min, leg_min, count)
                    if spare_min(terms, arrival, departure, 0.0) < 0:
                        continue
                    earned = self._earned(node, state.moved[node], count, arrival)
                    if self._problem.late_satisfaction:
                        regret += self._per_earned * (self._earned(node, 0, count) - earned)
                    cost = label.cost + toll + stop_cost(terms, leg_min, count)
                    figures = cost, label.satisfaction + earned, label.hope + detour + regret
                    step = state.truck_class, node, bikes
                    truck = state.truck_class, node, state.unloaded + bikes, last_stop
                    after = State(edges, stops, moved, state.idle, *truck)
                    self._keep(
                        level, after, Label(*figures, label, step, departure, metres, *loads)
                    )

    def _stops(
        self, state: State, node: int, label: Label, room: float
    ) -> Iterator[tuple[int, tuple[int, ...], tuple[int, ...], float, tuple[int, int]]]:
        """Each amount whose regret is within `room`; and the stops, bikes and loads after it."""
        terms, loads = self._terms, (label.low, label.high)
        capacity = self._problem.classes[state.truck_class].truck.capacity
        stops, before = state.stops[node] + 1, state.moved[node]
        if node == self._reload:
            self._budget.spend(_TRY_WORK * capacity)
            counted = _changed(state.stops, node, stops) if self._edges else state.stops
            for bikes in filter(None, range(label.low - capacity, label.high + 1)):
                if (regret := self._regret(node, 0, abs(bikes), True)) <= room:
                    after = loads_after(terms, bikes, bikes, *loads, capacity)
                    yield bikes, counted, state.moved, regret, after
            return
        movable, visits = self._problem.stage.stations[node].movable, self._visits[node]
        sign, left = 1 if movable > 0 else -1, abs(movable) - before
        if stops < visits:  # only the last stop must complete a full amount
            terms = terms._replace(amounts=FREE)
        fewest, most = allowed_counts(terms, sign * left, *loads, capacity)
        self._budget.spend(_TRY_WORK * (4 + max(most - fewest, 0)))
        for count in range(max(fewest, bool(before)), most + 1):
            is_done = stops == visits or count in (0, left)
            if (
                is_done
                and stops < visits
                and (self._edges or (self._graph.is_full and count < left))
            ):
                continue
            if (regret := self._regret(node, before, count, is_done)) <= room:
                # Stops need no counting where the bikes run out before they do.
                counted_stops = stops if self._edges or visits < abs(movable) else 1
                yield (
                    sign * count,
                    _changed(state.stops, node, visits if is_done else counted_stops),
                    _changed(state.moved, node, 0 if is_done else before + count),
                    regret,
                    loads_after(terms, sign * left, sign * count, *loads, capacity),
                )

    def _go_home(self, state: State, labels: list[Label], level: Level) -> None:
        terms, depot, here = self._terms, self._graph.depot, state.node
        if here == self._reload or state.last_stop not in (None, here):
            return
        home_min, home_m = (
            legs[0].item(here, depot) for legs in (self._graph.minutes, self._metres)
        )
        range_m = self._problem.classes[state.truck_class].range_m
        cost = terms.cost_per_home_min * home_min
        for _, edges, least_cost in (way for way in self._next(state) if way[0] == depot):
            for label in labels:
                # The arrival was in time, or this label would not be here.
                if may_end(terms, 0.0, label.clock_min, home_min, label.metres + home_m, range_m):
                    hope = label.hope + self._per_cost * (cost - least_cost)
                    step = state.truck_class, depot, 0
                    ended = Label(label.cost + cost, label.satisfaction, hope, label, step)
                    self._keep(level, State(edges, *state[1:4]), ended)

    def _earned(self, node: int, before: int, count: int, arrival_min: float = -math.inf) -> float:
        if node == self._reload:
            return 0.0
        station = self._problem.stage.stations[node]
        worth = station.worth[before:] or station.worth[-1:]
        return earnings(self._terms, worth, station.expected_min, count, arrival_min)

    def _added(self, node: int, before: int, count: int) -> float:
        """What a stop's bikes add to a plan's value, on time."""
        cost = stop_cost(self._terms, 0.0, count)
        return self._per_cost * cost - self._per_earned * self._earned(node, before, count)

    def _find_least_added(self, node: int, before: int) -> float:
        """By all of a node's bikes that are left."""
        if node == self._reload:
            return 0.0
        left = int(self._graph.amounts[node]) - before
        counts = range(min(left, len(self._problem.stage.stations[node].worth)))
        if self._graph.is_full and self._edges:
            counts = range(0)
        return min(self._added(node, before, count) for count in (*counts, left))

    def _find_regret(self, node: int, before: int, count: int, is_last: bool) -> float:
        """By how much a stop raises the least value that a plan can have."""
        later = 0.0 if is_last else self._least_added(node, before + count)
        return self._added(node, before, count) + later - self._least_added(node, before)

    def _keep(self, level: Level, state: State, label: Label) -> None:
        if label.hope > self._cutoff:
            return
        rivals = level.setdefault(state, [])
        self._budget.spend(_LABEL_WORK + _RIVAL_WORK * len(rivals))
        if not any(self._dominates(rival, label) for rival in rivals):
            rivals[:] = [rival for rival in rivals if not self._dominates(label, rival)] + [label]
            self._labels += 1
            if self._labels * _LABEL_BYTES > self._budget.memory_bytes:
                raise BudgetSpentError

    def _dominates(self, one: Label, other: Label) -> bool:
        if one.low > other.low or one.high < other.high or one.metres > other.metres:
            return False
        if self._minds_time and one.clock_min > other.clock_min:
            return False
        if self._is_scalar:
            return one.hope <= other.hope + 1e-12
        return one.cost <= other.cost + 1e-12 and one.satisfaction >= other.satisfaction - 1e-12


def _changed(values: tuple[int, ...], index: int, value: int) -> tuple[int, ...]:
    return (*values[:index], value, *values[index + 1 :])


def _columns(label: Label, depot: int) -> list[Column]:
    columns: list[Column] = []
    while label.parent is not None:
        truck_class, node, bikes = label.step
        if node == depot:
            columns.append(Column(truck_class, (), ()))
        else:
            _, stops, amounts = columns.pop()
            columns.append(Column(truck_class, (node, *stops), (bikes, *amounts)))
        label = label.parent
    return columns
