"""The textbook model: a binary x[i, j, k] for every pair and truck, and big-M rows.

It has the same plans as the strong model in `milp.equations`, and a far weaker relaxation. It
stays close to the printed equations and assumes none in writing another, so any can be dropped.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import pulp

from bss.solver import Clock
from bss.stage import DEPOT, Stage, Station, Truck
from milp.network import (
    MARGIN_KM,
    MARGIN_MIN,
    MOST_ARCS,
    TooLargeError,
    chooses_amounts,
    instant_min,
    longest_route_min,
)
from milp.program import Amount, Leg, PlanPart, Program, Rows, place, total
from milp.variables import worth_of

MAY_BIND = {"fixed": ("demand", "truck", "station"), "full": ("demand", "station"), "free": ()}
"""The limits in (4) of which the amount must reach one, under each amount rule."""


class VisitVariables:
    """The unknowns of truck k at station i. `moved` is |l|, and `sign` is l's."""

    def __init__(self, model: "Variables", k: int, i: int) -> None:
        self.k, self.i = k, i
        self.truck: Truck = model.stage.trucks[k]
        self.station: Station = model.stage.stations[i]
        self.label = label = f"k{k + 1}_{place(i)}"
        self.sign = 1 if self.station.demand > 0 else -1
        self.docks = max(self.station.docks, self.station.bikes)
        new, capacity = model.new, self.truck.capacity
        self.made = new(f"calls_{label}", cat=pulp.LpBinary)
        self.moved = new(f"moved_{label}", 0, capacity, pulp.LpInteger)
        self.load_in = new(f"load_in_{label}", 0, capacity)
        self.load_out = new(f"load_out_{label}", 0, capacity)
        self.stock_in = new(f"stock_in_{label}", 0, self.docks)
        self.stock_out = new(f"stock_out_{label}")
        self.arrival = new(f"arrival_{label}", 0, model.horizon_min)
        self.departure = new(f"departure_{label}", 0, model.horizon_min)
        ranks = range(1, min(abs(self.station.demand), capacity) + 1)
        self.earns = {rank: new(f"earns_{label}_b{rank}", cat=pulp.LpBinary) for rank in ranks}
        self.share = {rank: new(f"sat_{label}_b{rank}", 0, 1) for rank in ranks}
        counts = ranks if model.chooses_amounts else ()
        self.moves = {n: new(f"moves_{label}_n{n}", cat=pulp.LpBinary) for n in counts}


