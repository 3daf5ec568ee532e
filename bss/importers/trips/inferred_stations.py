"""The stations that the trips' own coordinates imply, where no list of stations is given.

Ids are respelt, renumbered and reused, and stations move. So a station is a group of mentions, and
its id, name and position are those of the day that is planned.
"""

import itertools
from collections import ChainMap, Counter, defaultdict
from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bss.errors import InputError
from bss.files.stage import MOST_STATIONS
from bss.geometry import metres_between, on_globe
from bss.importers.names import as_number, names_differ, plain_name, without_decimals
from bss.importers.stations import FARTHEST_MOVE_M, NEXT_DOOR_M, SAME_SPOT_M, Listing, Register
from bss.importers.trips.cleaning import NOWHERE, Indices
from bss.importers.trips.matching import Join
from bss.importers.trips.mentions import Mention


@dataclass(frozen=True)
class InferredStations:
    """The mentions, and each one's station. One that is never given a position has none."""

    mentions: Sequence[Mention]
    stations: Indices

    @classmethod
    def of(cls, mentions: Sequence[Mention]) -> "InferredStations":
        placed = [number for number, mention in enumerate(mentions) if mention.is_placed]
        if not placed:
            raise InputError("the trips have no coordinates, so name the stations with --stations")
        if len({_id(mention) for mention in mentions}) > MOST_STATIONS:
            raise InputError(f"the trips name more than the limit of {MOST_STATIONS:,} stations")
        stations = np.full(len(mentions), NOWHERE, dtype=np.int32)
        stations[placed] = _grouped([mentions[number] for number in placed])
        kin = defaultdict(list)
        for number in sorted(placed, key=lambda number: -mentions[number].uses):
            for key in {_id(mentions[number]), mentions[number].name} - {""}:
                kin[key].append(number)
        for number in np.flatnonzero(stations == NOWHERE).tolist():
            mention = mentions[number]
            related = kin[_id(mention)] + kin[mention.name]
            alike = (at for at in related if not names_differ(mention.name, mentions[at].name))
            stations[number] = next((stations[at] for at in alike), NOWHERE)
        return cls(mentions, stations)

    def join(self, uses: NDArray[np.int64]) -> Join:
        """The join for a file that uses each mention so often."""
        joined: Counter[str] = Counter()
        for number in np.flatnonzero(uses * (self.stations != NOWHERE)).tolist():
            joined["id" if self.mentions[number].id else "name"] += int(uses[number])
        return Join(self.stations, joined)

    def register(self, first: float, last: float) -> Register:
        """The stations, always in one order, as they were between two instants."""
        register = Register()
        groups = defaultdict(list)
        for mention, station in zip(self.mentions, self.stations.tolist(), strict=True):
            if mention.is_placed or station == NOWHERE:
                groups[station].append(mention)
        unplaced = groups.pop(NOWHERE, [])

        def remoteness(mention: Mention) -> tuple[float, int]:
            return mention.apart_s(first, last), -mention.uses

        current = [
            min(groups[station], key=lambda mention: (not mention.id, remoteness(mention)))
            for station in range(len(groups))
        ]
        owners = {
            _id(mention): mention for mention in sorted(current, key=remoteness, reverse=True)
        }
        taken = ChainMap[str, Any](register.listings, owners)
        for station, mention in enumerate(current):
            owner = owners[key := _id(mention)]
            if owner is not mention:
                key = _another_id(mention, taken)
                if mention.apart_s(first, last) and mention.apart_s(owner.first, owner.last):
                    register.refuse(key, "its id stands for another place on this day")
                register.remarks.append((key, "shares its id with another place, so has a new one"))
            register.listings[key] = Listing(key, mention.position, mention.name)
            register.remarks += [(key, change) for change in _changes(mention, groups[station])]
        for mention in unplaced:
            key = _another_id(mention, taken) if _id(mention) in owners else _id(mention)
            register.refuse(key, "no valid position")
        return register


def _id(mention: Mention) -> str:
    return without_decimals(mention.id) or mention.name


def _another_id(mention: Mention, taken: Container[str]) -> str:
    tails = itertools.chain([mention.name] * bool(mention.id and mention.name), itertools.count(2))
    return next(key for tail in tails if (key := f"{_id(mention)} ({tail})") not in taken)


def _changes(current: Mention, group: list[Mention]) -> Iterator[str]:
    if len({_id(mention) for mention in group if mention.id}) > 1:
        yield "one place under several ids, whose rides are added up"
    if (
        metres_between(current.position, [mention.position for mention in group]).max()
        > NEXT_DOOR_M
    ):
        yield "moved, so placed where it was on this day"


def _grouped(mentions: list[Mention]) -> list[int]:
    """Each mention's station, numbered in the order of the mentions."""
    from scipy.cluster.hierarchy import DisjointSet
    from scipy.spatial import KDTree

    stations = DisjointSet(range(len(mentions)))

    def neighbours(key: Callable[[Mention], Hashable], metres: float) -> Iterator[tuple[int, int]]:
        alike = defaultdict(list)
        for number, mention in enumerate(mentions):
            alike[key(mention)].append(number)
        for value, numbers in alike.items():
            if value and len(numbers) > 1:
                tree = KDTree(on_globe([mentions[number].position for number in numbers]))
                yield from ((numbers[a], numbers[b]) for a, b in sorted(tree.query_pairs(metres)))

    def span(number: int) -> tuple[float, float]:
        group = [mentions[member] for member in stations.subset(number)]
        return min(mention.first for mention in group), max(mention.last for mention in group)

    def are_in_turn(one: int, other: int) -> bool:
        (_, ends), (begins, _) = sorted([span(one), span(other)])
        return ends < begins

    for one, other in itertools.chain(
        neighbours(lambda mention: plain_name(mention.name), SAME_SPOT_M),
        neighbours(lambda mention: as_number(mention.id), SAME_SPOT_M),
        neighbours(_id, NEXT_DOOR_M),
    ):
        stations.merge(one, other)
    for one, other in neighbours(lambda mention: plain_name(mention.name), FARTHEST_MOVE_M):
        if not (mentions[one].id and mentions[other].id) or _id(mentions[one]) == _id(
            mentions[other]
        ):
            stations.merge(one, other)
    # What is left is weaker evidence, and must not join stations that are in use at once.
    for one, other in itertools.chain(
        neighbours(lambda mention: not mention.name and mention.position, SAME_SPOT_M),
        neighbours(_id, FARTHEST_MOVE_M),
    ):
        if are_in_turn(one, other) and not names_differ(mentions[one].name, mentions[other].name):
            stations.merge(one, other)
    numbers: dict[int, int] = {}
    return [numbers.setdefault(stations[mention], len(numbers)) for mention in range(len(mentions))]
