"""What proves: the paper's arc model, and the route-based exact solver with its bounds."""

from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec

from milp.exact.solver import solve_exact
from milp.sweep import solve_milp

__all__ = ["solve_exact", "solve_milp"]

if find_spec("highspy"):
    # PuLP imports highspy, and OR-Tools cannot load after some releases of it: each ships its own
    # libhighs under one name. The other way round, PuLP just does without highspy.
    with suppress(ImportError):  # if it is too late, whoever needs OR-Tools will say so
        import_module("ortools.linear_solver.pywraplp")
