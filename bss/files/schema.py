"""Checking a parsed file against its schema, with one plain message for the first fault."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from bss.errors import InputError, suggestion
from bss.stage import Deadline, Home, Parameters, Visit

Model = TypeVar("Model", bound=BaseModel)


def _id_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _whole_float_as_int(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Id = Annotated[str, BeforeValidator(_id_as_text)]
Count = Annotated[int, BeforeValidator(_whole_float_as_int)]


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


class RulesSchema(Schema):
    visit: Visit = "optional"
    deadline: Deadline = "finish"
    home: Home | None = None


def require_format(document: object, expected: str) -> None:
    """Raise `InputError` unless the document's `format` key is `expected`."""
    if not isinstance(document, Mapping) or "format" not in document:
        raise InputError(f"no 'format' key; expected a file with format {expected!r}")
    found = document["format"]
    if found != expected:
        same_kind = str(found).partition("/")[0] == expected.partition("/")[0]
        hint = "; a newer bss-rebalance may read it" if same_kind else ""
        raise InputError(f"format is {found!r}, but expected {expected!r}{hint}")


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
