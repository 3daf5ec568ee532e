"""One period's routing problem. Times are minutes from its start; location 0 is the depot."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bss.errors import (
    LARGEST_COUNT,
    LARGEST_NUMBER,
    InputError,
    checked_limit,
    require_choice,
    require_count,
    require_number,
    require_unique,
)
from bss.geometry import Position, great_circle_matrix, require_position
from bss.notebook_html import Shown
from bss.stops import Terms, earnings
from bss.text import clipped, counted

DEPOT = 0
TIME_TOLERANCE_MIN = 1e-9
RANGE_TOLERANCE_M = 1e-6
DEFAULT_RANGE_M = 35_000.0
PLAIN_WORTH = (1.0,)
MOST_EAGER_LOCATIONS = 2_000
"""Beyond this, great-circle distances are worked out only as they are needed."""

VisitRule = Literal["optional", "all"]
Deadline = Literal["finish", "arrive"]
Home = Literal["none", "charged", "timed"]
AmountRule = Literal["fixed", "free", "full"]
Objective = Literal["front", "total"]
Load = int | Literal["free"]
Matrix = NDArray[np.float64]


@dataclass(frozen=True)
class Parameters:
    """Speeds and prices. The defaults are the paper's.

    Parameters
    ----------
    speed_m_per_min
        How fast a truck drives, unless the stage has `travel_min`.
    handling_min_per_bike
        The minutes to load or unload one bike.
    tardiness_min
        The minutes after a station's expected time over which a bike's earnings fall to 0.
    fixed_cost
        The cost of each truck that makes a stop.
    work_cost_per_min
        The cost of a minute of handling.
    travel_cost_per_min
        The cost of a minute of driving.
    profit_per_bike
        The satisfaction that a bike earns if it is moved on time.
    stop_min
        The minutes to park at a stop. They are part of the leg to it, and are paid as driving is.

    Examples
    --------
    >>> Parameters(fixed_cost=0).speed_m_per_min
    420.0
    """

    speed_m_per_min: float = 420.0
    handling_min_per_bike: float = 1 / 6
    tardiness_min: float = 5.0
    fixed_cost: float = 40.0
    work_cost_per_min: float = 0.42
    travel_cost_per_min: float = 0.67
    profit_per_bike: float = 1.0
    stop_min: float = 0.0

    def __post_init__(self) -> None:
        for parameter in fields(self):
            is_divisor = parameter.name in ("speed_m_per_min", "tardiness_min")
            require_number(parameter.name, getattr(self, parameter.name), positive=is_divisor)


@dataclass(frozen=True)
class Rules:
    """The choices that the paper leaves open.

    Parameters
    ----------
    visit
        A station may go without a stop (`"optional"`), or must have one (`"all"`).
    deadline
        Within the period, the work at each stop ends (`"finish"`), or only starts (`"arrive"`).
    home
        A route ends at its last stop (`"none"`); or every truck pays for the drive to the depot
        (`"charged"`); or a used truck must also be there within the period (`"timed"`).
    amounts
        A stop moves as many bikes as the demand, the station and the truck allow (`"fixed"`); any
        number up to that (`"free"`); or all that the demand and the station allow (`"full"`).
    max_stops
        The most stops at one station, by all trucks together. None or infinity is no limit.
    reload
        Whether a truck may stop at the depot, to load or unload.

    Examples
    --------
    >>> Rules(amounts="free").revisits, Rules(amounts="free", max_stops=2).revisits
    (False, True)
    """

    visit: VisitRule = "optional"
    deadline: Deadline = "finish"
    home: Home = "none"
    amounts: AmountRule = "fixed"
    max_stops: float = 1
    reload: bool = False

    def __post_init__(self) -> None:
        require_choice("visit rule", self.visit, get_args(VisitRule))
        require_choice("deadline rule", self.deadline, get_args(Deadline))
        require_choice("home rule", self.home, get_args(Home))
        require_choice("amount rule", self.amounts, get_args(AmountRule))
        if self.max_stops is None or self.max_stops == math.inf:
            object.__setattr__(self, "max_stops", math.inf)
        elif isinstance(self.max_stops, str):
            raise InputError(f'max_stops must be a whole number or "none", not {self.max_stops!r}')
        else:
            require_count("max_stops", self.max_stops, least=1)
        if not isinstance(self.reload, bool):
            raise InputError(f"reload must be true or false, not {self.reload!r}")

    @property
    def revisits(self) -> bool:
        """Whether a plan may stop at a station twice, or at the depot."""
        return self.max_stops > 1 or self.reload


@dataclass(frozen=True)
class Station:
    """A station that the trucks may serve.

    Parameters
    ----------
    id
        What plans call it. It is unique within a stage.
    location
        Its row in the stage's matrices and coordinates.
    demand
        The bikes to deliver (+) or pick up (-).
    bikes
        Its stock when the stage starts.
    docks
        The most bikes that a delivery may leave it with.
    expected_min
        A bike that is moved after this minute is late. None or infinity is never late.
    priority
        Its weight in the paper's heuristic. It is no part of the objectives.
    name
        For people to read.
    worth
        The n-th bike moved here earns the n-th entry times the profit. The last entry repeats.

    Examples
    --------
    >>> Station("A", location=1, demand=6, bikes=7, docks=10, expected_min=15).movable
    3
    """

    id: str
    location: int
    demand: int
    bikes: int
    docks: int
    expected_min: float
    priority: float = 1.0
    name: str = ""
    worth: tuple[float, ...] = PLAIN_WORTH

    def __post_init__(self) -> None:
        place = f"station {self.id!r}"
        require_count(f"{place}: location", self.location)
        require_count(f"{place}: demand", self.demand, least=-LARGEST_COUNT)
        require_count(f"{place}: bikes", self.bikes)
        require_count(f"{place}: docks", self.docks)
        require_number(f"{place}: priority", self.priority)
        expected_min = checked_limit(f"{place}: expected_min", self.expected_min)
        object.__setattr__(self, "expected_min", expected_min)
        object.__setattr__(self, "worth", checked_worth(f"{place}: worth", self.worth))

    @property
    def movable(self) -> int:
        """The part of (4) that no truck changes: the most bikes to deliver (+) or pick up (-)."""
        if self.demand > 0:
            return min(self.demand, max(0, self.docks - self.bikes))
        return -min(-self.demand, self.bikes)


@dataclass(frozen=True)
class Truck:
    """A truck, as it is when the stage starts.

    Parameters
    ----------
    id
        What plans call it. It is unique within a stage.
    capacity
        The most bikes that it holds.
    load
        The bikes on board, or `"free"` to let the plan choose.
    start
        Its location; 0 is the depot.
    ready_min
        The minute at which it sets off.
    range_m
        The most that it may drive, with the way back to the depot. None or infinity is no limit.

    Examples
    --------
    >>> Truck("1", capacity=20, load="free").loads
    (0, 20)
    """

    id: str
    capacity: int
    load: Load
    start: int = DEPOT
    ready_min: float = 0.0
    range_m: float = DEFAULT_RANGE_M

    def __post_init__(self) -> None:
        place = f"truck {self.id!r}"
        require_count(f"{place}: capacity", self.capacity)
        require_load(f"{place}: load", self.load, self.capacity)
        require_count(f"{place}: start", self.start)
        require_number(f"{place}: ready_min", self.ready_min)
        object.__setattr__(self, "range_m", checked_limit(f"{place}: range_m", self.range_m))

    @property
    def loads(self) -> tuple[int, int]:
        """The least and the most bikes that it may start with."""
        return (0, self.capacity) if self.load == "free" else (self.load, self.load)


class _Distances:
    """A stage's matrix of metres. Given None, it is made from the coordinates when first read."""

    def __get__(self, stage: Any, _: type) -> Matrix:
        if stage is None:
            raise AttributeError  # tells `dataclass` that there is no default
        if stage._metres is None:
            metres = great_circle_matrix(stage.coordinates)
            metres.flags.writeable = False
            object.__setattr__(stage, "_metres", metres)
        return stage._metres

    def __set__(self, stage: Any, values: ArrayLike | None) -> None:
        metres = None if values is None else checked_matrix("distances_m", values)
        object.__setattr__(stage, "_metres", metres)


