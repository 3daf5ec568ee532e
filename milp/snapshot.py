"""What a PuLP problem holds at one moment, to tell later what was edited."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import pulp

Part: TypeAlias = pulp.LpAffineExpression | pulp.LpConstraint
"""An objective or a row."""


@dataclass(frozen=True)
class Snapshot:
    """Each part's terms and each variable's bounds and kind, by name."""

    parts: Mapping[str, object]
    domains: Mapping[str, object]

    @classmethod
    def of(cls, parts: Mapping[str, Part]) -> "Snapshot":
        variables = variables_in(parts.values())
        return cls(
            {name: _content(part) for name, part in parts.items()},
            {variable.name: _domain(variable) for variable in variables},
        )

    def changed_parts(self, parts: Mapping[str, Part]) -> dict[str, Part]:
        """Those that are new, or not as they were."""
        return {
            name: part for name, part in parts.items() if self.parts.get(name) != _content(part)
        }

    def changed_variables(self, parts: Mapping[str, Part]) -> list[pulp.LpVariable]:
        """Those that are new, or have other bounds or another kind."""
        return [v for v in variables_in(parts.values()) if self.domains.get(v.name) != _domain(v)]


def variables_in(parts: Iterable[Part]) -> list[pulp.LpVariable]:
    """Each variable once, even if two have the same name."""
    return list({id(v): v for part in parts for v, _ in part.items()}.values())


def _content(part: Part) -> object:
    return part.constant, getattr(part, "sense", None), [(id(v), w) for v, w in part.items()]


def _domain(variable: pulp.LpVariable) -> object:
    return variable.lowBound, variable.upBound, variable.cat
