"""One ε-constraint problem as an OR-Tools routing model: most satisfaction within a budget.

The library takes integers. Every use of time, distance and money is rounded down and every limit
up, so a plan that is exactly tight stays in. The archive's exact check keeps out what slips by.
"""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from ortools.constraint_solver import pywrapcp
from ortools.constraint_solver.routing_enums_pb2 import LocalSearchMetaheuristic

from bss.arrays import Floats
from bss.stops import FIXED, route_cost, spare_min, stop_cost, stop_times
from heuristics.routing.nodes import Node, lateness, node_earnings
from heuristics.routing.roads import Roads

NodeRoutes = tuple[tuple[int, ...], ...]
"""Node numbers, by truck."""

_STEPS = 10**7  # in the largest limit of each dimension
_LARGEST_PRIZE = 10**11
_MISSED_STATION = 1_000 * _LARGEST_PRIZE
_COST_WEIGHT = 0.01  # a typical first leg against a typical prize: enough to break ties


class OrToolsModel:
    """The library's nodes are `nodes`, then each truck's start, then the depot as their end.

    A `prize_share` below 1 shrinks the prizes, so that cost does more than break ties.
    """

    def __init__(
        self,
        roads: Roads,
        trucks: Sequence[int],
        nodes: Sequence[Node],
        budget: float,
        prize_share: float = 1.0,
    ) -> None:
        arrays = self.arrays = roads.arrays
        self.terms, self.trucks, self.nodes = arrays.terms, arrays.trucks[list(trucks)], nodes
        end = len(nodes) + len(trucks)
        self.prize_share = prize_share
        self.starts = slice(len(nodes), end)
        starts = list(range(len(nodes), end))
        self.manager = pywrapcp.RoutingIndexManager(
            end + 1, len(trucks), starts, [end] * len(trucks)
        )
        self.routing = pywrapcp.RoutingModel(self.manager)
        self.indices = [self.manager.NodeToIndex(node) for node in range(len(nodes))]

        places = [node.station for node in nodes] + [*map(roads.start_of, trucks), -1]
        legs = np.ix_(places, places)
        self.bikes = np.array([node.bikes for node in nodes] + [0] * (len(trucks) + 1))
        self.counts = np.abs(self.bikes)

        minutes = arrays.minutes[legs]
        time, step_min = self._limit_time(minutes)
        self._limit_range(arrays.metres[legs])
        self._follow_loads()
        if budget < math.inf:
            self._limit_cost(self._costs(minutes), budget)
        prizes = self._price_nodes(time, step_min, roads.earliest[list(trucks)].min(axis=0))
        self._set_objective(self._costs(roads.capped_minutes[legs]), prizes)

    def _in_steps(self, use: Floats, limit: float) -> int:
        """Register what each arc uses, in steps of `limit / _STEPS`."""
        steps = np.floor(np.minimum(use, 2 * limit) / limit * _STEPS).astype(np.int64)
        return self.routing.RegisterTransitMatrix(steps.tolist())

    def _dimension(self, name: str, transits: list[int], most_steps: int = _STEPS + 1) -> Any:
        """A quantity that adds up along each truck's route from zero."""
        self.routing.AddDimensionWithVehicleTransits(transits, 0, most_steps, True, name)
        return self.routing.GetDimensionOrDie(name)

    def _limit_time(self, minutes: Floats) -> tuple[Any, float]:
        """(3), (9), (10): a dimension whose value at a node is the arrival, and its step."""
        terms, period_min = self.terms, self.terms.latest_arrival_min
        standing = np.array([stop_times(terms, 0.0, 0.0, n)[1] for n in self.counts.tolist()])
        standing[self.starts] = self.trucks["ready_min"]
        use = standing[:, None] + minutes
        use[:, -1] = 0  # an idle truck is always feasible
        if period_min < math.inf:
            scale_min, most_steps = period_min, _STEPS + 1
            for node in range(len(self.nodes)):  # what must be left of the period at a last stop
                use[node, -1] = period_min - spare_min(terms, 0, standing[node], minutes[node, -1])
        else:  # only lateness needs the clock
            due = self.arrays.stations["expected_min"]
            scale_min = due.max(where=due < math.inf, initial=0) + terms.tardiness_min
            most_steps = 2 * _STEPS * len(use)
        transits = [self._in_steps(use, scale_min)] * len(self.trucks)
        return self._dimension("time", transits, most_steps), scale_min / _STEPS

    def _limit_range(self, metres: Floats) -> None:
        """(15). Each range has its own steps."""
        ranges = self.trucks["range_m"].tolist()
        if min(ranges) == math.inf:
            return
        metres[self.starts, -1] = 0
        transits = {range_m: self._in_steps(metres, range_m) for range_m in set(ranges)}
        self._dimension("distance", [transits[range_m] for range_m in ranges])

    def _follow_loads(self) -> None:
        """(4)-(8). Under (4), a partial amount is open only to a truck that it empties or fills."""
        routing, movable = self.routing, self.arrays.stations["movable"]
        capacities = self.trucks["capacity"].tolist()
        at_start = []
        for name, sign in (("bikes", 1), ("spaces", -1)):
            partial = [
                (index, node)
                for index, node in zip(self.indices, self.nodes, strict=True)
                if self.terms.amounts == FIXED
                and sign * movable[node.station] > sign * node.bikes >= 0
            ]
            if name == "spaces" and not partial:
                return
            transit = routing.RegisterUnaryTransitVector((-sign * self.bikes).tolist())
            routing.AddDimensionWithVehicleCapacity(transit, 0, capacities, False, name)
            stock = routing.GetDimensionOrDie(name)
            at_start.append([stock.CumulVar(routing.Start(n)) for n in range(len(capacities))])
            for variable, truck in zip(at_start[-1], self.trucks, strict=True):
                loads = np.array([truck["least_load"], truck["most_load"]])
                variable.SetRange(
                    *sorted((loads if sign > 0 else truck["capacity"] - loads).tolist())
                )
            for index, node in partial:
                stock.CumulVar(index).SetValue(abs(node.bikes))
        for bikes, spaces, capacity in zip(*at_start, capacities, strict=True):
            if not bikes.Bound():
                routing.solver().Add(bikes + spaces == capacity)

    def _costs(self, minutes: Floats) -> Floats:
        """(1), arc by arc."""
        terms, counts = self.terms, cast(int, self.counts[:, None])  # the formulas take arrays too
        costs = np.array(stop_cost(terms, cast(float, minutes), counts))
        costs[self.starts, :-1] += terms.fixed_cost
        home = route_cost(terms._replace(fixed_cost=0.0), 0.0, cast(float, minutes[:, -1:]), counts)
        costs[:, -1:] = home
        return costs

    def _limit_cost(self, costs: Floats, budget: float) -> None:
        """The ε-constraint."""
        transits = [self._in_steps(costs, max(budget, 1e-9))] * len(self.trucks)
        spent = self._dimension("cost", transits)
        ends = [spent.CumulVar(self.routing.End(truck)) for truck in range(len(self.trucks))]
        solver = self.routing.solver()
        solver.Add(solver.Sum(ends) <= _STEPS + 1)
        if fixed_cost := self.terms.fixed_cost:
            # Implied, but the library's fast filters see this and not the sum.
            affordable = min(budget / fixed_cost + 1e-9, len(ends))
            self.routing.SetMaximumNumberOfActiveVehicles(max(int(affordable), 0))

    def _price_nodes(self, time: Any, step_min: float, earliest: Floats) -> Floats:
        """(2), (11), (12). Return each node's prize: what it earns at its earliest arrival."""
        arrays = self.arrays
        arrivals = [earliest.item(node.station) for node in self.nodes]
        prizes = np.array(
            [node_earnings(arrays, node, at) for node, at in zip(self.nodes, arrivals, strict=True)]
        )
        scale = self.prize_share * _LARGEST_PRIZE / (prizes.max() or 1)
        for index, node, arrival in zip(self.indices, self.nodes, arrivals, strict=True):
            late_from, loss_per_min = lateness(arrays, node, arrival)
            if loss_per_min:
                per_step = round(min(scale * loss_per_min * step_min, _LARGEST_PRIZE))
                time.SetCumulVarSoftUpperBound(index, int(late_from / step_min), per_step)
        return scale * prizes

    def _set_objective(self, costs: Floats, prizes: Floats) -> None:
        """The library minimises: lateness, plus the prizes forgone, plus a little of the cost."""
        routing = self.routing
        alternatives: dict[int, list[int]] = {}
        for number, node in enumerate(self.nodes):
            alternatives.setdefault(node.station, []).append(number)
        forgone = np.zeros(len(costs))
        for numbers in alternatives.values():
            best = prizes[numbers].max()
            forgone[numbers] = best - prizes[numbers]
            penalty = int(best) + (_MISSED_STATION if self.terms.visit_all else 0)
            routing.AddDisjunction([self.indices[number] for number in numbers], penalty)

        typical_cost = np.median(costs[self.starts, : len(self.nodes)]) or costs.max() or 1
        weight = _COST_WEIGHT * (prizes.mean() / self.prize_share or _LARGEST_PRIZE) / typical_cost
        arcs = np.minimum(weight * costs, 10 * _LARGEST_PRIZE) + forgone[:, None]
        transit = routing.RegisterTransitMatrix(arcs.astype(np.int64).tolist())
        routing.SetArcCostEvaluatorOfAllVehicles(transit)
        for truck in range(len(self.trucks)):
            routing.SetVehicleUsedWhenEmpty(True, truck)  # an idle truck may pay its way home

    def search(self, start: Sequence[Sequence[int]], time_limit_s: float) -> list[NodeRoutes]:
        """Every solution that the library's local search passes on its way down from `start`.

        If `start` breaks a limit, it starts from idle trucks. A descent ends by itself, so
        without a time limit it repeats exactly.
        """
        routing = self.routing
        parameters = pywrapcp.DefaultRoutingSearchParameters()
        parameters.local_search_metaheuristic = LocalSearchMetaheuristic.GREEDY_DESCENT
        if time_limit_s < math.inf:
            parameters.time_limit.FromMilliseconds(1 + int(1000 * min(time_limit_s, 1e6)))
        successors = [routing.NextVar(index) for index in range(routing.Size())]
        solutions = routing.solver().AllSolutionCollector()
        solutions.Add(successors)
        routing.AddSearchMonitor(solutions)
        routing.CloseModelWithParameters(parameters)
        for routes in (start, [[] for _ in start]):
            indices = [[self.indices[number] for number in route] for route in routes]
            if (first := routing.ReadAssignmentFromRoutes(indices, True)) is not None:
                routing.SolveFromAssignmentWithParameters(first, parameters)
                break

        number_at = {index: number for number, index in enumerate(self.indices)}

        def route_from(index: int, solution: int) -> tuple[int, ...]:
            numbers = []
            while (index := solutions.Value(solution, successors[index])) in number_at:
                numbers.append(number_at[index])
            return tuple(numbers)

        starts = [routing.Start(truck) for truck in range(len(self.trucks))]
        return [
            tuple(route_from(index, solution) for index in starts)
            for solution in range(solutions.SolutionCount())
        ]
