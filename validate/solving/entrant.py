"""Anything that gives a front for a stage, under one name and one way of failing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from bss import Front, InputError, Limits, SolverError, Stage
from bss.errors import suggestion
from bss.solver import Solver
from validate.solving import foreign
from validate.solving.builtin import (
    BUILT_IN,
    PROVERS,
    built_in_solver,
    options_of,
    parsed_options,
)

SolverChoice = str | Front | Callable[..., object]
"""A built-in name, `module:function`, `path.py:function`, a function, or a finished front."""


@dataclass(frozen=True)
class Entrant:
    """`proves` is true only of our exact methods: anyone else's `complete` is a mere claim."""

    name: str
    solver: Solver
    options: Mapping[str, Any] = field(default_factory=dict)
    proves: bool = False
    is_seeded: bool = True

    def solve(self, stage: Stage, limits: Limits) -> Front:
        """Raises `InputError` for bad usage, and `SolverError` for any other failure."""
        try:
            return self.solver(stage, limits)
        except (InputError, SolverError):
            raise
        except Exception as error:
            raise SolverError(foreign.describe(error)) from error


def entrant(choice: SolverChoice, options: Mapping[str, object] | None = None) -> Entrant:
    """The entrant for a choice. Only built-in solvers take options."""
    if isinstance(choice, str) and choice in BUILT_IN:
        settings = parsed_options(choice, options or {})
        proves = choice in PROVERS
        return Entrant(choice, built_in_solver(choice, settings), settings, proves, not proves)
    if options:
        raise InputError("only built-in solvers take options")
    if isinstance(choice, Front):
        return Entrant(choice.solver, lambda stage, limits: choice, is_seeded=False)
    if callable(choice):
        name = getattr(choice, "__name__", type(choice).__name__)
        return Entrant(name, partial(foreign.call_here, choice, name))
    source, _, function = str(choice).rpartition(":")
    if not source or not function:
        raise InputError(
            f"unknown solver {choice!r}; {suggestion(str(choice), BUILT_IN)} "
            "(your own is written module:function or path.py:function)"
        )
    if source.endswith(".py") and not Path(source).is_file():
        raise InputError(f"solver {choice}: there is no file {source}")
    return Entrant(f"{Path(source).name}:{function}", partial(foreign.call_apart, choice))


def entrants(
    choices: Sequence[SolverChoice], options: Mapping[str, object] | None = None
) -> list[Entrant]:
    """Entrants for several choices, with options keyed `solver.key`, or `key` for all with it."""
    built_in = [choice for choice in choices if isinstance(choice, str) and choice in BUILT_IN]
    shares: dict[str, dict[str, object]] = {name: {} for name in built_in}
    for key, value in sorted((options or {}).items(), key=lambda pair: "." in pair[0]):
        solver, _, setting = key.rpartition(".")
        takers = [n for n in shares if solver in ("", n) and setting in options_of(n)]
        if not takers:
            known = [
                f"{n}.{option}" if solver else option for n in shares for option in options_of(n)
            ]
            hint = suggestion(key, dict.fromkeys(known)) if known else "see `bss solvers`"
            raise InputError(f"no solver of this run has the option {key!r}; {hint}")
        for name in takers:
            shares[name][setting] = value
    return [entrant(c, shares.get(c) if isinstance(c, str) else None) for c in choices]


def with_distinct_names(group: Iterable[Entrant], taken: Iterable[str] = ()) -> list[Entrant]:
    """Number the entrants whose names would clash."""
    names, renamed = set(taken), []
    for member in group:
        name, number = member.name, 1
        while name in names:
            number += 1
            name = f"{member.name}-{number}"
        names.add(name)
        renamed.append(replace(member, name=name))
    return renamed


def solve(
    stage: Stage,
    solver: SolverChoice = "exact",
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    **options: object,
) -> Front:
    """Solve one stage with any solver. `options` are a built-in solver's settings."""
    return entrant(solver, options).solve(stage, Limits(seed, time_limit_s))
