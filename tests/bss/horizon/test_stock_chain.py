"""The worth of a bike, against the chain's exact solution."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from bss.horizon.flows import Forecast, Outlook
from bss.horizon.stock_chain import ARRIVAL_MIN, PATIENCE_MIN, STRAY_SHARE, StockChain


def outlook(bikes, docks, rentals, returns):
    return Outlook("a", bikes, docks, 120, 0, 0, 0, Forecast((120,), (rentals,), (returns,)))


def exact_worths(bikes, docks, rentals, returns, step):
    rents, comes = (np.array([rentals, returns]) + STRAY_SHARE * (rentals + returns)) / 120
    rates = rents * np.eye(docks + 1, k=-1) + comes * np.eye(docks + 1, k=1)
    rates -= np.diag(rates.sum(axis=1))
    lost = np.array([rents, *[0] * (docks - 1), comes])
    fading = rates - np.eye(docks + 1) / PATIENCE_MIN
    harm = np.linalg.solve(fading, expm(fading * (120 - ARRIVAL_MIN)) @ lost - lost)
    chance = expm(rates * ARRIVAL_MIN)[bikes] * math.exp(-ARRIVAL_MIN / PATIENCE_MIN)
    moves = range((docks - bikes if step > 0 else bikes) + 1)
    return -np.diff(
        [chance @ harm[np.clip(np.arange(docks + 1) + step * n, 0, docks)] for n in moves]
    )


@pytest.mark.parametrize("step", [1, -1])
def test_worths_are_those_of_the_continuous_chain(step):
    stations = [(2, 12, 14, 3), (9, 10, 2, 9), (4, 9, 20, 20), (0, 5, 0, 0)]
    found = StockChain([outlook(*row) for row in stations], math.inf).worths(step, -math.inf)
    for row, worths in zip(stations, found, strict=True):
        assert worths == pytest.approx(exact_worths(*row, step), abs=0.02)


def test_a_list_ends_at_the_limit_or_before_a_bike_that_does_harm():
    chain = StockChain([outlook(6, 20, 30, 30), outlook(0, 40, 30, 0), outlook(0, 0, 5, 5)], 12)
    assert list(map(len, chain.worths(+1, 0))) == [4, 12, 0]
    assert chain.worths(-1, 0) == [[], [], []]


def test_huge_stations_and_crowds_are_no_burden():
    chain = StockChain([outlook(10**8, 10**9, 5, 5), outlook(500, 10**9, 10**5, 0)], 3)
    calm, crowded = chain.worths(+1, 0)
    assert calm == [0, 0, 0] and 0.5 < min(crowded) <= 1
