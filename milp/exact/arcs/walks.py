"""The true plans along given edges, or along any: a dynamic program over all the trucks' stops.

This is the one place that knows what a second stop or a reload may do. The trucks drive one after
another, which loses nothing, since a station that has several stops is never late.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bss.stops import FREE, allowed_counts, earnings, loads_after, may_end, spare_min, stop_times
from milp.exact.arcs.graph import Graph
from milp.exact.budget import Budget, BudgetSpentError
from milp.exact.incumbents import Incumbents
from milp.exact.problem import Column

Edges = Mapping[tuple[int, int], int]
"""How often trucks drive between two nodes, either way. The lower node comes first."""

_STEP_WORK = 4_000
_LABEL_BYTES = 600
_NO_TRUCK = -1


class State(NamedTuple):
    """All that decides how a partial plan may go on, but for its truck's time and distance."""

    edges: tuple[int, ...]  # how often each is still to be driven
    stops: tuple[int, ...]  # by node
    moved: tuple[int, ...]  # by node, while it may get another stop
    idle: tuple[int, ...]  # by class of trucks
    truck_class: int = _NO_TRUCK  # between two routes; the rest describes the truck on its way
    node: int = 0
    low: int = 0  # its load may be anything from `low` to `high`
    high: int = 0
    last_stop: int | None = None  # where its route must end


class Label(NamedTuple):
    clock_min: float
    metres: float
    cost: float
    satisfaction: float
    hope: float  # the least that the rest of the plan adds to its value
    parent: "Label | None"
    step: tuple[int, int, int]  # class of trucks, node and bikes; the depot ends a route


