"""Joining the stations that trips name to the list of stations."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from bss.errors import InputError
from bss.files.cells import clean, unguard_formula
from bss.files.scenario_tables import MOST_STATIONS
from bss.importers.cleaning import NOWHERE, metres_between
from bss.importers.stations import Listing, Register

MOST_LABELS = 200_000
FARTHEST_MATCH_M = 1_000.0

Label = tuple[str, str]
"""A station's id and name as a trip gives them; either may be empty."""
Indices = NDArray[np.int32]


@dataclass
class Labels:
    """Every label in the trips, numbered, with its position if the trips give one."""

    numbers: dict[Label, int] = field(default_factory=dict)
    positions: list[tuple[float, float]] = field(default_factory=list)

    def codes(self, frame: pl.DataFrame, side: str, positions: NDArray[np.float64]) -> Indices:
        """The number of each trip's label on one side."""
        ends = frame.select(
            **{
                part: pl.col(role).fill_null("") if role in frame.columns else pl.lit("")
                for part, role in (("id", f"{side}_id"), ("name", f"{side}_name"))
            },
            lat=pl.Series(positions[:, 0], nan_to_null=True),
            lon=pl.Series(positions[:, 1], nan_to_null=True),
        )
        distinct = ends.group_by("id", "name", maintain_order=True).median().fill_null(np.nan)
        numbers = [self._number(*row) for row in distinct.iter_rows()]
        distinct = distinct.select("id", "name", code=pl.Series(numbers, dtype=pl.Int32))
        coded = ends.join(distinct, on=["id", "name"], how="left", maintain_order="left")
        return coded["code"].to_numpy()

    def _number(self, station: str, name: str, latitude: float, longitude: float) -> int:
        label = unguard_formula(clean(station)), unguard_formula(clean(name))
        if not any(label):
            return NOWHERE
        number = self.numbers.setdefault(label, len(self.numbers))
        if number >= MOST_LABELS:
            raise InputError(f"the trips name more than the limit of {MOST_LABELS:,} stations")
        if number == len(self.positions):
            self.positions.append((latitude, longitude))
        elif np.isnan(self.positions[number][0]):
            self.positions[number] = latitude, longitude
        return number

    def as_register(self) -> Register:
        """The stations that the trips' own coordinates imply."""
        register = Register()
        for (station, name), position in zip(self.numbers, self.positions, strict=True):
            station = _without_decimals(station) or name
            if station not in register.listings:
                register.add(Listing(station, position, name))
        if not register.listings:
            raise InputError("the trips have no coordinates, so name the stations with --stations")
        if len(register.listings) > MOST_STATIONS:
            raise InputError(f"the trips name more than the limit of {MOST_STATIONS:,} stations")
        return register


def match(
    labels: Labels, uses: NDArray[np.int64], listings: Sequence[Listing]
) -> tuple[Indices, Counter[str]]:
    """Each label's index in `listings`, and the number of trip ends that each key joined.

    Trips' ids are joined on the one kind of id that fits best, since ids of different kinds
    collide. Names serve for the rest. `uses` counts each label's trip ends.
    """
    ids, names = ([label[part] for label in labels.numbers] for part in (0, 1))
    here = np.array(labels.positions).reshape(-1, 2)
    there = np.array([listing.position for listing in listings])

    def nearby(found: Indices) -> Indices:
        return np.where(metres_between(here, there[found]) > FARTHEST_MATCH_M, NOWHERE, found)

    listed_names = [listing.name for listing in listings]
    by_name = nearby(_join(names, listed_names, (str, _plain_name)))
    kinds = dict.fromkeys(kind for listing in listings for kind in listing.codes)
    keys = {"id": [listing.id for listing in listings]}
    keys |= {kind: [listing.codes.get(kind, "") for listing in listings] for kind in kinds}
    joins = {kind: nearby(_join_ids(ids, values, uses)) for kind, values in keys.items()}

    def agreement(kind: str) -> int:
        found = joins[kind]
        is_denied = (by_name != NOWHERE) & (by_name != found)
        return int(uses[(found != NOWHERE) & ~is_denied].sum())

    best = max(joins, key=agreement)
    found = joins[best]
    if 2 * agreement(best) < uses[found != NOWHERE].sum():  # the names say it is a coincidence
        found = np.full_like(found, NOWHERE)
    rest = (found == NOWHERE) & (by_name != NOWHERE)
    joined = Counter({best: int(uses[found != NOWHERE].sum()), "name": int(uses[rest].sum())})
    return np.where(rest, by_name, found), +joined


def _join_ids(ids: list[str], listed: list[str], uses: NDArray[np.int64]) -> Indices:
    exact = _join(ids, listed, (str, _without_decimals))
    # A spreadsheet turns 007 into 7; but if the trips have both, they are two stations.
    loose = _join(ids, listed, (_without_zeros,))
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


def _without_decimals(station: str) -> str:
    """7000 for the 7000.0 that a column with gaps turns into."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", station)


def _without_zeros(station: str) -> str:
    if not re.fullmatch(r"\d+([.,]\d+)?", station):
        return ""
    whole, _, decimals = station.replace(",", ".").partition(".")
    return f"{whole.lstrip('0')}.{decimals.rstrip('0')}"


def _plain_name(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))
