"""From batches of trips to rentals and returns at listed stations, with a count of the rest."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.geometry import metres_between
from bss.importers.stations import Listing
from bss.importers.trips.account import Account
from bss.importers.trips.cleaning import NOWHERE, Indices, TripBatch
from bss.importers.trips.matching import Join, Uses
from bss.importers.trips.mentions import Mention
from bss.importers.trips.rounding import spread_over_step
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


@dataclass(frozen=True)
class Directory:
    """From the number of a trip's end to its mention, and by `join` on to one of the listings."""

    mentions: Sequence[Mention]
    mention_of: Indices
    listings: Sequence[Listing]
    join: Callable[[Uses], Join]

    def stations(self, batches: list[TripBatch], account: Account) -> Indices:
        """Each number's station in one file. Operators change ids, so files are joined apart."""
        uses = np.zeros(len(self.mentions), dtype=np.int64)
        for trips in batches:
            for codes in (trips.origin, trips.destination):
                uses += np.bincount(self.mention_of[codes[codes != NOWHERE]], minlength=len(uses))
        join = self.join(uses)
        account.joined += join.joined
        account.far |= join.far
        account.renamed |= join.renamed
        for row in np.flatnonzero(uses * (join.stations == NOWHERE)).tolist():
            account.unmatched[self.mentions[row].id or self.mentions[row].name] += int(uses[row])
        # NOWHERE is -1, so it picks the last entry.
        return np.append(join.stations, np.int32(NOWHERE))[self.mention_of]


_Part = tuple[Seconds, Indices]


def tally(
    files: list[list[TripBatch]], directory: Directory, account: Account
) -> tuple[Events, Events]:
    """The rentals and returns of the trips that are kept. It empties `files` as it goes."""
    repeats = _repeats([trips for batches in files for trips in batches])
    positions = np.array([*(listing.position for listing in directory.listings), (np.nan, np.nan)])
    rentals: list[_Part] = []
    returns: list[_Part] = []
    for batches in filter(None, files):
        stations, step_s = directory.stations(batches, account), batches[0].step_s
        taken, brought = [], []
        while batches:
            trips = batches.pop(0)
            origin, destination = stations[trips.origin], stations[trips.destination]
            is_kept = _cleaned(
                trips, positions[origin], positions[destination], repeats.pop(0), account
            )
            # A ride to a station that is not in the list still took a bike from one that is.
            is_rental, is_return = is_kept & (origin != NOWHERE), is_kept & (destination != NOWHERE)
            taken.append((trips.start[is_rental], origin[is_rental]))
            brought.append((trips.end[is_return], destination[is_return]))
        rentals += _unrounded(taken, step_s)
        returns += _unrounded(brought, step_s)
    return _in_order(rentals, len(directory.listings)), _in_order(returns, len(directory.listings))


def _cleaned(
    trips: TripBatch,
    origins: NDArray[np.float64],
    destinations: NDArray[np.float64],
    is_repeat: NDArray[np.bool_],
    account: Account,
) -> NDArray[np.bool_]:
    """The trips to keep, given their stations' positions, which are NaN where there is none."""
    distance, has_failed = trips.distances(metres_between(origins, destinations))
    faults = {
        "repeated": is_repeat & account.cleaning.drop_repeats,
        **account.cleaning.faults(trips, distance),
        "unmatched": np.isnan(origins[:, 0]) & np.isnan(destinations[:, 0]),
    }
    is_kept = np.ones(len(distance), dtype=bool)
    for fault, is_faulty in faults.items():
        account.dropped[fault] += int((is_kept & is_faulty).sum())
        is_kept &= ~is_faulty
    has_blank_end = (trips.origin == NOWHERE) | (trips.destination == NOWHERE)
    account.rows += len(distance)
    account.repeats += int(is_repeat.sum())
    account.one_ended += int((is_kept & has_blank_end).sum())
    account.failed_odometers += int((is_kept & has_failed).sum())
    return is_kept


def _repeats(batches: list[TripBatch]) -> list[NDArray[np.bool_]]:
    """For each batch, the trips that an earlier row has given already."""
    prints = [trips.fingerprint for trips in batches]
    is_repeat = np.ones(sum(map(len, prints)), dtype=bool)
    is_repeat[np.unique(np.concatenate(prints), return_index=True)[1]] = False
    return np.split(is_repeat, np.cumsum([len(part) for part in prints])[:-1])


def _unrounded(parts: list[_Part], step_s: int) -> list[_Part]:
    if not step_s:
        return parts
    instants, stations = map(np.concatenate, zip(*parts, strict=True))
    return [(spread_over_step(instants, stations, step_s), stations)]


def _in_order(parts: list[_Part], station_count: int) -> Events:
    instants = np.concatenate([when for when, _ in parts])
    order = np.argsort(instants, kind="stable")
    return Events(instants[order], np.concatenate([at for _, at in parts])[order], station_count)
