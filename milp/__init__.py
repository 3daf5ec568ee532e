"""What proves: the paper's arc model, and the route-based exact solver with its bounds."""

from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from milp.exact.solver import solve_exact
from milp.sweep import solve_milp

if TYPE_CHECKING:
    from milp.model import Model, build_model

__all__ = ["Model", "build_model", "solve_exact", "solve_milp"]

if find_spec("highspy"):
    # PuLP imports highspy, and OR-Tools cannot load after some releases of it: each ships its own
    # libhighs under one name. The other way round, PuLP just does without highspy.
    with suppress(ImportError):  # if it is too late, whoever needs OR-Tools will say so
        import_module("ortools.linear_solver.pywraplp")


def __getattr__(name: str) -> Any:
    """The model needs PuLP, which is loaded only for those who ask for it."""
    if name in ("Model", "build_model"):
        return getattr(import_module("milp.model"), name)
    raise AttributeError(f"module 'milp' has no attribute {name!r}")
