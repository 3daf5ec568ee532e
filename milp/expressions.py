"""PuLP's expressions and problem, made to honour an edit or refuse it; and what was edited.

Plain PuLP takes a bound on an expression for a new attribute, lets `+=` change an expression for
all who hold it, and counts every constraint as true, so that `1 <= x <= 2` is just `x <= 2`.
"""

import math
import sys
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn, Self, TypeAlias

import pulp

from bss.errors import InputError

NOT_A_TRUTH = (
    "a constraint or expression is neither true nor false, so it cannot go in a chain such as "
    "1 <= x <= 2, nor with if, not, and, or, in, min or max. Add each side by itself; to read a "
    "solution, use .value()"
)
_SENSES = {"lowBound": pulp.LpConstraintGE, "upBound": pulp.LpConstraintLE}

Part: TypeAlias = pulp.LpAffineExpression | pulp.LpConstraint
"""An objective or a row."""


class Problem(pulp.LpProblem):
    """A problem whose rows can be replaced, and whose variables are guarded."""

    def add_variable(self, *arguments: Any, **keywords: Any) -> pulp.LpVariable:
        variable = super().add_variable(*arguments, **keywords)
        guard([variable])
        return variable

    def addConstraint(self, constraint: pulp.LpConstraint, name: str | None = None) -> None:  # noqa: N802
        variables = list(constraint) if isinstance(constraint, pulp.LpConstraint) else []
        if [v for v in variables if vars(v).pop("was_in_a_chain", False)]:
            raise InputError(NOT_A_TRUTH)
        super().addConstraint(constraint, name)
        guard(variables)
        constraint.expr = constraint.expr.copy()  # or a later += on the user's sum would change it

    def __iadd__(self, other: object) -> Self:
        if isinstance(other[0] if isinstance(other, tuple) else other, bool):
            raise InputError(f"this is no constraint, but a plain {other!r:.60}")
        return super().__iadd__(other)

    def refill(self, rows: Iterable[pulp.LpConstraint]) -> None:
        """PuLP cannot take a row out, and a new problem would leave behind whoever holds this."""
        new = pulp.LpProblem(self.name, self.sense)
        new.objective, new.sos1, new.sos2 = self.objective, self.sos1, self.sos2
        for row in rows:
            new.addConstraint(row)
        self.__dict__.update(vars(new))

    def replace_row(self, name: str, row: pulp.LpConstraint | None) -> None:
        """Put `row`, or nothing, in the place of any row of that name."""
        if (old := self.get_constraint_by_name(name)) is not None:
            self.refill(each for each in self.constraints() if each is not old)
        if row is not None:
            self.addConstraint(row, name)


class Quantity(pulp.LpAffineExpression):
    """An expression that behaves as a variable does. Arithmetic on it gives another."""

    _place: tuple[Problem, str] | None = None

    def bounded_in(self, problem: Problem, label: str) -> Self:
        """From now on its bounds are rows of `problem`, such as `upBound_LABEL`."""
        self._place = problem, label
        return self

    def bounds(self, low: float | None, up: float | None) -> None:
        self.lowBound, self.upBound = low, up

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _SENSES and self._place is not None:
            problem, label = self._place
            is_lifted = value is None or value == -_SENSES[name] * math.inf
            row = None if is_lifted else pulp.LpConstraint(self - value, _SENSES[name])
            problem.replace_row(f"{name}_{label}", row)
        elif name in ("name", "constant") or name.startswith("_"):
            super().__setattr__(name, value)
        else:
            raise InputError(
                f"this is an expression, so nothing would read its {name}; "
                "add a constraint instead, as in model.add(expression <= 1)"
            )

    def __getattr__(self, name: str) -> Any:
        if name == "varValue":
            return self.value()
        if name not in _SENSES or self._place is None:
            raise AttributeError(f"an expression has no attribute {name!r}")
        problem, label = self._place
        row = problem.get_constraint_by_name(f"{name}_{label}")
        return None if row is None else self.constant - row.constant

    def __bool__(self) -> bool:
        if sys._getframe(1).f_globals.get("__package__") == "pulp":  # it asks if there are terms
            return bool(super().__bool__())
        raise InputError(NOT_A_TRUTH)

    def addInPlace(self, other: object, sign: int = 1) -> Self:  # noqa: N802
        if isinstance(other, str):  # PuLP would take it for a list of itself, without end
            raise InputError(f"expected a number or an expression, not the text {other!r:.40}")
        return super().addInPlace(other, sign)

    def copy(self) -> "Quantity":
        return Quantity(self)

    def emptyCopy(self) -> "Quantity":  # noqa: N802
        return Quantity()

    def __iadd__(self, other: object) -> "Quantity":
        return self + other

    def __isub__(self, other: object) -> "Quantity":
        return self - other

    def __le__(self, other: object) -> pulp.LpConstraint:
        return pulp.LpConstraint(self - other, pulp.LpConstraintLE)

    def __ge__(self, other: object) -> pulp.LpConstraint:
        return pulp.LpConstraint(self - other, pulp.LpConstraintGE)

    def __eq__(self, other: object) -> pulp.LpConstraint:
        return pulp.LpConstraint(self - other, pulp.LpConstraintEQ)

    def __ne__(self, other: object) -> NoReturn:
        raise InputError("a linear program has no !=; use ==, <= or >=")

    __hash__ = None  # type: ignore[assignment]


