"""The two ways a run can go wrong, and the checks that raise the first."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real

LARGEST_NUMBER = 1e12
LARGEST_COUNT = 1_000_000
REFUSAL = "cannot take stage"
"""In the message of a solver that declines a stage. Only the text of a failure is kept."""


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place and the cause.

    Examples
    --------
    >>> import bss
    >>> try:
    ...     bss.Parameters(speed_m_per_min=0)
    ... except bss.InputError as error:
    ...     print(error)
    speed_m_per_min must be above 0, not 0
    """


class SolverError(RuntimeError):
    """A solver failed, or gave an answer that cannot be trusted.

    Examples
    --------
    >>> import bss, validate
    >>> try:
    ...     validate.solve(bss.example_stage(), lambda stage: 1 / 0)
    ... except bss.SolverError as error:
    ...     print(str(error).partition(":")[0])
    raised ZeroDivisionError
    """


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the nearest known word, or else the choices.

    >>> suggestion("perod_min", ["period_min", "name"])
    "did you mean 'period_min'?"
    """
    choices = list(known)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    if close:
        return f"did you mean {close[0]!r}?"
    more = ", ..." if len(choices) > 12 else ""
    return f"expected one of: {', '.join(choices[:12])}{more}"


def require_number(
    name: str,
    value: object,
    *,
    least: float = 0.0,
    most: float = LARGEST_NUMBER,
    positive: bool = False,
) -> None:
    """Raise `InputError` unless `value` is a finite number in the given range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if positive and float(value) <= 0:
        raise InputError(f"{name} must be above 0, not {value}")
    if float(value) < least:
        raise InputError(f"{name} must be at least {least:g}, not {value}")
    if float(value) > most:
        raise InputError(f"{name} must be at most {most:g}, not {value}")


def checked_limit(name: str, value: float | None, *, positive: bool = False) -> float:
    """A limit that may be absent, which is then infinite. Raises as `require_number` does."""
    if value is None or value == math.inf:
        return math.inf
    require_number(name, value, positive=positive)
    return value


def require_count(name: str, value: object, *, least: int = 0, most: int = LARGEST_COUNT) -> None:
    """Raise `InputError` unless `value` is a whole number in the given range."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        side, limit = ("least", least) if int(value) < least else ("most", most)
        raise InputError(f"{name} must be at {side} {limit}, not {value}")


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Raise `InputError` unless `value` is one of `choices`."""
    known = list(choices)
    if value not in known:
        raise InputError(f"unknown {name} {value!r}; {suggestion(str(value), known)}")


def require_unique(kind: str, ids: Iterable[str]) -> None:
    """Raise `InputError` if an id occurs twice."""
    seen: set[str] = set()
    for identifier in ids:
        if identifier in seen:
            raise InputError(f"{kind} id {identifier!r} occurs twice")
        seen.add(identifier)
