"""Running OR-Tools' linear programming solver within a budget. No proof trusts its answers."""

import math
from typing import Any

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp

from milp.exact.budget import Budget


def new_program(settings: str = "") -> pywraplp.Solver:
    """An empty program, in which each solve starts from the last."""
    solver = pywraplp.Solver.CreateSolver("GLOP")
    solver.SetSolverSpecificParametersAsString(
        f"use_preprocessing: false use_scaling: false {settings}"
    )
    return solver


def solved(solver: pywraplp.Solver, budget: Budget, work: float, pivot_work: float) -> Any:
    """The optimum with its values and duals, or None if the solver fails or runs out of time."""
    if math.isfinite(budget.remaining_s):
        solver.SetTimeLimit(max(1, int(1000 * min(budget.remaining_s, 1e6))))
    is_optimal = solver.Solve() == pywraplp.Solver.OPTIMAL
    budget.spend(work + pivot_work * max(solver.iterations(), 0))
    if not is_optimal:
        return None
    answer = linear_solver_pb2.MPSolutionResponse()
    solver.FillSolutionResponseProto(answer)
    return answer if np.isfinite(answer.dual_value).all() else None
