"""A second opinion on a reissued forecast: the first issue, less the riders who have come since.

A reissue is not always the better forecast. The two are blended by how each did in the past period.
"""

from dataclasses import dataclass, replace

from bss.flows import Outlook, by_station, current_forecast, minutes_covered, requests_between
from bss.scenario import MOST_REQUESTS, Flow, Scenario

WEIGHT_WITHOUT_RECORD = 0.5


@dataclass(frozen=True)
class _Opinions:
    """Two forecasts of one station over the same intervals, in minutes from some moment."""

    latest: tuple[Flow, ...]
    first: tuple[Flow, ...]


def reconciled(scenario: Scenario, city: list[Outlook], now_min: float) -> list[Outlook]:
    """The outlooks with blended forecasts. Stations with no reissue keep theirs."""
    opinions = _opinions(scenario, now_min, scenario.horizon_min)
    if not opinions:
        return city
    weight = weight_of_first_issue(scenario, city, now_min)

    def blended(outlook: Outlook) -> Outlook:
        both = opinions[outlook.station]
        pairs = zip(both.latest, both.first, strict=True)
        return replace(outlook, forecast=tuple(_mix(*pair, weight) for pair in pairs))

    return [blended(outlook) if outlook.station in opinions else outlook for outlook in city]


def weight_of_first_issue(scenario: Scenario, city: list[Outlook], now_min: float) -> float:
    """The blend that would have forecast the past period's net rentals best, by least squares."""
    earlier = _opinions(scenario, now_min - scenario.step_min, now_min)
    agreement = spread = 0.0
    for outlook in city:
        if (both := earlier.get(outlook.station)) is not None:
            miss = outlook.past_rentals - outlook.past_returns - _net(both.latest)
            difference = _net(both.first) - _net(both.latest)
            agreement += miss * difference
            spread += difference**2
    return min(max(agreement / spread, 0.0), 1.0) if spread else WEIGHT_WITHOUT_RECORD


def _opinions(scenario: Scenario, now_min: float, end_min: float) -> dict[str, _Opinions]:
    """For each station whose forecast was reissued by `now_min`, and observed ever since."""
    under_way = by_station(f for f in scenario.forecast if f.start_min <= now_min < f.end_min)
    firsts = {
        station: min(rows, key=lambda row: (row.start_min, row.end_min))
        for station, rows in under_way.items()
        if len({row.start_min for row in rows}) > 1
    }
    if not firsts:
        return {}
    forecast, observed = by_station(scenario.forecast), by_station(scenario.observed)
    watched = {
        start: minutes_covered(scenario.observed, start, now_min) > now_min - start - 1e-6
        for start in {row.start_min for row in firsts.values()}
    }
    opinions = {}
    for station, first in firsts.items():
        if watched[first.start_min]:
            rentals, returns = requests_between(observed[station], first.start_min, now_min)
            left = (max(0.0, first.rentals - rentals), max(0.0, first.returns - returns))
            rest = Flow(station, 0, first.end_min - now_min, *left)
            latest = current_forecast(forecast[station], now_min, end_min)
            opinions[station] = _Opinions(latest, tuple(_overlaid(part, rest) for part in latest))
    return opinions


def _overlaid(part: Flow, rest: Flow) -> Flow:
    """`part` at the pace of `rest`, for as long as `rest` lasts."""
    overlap = max(0.0, min(part.end_min, rest.end_min) - part.start_min)
    kept, taken = 1 - overlap / (part.end_min - part.start_min), overlap / rest.end_min
    return _weighted(part, kept, rest, taken)


def _mix(latest: Flow, first: Flow, weight: float) -> Flow:
    return _weighted(latest, 1 - weight, first, weight)


def _weighted(flow: Flow, weight: float, other: Flow, other_weight: float) -> Flow:
    return replace(
        flow,
        rentals=min(weight * flow.rentals + other_weight * other.rentals, MOST_REQUESTS),
        returns=min(weight * flow.returns + other_weight * other.returns, MOST_REQUESTS),
    )


def _net(flows: tuple[Flow, ...]) -> float:
    return sum(flow.rentals - flow.returns for flow in flows)
