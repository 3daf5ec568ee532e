"""The demand rule `shortfall`: move the bikes that are most likely to save a rider.

A station's stock drifts as forecast, with the noise of Poisson riders. That gives the riders it is
expected to lose, and so the worth of each further bike brought or taken. A stage's objective counts
all bikes alike, so the rule asks for only the worthiest, and no more than the fleet can move.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.flows import Outlook
from bss.needs import Need, Situation
from bss.scenario import MOST_REQUESTS, Flow

Array = NDArray[np.float64]
Counts = NDArray[np.int64]

TIME_STEPS = 60
PATIENCE_MIN = 60.0
"""A loss this far off counts 1/e, since a later stage may still prevent it."""
LEAST_WORTH = 0.03
"""The riders that a bike must be expected to save, even if the trucks have nothing else to do."""
HANDLING_SHARE = 0.5
"""About the share of a period that a busy truck spends moving bikes."""

# A truck this near to full or empty is offered a few small stops that make room or supply bikes.
TIGHT_SHARE = 0.2
BUFFERS_PER_TRUCK = 6
BUFFER_SHARE = 1 / 6
BUFFER_MARGIN_SD = 2.0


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


def shortfall_needs(situation: Situation) -> list[Need]:
    """Every station's need. It depends on the fleet, which decides how much is worth asking for."""
    if not situation.outlooks:
        return []
    prospects = prospects_of(situation.outlooks)
    limits = situation.most_bikes_at_a_stop()
    demand = _worthiest_moves(situation, prospects, limits)
    saved = prospects.lost() - prospects.lost(demand)
    # A station is due when half of the good that its bikes can do is gone. So one that is already
    # empty still earns satisfaction, for the riders who are yet to come.
    due_min = prospects.minutes[np.argmax(saved >= saved.max(axis=1, keepdims=True) / 2, axis=1)]
    rates = (prospects.stock[:, 0] - prospects.stock[:, -1]) / prospects.minutes[-1]
    buffers = _buffer_moves(situation, prospects, demand)
    needs = []
    for row, outlook in enumerate(situation.outlooks):
        rate, bikes = float(rates[row]), int(demand[row] + buffers[row])
        if bikes < 0 and outlook.bikes > outlook.docks:  # the first bikes taken free no dock
            bikes = max(bikes - (outlook.bikes - outlook.docks), -int(limits[row]))
        if buffers[row]:
            # Being due at once, it earns little or nothing, and is served for what it allows next.
            needs.append(Need(rate, bikes, 0.0, is_buffer=True))
        else:
            needs.append(Need(rate, bikes, float(due_min[row]) if bikes else outlook.minutes_left))
    return needs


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


def _worthiest_moves(situation: Situation, prospects: Prospects, limits: Array) -> Counts:
    """Bikes to deliver (+) or pick up (-): all those above a bar that the fleet's size sets."""
    bikes = prospects.stock[:, 0]
    deliveries = _worths(prospects, +1, np.minimum(limits, prospects.docks[:, 0] - bikes))
    pickups = _worths(prospects, -1, np.minimum(limits, bikes))
    worths = np.sort(np.concatenate([deliveries[1], pickups[1]]))[::-1]
    workload = math.ceil(HANDLING_SHARE * situation.most_bikes_handled())
    bar = worths[workload - 1] if 0 < workload < len(worths) else 0.0
    wanted, spare = (
        np.bincount(rows[worth >= bar], minlength=len(bikes))
        for rows, worth in (deliveries, pickups)
    )
    return wanted - spare


def _worths(prospects: Prospects, step: int, limits: Array) -> tuple[Counts, Array]:
    """The station and the worth of each bike worth moving one way.

    Harm is convex in the stock: each bike is worth less than the last, and only one way helps.
    """
    rows, harm = np.arange(len(limits)), prospects.harm(0)
    stations, worths = [rows[:0]], [harm[:0]]
    while len(rows):
        count = len(stations)
        after = prospects.rows(rows).harm(step * count)
        goes_on = (harm - after >= LEAST_WORTH) & (count <= limits[rows])
        worths.append((harm - after)[goes_on])
        rows, harm = rows[goes_on], after[goes_on]
        stations.append(rows)
    return np.concatenate(stations), np.concatenate(worths)


def _buffer_moves(situation: Situation, prospects: Prospects, demand: Counts) -> Counts:
    """Harmless moves near each truck that is too full to collect, or too empty to deliver."""
    margin = BUFFER_MARGIN_SD * prospects.spread + 1
    spare_bikes = (prospects.stock - margin).min(axis=1)
    spare_docks = (prospects.docks - prospects.stock - margin).min(axis=1)
    # Deliveries and pickups make way for each other, so only what is left over calls for buffers.
    net_share = demand.sum() / max(len(situation.trucks), 1)
    moves = np.zeros_like(demand)
    for truck, arrivals_min in zip(situation.trucks, situation.arrivals_min, strict=True):
        tight, amount = TIGHT_SHARE * truck.capacity, math.ceil(BUFFER_SHARE * truck.capacity)
        least_load, most_load = truck.loads
        if truck.capacity - least_load < min(tight, -net_share):
            step, spare = +1, spare_docks
        elif most_load < min(tight, net_share):
            step, spare = -1, spare_bikes
        else:
            continue
        nearest = np.argsort(arrivals_min, kind="stable")
        suits = (demand == 0) & (moves == 0) & (spare >= math.ceil(amount / 3))
        chosen = nearest[suits[nearest]][:BUFFERS_PER_TRUCK]
        moves[chosen] = step * np.minimum(spare[chosen], amount).astype(int)
    return moves
