"""The stations that the trips' own coordinates imply, where no list of stations is given.

Ids are respelt, renumbered and reused, and stations move. So a station is a group of labels, and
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
from bss.importers.cleaning import NOWHERE, Indices
from bss.importers.labels import Label
from bss.importers.matching import Join
from bss.importers.names import as_number, names_differ, plain_name, without_decimals
from bss.importers.stations import FARTHEST_MOVE_M, NEXT_DOOR_M, SAME_SPOT_M, Listing, Register


@dataclass(frozen=True)
class Whereabouts:
    """The labels, and each one's station. One that is never given a position has none."""

    labels: Sequence[Label]
    stations: Indices

    @classmethod
    def of(cls, labels: Sequence[Label]) -> "Whereabouts":
        placed = [number for number, label in enumerate(labels) if label.is_placed]
        if not placed:
            raise InputError("the trips have no coordinates, so name the stations with --stations")
        if len({_id(label) for label in labels}) > MOST_STATIONS:
            raise InputError(f"the trips name more than the limit of {MOST_STATIONS:,} stations")
        stations = np.full(len(labels), NOWHERE, dtype=np.int32)
        stations[placed] = _grouped([labels[number] for number in placed])
        kin = defaultdict(list)
        for number in sorted(placed, key=lambda number: -labels[number].uses):
            for key in {_id(labels[number]), labels[number].name} - {""}:
                kin[key].append(number)
        for number in np.flatnonzero(stations == NOWHERE).tolist():
            label = labels[number]
            related = kin[_id(label)] + kin[label.name]
            alike = (at for at in related if not names_differ(label.name, labels[at].name))
            stations[number] = next((stations[at] for at in alike), NOWHERE)
        return cls(labels, stations)

    def join(self, uses: NDArray[np.int64]) -> Join:
        """The join for a file that uses each label so often."""
        joined: Counter[str] = Counter()
        for number in np.flatnonzero(uses * (self.stations != NOWHERE)).tolist():
            joined["id" if self.labels[number].id else "name"] += int(uses[number])
        return Join(self.stations, joined)

    def register(self, first: float, last: float) -> Register:
        """The stations, always in one order, as they were between two instants."""
        register = Register()
        groups = defaultdict(list)
        for label, station in zip(self.labels, self.stations.tolist(), strict=True):
            if label.is_placed or station == NOWHERE:
                groups[station].append(label)
        unplaced = groups.pop(NOWHERE, [])

        def remoteness(label: Label) -> tuple[float, int]:
            return label.apart_s(first, last), -label.uses

        current = [
            min(groups[station], key=lambda label: (not label.id, remoteness(label)))
            for station in range(len(groups))
        ]
        owners = {_id(label): label for label in sorted(current, key=remoteness, reverse=True)}
        taken = ChainMap[str, Any](register.listings, owners)
        for station, label in enumerate(current):
            owner = owners[key := _id(label)]
            if owner is not label:
                key = _another_id(label, taken)
                if label.apart_s(first, last) and label.apart_s(owner.first, owner.last):
                    register.refuse(key, "its id stands for another place on this day")
                register.remarks.append((key, "shares its id with another place, so has a new one"))
            register.listings[key] = Listing(key, label.position, label.name)
            register.remarks += [(key, change) for change in _changes(label, groups[station])]
        for label in unplaced:
            key = _another_id(label, taken) if _id(label) in owners else _id(label)
            register.refuse(key, "no valid position")
        return register


def _id(label: Label) -> str:
    return without_decimals(label.id) or label.name


def _another_id(label: Label, taken: Container[str]) -> str:
    tails = itertools.chain([label.name] * bool(label.id and label.name), itertools.count(2))
    return next(key for tail in tails if (key := f"{_id(label)} ({tail})") not in taken)


def _changes(current: Label, group: list[Label]) -> Iterator[str]:
    if len({_id(label) for label in group if label.id}) > 1:
        yield "one place under several ids, whose rides are added up"
    if metres_between(current.position, [label.position for label in group]).max() > NEXT_DOOR_M:
        yield "moved, so placed where it was on this day"


def _grouped(labels: list[Label]) -> list[int]:
    """Each label's station, numbered in the order of the labels."""
    from scipy.cluster.hierarchy import DisjointSet
    from scipy.spatial import KDTree

    stations = DisjointSet(range(len(labels)))

    def neighbours(key: Callable[[Label], Hashable], metres: float) -> Iterator[tuple[int, int]]:
        alike = defaultdict(list)
        for number, label in enumerate(labels):
            alike[key(label)].append(number)
        for value, numbers in alike.items():
            if value and len(numbers) > 1:
                tree = KDTree(on_globe([labels[number].position for number in numbers]))
                yield from ((numbers[a], numbers[b]) for a, b in sorted(tree.query_pairs(metres)))

    def span(number: int) -> tuple[float, float]:
        group = [labels[member] for member in stations.subset(number)]
        return min(label.first for label in group), max(label.last for label in group)

    def are_in_turn(one: int, other: int) -> bool:
        (_, ends), (begins, _) = sorted([span(one), span(other)])
        return ends < begins

    for one, other in itertools.chain(
        neighbours(lambda label: plain_name(label.name), SAME_SPOT_M),
        neighbours(lambda label: as_number(label.id), SAME_SPOT_M),
        neighbours(_id, NEXT_DOOR_M),
    ):
        stations.merge(one, other)
    for one, other in neighbours(lambda label: plain_name(label.name), FARTHEST_MOVE_M):
        if not (labels[one].id and labels[other].id) or _id(labels[one]) == _id(labels[other]):
            stations.merge(one, other)
    # What is left is weaker evidence, and must not join stations that are in use at once.
    for one, other in itertools.chain(
        neighbours(lambda label: not label.name and label.position, SAME_SPOT_M),
        neighbours(_id, FARTHEST_MOVE_M),
    ):
        if are_in_turn(one, other) and not names_differ(labels[one].name, labels[other].name):
            stations.merge(one, other)
    numbers: dict[int, int] = {}
    return [numbers.setdefault(stations[label], len(numbers)) for label in range(len(labels))]
