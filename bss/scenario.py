"""A city over a horizon. Times are minutes from the horizon's start, negative before it."""

import math
from dataclasses import dataclass, field
from typing import Literal, TypeVar, get_args

from bss.errors import (
    InputError,
    checked_limit,
    require_choice,
    require_count,
    require_number,
    require_unique,
)
from bss.geometry import Position, require_position
from bss.stage import (
    DEFAULT_RANGE_M,
    PLAIN_WORTH,
    AmountRule,
    Deadline,
    Home,
    Load,
    Matrix,
    Objective,
    Parameters,
    Rules,
    VisitRule,
    checked_matrix,
    checked_worth,
    require_load,
)

MINUTES_PER_DAY = 24 * 60
MOST_STAGES = 1_440
MOST_TRUCKS = 1_000
MOST_REQUESTS = 100_000

DemandRule = Literal["safe-range", "snapshot", "shortfall", "expected-loss"]
Window = float | int | Literal["all"]
"""A float is a fraction of the stations with demand; an integer is a count."""

Value = TypeVar("Value")


def entry(values: tuple[Value, ...], index: int) -> Value:
    """The entry at `index` of a list that extends by its last entry."""
    return values[min(index, len(values) - 1)]


@dataclass(frozen=True)
class Site:
    """A station of a `Scenario`. In each stage in which it has demand, it becomes a `Station`.

    Parameters
    ----------
    id, name
        Its unique id, and a name to show.
    position
        Its latitude and longitude.
    docks, bikes
        Its docks, and its stock at the horizon's start.
    worth
        What the first, second and later bikes of a stop earn, as for a `Station`.

    Examples
    --------
    >>> Site("quay", (52.51, 13.39), docks=20, bikes=3).worth
    (1.0,)
    """

    id: str
    position: Position
    docks: int
    bikes: int
    name: str = ""
    worth: tuple[float, ...] = PLAIN_WORTH

    def __post_init__(self) -> None:
        require_position(f"station {self.id!r}", self.position)
        require_count(f"station {self.id!r}: docks", self.docks)
        require_count(f"station {self.id!r}: bikes", self.bikes)
        object.__setattr__(self, "worth", checked_worth(f"station {self.id!r}: worth", self.worth))


@dataclass(frozen=True, slots=True)
class Flow:
    """The riders' requests at one station in one interval.

    Parameters
    ----------
    station
        The id of a `Site`.
    start_min, end_min
        The interval, in minutes from the horizon's start. They are negative before it.
    rentals, returns
        Whole numbers if observed, and any if forecast.

    Examples
    --------
    >>> Flow("quay", start_min=-15, end_min=0, rentals=4, returns=1).rentals
    4
    """

    station: str
    start_min: float
    end_min: float
    rentals: float
    returns: float

    def __post_init__(self) -> None:
        if not self.start_min < self.end_min:
            raise InputError(f"station {self.station!r}: an interval must end after it starts")
        require_number(f"station {self.station!r}: rentals", self.rentals, most=MOST_REQUESTS)
        require_number(f"station {self.station!r}: returns", self.returns, most=MOST_REQUESTS)


@dataclass(frozen=True)
class Fleet:
    """The trucks of a `Scenario`. A tuple that is too short is extended by its last entry.

    Parameters
    ----------
    trucks
        How many there are in each stage. The number must never grow.
    capacity, load
        For each truck, the bikes that it holds and that it starts with. A load of "free" is chosen
        by the first stage's plan; a truck that is idle then stays empty.
    range_m
        How far each truck may drive over the whole horizon.

    Examples
    --------
    >>> Fleet(trucks=(3, 2), capacity=(20,), load=(10,)).range_m
    35000.0
    """

    trucks: tuple[int, ...] = (3, 2, 2, 2)
    capacity: tuple[int, ...] = (60,)
    load: tuple[Load, ...] = (60,)
    range_m: float = DEFAULT_RANGE_M

    def __post_init__(self) -> None:
        for name in ("trucks", "capacity", "load"):
            given = getattr(self, name)
            values = tuple(given) if isinstance(given, list | tuple) else (given,)
            if not values:
                raise InputError(f"fleet.{name} must not be empty")
            for value in values:
                if name != "load" or not isinstance(value, str):
                    require_count(f"fleet.{name}", value)
            object.__setattr__(self, name, values)
        require_count("fleet.trucks", self.trucks[0], most=MOST_TRUCKS)
        if list(self.trucks) != sorted(self.trucks, reverse=True):
            raise InputError(f"fleet.trucks must never grow, but is {list(self.trucks)}")
        for truck in range(self.trucks[0]):
            require_load("fleet.load", entry(self.load, truck), entry(self.capacity, truck))
        object.__setattr__(self, "range_m", checked_limit("fleet.range_m", self.range_m))


