"""The solvers that ship with the tool, and their options."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, get_args, get_type_hints

from bss.errors import InputError, require_choice
from bss.front import Front
from bss.solver import Solver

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

_KINDS: dict[type, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
}
_SWITCHES = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


@dataclass(frozen=True)
class Option:
    """A solver's keyword-only setting."""

    name: str
    kind: type
    default: object

    @property
    def takes(self) -> str:
        return _KINDS[self.kind]

    def parse(self, value: object) -> object:
        """Text from the command line as this option's type; other values pass as they are."""
        if not isinstance(value, str):
            return value
        try:
            return _SWITCHES[value.lower()] if self.kind is bool else self.kind(value)
        except (KeyError, ValueError):
            raise InputError(f"option {self.name} takes {self.takes}, not {value!r}") from None


def function_of(name: str) -> Callable[..., Front]:
    module, function = BUILT_IN[name]
    return getattr(import_module(module), function)


def options_of(name: str) -> dict[str, Option]:
    """The solver's keyword-only arguments of plain type."""
    function = function_of(name)
    hints = get_type_hints(function)
    options = {}
    for key, parameter in inspect.signature(function).parameters.items():
        kinds = [kind for kind in _KINDS if kind in (hints[key], *get_args(hints[key]))]
        if parameter.kind is parameter.KEYWORD_ONLY and kinds:
            options[key] = Option(key, kinds[0], parameter.default)
    return options


def parsed_options(name: str, given: Mapping[str, object]) -> dict[str, Any]:
    known = options_of(name)
    for key in given:
        require_choice(f"option of {name}:", key, known)
    return {key: known[key].parse(value) for key, value in given.items()}


def built_in_solver(name: str, options: Mapping[str, Any]) -> Solver:
    """The named solver with its options set. On hard stages `exact` starts from `hybrid`."""
    wiring = {"heuristic": function_of("hybrid")} if name == "exact" else {}
    return partial(function_of(name), **wiring, **options)
