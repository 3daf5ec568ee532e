"""The riders that a station is expected to lose, and how many each bike brought or taken saves.

A station's stock drifts as forecast, with the noise of Poisson riders.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.flows import Outlook
from bss.scenario import MOST_REQUESTS, Flow

Array = NDArray[np.float64]
Counts = NDArray[np.int64]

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

    def rows(self, chosen: Counts) -> "Prospects":
        return Prospects(self.minutes, self.stock[chosen], self.spread[chosen], self.docks[chosen])

    def lost(self, moved: Counts | int = 0) -> Array:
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


def prospects_of(outlooks: Sequence[Outlook]) -> Prospects:
    minutes = np.linspace(0, outlooks[0].minutes_left, TIME_STEPS + 1)
    rentals, returns = np.zeros((2, len(outlooks), len(minutes)))
    for row, outlook in enumerate(outlooks):
        for flow in _coming(outlook):
            if flow.rentals or flow.returns:
                elapsed = np.interp(minutes, (flow.start_min, flow.end_min), (0, 1))
                rentals[row] += flow.rentals * elapsed
                returns[row] += flow.returns * elapsed
    bikes = np.array([[min(outlook.bikes, outlook.docks)] for outlook in outlooks], dtype=float)
    docks = np.array([[outlook.docks] for outlook in outlooks], dtype=float)
    return Prospects(minutes, bikes - rentals + returns, np.sqrt(rentals + returns), docks)


def _coming(outlook: Outlook) -> tuple[Flow, ...]:
    """The forecast; with none, the past period carries on."""
    if outlook.forecast is not None or not outlook.past_min:
        return outlook.forecast or ()
    pace = (outlook.past_rentals / outlook.past_min, outlook.past_returns / outlook.past_min)
    minutes = outlook.minutes_left
    return (Flow(outlook.station, 0, minutes, *(min(p * minutes, MOST_REQUESTS) for p in pace)),)


def _mean_excess(mean: Array, spread: Array) -> Array:
    """E[max(X, 0)] for a normal X."""
    from scipy.special import ndtr

    score = mean / np.maximum(spread, 1e-9)
    return mean * ndtr(score) + spread * np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
