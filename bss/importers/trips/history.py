"""A cleaned trip history, and the scenario that it gives for any day."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from bss.errors import InputError, require_count, require_number
from bss.files.cells import format_clock
from bss.files.disk import FilePath, located
from bss.files.scenario import parse_start
from bss.files.table import MOST_ROWS
from bss.geometry import Position, great_circle_matrix
from bss.importers.pace import CREW_PACE, LONG_HORIZON_MIN, Pace, at_pace
from bss.importers.result import Imported, by_reason, depot_and_fleet
from bss.importers.stations import Register
from bss.importers.trips.account import Account
from bss.importers.trips.forecast import (
    DEFAULT_HISTORY_DAYS,
    comparable_days,
    forecast_report,
)
from bss.importers.trips.inferred_stations import InferredStations
from bss.importers.trips.station_files import read_stock
from bss.importers.trips.tally import Counts, Events
from bss.importers.zones import clock_change, clock_change_notes, instant, same_clock_times
from bss.scenario import MINUTES_PER_DAY, Demand, Flow, Scenario, Site

MOST_IDLE_STATIONS = 20
OUTSIDE_SHARE = 0.02
OUTSIDE_M = 1_000.0


@dataclass(frozen=True, eq=False)
class TripHistory:
    """Cleaned rentals and returns, which give a scenario for any day. `read_trips` makes one.

    Attributes
    ----------
    zone
        The city's time zone, or UTC if none was given.
    notes
        Sentences on how the files were read.
    sources, encoding
        The files that were read, and the encoding named for them.

    Examples
    --------
    >>> from bss.importers import read_trips
    >>> history = read_trips("examples/town/trips.csv", "examples/town/stations.csv")
    >>> history.import_day(date(2024, 5, 15), "06:00", horizon_min=960).scenario.demand.rule
    'expected-loss'
    """

    register: Register
    rentals: Events
    returns: Events
    account: Account
    zone: tzinfo
    notes: tuple[str, ...]
    sources: tuple[FilePath, ...]
    encoding: str | None = None
    inferred_stations: InferredStations | None = None

    @property
    def whereabouts(self) -> InferredStations | None:
        """The earlier name of `inferred_stations`."""
        return self.inferred_stations

    def import_day(
        self,
        day: date,
        start: str = "08:00",
        *,
        horizon_min: float = 60.0,
        period_min: float = 15.0,
        status: FilePath | None = None,
        fill: float = 0.5,
        depot: Position | None = None,
        history_days: int = DEFAULT_HISTORY_DAYS,
        all_stations: bool = False,
        forecast_only: bool = False,
        pace: Pace = CREW_PACE,
    ) -> Imported:
        """Make the scenario of one day.

        Neither its stock nor its forecast depends on any rental or return from `start` on.

        Parameters
        ----------
        day, start
            When the horizon begins, in local time.
        horizon_min, period_min
            The length of the horizon, and of a stage. Over three hours, the demand rule is
            ``expected-loss``.
        status
            The stock at the start: a table of ids and bikes, or a GBFS ``station_status`` feed.
        fill
            The share of the docks that hold a bike, at a station whose stock is not given.
        depot
            Its latitude and longitude. By default it is at a central station.
        history_days
            The most earlier days that the forecast averages.
        all_stations
            Whether to keep listed stations that the trips do not use.
        forecast_only
            Whether to leave out the observed flows, as for a day that the trips do not reach.
        pace
            The crew's times and speed, and the lookahead.

        Returns
        -------
        Imported
            The scenario, with notes and the forecast's error.
        """
        require_number("fill", fill, most=1)
        require_count("history days", history_days, least=1, most=366)
        require_count("the date's year", day.year, least=1990, most=2100)
        with located("start"):
            clock_min = parse_start(start)
        name = f"{day} {format_clock(clock_min)}"
        frame = Scenario(name, (), depot or (0, 0), clock_min, horizon_min, period_min)
        frame = at_pace(frame, pace)
        steps = range(-1, math.ceil(horizon_min / period_min - 1e-9) + 1)
        edges = [min(step * period_min, horizon_min) for step in steps]
        begins, clock_notes = self._beginning(day, frame, forecast_only)
        frame = replace(frame, clock_change=clock_change(begins, horizon_min, self.zone))

        register = self._register(day, clock_min + horizon_min)
        stock_notes = self._add_stock(register, status, begins)
        if not all_stations:
            until = begins + 60 * horizon_min * (not forecast_only)
            _leave_out_unused(register, self._counts([-math.inf, until, math.inf]))
        sites, rows, site_notes = _sites_of(register, fill)
        if len(sites) * len(edges) > MOST_ROWS:
            raise InputError(
                f"the flows would pass the limit of {MOST_ROWS:,} rows; use a longer period"
            )

        def counts_on(other: date) -> Counts:
            parts = []
            for *span, zero in same_clock_times(frame.clock_min, horizon_min, other, self.zone):
                # From the day before, a whole day's horizon can reach past this one's start.
                cuts = np.minimum(zero + 60 * np.clip(edges[1:], span[0], span[1]), begins)
                parts.append(self._counts(cuts.tolist())[:, rows])
            return np.sum(parts, axis=0)

        days = comparable_days(day, lambda on: int(self._day_counts(on)[0].sum()), history_days)
        earlier = [counts_on(other) for other in days]
        forecast = np.mean(earlier, axis=0).round(4) if earlier else None
        cuts = [begins + 60 * edge for edge in edges]
        observed = None if forecast_only else self._counts(cuts)[:, rows]
        if forecast is None and observed is None:
            raise InputError(f"the trips hold no comparable day before {day} to forecast from")
        figures, forecast_notes = forecast_report(day, days, earlier, forecast, observed)
        turnover = () if forecast_only else _turnover(sites, self._day_counts(day)[:, rows])
        depot, fleet, assumptions = depot_and_fleet(frame, sites, depot)
        if horizon_min > LONG_HORIZON_MIN:  # safe-range serves a station once, for the end
            frame = replace(frame, demand=Demand("expected-loss"))
            assumptions.append("The demand rule is expected-loss, which suits a long horizon.")
        scenario = replace(
            frame,
            sites=sites,
            depot=depot,
            fleet=fleet,
            observed=_flows(sites, edges, observed),
            forecast=_flows(sites, edges[1:], forecast),
        )
        notes = (
            *self.account.notes(),
            *self.notes,
            *clock_notes,
            *clock_change_notes(frame.clock_change),
            *site_notes,
            *stock_notes,
            *_flow_notes(observed, turnover),
            *forecast_notes,
            *assumptions,
        )
        sources = (*self.sources, status) if status else self.sources
        figures = self.account.figures() | figures
        return Imported(scenario, notes, register.left_out, sources, figures, turnover, _pace=pace)

    def _counts(self, cuts: Sequence[float]) -> Counts:
        return np.array([self.rentals.counts(cuts), self.returns.counts(cuts)], dtype=float)

    def _day_counts(self, day: date) -> Counts:
        return self._counts([instant(day, clock, self.zone) for clock in (0, MINUTES_PER_DAY)])

    def _beginning(
        self, day: date, frame: Scenario, forecast_only: bool
    ) -> tuple[float, list[str]]:
        """The instant of the start, and notes on what is odd about it."""
        begins = instant(day, frame.start_clock_min, self.zone)
        opens, closes = (
            datetime.fromtimestamp(begins + 60 * minutes, self.zone)
            for minutes in (0, frame.horizon_min)
        )
        if opens.hour * 60 + opens.minute != int(frame.start_clock_min):
            raise InputError(f"there was no {frame.name} in {self.zone}: the clocks went forward")
        first, last = (datetime.fromtimestamp(t, self.zone) for t in self.rentals.instants[[0, -1]])
        span = f"the rentals run from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
        if not forecast_only and not self._day_counts(day)[0].any():
            hint = "; to plan for a later day, give --forecast-only" * (day > last.date())
            raise InputError(f"no trip starts on {day}; {span}{hint}")
        notes = []
        if not forecast_only and not first <= opens <= closes <= last:
            notes.append(f"The files may not cover the whole horizon: {span}.")
        return begins, notes

    def _register(self, day: date, end_clock_min: float) -> Register:
        """The day's own copy of the stations."""
        if self.inferred_stations is None:
            return self.register.copy()
        clocks = 0, max(MINUTES_PER_DAY, end_clock_min)
        return self.inferred_stations.register(
            *(instant(day, clock, self.zone) for clock in clocks)
        )

    def _add_stock(self, register: Register, status: FilePath | None, begins: float) -> list[str]:
        """Take the stock from `status`, if it is given, and say where the stock is from."""
        if status is None:
            return ["Starting stock: from the list of stations."] * bool(register.statuses)
        taken = read_stock(register, status, self.encoding)
        note = f"Starting stock: from {Path(status).name}"
        if taken and taken.tzinfo and abs(taken.timestamp() - begins) > 3600:
            note += f", though it was taken at {taken.astimezone(self.zone):%Y-%m-%d %H:%M %Z}"
        return [f"{note}."]


