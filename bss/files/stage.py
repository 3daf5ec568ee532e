"""Stage files: `bss-stage/1` for the paper's model, and `/2` or `/3` for keys beyond it."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bss.errors import InputError
from bss.files.disk import FilePath, located, read_json, write_json
from bss.files.schema import (
    Count,
    Id,
    Limit,
    Listed,
    LoadField,
    ParametersSchema,
    RulesSchema,
    Schema,
    described,
    overridden,
    parse,
    require_format,
    warn_of_unused_speed,
)
from bss.geometry import great_circle_matrix
from bss.scenario import MOST_TRUCKS
from bss.stage import (
    DEFAULT_RANGE_M,
    DEPOT,
    PLAIN_WORTH,
    Objective,
    Parameters,
    Rules,
    Stage,
    Station,
    Truck,
)

STAGE_FORMAT = "bss-stage/1"
STAGE_FORMATS = (STAGE_FORMAT, "bss-stage/2", "bss-stage/3")
MOST_STATIONS = 20_000
_LISTS = {"fleet": "trucks", "trucks": "trucks", "stations": "stations"}
"""Overriding a key of one of these sets it on every entry of that list."""


class _StationSchema(Schema):
    id: Id
    location: Count
    demand: Count
    bikes: Count
    docks: Count
    expected_min: Limit
    priority: float = 1.0
    name: str = ""
    worth: Annotated[list[float], Listed] = Field(default=list(PLAIN_WORTH))


class _TruckSchema(Schema):
    id: Id
    capacity: Count
    load: LoadField
    start: Count = DEPOT
    ready_min: float = 0.0
    range_m: Limit = DEFAULT_RANGE_M


class _StageSchema(Schema):
    format: str
    name: str | None = None
    objective: Objective = "front"
    period_min: Limit = 15.0
    parameters: ParametersSchema = ParametersSchema()
    rules: RulesSchema = RulesSchema()
    stations: list[_StationSchema]
    trucks: list[_TruckSchema]
    distances_m: list[list[float]] | None = None
    travel_min: list[list[float]] | None = None
    coordinates: list[Annotated[list[float], Field(min_length=2, max_length=2)]] | None = None


def read_stage(path: FilePath, overrides: Mapping[str, object] | None = None) -> Stage:
    """Read a stage file.

    Parameters
    ----------
    path
        A JSON file in the format ``bss-stage/1``, ``/2`` or ``/3``.
    overrides
        Values that replace the file's, and are checked like them, as in
        ``{"rules.amounts": "free"}``. ``fleet.KEY`` sets a key of every truck, and
        ``stations.KEY`` of every station.

    Returns
    -------
    Stage
        If the file has no ``distances_m``, its distances are great-circle.

    Raises
    ------
    InputError
        If the file cannot be read, or is not a valid stage.

    Examples
    --------
    >>> read_stage("examples/four-stations.json", {"fleet.capacity": 20}).trucks[0].capacity
    20
    """
    if Path(path).suffix.lower() == ".toml":
        raise InputError(
            f"{path}: expected a stage, not a scenario; "
            "`bss gap SCENARIO --out DIR` writes its stages as stage-N.json"
        )
    document = read_json(path)
    with located(described(path, overrides)):
        require_format(document, *STAGE_FORMATS)
        _require_within_limits(document)
        parsed: Any = parse(_StageSchema, _with_overrides(document, overrides or {}))
        if parsed.travel_min is not None:
            warn_of_unused_speed(overrides, "travel_min")
        return Stage(
            name=Path(path).stem if parsed.name is None else parsed.name,
            period_min=parsed.period_min,
            stations=tuple(Station(**dict(station)) for station in parsed.stations),
            trucks=tuple(Truck(**dict(truck)) for truck in parsed.trucks),
            distances_m=parsed.distances_m,
            parameters=Parameters(**dict(parsed.parameters)),
            rules=Rules(
                **parsed.rules.model_dump(exclude_none=True) | {"max_stops": parsed.rules.max_stops}
            ),
            coordinates=tuple(map(tuple, parsed.coordinates or ())) or None,
            travel_min=parsed.travel_min,
            objective=parsed.objective,
        )


def _with_overrides(document: dict[str, Any], overrides: Mapping[str, object]) -> dict[str, Any]:
    for dotted, value in overrides.items():
        table, _, key = dotted.partition(".")
        entries = document.get(_LISTS.get(table, ""))
        if key and isinstance(entries, list):
            changed = [overridden(e, {key: value}) if isinstance(e, dict) else e for e in entries]
            document = document | {_LISTS[table]: changed}
        else:
            document = overridden(document, {dotted: value})
    return document


def _require_within_limits(document: dict[str, Any]) -> None:
    limits = dict.fromkeys(("coordinates", "distances_m", "travel_min"), MOST_STATIONS + 1)
    for key, most in ({"stations": MOST_STATIONS, "trucks": MOST_TRUCKS} | limits).items():
        if isinstance(document.get(key), list) and len(document[key]) > most:
            raise InputError(f"{key}: more than the limit of {most:,} entries")


def _format(stage: Stage) -> str:
    """The earliest version that has every key that the stage uses."""
    if stage.parameters.stop_min or stage.objective != "front" or stage.rules.revisits:
        return STAGE_FORMATS[2]
    is_wide = (
        stage.rules.amounts != "fixed"
        or stage.period_min == math.inf
        or stage.travel_min is not None
        or any(s.worth != PLAIN_WORTH or s.expected_min == math.inf for s in stage.stations)
        or any(t.load == "free" or t.range_m == math.inf for t in stage.trucks)
    )
    return STAGE_FORMATS[is_wide]


def rules_document(rules: Rules) -> dict[str, Any]:
    """The rules as files hold them."""
    return _entry(rules, amounts="fixed", max_stops=1, reload=False)


def _entry(record: Any, **left_out: object) -> dict[str, Any]:
    """A record's keys, but for those with the value given here. No limit is null."""
    return {
        key: None if value == math.inf else list(value) if isinstance(value, tuple) else value
        for key, value in vars(record).items()
        if key not in left_out or value != left_out[key]
    }


