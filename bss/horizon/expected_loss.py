"""The demand rule `expected-loss`: each bike is worth the riders that it is expected to save.

A station offers every bike whose move does no harm, and the plan takes as many as it likes. So a
stop that only supplies bikes or room is an ordinary one, with a worth of 0.
"""

import math
from collections.abc import Sequence

import numpy as np

from bss.horizon.flows import Outlook
from bss.horizon.losses import prospects_of
from bss.horizon.needs import Need, Situation
from bss.horizon.stock_chain import StockChain

DISPERSION = 3.0
"""The riders' variance over their mean, for a plan of one period. Most of it is a margin."""
DECIMALS = 2
"""Worths count in hundredths of a rider. The forecast is no finer, and no move is free of risk."""

# For plans that look ahead.
FADING_MIN = 120.0
"""Every worth falls to nothing over this time, so that a plan puts its best stops first."""
SLIGHT_HARM = 0.05
"""A bike may still be moved if it does no more harm than this, since trucks need bikes and room."""

Worths = tuple[float, ...]


def expected_loss_needs(situation: Situation) -> list[Need]:
    """Every station's need. In a plan of one period none is late: its worth holds the urgency."""
    outlooks, trucks = situation.outlooks, situation.trucks
    if not (outlooks and trucks):
        return [Need(0.0, 0, math.inf) for _ in outlooks]
    truckload = max(truck.capacity for truck in trucks)
    most = truckload and truckload * situation.max_stops
    if situation.looks_ahead:
        chain = StockChain(outlooks, most)
        rates, due_min = chain.rates, 0.0
        both_ways = [chain.worths(step, -SLIGHT_HARM) for step in (+1, -1)]
    else:
        prospects, limits = prospects_of(outlooks, DISPERSION), np.full(len(outlooks), most)
        rates, due_min = prospects.rates, math.inf
        both_ways = [prospects.worths(step, limits, -0.5 * 10**-DECIMALS) for step in (+1, -1)]
    deliveries, pickups = ([_rounded(worths) for worths in one_way] for one_way in both_ways)
    is_anyone_at_risk = any(map(any, deliveries + pickups))
    in_reach, nearest = situation.most_bikes_at_a_stop() > 0, situation.arrivals_min.argmin(axis=0)
    needs = []
    for row, (outlook, rate) in enumerate(zip(outlooks, rates.tolist(), strict=True)):
        brought, taken = deliveries[row], _undocked(outlook) + pickups[row]
        if any(brought) or any(taken):
            delivers = sum(brought) > sum(taken)
        elif is_anyone_at_risk and in_reach[row]:
            # A stop goes one way: room for a truck that is over half full, else bikes.
            truck = trucks[nearest[row]]
            delivers = sum(truck.loads) > truck.capacity
        else:
            needs.append(Need(rate, 0, math.inf))
            continue
        step, worths = (+1, brought) if delivers else (-1, taken)
        needs.append(Need(rate, step * len(worths), due_min, worth=_short(worths)))
    return needs


def _rounded(worths: Sequence[float]) -> Worths:
    return tuple(max(0.0, round(worth, DECIMALS)) for worth in worths)


def _undocked(outlook: Outlook) -> Worths:
    """At an overfull station, the first bikes taken free no dock."""
    return (0.0,) * max(0, outlook.bikes - outlook.docks)


def _short(worths: Worths) -> Worths:
    """The same list, given that the last entry repeats.

    >>> _short((0.9, 0.2, 0.0, 0.0)), _short(())
    ((0.9, 0.2, 0.0), (0.0,))
    """
    while len(worths) > 1 and worths[-1] == worths[-2]:
        worths = worths[:-1]
    return worths or (0.0,)
