"""What every formulation is: two objectives, named rows, and a way from arcs back to routes."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import networkx as nx
import pulp

from bss.solver import Clock
from bss.stage import Stage, Truck

Rows = Iterator[tuple[str, pulp.LpConstraint]]
"""An equation's rows, each with a label that tells it from the others."""


class Leg(NamedTuple):
    """What an arc's binary stands for. No `tail` is a route's start, no `head` its end."""

    fleet: int
    tail: int | None
    head: int | None


@dataclass
class Program:
    """A stage as a mixed-integer program. A row's name begins with its equation: `eq03_...`.

    `branch_first` lists the decisions that the search should settle before any other, in order.
    """

    stage: Stage
    fleets: Sequence[Sequence[Truck]]
    legs: Mapping[Leg, Sequence[pulp.LpVariable]]
    cost: pulp.LpAffineExpression
    satisfaction: pulp.LpAffineExpression
    branch_first: Sequence[Sequence[pulp.LpVariable]] = ()
    rows: dict[str, pulp.LpConstraint] = field(default_factory=dict)

    def add(self, equations: Iterable[Callable[[Any], Rows]], model: object, clock: Clock) -> None:
        """Add each equation's rows under its function's name. May raise `TimeoutError`."""
        for equation in equations:
            for label, row in equation(model):
                if clock.expired:
                    raise TimeoutError
                self.rows[f"{equation.__name__}_{label}"] = row

    def problem(
        self, objective: pulp.LpAffineExpression, extra_rows: Mapping[str, pulp.LpConstraint]
    ) -> pulp.LpProblem:
        """Minimise `objective` under the program's rows and some more."""
        problem = pulp.LpProblem("rebalancing", pulp.LpMinimize)
        problem.setObjective(pulp.LpAffineExpression(objective))
        for name, row in {**self.rows, **extra_rows}.items():
            problem.addConstraint(row, name)
        return problem

    def driven(self, values: Mapping[str, float]) -> set[Leg]:
        """The legs of a solution."""
        return {
            leg
            for leg, binaries in self.legs.items()
            if sum(values.get(binary.name, 0) for binary in binaries) > 0.5
        }

    def routes(self, driven: Collection[Leg]) -> dict[str, list[str]]:
        """Station ids by truck id. Loops that no truck's start leads to are left out."""
        routes = {}
        for fleet, trucks in enumerate(self.fleets):
            legs = [leg for leg in driven if leg.fleet == fleet and leg.head is not None]
            firsts = sorted(leg.head for leg in legs if leg.tail is None and leg.head is not None)
            graph = nx.DiGraph([(leg.tail, leg.head) for leg in legs if leg.tail is not None])
            graph.add_nodes_from(firsts)
            for truck, first in zip(trucks, firsts, strict=False):
                stops = nx.dfs_preorder_nodes(graph, first)
                routes[truck.id] = [self.stage.stations[stop].id for stop in stops]
        return routes

    def excluding(self, driven: Collection[Leg]) -> pulp.LpConstraint:
        """A row that every set of legs meets but this one."""
        differences = total(
            (binary, -1 if leg in driven else 1)
            for leg, binaries in self.legs.items()
            for binary in binaries
        )
        return differences >= 1 - len(driven)


def total(terms: Iterable[tuple[pulp.LpVariable, float]]) -> pulp.LpAffineExpression:
    """The sum of variables times coefficients, each variable once. Much faster than `lpSum`."""
    return pulp.LpAffineExpression([term for term in terms if term[1]])


def place(station: int | None, otherwise: str = "") -> str:
    """A station's part of a name. Ids may hold any character, so names count from s1."""
    return otherwise if station is None else f"s{station + 1}"
