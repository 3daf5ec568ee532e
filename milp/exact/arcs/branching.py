"""Choosing a set of nodes to branch on: trucks leave it at most k times, or at least k + 1."""

import math
from collections.abc import Callable

import numpy as np

from bss.arrays import Floats
from milp.exact.arcs.graph import AGAIN, Flags
from milp.exact.arcs.relaxation import ArcSolution
from milp.exact.arcs.rows import Row

FRACTIONAL = 1e-5
_TRIALS_A_NODE = 3
_TRIALS_A_SET = 2


class Branching:
    """A set is tried out the first few times; after that its record stands in (pseudocosts)."""

    def __init__(self, losses: Floats) -> None:
        self._count = count = losses.shape[1] - 1
        self._losses = losses[:count, :count].clip(min=0)
        self._gains: dict[bytes, list[Floats]] = {}

    def best(
        self, solution: ArcSolution, cutoff: float, bound_with: Callable[[Row], float]
    ) -> list[tuple[float, Row]]:
        """The two rows that promise to raise both bounds most, each with a proven bound."""
        best, best_score, trials = [], -math.inf, 0
        room = cutoff - solution.bound
        for nodes, exits in self._candidates(solution):
            fewer = math.floor(exits)
            rows = Row.exits(nodes, fewer, -1), Row.exits(nodes, fewer + 1)
            change = np.array([exits - fewer, fewer + 1 - exits])
            record = self._gains.setdefault(nodes.tobytes(), [])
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

    def _candidates(self, solution: ArcSolution) -> list[tuple[Flags, float]]:
        """Sets with fractional exits, among all nodes, single ones, pairs and slack cuts."""
        count, values = self._count, solution.values
        tails, heads = np.nonzero(values[:count, :count])
        alone, again = np.eye(count, dtype=bool), values[AGAIN, :count]
        pairs = alone[tails] | alone[heads]
        sets = np.vstack([alone.any(axis=0), alone[again > 0], pairs, solution.slack])
        exits = sets @ (1 + again) - (sets[:, tails] & sets[:, heads]) @ values[tails, heads]
        doubt = np.abs(exits - exits.round())
        rows = np.flatnonzero(doubt > FRACTIONAL)
        promise = doubt[rows] * np.sqrt([1e-9 + self._stake(sets[row]) for row in rows])
        ranked = rows[np.argsort(-promise, kind="stable")]
        return list({sets[row].tobytes(): (sets[row], exits[row]) for row in ranked}.values())

    def _stake(self, nodes: Flags) -> float:
        """Roughly what one exit more or less is worth."""
        if nodes.sum() == 1:
            return float(self._losses.diagonal() @ nodes)
        return float(self._losses[nodes][:, ~nodes].min(initial=self._losses.max()))