class Variables:
    """Everything has a truck index, as in the paper."""

    def __init__(self, stage: Stage, clock: Clock) -> None:
        trucks, stations = range(len(stage.trucks)), range(len(stage.stations))
        bikes = sum(min(abs(s.demand), t.capacity) for s in stage.stations for t in stage.trucks)
        if len(trucks) * len(stations) ** 2 + bikes > MOST_ARCS:
            raise TooLargeError.of(stage)
        self.stage, self.chooses_amounts = stage, chooses_amounts(stage)
        self.new = pulp.LpProblem().add_variable
        self.horizon_min = max((longest_route_min(stage, t) for t in stage.trucks), default=0) + 1
        places = [None, *stations]
        legs = (Leg(k, i, j) for k, i, j in product(trucks, places, places) if i != j)
        self.x = {leg: self.eq13_binary(leg) for leg in clock.in_time(legs)}
        self.y = [self.new(f"y_k{k + 1}", cat=pulp.LpBinary) for k in trucks]
        self.load = [
            self.new(f"load_k{k + 1}", *truck.loads, pulp.LpInteger)
            if truck.load == "free"
            else truck.load
            for k, truck in enumerate(stage.trucks)
        ]
        pairs = clock.in_time(product(trucks, stations))
        self.calls = {(k, i): VisitVariables(self, k, i) for k, i in pairs}
        self.w = [self.new(f"w_{place(i)}", 0) for i in stations]

    def eq13_binary(self, leg: Leg) -> pulp.LpVariable:
        """(13): x is 1 if truck k drives from i to j, and else 0."""
        return self.new(f"x_{leg_name(leg)}", cat=pulp.LpBinary)

    def at_station(self, i: int) -> list[pulp.LpAffineExpression]:
        calls = [self.calls[k, i] for k in range(len(self.y))]
        return [
            total((call.made, 1) for call in calls),
            total((call.moved, call.sign) for call in calls),
            total((call.arrival, 1) for call in calls),
        ]

    def at_call(self, k: int, i: int) -> list[pulp.LpAffineExpression]:
        call = self.calls[k, i]
        return [call.sign * call.moved, call.arrival + 0, call.load_in + 0]

    def of_truck(self, k: int) -> list[pulp.LpAffineExpression]:
        return [self.y[k] + 0, total([]) + self.load[k]]

    def earning(self, i: int) -> pulp.LpAffineExpression:
        bikes = (item for k in range(len(self.y)) for item in self.calls[k, i].earns.items())
        return total((x, worth_of(self.stage.stations[i], rank, rank)) for rank, x in bikes)

    def sizes(self) -> dict[str, float]:
        """The most that each variable without bounds can be."""
        sizes: dict[str, float] = {}
        for call in self.calls.values():
            sizes[call.stock_out.name] = call.docks + call.truck.capacity
            earned = self.w[call.i].name
            sizes[earned] = sizes.get(earned, 0) + worth_of(call.station, 1, len(call.share))
        return sizes

    def ends(self, leg: Leg) -> tuple[int, int]:
        """The locations that a leg joins."""
        stations, start = self.stage.stations, self.stage.trucks[leg.fleet].start
        tail = start if leg.tail is None else stations[leg.tail].location
        return tail, DEPOT if leg.head is None else stations[leg.head].location

    def metres(self, leg: Leg) -> float:
        return self.stage.metres(*self.ends(leg))

    def minutes(self, leg: Leg) -> float:
        """The drive, with parking unless it is the way home."""
        drive = self.stage.leg if leg.head is None else self.stage.leg_to_stop
        return drive(*self.ends(leg))[1]

    def around(self, k: int, i: int | None, *, leaving: bool) -> pulp.LpAffineExpression:
        """Σ x over truck k's legs out of i, or into it."""
        others = (j for j in [None, *range(len(self.w))] if j != i)
        return total((self.x[Leg(k, i, j) if leaving else Leg(k, j, i)], 1) for j in others)

    def drives(self) -> Iterator[tuple[Leg, VisitVariables | None, VisitVariables]]:
        """Each leg to a station, with the calls at its two ends."""
        for leg in self.x:
            if leg.head is not None:
                before = None if leg.tail is None else self.calls[leg.fleet, leg.tail]
                yield leg, before, self.calls[leg.fleet, leg.head]


def leg_name(leg: Leg) -> str:
    return f"k{leg.fleet + 1}_{place(leg.tail, 'start')}_{place(leg.head, 'end')}"


def _equal_if(x: pulp.LpVariable, gap: pulp.LpAffineExpression, big_m: float, label: str) -> Rows:
    """The big-M trick: `gap` is 0 if x is 1, and free within ±M otherwise."""
    yield f"{label}_most", gap <= big_m * (1 - x)
    yield f"{label}_least", gap >= -big_m * (1 - x)


def eq01_cost(model: Variables) -> pulp.LpAffineExpression:
    """(1): driving, trucks used, and handling."""
    terms = model.stage.terms
    cost = total(
        (x, model.minutes(leg) * terms.cost_per_min)
        for leg, x in model.x.items()
        if leg.head is not None
    )
    for k, used in enumerate(model.y):
        lasts = (Leg(k, i, None) for i in range(len(model.w)))
        way_home = total((model.x[leg], model.minutes(leg)) for leg in lasts)
        way_home += model.minutes(Leg(k, None, None)) * (1 - used)
        cost += terms.fixed_cost * used + terms.cost_per_home_min * way_home
    return cost + total((call.moved, terms.cost_per_bike) for call in model.calls.values())


def eq02_satisfaction(model: Variables) -> pulp.LpAffineExpression:
    """(2): g for each satisfied bike."""
    return model.stage.parameters.profit_per_bike * pulp.lpSum(model.w)


