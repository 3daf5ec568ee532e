"""The arcs of the strong model.

An arc knows the bikes that may be moved at its head, and has a narrow window of departure times.
Under `amounts = fixed` the load decides the amount, so a node is a station together with the load
that a truck leaves it with, and the minimum in (4) is a constant. Under the other rules a node is
just a station. Only arcs that no feasible route can use are left out.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from bss.errors import REFUSAL, SolverError
from bss.front import RELATIVE_TOLERANCE
from bss.solver import Clock, Item
from bss.stage import DEPOT, Matrix, Stage, Truck
from bss.stops import Terms, allowed_counts, spare_min, stop_times

MARGIN_MIN = MARGIN_KM = 1e-6
"""Limits are this much too generous, so that rounding never loses a plan. Every plan is
evaluated afterwards, and one that needed the margin is cut off."""

MOST_ARCS = 100_000

LoadedNode = tuple[int | None, int | None]
"""A station's index, or None for the truck's start, and the load on leaving if arcs know it."""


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
    """A drive from `tail` to `head`, parking included, and the work at `head`.

    Stations are indices into `Stage.stations`. A route's first arc has no tail. Its last has no
    head, and its `metres` are the way back to the depot, whether or not the truck drives it.
    `load` is the bikes on board, or None if the arc leaves that open within `loads`.
    Under `amounts = free`, `bikes` and `work_min` are the least, and up to `most` may be moved.
    `earliest_min` and `latest_min` bound the departure from the tail.
    """

    fleet: int
    tail: int | None
    head: int | None
    load: int | None
    loads: tuple[int, int]
    bikes: int
    most: int
    metres: float
    travel_min: float
    work_min: float
    earliest_min: float
    latest_min: float

    @property
    def source(self) -> LoadedNode:
        return (self.tail, self.load)

    @property
    def target(self) -> LoadedNode:
        return (self.head, None if self.load is None else self.load - self.bikes)


def instant_min(latest_min: float) -> float:
    """A step this short may be lost in CBC's tolerances, among times up to `latest_min`."""
    return max(1e-3, 1e-5 * latest_min)


def refusal(stage: Stage) -> str | None:
    """Why the arc model cannot state this stage, if it cannot."""
    if not stage.rules.revisits:
        return None
    return (
        f"the arc model {REFUSAL} {stage.name!r}, which allows revisits (max_stops above 1, or "
        "reload): it has one stop for each station and none at the depot; use the solver `exact`"
    )


def knows_loads(stage: Stage) -> bool:
    """Whether the load is an index of the arcs."""
    return stage.rules.amounts == "fixed"


def chooses_amounts(stage: Stage) -> bool:
    """Whether the same order of stops may come with different amounts."""
    has_free_load = any(truck.load == "free" for truck in stage.trucks)
    return stage.rules.amounts == "free" or (stage.rules.amounts == "fixed" and has_free_load)


def fleets(stage: Stage, clock: Clock) -> list[list[Truck]]:
    """Identical trucks share one index k, so the search need not try their permutations.

    (15) adds up the distance of a whole fleet, so a truck that might run out of range is alone.
    """
    groups: dict[Truck, list[Truck]] = defaultdict(list)
    for truck in clock.in_time(stage.trucks):
        reach_m = _longest_way(stage, truck, stage.distances_m)
        if stage.travel_min is None:
            minutes = stage.terms.latest_arrival_min + MARGIN_MIN - truck.ready_min
            home_m = float(stage.distances_m[:, DEPOT].max())
            reach_m = min(reach_m, minutes * stage.parameters.speed_m_per_min + home_m)
        groups[replace(truck, id="") if reach_m <= truck.range_m else truck].append(truck)
    return list(groups.values())


def longest_route_min(stage: Stage, truck: Truck) -> float:
    """A time by which the truck is home even if it serves every station in the worst order."""
    bikes = sum(min(abs(station.movable), truck.capacity) for station in stage.stations)
    parking_min = len(stage.stations) * stage.parameters.stop_min
    travel_min = _longest_way(stage, truck, stage.driving_min) + parking_min
    return stop_times(stage.terms, truck.ready_min, travel_min, bikes)[1]


def _longest_way(stage: Stage, truck: Truck, matrix: Matrix) -> float:
    """The sum of the longest leg into each station, and into the depot."""
    stops = [station.location for station in stage.stations]
    return float(matrix[np.ix_([truck.start, *stops], [*stops, DEPOT])].max(axis=0).sum())


def usable_arcs(stage: Stage, groups: list[list[Truck]], clock: Clock) -> list[Arc]:
    """Every fleet's arcs. Raises `TimeoutError` when the clock runs out."""
    arcs: list[Arc] = []
    for fleet, trucks in enumerate(groups):
        reachable = _reachable_arcs(stage, fleet, trucks[0], clock, MOST_ARCS - len(arcs))
        arcs += _with_a_way_out(reachable, stage.terms.handling_min, clock)
    return arcs


