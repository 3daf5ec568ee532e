"""Awkward stages for the exact solver, and ways to force its paths for hard stages on them."""

import itertools
import random
from dataclasses import replace

import numpy as np

from bss import Station
from bss.evaluation import drive
from bss.front import tolerance
from milp.exact import (
    branching,
    completion,
    methods,
    ng_sets,
    priced_routes,
    pricing,
    proof,
    revisits,
)
from milp.exact.plans import prices, search, table
from milp.exact.problem import Column
from tests.support import feasible_trips, random_stage, revisit_stage, wide_stage


def _close_zones_late(self, effort, close_zones=proof.Proof._close_zones):
    if self._round > 1:
        close_zones(self, effort)


_NO_ENUMERATION = [(proof, "ENUMERATION_WORK", 0), (proof, "ENUMERATION_PATIENCE", 0)]
_NO_ARCS = [(proof.Proof, "_search_arcs", lambda _: None)]
_BEAM = [(priced_routes, "NARROW", 1), (priced_routes, "_PRICING_SHARE", 0)]
_LABELLED = [*_NO_ENUMERATION, *_NO_ARCS, (proof, "build_greedily", lambda *_: None)]
_PLANS = [
    *_LABELLED,
    (methods, "WHOLE_PLAN_ROUTE", 0),
    (proof, "QUICK_WORK", 0),
    (prices, "STEPS", 1),
    (table, "MOST_NEIGHBOURS", 1),
    (search, "FIRST_EFFORT", 1e7),
]
PATHS = {
    "usual": [],
    "priced": [(proof, "UNPRICED_WORK", 0)],
    "labelled": _LABELLED,
    "plans": _PLANS,
    "coarse": [
        *_LABELLED,
        (priced_routes, "first_layers", lambda problem: 2),
        (completion, "_MOST_CELLS", 3),
        (ng_sets, "FIRST_SIZE", 1),
    ],
    "forward": [
        *_LABELLED,
        *_BEAM,
        (priced_routes, "WORTH_A_GUESS", 0),
        (ng_sets, "FIRST_SIZE", 2),
    ],
    "branching": [
        *_LABELLED,
        *_BEAM,
        (proof.Proof, "_close_zones", _close_zones_late),
        (priced_routes.PricedRoutes, "is_exact", True),
        (proof, "BRANCHING_SHARES", (1e6, 1e6)),
        (branching, "SEARCH_SHARE", 0.15),
        (ng_sets, "FIRST_SIZE", 2),
    ],
    "arcs": [
        *_NO_ENUMERATION,
        (methods, "VERY_LONG_ROUTE", 0),
        (revisits, "MOST_WALKED_WAYS", 0),
    ],
    "narrow": [
        *_NO_ENUMERATION,
        *_NO_ARCS,
        *_BEAM,
        (pricing, "MOST_STATES", 0),
        (priced_routes.PricedRoutes, "_width", lambda self, effort: 1 + int(effort / 1e7) ** 2),
        (ng_sets, "FIRST_SIZE", 2),
    ],
}


def take_path(monkeypatch, name):
    for owner, attribute, value in PATHS[name]:
        monkeypatch.setattr(owner, attribute, value)


def awkward_stage(seed, stations=5, wide=False):
    """A random stage, often with a twist that breaks a careless dominance rule or bound."""
    rng = random.Random(seed)
    stage = (wide_stage if wide else random_stage)(seed, stations, rng.choice([1, 2, 2, 3, 4]))
    twists = [_thousands, _shared_places, _shortcuts, _never_late, _no_costs, _long_period]
    if wide:  # the brute force tries every amount and load
        twists[0] = _even_counts
    for twist in rng.sample(twists, rng.choice([0, 1, 1, 2])):
        stage = twist(stage, rng)
    return stage


def twisted_revisit_stage(seed, stations=3):
    """A random stage with revisits, often with a twist."""
    rng, stage = random.Random(seed), revisit_stage(seed, stations)
    for twist in rng.sample([_shared_places, _shortcuts, _no_costs], rng.choice([0, 0, 1, 2])):
        stage = twist(stage, rng)
    return stage


def _thousands(stage, rng):
    common = rng.random() < 0.5

    def large(count):
        return count * 300 + (0 if common or not count else rng.randrange(50))

    stations = [
        replace(s, demand=large(s.demand), bikes=large(s.bikes), docks=large(s.docks))
        for s in stage.stations
    ]
    trucks = [replace(t, capacity=t.capacity * 300, load=t.load * 300) for t in stage.trucks]
    handling_min = stage.parameters.handling_min_per_bike / 300
    parameters = replace(stage.parameters, handling_min_per_bike=handling_min)
    return replace(stage, stations=stations, trucks=trucks, parameters=parameters)