def guard(variables: Iterable[pulp.LpVariable]) -> None:
    """From now on a constraint on any of these refuses to pass for true or false."""
    for variable in variables:
        variable.is_guarded = True


def _truth(row: pulp.LpConstraint) -> bool:
    if isinstance(row.expr, Quantity) or any(hasattr(v, "is_guarded") for v in row):
        raise InputError(NOT_A_TRUTH)
    if row.sense != pulp.LpConstraintEQ:
        for variable in row:  # it is nothing to us, unless the chain's other half joins a model
            variable.was_in_a_chain = True
    return _pulps_truth(row)


# No subclass can do this, as `pulp.lpSum` makes plain expressions. Other problems are not affected.
_pulps_truth, pulp.LpConstraint.__bool__ = pulp.LpConstraint.__bool__, _truth


class Snapshot:
    """Each part's terms and each variable's bounds and kind, to tell later what was edited."""

    def __init__(self, parts: Mapping[str, Part]) -> None:
        self._parts = {name: (_side(part), dict(_terms(part))) for name, part in parts.items()}
        self._domains = {variable: _domain(variable) for variable in variables_in(parts.values())}

    def matches(self, parts: Mapping[str, Part]) -> bool:
        """Whether nothing was edited. It copies nothing, and stops at the first difference."""
        return (
            len(parts) == len(self._parts)
            and all(self._holds(name, part) for name, part in parts.items())
            and all(_domain(variable) == domain for variable, domain in self._domains.items())
        )

    def changed_parts(self, parts: Mapping[str, Part]) -> dict[str, Part]:
        """Those that are new, or not as they were."""
        return {name: part for name, part in parts.items() if not self._holds(name, part)}

    def changed_variables(self, parts: Mapping[str, Part]) -> list[pulp.LpVariable]:
        """Those that are new, or have other bounds or another kind."""
        return [v for v in variables_in(parts.values()) if self._domains.get(v) != _domain(v)]

    def _holds(self, name: str, part: Part) -> bool:
        side, terms = self._parts.get(name, (None, {}))
        # An expression is a dictionary, whose own `==` would make a constraint.
        return side == _side(part) and dict.__eq__(terms, _terms(part))


def variables_in(parts: Iterable[Part]) -> list[pulp.LpVariable]:
    """Each variable once, even if two have the same name."""
    return list({id(v): v for part in parts for v, _ in part.items()}.values())


def _terms(part: Part) -> pulp.LpAffineExpression:
    return part.expr if isinstance(part, pulp.LpConstraint) else part


def _side(part: Part) -> object:
    return part.constant, getattr(part, "sense", None)


def _domain(variable: pulp.LpVariable) -> object:
    return variable.name, variable.lowBound, variable.upBound, variable.cat
