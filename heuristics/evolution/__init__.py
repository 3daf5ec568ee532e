"""The paper's PB-MOEA/D and its two rivals, on one encoding, decoder and pair of operators."""

from heuristics.evolution.solvers import solve_moead, solve_nsga2, solve_pb_moead

__all__ = ["solve_moead", "solve_nsga2", "solve_pb_moead"]
