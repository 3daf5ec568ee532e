"""The riders that each bike saves, when a truck is a while in coming and will not soon be back.

A station's stock is a Markov chain: Poisson rentals and returns move it by one, and are lost at
its ends. Unlike the normal curve of `bss.horizon.losses`, this needs no margin on the variance.
"""

import math
from collections.abc import Sequence

import numpy as np

from bss.horizon.flows import Outlook
from bss.horizon.losses import Array, requests_by

PATIENCE_MIN = 120.0
"""A loss this far off counts 1/e, since a later visit may still prevent it."""
ARRIVAL_MIN = 10.0
"""About when a truck's first stop begins. What is lost before then, no bike saves."""
STEP_MIN = 5.0

# A forecast is the mean of a few days. It is sharper in time, and surer of its zeros, than riders.
BLUR_MIN = 10.0
STRAY_SHARE = 0.03

MOST_CHANCE = 0.3
"""Of a request in one tick of the chain."""
MOST_REQUESTS = 100
"""In a step at one station. Beyond it the chain would only run longer."""


class StockChain:
    """Every station's stocks, end to end in one array, with the chance and the harm of each."""

    def __init__(self, outlooks: Sequence[Outlook], most_moved: float) -> None:
        span_min = min(outlooks[0].minutes_left, 3 * PATIENCE_MIN)
        minutes = np.linspace(0, span_min, math.ceil(span_min / STEP_MIN) + 1)
        requests = _requests(outlooks, minutes)
        docks = np.array([outlook.docks for outlook in outlooks])
        bikes = np.minimum([outlook.bikes for outlook in outlooks], docks)
        self.rates = (requests[0] - requests[1]).sum(axis=1) / span_min
        self._limits = {1: np.minimum(docks - bikes, most_moved), -1: np.minimum(bikes, most_moved)}

        # Of a huge station, only the stocks that riders and trucks could bring about.
        reach = most_moved + 2 * requests.sum(axis=(0, 2)) + 10
        low = np.maximum(bikes - reach, 0).astype(int)
        sizes = np.minimum(bikes + reach, docks).astype(int) - low + 1
        self._firsts = np.cumsum(sizes) - sizes
        station = np.repeat(np.arange(len(outlooks)), sizes)
        states = np.arange(len(station))
        offset = states - self._firsts[station]
        self._next = {-1: states - (offset > 0), 1: states + (offset < sizes[station] - 1)}
        down, up, stock = self._next[-1], self._next[1], low[station] + offset

        ticks = np.ceil(requests.sum(axis=0).max(axis=0) / MOST_CHANCE).astype(int).clip(1)
        arrival = int(np.searchsorted(minutes[:-2], ARRIVAL_MIN))
        self._chance = (stock == bikes[station]).astype(float)
        for step in range(arrival):
            rents, returns = requests[:, station, step] / ticks[step]
            for _ in range(ticks[step]):
                fewer, more = self._chance * rents, self._chance * returns
                self._chance -= fewer + more
                self._chance += np.bincount(down, fewer, len(states))
                self._chance += np.bincount(up, more, len(states))
        harm = np.zeros(len(states))
        for step in reversed(range(arrival, len(ticks))):
            rents, returns = requests[:, station, step] / ticks[step]
            weight = math.exp(-minutes[step : step + 2].mean() / PATIENCE_MIN)
            lost = weight * (rents * (stock == 0) + returns * (stock == docks[station]))
            for _ in range(ticks[step]):
                harm += rents * (harm[down] - harm) + returns * (harm[up] - harm) + lost
        self._harm = harm

    def worths(self, step: int, least: float) -> list[list[float]]:
        """For each station, the harm that each further bike brought (+1) or taken (-1) prevents.

        A list ends where no more can move, or before a bike that prevents less than `least`.
        """
        lists: list[list[float]] = [[] for _ in self._firsts]
        goes_on, harm, count = np.ones(len(lists), dtype=bool), self._harm, 0
        while goes_on.any():
            count += 1
            after = harm[self._next[step]]
            worth = np.add.reduceat(self._chance * (harm - after), self._firsts)
            goes_on &= (worth >= least) & (count <= self._limits[step])
            for row in np.flatnonzero(goes_on):
                lists[row].append(worth.item(row))
            harm = after
        return lists


def _requests(outlooks: Sequence[Outlook], minutes: Array) -> Array:
    """The rentals, and the returns, by station and step."""
    from scipy.ndimage import gaussian_filter1d

    counts = np.diff(requests_by(outlooks, minutes), axis=2)
    counts = gaussian_filter1d(counts, BLUR_MIN / STEP_MIN, axis=2)
    counts += STRAY_SHARE * counts.sum(axis=0)
    return counts * MOST_REQUESTS / np.maximum(counts.sum(axis=0), MOST_REQUESTS)
