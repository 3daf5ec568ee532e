"""From batches of trips to rentals and returns at listed stations, with a count of the rest."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bss.importers.cleaning import NOWHERE, Cleaning, Trips, metres_between
from bss.importers.matching import Indices, Labels, match
from bss.importers.result import first_few
from bss.importers.stations import Listing
from bss.importers.zones import Seconds

Counts = NDArray[np.float64]
"""Rentals and returns, by station, by interval."""


@dataclass(frozen=True)
class Events:
    """Rentals, or returns: their instants in order, and each one's index among the stations."""

    instants: Seconds
    stations: Indices
    station_count: int

    def counts(self, edges: Sequence[float]) -> NDArray[np.int64]:
        """The events at each station (rows) from each edge up to the next (columns)."""
        cuts = np.searchsorted(self.instants, edges)
        return np.column_stack(
            [
                np.bincount(self.stations[first:last], minlength=self.station_count)
                for first, last in itertools.pairwise(cuts)
            ]
        )


@dataclass
class Account:
    """What became of the rows. A dropped row counts once, for the first rule that it breaks."""

    cleaning: Cleaning
    rows: int = 0
    repeats: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    joined: Counter[str] = field(default_factory=Counter)
    unmatched: Counter[str] = field(default_factory=Counter)

    @property
    def match_rate(self) -> float:
        """The share of the trip ends with a station whose station is in the list."""
        return self.joined.total() / max(1, self.joined.total() + self.unmatched.total())

    def figures(self) -> dict[str, Any]:
        return {
            "trips_read": self.rows,
            "trips_kept": self.rows - self.dropped.total(),
            "trips_dropped": {fault: self.dropped[fault] for fault in self.cleaning.reasons()},
            "match_rate": self.match_rate,
            "joined_on": dict(self.joined),
            "unmatched": dict(self.unmatched.most_common()),
        }

    def notes(self) -> list[str]:
        notes = [f"Trips: {self.rows:,} read, {self.rows - self.dropped.total():,} kept."]
        reasons = self.cleaning.reasons().items()
        if drops := [f"{self.dropped[key]:,} {text}" for key, text in reasons if self.dropped[key]]:
            notes.append(f"Dropped: {'; '.join(drops)}.")
        if self.repeats and not self.cleaning.drop_repeats:
            notes.append(
                f"Counted again: {self.repeats:,} of the rows repeat another's trip id, times and "
                "stations; --drop-repeats drops them."
            )
        keys = " and then on ".join(key.replace("_", " ") for key, _ in self.joined.most_common())
        rate = int(self.match_rate * 1000) / 1000  # 100.0% must mean all
        notes.append(f"Match rate: {rate:.1%} of trip ends{f', joined on {keys}' * bool(keys)}.")
        if self.unmatched:
            busiest = first_few([label for label, _ in self.unmatched.most_common(5)])
            notes.append(
                f"Not in the list: {len(self.unmatched):,} of the trips' stations ({busiest})."
            )
        return notes


def tally(
    files: list[list[Trips]], labels: Labels, listings: Sequence[Listing], cleaning: Cleaning
) -> tuple[Events, Events, Account]:
    """The rentals and returns of the trips that are kept. It empties `files` as it goes."""
    account = Account(cleaning)
    repeats = _repeats([trips for batches in files for trips in batches])
    # NOWHERE is -1, so it picks the last entry: no position here, and no station below.
    positions = np.array([*(listing.position for listing in listings), (np.nan, np.nan)])
    rentals: list[tuple[Seconds, Indices]] = []
    returns: list[tuple[Seconds, Indices]] = []
    for batches in files:
        stations = np.append(_stations(batches, labels, listings, account), np.int32(NOWHERE))
        while batches:
            trips, is_repeat = batches.pop(0), repeats.pop(0)
            origin, destination = stations[trips.origin], stations[trips.destination]
            faults = {
                "repeated": is_repeat & cleaning.drop_repeats,
                **cleaning.faults(trips, metres_between(positions[origin], positions[destination])),
                "unmatched": (origin == NOWHERE) & (destination == NOWHERE),
            }
            account.rows += len(origin)
            account.repeats += int(is_repeat.sum())
            is_kept = np.ones(len(origin), dtype=bool)
            for fault, is_faulty in faults.items():
                account.dropped[fault] += int((is_kept & is_faulty).sum())
                is_kept &= ~is_faulty
            # A ride to a station that is not in the list still took a bike from one that is.
            for events, when, where in (
                (rentals, trips.start, origin),
                (returns, trips.end, destination),
            ):
                counts = is_kept & (where != NOWHERE)
                events.append((when[counts], where[counts]))
    return _in_order(rentals, len(listings)), _in_order(returns, len(listings)), account


def _stations(
    batches: list[Trips], labels: Labels, listings: Sequence[Listing], account: Account
) -> Indices:
    """Each label's station in one file. Operators change their ids, so files are joined apart."""
    uses = np.zeros(len(labels.numbers), dtype=np.int64)
    for trips in batches:
        for codes in (trips.origin, trips.destination):
            uses += np.bincount(codes[codes != NOWHERE], minlength=len(uses))
    stations, joined = match(labels, uses, listings)
    account.joined += joined
    for (station, name), number in labels.numbers.items():
        if uses[number] and stations[number] == NOWHERE:
            account.unmatched[station or name] += int(uses[number])
    return stations


def _repeats(batches: list[Trips]) -> list[NDArray[np.bool_]]:
    """For each batch, the trips that an earlier row has given already."""
    prints = [trips.fingerprint for trips in batches if trips.fingerprint is not None]
    is_repeat = np.ones(sum(map(len, prints)), dtype=bool)
    if prints:
        is_repeat[np.unique(np.concatenate(prints), return_index=True)[1]] = False
    parts = iter(np.split(is_repeat, np.cumsum([len(part) for part in prints], dtype=int)))
    return [
        np.zeros(len(trips.start), dtype=bool) if trips.fingerprint is None else next(parts)
        for trips in batches
    ]


def _in_order(parts: list[tuple[Seconds, Indices]], station_count: int) -> Events:
    instants = np.concatenate([when for when, _ in parts])
    order = np.argsort(instants, kind="stable")
    return Events(instants[order], np.concatenate([at for _, at in parts])[order], station_count)
