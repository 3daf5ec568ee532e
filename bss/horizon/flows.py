"""What a planner may know about riders at a given moment: the past, and the forecast."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

from bss.scenario import MOST_REQUESTS, Flow, Scenario, Site

# Times are rounded to this many decimals, so that events which coincide on paper do so here.
TIME_DECIMALS = 9


@dataclass(frozen=True)
class Forecast:
    """One station's requests in consecutive spans, which end so many minutes from now."""

    ends_min: tuple[float, ...]
    rentals: tuple[float, ...]
    returns: tuple[float, ...]


@dataclass(frozen=True)
class Outlook:
    """One station at a stage's start. It holds nothing observed after that moment.

    The past counts cover the last `past_min` minutes. `forecast` is None if the scenario has none.
    """

    station: str
    bikes: int
    docks: int
    minutes_left: float
    past_min: float
    past_rentals: int
    past_returns: int
    forecast: Forecast | None


def request_times(flow: Flow, count: float) -> list[float]:
    """When an interval's requests happen: evenly spread, each in the middle of its share.

    >>> request_times(Flow("a", 0, 15, rentals=3, returns=0), 3)
    [2.5, 7.5, 12.5]
    """
    length = flow.end_min - flow.start_min
    return [
        round(flow.start_min + (index + 0.5) / count * length, TIME_DECIMALS)
        for index in range(int(count))
    ]


def outlooks(scenario: Scenario, stock: dict[str, int], now_min: float) -> list[Outlook]:
    """Every station's outlook at `now_min`, in the scenario's order."""
    since = now_min - scenario.step_min
    recent = [f for f in scenario.observed if f.start_min < now_min and f.end_min > since]
    past_min = minutes_covered(recent, since, now_min)
    past, forecast = by_station(recent), by_station(scenario.forecast)

    def outlook(site: Site) -> Outlook:
        rentals, returns = requests_between(past[site.id], since, now_min)
        coming = current_forecast(forecast[site.id], now_min, scenario.horizon_min)
        return Outlook(
            station=site.id,
            bikes=stock[site.id],
            docks=site.docks,
            minutes_left=scenario.horizon_min - now_min,
            past_min=past_min,
            past_rentals=rentals,
            past_returns=returns,
            forecast=coming if scenario.forecast else None,
        )

    return [outlook(site) for site in scenario.sites]


def requests_between(flows: Sequence[Flow], start_min: float, end_min: float) -> tuple[int, int]:
    """The rentals and the returns from `start_min` up to, but not at, `end_min`."""

    def happened(flow: Flow, count: float) -> int:
        return sum(start_min <= time < end_min for time in request_times(flow, count))

    rentals = sum(happened(flow, flow.rentals) for flow in flows)
    return rentals, sum(happened(flow, flow.returns) for flow in flows)


def current_forecast(rows: Sequence[Flow], now_min: float, end_min: float) -> Forecast:
    """One station's forecast from `now_min` on, where reissued rows may overlap.

    Each moment takes the covering row that starts latest but not after `now_min`, or else the
    covering row that starts earliest. Rows count pro rata.
    """
    intervals = tuple([(row.start_min, row.end_min) for row in rows])
    ends_min, shares = _rows_in_force(intervals, now_min, end_min)
    return Forecast(
        ends_min,
        rentals=tuple([share and rows[row].rentals * share for row, share in shares]),
        returns=tuple([share and rows[row].returns * share for row, share in shares]),
    )


@lru_cache(maxsize=64)  # most stations have rows for the same intervals
def _rows_in_force(
    intervals: tuple[tuple[float, float], ...], now_min: float, end_min: float
) -> tuple[tuple[float, ...], tuple[tuple[int, float], ...]]:
    """The ends of the spans that follow `now_min`; and each one's row, and its share of that row.

    A span that no row covers has a share of 0.
    """
    preferred = sorted(
        (start > now_min, abs(start - now_min), end, start, row)
        for row, (start, end) in enumerate(intervals)
        if end > now_min and start < end_min
    )
    edges = {time for interval in intervals for time in interval if now_min < time < end_min}
    spans: list[tuple[int | None, float, float]] = []
    for start, end in pairwise(sorted({now_min, end_min} | edges)):
        row = next((row for *_, last, first, row in preferred if first <= start < last), None)
        continues = spans and spans[-1][0] == row
        spans.append((row, spans.pop()[1] if continues else start, end))
    shares = tuple(
        (0, 0.0) if row is None else (row, (end - start) / (intervals[row][1] - intervals[row][0]))
        for row, start, end in spans
    )
    return tuple(end - now_min for *_, end in spans), shares


def as_forecast(scenario: Scenario) -> Scenario:
    """The scenario in which riders do as forecast, to plan a horizon that is yet to be observed.

    Each period takes the forecast that holds at its start. Running totals are rounded, so that
    fractions of a rider add up.
    """
    periods = math.ceil(round(scenario.horizon_min / scenario.step_min, TIME_DECIMALS))
    starts = [round(index * scenario.step_min, TIME_DECIMALS) for index in range(periods)]
    flows = [flow for flow in scenario.observed if flow.end_min <= 0]
    for station, rows in by_station(scenario.forecast).items():
        rentals = returns = 0.5
        for start, end in pairwise([*starts, scenario.horizon_min]):
            coming = current_forecast(rows, start, end)
            rentals = rentals % 1 + sum(coming.rentals)
            returns = returns % 1 + sum(coming.returns)
            counts = (min(int(count), MOST_REQUESTS) for count in (rentals, returns))
            flows.append(Flow(station, start, end, *counts))
    return replace(scenario, observed=tuple(flows))


def by_station(flows: Iterable[Flow]) -> defaultdict[str, list[Flow]]:
    grouped = defaultdict(list)
    for flow in flows:
        grouped[flow.station].append(flow)
    return grouped


def minutes_covered(flows: Iterable[Flow], start: float, end: float) -> float:
    """Over all stations, since a table may leave out the rows in which nothing happened."""
    covered, reached = 0.0, start
    for opens, closes in sorted({(flow.start_min, min(flow.end_min, end)) for flow in flows}):
        covered += max(0.0, closes - max(opens, reached))
        reached = max(reached, closes)
    return covered