def _flows(
    sites: Sequence[Site], edges: Sequence[float], counts: Counts | None
) -> tuple[Flow, ...]:
    if counts is None:
        return ()
    return tuple(
        Flow(site.id, *interval)
        for site, rentals, returns in zip(sites, *counts.tolist(), strict=True)
        for interval in zip(edges[:-1], edges[1:], rentals, returns, strict=True)
    )


def _turnover(
    sites: Sequence[Site], counts: Counts
) -> tuple[tuple[str, int, int, int, float, float], ...]:
    """Equations (37) and (38): the day's returns, and rentals, for each dock."""
    return tuple(
        (site.id, site.docks, out, back, round(out / site.docks, 4), round(back / site.docks, 4))
        for site, out, back in zip(sites, *counts[:, :, 0].astype(int).tolist(), strict=True)
        if site.docks
    )


def _flow_notes(observed: Counts | None, turnover: Sequence[tuple[Any, ...]]) -> list[str]:
    if observed is None:
        return ["No observed flows: this scenario has a forecast only."]
    rentals, returns = observed[:, :, 1:].sum(axis=(1, 2))
    per_dock = np.mean([row[-2:] for row in turnover] or [(0, 0)], axis=0)
    return [
        f"Observed in the horizon: {rentals:,.0f} rentals and {returns:,.0f} returns.",
        f"The day's mean turnover: {per_dock[0]:.2f} rentals, {per_dock[1]:.2f} returns a dock.",
    ]


