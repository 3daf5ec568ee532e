"""Telling when two stages of a set are one problem, and so one piece of evidence."""

import hashlib
from dataclasses import fields
from typing import Any

import numpy as np

from bss import Stage
from bss.stage import DEPOT

_LABELS = ("id", "name", "priority", "location", "start")


def likeness(stage: Stage) -> str:
    """A hash that is blind to names and ids, and to the order of stations, trucks and places."""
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
