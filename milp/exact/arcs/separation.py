"""Cuts: sets of stations that a fractional solution leaves too seldom.

Trucks leave a set at least once if they serve any one of its stations: the connectivity cuts. If
they serve all, they leave it once for each truckload of its net demand: the rounded capacity cuts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, Integers
from bss.compiled import compiled, inlined

Sets = NDArray[np.bool_]
"""A flag for each station, one set a row."""

NOBODY = -1
_VIOLATED = 0.02


class Exits(NamedTuple):
    """A row of the program: trucks leave a set at least `times` (sign 1), or at most (sign -1)."""

    members: bytes  # a flag for each node
    times: int
    sign: int = 1
    unless_unserved: int = NOBODY  # a station whose loop counts as an exit

    @classmethod
    def of(cls, stations: Sets, *rest: int) -> "Exits":
        return cls(stations.tobytes() + b"\0", *rest)


def violated_cuts(
    flows: Floats, demands: Integers | None, capacity: int, starts: Sets, rng: np.random.Generator
) -> list[Exits]:
    """Cuts near each station and each of `starts`, the most violated first.

    Without `demands`, stations may go unserved.
    """
    count = len(flows) - 1
    served = 1 - flows.diagonal()[:-1]
    links = flows[:-1, :-1] + flows[:-1, :-1].T
    np.fill_diagonal(links, 0)
    sets = np.concatenate([np.eye(count, dtype=bool)[served > _VIOLATED], starts])
    anchors = (sets * (served + rng.uniform(0, 1e-6, count))).argmax(axis=1)
    counted = np.zeros(count, np.int64) if demands is None else demands
    pulls = rng.uniform(-1.2, 1.2, len(sets))
    pulls = np.where(sets.sum(axis=1) > 1, np.copysign(pulls, sets @ counted), pulls)
    violations = np.empty(len(sets))
    _most_violated(links, served, counted, capacity, sets, anchors, pulls, violations)
    cuts = (
        Exits.of(sets[row], 1, 1, int(anchors[row]))
        if demands is None
        else Exits.of(sets[row], _truckloads(int(sets[row] @ demands), capacity))
        for row in np.argsort(-violations)[: np.count_nonzero(violations > _VIOLATED)]
    )
    return list({cut.members: cut for cut in cuts}.values())


@inlined
def _truckloads(net_demand: int, capacity: int) -> int:
    return max(1, -(-abs(net_demand) // capacity))


@compiled
def _most_violated(
    links: Floats,
    served: Floats,
    demands: Integers,
    capacity: int,
    sets: Sets,
    anchors: Integers,
    pulls: Floats,
    violations: Floats,
) -> None:
    """Turn each of `sets` into the most violated set that one Kernighan-Lin pass from it meets.

    `links[i, j]` is the flow between two stations, either way. A pass moves each station but the
    anchor in or out once. It prefers few exits and, by its entry of `pulls`, a large net demand.
    """
    count = len(demands)
    link, moved_at = np.empty(count), np.empty(count, np.int64)
    for row in range(len(sets)):
        members, anchor, pull = sets[row], anchors[row], pulls[row] / capacity
        exits, net = 1 - served[anchor], 0
        for station in range(count):
            link[station], moved_at[station] = 0.0, count
        for station in range(count):
            if members[station]:
                exits, net = exits + served[station] - link[station], net + demands[station]
                for other in range(count):
                    link[other] += links[station, other]
        best, best_step, best_last = _truckloads(net, capacity) - exits, 0, NOBODY
        for step in range(count - 1):
            chosen, chosen_score = NOBODY, -np.inf
            needed = _truckloads(net, capacity)
            for station in range(count):
                if moved_at[station] < count or station == anchor:
                    continue
                sign = -1 if members[station] else 1
                more_exits = sign * (served[station] - link[station])
                demand = sign * demands[station]
                if pull * demand - more_exits > chosen_score:
                    chosen, chosen_score = station, pull * demand - more_exits
                if needed + 1 - exits - more_exits > best:  # spares most moves the division
                    violation = _truckloads(net + demand, capacity) - exits - more_exits
                    if violation > best + 1e-9:
                        best, best_step, best_last = violation, step, station
            sign = -1 if members[chosen] else 1
            members[chosen], moved_at[chosen] = sign > 0, step
            exits += sign * (served[chosen] - link[chosen])
            net += sign * demands[chosen]
            for other in range(count):
                link[other] += sign * links[chosen, other]
        for station in range(count):
            members[station] ^= (best_step <= moved_at[station] < count) != (station == best_last)
        violations[row] = best
