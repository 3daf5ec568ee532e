"""What a result was computed from: hashes of the input's meaning, and library versions."""

import hashlib
import json
import platform
from dataclasses import fields, is_dataclass
from importlib.metadata import version
from numbers import Real
from typing import Any

import numpy as np

from bss import Scenario, Stage
from bss.stage import DEPOT

_LIBRARIES = ("bss-rebalance", "moocore", "numba", "numpy", "ortools", "pulp", "scipy")
_LATER_FIELDS = (
    "amounts",
    "worth",
    "travel_min",
    "stop_min",
    "objective",
    "max_stops",
    "reload",
    "clock_change",
    "lookahead_min",
)
"""They count only where they are set, so that stored baselines keep their digests."""

_LABELS = ("id", "name", "priority", "location", "start")


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def digest(problem: Stage | Scenario) -> str:
    """A SHA-256 of the content, blind to how its files were laid out.

    Numbers count to six decimals, since machines differ in the last bits of a distance.
    """
    return hashlib.sha256(json.dumps(_canonical(problem)).encode()).hexdigest()


def _canonical(value: object) -> object:
    if isinstance(value, int | float):  # most values are, and the tests below are slow
        return round(float(value), 6) + 0.0
    if is_dataclass(value):
        given = ((field, getattr(value, field.name)) for field in fields(value))
        content = {
            field.name: _canonical(entry)
            for field, entry in given
            if field.name not in _LATER_FIELDS
            or isinstance(entry, np.ndarray)
            or entry != field.default
        }
        if isinstance(value, Scenario):  # a window of 1 is a count, and of 1.0 a fraction
            content["window"] = repr(value.window)
            if value.lookahead_min == value.period_min:  # the default, spelt out
                del content["lookahead_min"]
        return content
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.round(6).astype("<f8").tobytes()).hexdigest()
    if isinstance(value, tuple | list):
        return [_canonical(item) for item in value]
    return round(float(value), 6) + 0.0 if isinstance(value, Real) else value


def likeness(stage: Stage) -> str:
    """A hash that is blind to names and ids, and to the order of stations, trucks and places.

    Stages of a set that share it are one problem, and so one piece of evidence.
    """
    matrices = [m.round(6) for m in (stage.distances_m, stage.driving_min)]

    def described(item: object, location: int) -> str:
        content = hashlib.sha256()
        for matrix in matrices:
            content.update(np.append(np.sort(matrix[location]), matrix[DEPOT, location]).tobytes())
        return _numbers(item) + content.hexdigest()

    parts = [
        *sorted(described(station, station.location) for station in stage.stations),
        *sorted(described(truck, truck.start) for truck in stage.trucks),
        *map(_numbers, (stage.parameters, stage.rules)),
        f"{stage.objective} {float(stage.period_min)}",
    ]
    return hashlib.sha256("".join(parts).encode()).hexdigest()


def _numbers(item: Any) -> str:
    values = (getattr(item, field.name) for field in fields(item) if field.name not in _LABELS)
    return repr([round(float(v), 6) if isinstance(v, int | float) else v for v in values])
