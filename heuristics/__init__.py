"""What searches: PB-MOEA/D and its relatives, the OR-Tools baseline, and the hybrid solver."""

from heuristics.evolution import solve_moead, solve_nsga2, solve_pb_moead
from heuristics.hybrid import solve_hybrid
from heuristics.routing import solve_ortools

__all__ = ["solve_hybrid", "solve_moead", "solve_nsga2", "solve_ortools", "solve_pb_moead"]
