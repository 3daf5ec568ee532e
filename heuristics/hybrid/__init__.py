"""Ruin and recreate spread over the front, with the routes seen recombined by set packing."""

from heuristics.hybrid.solver import solve_hybrid

__all__ = ["solve_hybrid"]
