"""One ε-constraint problem as an OR-Tools routing model: most satisfaction within a budget.

The library takes integers. Every use of time, distance and money is rounded down and every limit
up, so a plan that is exactly tight stays in. The archive's exact check keeps out what slips by.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ortools.constraint_solver import pywrapcp, routing_enums_pb2

from bss.stage import DEPOT, RANGE_TOLERANCE_M, TIME_TOLERANCE_MIN, Stage, Truck
from heuristics.routing.nodes import EXP, Node, earnings

Routes = tuple[tuple[int, ...], ...]
"""Node numbers, by truck."""

_STEPS = 10**7  # in the largest limit of each dimension
_LARGEST_PRIZE = 10**11


class Model:
    """The library's nodes are `nodes`, then each truck's start, then the depot as everyone's end."""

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
        self._set_objective(costs, time, earliest)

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

    def _set_objective(
        self, costs: NDArray[np.float64], time: Any, earliest: NDArray[np.float64]
    ) -> None:
        """The library minimises: the prizes forgone, plus lateness, plus a little of the cost."""
        stage, routing = self.stage, self.routing
        arrivals = [float(earliest[node.station.location]) for node in self.nodes]
        prizes = np.array(
            [earnings(stage, *pair) for pair in zip(self.nodes, arrivals, strict=True)]
        )
        unit = _LARGEST_PRIZE / max(prizes.max(), 1)

        alternatives: dict[str, list[int]] = {}
        for number, node in enumerate(self.nodes):
            alternatives.setdefault(node.station.id, []).append(number)
        shortfall = np.zeros(len(costs))
        for numbers in alternatives.values():
            best = prizes[numbers].max()
            shortfall[numbers] = unit * (best - prizes[numbers])
            penalty = unit * best + (1000 * _LARGEST_PRIZE if stage.rules.visit == "all" else 0)
            routing.AddDisjunction([self.indices[number] for number in numbers], int(penalty))

        for index, node, arrival in zip(self.indices, self.nodes, arrivals, strict=True):
            late_from, bikes_per_min = _lateness(stage, node, arrival)
            step_min = self.latest_min / _STEPS
            if bikes_per_min:
                time.SetCumulVarSoftUpperBound(
                    index,
                    int(late_from / step_min),
                    round(min(unit * bikes_per_min * step_min, _LARGEST_PRIZE)),
                )

        between = costs[: len(self.nodes), : len(self.nodes)].mean()
        costs[self.starts, :-1] -= stage.parameters.fixed_cost
        weight = EXP["w"] * unit * max(prizes.mean(), 1) / (between or 1)
        arcs = np.minimum(weight * costs, 100 * _LARGEST_PRIZE) + shortfall[:, None]
        routing.SetArcCostEvaluatorOfAllVehicles(
            routing.RegisterTransitMatrix(arcs.astype(np.int64).tolist())
        )
        for truck in range(len(self.trucks)):
            routing.SetVehicleUsedWhenEmpty(True, truck)

    def search(self, start: Routes, time_limit_s: float) -> list[Routes]:
        """Every solution that guided local search passes on its way from `start`, best last."""
        routing, solver = self.routing, self.routing.solver()
        parameters = pywrapcp.DefaultRoutingSearchParameters()
        parameters.local_search_metaheuristic = getattr(
            routing_enums_pb2.LocalSearchMetaheuristic, EXP["meta"]
        )
        parameters.guided_local_search_lambda_coefficient = EXP["lam"]
        for op in EXP.get("on", "").split():
            setattr(parameters.local_search_operators, "use_" + op, 3)
        for op in EXP.get("off", "").split():
            setattr(parameters.local_search_operators, "use_" + op, 2)
        if time_limit_s < math.inf:
            parameters.time_limit.FromMilliseconds(math.ceil(1000 * min(time_limit_s, 1e6)))
        successors = [routing.NextVar(index) for index in range(routing.Size())]
        solutions = solver.AllSolutionCollector()
        solutions.Add(successors)
        routing.AddSearchMonitor(solutions)
        routing.AddSearchMonitor(solver.FailuresLimit(EXP["fails"]))
        routing.CloseModelWithParameters(parameters)
        routes = [[self.indices[number] for number in route] for route in start]
        first = routing.ReadAssignmentFromRoutes(routes, True)
        if first is None:
            EXP["bad"] = EXP.get("bad", 0) + 1
            return []
        routing.SolveFromAssignmentWithParameters(first, parameters)

        number_at = {index: number for number, index in enumerate(self.indices)}

        def route(solution: int, index: int) -> tuple[int, ...]:
            numbers = []
            while (index := solutions.Value(solution, successors[index])) in number_at:
                numbers.append(number_at[index])
            return tuple(numbers)

        starts = [routing.Start(truck) for truck in range(len(self.trucks))]
        return [
            tuple(route(solution, index) for index in starts)
            for solution in range(solutions.SolutionCount())
        ]


def _lateness(stage: Stage, node: Node, earliest_min: float) -> tuple[float, float]:
    """(30), (31) as the library can price them: from when a stop loses, and how much a minute.

    The true loss is an S-shaped curve. This is the line through its start and its middle.
    """
    parameters, expected = stage.parameters, node.station.expected_min
    work = parameters.handling_min_per_bike * abs(node.bikes)
    late_from = max(earliest_min, expected - work / 2)
    until = min(expected + parameters.tardiness_min - work / 2, stage.period_min)
    if late_from >= stage.period_min:
        return late_from, 0.0
    until = max(until, late_from + parameters.tardiness_min / 2)
    loss = earnings(stage, node, earliest_min) - earnings(stage, node, until)
    return late_from, loss / (until - late_from)
