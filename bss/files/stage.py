"""Stage files, `bss-stage/1`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bss.errors import InputError
from bss.files.disk import FilePath, located, read_json, write_json
from bss.files.schema import (
    Count,
    Id,
    ParametersSchema,
    RulesSchema,
    Schema,
    parse,
    require_format,
)
from bss.geometry import great_circle_matrix, require_position
from bss.scenario import MOST_TRUCKS
from bss.stage import DEFAULT_RANGE_M, DEPOT, Parameters, Rules, Stage, Station, Truck

STAGE_FORMAT = "bss-stage/1"
MOST_LOCATIONS = 20_000


class _StationSchema(Schema):
    id: Id
    location: Count
    demand: Count
    bikes: Count
    docks: Count
    expected_min: float
    priority: float = 1.0
    name: str = ""


class _TruckSchema(Schema):
    id: Id
    capacity: Count
    load: Count
    start: Count = DEPOT
    ready_min: float = 0.0
    range_m: float = DEFAULT_RANGE_M


class _StageSchema(Schema):
    format: str
    name: str | None = None
    period_min: float = 15.0
    parameters: ParametersSchema = ParametersSchema()
    rules: RulesSchema = RulesSchema()
    stations: list[_StationSchema]
    trucks: list[_TruckSchema]
    distances_m: list[list[float]] | None = None
    coordinates: list[Annotated[list[float], Field(min_length=2, max_length=2)]] | None = None


def read_stage(path: FilePath) -> Stage:
    """Read a stage file. Without `distances_m`, distances are great-circle."""
    if Path(path).suffix.lower() == ".toml":
        raise InputError(
            f"{path}: expected a stage, not a scenario; "
            "`bss gap SCENARIO --out DIR` writes its stages as stage-N.json"
        )
    document = read_json(path)
    with located(path):
        require_format(document, STAGE_FORMAT)
        _require_within_limits(document)
        parsed = parse(_StageSchema, document)
        coordinates = tuple((row[0], row[1]) for row in parsed.coordinates or ())
        for location, position in enumerate(coordinates):
            require_position(f"coordinates[{location}]", position)
        distances: Any = parsed.distances_m
        if distances is None:
            if not coordinates:
                raise InputError("a stage needs distances_m or coordinates")
            distances = great_circle_matrix(coordinates)
        return Stage(
            name=Path(path).stem if parsed.name is None else parsed.name,
            period_min=parsed.period_min,
            stations=tuple(Station(**dict(station)) for station in parsed.stations),
            trucks=tuple(Truck(**dict(truck)) for truck in parsed.trucks),
            distances_m=distances,
            parameters=Parameters(**dict(parsed.parameters)),
            rules=Rules(**parsed.rules.model_dump(exclude_none=True)),
            coordinates=coordinates or None,
        )


def _require_within_limits(document: dict[str, Any]) -> None:
    limits = dict.fromkeys(("stations", "coordinates", "distances_m"), MOST_LOCATIONS)
    for key, most in (limits | {"trucks": MOST_TRUCKS}).items():
        if isinstance(document.get(key), list) and len(document[key]) > most:
            raise InputError(f"{key}: more than the limit of {most:,} entries")


def stage_document(stage: Stage) -> dict[str, Any]:
    """A stage as its file holds it. A large matrix that the coordinates imply is left out."""
    document: dict[str, Any] = {
        "format": STAGE_FORMAT,
        "name": stage.name,
        "period_min": stage.period_min,
        "parameters": asdict(stage.parameters),
        "rules": asdict(stage.rules),
        "stations": [
            {key: value for key, value in asdict(station).items() if key != "name" or value}
            for station in stage.stations
        ],
        "trucks": [asdict(truck) for truck in stage.trucks],
    }
    if not (
        stage.coordinates
        and len(stage.coordinates) > 200
        and np.array_equal(stage.distances_m, great_circle_matrix(stage.coordinates))
    ):
        document["distances_m"] = stage.distances_m.tolist()
    if stage.coordinates:
        document["coordinates"] = [list(position) for position in stage.coordinates]
    return document


def write_stage(stage: Stage, path: FilePath) -> None:
    """Write a stage file atomically."""
    write_json(path, stage_document(stage), indent=None)
