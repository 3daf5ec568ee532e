"""A plain arc MIP for the least total, in SciPy's HiGHS: what one would write in an afternoon.

It has a flow of loads, and connectivity cuts at the root and for each answer that is in pieces. It
takes stages like the Citi Bike cases: like trucks with free loads, plain worths, and no limits.
"""

import math

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from bss import Front, Limits, Stage
from bss.solver import Clock
from milp.exact.arcs.graph import TOTAL, Graph
from milp.exact.arcs.walks import Walks
from milp.exact.budget import Budget
from milp.exact.incumbents import Incumbents
from milp.exact.problem import Problem


class _Program:
    """Its columns: trucks and bikes on each arc, then each station's bikes, and whether it has any.

    The depot is the last node.
    """

    def __init__(self, stage: Stage) -> None:
        self.count = count = len(stage.stations)
        places = [station.location for station in stage.stations] + [0]
        self.tails, self.heads = tails, heads = np.nonzero(~np.eye(count + 1, dtype=bool))
        movable = np.array([station.movable for station in stage.stations])
        amounts, arcs = np.abs(movable), len(tails)
        visits = np.minimum(amounts, stage.rules.max_stops)
        leave, enter = (
            sparse.csr_array(np.arange(count + 1)[:, None] == ends, dtype=float)
            for ends in (tails, heads)
        )
        one, net = sparse.eye_array(count), (enter - leave)[:-1]
        on_arcs = stage.trucks[0].capacity * sparse.eye_array(arcs), -sparse.eye_array(arcs)
        rows = [
            ([net, None, None, None], 0, 0),
            ([leave[[count]], None, None, None], 0, len(stage.trucks)),
            ([None, net, -sparse.diags_array(np.sign(movable), dtype=float), None], 0, 0),
            ([*on_arcs, None, None], 0, math.inf),
            ([leave[:-1], None, None, -one], 0, math.inf),
            ([leave[:-1], None, None, -sparse.diags_array(visits, dtype=float)], -math.inf, 0),
            ([leave[:-1], None, -one, None], -math.inf, 0),
            ([None, None, one, -sparse.diags_array(amounts, dtype=float)], -math.inf, 0),
        ]
        heights = [next(part for part in row if part is not None).shape[0] for row, *_ in rows]
        sides = (np.repeat([row[side] for row in rows], heights) for side in (1, 2))
        self.rows = [LinearConstraint(sparse.block_array([row[0] for row in rows]), *sides)]

        prices, sizes = stage.parameters, [arcs, arcs, count, count]
        self.costs = np.repeat([0.0, 0.0, -prices.profit_per_bike, 0.0], sizes)
        self.costs[:arcs] = stage.driving_min[np.ix_(places, places)][tails, heads]
        self.costs[:arcs] *= prices.travel_cost_per_min
        self.is_whole = np.repeat([1, 0, 0, 1], sizes)
        self.bounds = Bounds(0, np.repeat([math.inf, math.inf, math.inf, 1], sizes))

    def solve(self, seconds: float, whole: bool):
        return milp(
            self.costs,
            constraints=self.rows,
            integrality=self.is_whole * whole,
            bounds=self.bounds,
            options={"time_limit": seconds, "mip_rel_gap": 0},
        )

    def trucks(self, values: np.ndarray) -> np.ndarray:
        table = np.zeros((self.count + 1,) * 2)
        table[self.tails, self.heads] = values[: len(self.tails)].clip(min=0).round(7)
        return table

    def add_cuts(self, values: np.ndarray) -> bool:
        """Cut off each station that is served more than it is reached, and say whether any is."""
        # NetworkX can give a wrong cut unless the capacities are whole.
        millionths = (1e6 * self.trucks(values)).round().astype(int)
        network = nx.from_numpy_array(millionths, create_using=nx.DiGraph)
        before = len(self.rows)
        for station in range(self.count):
            flow, (_, beyond) = nx.minimum_cut(network, self.count, station, capacity="weight")
            if flow / 1e6 < values[station - self.count] - 1e-3:
                inside, row = np.isin(range(self.count + 1), list(beyond)), np.zeros(len(values))
                row[: len(self.tails)] = ~inside[self.tails] & inside[self.heads]
                row[station - self.count] = -1
                self.rows.append(LinearConstraint(sparse.csr_array([row]), 0, math.inf))
        return len(self.rows) > before


def plain_arc_mip(stage: Stage, limits: Limits) -> Front:
    """Its bound, and the best plan along its arcs. That is found by our own code, off the clock."""
    clock, program, edges = Clock(limits.time_limit_s), _Program(stage), {}
    result = program.solve(math.inf, whole=False)
    while not clock.expired and program.add_cuts(result.x):
        result = program.solve(math.inf, whole=False)
    bound = result.fun
    while not clock.expired:
        result = program.solve(clock.remaining_s, whole=True)
        bound = max(bound, result.mip_dual_bound or bound)
        if result.x is not None and not program.add_cuts(result.x):
            counts = program.trucks(result.x).round().astype(int)
            counts = np.triu(counts + counts.T)
            edges = {
                (one, other): counts.item(one, other) for one, other in np.argwhere(counts).tolist()
            }
            break
    seconds, problem = clock.elapsed_s, Problem(stage)
    incumbents = Incumbents(problem)
    if edges:
        budget = Budget(Clock(), math.inf, 8e9)
        Walks(Graph(problem), budget, edges, TOTAL, result.fun + 1e-5).offer(incumbents)
    plans, bound = incumbents.front(), stage.full_satisfaction + bound
    is_optimal = stage.total(*plans[0].point) <= bound + 1e-5
    return Front(
        stage.name, "arc-mip", False, plans, seconds, optimal=is_optimal, lower_bound=bound
    )
