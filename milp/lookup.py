"""A program's variables by the ids of stations and trucks."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import pulp
from pulp import LpAffineExpression as Expression

from bss.errors import InputError, suggestion
from milp.expressions import Problem, Quantity
from milp.program import Program, total


class ById(dict[Any, Expression]):
    """A dictionary that asks `otherwise` about a key that it lacks."""

    def __init__(self, otherwise: Callable[[Any], Expression]) -> None:
        super().__init__()
        self._otherwise = otherwise

    def __missing__(self, key: Any) -> Expression:
        return self._otherwise(key)

    def __setitem__(self, key: Any, value: Expression) -> None:
        if key in self or not isinstance(value, Quantity):
            raise InputError(
                f"the entry for {key!r} cannot be replaced; to fix its value, add a constraint, "
                "as in model.add(model.served[id] == 1)"
            )
        super().__setitem__(key, value)


class Lookups:
    """`milp.model.Model` gives the meaning of each."""

    def __init__(self, program: Program, problem: Problem) -> None:
        self._program, self._problem, unknowns = program, problem, program.unknowns
        assert unknowns is not None
        self.served, self.amount, self.arrival = (ById(self._no_station) for _ in range(3))
        self.used, self.load = ById(self._no_truck), ById(self._no_truck)
        self.x = ById(self._no_leg)
        self._numbers: dict[Any, int] = {}
        ids: dict[int | None, str | None] = {None: None}
        for i, station in enumerate(program.stage.stations):
            ids[i] = name = station.id
            self._enter(("served", "amount", "arrival"), name, unknowns.at_station(i))
        alone = {k: trucks[0].id for k, trucks in enumerate(program.fleets) if len(trucks) == 1}
        for k, name in alone.items():
            self._enter(("used", "load"), name, unknowns.of_truck(k))
        binaries: dict[tuple[str | None, ...], list[pulp.LpVariable]] = defaultdict(list)
        for (k, tail, head), of_leg in program.legs.items():
            binaries[ids[tail], ids[head]] += of_leg
            if k in alone:
                binaries[alone[k], ids[tail], ids[head]] += of_leg
        for key, xs in binaries.items():
            self._enter(["x"], key, [total((x, 1) for x in xs)])

    def _enter(self, kinds: Iterable[str], key: Any, parts: Iterable[Expression]) -> None:
        for kind, part in zip(kinds, parts, strict=True):
            getattr(self, kind)[key] = self._quantity(kind, key, part)

    def _quantity(self, kind: str, key: Any, part: Expression) -> Quantity:
        """Ids may hold any character, so a bound's row is named by a number."""
        number = self._numbers.setdefault(key, len(self._numbers) + 1)
        return Quantity(part).bounded_in(self._problem, f"{kind}_{number}")

    def _no_station(self, key: Any) -> Expression:
        stage = self._program.stage
        hint = suggestion(str(key), stage.station_by_id)
        raise InputError(f"stage {stage.name!r} has no station {key!r}; {hint}")

    def _no_truck(self, key: Any) -> Expression:
        stage = self._program.stage
        if key in stage.truck_by_id:
            raise InputError(
                f"truck {key!r} shares its variables in the strong model with the trucks like it; "
                'to tell them apart, use build_model(stage, formulation="textbook")'
            )
        hint = suggestion(str(key), stage.truck_by_id)
        raise InputError(f"stage {stage.name!r} has no truck {key!r}; {hint}")

    def _no_leg(self, key: Any) -> Expression:
        """A leg that no route can drive has no variable, and is 0."""
        if not isinstance(key, tuple) or len(key) not in (2, 3):
            raise InputError(f"x takes [truck, origin, destination] or the last two, not {key!r}")
        if len(key) == 3 and key[0] not in self.used:
            return self._no_truck(key[0])
        for end in key[-2:]:
            if end is not None and end not in self.served:
                return self._no_station(end)
        return self._quantity("x", key, Expression())
