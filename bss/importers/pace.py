"""The pace that an import assumes of a crew. The paper's, which files default to, is far faster."""

from dataclasses import dataclass, replace

from bss.errors import require_number
from bss.scenario import Scenario
from bss.stage import Parameters

DETOUR = 1.3
"""A way by road, over the straight line."""
LONG_HORIZON_MIN = 180
LOOKAHEAD_MIN = 60.0


@dataclass(frozen=True)
class Pace:
    """How fast a crew works, and how far ahead its stages plan.

    Parameters
    ----------
    stop_min
        The minutes to park at each stop.
    handling_min_per_bike
        The minutes to load or unload one bike.
    speed_m_per_min
        By default 420 over road distances, and 323 over straight lines, which are shorter.
    lookahead_min
        By default an hour if the horizon is over three hours, and otherwise one period.

    Examples
    --------
    >>> from bss.importers import Pace, import_gbfs
    >>> prices = import_gbfs("examples/town/gbfs", pace=Pace(stop_min=3)).scenario.parameters
    >>> prices.stop_min, prices.handling_min_per_bike, prices.speed_m_per_min
    (3, 1.0, 323)
    """

    stop_min: float = 5.0
    handling_min_per_bike: float = 1.0
    speed_m_per_min: float | None = None
    lookahead_min: float | None = None

    def __post_init__(self) -> None:
        require_number("the stop time", self.stop_min)
        require_number("the handling time", self.handling_min_per_bike)
        if self.speed_m_per_min is not None:
            require_number("the speed", self.speed_m_per_min, positive=True)


CREW_PACE = Pace()


def at_pace(scenario: Scenario, pace: Pace) -> Scenario:
    detour = DETOUR if scenario.distances_m is None else 1
    parameters = replace(
        scenario.parameters,
        stop_min=pace.stop_min,
        handling_min_per_bike=pace.handling_min_per_bike,
        speed_m_per_min=pace.speed_m_per_min or round(Parameters.speed_m_per_min / detour),
    )
    lookahead_min = pace.lookahead_min
    is_long = scenario.horizon_min > LONG_HORIZON_MIN
    if lookahead_min is None and is_long and scenario.period_min < LOOKAHEAD_MIN:
        lookahead_min = LOOKAHEAD_MIN
    return replace(scenario, parameters=parameters, lookahead_min=lookahead_min)


def pace_note(scenario: Scenario) -> str:
    prices = scenario.parameters
    way = "in a straight line" if scenario.distances_m is None else "by road"
    plans = f"A stage plans its own {scenario.period_min:g} min, and no further (--lookahead)."
    if scenario.looks_ahead:
        ahead_min = min(scenario.plan_min, scenario.horizon_min)
        plans = (
            f"A stage plans {ahead_min:g} min ahead (--lookahead), and carries out the legs that "
            f"begin in the first {scenario.period_min:g}."
        )
    return (
        f"Assumed: a crew takes {prices.stop_min:g} min to park at a stop (--stop-time) and "
        f"{prices.handling_min_per_bike:g} min for each bike (--handling-time), and covers "
        f"{prices.speed_m_per_min:g} m a minute {way} (--speed), which is "
        f"{0.06 * prices.speed_m_per_min:.3g} km/h. {plans}"
    )
