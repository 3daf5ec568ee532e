"""A solver's options: the keywords that its function declares, and their values from text."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from types import UnionType
from typing import Any, Union, get_args, get_origin

from bss.errors import InputError, require_choice

KINDS: dict[str, tuple[type, str]] = {
    "bool": (bool, "true or false"),
    "int": (int, "a whole number"),
    "float": (float, "a number"),
    "str": (str, "text"),
}
_SWITCHES = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


@dataclass(frozen=True)
class Option:
    """A solver's setting. It may be of any of the `kinds`, and text becomes the first that fits."""

    name: str
    kinds: tuple[str, ...]
    default: object = None

    @property
    def takes(self) -> str:
        return " or ".join(KINDS[kind][1] for kind in self.kinds)

    def parse(self, value: object) -> object:
        """Text from the command line as this option's type; other values pass as they are."""
        if not isinstance(value, str):
            return value
        for kind in self.kinds:
            with suppress(KeyError, ValueError):
                return _SWITCHES[value.lower()] if kind == "bool" else KINDS[kind][0](value)
        raise InputError(f"option {self.name} takes {self.takes}, not {value!r}")


def takes_limits(function: Callable[..., object]) -> bool:
    """A second argument with a default is the solver's own setting, unless it is named so."""
    arguments = list(inspect.signature(function).parameters.values())[1:2]
    return any(
        argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD)
        and (argument.default is argument.empty or argument.name == "limits")
        for argument in arguments
    )


def declared_options(function: Callable[..., object]) -> dict[str, Option]:
    """The keywords of plain type that follow the stage and the limits.

    >>> def solve(stage, rounds=10, *, cooling: float | None = None): ...
    >>> [(option.name, option.takes) for option in declared_options(solve).values()]
    [('rounds', 'a whole number'), ('cooling', 'a number')]
    """
    arguments = list(inspect.signature(function).parameters.values())
    return {
        argument.name: Option(argument.name, kinds, argument.default)
        for argument in arguments[1 + takes_limits(function) :]
        if argument.kind in (argument.KEYWORD_ONLY, argument.POSITIONAL_OR_KEYWORD)
        and (kinds := _kinds(argument))
    }


def _kinds(argument: inspect.Parameter) -> tuple[str, ...]:
    """By the annotation, or else by the default. With neither, any plain value will do."""
    hint, default = argument.annotation, argument.default
    if isinstance(hint, str):  # postponed, and its other names may exist only for type checkers
        words = hint.removeprefix("typing.").removeprefix("Optional[").rstrip("]").split("|")
        named = [word.strip() for word in words]
    else:
        members = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        named = [getattr(member, "__name__", "") for member in members]
    for names in (named, [type(default).__name__]):
        if kinds := tuple(kind for kind in KINDS if kind in names):
            return kinds
    is_open = hint is argument.empty and (default is None or default is argument.empty)
    return tuple(KINDS) if is_open else ()


def parsed_options(
    solver: str, known: Mapping[str, Option], given: Mapping[str, object]
) -> dict[str, Any]:
    """The values that `solver` gets for the options `given`."""
    for key in given:
        if not known:
            raise InputError(f"{solver} takes no options, so not {key!r}")
        require_choice(f"option of {solver}:", key, known)
    return {key: known[key].parse(value) for key, value in given.items()}
