"""What became of a trip history's rows, in figures and in words."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from bss.geometry import metres_between
from bss.importers.result import first_few
from bss.importers.stations import FARTHEST_MOVE_M, Listing
from bss.importers.trips.cleaning import Cleaning
from bss.importers.trips.mentions import Mention


@dataclass
class Account:
    """A dropped row counts once, for the first rule that it breaks.

    `one_ended` and `failed_odometers` count rows that are kept.
    """

    cleaning: Cleaning
    has_list: bool = True
    rows: int = 0
    repeats: int = 0
    one_ended: int = 0
    failed_odometers: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    joined: Counter[str] = field(default_factory=Counter)
    unmatched: Counter[str] = field(default_factory=Counter)
    far: dict[Mention, Listing] = field(default_factory=dict)
    renamed: dict[Mention, Listing] = field(default_factory=dict)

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
        return [*self._row_notes(), *self._station_notes()]

    def _row_notes(self) -> list[str]:
        notes = [f"Trips: {self.rows:,} read, {self.rows - self.dropped.total():,} kept."]
        reasons = self.cleaning.reasons().items()
        if drops := [f"{self.dropped[key]:,} {text}" for key, text in reasons if self.dropped[key]]:
            notes.append(f"Dropped: {'; '.join(drops)}.")
        if self.repeats and not self.cleaning.drop_repeats:
            notes.append(
                f"Counted again: {self.repeats:,} of the rows repeat another's trip id, times and "
                "stations or, with no trip id, its every cell; --drop-repeats drops them."
            )
        if self.one_ended:
            notes.append(
                f"Counted at one end: {self.one_ended:,} of the rides; the other has no station."
            )
        if self.failed_odometers:
            notes.append(
                f"Measured by the straight line: {self.failed_odometers:,} of the rides, whose "
                "stated distance is impossible."
            )
        return notes

    def _station_notes(self) -> list[str]:
        keys = " and then on ".join(key.replace("_", " ") for key, _ in self.joined.most_common())
        rate = int(self.match_rate * 1000) / 1000  # 100.0% must mean all
        notes = [f"Match rate: {rate:.1%} of trip ends{f', joined on {keys}' * bool(keys)}."]
        far = list(dict.fromkeys(mention.id or mention.name for mention in self.far))
        unlisted = [station for station, _ in self.unmatched.most_common() if station not in far]
        if unlisted and self.has_list:
            notes.append(f"Not in the list: {_some_stations(unlisted)}.")
        if far:
            notes.append(f"Listed, but {self._how_far()}: {_some_stations(far)}.{self._hint()}")
        if self.renamed:
            pairs = [f"{a.name} is listed as {b.name}" for a, b in self.renamed.items()]
            notes.append(f"Joined on id, though the names differ: {_some_stations(pairs)}.")
        return notes

    def _how_far(self) -> str:
        least = min(metres_between(a.position, b.position) for a, b in self.far.items())
        length = f"{least // 1000:,.0f} km" if least >= 1000 else f"{least // 1:.0f} m"
        return f"{length} or more from where the trips put them, and so not joined"

    def _hint(self) -> str:
        is_swapped = any(
            metres_between(mention.position, listing.position[::-1]) <= FARTHEST_MOVE_M
            for mention, listing in self.far.items()
        )
        return " Latitude and longitude seem swapped, in the list or in the trips." * is_swapped


def _some_stations(stations: list[str]) -> str:
    return f"{len(stations):,} of the trips' stations ({first_few(stations)})"
