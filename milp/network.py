"""The arcs of the strong model.

A node is a station together with the load that a truck leaves it with. An arc therefore knows
the load that it brings, which makes the minimum in (4) a constant, and it has a narrow window of
departure times. Only arcs that no feasible route can use are left out.
"""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, replace

import numpy as np

from bss.errors import SolverError
from bss.solver import Clock
from bss.stage import DEPOT, Stage, Truck
from bss.stops import bikes_moved

MARGIN_MIN = MARGIN_KM = 1e-6
"""Limits are this much too generous, so that rounding never loses a plan. Every plan is
evaluated afterwards, and one that needed the margin is cut off."""

INSTANT_MIN = 1e-3
"""A step this short may be lost in CBC's tolerances."""

MOST_ARCS = 100_000

Node = tuple[int | None, int]
"""A station's index, or None for the truck's start, and the load on leaving."""


class TooLargeError(SolverError):
    """The stage has more arcs than CBC could handle."""

    @classmethod
    def of(cls, stage: Stage) -> "TooLargeError":
        return cls(
            f"stage {stage.name!r} is too large for the arc model, with over {MOST_ARCS:,} arcs; "
            "use the exact solver or a smaller window"
        )


@dataclass(frozen=True, eq=False)
class Arc:
    """A drive from `tail` to `head` with `load` bikes on board, and the work at `head`.

    Stations are indices into `Stage.stations`. A route's first arc has no tail. Its last has no
    head, and its `metres` are the way back to the depot, whether or not the truck drives it.
    `earliest_min` and `latest_min` bound the departure from the tail.
    """

    fleet: int
    tail: int | None
    head: int | None
    load: int
    bikes: int
    metres: float
    travel_min: float
    work_min: float
    earliest_min: float
    latest_min: float

    @property
    def source(self) -> Node:
        return (self.tail, self.load)

    @property
    def target(self) -> Node:
        return (self.head, self.load - self.bikes)


def fleets(stage: Stage) -> list[list[Truck]]:
    """Identical trucks share one index k, so the search need not try their permutations.

    (15) adds up the distance of a whole fleet, so a truck that might run out of range is alone.
    """
    groups: dict[Truck, list[Truck]] = defaultdict(list)
    longest_way_home = float(stage.distances_m[:, DEPOT].max())
    for truck in stage.trucks:
        minutes = min(stage.period_min, longest_route_min(stage, truck)) - truck.ready_min
        reach_m = (minutes + MARGIN_MIN) * stage.parameters.speed_m_per_min + longest_way_home
        groups[replace(truck, id="") if reach_m <= truck.range_m else truck].append(truck)
    return list(groups.values())


def longest_route_min(stage: Stage, truck: Truck) -> float:
    """A time by which the truck is home even if it serves every station in the worst order."""
    stops = [station.location for station in stage.stations]
    longest_legs = stage.distances_m[np.ix_([truck.start, *stops], [*stops, DEPOT])].max(axis=0)
    bikes = sum(min(abs(station.movable), truck.capacity) for station in stage.stations)
    return (
        truck.ready_min
        + float(longest_legs.sum()) / stage.parameters.speed_m_per_min
        + bikes * stage.parameters.handling_min_per_bike
    )


def usable_arcs(stage: Stage, clock: Clock) -> list[Arc]:
    """Every fleet's arcs. Raises `TimeoutError` when the clock runs out."""
    arcs: list[Arc] = []
    for fleet, trucks in enumerate(fleets(stage)):
        reachable = _reachable_arcs(stage, fleet, trucks[0], clock, MOST_ARCS - len(arcs))
        arcs += _with_a_way_out(reachable)
    return arcs


def _reachable_arcs(stage: Stage, fleet: int, truck: Truck, clock: Clock, room: int) -> list[Arc]:
    """Spread earliest departures from the truck's start.

    `earliest[node][j]` bounds the departure from the node on routes that have not served station
    j, since only those may go on to j. The last entry is for all routes.
    """
    start: Node = (None, truck.load)
    earliest = {start: np.full(len(stage.stations) + 1, float(truck.ready_min))}
    deadline_min = min(stage.period_min, longest_route_min(stage, truck)) + MARGIN_MIN
    leaving: dict[Node, list[Arc]] = {}
    queue, queued = deque([start]), {start}
    while queue:
        if clock.expired:
            raise TimeoutError
        node = queue.popleft()
        queued.remove(node)
        room += len(leaving.get(node, ()))
        leaving[node] = _arcs_from(stage, fleet, truck, node, earliest[node].tolist(), deadline_min)
        room -= len(leaving[node])
        if room < 0:
            raise TooLargeError.of(stage)
        for arc in leaving[node]:
            if arc.head is None:
                continue
            times = np.maximum(earliest[node], arc.earliest_min) + arc.travel_min + arc.work_min
            times[arc.head] = math.inf
            known = earliest.get(arc.target)
            if known is None or (times < known).any():
                earliest[arc.target] = times if known is None else np.minimum(times, known)
                if arc.target not in queued:
                    queued.add(arc.target)
                    queue.append(arc.target)
    return [arc for arcs in leaving.values() for arc in arcs]


def _arcs_from(
    stage: Stage, fleet: int, truck: Truck, node: Node, earliest: list[float], deadline_min: float
) -> list[Arc]:
    """The arcs out of one node that (3) and (4) allow."""
    tail, load = node
    rules, speed = stage.rules, stage.parameters.speed_m_per_min
    distances = stage.distances_m[truck.start if tail is None else stage.stations[tail].location]
    arcs = []
    for head, station in enumerate(stage.stations):
        bikes = bikes_moved(station.movable, load, truck.capacity)
        metres = float(distances[station.location])
        travel, work = metres / speed, abs(bikes) * stage.parameters.handling_min_per_bike
        latest = deadline_min - travel - (work if rules.deadline == "finish" else 0)
        if earliest[head] <= latest and (bikes or rules.visit == "all"):
            arcs.append(
                Arc(fleet, tail, head, load, bikes, metres, travel, work, earliest[head], latest)
            )
    if tail is not None:
        metres, latest = float(distances[DEPOT]), deadline_min
        if rules.home == "timed":
            latest -= metres / speed
        elif rules.deadline == "arrive":
            latest += abs(stage.stations[tail].movable) * stage.parameters.handling_min_per_bike
        if earliest[-1] <= latest:
            arcs.append(
                Arc(fleet, tail, None, load, 0, metres, metres / speed, 0, earliest[-1], latest)
            )
    return arcs


def _with_a_way_out(arcs: list[Arc]) -> list[Arc]:
    """Spread latest departures back from the routes' ends, and drop arcs that lead nowhere."""
    entering = defaultdict(list)
    for arc in arcs:
        entering[arc.target].append(arc)
    leave_by: dict[Node, float] = defaultdict(lambda: -math.inf)

    def latest(arc: Arc) -> float:
        if arc.head is None:
            return arc.latest_min
        return min(arc.latest_min, leave_by[arc.target] - arc.work_min - arc.travel_min)

    queue = deque(arc for arc in arcs if arc.head is None)
    while queue:
        arc = queue.popleft()
        if latest(arc) >= arc.earliest_min and latest(arc) > leave_by[arc.source]:
            leave_by[arc.source] = latest(arc)
            if arc.tail is not None:
                queue.extend(entering[arc.source])
    return [
        replace(arc, latest_min=arc.earliest_min if arc.tail is None else latest(arc))
        for arc in arcs
        if latest(arc) >= arc.earliest_min
    ]
