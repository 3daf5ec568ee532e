"""Joining the stations that trips name to the list of stations."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bss.geometry import metres_between
from bss.importers.names import (
    as_number,
    codes_and_names,
    names_differ,
    plain_name,
    without_decimals,
)
from bss.importers.stations import FARTHEST_MOVE_M, NEXT_DOOR_M, Listing
from bss.importers.trips.cleaning import NOWHERE, Indices
from bss.importers.trips.mentions import Mention

Uses = NDArray[np.int64]
"""The number of one file's trip ends that have each mention."""


@dataclass(frozen=True)
class Join:
    """Each mention's station, and the number of trip ends that each key joined.

    `far` has the listing that a mention names but is not at. `renamed` has the one whose id it has
    and whose name it has not, where no position can settle that.
    """

    stations: Indices
    joined: Counter[str]
    far: dict[Mention, Listing] = field(default_factory=dict)
    renamed: dict[Mention, Listing] = field(default_factory=dict)


def match(mentions: Sequence[Mention], listings: Sequence[Listing], uses: Uses) -> Join:
    """Join on the one kind of id that fits best, since ids of different kinds collide.

    Names serve for the rest, and overrule an id. A position can overrule both.
    """
    ids, names = _ids_and_names(mentions, listings, uses)
    here = np.array([mention.position for mention in mentions]).reshape(-1, 2)
    there = np.array([listing.position for listing in listings])

    def away(found: Indices) -> NDArray[np.float64]:
        return metres_between(here, there[found])

    def nearby(found: Indices) -> Indices:
        return np.where(away(found) > FARTHEST_MOVE_M, NOWHERE, found)

    named = _join_names([name or code for code, name in zip(ids, names, strict=True)], listings)
    by_name = nearby(named)
    kinds = dict.fromkeys(kind for listing in listings for kind in listing.codes)
    keys = {"id": [listing.id for listing in listings]}
    keys |= {kind: [listing.codes.get(kind, "") for listing in listings] for kind in kinds}
    joins = {kind: _join_ids(ids, values, uses) for kind, values in keys.items()}

    def agreement(found: Indices) -> int:
        is_denied = (by_name != NOWHERE) & (by_name != found)
        return int(uses[(found != NOWHERE) & ~is_denied].sum())

    best = max(joins, key=lambda kind: (agreement(nearby(joins[kind])), agreement(joins[kind])))
    by_id = nearby(joins[best])
    if 2 * agreement(by_id) < uses[by_id != NOWHERE].sum():  # the names say it is a coincidence
        by_id = np.full_like(by_id, NOWHERE)
    renamed, id_m, name_m = {}, away(by_id), away(by_name)
    for row in np.flatnonzero((uses > 0) & (by_id != NOWHERE) & (by_id != by_name)).tolist():
        listing = listings[by_id[row]]
        is_anothers = names[row] and by_name[row] != NOWHERE and not id_m[row] < name_m[row]
        is_unlike = names_differ(names[row], listing.name)
        if is_anothers or (is_unlike and id_m[row] > NEXT_DOOR_M):
            by_id[row] = NOWHERE
        elif is_unlike and not mentions[row].is_placed:
            renamed[mentions[row]] = listing
    stations = np.where(by_id == NOWHERE, by_name, by_id)
    on_id, in_all = (int(uses[found != NOWHERE].sum()) for found in (by_id, stations))
    listed = np.where(joins[best] == NOWHERE, named, joins[best])
    is_far = (uses > 0) & (stations == NOWHERE) & (listed != NOWHERE) & (away(listed) > NEXT_DOOR_M)
    far = {mentions[row]: listings[listed[row]] for row in np.flatnonzero(is_far).tolist()}
    return Join(stations, +Counter({best: on_id, "name": in_all - on_id}), far, renamed)


def _ids_and_names(
    mentions: Sequence[Mention], listings: Sequence[Listing], uses: Uses
) -> tuple[list[str], list[str]]:
    """A station's only cell may hold its id, its name or, as in "0001 Alder Quay", both."""
    ids = [mention.id for mention in mentions]
    names = [mention.name * (mention.name != mention.id) for mention in mentions]
    pairs = {(code, plain_name(each.name)) for each in listings for code in _codes(each)}
    codes, listed_names = ({pair[part] for pair in pairs} for part in (0, 1))
    readings = {}
    for row in np.flatnonzero(uses).tolist():
        text = ids[row] or names[row]
        is_whole = _code_key(text) in codes or plain_name(text) in listed_names
        if not (ids[row] and names[row]) and not is_whole:
            readings[row] = codes_and_names(text)
    # "8 Ave & W 31 St" is not station 8: both parts must fit, unless the whole file is so written.
    is_custom = uses[[row for row in readings if readings[row]]].sum() > 0.8 * uses.sum()
    for row, parts in readings.items():
        sure = [part for part in parts if (_code_key(part[0]), plain_name(part[1])) in pairs]
        if sure or (parts and is_custom):
            ids[row], names[row] = (sure or parts)[0]
    return ids, names


def _codes(listing: Listing) -> set[str]:
    return {_code_key(code) for code in (listing.id, *listing.codes.values()) if code}


def _code_key(code: str) -> str:
    return as_number(code) or code


def _join_names(names: list[str], listings: Sequence[Listing]) -> Indices:
    found = _join(names, [listing.name for listing in listings], (str, plain_name))
    bare = list(map(_name_without_id, listings))
    return np.where(found == NOWHERE, _join(names, bare, (plain_name,)), found)


def _name_without_id(listing: Listing) -> str:
    parts = codes_and_names(listing.name)
    return next((name for code, name in parts if _code_key(code) in _codes(listing)), "")


def _join_ids(ids: list[str], listed: list[str], uses: Uses) -> Indices:
    exact = _join(ids, listed, (str, without_decimals))
    # A spreadsheet turns 007 into 7; but if the trips have both, they are two stations.
    loose = _join(ids, listed, (as_number,))
    return np.where((exact == NOWHERE) & ~np.isin(loose, exact[uses > 0]), loose, exact)


def _join(wanted: list[str], listed: list[str], forms: Sequence[Callable[[str], str]]) -> Indices:
    """The one listed text that equals each wanted one, in the first form in which there is one."""
    found = np.full(len(wanted), NOWHERE, dtype=np.int32)
    for form in forms:
        keys = list(map(form, listed))
        counts = Counter(keys)
        index = {key: number for number, key in enumerate(keys) if key and counts[key] == 1}
        for row in np.flatnonzero(found == NOWHERE):
            found[row] = index.get(form(wanted[row]), NOWHERE)
    return found
