"""What every formulation is: two objectives, named rows, and a way from arcs back to routes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import networkx as nx
import pulp

from bss.front import Plan
from bss.solver import Clock
from bss.stage import Stage, Truck
from milp.network import chooses_amounts

UNLIMITED = Clock()

Rows = Iterator[tuple[str, pulp.LpConstraint]]
"""An equation's rows, each with a label that tells it from the others."""


class Leg(NamedTuple):
    """What an arc's binary stands for. No `tail` is a route's start, no `head` its end."""

    fleet: int
    tail: int | None
    head: int | None


@dataclass(frozen=True)
class Amount:
    """The bikes, other than 0, that are delivered (+) or picked up (-) at a station."""

    station: int
    bikes: int


PlanPart = Leg | Amount
PlanParts = frozenset[PlanPart]
"""What makes a plan: its legs, and its amounts unless the legs decide them."""


class Unknowns(Protocol):
    """What every formulation can say of a solution, as expressions."""

    def at_station(self, i: int) -> Sequence[pulp.LpAffineExpression]:
        """Whether it is served, its amount and the arrival. All are 0 if it is not served."""

    def at_call(self, k: int, i: int) -> Sequence[pulp.LpAffineExpression]:
        """The amount, the arrival and the load on arrival, if fleet k serves station i."""

    def of_truck(self, k: int) -> Sequence[pulp.LpAffineExpression]:
        """For a fleet of one truck: whether it is used, and if so its starting load."""

    def earning(self, i: int) -> pulp.LpAffineExpression:
        """The whole worth of a station's bikes that earn anything."""