@dataclass(frozen=True)
class Demand:
    """How a `Scenario` turns stock and flows into each stage's demands.

    Parameters
    ----------
    rule
        "safe-range", which is the paper's; or "snapshot", "shortfall" or "expected-loss".
    past_weight
        The paper's λ: the past period's share in a station's rate. The forecast has the rest.
    safe_range
        The least and the most stock that is safe, as shares of the docks.
    rate_decimals
        The decimals to round rates to. With 2, they are those of the paper's Table 2.

    Examples
    --------
    >>> Demand("snapshot", safe_range=(0.3, 0.7)).past_weight
    0.5
    """

    rule: DemandRule = "safe-range"
    past_weight: float = 0.5
    safe_range: tuple[float, float] = (0.2, 0.8)
    rate_decimals: int | None = None

    def __post_init__(self) -> None:
        require_choice("demand rule", self.rule, get_args(DemandRule))
        require_number("demand.past_weight", self.past_weight, most=1)
        low, high = self.safe_range
        require_number("demand.safe_range's lower end", low, most=1)
        require_number("demand.safe_range's upper end", high, least=low, most=1)
        if self.rate_decimals is not None:
            require_count("demand.rate_decimals", self.rate_decimals, most=15)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A city over a horizon: all that is needed to build its stages and to carry out their plans.

    Most come from `read_scenario` or an importer. Vary one with `dataclasses.replace`.

    Parameters
    ----------
    name
        Goes into the stages' names and the reports' titles.
    sites
        The stations, with their positions, docks and starting stock.
    depot
        Its latitude and longitude.
    start_clock_min
        The horizon's start, in minutes from midnight.
    horizon_min, period_min
        The length of the horizon and of a stage. With an infinite period the horizon is one stage,
        which has no time limit.
    window
        The stations in a stage: a fraction of those with demand, a count, or "all". None is the
        demand rule's own.
    fleet
        The trucks' number, capacities, starting loads and range.
    demand
        The demand rule and its settings.
    parameters
        Every stage's speed, handling time and prices.
    visit, deadline, home, amounts, max_stops, reload
        Every stage's `Rules`. A `home` of None is "charged" in the last stage and "none" before.
        `amounts` of None is "free" under the demand rule `expected-loss`, and else "fixed".
    observed, forecast
        Rentals and returns by station and interval, as they happened and as they were expected.
    distances_m, travel_min
        Matrices over the depot and then the sites. By default distances are great-circle, and
        times are distance over speed.
    objective
        Every stage's: "front" or "total".
    clock_change
        The time of day at which the clocks change, and the time that they then show, in minutes
        from midnight. `start_clock_min` is on the clock before the change.
    lookahead_min
        How long each stage's plan may take, up to the horizon's end. Only the legs that begin
        within the period are carried out. None is the period, and infinity the whole horizon.

    Examples
    --------
    >>> empty = Scenario("a day", sites=(), depot=(52.5, 13.4), horizon_min=960)
    >>> empty.horizon_min / empty.period_min, empty.demand.rule
    (64.0, 'safe-range')
    """

    name: str
    sites: tuple[Site, ...] = field(repr=False)
    depot: Position
    start_clock_min: float = 8 * 60
    horizon_min: float = 60.0
    period_min: float = 15.0
    window: Window | None = None
    fleet: Fleet = Fleet()
    demand: Demand = Demand()
    parameters: Parameters = Parameters()  # noqa: RUF009 - frozen
    visit: VisitRule = "optional"
    deadline: Deadline = "finish"
    home: Home | None = None
    observed: tuple[Flow, ...] = field(default=(), repr=False)
    forecast: tuple[Flow, ...] = field(default=(), repr=False)
    distances_m: Matrix | None = field(default=None, repr=False)
    amounts: AmountRule | None = None
    travel_min: Matrix | None = field(default=None, repr=False)
    objective: Objective = "front"
    max_stops: float = 1
    reload: bool = False
    clock_change: tuple[float, float] | None = None
    lookahead_min: float | None = None

    def __post_init__(self) -> None:
        require_position("depot", self.depot)
        for clock_min in self.clock_change or ():
            require_number("clock_change", clock_min, most=MINUTES_PER_DAY)
        require_number("start", self.start_clock_min, most=MINUTES_PER_DAY)
        require_number("horizon_min", self.horizon_min, positive=True, most=MINUTES_PER_DAY)
        object.__setattr__(self, "period_min", checked_limit("period_min", self.period_min))
        require_number("period_min", self.step_min, least=self.horizon_min / MOST_STAGES)
        if self.lookahead_min is not None:
            lookahead_min = checked_limit("lookahead_min", self.lookahead_min, positive=True)
            if lookahead_min < min(self.step_min, self.horizon_min):
                raise InputError(
                    f"lookahead_min is {lookahead_min:g}, but a stage's plan must cover its period "
                    f"of {self.step_min:g} min; raise lookahead_min, or lower period_min"
                )
        require_window(self.window)
        home, amounts = self.home or "none", self.amounts or "fixed"
        rules = Rules(self.visit, self.deadline, home, amounts, self.max_stops, self.reload)
        object.__setattr__(self, "max_stops", rules.max_stops)
        require_choice("objective", self.objective, get_args(Objective))
        require_unique("station", (site.id for site in self.sites))
        known = {site.id for site in self.sites}
        for table, flows in (("observed", self.observed), ("forecast", self.forecast)):
            for flow in flows:
                if flow.station not in known:
                    raise InputError(f"{table}: station {flow.station!r} is not among the stations")
        for flow in self.observed:
            if flow.rentals % 1 or flow.returns % 1:
                raise InputError(f"observed: station {flow.station!r} has a fractional count")
        for name in ("distances_m", "travel_min"):
            if getattr(self, name) is not None:
                matrix = checked_matrix(name, getattr(self, name))
                object.__setattr__(self, name, matrix)
                if len(matrix) != len(self.sites) + 1:
                    raise InputError(
                        f"{name} has {len(matrix)} rows, but the depot and the "
                        f"stations need {len(self.sites) + 1}"
                    )

    @property
    def revisits(self) -> bool:
        """Whether a stage's plan may stop at a station twice, or at the depot."""
        return Rules(max_stops=self.max_stops, reload=self.reload).revisits

    @property
    def step_min(self) -> float:
        """The minutes from one stage's start to the next."""
        return self.horizon_min if self.period_min == math.inf else self.period_min

    @property
    def plan_min(self) -> float:
        """How long a stage's plan may take, if the horizon leaves it the time."""
        return self.period_min if self.lookahead_min is None else self.lookahead_min

    @property
    def looks_ahead(self) -> bool:
        """Whether a stage's plan may reach into the next stage."""
        return self.step_min < min(self.plan_min, self.horizon_min)

    def clock_min(self, minutes: float) -> float:
        """What the city's clocks show so long after the start. Past midnight it runs on."""
        clock_min = self.start_clock_min + minutes
        if self.clock_change is None:
            return clock_min
        before, after = self.clock_change
        middle, half_day = self.start_clock_min + self.horizon_min / 2, MINUTES_PER_DAY / 2
        change = before - MINUTES_PER_DAY * ((before - middle + half_day) // MINUTES_PER_DAY)
        return clock_min + math.remainder(after - before, MINUTES_PER_DAY) * (clock_min >= change)


def require_window(window: object) -> None:
    """Raise `InputError` unless `window` is a fraction, a count, "all" or None."""
    is_count = isinstance(window, int) and not isinstance(window, bool) and window >= 1
    is_fraction = isinstance(window, float) and 0 < window <= 1
    if not (is_count or is_fraction or window in ("all", None)):
        raise InputError(
            f"window must be a fraction above 0 and up to 1.0, a count from 1, or 'all', "
            f"not {window!r}"
        )
