"""The strong model's unknowns, named as in the paper."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import pulp

from bss.solver import Clock
from bss.stage import Stage, Station
from milp.network import MOST_ARCS, Arc, TooLargeError, fleets, knows_loads, usable_arcs
from milp.program import place, total

Link = tuple[int, int | None]
"""From a station to another, or to the route's end, by any truck with any load."""

MOST_LATE_BIKES = 100
"""With more at one station, neighbouring bikes are all judged at the first one's time. The model
may then overrate a plan, which `milp.optimum` notices and corrects, so fronts stay exact."""


@dataclass(frozen=True)
class LateBikes:
    """Bikes `rank` to `rank + count - 1` of a stop, which may be late: usually just one bike."""

    rank: int
    count: int
    worth: float  # of them all
    earns: pulp.LpVariable
    share: pulp.LpVariable


class Variables:
    """A station is served at most once, so its amount and times need no truck index."""

    def __init__(self, stage: Stage, clock: Clock) -> None:
        self.stage, self.in_time = stage, clock.in_time
        self.fleets = fleets(stage, clock)
        self.arcs = usable_arcs(stage, self.fleets, clock)
        self.stations = list(enumerate(stage.stations))
        self.into: list[list[Arc]] = [[] for _ in stage.stations]
        self.out_of: list[list[Arc]] = [[] for _ in stage.stations]
        self.along: dict[Link, list[Arc]] = defaultdict(list)
        for arc in self.arcs:
            if arc.head is not None:
                self.into[arc.head].append(arc)
            if arc.tail is not None:
                self.out_of[arc.tail].append(arc)
                self.along[arc.tail, arc.head].append(arc)

        self.new = new = pulp.LpProblem().add_variable
        self.x = {arc: self.eq13_binary(arc) for arc in self.in_time(self.arcs)}
        self.y = [
            new(f"y_k{k + 1}", 0, len(trucks), pulp.LpInteger)
            for k, trucks in enumerate(self.fleets)
        ]
        self.served = [new(f"served_{place(i)}", cat=pulp.LpBinary) for i, _ in self.stations]
        self.is_free = stage.rules.amounts == "free"
        self.most = [max((arc.most for arc in arcs), default=0) for arcs in self.into]
        if self.is_free and sum(self.most) > MOST_ARCS:
            raise TooLargeError.of(stage)
        self.moves = [self._moves(i) for i, _ in self.in_time(self.stations)]
        self.amount = [self._amount(i) for i, _ in self.stations]
        self.all_moved = new("all_moved", 0, sum(self.most), pulp.LpInteger)
        self.stock = [new(f"stock_{place(i)}", 0) for i, _ in self.stations]
        self.arrival = [new(f"arrival_{place(i)}", 0) for i, _ in self.stations]
        self.departure = {
            link: new(f"departure_{link_name(link)}", 0) for link in self.in_time(self.along)
        }
        self.sharing_load: dict[str, list[Arc]] = defaultdict(list)
        for arc in () if knows_loads(stage) else self.in_time(self.arcs):
            self.sharing_load[_load_key(arc)].append(arc)
        self.load = {key: new(f"load_{key}", 0) for key in self.in_time(self.sharing_load)}
        self.w = [new(f"w_{place(i)}", 0) for i, _ in self.stations]
        self.punctual = [self._punctual_bikes(i) for i, _ in self.stations]
        self.late = [self._late_bikes(i) for i, _ in self.in_time(self.stations)]

    def eq13_binary(self, arc: Arc) -> pulp.LpVariable:
        """(13): x is 1 if a truck of fleet k drives from i to j with q bikes, and else 0.

        Under `amounts = full` the n bikes that it moves at j take the place of q. Under `free`
        there is neither.
        """
        index = {"fixed": f"_q{arc.load}", "full": f"_n{arc.most}", "free": ""}
        name = f"x_k{arc.fleet + 1}_{link_name((arc.tail, arc.head))}"
        name += index[self.stage.rules.amounts]
        return self.new(name, cat=pulp.LpBinary)

    def sum(
        self, arcs: Iterable[Arc], weight: Callable[[Arc], float] = lambda _: 1
    ) -> pulp.LpAffineExpression:
        """Σ weight(arc) x[arc]: the weight of whichever of these arcs is driven."""
        return total((self.x[arc], weight(arc)) for arc in arcs)

    def carried(self, arcs: Sequence[Arc]) -> pulp.LpAffineExpression:
        """The bikes on board, on whichever of these arcs' links is driven."""
        if knows_loads(self.stage):
            return self.sum(arcs, lambda arc: arc.load or 0)
        return total((self.load[key], 1) for key in dict.fromkeys(map(_load_key, arcs)))

    def moved(self, i: int) -> pulp.LpAffineExpression:
        """|l_i|. The demand's sign is known, so this is linear."""
        return self.amount[i] * self.sign(i)

    def sign(self, i: int) -> int:
        return 1 if self.stage.stations[i].demand > 0 else -1

    def latest_arrival_min(self, i: int) -> float:
        return max((arc.latest_min + arc.travel_min for arc in self.into[i]), default=0.0)

    def at_station(self, i: int) -> list[pulp.LpAffineExpression]:
        return [part + 0 for part in (self.served[i], self.amount[i], self.arrival[i])]

    def at_call(self, k: int, i: int) -> list[pulp.LpAffineExpression]:
        return [*self.at_station(i)[1:], self.carried(self.into[i])]

    def of_truck(self, k: int) -> list[pulp.LpAffineExpression]:
        firsts = [arc for arc in self.arcs if arc.fleet == k and arc.tail is None]
        load = self.fleets[k][0].load
        return [self.y[k] + 0, self.carried(firsts) if load == "free" else total([]) + load]

    def on_time(self, i: int) -> pulp.LpAffineExpression:
        """The worth of those bikes moved at a station that cannot be late."""
        station, punctual = self.stage.stations[i], self.punctual[i]
        return total((x, worth_of(station, 1, min(n, punctual))) for x, n in self.moves[i].items())

    def earning(self, i: int) -> pulp.LpAffineExpression:
        return self.on_time(i) + total((bike.earns, bike.worth) for bike in self.late[i])

    def branching_order(self) -> list[list[pulp.LpVariable]]:
        """The decisions that settle the most come first.

        Many choices of free amounts tie. Their sum decides the cost, so it goes before them all.
        """
        routes = [self.y, self.served, list(self.x.values())]
        earns = [bike.earns for late in self.late for bike in late]
        return [*routes, [self.all_moved], earns, self.amount] if self.is_free else routes

    def sizes(self) -> dict[str, float]:
        """The most that each variable without bounds can be. A smaller time counts as a minute."""
        sizes: dict[str, float] = {}
        for i, station in self.stations:
            most = self.most[i]
            sizes[self.amount[i].name], sizes[self.stock[i].name] = most, station.bikes + most
            sizes[self.arrival[i].name] = max(self.latest_arrival_min(i), 1)
            sizes[self.w[i].name] = worth_of(station, 1, most)
        for link, departure in self.in_time(self.departure.items()):
            sizes[departure.name] = max(1, *(arc.latest_min for arc in self.along[link]))
        for key, load in self.in_time(self.load.items()):
            sizes[load.name] = max(arc.loads[1] for arc in self.sharing_load[key])
        return sizes

    def _moves(self, i: int) -> dict[pulp.LpVariable, int]:
        """Binaries that say how many bikes are moved at a station: its arcs, if those know."""
        if not self.is_free:
            return {self.x[arc]: arc.most for arc in self.into[i]}
        counts = range(1, self.most[i] + 1)
        return {self.new(f"moves_{place(i)}_n{n}", cat=pulp.LpBinary): n for n in counts}

    def _amount(self, i: int) -> pulp.LpVariable:
        if not self.is_free:
            return self.new(f"amount_{place(i)}")
        ends = 0, self.most[i] * self.sign(i)
        return self.new(f"amount_{place(i)}", min(ends), max(ends), pulp.LpInteger)

    def _punctual_bikes(self, i: int) -> int:
        """How many of a stop's first bikes are on time on every route."""
        handling = self.stage.parameters.handling_min_per_bike
        punctual = self.most[i]
        for arc in self.into[i]:
            spare = self.stage.stations[i].expected_min - arc.latest_min - arc.travel_min
            if spare < arc.most * handling:
                punctual = min(punctual, int(spare / handling) if spare > 0 else 0)
        return punctual

    def _late_bikes(self, i: int) -> list[LateBikes]:
        """The other bikes, as far as any route lets them earn something."""
        station, handling = self.stage.stations[i], self.stage.parameters.handling_min_per_bike
        accepted = station.expected_min + self.stage.parameters.tardiness_min
        counts = set()
        for arc in self.into[i]:
            time_left = accepted - arc.earliest_min - arc.travel_min
            if time_left > 0:
                in_time = time_left >= arc.most * handling
                counts.add(arc.most if in_time else int(time_left / handling))
        batches, rank = [], self.punctual[i] + 1
        ranks = range(rank, max(counts, default=0) + 1)
        if self.is_free:
            counts.update(ranks)
        elif handling > 0:  # otherwise the bikes between two possible amounts share one fate
            counts.update(ranks[:: math.ceil(len(ranks) / MOST_LATE_BIKES) or 1])
        for last in sorted(counts):
            if last >= rank:
                earns = self.new(f"earns_{place(i)}_b{rank}", cat=pulp.LpBinary)
                share = self.new(f"sat_{place(i)}_b{rank}", 0, 1)
                worth = worth_of(station, rank, last)
                batches.append(LateBikes(rank, last - rank + 1, worth, earns, share))
                rank = last + 1
        return batches


def worth_of(station: Station, first: int, last: int) -> float:
    """The worth of a stop's bikes from the first to the last, counted from 1."""
    listed = station.worth[first - 1 : last]
    return math.fsum(listed) + (last - first + 1 - len(listed)) * station.worth[-1]


def _load_key(arc: Arc) -> str:
    """Arcs along one link share its flow of load. Each fleet has a start of its own."""
    fleet = f"k{arc.fleet + 1}_" if arc.tail is None else ""
    return fleet + link_name((arc.tail, arc.head))


def link_name(link: tuple[int | None, int | None]) -> str:
    return f"{place(link[0], 'start')}_{place(link[1], 'end')}"
