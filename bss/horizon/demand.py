"""From a station's outlook to its rate, demand and expected time: (16)-(19), (29)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from bss.horizon.choice import Choice
from bss.horizon.expected_loss import FADING_MIN, expected_loss_needs
from bss.horizon.flows import Outlook
from bss.horizon.needs import Need, Situation
from bss.horizon.shortfall import shortfall_needs
from bss.scenario import Demand, Window
from bss.stage import AmountRule

TOLERANCE = 1e-9


def variation_rate(outlook: Outlook, settings: Demand) -> float:
    """(17), (18): net rentals a minute, as a blend of the past period and the forecast.

    Where one of the two is missing altogether, the other counts in full.
    """
    weight, forecast = settings.past_weight, outlook.forecast
    if not outlook.past_min:
        weight = 0.0
    elif forecast is None:
        weight = 1.0
    past = outlook.past_rentals - outlook.past_returns
    coming = sum(forecast.rentals) - sum(forecast.returns) if forecast else 0
    # The order of these operations decides how Table 2's ties round.
    rate = weight * past / (outlook.past_min or 1) + (1 - weight) * coming / outlook.minutes_left
    return rate if settings.rate_decimals is None else round(float(rate), settings.rate_decimals)


def expected_time(outlook: Outlook, rate: float) -> float:
    """(29): minutes until the station is empty or full, within the minutes left."""
    if abs(rate) <= TOLERANCE:
        return outlook.minutes_left
    room = outlook.bikes if rate > 0 else max(0, outlook.docks - outlook.bikes)
    return min(room / abs(rate), outlook.minutes_left)


def safe_range_need(outlook: Outlook, settings: Demand) -> Need:
    """Table 1: what keeps the stock in the safe range at the horizon's end."""
    rate = variation_rate(outlook, settings)
    low, high = (share * outlook.docks for share in settings.safe_range)
    bikes, end = outlook.bikes, outlook.bikes - rate * outlook.minutes_left
    if abs(rate) <= TOLERANCE:
        demand = 0
    elif not _below(0, end) or (_below(end, low) and _below(low, bikes)):
        demand = round_up(low - end)
    elif not _below(end, outlook.docks) or (_below(bikes, high) and _below(high, end)):
        demand = -round_up(end - high)
    else:
        demand = 0
    return Need(rate, demand, expected_time(outlook, rate))


def snapshot_need(outlook: Outlook, settings: Demand) -> Need:
    """With no flows: back into the safe range, by the horizon's end."""
    low, high = (share * outlook.docks for share in settings.safe_range)
    demand = max(0, round_up(low - outlook.bikes)) - max(0, round_up(outlook.bikes - high))
    return Need(0.0, demand, outlook.minutes_left)


def round_up(value: float) -> int:
    """The ceiling, blind to floating-point noise.

    >>> round_up(0.1 * 3 * 10), round_up(3.01)
    (3, 4)
    """
    return math.ceil(value - TOLERANCE)


def _below(smaller: float, larger: float) -> bool:
    return smaller < larger - TOLERANCE


@dataclass(frozen=True)
class Rule:
    """A demand rule, and the settings that suit it.

    One that `serves_again` may do so in a later stage. One that `is_timed` works out when each
    station needs its bikes. Under one that `counts_riders`, satisfaction is the riders saved.
    Where a scenario looks ahead, its stages are planned with the rule's `parameters_ahead`.
    """

    needs: Callable[[Situation], list[Need]]
    window: Window
    serves_again: bool = False
    is_timed: bool = False
    counts_riders: bool = False
    amounts: AmountRule = "fixed"
    choice: Choice = Choice()  # noqa: RUF009 - frozen
    parameters_ahead: Mapping[str, float] = field(default_factory=dict)


def _one_by_one(need: Callable[[Outlook, Demand], Need]) -> Callable[[Situation], list[Need]]:
    return lambda situation: [need(outlook, situation.settings) for outlook in situation.outlooks]


RULES = {
    "safe-range": Rule(_one_by_one(safe_range_need), window=0.5, is_timed=True),
    "snapshot": Rule(_one_by_one(snapshot_need), window="all"),
    "shortfall": Rule(shortfall_needs, window="all", serves_again=True, is_timed=True),
    "expected-loss": Rule(
        expected_loss_needs,
        window="all",
        serves_again=True,
        counts_riders=True,
        amounts="free",
        choice=Choice("rider-value", 50),
        # A crew is paid for its shift, whether or not it moves in this period.
        parameters_ahead={"fixed_cost": 0.0, "tardiness_min": FADING_MIN},
    ),
}