def eq03_period(model: Variables) -> Rows:
    """(3): every stop, and under `home = timed` the way back, is within the period."""
    terms = model.stage.terms
    for call in model.calls.values():
        if math.isfinite(terms.latest_departure_min):
            yield call.label, call.departure <= terms.latest_departure_min + MARGIN_MIN
        elif math.isfinite(terms.latest_arrival_min):
            yield call.label, call.arrival <= terms.latest_arrival_min + MARGIN_MIN
        if math.isfinite(terms.latest_home_min):
            home = Leg(call.k, call.i, None)
            back = call.departure + model.minutes(home) * model.x[home]
            yield leg_name(home), back <= terms.latest_home_min + MARGIN_MIN


def eq04_amount(model: Variables) -> Rows:
    """(4): the amount is at most each of three limits, and at least the one that a binary picks."""
    for call in model.calls.values():
        delivers, demand = call.sign > 0, abs(call.station.demand)
        limits = {
            "demand": demand,
            "truck": call.load_in if delivers else call.truck.capacity - call.load_in,
            "station": call.docks - call.stock_in if delivers else call.stock_in,
        }
        big_m = max(demand, call.truck.capacity, call.docks)
        keys = MAY_BIND[model.stage.rules.amounts]
        binds = {key: model.new(f"binds_{call.label}_{key}", cat=pulp.LpBinary) for key in keys}
        for key, limit in limits.items():
            yield f"{call.label}_{key}_most", call.moved <= limit
            if key in binds:
                yield f"{call.label}_{key}_least", call.moved >= limit - big_m * (1 - binds[key])
        if binds:
            yield f"{call.label}_one_binds", pulp.lpSum(binds.values()) == call.made
        if model.stage.rules.visit == "optional":
            yield f"{call.label}_not_idle", call.moved >= call.made


def eq04_choice(model: Variables) -> Rows:
    """A binary for each amount that a plan may choose, so that a cut can rule out a single plan."""
    for call in model.calls.values():
        if call.moves:
            yield call.label, call.moved == total((x, n) for n, x in call.moves.items())
            yield f"{call.label}_one", pulp.lpSum(call.moves.values()) <= call.made


def eq05_load_on_leaving(model: Variables) -> Rows:
    """(5): the load that leaves is the load that came, less the amount."""
    for call in model.calls.values():
        yield call.label, call.load_out == call.load_in - call.sign * call.moved


def eq06_load_on_arrival(model: Variables) -> Rows:
    """(6): along a leg that is driven, the load stays the same."""
    for leg, before, call in model.drives():
        gap = call.load_in - (before.load_out if before else model.load[call.k])
        yield from _equal_if(model.x[leg], gap, call.truck.capacity, leg_name(leg))


def eq07_stock_on_arrival(model: Variables) -> Rows:
    """(7): a truck finds the stock that the stage began with."""
    for call in model.calls.values():
        yield call.label, call.stock_in == call.station.bikes


def eq08_stock_on_leaving(model: Variables) -> Rows:
    """(8): a delivery adds to the station's stock."""
    for call in model.calls.values():
        yield call.label, call.stock_out == call.station.bikes + call.sign * call.moved


def eq09_arrival(model: Variables) -> Rows:
    """(9): along a leg that is driven, arrival is the last departure plus the drive."""
    for leg, before, call in model.drives():
        left = before.departure if before else call.truck.ready_min
        gap, big_m = call.arrival - left - model.minutes(leg), model.horizon_min
        yield from _equal_if(model.x[leg], gap, big_m + model.minutes(leg), leg_name(leg))


def eq09_order(model: Variables) -> Rows:
    """Rising times rule out loops, unless a loop takes no time. There, number the stops."""
    count = len(model.w)
    order = {call: model.new(f"order_{call.label}", 1, count) for call in model.calls.values()}
    for leg, before, call in model.drives():
        if before and model.minutes(leg) < instant_min(model.horizon_min):
            yield leg_name(leg), order[call] >= order[before] + 1 - count * (1 - model.x[leg])


def eq10_departure(model: Variables) -> Rows:
    """(10): departure is arrival plus handling."""
    handling = model.stage.parameters.handling_min_per_bike
    for call in model.calls.values():
        yield call.label, call.departure == call.arrival + handling * call.moved


def _once(model: Variables, *, leaving: bool) -> Rows:
    for i in range(len(model.w)):
        visits = pulp.lpSum(model.around(k, i, leaving=leaving) for k in range(len(model.y)))
        yield place(i), visits == 1 if model.stage.rules.visit == "all" else visits <= 1


