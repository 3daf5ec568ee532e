"""The demand rule `shortfall`: move the bikes that are most likely to save a rider.

The paper's objective counts all bikes alike, so the rule asks for only the worthiest, and for no
more than the fleet can move.
"""

import math
from itertools import chain

import numpy as np

from bss.horizon.losses import Array, BikeCounts, Prospects, prospects_of
from bss.horizon.needs import Need, Situation

LEAST_WORTH = 0.03
"""The riders that a bike must be expected to save, even if the trucks have nothing else to do."""
HANDLING_SHARE = 0.5
"""About the share of a period that a busy truck spends moving bikes."""

# A truck this near to full or empty is offered a few small stops that make room or supply bikes.
TIGHT_SHARE = 0.2
BUFFERS_PER_TRUCK = 6
BUFFER_SHARE = 1 / 6
BUFFER_MARGIN_SD = 2.0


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
    rates, buffers = prospects.rates, _buffer_moves(situation, prospects, demand)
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


def _worthiest_moves(situation: Situation, prospects: Prospects, limits: Array) -> BikeCounts:
    """Bikes to deliver (+) or pick up (-): all those above a bar that the fleet's size sets."""
    deliveries, pickups = (prospects.worths(step, limits, LEAST_WORTH) for step in (+1, -1))
    worths = sorted(chain(*deliveries, *pickups), reverse=True)
    workload = math.ceil(HANDLING_SHARE * situation.most_bikes_handled())
    bar = worths[workload - 1] if 0 < workload < len(worths) else 0.0
    wanted, spare = (
        np.array([sum(worth >= bar for worth in station) for station in stations])
        for stations in (deliveries, pickups)
    )
    return wanted - spare


def _buffer_moves(situation: Situation, prospects: Prospects, demand: BikeCounts) -> BikeCounts:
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
