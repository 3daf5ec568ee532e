"""One ε-constraint problem as an OR-Tools routing model: most satisfaction within a budget.

The library takes integers. Every use of time, distance and money is rounded down and every limit
up, so a plan that is exactly tight stays in. The archive's exact check keeps out what slips by.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ortools.constraint_solver import pywrapcp
from ortools.constraint_solver.routing_enums_pb2 import LocalSearchMetaheuristic

from bss.stage import DEPOT, RANGE_TOLERANCE_M, TIME_TOLERANCE_MIN, Stage, Truck
from heuristics.routing.nodes import Node, earnings, lateness

Routes = tuple[tuple[int, ...], ...]
"""Node numbers, by truck."""

_STEPS = 10**7  # in the largest limit of each dimension
_LARGEST_PRIZE = 10**11
_MISSED_STATION = 1_000 * _LARGEST_PRIZE
_COST_WEIGHT = 0.01  # a typical first leg against a typical prize: enough to break ties


class Model:
    """The library's nodes are `nodes`, then each truck's start, then the depot as their end."""

    def __init__(
        self,
        stage: Stage,
        trucks: Sequence[Truck],
        nodes: Sequence[Node],
        earliest: NDArray[np.float64],
        budget: float,
    ) -> None:
        self.stage, self.trucks, self.nodes = stage, trucks, nodes
        end = len(nodes) + len(trucks)
        self.starts = slice(len(nodes), end)
        starts = list(range(len(nodes), end))
        self.manager = pywrapcp.RoutingIndexManager(
            end + 1, len(trucks), starts, [end] * len(trucks)
        )
        self.routing = pywrapcp.RoutingModel(self.manager)
        self.indices = [self.manager.NodeToIndex(node) for node in range(len(nodes))]

        locations = [node.station.location for node in nodes] + [t.start for t in trucks] + [DEPOT]
        self.legs_m = stage.distances_m[np.ix_(locations, locations)]
        self.bikes = np.array([node.bikes for node in nodes] + [0] * (len(trucks) + 1))
        self.work_min = stage.parameters.handling_min_per_bike * np.abs(self.bikes)
        self.latest_min = stage.period_min + TIME_TOLERANCE_MIN

        time = self._limit_time()
        self._limit_range()
        self._follow_loads()
        costs = self._costs()
        if budget < math.inf:
            self._limit_cost(costs, budget)
        self._set_objective(costs, self._price_nodes(time, earliest))

    def _dimension(self, name: str, use: NDArray[np.float64], limit: float) -> Any:
        """A quantity that adds up along each route from zero, in steps of `limit / _STEPS`."""
        steps = np.floor(np.minimum(use, 2 * limit) / limit * _STEPS).astype(np.int64)
        transit = self.routing.RegisterTransitMatrix(steps.tolist())
        self.routing.AddDimension(transit, 0, _STEPS + 1, True, name)
        return self.routing.GetDimensionOrDie(name)

    def _limit_time(self) -> Any:
        """(3), (9), (10). A node's value is the arrival there."""
        rules = self.stage.rules
        minutes = self.work_min[:, None] + self.legs_m / self.stage.parameters.speed_m_per_min
        minutes[self.starts] += np.array([[truck.ready_min] for truck in self.trucks])
        if rules.home != "timed":
            minutes[:, -1] = self.work_min if rules.deadline == "finish" else 0
        minutes[self.starts, -1] = 0  # an idle truck is always feasible
        return self._dimension("time", minutes, self.latest_min)

    def _limit_range(self) -> None:
        """(15), unless no route that ends in time could break it."""
        ranges = [truck.range_m + RANGE_TOLERANCE_M for truck in self.trucks]
        longest = self.latest_min * self.stage.parameters.speed_m_per_min + self.legs_m[:, -1].max()
        if longest < min(ranges):
            return
        legs = self.legs_m.copy()
        legs[self.starts, -1] = 0
        distance = self._dimension("distance", legs, max(ranges))
        for truck, range_m in enumerate(ranges):
            limit = int(range_m / max(ranges) * _STEPS) + 1
            distance.CumulVar(self.routing.End(truck)).SetMax(limit)

    def _follow_loads(self) -> None:
        """(4)-(8). A partial amount is open only to a truck with just so many bikes or spaces."""
        capacities = [truck.capacity for truck in self.trucks]
        for name, sign in (("bikes", 1), ("spaces", -1)):
            partial = [
                (index, node)
                for index, node in zip(self.indices, self.nodes, strict=True)
                if sign * node.station.movable > sign * node.bikes >= 0
            ]
            if name == "spaces" and not partial:
                continue
            transit = self.routing.RegisterUnaryTransitVector((-sign * self.bikes).tolist())
            self.routing.AddDimensionWithVehicleCapacity(transit, 0, capacities, False, name)
            stock = self.routing.GetDimensionOrDie(name)
            for number, truck in enumerate(self.trucks):
                at_start = truck.load if name == "bikes" else truck.capacity - truck.load
                stock.CumulVar(self.routing.Start(number)).SetValue(at_start)
            for index, node in partial:
                stock.CumulVar(index).SetValue(abs(node.bikes))

    def _costs(self) -> NDArray[np.float64]:
        """(1), arc by arc."""
        parameters = self.stage.parameters
        costs = self.legs_m * (parameters.travel_cost_per_min / parameters.speed_m_per_min)
        if self.stage.rules.home == "none":
            costs[:, -1] = 0
        costs += parameters.work_cost_per_min * self.work_min[:, None]
        costs[self.starts, :-1] += parameters.fixed_cost
        return costs

    def _limit_cost(self, costs: NDArray[np.float64], budget: float) -> None:
        """The ε-constraint."""
        spent = self._dimension("cost", costs, max(budget, 1e-9))
        ends = [spent.CumulVar(self.routing.End(truck)) for truck in range(len(self.trucks))]
        solver = self.routing.solver()
        solver.Add(solver.Sum(ends) <= _STEPS + 1)
        if fixed_cost := self.stage.parameters.fixed_cost:
            # Implied, but the library's fast filters see this and not the sum.
            affordable = min(budget / fixed_cost + 1e-9, len(ends))
            self.routing.SetMaximumNumberOfActiveVehicles(max(int(affordable), 0))

    def _price_nodes(self, time: Any, earliest: NDArray[np.float64]) -> NDArray[np.float64]:
        """(2), (11), (12). Return each node's prize: what it earns at its earliest arrival."""
        stage = self.stage
        arrivals = [float(earliest[node.station.location]) for node in self.nodes]
        prizes = np.array(
            [earnings(stage, node, at) for node, at in zip(self.nodes, arrivals, strict=True)]
        )
        per_bike = _LARGEST_PRIZE / max(prizes.max(), 1)
        step_min = self.latest_min / _STEPS
        for index, node, arrival in zip(self.indices, self.nodes, arrivals, strict=True):
            late_from, bikes_per_min = lateness(stage, node, arrival)
            if bikes_per_min:
                per_step = round(min(per_bike * bikes_per_min * step_min, _LARGEST_PRIZE))
                time.SetCumulVarSoftUpperBound(index, int(late_from / step_min), per_step)
        return per_bike * prizes

    def _set_objective(self, costs: NDArray[np.float64], prizes: NDArray[np.float64]) -> None:
        """The library minimises: lateness, plus the prizes forgone, plus a little of the cost."""
        routing = self.routing
        alternatives: dict[str, list[int]] = {}
        for number, node in enumerate(self.nodes):
            alternatives.setdefault(node.station.id, []).append(number)
        forgone = np.zeros(len(costs))
        for numbers in alternatives.values():
            best = prizes[numbers].max()
            forgone[numbers] = best - prizes[numbers]
            penalty = int(best) + (_MISSED_STATION if self.stage.rules.visit == "all" else 0)
            routing.AddDisjunction([self.indices[number] for number in numbers], penalty)

        typical_cost = np.median(costs[self.starts, : len(self.nodes)]) or costs.max() or 1
        weight = _COST_WEIGHT * (prizes.mean() or _LARGEST_PRIZE) / typical_cost
        arcs = np.minimum(weight * costs, 10 * _LARGEST_PRIZE) + forgone[:, None]
        transit = routing.RegisterTransitMatrix(arcs.astype(np.int64).tolist())
        routing.SetArcCostEvaluatorOfAllVehicles(transit)
        for truck in range(len(self.trucks)):
            routing.SetVehicleUsedWhenEmpty(True, truck)  # an idle truck may pay its way home

    def search(self, start: Sequence[Sequence[int]], time_limit_s: float) -> list[Routes]:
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