def eq11_leave_once(model: Variables) -> Rows:
    """(11): a station is left at most once; under `visit = all`, exactly once."""
    return _once(model, leaving=True)


def eq12_enter_once(model: Variables) -> Rows:
    """(12): a station is entered at most once; under `visit = all`, exactly once."""
    return _once(model, leaving=False)


def continuity(model: Variables) -> Rows:
    """Not in the paper: the truck that enters a station works there, and is the one to leave."""
    for call in model.calls.values():
        yield f"{call.label}_in", model.around(call.k, call.i, leaving=False) == call.made
        yield f"{call.label}_out", model.around(call.k, call.i, leaving=True) == call.made
        yield f"{call.label}_work", call.moved <= call.truck.capacity * call.made
        yield f"{call.label}_time", call.arrival <= model.horizon_min * call.made


def eq14_trucks_used(model: Variables) -> Rows:
    """(14): a truck is used if it leaves its start, which it does at most once."""
    for k, used in enumerate(model.y):
        yield f"k{k + 1}", used == model.around(k, None, leaving=True)


def eq15_range(model: Variables) -> Rows:
    """(15), in kilometres, with the way home."""
    for k, truck in enumerate(model.stage.trucks):
        if math.isfinite(truck.range_m):
            legs = (leg for leg in model.x if leg.fleet == k)
            km = total((model.x[leg], model.metres(leg) / 1000) for leg in legs)
            yield f"k{k + 1}", km <= truck.range_m / 1000 + MARGIN_KM


def eq30_lateness(model: Variables) -> Rows:
    """(30): a bike that earns gets at most (accepted - its time) / Δ."""
    parameters = model.stage.parameters
    handling, tardiness = parameters.handling_min_per_bike, parameters.tardiness_min
    for call in model.calls.values():
        if math.isinf(call.station.expected_min):
            continue
        for rank, share in call.share.items():
            time_left = call.station.expected_min + tardiness - call.arrival - rank * handling
            excuse = (model.horizon_min + rank * handling) * (1 - call.earns[rank])
            yield f"{call.label}_b{rank}", tardiness * share <= time_left + excuse


def eq31_bikes(model: Variables) -> Rows:
    """(31): w adds up the satisfaction of the bikes that are moved, each times its worth."""
    for call in model.calls.values():
        for rank, earns in call.earns.items():
            yield f"{call.label}_b{rank}_moved", rank * earns <= call.moved
            yield f"{call.label}_b{rank}_earns", call.share[rank] <= earns
    for i, earned in enumerate(model.w):
        calls = (model.calls[k, i] for k in range(len(model.y)))
        shares = (item for call in calls for item in call.share.items())
        station = model.stage.stations[i]
        yield place(i), earned == total((s, worth_of(station, rank, rank)) for rank, s in shares)


CONSTRAINTS = (
    eq03_period,
    eq04_amount,
    eq04_choice,
    eq05_load_on_leaving,
    eq06_load_on_arrival,
    eq07_stock_on_arrival,
    eq08_stock_on_leaving,
    eq09_arrival,
    eq09_order,
    eq10_departure,
    eq11_leave_once,
    eq12_enter_once,
    continuity,
    eq14_trucks_used,
    eq15_range,
    eq30_lateness,
    eq31_bikes,
)


def textbook_program(stage: Stage, clock: Clock) -> Program:
    """The big-M model. Raises `TimeoutError` when the clock runs out."""
    model = Variables(stage, clock)
    choices: dict[PlanPart, list[pulp.LpVariable]] = defaultdict(list)
    choices.update({leg: [x] for leg, x in model.x.items()})
    for call in model.calls.values():
        for count, binary in call.moves.items():
            choices[Amount(call.i, call.sign * count)].append(binary)
    fleets = [[truck] for truck in stage.trucks]
    program = Program(stage, fleets, choices, eq01_cost(model), eq02_satisfaction(model))
    program.branch_first = [model.y, list(model.x.values())]
    program.sizes, program.unknowns = model.sizes(), model
    program.add(CONSTRAINTS, model, clock)
    return program
