"""Stations and their stock as an operator lists them, and the sites that they make."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field

from bss.geometry import Position

DEFAULT_DOCKS = 20


@dataclass(frozen=True)
class Listing:
    """A station in an operator's list. `codes` are its other ids, such as the short name."""

    id: str
    position: Position
    name: str = ""
    capacity: int | None = None
    is_virtual: bool = False
    codes: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Status:
    """A station's stock. `disabled` counts docks that are broken or hold a broken bike."""

    bikes: int
    free_docks: int | None = None
    disabled: int = 0


@dataclass
class Register:
    """The stations that can be used, and the reason for each that cannot."""

    listings: dict[str, Listing] = field(default_factory=dict)
    statuses: dict[str, Status] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    repeated: dict[str, str] = field(default_factory=dict)

    def add(self, listing: Listing) -> None:
        """List a station, unless it is nowhere or is listed already."""
        latitude, longitude = listing.position
        if listing.id in self.listings:
            self.repeated[listing.id] = "listed more than once; the first entry counts"
        elif listing.position == (0, 0):
            self.refuse(listing.id, "its position is (0, 0)")
        elif not (abs(latitude) <= 90 and abs(longitude) <= 180):
            self.refuse(listing.id, "no valid position")
        else:
            self.listings[listing.id] = listing
            self.left_out.pop(listing.id, None)

    def refuse(self, station: str, reason: str) -> None:
        self.left_out.setdefault(station, reason)

    def docks(self, station: str) -> int | None:
        """The docks that a working bike can use, or None if nothing says."""
        listing, status = self.listings[station], self.statuses.get(station)
        if status is None:
            return listing.capacity or None
        # Many feeds do not count what is disabled, but it shows in the number of free docks.
        if status.free_docks or (status.free_docks == 0 and not listing.is_virtual):
            counted = status.bikes + status.free_docks
            return min(counted, listing.capacity or counted)
        return max(0, listing.capacity - status.disabled) if listing.capacity else None

    def usable_docks(self, stations: Iterable[str]) -> tuple[dict[str, int], dict[str, str]]:
        """Each station's docks, and a reason for those where the number is assumed."""
        known = {station: self.docks(station) for station in stations}
        typical = statistics.median_low([docks for docks in known.values() if docks] or [0])
        typical = typical or DEFAULT_DOCKS
        return (
            {station: typical if docks is None else docks for station, docks in known.items()},
            {
                station: f"no capacity given, so {typical} docks are assumed"
                for station, docks in known.items()
                if docks is None
            },
        )
