"""Ranges that no route could use up, which a search need not watch."""

import numpy as np

from bss.arrays import StageArrays


def without_slack_ranges(arrays: StageArrays) -> StageArrays:
    """The same stage, with an infinite range wherever that allows no further one-stop route."""
    metres, minutes = arrays.metres, arrays.minutes
    with np.errstate(divide="ignore", invalid="ignore"):
        top_speed = float(np.fmax.reduce(metres / minutes, axis=None, initial=1))
    in_period_m = top_speed * arrays.terms.latest_arrival_min + metres[:, -1].max()
    longest_m = min(in_period_m, metres.max(axis=1).sum())
    trucks = arrays.trucks.copy()
    trucks["range_m"][trucks["range_m"] > longest_m * (1 + 1e-9)] = np.inf
    return arrays._replace(trucks=trucks)
