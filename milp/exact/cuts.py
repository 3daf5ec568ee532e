"""Subset-row cuts: of any three stations, at most one route of a plan serves two or more.

They are due to Jepsen, Petersen, Spoorendonk and Pisinger, and their limited memory to Pecin,
Pessoa, Poggi and Uchoa.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bss.arrays import Floats
from milp.exact.kernels.labels import NO_CUTS, CutPrices, DualPrices
from milp.exact.problem import Column, Problem

NEW_CUTS = 24
_CUTS_A_STATION = 2
_MOST_STATIONS = 128
_CANDIDATES = 3000
_LEAST_VIOLATION = 0.05
_BYTES = np.arange(256) >> np.arange(8)[:, None] & 1


class Cut(NamedTuple):
    """Two stops at `members` count as a pair only if all the stops between are in `memory`."""

    members: frozenset[int]
    memory: frozenset[int]


class Cuts:
    """Some cuts, each with a bit of a word."""

    def __init__(self, problem: Problem, cuts: Sequence[Cut] = ()) -> None:
        self.cuts = cuts
        self._members, self._remembered = [0] * problem.stations, [0] * problem.stations
        for bit, cut in enumerate(cuts):
            for station in cut.memory:
                self._members[station] |= (station in cut.members) << bit
                self._remembered[station] |= 1 << bit
        self._words = np.array([self._members, self._remembered], np.uint64)

    def pairs(self, stops: Sequence[int]) -> Counter[int]:
        """A route's entry in each cut."""
        odd, pairs = 0, Counter[int]()
        for station in stops if self.cuts else ():
            filled = odd & self._members[station]
            odd = odd & self._remembered[station] ^ self._members[station]
            while filled:
                pairs[bit := filled.bit_length() - 1] += 1
                filled ^= 1 << bit
        return pairs

    def priced(self, prices: Floats) -> CutPrices:
        if not self.cuts:
            return NO_CUTS
        padded = np.zeros(64)
        padded[: len(prices)] = prices.clip(min=0)
        return CutPrices(self._words[0], self._words[1], padded.reshape(8, 8) @ _BYTES)


def total_price(cuts: CutPrices) -> float:
    """A plan pays each cut's price at most once."""
    return float(cuts.sums[:, -1].sum())


def never_forgetting(prices: DualPrices) -> DualPrices:
    """Routes are worth no more at these, and what they pay does not depend on their order."""
    remembered = np.full_like(prices.cuts.remembered, ~np.uint64(0))
    return prices._replace(cuts=prices.cuts._replace(remembered=remembered))


def renewed(
    problem: Problem, cuts: Sequence[Cut], prices: CutPrices, shares: Mapping[Column, float]
) -> list[Cut]:
    """With new cuts in place of those that have no price. The others keep their bits."""
    free = np.flatnonzero(prices.sums[:, 1 << np.arange(8)] < 1e-9)[:NEW_CUTS].tolist()
    by_bit = dict(enumerate(cuts))
    by_bit.update(zip(free, _violated(problem, shares, len(free)), strict=False))
    return list(by_bit.values())


def _violated(problem: Problem, shares: Mapping[Column, float], most: int) -> list[Cut]:
    """Cuts that a mix of routes breaks: by much, with a small memory, and spread out."""
    visits = np.zeros((problem.stations, len(shares)))
    for index, column in enumerate(shares):
        visits[list(column.stops), index] = 1
    weights = np.array(list(shares.values()))
    split = (visits * np.minimum(weights, 1 - weights)).sum(axis=1)
    stations = np.argsort(-split, kind="stable")[: min(_MOST_STATIONS, np.sum(split > 1e-6))]
    visits = visits[stations]
    pairs = _together(visits, weights)
    excess = np.zeros((len(stations),) * 3)
    for first in range(len(stations)):
        rest, routes = np.s_[first + 1 :], visits[first] > 0
        triples = _together(visits[rest, routes], weights[routes])
        twos = pairs[first, rest, None] + pairs[first, rest] + pairs[rest, rest]
        excess[first, rest, rest] = np.triu(twos - 2 * triples - 1, 1)
    found = np.argwhere(excess > _LEAST_VIOLATION)
    excesses, found = excess[tuple(found.T)], stations[found]

    # Members that lie far apart need a large memory, which slows the pricing.
    around_min = problem.arrays.minutes[found, np.roll(found, 1, axis=1)].sum(axis=1)
    merits = excesses / (around_min + around_min.mean() / 2 + 1e-9) if len(found) else excesses
    cuts, uses = list[Cut](), Counter[int]()
    for members in found[np.argsort(-merits, kind="stable")[:_CANDIDATES]].tolist():
        if len(cuts) < most and all(uses[station] < _CUTS_A_STATION for station in members):
            cuts.append(_remembering(frozenset(members), shares))
            uses.update(members)
    return cuts


def _together(visits: Floats, weights: Floats) -> Floats:
    """By pair of stations: the share of the routes that serve both. `@` would start threads."""
    return np.asarray(np.einsum("ir,jr->ij", visits * weights, visits))


def _remembering(members: frozenset[int], shares: Mapping[Column, float]) -> Cut:
    """The cut with just the memory that it takes to count these routes."""
    memory = set(members)
    for _, stops, _ in shares:
        places = [place for place, station in enumerate(stops) if station in members]
        between = [stops[one:other] for one, other in pairwise(places)]
        memory.update(min(between, key=lambda stations: len(set(stations) - memory), default=()))
    return Cut(members, frozenset(memory))
