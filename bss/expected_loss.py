"""The demand rule `expected-loss`: each bike is worth the riders that it is expected to save.

A station offers every bike whose move does no harm, and the plan takes as many as it likes. So a
stop that only supplies bikes or room is an ordinary one, with a worth of 0.
"""

import math
from collections.abc import Sequence

import numpy as np

from bss.flows import Outlook
from bss.losses import prospects_of
from bss.needs import Need, Situation

DISPERSION = 3.0
"""The riders' variance over their mean. Forecasts miss, and groups come together."""
DECIMALS = 2
"""Worths count in hundredths of a rider. The forecast is no finer, and no move is free of risk."""
FADING_MIN = 120.0

Worths = tuple[float, ...]


def expected_loss_needs(situation: Situation) -> list[Need]:
    """Every station's need. None is ever late, since its worth already holds the urgency."""
    outlooks, trucks = situation.outlooks, situation.trucks
    if not (outlooks and trucks):
        return [Need(0.0, 0, math.inf) for _ in outlooks]
    prospects = prospects_of(outlooks, DISPERSION)
    truckload = max(truck.capacity for truck in trucks)
    limits = np.full(len(outlooks), truckload and truckload * situation.max_stops)
    deliveries, pickups = (
        [_rounded(worths) for worths in prospects.worths(step, limits, -0.5 * 10**-DECIMALS)]
        for step in (+1, -1)
    )
    is_anyone_at_risk = any(map(any, deliveries + pickups))
    in_reach, nearest = situation.most_bikes_at_a_stop() > 0, situation.arrivals_min.argmin(axis=0)
    needs = []
    for row, (outlook, rate) in enumerate(zip(outlooks, prospects.rates.tolist(), strict=True)):
        brought, taken = deliveries[row], _undocked(outlook) + pickups[row]
        if any(brought) or any(taken):
            delivers = any(brought)
        elif is_anyone_at_risk and in_reach[row]:
            # A stop goes one way: room for a truck that is over half full, else bikes.
            truck = trucks[nearest[row]]
            delivers = sum(truck.loads) > truck.capacity
        else:
            needs.append(Need(rate, 0, math.inf))
            continue
        step, worths = (+1, brought) if delivers else (-1, taken)
        needs.append(Need(rate, step * len(worths), math.inf, worth=_short(worths)))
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
