"""Stations and their stock as an operator lists them, and the docks that they have."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from bss.geometry import Position, metres_between
from bss.importers.names import plain_name
from bss.scenario import Demand

DEFAULT_DOCKS = 20
SAME_SPOT_M = 50.0
NEXT_DOOR_M = 150.0
FARTHEST_MOVE_M = 1_000.0
"""A station that has moved farther serves other riders, and so is another station."""

Remark = tuple[str, str]
"""A station's id, and something to say of it."""


@dataclass(frozen=True)
class Listing:
    """A station in an operator's list. `codes` are its other ids, such as the short name."""

    id: str
    position: Position
    name: str = ""
    capacity: int | None = None
    is_virtual: bool = False
    is_valet: bool = False
    codes: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class StationStatus:
    """A station's stock. `blocked` counts docks that are broken or hold no working bike."""

    bikes: int
    free_docks: int | None = None
    blocked: int = 0


@dataclass
class Register:
    """The stations that can be used, and the reason for each that cannot.

    `remarks` are on single stations, and `notes` are sentences on them all.
    """

    listings: dict[str, Listing] = field(default_factory=dict)
    statuses: dict[str, StationStatus] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def copy(self) -> "Register":
        return replace(self, **{key: value.copy() for key, value in vars(self).items()})

    def add(self, listings: Iterable[Listing]) -> None:
        """List stations. One that is nowhere, or whose id stands for several, is refused."""
        by_id = defaultdict(list)
        for listing in listings:
            latitude, longitude = listing.position
            if listing.position == (0, 0):
                self.refuse(listing.id, "its position is (0, 0)")
            elif not (abs(latitude) <= 90 and abs(longitude) <= 180):
                self.refuse(listing.id, "no valid position")
            else:
                by_id[listing.id].append(listing)
        for station, (first, *others) in by_id.items():
            self.listings[station] = first
            self.left_out.pop(station, None)
            if not all(_is_same_station(first, other) for other in others):
                places = "; ".join(each.name or str(each.position) for each in (first, *others[:3]))
                self.refuse(station, f"one id for {len(others) + 1} listings, at {places}")
            elif others:
                self.remarks.append((station, "listed more than once; the first entry counts"))

    def refuse(self, station: str, reason: str) -> None:
        self.left_out.setdefault(station, reason)

    def kept(self) -> list[Listing]:
        return [each for each in self.listings.values() if each.id not in self.left_out]

    def docks(self, station: str) -> int | None:
        """The docks that a working bike can use, or None if nothing says."""
        listing, status = self.listings[station], self.statuses.get(station)
        if status is None:
            return listing.capacity or None
        # Many feeds do not count what is disabled, but it shows in the number of free docks.
        if status.free_docks is not None:
            counted = status.bikes + status.free_docks
            return min(counted, listing.capacity or counted)
        return max(0, listing.capacity - status.blocked) if listing.capacity else None

    def usable_docks(self) -> tuple[dict[str, int], list[Remark]]:
        """Each kept station's docks, and the remarks on those stations."""
        known = {listing.id: self.docks(listing.id) for listing in self.kept()}
        typical = statistics.median_low([docks for docks in known.values() if docks] or [0])
        typical = typical or DEFAULT_DOCKS
        docks = {station: typical if count is None else count for station, count in known.items()}
        remarks = [remark for remark in self.remarks if remark[0] in known]
        remarks += self._twins()
        for station, count in known.items():
            if count is None:
                remarks.append((station, f"no capacity given, so {typical} docks are assumed"))
            if self.listings[station].is_valet and station in self.statuses:
                room = math.ceil(self.statuses[station].bikes / Demand.safe_range[1])
                docks[station] = max(docks[station], room)
                remarks.append((station, "valet, so given docks enough never to start too full"))
        return docks, remarks

    def _twins(self) -> Iterator[Remark]:
        """Two racks side by side cannot be told from one that is listed twice, so both stay."""
        remark = "alike in name and place, so perhaps one station under two ids"
        last_seen: dict[object, Listing] = {}
        for listing in self.kept():
            key = plain_name(listing.name) or listing.position, self.statuses.get(listing.id)
            twin = last_seen.get(key)
            if twin and metres_between(twin.position, listing.position) <= SAME_SPOT_M:
                yield from ((twin.id, remark), (listing.id, remark))
            last_seen[key] = listing


def _is_same_station(one: Listing, other: Listing) -> bool:
    """Of two listings with one id."""
    has_same_name = plain_name(one.name) == plain_name(other.name) != ""
    farthest_m = FARTHEST_MOVE_M if has_same_name else SAME_SPOT_M
    return bool(metres_between(one.position, other.position) <= farthest_m)