def _even_counts(stage, rng):
    stations = [replace(s, demand=s.demand // 2 * 2, bikes=20, docks=40) for s in stage.stations]
    trucks = [replace(t, capacity=6, load=t.load if t.load == "free" else 4) for t in stage.trucks]
    return replace(stage, stations=stations, trucks=trucks)


def _shared_places(stage, rng):
    return replace(stage, stations=[replace(s, location=rng.randrange(3)) for s in stage.stations])


def _shortcuts(stage, rng):
    factors = [[rng.choice([0, 0.2, 1, 1, 6]) for _ in row] for row in stage.distances_m]
    return replace(stage, distances_m=stage.distances_m * factors)


def _never_late(stage, rng):
    return replace(stage, stations=[replace(s, expected_min=1e5) for s in stage.stations])


def _no_costs(stage, rng):
    free = rng.choice(["travel_cost_per_min", "work_cost_per_min", "profit_per_bike"])
    return replace(stage, parameters=replace(stage.parameters, fixed_cost=0, **{free: 0}))


def _long_period(stage, rng):
    return replace(stage, period_min=rng.choice([40, 10_000]))


def long_route_stage(seed, stations=5):
    """One of the three kinds of stage for which there is a method of their own."""
    rng = random.Random(seed)
    stage = awkward_stage(seed, stations, wide=seed % 2)
    if stage.trucks[0].capacity > 100:  # the brute force would try thousands of loads
        stage = random_stage(seed, stations)
    stage = _never_late(stage, rng) if rng.random() < 0.85 else stage
    truck, rules = stage.trucks[0], stage.rules
    if seed % 3 == 0:  # static rebalancing, at times with limits
        rules = replace(rules, visit=rng.choice(["all", "all", "optional"]), amounts="full")
        room = max(abs(station.movable) for station in stage.stations) + rng.randrange(4)
        truck = replace(truck, capacity=room, load=rng.choice(["free", "free", room // 2]))
        stage = replace(stage, period_min=rng.choice([None, None, stage.period_min]))
    elif seed % 3 == 1:  # orienteering
        rules = replace(rules, amounts=rng.choice(["fixed", "full"]))
        truck = replace(truck, capacity=200_000, load=100_000)
        stage = replace(stage, period_min=rng.choice([6, 9, 14]))
    else:  # only the range ends a route
        truck = replace(truck, range_m=rng.choice([3_500, 5_000]))
        if rules.amounts == "free":
            rules = replace(rules, amounts="full")
        if rng.random() < 0.4:
            truck = replace(truck, capacity=200_000, load=100_000)
        stage = replace(stage, period_min=10_000, travel_min=None)
    trucks = [replace(truck, id=str(number)) for number in range(rng.randint(1, 3))]
    return replace(stage, trucks=trucks, rules=rules)


def orienteering_stage(seed, stations=6):
    """Only the period ends a route, so pricing works from both ends. Trucks are often unlike."""
    rng = random.Random(seed)
    stage = _never_late(random_stage(seed, stations, rng.choice([1, 2, 2, 3, 3])), rng)
    for twist in rng.sample([_shared_places, _shortcuts, _no_costs], rng.choice([0, 0, 1])):
        stage = twist(stage, rng)
    trucks = [replace(t, capacity=200_000, load=100_000, range_m=None) for t in stage.trucks]
    if rng.random() < 0.6:
        trucks = [replace(trucks[0], id=truck.id) for truck in trucks]
    rules = replace(stage.rules, visit=rng.choice(["all", *4 * ["optional"]]))
    return replace(stage, trucks=trucks, rules=rules, period_min=rng.choice([8, 11, 14]))


def padded(stage, count):
    """The same problem with `count` useless stations, which spread the others over many words."""
    stations = list(stage.stations)
    rng = random.Random(count)
    for number in range(count):
        useless = Station(f"idle-{number}", 0, demand=0, bikes=1, docks=2, expected_min=0)
        stations.insert(rng.randint(0, len(stations)), useless)
    return replace(stage, stations=stations)


def every_route(problem, truck_class):
    """The column, added cost and satisfaction of each feasible route, from `drive` alone."""
    stage, truck = problem.stage, problem.classes[truck_class].truck
    idle_cost = drive(stage, truck, []).cost
    for count in range(1, problem.stations + 1):
        for order in itertools.permutations(range(problem.stations), count):
            for trip in feasible_trips(stage, truck, [stage.stations[stop] for stop in order]):
                column = Column(truck_class, order, tuple(driven.bikes for driven in trip.stops))
                yield column, trip.cost - idle_cost, trip.satisfaction


def uncovered(points, by):
    """The points that none of `by` matches or beats."""
    cost, satisfaction = np.array(by).reshape(-1, 2).T
    return [
        p
        for p in points
        if not ((cost <= p[0] + tolerance(p[0])) & (satisfaction >= p[1] - tolerance(p[1]))).any()
    ]
