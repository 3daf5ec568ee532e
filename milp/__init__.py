"""What proves: the paper's arc model, and the route-based exact solver with its bounds."""

from milp.exact.solver import solve_exact
from milp.sweep import solve_milp

__all__ = ["solve_exact", "solve_milp"]
