"""What a planner may know about riders at a given moment: the past, and the forecast."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from bss.scenario import MOST_REQUESTS, Flow, Scenario, Site

# Times are rounded to this many decimals, so that events which coincide on paper do so here.
TIME_DECIMALS = 9


@dataclass(frozen=True)
class Outlook:
    """One station at a stage's start. It holds nothing observed after that moment.

    The past counts cover the last `past_min` minutes. `forecast` holds intervals that do not
    overlap, in minutes from the stage's start; it is None if the scenario has no forecast.
    """

    station: str
    bikes: int
    docks: int
    minutes_left: float
    past_min: float
    past_rentals: int
    past_returns: int
    forecast: tuple[Flow, ...] | None

    @property
    def forecast_rentals(self) -> float:
        return sum(flow.rentals for flow in self.forecast or ())

    @property
    def forecast_returns(self) -> float:
        return sum(flow.returns for flow in self.forecast or ())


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


def current_forecast(rows: Sequence[Flow], now_min: float, end_min: float) -> tuple[Flow, ...]:
    """One station's forecast from `now_min` on, where reissued rows may overlap.

    Each moment takes the covering row that starts latest but not after `now_min`, or else the
    covering row that starts earliest. Rows count pro rata.
    """
    preferred = sorted(
        (row for row in rows if row.end_min > now_min and row.start_min < end_min),
        key=lambda row: (row.start_min > now_min, abs(row.start_min - now_min), row.end_min),
    )
    edges = {time for row in preferred for time in (row.start_min, row.end_min)}
    cuts = sorted({now_min, end_min} | {time for time in edges if now_min < time < end_min})
    spans: list[tuple[Flow, float, float]] = []
    for start, end in pairwise(cuts):
        row = next((row for row in preferred if row.start_min <= start < row.end_min), None)
        if row is not None:
            continues = spans and spans[-1][0] is row
            spans.append((row, spans.pop()[1] if continues else start, end))
    return tuple(_part(row, start, end, now_min) for row, start, end in spans)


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
            parts = current_forecast(rows, start, end)
            rentals = rentals % 1 + sum(part.rentals for part in parts)
            returns = returns % 1 + sum(part.returns for part in parts)
            counts = (min(int(count), MOST_REQUESTS) for count in (rentals, returns))
            flows.append(Flow(station, start, end, *counts))
    return replace(scenario, observed=tuple(flows))


def _part(row: Flow, start: float, end: float, origin: float) -> Flow:
    share = (end - start) / (row.end_min - row.start_min)
    return Flow(row.station, start - origin, end - origin, row.rentals * share, row.returns * share)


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
