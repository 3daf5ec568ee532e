"""The riders that a station is expected to lose, and how many each bike brought or taken saves.

A station's stock drifts as forecast, with normal noise that grows with the riders who come.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.horizon.flows import Forecast, Outlook

Array = NDArray[np.float64]
BikeCounts = NDArray[np.int64]

TIME_STEPS = 60
PATIENCE_MIN = 60.0
"""A loss this far off counts 1/e, since a later stage may still prevent it."""


@dataclass(frozen=True)
class Prospects:
    """Stations (rows) over the minutes left (columns), as if they could not run empty or full."""

    minutes: Array
    stock: Array
    spread: Array
    docks: Array

    @property
    def rates(self) -> Array:
        """Net rentals a minute, over all the minutes left."""
        return (self.stock[:, 0] - self.stock[:, -1]) / self.minutes[-1]

    def rows(self, chosen: BikeCounts) -> "Prospects":
        return Prospects(self.minutes, self.stock[chosen], self.spread[chosen], self.docks[chosen])

    def lost(self, moved: BikeCounts | int = 0) -> Array:
        """The riders expected to be lost by each time, after bikes are delivered (+) or taken (-).

        A station loses as many rentals as its unbounded stock has ever been below zero, and as many
        returns as it has been above its docks. The worst single moment stands in for "ever".
        """
        stock = self.stock + np.reshape(moved, (-1, 1))
        rentals = np.maximum.accumulate(_mean_excess(-stock, self.spread), axis=1)
        returns = np.maximum.accumulate(_mean_excess(stock - self.docks, self.spread), axis=1)
        return rentals + returns

    def harm(self, moved: int) -> Array:
        """Each station's lost riders, the later ones discounted."""
        return np.diff(self.lost(moved), axis=1) @ np.exp(-self.minutes[1:] / PATIENCE_MIN)

    def worths(self, step: int, limits: Array, least: float) -> list[list[float]]:
        """For each station, the harm that each further bike brought (+1) or taken (-1) prevents.

        A list ends at its station's limit, or before the first bike that prevents less than
        `least`. Harm is convex in the stock, so the lists fall, and only one way helps.
        """
        bikes = self.stock[:, 0]
        limits = np.minimum(limits, self.docks[:, 0] - bikes if step > 0 else bikes)
        lists: list[list[float]] = [[] for _ in limits]
        rows, harm, count = np.arange(len(limits)), self.harm(0), 0
        while len(rows):
            count += 1
            after = self.rows(rows).harm(step * count)
            worth = harm - after
            goes_on = (worth >= least) & (count <= limits[rows])
            rows, harm = rows[goes_on], after[goes_on]
            for row, value in zip(rows.tolist(), worth[goes_on].tolist(), strict=True):
                lists[row].append(value)
        return lists


def prospects_of(outlooks: Sequence[Outlook], dispersion: float = 1.0) -> Prospects:
    """`dispersion` is the riders' variance over their mean, which is 1 for Poisson riders."""
    minutes = np.linspace(0, outlooks[0].minutes_left, TIME_STEPS + 1)
    rentals, returns = requests_by(outlooks, minutes)
    bikes = np.array([[min(outlook.bikes, outlook.docks)] for outlook in outlooks], dtype=float)
    docks = np.array([[outlook.docks] for outlook in outlooks], dtype=float)
    spread = np.sqrt(dispersion * (rentals + returns))
    return Prospects(minutes, bikes - rentals + returns, spread, docks)


def requests_by(outlooks: Sequence[Outlook], minutes: Array) -> Array:
    """The rentals, and the returns, that each station expects by each of the minutes."""
    requests = np.zeros((2, len(outlooks), len(minutes)))
    for row, outlook in enumerate(outlooks):
        coming = _coming(outlook)
        for totals, counts in zip(requests, (coming.rentals, coming.returns), strict=True):
            totals[row] = np.interp(minutes, (0, *coming.ends_min), np.cumsum((0, *counts)))
    return requests


def _coming(outlook: Outlook) -> Forecast:
    """The forecast; with none, the past period carries on."""
    if outlook.forecast is not None:
        return outlook.forecast
    periods = outlook.minutes_left / outlook.past_min if outlook.past_min else 0
    rentals, returns = outlook.past_rentals * periods, outlook.past_returns * periods
    return Forecast((outlook.minutes_left,), (rentals,), (returns,))


def _mean_excess(mean: Array, spread: Array) -> Array:
    """E[max(X, 0)] for a normal X."""
    from scipy.special import ndtr

    score = mean / np.maximum(spread, 1e-9)
    return mean * ndtr(score) + spread * np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
