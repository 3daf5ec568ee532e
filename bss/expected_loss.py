"""The demand rule `expected-loss`: each bike is worth the riders that it is expected to save."""

import math

import numpy as np

from bss.losses import Array, prospects_of
from bss.needs import Need, Situation

DECIMALS = 2


def expected_loss_needs(situation: Situation) -> list[Need]:
    if not situation.outlooks or not situation.trucks:
        return [Need(0.0, 0, math.inf)] * len(situation.outlooks)
    prospects = prospects_of(situation.outlooks)
    limits = situation.most_bikes_at_a_stop()
    bikes, docks = prospects.stock[:, 0], prospects.docks[:, 0]

    def worths(step: int, most: Array) -> list[tuple[float, ...]]:
        counts = range(int(most.max()) + 1)
        harms = np.array([prospects.harm(step * count) for count in counts])
        saved = (-np.diff(harms, axis=0)).round(DECIMALS).T + 0.0
        return [
            tuple(w for w in row[: int(m)].tolist() if w >= 0)
            for row, m in zip(saved, most, strict=True)
        ]

    needs = []
    both = zip(
        worths(1, np.minimum(limits, docks - bikes)),
        worths(-1, np.minimum(limits, bikes)),
        strict=True,
    )
    for row, (brought, taken) in enumerate(both):
        truck = situation.trucks[situation.arrivals_min[:, row].argmin()]
        lean = sum(brought) - sum(taken) or 2 * truck.loads[1] - truck.capacity
        step, worth = (1, brought) if lean > 0 else (-1, taken)
        needs.append(Need(0.0, step * len(worth), math.inf, worth=worth or (0.0,)))
    return needs