def stage_document(stage: Stage) -> dict[str, Any]:
    """A stage as its file holds it. A large matrix that the coordinates imply is left out."""
    document: dict[str, Any] = {
        "format": _format(stage),
        "name": stage.name,
        **({} if stage.objective == "front" else {"objective": stage.objective}),
        "period_min": None if stage.period_min == math.inf else stage.period_min,
        "parameters": _entry(stage.parameters, stop_min=0),
        "rules": rules_document(stage.rules),
        "stations": [_entry(station, name="", worth=PLAIN_WORTH) for station in stage.stations],
        "trucks": [_entry(truck) for truck in stage.trucks],
    }
    if stage.has_matrix and not (
        stage.coordinates
        and len(stage.coordinates) > 200
        and np.array_equal(stage.distances_m, great_circle_matrix(stage.coordinates))
    ):
        document["distances_m"] = stage.distances_m.tolist()
    if stage.travel_min is not None:
        document["travel_min"] = stage.travel_min.tolist()
    if stage.coordinates:
        document["coordinates"] = [list(position) for position in stage.coordinates]
    return document


def write_stage(stage: Stage, path: FilePath) -> None:
    """Write a stage file. If that fails, an earlier file stays as it was.

    Parameters
    ----------
    stage
        It is written in the earliest version of the format that can hold it.
    path
        The JSON file. Its folder is created if need be.

    Examples
    --------
    >>> import bss, pathlib, tempfile
    >>> stage = bss.example_stage()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_stage(stage, pathlib.Path(folder, "stage.json"))
    ...     read_stage(pathlib.Path(folder, "stage.json")).stations == stage.stations
    True
    """
    write_json(path, stage_document(stage), indent=None)
