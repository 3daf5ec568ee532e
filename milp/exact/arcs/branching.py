"""Choosing a set of stations to branch on: trucks leave it at most k times, or at least k + 1."""

import math
from collections.abc import Callable

import numpy as np

from bss.arrays import Floats
from milp.exact.arcs.relaxation import ArcSolution
from milp.exact.arcs.separation import Exits, Sets

FRACTIONAL = 1e-5
_TRIALS_A_NODE = 3
_TRIALS_A_SET = 2


class Branching:
    """A set is tried out the first few times; after that its record stands in (pseudocosts)."""

    def __init__(self, losses: Floats) -> None:
        self._losses = losses[:-1, :-1].clip(min=0)
        self._gains: dict[bytes, list[Floats]] = {}

    def best(
        self, solution: ArcSolution, cutoff: float, bound_with: Callable[[Exits], float]
    ) -> list[tuple[float, Exits]]:
        """The two rows that promise to raise both bounds most, each with a proven bound."""
        best, best_score, trials = [], -math.inf, 0
        room = cutoff - solution.bound
        for stations, exits in self._candidates(solution):
            fewer = math.floor(exits)
            rows = Exits.of(stations, fewer, -1), Exits.of(stations, fewer + 1)
            change = np.array([exits - fewer, fewer + 1 - exits])
            record = self._gains.setdefault(stations.tobytes(), [])
            bounds = [solution.bound] * 2
            if len(record) < _TRIALS_A_SET and trials < _TRIALS_A_NODE:
                trials += 1
                bounds = [max(solution.bound, bound_with(row)) for row in rows]
                gains = np.minimum(bounds, cutoff) - solution.bound
                record.append(gains / change)
            elif record:
                gains = np.mean(record, axis=0) * change
            else:
                continue
            score = float(np.prod(gains + 1e-3 * room))
            if score > best_score or max(bounds) > cutoff:
                best, best_score = list(zip(bounds, rows, strict=True)), score
            if max(bounds) > cutoff:
                break
        return best

    def _candidates(self, solution: ArcSolution) -> list[tuple[Sets, float]]:
        """Sets with fractional exits, among all stations, single ones, pairs and slack cuts."""
        tails, heads = np.nonzero(solution.flows[:-1, :-1])
        alone = np.eye(len(self._losses), dtype=bool)
        sets = np.vstack([alone.any(axis=0), alone[tails] | alone[heads], solution.slack])
        exits = sets.sum(axis=1) - (sets[:, tails] & sets[:, heads]) @ solution.flows[tails, heads]
        doubt = np.abs(exits - exits.round())
        rows = np.flatnonzero(doubt > FRACTIONAL)
        promise = doubt[rows] * np.sqrt([1e-9 + self._stake(sets[row]) for row in rows])
        ranked = rows[np.argsort(-promise, kind="stable")]
        return list({sets[row].tobytes(): (sets[row], exits[row]) for row in ranked}.values())

    def _stake(self, stations: Sets) -> float:
        """Roughly what one exit more or less is worth."""
        if stations.sum() == 1:
            return float(self._losses.diagonal() @ stations)
        return float(self._losses[stations][:, ~stations].min(initial=self._losses.max()))
