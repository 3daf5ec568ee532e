"""The baseline: OR-Tools' routing library under a sweep of cost budgets."""

from heuristics.routing.solver import solve_ortools

__all__ = ["solve_ortools"]