def _leave_out_unused(register: Register, counts: Counts) -> None:
    """Trim a list that covers more than the trips do: later stations, or a neighbouring city.

    `counts` has two intervals: up to the horizon's end, and after it.
    """
    if (counts.sum(axis=(0, 2)) == 0).sum() <= MOST_IDLE_STATIONS:
        return
    rentals, returns = counts[:, :, 0]
    listings = list(register.listings.values())
    renting = [listings[row].position for row in np.flatnonzero(rentals)]
    # A file of one district's rentals has a trickle of returns outside it.
    is_trickle = returns[rentals == 0].sum() < OUTSIDE_SHARE * returns.sum()
    for row in np.flatnonzero(rentals == 0):
        station = listings[row]
        if not returns[row]:
            register.refuse(station.id, "no trip up to the horizon's end")
        elif is_trickle and great_circle_matrix([station.position], renting).min() > OUTSIDE_M:
            register.refuse(station.id, "a few returns, but over 1 km from any rental")


def _sites_of(register: Register, fill: float) -> tuple[tuple[Site, ...], list[int], list[str]]:
    """The scenario's stations, their indices among the listed ones, and notes."""
    kept = {
        row: listing
        for row, listing in enumerate(register.listings.values())
        if listing.id not in register.left_out
    }
    left_out = by_reason("Left out", register.left_out.items())
    if not kept:
        raise InputError(" ".join(["no station can be used.", *left_out]))
    docks, remarks = register.usable_docks()
    stock = {station: math.floor(count * fill + 1e-9) for station, count in docks.items()}
    unknown = len(stock.keys() - register.statuses.keys())
    stock |= {station: status.bikes for station, status in register.statuses.items()}
    sites = tuple(
        Site(each.id, each.position, docks[each.id], stock[each.id], each.name)
        for each in kept.values()
    )
    notes = [f"Stations: {len(sites):,}.", *left_out, *register.notes]
    notes += by_reason("Kept", remarks)
    if unknown:
        where = "every station" if unknown == len(sites) else f"{unknown:,} of the stations"
        notes.append(f"Assumed: {fill:.0%} of the docks hold a bike at the start, at {where}.")
    return sites, list(kept), notes
