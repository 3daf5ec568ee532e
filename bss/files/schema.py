"""Checking a parsed file against its schema, with one plain message for the first fault."""

import copy
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from bss.errors import InputError, suggestion
from bss.files.disk import InputWarning
from bss.stage import AmountRule, Deadline, Home, Parameters, VisitRule

Model = TypeVar("Model", bound=BaseModel)


def _id_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _whole_float_as_int(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _none_as_null(value: object) -> object:
    return None if value in ("none", math.inf) else value


def as_list(value: object) -> object:
    return list(value) if isinstance(value, list | tuple) else [value]


Listed = BeforeValidator(as_list)
"""For a list that may be given as its only entry."""

Id = Annotated[str, BeforeValidator(_id_as_text)]
Count = Annotated[int, BeforeValidator(_whole_float_as_int)]
LoadField = Annotated[Any, BeforeValidator(_whole_float_as_int)]
"""A count or "free"; the truck checks it."""
Limit = Annotated[float | None, BeforeValidator(_none_as_null)]
"""Null or, as TOML has no null, "none" is no limit."""


class Schema(BaseModel):
    """A table in which an unknown key is taken for a misspelling."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            for key in table:
                if key not in cls.model_fields:
                    hint = suggestion(str(key), cls.model_fields)
                    raise ValueError(f"unknown key {key!r}; {hint}")
        return table


class ParametersSchema(Schema):
    speed_m_per_min: float = Parameters.speed_m_per_min
    handling_min_per_bike: float = Parameters.handling_min_per_bike
    tardiness_min: float = Parameters.tardiness_min
    fixed_cost: float = Parameters.fixed_cost
    work_cost_per_min: float = Parameters.work_cost_per_min
    travel_cost_per_min: float = Parameters.travel_cost_per_min
    profit_per_bike: float = Parameters.profit_per_bike
    stop_min: float = Parameters.stop_min


class RulesSchema(Schema):
    visit: VisitRule = "optional"
    deadline: Deadline = "finish"
    home: Home | None = None
    amounts: AmountRule | None = None
    max_stops: Annotated[LoadField, BeforeValidator(_none_as_null)] = 1  # `Rules` checks it
    reload: bool = False


def require_format(document: object, expected: str, *later: str) -> None:
    """Raise `InputError` unless the document's `format` key is `expected`, or a `later` version."""
    if not isinstance(document, Mapping) or "format" not in document:
        raise InputError(f"no 'format' key; expected a file with format {expected!r}")
    found = document["format"]
    if found not in (expected, *later):
        same_kind = str(found).partition("/")[0] == expected.partition("/")[0]
        hint = "; a newer bss-rebalance may read it" if same_kind else ""
        known = " or ".join(map(repr, (expected, *later)))
        raise InputError(f"format is {found!r}, but expected {known}{hint}")


def overridden(table: Mapping[str, Any], overrides: Mapping[str, object]) -> dict[str, Any]:
    """A copy with some keys replaced. Dots lead into inner tables, as in `rules.home`."""
    table = dict(table)
    for dotted, value in overrides.items():
        key, dot, rest = dotted.partition(".")
        if dot and not isinstance(table.setdefault(key, {}), dict):
            raise InputError(f"{key} is not a table of keys")
        table[key] = overridden(table[key], {rest: value}) if dot else copy.deepcopy(value)
    return table


def warn_of_unused_speed(overrides: Mapping[str, object] | None, times_key: str) -> None:
    """For a file that has its own driving times, under `times_key`."""
    if "speed_m_per_min" in overridden({}, overrides or {}).get("parameters", ()):
        warnings.warn(
            "setting parameters.speed_m_per_min changes nothing: the driving times come from "
            f"{times_key}, which overrides the speed",
            InputWarning,
            stacklevel=3,
        )


def described(path: object, overrides: Mapping[str, object] | None) -> str:
    """A file and the keys set on it, for the start of an error message."""
    changes = ", ".join(f"{key} = {value!r}" for key, value in (overrides or {}).items())
    return f"{path} with {changes}" if changes else str(path)


def parse(schema: type[Model], document: object) -> Model:
    """The document as a `schema`, or an `InputError` that names the place and the cause."""
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] == "missing":
        cause = "this key is missing"
    else:
        wanted = fault["msg"].removeprefix("Input ").replace("a valid ", "a ")
        if fault["type"] == "model_type":
            wanted = "should be a table of keys"
        cause = f"{wanted.replace('a integer', 'a whole number')}, not {fault['input']!r:.60}"
    raise InputError(f"{_place(fault['loc'])}: {cause}" if fault["loc"] else cause)


def _place(steps: Sequence[int | str]) -> str:
    return "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
