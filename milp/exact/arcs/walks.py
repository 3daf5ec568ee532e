"""The true plans along given edges, or along any: a dynamic program over all the trucks' stops.

This is the one place that knows what a second stop or a reload may do. The trucks drive one after
another, which loses nothing, since a station that has several stops is never late.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bss.arrays import Records
from bss.stops import FREE, stop_cost
from milp.exact.arcs.graph import Graph
from milp.exact.arcs.labels import (
    LABEL,
    MOST_COMPARISONS,
    Leg,
    Service,
    drop_dominated,
    extend,
    go_home,
)
from milp.exact.budget import Budget, OutOfRoomError
from milp.exact.incumbents import Incumbents
from milp.exact.problem import Column

Edges = Mapping[tuple[int, int], int]
"""How often trucks drive between two nodes, either way. The lower node comes first."""

_CALL_WORK, _TRY_WORK, _LABEL_WORK = 30_000, 20, 400
_CHILDREN_A_CALL = 100_000
_MEMORY_SHARE = 0.3
_NO_TRUCK = _EARLIER = -1
_STEP = np.dtype([(name, LABEL[name]) for name in ("parent", "truck_class", "node", "bikes")])


class State(NamedTuple):
    """What some partial plans have in common."""

    edges: tuple[int, ...]  # how often each is still to be driven
    stops: tuple[int, ...]  # by node
    idle: tuple[int, ...]  # by class of trucks
    truck_class: int = _NO_TRUCK  # between two routes; the rest describes the truck on its way
    node: int = 0
    last_stop: int | None = None  # where its route must end


Level = dict[State, list[Records]]


class Walks:
    """Offers the incumbents the plans that drive just the `edges`, or else all plans.

    Given `weights`, it wants only the plan of least value, and only if that is at most `cutoff`.
    If its labels do not fit into memory, it raises `OutOfRoomError`.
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
        self._minds_both, self._weights = weights is None, weights or (0.0, 0.0)
        self._problem = problem = graph.problem
        has_deadline = problem.terms.latest_arrival_min < problem.longest_route_min
        self._minds_time = has_deadline or problem.late_satisfaction > 0
        self._steps: list[Records] = []
        self._firsts: list[int] = []
        """The last step of every label that was kept, in parts; and each part's first number."""
        self._kept = self._waiting = 0

        self._ways: list[list[tuple[int, int]]] = [[] for _ in range(graph.depot + 1)]
        """From each node: the next node, and the number of the edge to it."""
        degrees, self._least_costs = np.zeros(graph.depot + 1, int), []
        for number, ((one, other), count) in enumerate((edges or {}).items()):
            for tail, head in (one, other), (other, one):
                self._ways[tail].append((head, number))
                degrees[tail] += count
            self._least_costs.append(graph.cost.weights[[one, other], [other, one]].min().item())
        visits = graph.most_visits if edges is None else degrees[:-1] // 2
        self._visits = np.minimum(visits, graph.most_visits).tolist()
        self._earlier: dict[State, Records] = {}
        has_uncounted = graph.reloads or (graph.most_visits >= graph.amounts.clip(min=2)).any()
        self._may_recur = edges is None and has_uncounted
        self._services, digit = {}, 1
        for node in np.flatnonzero(self._visits).tolist():
            is_shared = node < problem.stations and self._visits[node] > 1
            self._services[node] = self._service(node, digit * is_shared)
            digit *= abs(self._services[node].movable) + 1 if is_shared else 1
        if digit >= 2**63:
            raise OutOfRoomError

    def _service(self, node: int, digit: int) -> Service:
        graph, problem = self._graph, self._problem
        if node == problem.stations:
            return Service(0, np.zeros(1), math.inf, np.zeros(1), 0, True, True, True, False)
        station, worth = problem.stage.stations[node], problem.arrays.worth[node]
        earned = (
            problem.terms.profit * worth[np.arange(graph.amounts[node]).clip(max=len(worth) - 1)]
        )
        added = self._weights[1] * problem.terms.cost_per_bike - self._weights[0] * earned
        added = np.concatenate([[0.0], added.cumsum()])
        best = (
            added[-1] if graph.is_full and self._edges else np.minimum.accumulate(added[::-1])[::-1]
        )
        flags = False, True, True, True
        return Service(
            station.movable, worth, float(station.expected_min), best - added, digit, *flags
        )

    def offer(self, incumbents: Incumbents) -> None:
        problem, counts = self._problem, tuple((self._edges or {}).values())
        root = np.zeros(1, LABEL)
        root["cost"], root["number"] = problem.idle_cost, -1
        root["hope"] = self._weights[1] * (problem.idle_cost + np.dot(self._least_costs, counts))
        root["hope"] += sum(service.least_added[0] for service in self._services.values())
        parked: Level = {
            State(counts, (0,) * self._graph.depot, tuple(problem.fleet.tolist())): [root]
        }
        driving: Level = {}
        while parked or driving:  # each round's plans have one more stop
            following: Level = {}
            for state, parts in driving.items():
                labels = self._undominated(state, parts)
                self._go_on(state, labels, following, parked)
            for state, parts in parked.items():
                labels = self._undominated(state, parts)
                self._offer_whole(state, labels, incumbents)
                for truck_class in np.flatnonzero(state.idle).tolist():
                    self._set_off(state, labels, truck_class, following)
            parked, driving = {}, following

    def _set_off(self, state: State, labels: Records, truck_class: int, following: Level) -> None:
        truck, ready = self._problem.classes[truck_class].truck, labels.copy()
        ready["low"], ready["high"], ready["clock_min"] = *truck.loads, truck.ready_min
        idle = _changed(state.idle, truck_class, state.idle[truck_class] - 1)
        start = State(state.edges, state.stops, idle, truck_class, self._graph.depot)
        self._go_on(start, ready, following, {})

    def _go_on(self, state: State, labels: Records, following: Level, parked: Level) -> None:
        depot, here = self._graph.depot, state.node
        ways = [(node, state.edges, 0.0) for node in range(depot + 1) if node != here]
        if self._edges is not None:
            ways = [
                (node, _changed(state.edges, edge, state.edges[edge] - 1), self._least_costs[edge])
                for node, edge in self._ways[here]
                if state.edges[edge]
            ]
        for node, edges, least_cost in ways:
            leg = self._leg(state, node, least_cost)
            if node == depot:
                if here != self._problem.stations and state.last_stop in (None, here):
                    children = np.zeros(len(labels), LABEL)
                    size = go_home(self._problem.terms, labels, leg, self._cutoff, children)
                    self._add(parked, State(edges, state.stops, state.idle), children[:size])
            elif state.stops[node] < self._visits[node]:
                last_stop = state.last_stop
                if here == depot and self._edges:  # routes come in one order: by their lower end
                    last_stop = None if node == min(ways)[0] else min(ways)[0]
                after = state._replace(edges=edges, node=node, last_stop=last_stop)
                self._stop(after, labels, leg, following)

    def _leg(self, state: State, node: int, least_cost: float) -> Leg:
        graph, terms, truck_class = self._graph, self._problem.terms, state.truck_class
        group, is_first = self._problem.classes[truck_class], state.node == graph.depot
        minutes, metres = (
            legs.first.item(truck_class, node) if is_first else legs.onward.item(state.node, node)
            for legs in (graph.minutes, graph.metres)
        )
        metres *= group.range_m < math.inf
        cost = (
            terms.cost_per_home_min * minutes
            if node == graph.depot
            else stop_cost(terms, minutes, 0)
        )
        cost += group.opening_cost * is_first
        detour = self._weights[1] * (cost - least_cost)
        return Leg(
            truck_class, node, minutes, metres, cost, detour, group.range_m, group.truck.capacity
        )

    def _stop(self, state: State, labels: Records, leg: Leg, following: Level) -> None:
        terms, service = self._problem.terms, self._services[leg.node]
        stops, visits = state.stops[leg.node] + 1, self._visits[leg.node]
        is_counted = bool(self._edges) or visits < abs(service.movable)
        if service.digit:
            # Only a station's one stop may move nothing, and only its last must leave it full.
            is_first, is_last = stops == 1, is_counted and stops == visits
            service = Service(*service[:-3], is_first, is_last, is_first and not self._edges)
            terms = terms if is_last else terms._replace(amounts=FREE)
        if not is_counted:  # the bikes run out before the stops do
            stops = 0 if service.is_reload else 1
        state = state._replace(stops=_changed(state.stops, leg.node, stops))
        choices = 1 + (2 * leg.capacity if service.is_reload else len(service.least_added))
        at_once = max(1, _CHILDREN_A_CALL // choices)
        for first in range(0, len(labels), at_once):
            some = labels[first : first + at_once]
            children = np.empty(len(some) * choices, LABEL)
            size = extend(terms, some, leg, service, self._weights, self._cutoff, children)
            self._budget.work += _TRY_WORK * len(children)
            self._add(following, state, children[:size].copy())

    def _add(self, level: Level, state: State, labels: Records) -> None:
        self._budget.spend(_CALL_WORK + _LABEL_WORK * len(labels))
        self._waiting += len(labels)
        if len(labels):
            level.setdefault(state, []).append(labels)
        held = self._waiting * LABEL.itemsize + self._kept * _STEP.itemsize
        if held > _MEMORY_SHARE * self._budget.memory_bytes:
            raise OutOfRoomError

    def _undominated(self, state: State, parts: list[Records]) -> Records:
        """A state's new labels that are worth keeping, with their own numbers."""
        self._waiting -= sum(map(len, parts))
        # Where stops are not counted, a state comes up again, with plans that have more of them.
        earlier = self._earlier.pop(state, parts[0][:0])
        labels = np.concatenate([earlier, *parts], dtype=LABEL)
        parts.clear()
        if len(labels) > 1:
            keys = (
                (-labels["satisfaction"], labels["cost"]) if self._minds_both else (labels["hope"],)
            )
            labels = labels.take(np.lexsort((*keys, labels["unloaded"], labels["moved"])))
            self._budget.spend(_CALL_WORK + _LABEL_WORK * len(earlier))
            size, steps = drop_dominated(labels, self._minds_time, self._minds_both)
            if steps > MOST_COMPARISONS:
                raise OutOfRoomError
            labels = labels[:size]
            self._budget.spend(5 * steps)
        if self._may_recur:
            self._earlier[state], labels = labels.copy(), labels[labels["node"] != _EARLIER]
            self._earlier[state]["node"] = _EARLIER
            self._waiting += len(self._earlier[state]) - len(earlier)
        labels["parent"], labels["number"] = labels["number"], self._kept + np.arange(len(labels))
        self._firsts.append(self._kept)
        self._steps.append(labels[list(_STEP.names or ())].astype(_STEP))
        self._kept += len(labels)
        return labels

    def _offer_whole(self, state: State, labels: Records, incumbents: Incumbents) -> None:
        problem = self._problem
        if any(state.edges) or (
            problem.terms.visit_all and not all(state.stops[: problem.stations])
        ):
            return
        for node, service in self._services.items() if self._graph.is_full else ():
            if service.digit and 0 < state.stops[node] < self._visits[node]:
                amount = abs(service.movable)
                labels = labels[labels["moved"] // service.digit % (amount + 1) == amount]
        labels = labels.take(np.lexsort((-labels["satisfaction"], labels["cost"])))
        rises = np.diff(np.maximum.accumulate(labels["satisfaction"]), prepend=-1.0) > 0
        for cost, satisfaction, number in labels[rises][
            ["cost", "satisfaction", "number"]
        ].tolist():
            self._budget.spend(5_000 + len(incumbents.items))
            if incumbents.is_new(cost, satisfaction):
                incumbents.offer(cost, satisfaction, self._columns(number))

    def _columns(self, number: int) -> list[Column]:
        columns: list[Column] = []
        while number:
            part = bisect_right(self._firsts, number) - 1
            number, truck_class, node, bikes = self._steps[part][number - self._firsts[part]].item()
            if node == self._graph.depot:
                columns.append(Column(truck_class, (), ()))
            else:
                _, stops, amounts = columns.pop()
                columns.append(Column(truck_class, (node, *stops), (bikes, *amounts)))
        return columns


def _changed(values: tuple[int, ...], index: int, value: int) -> tuple[int, ...]:
    return (*values[:index], value, *values[index + 1 :])