class Walks:
    """Offers the incumbents each plan whose value, by `weights`, is at most `cutoff`.

    A plan's value is its weighted cost less its weighted satisfaction. Of plans that are alike
    only the best by value is offered or, without `weights`, all that no other dominates.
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
        self._problem, self._terms = problem, problem.terms
        self._minutes, self._metres = graph.minutes, graph.by_arc(problem.arrays.metres)
        self._labels = 0
        self._minds_time = (
            problem.terms.latest_arrival_min < problem.longest_route_min
            or problem.late_satisfaction > 0
        )

        everywhere: list[tuple[int, int | None]] = [(node, None) for node in range(depot + 1)]
        self._ways = [everywhere if edges is None else [] for _ in everywhere]
        """From each node: the next node, and the number of the edge to it."""
        self._visits = graph.most_visits.tolist() if edges is None else [0] * (depot + 1)
        self._least_costs = []
        for number, ((one, other), count) in enumerate((edges or {}).items()):
            for tail, head in (one, other), (other, one):
                self._ways[tail].append((head, number))
                self._visits[tail] += count / 2
            costs = graph.cost.weights[one, other], graph.cost.weights[other, one]
            self._least_costs.append(self._per_cost * float(min(costs)))
        self._visits = np.minimum(self._visits[:depot], graph.most_visits).astype(int).tolist()
        self._hopes: dict[tuple[int, int], float] = {}

    def offer(self, incumbents: Incumbents) -> None:
        problem, depot = self._problem, self._graph.depot
        counts = tuple((self._edges or {}).values())
        hope = float(np.dot(self._least_costs, counts))
        hope += sum(self._hope(node, 0) for node in range(depot) if self._visits[node])
        first = State(counts, (0,) * depot, (0,) * depot, tuple(problem.fleet.tolist()))
        level = {first: [Label(0.0, 0.0, problem.idle_cost, 0.0, hope, None, (0, depot, 0))]}
        while level:  # each has one more stop than the last
            for state, labels in list(level.items()):
                if state.truck_class != _NO_TRUCK:
                    self._go_home(state, labels, level)
            following: dict[State, list[Label]] = {}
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
        stations = self._problem.stations
        return not (
            any(state.edges)
            or (self._terms.visit_all and not all(state.stops[:stations]))
            or (self._graph.is_full and any(state.moved))
        )

    def _set_off(self, state: State, labels: list[Label], level: dict[State, list[Label]]) -> None:
        depot = self._graph.depot
        for truck_class, group in enumerate(self._problem.classes):
            if state.idle[truck_class]:
                idle = _changed(state.idle, truck_class, state.idle[truck_class] - 1)
                start = State(*state[:3], idle, truck_class, depot, *group.truck.loads)
                ready_min, opening_cost = group.truck.ready_min, group.opening_cost
                ready = [
                    Label(ready_min, 0.0, each.cost + opening_cost, *each[3:]) for each in labels
                ]
                self._go_on(start, ready, level)

    def _next(self, state: State) -> Iterator[tuple[int, tuple[int, ...], float]]:
        """Each node that may come next, the edges that are left then, and the hope used up."""
        for node, edge in self._ways[state.node]:
            if edge is None:
                yield node, (), 0.0
            elif state.edges[edge]:
                left = _changed(state.edges, edge, state.edges[edge] - 1)
                yield node, left, self._least_costs[edge]

    def _go_on(self, state: State, labels: list[Label], level: dict[State, list[Label]]) -> None:
        terms, depot, here = self._terms, self._graph.depot, state.node
        range_m = self._problem.classes[state.truck_class].range_m
        ways = [way for way in self._next(state) if way[0] not in (here, depot)]
        for node, edges, hope in ways:
            if state.stops[node] >= self._visits[node]:
                continue
            last_stop = state.last_stop
            if here == depot and self._edges:  # routes come in one order: by their lowest end
                last_stop = None if node == min(ways)[0] else min(ways)[0]
            leg_min = self._minutes[state.truck_class].item(here, node)
            leg_m = self._metres[state.truck_class].item(here, node) if range_m < math.inf else 0.0
            for bikes, stops, moved, loads, change in self._stops(state, node):
                self._budget.spend(_STEP_WORK * len(labels))
                after = State(edges, stops, moved, *state[3:5], node, *loads, last_stop)
                cost = terms.cost_per_min * leg_min + terms.cost_per_bike * abs(bikes)
                for label in labels:
                    arrival, departure = stop_times(terms, label.clock_min, leg_min, abs(bikes))
                    if (
                        spare_min(terms, arrival, departure, 0.0) < 0
                        or label.metres + leg_m > range_m
                    ):
                        continue
                    earned = self._earned(node, state.moved[node], abs(bikes), arrival)
                    figures = (
                        label.cost + cost,
                        label.satisfaction + earned,
                        label.hope - hope + change,
                    )
                    step = state.truck_class, node, bikes
                    self._keep(
                        level, after, Label(departure, label.metres + leg_m, *figures, label, step)
                    )

    def _stops(
        self, state: State, node: int
    ) -> Iterator[tuple[int, tuple[int, ...], tuple[int, ...], tuple[int, int], float]]:
        """Each amount that a stop may move: with the stops, bikes and loads after, and the hope."""
        problem, terms, loads = self._problem, self._terms, (state.low, state.high)
        capacity = problem.classes[state.truck_class].truck.capacity
        if node == problem.stations:
            stops = (
                _changed(state.stops, node, state.stops[node] + 1) if self._edges else state.stops
            )
            for bikes in filter(None, range(state.low - capacity, state.high + 1)):
                after = loads_after(terms, bikes, bikes, *loads, capacity)
                yield bikes, stops, state.moved, after, 0.0
            return
        before, movable = state.moved[node], problem.stage.stations[node].movable
        sign, left = 1 if movable > 0 else -1, abs(movable) - before
        is_last = state.stops[node] + 1 == self._visits[node]
        # Only the last stop must leave a full amount complete.
        rule = terms if is_last else terms._replace(amounts=FREE)
        fewest, most = allowed_counts(rule, sign * left, *loads, capacity)
        for count in range(max(fewest, bool(before)), most + 1):
            is_done = is_last or count in (0, left)
            if is_done and not is_last and (self._edges or (self._graph.is_full and count < left)):
                continue
            if is_done:
                visits, moved, hope = self._visits[node], 0, 0.0
            else:
                visits = state.stops[node] + 1 if self._counts_stops(node) else 1
                moved, hope = before + count, self._hope(node, before + count)
            yield (
                sign * count,
                _changed(state.stops, node, visits),
                _changed(state.moved, node, moved),
                loads_after(rule, sign * left, sign * count, *loads, capacity),
                hope - self._hope(node, before),
            )

    def _counts_stops(self, station: int) -> bool:
        """False if the station runs out of bikes before it can run out of stops."""
        return bool(self._edges) or self._visits[station] < self._problem.amounts[station]

    def _go_home(self, state: State, labels: list[Label], level: dict[State, list[Label]]) -> None:
        terms, depot, here = self._terms, self._graph.depot, state.node
        if here == self._problem.stations or state.last_stop not in (None, here):
            return
        home_min, home_m = self._minutes[0].item(here, depot), self._metres[0].item(here, depot)
        range_m = self._problem.classes[state.truck_class].range_m
        for _, edges, hope in (way for way in self._next(state) if way[0] == depot):
            for label in labels:
                # The arrival was in time, or this label would not be here.
                if may_end(terms, 0.0, label.clock_min, home_min, label.metres + home_m, range_m):
                    cost = label.cost + terms.cost_per_home_min * home_min
                    figures = cost, label.satisfaction, label.hope - hope
                    ended = Label(0.0, 0.0, *figures, label, (state.truck_class, depot, 0))
                    self._keep(level, State(edges, *state[1:4]), ended)

    def _earned(self, node: int, before: int, count: int, arrival_min: float) -> float:
        if node == self._problem.stations:
            return 0.0
        station = self._problem.stage.stations[node]
        worth = station.worth[before:] or station.worth[-1:]
        return earnings(self._terms, worth, station.expected_min, count, arrival_min)

    def _hope(self, node: int, moved: int) -> float:
        """The least that a node's remaining bikes add to a plan's value."""
        if node == self._problem.stations or not self._is_scalar:
            return 0.0
        if (node, moved) not in self._hopes:
            terms, left = self._terms, int(self._graph.amounts[node]) - moved
            counts = {*range(min(left, len(self._problem.stage.stations[node].worth))), left}
            self._hopes[node, moved] = min(
                self._per_cost * terms.cost_per_bike * count
                - self._per_earned * self._earned(node, moved, count, -math.inf)
                for count in ([left] if self._graph.is_full and self._edges else counts)
            )
        return self._hopes[node, moved]

    def _value(self, label: Label) -> float:
        return self._per_cost * label.cost - self._per_earned * label.satisfaction

    def _keep(self, level: dict[State, list[Label]], state: State, label: Label) -> None:
        if self._value(label) + label.hope > self._cutoff:
            return
        rivals = level.setdefault(state, [])
        self._budget.work += 300 * len(rivals)
        if not any(self._dominates(rival, label) for rival in rivals):
            rivals[:] = [rival for rival in rivals if not self._dominates(label, rival)] + [label]
            self._labels += 1
            if self._labels * _LABEL_BYTES > self._budget.memory_bytes:
                raise BudgetSpentError

    def _dominates(self, one: Label, other: Label) -> bool:
        if one.metres > other.metres or (self._minds_time and one.clock_min > other.clock_min):
            return False
        if self._is_scalar:
            return self._value(one) <= self._value(other)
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
            columns[-1] = Column(
                truck_class, (node, *columns[-1].stops), (bikes, *columns[-1].bikes)
            )
        label = label.parent
    return columns
