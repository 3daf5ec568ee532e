"""The order of work."""

import numpy as np

from milp.exact import routes as tables
from milp.exact.archive import Archive
from milp.exact.budget import SECOND, Budget
from milp.exact.ceilings import Ceilings, fan
from milp.exact.kernels.labels import Prices
from milp.exact.labelling import list_routes
from milp.exact.packing import Packing
from milp.exact.problem import Problem


class Proof:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.budget = problem, budget
        self.archive, self.ceilings = Archive(problem), Ceilings(problem)

    @property
    def complete(self) -> bool:
        return not self.ceilings.open_zones(*self.archive.corners()).any()

    def run(self) -> None:
        problem, ceilings = self.problem, self.ceilings
        routes = None
        with self.budget.portion(2 * SECOND):
            routes = list_routes(problem, self.budget, 1_000_000)
        if routes is None:
            return
        for weights in fan(problem, 7):
            prices = Prices(*weights, np.zeros(problem.stations))
            ceilings.add(ceilings.certify(prices, tables.valued(problem, routes, prices)[1]))
        for trucks in range(1, problem.most_trucks + 1):
            while True:
                costs, satisfactions = self.archive.corners()
                zones = np.flatnonzero(ceilings.open_zones(costs, satisfactions)[trucks])
                if not len(zones):
                    break
                gaps = ceilings.ceilings[:, trucks, None] - ceilings.heights(costs, satisfactions)
                line = gaps[:, zones[0]].argmin()
                zones = zones[gaps[:, zones].argmin(axis=0) == line]
                certificate = ceilings.certificates[line]
                depth = gaps[line, zones].max() + 2 * certificate.rounding
                level = Packing(problem, certificate, trucks, routes, depth).search(
                    self.archive,
                    self.budget,
                    certificate.ceiling[trucks] - depth,
                    costs[zones[-1]],
                    satisfactions[zones[0]],
                )
                ceilings.lower(line, trucks, level)
