"""Riders and trucks, one bike at a time, against the observed flows."""

import heapq
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from bss.horizon.flows import TIME_DECIMALS, request_times
from bss.scenario import Scenario


class _Actor(IntEnum):
    """In the order in which they go at equal times."""

    RETURN = 0
    TRUCK = 1
    RENTAL = 2


class _Event(NamedTuple):
    time: float
    actor: _Actor
    job: int
    station: str | None


@dataclass(frozen=True)
class Ledger:
    """Where every bike was at the start and at the end, and the requests and reloads in between.

    Attributes
    ----------
    served_rentals, served_returns : int
        Requests that found a bike or a dock.
    lost_rentals, lost_returns : int
        Requests that met an empty or a full station.
    station_bikes_before, truck_bikes_before, station_bikes_after, truck_bikes_after : int
        The bikes at stations and on trucks, at the start and at the end.
    taken_from_depot, left_at_depot : int
        The bikes that trucks loaded and unloaded there.
    """

    station_bikes_before: int
    truck_bikes_before: int
    served_rentals: int
    served_returns: int
    lost_rentals: int
    lost_returns: int
    station_bikes_after: int
    truck_bikes_after: int
    taken_from_depot: int = 0
    left_at_depot: int = 0

    @property
    def lost(self) -> int:
        """Lost rentals and returns together."""
        return self.lost_rentals + self.lost_returns

    @property
    def balances(self) -> bool:
        """Whether every bike is accounted for."""
        before = self.station_bikes_before + self.truck_bikes_before
        after = self.station_bikes_after + self.truck_bikes_after
        came = self.served_returns + self.taken_from_depot
        went = self.served_rentals + self.left_at_depot
        return before + came - went == after


@dataclass
class Job:
    """A truck's work at one stop: bikes planned (+ delivered), and how many moved so far.

    A job with no `station` is a reload.
    """

    truck: str
    station: str | None
    planned: int
    executed: int = 0
    attempts: int = 0

    @property
    def to_come(self) -> int:
        return int(math.copysign(abs(self.planned) - self.attempts, self.planned))


class Replay:
    """The city's stock as time passes. A bike that cannot move stays; the timetable holds.

    The depot never runs out of bikes or of room.
    """

    def __init__(
        self, scenario: Scenario, capacities: Mapping[str, int], loads: Mapping[str, int]
    ) -> None:
        self.stock = {site.id: site.bikes for site in scenario.sites}
        self._docks = {site.id: site.docks for site in scenario.sites}
        self._capacities, self._loads = dict(capacities), dict(loads)
        self._handling_min = scenario.parameters.handling_min_per_bike
        self._bikes_before = [sum(self.stock.values()), sum(loads.values())]
        self._requests: Counter[tuple[_Actor, bool]] = Counter()
        self._jobs: list[Job] = []
        self._events = [
            _Event(time, actor, 0, flow.station)
            for flow in scenario.observed
            for actor, count in ((_Actor.RETURN, flow.returns), (_Actor.RENTAL, flow.rentals))
            for time in request_times(flow, count)
            if 0 <= time < scenario.horizon_min
        ]
        heapq.heapify(self._events)

    def load_up(self, truck: str, bikes: int) -> None:
        """Put a free starting load on an empty truck, as if it had been there from the start."""
        self._loads[truck] += bikes
        self._bikes_before[1] += bikes

    def schedule(self, truck: str, station: str | None, arrival_min: float, bikes: int) -> Job:
        """Book a stop. The job that comes back fills in as time passes."""
        for bike in range(1, abs(bikes) + 1):
            time = round(arrival_min + bike * self._handling_min, TIME_DECIMALS)
            heapq.heappush(self._events, _Event(time, _Actor.TRUCK, len(self._jobs), station))
        self._jobs.append(Job(truck, station, bikes))
        return self._jobs[-1]

    def run_until(self, end_min: float) -> None:
        """Play every event before `end_min`."""
        while self._events and self._events[0].time < end_min:
            event = heapq.heappop(self._events)
            if event.actor is _Actor.TRUCK:
                self._move_bike(self._jobs[event.job])
            else:
                served = self._change_stock(
                    event.station, 1 if event.actor is _Actor.RETURN else -1
                )
                self._requests[event.actor, served] += 1

    def load_when_ready(self, truck: str) -> int:
        """The executed load, taking moves that are still to come as done."""
        load = self._loads[truck]
        for job in self._jobs:
            if job.truck == truck:
                load = min(max(load - job.to_come, 0), self._capacities[truck])
        return load

    def stock_when_done(self) -> dict[str, int]:
        """The stock, taking moves that are still to come as done, lest they be ordered twice."""
        stock = dict(self.stock)
        for job in self._jobs:
            if job.station is not None:
                most = max(stock[job.station], self._docks[job.station])
                stock[job.station] = min(max(stock[job.station] + job.to_come, 0), most)
        return stock

    def finish(self) -> Ledger:
        """Play all that is left, work that runs over the horizon's end included."""
        self.run_until(math.inf)
        reloads = [job.executed for job in self._jobs if job.station is None]
        return Ledger(
            station_bikes_before=self._bikes_before[0],
            truck_bikes_before=self._bikes_before[1],
            served_rentals=self._requests[_Actor.RENTAL, True],
            served_returns=self._requests[_Actor.RETURN, True],
            lost_rentals=self._requests[_Actor.RENTAL, False],
            lost_returns=self._requests[_Actor.RETURN, False],
            station_bikes_after=sum(self.stock.values()),
            truck_bikes_after=sum(self._loads.values()),
            taken_from_depot=sum(-bikes for bikes in reloads if bikes < 0),
            left_at_depot=sum(bikes for bikes in reloads if bikes > 0),
        )

    def _move_bike(self, job: Job) -> None:
        job.attempts += 1
        step = 1 if job.planned > 0 else -1
        truck_can = 0 <= self._loads[job.truck] - step <= self._capacities[job.truck]
        if truck_can and self._change_stock(job.station, step):
            self._loads[job.truck] -= step
            job.executed += step

    def _change_stock(self, station: str | None, step: int) -> bool:
        if station is None:
            return True
        bikes = self.stock[station]
        possible = bikes < self._docks[station] if step > 0 else bikes > 0
        if possible:
            self.stock[station] += step
        return possible


def without_trucks(scenario: Scenario) -> Ledger:
    """The horizon if nobody rebalances."""
    return Replay(scenario, {}, {}).finish()


def has_observed_flows(scenario: Scenario) -> bool:
    """Whether anything was observed within the horizon, so that lost riders can be counted."""
    return any(f.end_min > 0 and f.start_min < scenario.horizon_min for f in scenario.observed)
