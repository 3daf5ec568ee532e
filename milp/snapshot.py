"""What a PuLP problem holds at one moment, to tell later what was edited."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import pulp

Part: TypeAlias = pulp.LpAffineExpression | pulp.LpConstraint
"""An objective or a row."""


class Snapshot:
    """Each part's terms by its name, and each variable's bounds and kind."""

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