@dataclass
class Program:
    """A stage as a mixed-integer program. A row's name begins with its equation: `eq03_...`.

    A choice is made if one of its binaries is 1.
    `branch_first` lists the decisions that the search should settle before any other, in order.
    `sizes` has, by name, the most that a variable without bounds of its own can be, + or -.
    """

    stage: Stage
    fleets: Sequence[Sequence[Truck]]
    choices: Mapping[PlanPart, Sequence[pulp.LpVariable]]
    cost: pulp.LpAffineExpression
    satisfaction: pulp.LpAffineExpression
    branch_first: Sequence[Sequence[pulp.LpVariable]] = ()
    rows: dict[str, pulp.LpConstraint] = field(default_factory=dict)
    sizes: Mapping[str, float] = field(default_factory=dict)
    unknowns: Unknowns | None = None

    @property
    def legs(self) -> dict[Leg, Sequence[pulp.LpVariable]]:
        return {leg: binaries for leg, binaries in self.choices.items() if isinstance(leg, Leg)}

    def variables(self, clock: Clock = UNLIMITED) -> list[pulp.LpVariable]:
        """Those that occur in a row."""
        return list({v.name: v for row in clock.in_time(self.rows.values()) for v in row}.values())

    def too_wide(self, symptom: str) -> str:
        """The reason to give when the size of the numbers defeats a proof."""
        parts = (self.cost, self.satisfaction, *self.rows.values())
        sizes = [abs(weight) for part in parts for weight in part.values() if weight] or [1]
        return (
            f"the model's coefficients span {min(sizes):.3g} to {max(sizes):.3g}, more than CBC "
            f"can be trusted with ({symptom}); use less extreme prices, times and distances, or "
            "the exact solver"
        )

    def add(self, equations: Iterable[Callable[[Any], Rows]], model: object, clock: Clock) -> None:
        """Add each equation's rows under its function's name. May raise `TimeoutError`."""
        for equation in equations:
            for label, row in clock.in_time(equation(model)):
                self.rows[f"{equation.__name__}_{label}"] = row

    def problem(
        self,
        objective: pulp.LpAffineExpression,
        extra_rows: Mapping[str, pulp.LpConstraint],
        clock: Clock = UNLIMITED,
    ) -> pulp.LpProblem:
        """Minimise `objective` under the program's rows and some more."""
        problem = pulp.LpProblem("rebalancing", pulp.LpMinimize)
        problem.setObjective(pulp.LpAffineExpression(objective))
        for name, row in clock.in_time({**self.rows, **extra_rows}.items()):
            problem.addConstraint(row, name)
        return problem

    def chosen(self, values: Mapping[str, float]) -> PlanParts:
        """The choices of a solution."""
        return frozenset(
            choice
            for choice, binaries in self.choices.items()
            if sum(values.get(binary.name, 0) for binary in binaries) > 0.5
        )

    def routes(self, chosen: PlanParts) -> dict[str, list[tuple[str, int | None]]] | None:
        """Each truck's stops, as `bss.evaluate` takes them. None if some legs form no route."""
        amounts = {choice.station: choice.bikes for choice in chosen if isinstance(choice, Amount)}
        otherwise = 0 if chooses_amounts(self.stage) else None
        routes = {}
        for fleet, trucks in enumerate(self.fleets):
            paths, _ = paths_and_loops(chosen, fleet)
            for truck, path in zip(trucks, paths, strict=False):
                routes[truck.id] = [
                    (self.stage.stations[i].id, amounts.get(i, otherwise)) for i in path
                ]
        legs = sum(isinstance(choice, Leg) for choice in chosen)
        return routes if legs == sum(len(stops) + 1 for stops in routes.values()) else None

    def parts(self, plan: Plan) -> PlanParts:
        """The choices that make a plan."""
        index = {station.id: i for i, station in enumerate(self.stage.stations)}
        fleet = {truck.id: k for k, trucks in enumerate(self.fleets) for truck in trucks}
        chosen: list[PlanPart] = []
        for route in plan.routes:
            bikes = {index[str(stop.station)]: stop.bikes for stop in route.stops}
            chosen += [Leg(fleet[route.truck], *ends) for ends in pairwise([None, *bikes, None])]
            if chooses_amounts(self.stage):
                chosen += [Amount(i, count) for i, count in bikes.items() if count]
        return frozenset(chosen)

    def differences(self, chosen: PlanParts, among: Iterable[PlanPart]) -> pulp.LpAffineExpression:
        """In how many of some choices a solution differs from `chosen`."""
        signs: dict[pulp.LpVariable, float] = defaultdict(float)
        made = 0
        for choice in among:
            made += choice in chosen
            for binary in self.choices[choice]:
                signs[binary] += -1 if choice in chosen else 1
        return total(signs.items()) + made


def paths_and_loops(chosen: PlanParts, fleet: int) -> tuple[list[list[int]], list[list[int]]]:
    """A fleet's stations: in order from each start, and in rounds that close on themselves."""
    legs = [leg for leg in chosen if isinstance(leg, Leg) and leg.fleet == fleet]
    firsts = sorted(leg.head for leg in legs if leg.tail is None and leg.head is not None)
    graph = nx.DiGraph(sorted(leg[1:] for leg in legs if None not in leg))
    graph.add_nodes_from(firsts)
    paths = [list(nx.dfs_preorder_nodes(graph, first)) for first in firsts]
    return paths, list(nx.simple_cycles(graph))


def total(terms: Iterable[tuple[pulp.LpVariable, float]]) -> pulp.LpAffineExpression:
    """The sum of variables times coefficients, each variable once. Much faster than `lpSum`."""
    return pulp.LpAffineExpression([term for term in terms if term[1]])


def equation_of(row_name: str) -> int | None:
    """The number of the paper's equation that a row belongs to, if any.

    >>> equation_of("eq04_amount_s3"), equation_of("continuity_k1_s1_in")
    (4, None)
    """
    return int(row_name[2:4]) if row_name.startswith("eq") else None


def place(station: int | None, otherwise: str = "") -> str:
    """A station's part of a name. Ids may hold any character, so names count from s1."""
    return otherwise if station is None else f"s{station + 1}"
