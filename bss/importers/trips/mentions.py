"""What the trips say of their stations: under which id and name, where, and when."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from bss.errors import InputError
from bss.files.cells import clean, unguard_formula
from bss.geometry import Position, metres_between
from bss.importers.stations import FARTHEST_MOVE_M
from bss.importers.trips.cleaning import NOWHERE, Indices, TripBatch

MOST_SIGHTINGS = 500_000
SCATTER_M = 300.0
"""How far from its station a bike's own fix usually lies, at most."""
_CELL_DEGREES = 0.002

_Sighting = tuple[str, str, float, float]
"""An id, a name, and a cell of the map."""


@dataclass(frozen=True)
class Mention:
    """An id and a name, either of which may be empty, at one place and for a span of time."""

    id: str
    name: str
    position: Position
    first: float
    last: float
    uses: int

    @property
    def is_placed(self) -> bool:
        return not math.isnan(self.position[0])

    def apart_s(self, first: float, last: float) -> float:
        """The time between this mention's span and another, or 0 if they meet."""
        return max(0.0, first - self.last, self.first - last)

    def including(self, other: "Mention") -> "Mention":
        first, last = min(self.first, other.first), max(self.last, other.last)
        return replace(self, first=first, last=last, uses=self.uses + other.uses)


@dataclass
class Sightings:
    """Numbers for the trips' ends. An id that turns up in another place gets another number."""

    numbers: dict[_Sighting, int] = field(default_factory=dict)
    seen: list[tuple[str, str, Position]] = field(default_factory=list)

    def codes(self, frame: pl.DataFrame, side: str, positions: NDArray[np.float64]) -> Indices:
        """The number of each trip's end on one side."""
        ends = frame.select(
            **{
                part: pl.col(role).fill_null("") if role in frame.columns else pl.lit("")
                for part, role in (("id", f"{side}_id"), ("name", f"{side}_name"))
            },
            lat=pl.Series(positions[:, 0], nan_to_null=True),
            lon=pl.Series(positions[:, 1], nan_to_null=True),
        )
        # Rides that end away from any station would fill every cell of the map.
        is_station = (pl.col("id") != "") | (pl.col("name") != "")
        ends = ends.with_columns(
            pl.when(is_station)
            .then(pl.col("lat", "lon") // _CELL_DEGREES)
            .fill_null(math.inf)
            .name.suffix("_cell")
        )
        keys = ["id", "name", "lat_cell", "lon_cell"]
        distinct = ends.group_by(keys, maintain_order=True).median().fill_null(np.nan)
        numbers = [self._number(row[:4], row[4:]) for row in distinct.iter_rows()]
        distinct = distinct.select(*keys, code=pl.Series(numbers, dtype=pl.Int32))
        return ends.join(distinct, on=keys, how="left", maintain_order="left")["code"].to_numpy()

    def _number(self, sighting: _Sighting, position: Position) -> int:
        if sighting not in self.numbers:
            if len(self.seen) == MOST_SIGHTINGS:
                raise InputError(f"the trips name more than the limit of {MOST_SIGHTINGS:,} places")
            station, name = (unguard_formula(clean(text)) for text in sighting[:2])
            if not (station or name):
                return NOWHERE
            self.numbers[sighting] = len(self.seen)
            self.seen.append((station, name, position))
        return self.numbers[sighting]

    def mentions(self, batches: Iterable[TripBatch]) -> tuple[list[Mention], Indices]:
        """The mentions, and the index among them for each number, with `NOWHERE` last."""
        count = len(self.seen) + 1
        first, last, uses = np.full(count, np.inf), np.full(count, -np.inf), np.zeros(count, int)
        for trips in batches:
            for codes in (trips.origin, trips.destination):
                np.fmin.at(first, codes, trips.start)
                np.fmax.at(last, codes, trips.start)
                np.add.at(uses, codes, 1)
        spellings: dict[tuple[str, str], dict[int, Mention]] = defaultdict(dict)
        for number, seen in enumerate(self.seen):
            span = float(first[number]), float(last[number])
            spellings[seen[:2]][number] = Mention(*seen, *span, int(uses[number]))
        mentions: list[Mention] = []
        index = np.full(count, NOWHERE, dtype=np.int32)
        for sightings in spellings.values():
            for mention, numbers in _places(sightings):
                index[numbers] = len(mentions)
                mentions.append(mention)
        return mentions, index


def _places(sightings: dict[int, Mention]) -> list[tuple[Mention, list[int]]]:
    """The places of one id and name, each with its sightings. Stray fixes go to the busiest."""
    spots: list[Mention] = []
    members: list[list[int]] = []
    for number, seen in sorted(sightings.items(), key=lambda item: -item[1].uses):
        away = metres_between(seen.position, [spot.position for spot in spots] or seen.position)
        if spots and (away <= SCATTER_M).any():
            near = int(np.argmax(away <= SCATTER_M))
            spots[near] = spots[near].including(seen)
            members[near].append(number)
        else:
            spots.append(seen)
            members.append([number])
    (main, its_own), *others = sorted(
        zip(spots, members, strict=True), key=lambda pair: (not pair[0].is_placed, -pair[0].uses)
    )
    places, whole = [], main
    for spot, numbers in others:
        if _is_another_place(spot, main):
            places.append((spot, numbers))
        else:
            whole = whole.including(spot)
            its_own += numbers
    return [(whole, its_own), *places]


def _is_another_place(spot: Mention, main: Mention) -> bool:
    """A move shows as one place after the other; two stations at once, as many rides at each."""
    if not spot.is_placed:
        return False
    is_common = 5 * spot.uses >= main.uses
    if spot.apart_s(main.first, main.last):
        return is_common or spot.uses >= 3
    is_far = metres_between(spot.position, main.position) > FARTHEST_MOVE_M
    return bool(is_common and spot.uses > 1 and is_far)
