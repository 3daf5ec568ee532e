"""The solvers that ship with the tool."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from bss import Front, Limits, Stage
from validate.solving.options import Option, declared_options

# Imported by name when needed, so that a command pays only for the solvers that it runs.
BUILT_IN = {
    "exact": ("milp.exact.solver", "solve_exact"),
    "milp": ("milp.sweep", "solve_milp"),
    "hybrid": ("heuristics.hybrid", "solve_hybrid"),
    "pb-moead": ("heuristics.evolution", "solve_pb_moead"),
    "moead": ("heuristics.evolution", "solve_moead"),
    "nsga2": ("heuristics.evolution", "solve_nsga2"),
    "ortools": ("heuristics.routing", "solve_ortools"),
}
PROVERS = ("exact", "milp")


def function_of(name: str) -> Callable[..., Front]:
    module, function = BUILT_IN[name]
    return getattr(import_module(module), function)


def options_of(name: str) -> dict[str, Option]:
    return declared_options(function_of(name))


def call_built_in(name: str, options: Mapping[str, Any], stage: Stage, limits: Limits) -> Front:
    """Run the named solver. On hard stages `exact` starts from `hybrid`."""
    wiring = {"heuristic": function_of("hybrid")} if name == "exact" else {}
    return function_of(name)(stage, limits, **wiring, **options)