@dataclass(frozen=True, eq=False, repr=False)
class Stage(Shown):
    """One period's routing problem: what a solver is given. Vary one with `dataclasses.replace`.

    Parameters
    ----------
    name
        What fronts and reports call it.
    period_min
        The minutes that the trucks have. None or infinity is no limit.
    stations
        The stations that may be served.
    trucks
        The trucks that may be used.
    distances_m
        The metres from each location to each other; location 0 is the depot. They need not be
        symmetric, nor shortest paths. None stands for great circles between the `coordinates`.
    parameters
        Speeds and prices.
    rules
        Which plans are allowed.
    coordinates
        Each location's latitude and longitude.
    travel_min
        The minutes from each location to each other, in place of distance / speed.
    objective
        Cost against satisfaction (`"front"`), or one number to minimise (`"total"`).

    Raises
    ------
    InputError
        If a value is out of range, an id repeats, a location is not in the matrix, or the rules
        allow revisits while amounts are fixed or a station can be late.

    Examples
    --------
    >>> station = Station("A", location=1, demand=4, bikes=0, docks=9, expected_min=10)
    >>> stage = Stage("one", 15, [station], [Truck("1", 10, load=10)], [[0, 840], [840, 0]])
    >>> stage
    <Stage 'one': 1 station, 1 truck, 15 minutes>
    >>> stage.leg(0, 1)
    (840.0, 2.0)
    """

    name: str
    period_min: float
    stations: tuple[Station, ...]
    trucks: tuple[Truck, ...]
    distances_m: _Distances = _Distances()
    parameters: Parameters = Parameters()
    rules: Rules = Rules()
    coordinates: tuple[Position, ...] | None = None
    travel_min: Matrix | None = None
    objective: Objective = "front"

    def __post_init__(self) -> None:
        period_min = checked_limit("period_min", self.period_min, positive=True)
        object.__setattr__(self, "period_min", period_min)
        object.__setattr__(self, "stations", tuple(self.stations))
        object.__setattr__(self, "trucks", tuple(self.trucks))
        require_unique("station", (station.id for station in self.stations))
        require_unique("truck", (truck.id for truck in self.trucks))
        for location, position in enumerate(self.coordinates or ()):
            require_position(f"coordinates[{location}]", position)
        if self.has_matrix or 0 < len(self.coordinates or ()) <= MOST_EAGER_LOCATIONS:
            size = len(self.distances_m)
        elif not (size := len(self.coordinates or ())):
            raise InputError("a stage needs distances_m or coordinates")
        if self.travel_min is not None:
            object.__setattr__(self, "travel_min", checked_matrix("travel_min", self.travel_min))
        for name, rows in ("coordinates", self.coordinates), ("travel_min", self.travel_min):
            if rows is not None and len(rows) != size:
                raise InputError(f"{name} has {len(rows)} rows, but distances_m has {size}")
        for station in self.stations:
            require_count(f"station {station.id!r}: location", station.location, most=size - 1)
        for truck in self.trucks:
            require_count(f"truck {truck.id!r}: start", truck.start, most=size - 1)
        require_choice("objective", self.objective, get_args(Objective))
        if self.rules.revisits and (settings := self.settings_for_revisits):
            raise InputError(
                "revisits (max_stops above 1, or reload) need free or full amounts, and stations "
                f"that are never late; add {' '.join(f'--set {each}' for each in settings)}"
            )

    def __repr__(self) -> str:
        period = "no period" if self.period_min == math.inf else f"{self.period_min:g} minutes"
        sizes = counted(len(self.stations), "station"), counted(len(self.trucks), "truck")
        aim = ", least total" * (self.objective == "total")
        return f"<Stage {clipped(self.name)!r}: {', '.join(sizes)}, {period}{aim}>"

    @property
    def has_matrix(self) -> bool:
        """False while reading `distances_m` would have to work out a large matrix first."""
        return self.__dict__["_metres"] is not None

    @property
    def settings_for_revisits(self) -> tuple[str, ...]:
        """The keys to set before the rules may allow revisits."""
        is_timed = any(station.expected_min < math.inf for station in self.stations)
        needed = {
            "rules.amounts=free": self.rules.amounts == "fixed",
            "stations.expected_min=none": is_timed,
        }
        return tuple(setting for setting, is_needed in needed.items() if is_needed)

    @cached_property
    def station_by_id(self) -> dict[str, Station]:
        """Each station under its id."""
        return {station.id: station for station in self.stations}

    @cached_property
    def truck_by_id(self) -> dict[str, Truck]:
        """Each truck under its id."""
        return {truck.id: truck for truck in self.trucks}

    @property
    def driving_min(self) -> Matrix:
        """The minutes from each location to each other."""
        if self.travel_min is not None:
            return self.travel_min
        return self.distances_m / self.parameters.speed_m_per_min

    def metres(self, origin: int, destination: int) -> float:
        """One entry of `distances_m`, which need not exist as a whole."""
        if (matrix := self.__dict__["_metres"]) is not None:
            return matrix.item(origin, destination)
        assert self.coordinates
        return great_circle_matrix(
            [self.coordinates[origin]], [self.coordinates[destination]]
        ).item()

    def leg(self, origin: int, destination: int) -> tuple[float, float]:
        """The metres and the minutes from one location to another."""
        metres = self.metres(origin, destination)
        if self.travel_min is not None:
            return metres, self.travel_min.item(origin, destination)
        return metres, metres / self.parameters.speed_m_per_min

    def leg_to_stop(self, origin: int, destination: int) -> tuple[float, float]:
        """As `leg`, for one that ends at a stop: its minutes include parking."""
        metres, minutes = self.leg(origin, destination)
        return metres, minutes + self.parameters.stop_min

    @cached_property
    def full_satisfaction(self) -> float:
        """What all the stations' demands would earn on time."""
        return math.fsum(
            earnings(self.terms, station.worth, math.inf, abs(station.demand), 0.0)
            for station in self.stations
        )

    def total(self, cost: float, satisfaction: float) -> float:
        """The one objective: a plan's cost, and the satisfaction that it falls short by."""
        return cost + max(self.full_satisfaction - satisfaction, 0.0)

    @cached_property
    def terms(self) -> Terms:
        """The parameters and rules in the form that `bss.stops` takes."""
        prices, rules = self.parameters, self.rules
        latest_min = self.period_min + TIME_TOLERANCE_MIN
        return Terms(
            handling_min=float(prices.handling_min_per_bike),
            tardiness_min=float(prices.tardiness_min),
            profit=float(prices.profit_per_bike),
            fixed_cost=float(prices.fixed_cost),
            cost_per_min=float(prices.travel_cost_per_min),
            cost_per_home_min=0.0 if rules.home == "none" else float(prices.travel_cost_per_min),
            cost_per_bike=float(prices.work_cost_per_min * prices.handling_min_per_bike),
            latest_arrival_min=float(latest_min),
            latest_departure_min=float(latest_min) if rules.deadline == "finish" else math.inf,
            latest_home_min=float(latest_min) if rules.home == "timed" else math.inf,
            visit_all=rules.visit == "all",
            amounts=get_args(AmountRule).index(rules.amounts),
        )


