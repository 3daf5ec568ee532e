"""The giant tour's moves: two segments of the sequence change places."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Records
from bss.compiled import inlined
from heuristics.hybrid.kernels.rng import randrange, uniform


class ArcCosts(NamedTuple):
    """Arc costs, and by node the stations that are cheapest to go to and to come from."""

    costs: Floats
    successors: NDArray[np.int32]
    predecessors: NDArray[np.int32]


class Move(NamedTuple):
    """Exchange the segments [a, b) and [c, d), either of which may be empty or turned round."""

    a: int
    b: int
    c: int
    d: int
    turn_first: bool
    turn_second: bool


@inlined
def draw_move(
    arcs: ArcCosts,
    places: Records,
    positions: NDArray[np.int64],
    generator: NDArray[np.uint64],
) -> Move:
    """A move that makes at least one short arc. It may be invalid."""
    last = len(places) - 1
    cut = 1 + randrange(generator, last)
    other = _near(arcs.successors, places, positions, cut - 1, generator)  # is to follow cut - 1
    kind = uniform(generator)
    if kind < 0.12:  # 2-opt
        a, d = (cut, other + 1) if cut <= other else (other + 1, cut)
        return Move(a, a, a, d, False, True)
    if kind < 0.62:  # or-opt and 3-opt: segments that lie side by side
        if kind < 0.27:
            third = _near(arcs.predecessors, places, positions, cut, generator) + 1
        elif kind < 0.42:
            third = _near(arcs.successors, places, positions, max(other - 1, 0), generator)
        elif kind < 0.52:
            third = other + _short(generator)
        else:
            third = cut - _short(generator)
        a, d = min(cut, other, third), max(cut, other, third)
        b = cut + other + third - a - d
        return Move(a, b, b, d, False, False)
    if kind < 0.72:  # or-opt, turned round
        first = other + 1 - _short(generator)
        if cut <= first:
            return Move(cut, cut, first, other + 1, False, True)
        return Move(first, other + 1, cut, cut, True, False)
    if kind < 0.78:  # the tails of two routes
        cut_end, other_end = places[cut - 1].end, places[max(other - 1, 0)].end
    elif kind < 0.88:
        cut_end, other_end = cut + _short(generator), other + _short(generator)
    else:
        cut_end = cut + _short(generator)
        other_end = _near(arcs.predecessors, places, positions, min(cut_end, last), generator) + 1
    if cut < other:
        return Move(cut, cut_end, other, other_end, False, False)
    return Move(other, other_end, cut, cut_end, False, False)


@inlined
def _near(
    nearest: NDArray[np.int32],
    places: Records,
    positions: NDArray[np.int64],
    position: int,
    generator: NDArray[np.uint64],
) -> int:
    """The position of a station near the one at `position` or, now and then, of a route's start."""
    draw = uniform(generator)
    if draw < 0.1:
        return places[np.uint32(10 * draw * len(places))].first
    rank = np.uint32(nearest.shape[1] * ((draw - 0.1) / 0.9) ** 2)
    return positions[np.uint32(nearest[np.uint32(places[np.uint32(position)].node), rank])]


@inlined
def _short(generator: NDArray[np.uint64]) -> int:
    """The length of a segment: mostly one or two stops."""
    return 1 + int(8 * uniform(generator) ** 3)


@inlined
def segment(move: Move, index: int) -> tuple[int, int, bool]:
    """The first, second or third segment after the move: its old bounds, and whether it turns."""
    if index == 0:
        return move.c, move.d, move.turn_second
    return (move.b, move.c, False) if index == 1 else (move.a, move.b, move.turn_first)


@inlined
def arc_change(costs: Floats, places: Records, move: Move) -> float:
    """How much more the arcs cost after a move."""
    before, after = places[np.uint32(move.a - 1)], places[np.uint32(move.d)]
    node, cost = before.node, before.forwards
    for index in range(3):
        first, end, turns = segment(move, index)
        if first < end:
            head, tail = places[np.uint32(first)], places[np.uint32(end - 1)]
            cost += tail.backwards - head.backwards if turns else tail.forwards - head.forwards
            cost += costs[np.uint32(node), np.uint32(tail.node if turns else head.node)]
            node = head.node if turns else tail.node
    return cost + costs[np.uint32(node), np.uint32(after.node)] - after.forwards


@inlined
def make_move(sequence: NDArray[np.int64], places: Records, move: Move) -> None:
    """Make a move in the sequence. `places` must then be laid out again."""
    target = move.a
    for index in range(3):
        first, end, turns = segment(move, index)
        for position in range(first, end):
            sequence[target] = places[first + end - 1 - position if turns else position].node
            target += 1
