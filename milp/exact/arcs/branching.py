"""Choosing a set of nodes to branch on: trucks leave it at most k times, or at least k + 1."""

import math

import numpy as np

from bss.arrays import Floats
from milp.exact.arcs.graph import AGAIN
from milp.exact.arcs.relaxation import ArcSolution, Relaxation
from milp.exact.arcs.rows import Row

FRACTIONAL = 1e-5
_TRIALS = 8
_POOL_SETS = 200


class Branching:
    """It tries out some sets: those with the best record (pseudocosts), and some new ones."""

    def __init__(self, losses: Floats, program: Relaxation) -> None:
        self._count = count = losses.shape[1] - 1
        self._losses, self._program = losses[:count, :count].clip(min=0), program
        self._rates: dict[bytes, Floats] = {}
        self._stakes: dict[bytes, float] = {}

    def best(self, solution: ArcSolution, cutoff: float) -> tuple[Row, ...]:
        """The two rows that promise to raise both bounds most; none if no set is fractional."""
        keys, exits = self._candidates(solution.values)
        if not keys:
            return ()
        room, changes = cutoff - solution.bound, np.floor(exits)[:, None] + [0, 1] - exits[:, None]

        def scores(gains: Floats) -> Floats:
            return (gains.clip(max=room) + 1e-3 * room).prod(axis=1)

        is_known = np.array([key in self._rates for key in keys])
        known, new = np.flatnonzero(is_known), np.flatnonzero(~is_known)
        record = np.array([self._rates[keys[index]] for index in known]).reshape(-1, 2)
        tried = known[np.argsort(-scores(record * np.abs(changes[known])))[: _TRIALS // 2]]
        stakes = np.array([self._stake(keys[index]) for index in new])
        promise = np.abs(changes[new]).min(axis=1) * np.sqrt(stakes + 1e-9)
        tried = np.append(tried, new[np.argsort(-promise)[: _TRIALS - len(tried)]])

        rows = [Row(keys[index], 1, 0.0) for index in tried]
        gains = self._program.gains(solution.tableau, rows, changes[tried], cutoff)
        for index, rates in zip(tried, gains.clip(max=room) / np.abs(changes[tried]), strict=True):
            self._rates[keys[index]] = (rates + self._rates.get(keys[index], rates)) / 2
        best = tried[scores(gains).argmax()]
        nodes, fewer = np.frombuffer(keys[best], bool), math.floor(exits[best])
        return Row.exits(nodes, fewer, -1), Row.exits(nodes, fewer + 1)

    def _candidates(self, values: Floats) -> tuple[list[bytes], Floats]:
        """Sets with fractional exits, among all nodes, single ones, pairs and nearly tight cuts."""
        count, pool = self._count, self._program.pool
        tails, heads = np.nonzero(values[:count, :count])
        alone, again = np.eye(count, dtype=bool), values[AGAIN, :count]
        short = pool.violations(values)
        doubt = np.abs(short - short.round()) * (short > -1) * (pool.arrays.signs[: len(pool)] != 0)
        met = pool.sets(np.argsort(-doubt)[:_POOL_SETS])
        sets = np.vstack([alone.any(axis=0), alone[again > 0], alone[tails] | alone[heads], met])
        exits = sets @ (1 + again) - (sets[:, tails] & sets[:, heads]) @ values[tails, heads]
        rows = np.flatnonzero(np.abs(exits - exits.round()) > FRACTIONAL)
        found = {nodes.tobytes(): each for nodes, each in zip(sets[rows], exits[rows], strict=True)}
        return list(found), np.array(list(found.values()))

    def _stake(self, key: bytes) -> float:
        """Roughly what one exit more or less is worth."""
        if key not in self._stakes:
            nodes = np.frombuffer(key, bool)
            ways_out = self._losses[nodes][:, ~nodes].min(initial=self._losses.max())
            self._stakes[key] = self._losses.diagonal() @ nodes if nodes.sum() == 1 else ways_out
        return self._stakes[key]