def without_revisits(stage: Stage) -> Stage:
    """The same stage with one stop at a station, and no reloads."""
    return replace(stage, rules=replace(stage.rules, max_stops=1, reload=False))


def require_load(name: str, load: object, capacity: int) -> None:
    """Raise `InputError` unless `load` fits a truck or is "free"."""
    if not isinstance(load, str):
        require_count(name, load, most=capacity)
    elif load != "free":
        raise InputError(f'{name} must be a whole number or "free", not {load!r}')


def checked_worth(name: str, worth: Any) -> tuple[float, ...]:
    """A list of worths, without the entries that only repeat the last."""
    if worth is PLAIN_WORTH:
        return worth
    if not isinstance(worth, list | tuple | np.ndarray) or not len(worth):
        raise InputError(f"{name} must be a list of one or more numbers, not {worth!r}")
    for index, entry in enumerate(worth):
        require_number(f"{name}[{index}]", entry)
    entries = [float(entry) for entry in worth]
    while len(entries) > 1 and entries[-1] == entries[-2]:
        entries.pop()
    return tuple(entries)


def checked_matrix(name: str, values: ArrayLike) -> Matrix:
    """A read-only matrix between locations. It is a copy, unless nobody can change `values`."""
    is_fixed = isinstance(values, np.ndarray) and values.base is None and not values.flags.writeable
    try:
        matrix = np.array(values, dtype=np.float64, order="C", copy=None if is_fixed else True)
    except (ValueError, TypeError):
        raise InputError(f"{name} must be rows of numbers, all of one length") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be square with the depot first, not {matrix.shape}")
    if not 0 <= matrix.min() <= matrix.max() <= LARGEST_NUMBER:
        row, column = np.argwhere(~((matrix >= 0) & (matrix <= LARGEST_NUMBER)))[0]
        require_number(f"{name}[{row}][{column}]", float(matrix[row, column]))
    for row in np.flatnonzero(matrix.diagonal())[:1]:
        raise InputError(f"{name}[{row}][{row}] must be 0, not {matrix[row, row]}")
    matrix.flags.writeable = False
    return matrix