def _reachable_arcs(stage: Stage, fleet: int, truck: Truck, clock: Clock, room: int) -> list[Arc]:
    """Spread earliest departures from the truck's start.

    `earliest[node][j]` bounds the departure from the node on routes that have not served station
    j, since only those may go on to j. The last entry is for all routes.
    """
    low, high = truck.loads
    loads = range(low, high + 1) if knows_loads(stage) else [None]
    if len(loads) > MOST_ARCS:
        raise TooLargeError.of(stage)
    ready = np.full(len(stage.stations) + 1, float(truck.ready_min))
    earliest: dict[LoadedNode, NDArray[np.float64]] = {(None, load): ready for load in loads}
    terms = _generous_terms(stage, truck)
    leaving: dict[LoadedNode, list[Arc]] = {}
    queue, queued = deque(earliest), set(earliest)
    for node in clock.in_time(_drained(queue)):
        queued.remove(node)
        room += len(leaving.get(node, ()))
        arcs = _arcs_from(stage, terms, fleet, truck, node, earliest[node].tolist())
        leaving[node] = list(clock.in_time(islice(arcs, room + 1)))
        room -= len(leaving[node])
        if room < 0:
            raise TooLargeError.of(stage)
        for arc in clock.in_time(leaving[node]):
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


def _drained(queue: deque[Item]) -> Iterator[Item]:
    while queue:
        yield queue.popleft()


def _generous_terms(stage: Stage, truck: Truck) -> Terms:
    """The stage's deadlines with the margin, and a finite one even if the stage has none."""
    terms = stage.terms
    latest_arrival_min = min(terms.latest_arrival_min, longest_route_min(stage, truck))
    margin_min = max(MARGIN_MIN, RELATIVE_TOLERANCE * latest_arrival_min)
    return terms._replace(
        latest_arrival_min=latest_arrival_min + margin_min,
        latest_departure_min=terms.latest_departure_min + margin_min,
        latest_home_min=terms.latest_home_min + margin_min,
    )


def _arcs_from(
    stage: Stage, terms: Terms, fleet: int, truck: Truck, node: LoadedNode, earliest: list[float]
) -> Iterator[Arc]:
    """The arcs out of one node that (3), (4) and (15) allow. Their times count from its leaving."""
    tail, load = node
    origin = truck.start if tail is None else stage.stations[tail].location
    low, high = truck.loads if tail is None else (0, truck.capacity)
    if load is not None:
        low = high = load
    for head, station in enumerate(stage.stations):
        metres, travel = stage.leg_to_stop(origin, station.location)
        if metres / 1000 > truck.range_m / 1000 + MARGIN_KM:
            continue
        fewest, most = allowed_counts(terms, station.movable, low, high, truck.capacity)
        latest = spare_min(terms, *stop_times(terms, 0, travel, fewest), home_min=0)
        if fewest <= most and earliest[head] <= latest:
            bikes, work = (fewest if station.movable > 0 else -fewest), fewest * terms.handling_min
            loads = max(low, bikes), min(high, truck.capacity + bikes)
            window = earliest[head], latest
            yield Arc(fleet, tail, head, load, loads, bikes, most, metres, travel, work, *window)
    if tail is not None:
        metres, travel = stage.leg(origin, DEPOT)
        most_work = abs(stage.stations[tail].movable) * terms.handling_min
        latest = spare_min(terms, arrival_min=-most_work, departure_min=0, home_min=travel)
        if earliest[-1] <= latest and metres / 1000 <= truck.range_m / 1000 + MARGIN_KM:
            window = earliest[-1], latest
            yield Arc(fleet, tail, None, load, (low, high), 0, 0, metres, travel, 0, *window)


def _with_a_way_out(arcs: list[Arc], handling_min: float, clock: Clock) -> list[Arc]:
    """Spread latest departures back from the routes' ends, and drop arcs that lead nowhere."""
    entering = defaultdict(list)
    for arc in arcs:
        entering[arc.target].append(arc)
    leave_by: dict[LoadedNode, float] = defaultdict(lambda: -math.inf)

    def latest(arc: Arc) -> float:
        if arc.head is None:
            return arc.latest_min
        return min(arc.latest_min, leave_by[arc.target] - arc.work_min - arc.travel_min)

    queue = deque(arc for arc in arcs if arc.head is None)
    for arc in clock.in_time(_drained(queue)):
        if latest(arc) >= arc.earliest_min and latest(arc) > leave_by[arc.source]:
            leave_by[arc.source] = latest(arc)
            if arc.tail is not None:
                queue.extend(entering[arc.source])

    def narrowed(arc: Arc) -> Arc:
        most = arc.most
        if most > abs(arc.bikes) and handling_min:
            time_to_work = leave_by[arc.target] - arc.earliest_min - arc.travel_min
            most = max(abs(arc.bikes), int(min(most, time_to_work / handling_min)))
        latest_min = arc.earliest_min if arc.tail is None else latest(arc)
        return replace(arc, most=most, latest_min=latest_min)

    return [narrowed(arc) for arc in clock.in_time(arcs) if latest(arc) >= arc.earliest_min]
