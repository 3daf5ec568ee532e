"""Anything that gives a front for a stage, under one name and one way of failing."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from bss import Front, InputError, Limits, SolverError, Stage
from bss.errors import suggestion
from bss.solver import Solver
from validate.solving import user_function
from validate.solving.builtin import BUILT_IN, PROVERS, call_built_in, options_of
from validate.solving.command import Command
from validate.solving.options import Option, declared_options, parsed_options

SolverChoice = str | Front | Callable[..., object]
"""A function, a `Command`, a finished front, or text.

The text is a built-in name, `module:function` or `path.py:function`, perhaps after `LABEL=`.
"""
Spec = str | Command


@dataclass(frozen=True)
class ConfiguredSolver:
    """A solver with its options set. With a `spec`, another process can make the same one."""

    name: str
    function: Solver
    options: Mapping[str, Any] = field(default_factory=dict)
    spec: Spec | None = None
    is_seeded: bool = True
    is_labelled: bool = False

    @property
    def proves(self) -> bool:
        """True only of our exact methods: anyone else's `complete` is a mere claim."""
        return self.spec in PROVERS

    def solve(self, stage: Stage, limits: Limits) -> Front:
        """Raises `InputError` for bad usage, and `SolverError` for any other failure."""
        with as_solver_failure():
            return self.function(stage, limits)


@contextmanager
def as_solver_failure() -> Iterator[None]:
    try:
        yield
    except (InputError, SolverError):
        raise
    except Exception as error:
        raise SolverError(user_function.describe(error)) from error


def configured_solver(
    choice: SolverChoice, options: Mapping[str, object] | None = None
) -> ConfiguredSolver:
    """The solver for a choice, with options that are all its own."""
    bare = with_settings(choice, {})
    if not options:
        return bare
    return with_settings(choice, parsed_options(bare.name, _declared(choice), options))


def configured_solvers(
    choices: Sequence[SolverChoice], options: Mapping[str, object] | None = None
) -> list[ConfiguredSolver]:
    """Solvers for several choices, with options keyed `solver.key`, or `key` for all with it."""
    group = [with_settings(choice, {}) for choice in choices]
    _require_distinct_labels(group)
    if not options:
        return group
    declared, failure = [], None
    for choice in choices:
        try:
            declared.append(_declared(choice))
        except SolverError as error:  # its runs will fail alike, and the others still count
            declared.append({})
            failure = error
    shares: list[dict[str, object]] = [{} for _ in group]
    names = {member.name for member in group}
    # From the general to the particular, which wins.
    for key in sorted(options, key=lambda key: ("." in key, key.rpartition(".")[0] in names)):
        solver, _, setting = key.rpartition(".")
        takers = [
            index
            for index, member in enumerate(group)
            if solver in ("", member.name if solver in names else member.spec)
            and setting in declared[index]
        ]
        if failure and not takers:
            raise failure
        if not takers:
            known = [
                f"{member.name}.{option}" if solver else option
                for member, own in zip(group, declared, strict=True)
                for option in own
            ]
            hint = suggestion(key, dict.fromkeys(known)) if known else "see `bss solvers`"
            raise InputError(f"no solver of this run has the option {key!r}; {hint}")
        for index in takers:
            shares[index][setting] = declared[index][setting].parse(options[key])
    return list(map(with_settings, choices, shares))


def with_settings(choice: SolverChoice, settings: Mapping[str, Any]) -> ConfiguredSolver:
    """The solver for a choice, with options that are already checked and converted."""
    if isinstance(choice, Front):
        return ConfiguredSolver(choice.solver, lambda stage, limits: choice, is_seeded=False)
    if isinstance(choice, Command):
        return ConfiguredSolver(choice.name, choice, spec=choice, is_labelled=True)
    if callable(choice):
        name = getattr(choice, "__name__", type(choice).__name__)
        return ConfiguredSolver(
            name, partial(user_function.call_here, choice, name, settings), settings
        )
    label, spec = _label_and_spec(str(choice))
    if spec in BUILT_IN:
        name, solver = spec, partial(call_built_in, spec, settings)
    else:
        name, solver = _own_name(spec), partial(user_function.call_apart, spec, settings)
    return ConfiguredSolver(label or name, solver, settings, spec, spec not in PROVERS, bool(label))


def _label_and_spec(text: str) -> tuple[str, str]:
    """Text that names a solver as it stands, as `runs/rate=2/mine.py:solve` may, has no label."""
    label, equals, spec = text.partition("=")
    source = text.rpartition(":")[0]
    file = source if source.endswith(".py") else f"{source.replace('.', '/')}.py"
    if not equals or os.path.isfile(file):  # noqa: PTH113 - never raises
        return "", text
    if not label.strip():
        raise InputError(f"solver {text}: there is no label before the =")
    return label.strip(), spec.strip()


def _own_name(spec: str) -> str:
    source, _, function = spec.rpartition(":")
    if not source or not function:
        is_file = Path(spec).is_file() and not spec.endswith(".py")
        raise InputError(
            f"unknown solver {spec!r}; a program enters `bss gap` as --command NAME='{spec} ...'"
            if is_file
            else f"unknown solver {spec!r}; {suggestion(spec, BUILT_IN)} "
            "(your own is written module:function or path.py:function)"
        )
    if source.endswith(".py") and not Path(source).is_file():
        raise InputError(f"solver {spec}: there is no file {source}")
    return f"{Path(source).name}:{function}"


def _declared(choice: SolverChoice) -> dict[str, Option]:
    if isinstance(choice, Front | Command):
        return {}
    if callable(choice):
        return declared_options(choice)
    _, spec = _label_and_spec(choice)
    return options_of(spec) if spec in BUILT_IN else user_function.options_apart(spec)


def _require_distinct_labels(group: Sequence[ConfiguredSolver]) -> None:
    """Options, baselines and `--follow` go by a name that the user chose, so it must not shift."""
    for member in group:
        if member.is_labelled and any(
            other.name == member.name and other.spec != member.spec for other in group
        ):
            raise InputError(f"two solvers are named {member.name!r}; give each its own name")


def with_distinct_names(
    group: Iterable[ConfiguredSolver], taken: Iterable[str] = ()
) -> list[ConfiguredSolver]:
    """Number the solvers whose names would clash."""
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
    """Solve one stage with any solver. The plans are not checked here.

    Parameters
    ----------
    stage
        The problem.
    solver
        A built-in solver's name, a function, ``"module:function"`` or ``"path.py:function"``.
    seed
        For the solver's random choices.
    time_limit_s
        The seconds that it may take. By default there is no limit, but a function that is named by
        text counts as hung after 120 s.
    **options
        The solver's own settings, which ``bss solvers`` lists.

    Returns
    -------
    Front
        The solver's plans.

    Raises
    ------
    InputError
        If the solver or an option is unknown.
    SolverError
        If the solver fails.

    Examples
    --------
    >>> import bss
    >>> front = solve(bss.example_stage())
    >>> front.complete, front.points[-1]
    (True, (22.0, 9.625))
    """
    return configured_solver(solver, options).solve(stage, Limits(seed, time_limit_s))
