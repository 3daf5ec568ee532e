"""One period's routing problem. Times are minutes from its start; location 0 is the depot."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bss.errors import (
    LARGEST_COUNT,
    LARGEST_NUMBER,
    InputError,
    require_choice,
    require_count,
    require_number,
    require_unique,
)
from bss.geometry import Position, require_position

DEPOT = 0
TIME_TOLERANCE_MIN = 1e-9
RANGE_TOLERANCE_M = 1e-6
DEFAULT_RANGE_M = 35_000.0

Visit = Literal["optional", "all"]
Deadline = Literal["finish", "arrive"]
Home = Literal["none", "charged", "timed"]


@dataclass(frozen=True)
class Parameters:
    """Speeds and prices. The defaults are the paper's."""

    speed_m_per_min: float = 420.0
    handling_min_per_bike: float = 1 / 6
    tardiness_min: float = 5.0
    fixed_cost: float = 40.0
    work_cost_per_min: float = 0.42
    travel_cost_per_min: float = 0.67
    profit_per_bike: float = 1.0

    def __post_init__(self) -> None:
        for parameter in fields(self):
            is_divisor = parameter.name in ("speed_m_per_min", "tardiness_min")
            require_number(parameter.name, getattr(self, parameter.name), positive=is_divisor)


@dataclass(frozen=True)
class Rules:
    """The choices that the paper leaves open; docs/model.md gives each one's meaning."""

    visit: Visit = "optional"
    deadline: Deadline = "finish"
    home: Home = "none"

    def __post_init__(self) -> None:
        require_choice("visit rule", self.visit, get_args(Visit))
        require_choice("deadline rule", self.deadline, get_args(Deadline))
        require_choice("home rule", self.home, get_args(Home))


@dataclass(frozen=True)
class Station:
    """A station in the service window. Positive demand asks for delivery, negative for pickup."""

    id: str
    location: int
    demand: int
    bikes: int
    docks: int
    expected_min: float
    priority: float = 1.0
    name: str = ""

    def __post_init__(self) -> None:
        place = f"station {self.id!r}"
        require_count(f"{place}: location", self.location)
        require_count(f"{place}: demand", self.demand, least=-LARGEST_COUNT)
        require_count(f"{place}: bikes", self.bikes)
        require_count(f"{place}: docks", self.docks)
        require_number(f"{place}: expected_min", self.expected_min)
        require_number(f"{place}: priority", self.priority)

    @property
    def movable(self) -> int:
        """The part of (4) that no truck changes: the most bikes to deliver (+) or pick up (-)."""
        if self.demand > 0:
            return min(self.demand, max(0, self.docks - self.bikes))
        return -min(-self.demand, self.bikes)


@dataclass(frozen=True)
class Truck:
    """A truck that leaves location `start` at `ready_min` with `load` bikes."""

    id: str
    capacity: int
    load: int
    start: int = DEPOT
    ready_min: float = 0.0
    range_m: float = DEFAULT_RANGE_M

    def __post_init__(self) -> None:
        place = f"truck {self.id!r}"
        require_count(f"{place}: capacity", self.capacity)
        require_count(f"{place}: load", self.load, most=self.capacity)
        require_count(f"{place}: start", self.start)
        require_number(f"{place}: ready_min", self.ready_min)
        require_number(f"{place}: range_m", self.range_m)


@dataclass(frozen=True, eq=False)
class Stage:
    """What a solver is given. `distances_m[i, j]` need not be symmetric, nor a shortest path."""

    name: str
    period_min: float
    stations: tuple[Station, ...]
    trucks: tuple[Truck, ...]
    distances_m: NDArray[np.float64] = field(repr=False)
    parameters: Parameters = Parameters()
    rules: Rules = Rules()
    coordinates: tuple[Position, ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "stations", tuple(self.stations))
        object.__setattr__(self, "trucks", tuple(self.trucks))
        object.__setattr__(self, "distances_m", distance_matrix(self.distances_m))
        require_number("period_min", self.period_min, positive=True)
        require_unique("station", (station.id for station in self.stations))
        require_unique("truck", (truck.id for truck in self.trucks))
        last = len(self.distances_m) - 1
        for station in self.stations:
            require_count(f"station {station.id!r}: location", station.location, most=last)
        for truck in self.trucks:
            require_count(f"truck {truck.id!r}: start", truck.start, most=last)
        if self.coordinates is not None:
            if len(self.coordinates) != last + 1:
                raise InputError(
                    f"coordinates has {len(self.coordinates)} rows, but distances_m has {last + 1}"
                )
            for location, position in enumerate(self.coordinates):
                require_position(f"coordinates[{location}]", position)

    @cached_property
    def station_by_id(self) -> dict[str, Station]:
        return {station.id: station for station in self.stations}

    @cached_property
    def truck_by_id(self) -> dict[str, Truck]:
        return {truck.id: truck for truck in self.trucks}


def distance_matrix(values: ArrayLike) -> NDArray[np.float64]:
    """A checked, read-only copy of a matrix of metres."""
    try:
        matrix = np.array(values, dtype=np.float64, order="C")
    except (ValueError, TypeError):
        raise InputError("distances_m must be rows of numbers, all of one length") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"distances_m must be square with the depot first, not {matrix.shape}")
    for row, column in np.argwhere(~((matrix >= 0) & (matrix <= LARGEST_NUMBER)))[:1]:
        require_number(f"distances_m[{row}][{column}]", float(matrix[row, column]))
    for row in np.flatnonzero(matrix.diagonal())[:1]:
        raise InputError(f"distances_m[{row}][{row}] must be 0, not {matrix[row, row]}")
    matrix.flags.writeable = False
    return matrix
