"""Stages to test on, and a brute-force front to test against."""

import itertools
import math
import os
import random
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bss import Parameters, Rules, Stage, Station, Truck, read_front, read_stage
from bss.evaluation import drive
from bss.front import pareto_points

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "tests" / "data"
SMALL_STAGES = [f"small-{number:02}" for number in range(16)]
STOP_STAGES = [f"stops-{number:02}" for number in range(0, 30, 3)]
REVISIT_STAGES = [f"again-{number:02}" for number in range(30) if number % 3]
WIDE_STAGES = [f"wide-{number:02}" for number in range(24)]


def shared(relative):
    """A path in the folder of other people's data beside the checkout; skips without it."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}, which is other people's data and is not shipped")
    return path


def stage_path(name):
    local = DATA / "stages" / f"{name}.json"
    return (
        local
        if local.exists()
        else shared(f"{'wide' if name.endswith('-free') else 'stages'}/{name}.json")
    )


def known_stage(name):
    """A named stage and its complete front."""
    path = stage_path(name)
    stage = read_stage(path)
    return stage, read_front(path.with_suffix(".front.json"), stage)


def assert_same_points(found, expected):
    assert len(found) == len(expected), f"{list(found)} != {list(expected)}"
    np.testing.assert_allclose(np.array(found), np.array(expected), rtol=0, atol=2e-6)


def line_stage(**changes):
    """Three stations on a road, a minute apart, for cases worked by hand.

    depot --- a (wants 4) --- b (has 6 too many) --- c (wants 5, expected at minute 7)
    """
    stage = Stage(
        name="line",
        period_min=15,
        stations=(
            Station("a", 1, demand=4, bikes=1, docks=10, expected_min=30, priority=2.5),
            Station("b", 2, demand=-6, bikes=9, docks=10, expected_min=30, priority=2.0),
            Station("c", 3, demand=5, bikes=0, docks=10, expected_min=7, priority=1.0),
        ),
        trucks=(Truck("1", capacity=10, load=3), Truck("2", capacity=10, load=3)),
        distances_m=[[100 * abs(i - j) for j in range(4)] for i in range(4)],
        parameters=Parameters(
            100, 0.5, 5, fixed_cost=10, work_cost_per_min=2, travel_cost_per_min=1
        ),
    )
    return replace(stage, **changes)


def edge_stages():
    """Degenerate stages by name. Every solver must give their true front."""
    a, b, c = line_stage().stations
    return {
        "no-stations": line_stage(stations=()),
        "no-stations-visit-all": line_stage(stations=(), rules=Rules(visit="all")),
        "no-trucks": line_stage(trucks=()),
        "no-trucks-visit-all": line_stage(trucks=(), rules=Rules(visit="all")),
        "one-station": line_stage(stations=(a,)),
        "no-demand": line_stage(stations=(replace(a, demand=0), replace(b, demand=0))),
        "nothing-reachable": line_stage(period_min=0.5),
        "empty-truck": line_stage(trucks=(Truck("1", 10, 0),)),
        "zero-capacity": line_stage(trucks=(Truck("1", 0, 0),), rules=Rules(visit="all")),
        "zero-docks": line_stage(stations=(replace(a, docks=0, bikes=0), replace(b, docks=0), c)),
        "overfull": line_stage(stations=(replace(a, bikes=14), replace(b, bikes=14), c)),
        "one-place": line_stage(
            stations=(a, replace(b, location=1), replace(c, location=1)),
            parameters=Parameters(100, handling_min_per_bike=0),
        ),
        "late-truck": line_stage(trucks=(Truck("1", 10, 3, start=2, ready_min=20),)),
        "all-free": line_stage(parameters=Parameters(100, 0, 5, 0, 0, 0, 1)),
        "no-profit": line_stage(parameters=Parameters(100, profit_per_bike=0)),
    }


def random_stage(seed, stations=5, trucks=2):
    """A stage with any rules, often a mixed fleet, and often non-metric distances."""
    rng = random.Random(seed)
    size = 1 + stations + trucks
    spots = [complex(rng.uniform(0, 2500), rng.uniform(0, 2500)) for _ in range(size)]
    noise = rng.choice([0, 0.3, 0.8])
    distances = [
        [round(abs(a - b) * rng.uniform(1 - noise, 1 + noise), 1) for b in spots] for a in spots
    ]
    fleet = []
    for number in range(1, trucks + 1):
        capacity = rng.choice([6, 12, 20])
        truck = Truck(
            str(number),
            capacity,
            load=rng.choice([0, capacity, rng.randint(0, capacity)]),
            start=rng.choice([0, 0, stations + number, rng.randint(0, stations)]),
            ready_min=rng.choice([0, 0, 1.5]),
            range_m=rng.choice([35_000, 35_000, 4_500]),
        )
        fleet.append(replace(fleet[-1], id=truck.id) if fleet and rng.random() < 0.4 else truck)
    return Stage(
        name=f"random-{seed}",
        period_min=rng.choice([10, 15, 22]),
        stations=tuple(
            Station(
                f"s{location}",
                location,
                demand=rng.choice([-1, 1]) * rng.randint(1, 12),
                bikes=rng.randint(0, 14),
                docks=rng.randint(10, 26),
                expected_min=rng.choice([0, 45, round(rng.uniform(1, 14), 2)]),
                priority=round(rng.uniform(1, 2.7), 2),
            )
            for location in range(1, stations + 1)
        ),
        trucks=tuple(fleet),
        distances_m=distances,
        parameters=Parameters(
            handling_min_per_bike=rng.choice([1 / 6, 1 / 6, 0.4, 0]),
            tardiness_min=rng.choice([2, 5, 8]),
            fixed_cost=rng.choice([0, 5, 40]),
            profit_per_bike=rng.choice([1, 1, 2.5]),
        ),
        rules=Rules(
            visit=rng.choice(["optional", "optional", "optional", "all"]),
            deadline=rng.choice(["finish", "arrive"]),
            home=rng.choice(["none", "charged", "timed"]),
        ),
    )


def wide_stage(seed, stations=4, trucks=2):
    """As `random_stage` with fewer bikes, and with any mix of the keys beyond the paper."""
    stage, rng = random_stage(seed, stations, trucks), random.Random(f"wide {seed}")
    has_worth, has_free_loads, has_no_limits = (rng.random() < p for p in (0.5, 0.5, 0.3))

    def station(old):
        worth = [rng.choice([0, 0.25, 1, 2, 3.5]) for _ in range(rng.randint(1, 4))]
        return replace(
            old,
            demand=int(math.copysign(rng.randint(1, 4), old.demand)),
            worth=worth if has_worth else [1],
            expected_min=None if has_no_limits and rng.random() < 0.6 else old.expected_min,
        )

    def truck(old):
        capacity = old.capacity // 3 + 1
        return replace(
            old,
            capacity=capacity,
            load="free" if has_free_loads and rng.random() < 0.8 else old.load // 3,
            range_m=None if has_no_limits and rng.random() < 0.6 else old.range_m,
        )

    minutes = [[round(m / rng.uniform(250, 900), 2) for m in row] for row in stage.distances_m]
    return replace(
        stage,
        name=f"wide-random-{seed}",
        period_min=None if has_no_limits and rng.random() < 0.6 else stage.period_min,
        stations=[station(old) for old in stage.stations],
        trucks=[truck(old) for old in stage.trucks],
        rules=replace(stage.rules, amounts=rng.choice(["fixed", "free", "free", "full"])),
        travel_min=minutes if rng.random() < 0.4 else None,
        parameters=replace(stage.parameters, stop_min=rng.choice([0, 0, 0, 0.5, 1.5])),
    )


def revisit_stage(seed, stations=3, trucks=2):
    """As `wide_stage`, with second stops or reloads, and trucks small enough to need them."""
    stage, rng = wide_stage(seed, stations, trucks), random.Random(f"revisits {seed}")
    max_stops, reload = rng.choice(
        [(2, False), (3, False), (None, False), (1, True), (2, True), (None, True)]
    )
    amounts = rng.choice(["free", "free", "full"])
    fleet = []
    for old in stage.trucks[: rng.randint(1, trucks)]:
        capacity = (old.capacity + 1) // 2 - 1
        load = old.load if old.load == "free" else min(old.load, capacity)
        fleet.append(replace(old, capacity=capacity, load=load))
    return replace(
        stage,
        name=f"revisit-random-{seed}",
        period_min=1.4 * stage.period_min,
        stations=[replace(station, expected_min=None) for station in stage.stations],
        trucks=fleet,
        rules=replace(stage.rules, amounts=amounts, max_stops=max_stops, reload=reload),
    )


def badly_scaled_stage(seed, stations=4):
    """A small stage in which one or two kinds of number are huge or tiny."""
    rng = random.Random(f"scale {seed}")
    stage = (wide_stage if seed % 2 else random_stage)(seed, stations)
    huge = 10.0 ** rng.randint(5, 12)
    for kind in rng.sample(["tardiness", "profit", "no road", "prices", "long legs"], 2):
        prices, distances = stage.parameters, stage.distances_m.copy()
        if kind == "tardiness":
            prices = replace(prices, tardiness_min=rng.choice([huge, 1e-6]))
        elif kind == "profit":
            prices = replace(prices, profit_per_bike=rng.choice([huge / 1e3, 1e-4]))
        elif kind == "prices":
            name = rng.choice(["fixed_cost", "work_cost_per_min", "travel_cost_per_min"])
            prices = replace(prices, **{name: rng.choice([huge / 1e3, 1e-6])})
        elif kind == "no road":
            for _ in range(len(distances)):
                origin, destination = rng.sample(range(len(distances)), 2)
                distances[origin, destination] = huge
        else:
            distances = (distances * 1e5).clip(max=1e12)
            trucks = [replace(truck, range_m=1e12) for truck in stage.trucks]
            stage = replace(stage, trucks=trucks, period_min=1e5 * stage.period_min)
        stage = replace(stage, parameters=prices, distances_m=distances)
    return stage


def feasible_trips(stage, truck, order):
    """Every way to drive through some stations in order, over all loads and amounts."""
    loads = range(truck.capacity + 1) if truck.load == "free" else [truck.load]
    choices = [[None] * len(order)]
    if stage.rules.amounts == "free":
        ranges = [range(min(s.movable, 0), max(s.movable, 0) + 1) for s in order]
        least = stage.rules.visit == "optional"
        choices = itertools.product(*([n for n in each if abs(n) >= least] for each in ranges))
    for amounts in choices:
        delivered = [0, *itertools.accumulate(bikes or 0 for bikes in amounts)]
        for load in loads:
            if max(delivered) <= load <= truck.capacity + min(delivered):
                trip = drive(stage, truck, order, amounts, load if truck.load == "free" else None)
                if trip.feasible:
                    yield trip
                if stage.rules.amounts == "free":  # another load would change nothing
                    break


def _revisiting_routes(stage, truck):
    """One truck's least cost for each way to serve the stations: its stops and bikes at each.

    Written from the model's text. A route is dropped only for one that is in the same state, and
    has spent no more time, distance and cost.
    """
    rules, prices, stations = stage.rules, stage.parameters, stage.stations
    home_price = 0 if rules.home == "none" else prices.travel_cost_per_min
    nothing, period = ((0, 0),) * len(stations), stage.period_min + 1e-9
    least = {nothing: home_price * stage.leg(truck.start, 0)[1]}
    loads = range(truck.capacity + 1) if truck.load == "free" else [truck.load]
    waiting = [((truck.start, n, nothing, False), (truck.ready_min, 0, 0)) for n in loads]
    seen = {}
    for (place, load, served, reloaded), (clock, metres, cost) in waiting:
        moves = [
            (station.location, count * (1 if station.movable > 0 else -1), index)
            for index, (station, (stops, moved)) in enumerate(zip(stations, served, strict=True))
            if stops < rules.max_stops and (moved or not stops)
            for count in range(abs(station.movable) - moved + 1)
            if count or (rules.visit == "all" and not stops)
        ]
        if rules.reload and not reloaded:
            moves += [
                (0, load - other, None) for other in range(truck.capacity + 1) if other != load
            ]
        for there, bikes, index in moves:
            leg_m, leg_min = stage.leg(place, there)
            leg_min, work_min = leg_min + prices.stop_min, abs(bikes) * prices.handling_min_per_bike
            leaves = clock + leg_min + work_min
            due = leaves if rules.deadline == "finish" else clock + leg_min
            if not 0 <= load - bikes <= truck.capacity or due > period:
                continue
            after = list(served)
            if index is not None:
                after[index] = served[index][0] + 1, served[index][1] + abs(bikes)
            paid = prices.travel_cost_per_min * leg_min + prices.work_cost_per_min * work_min
            state = there, load - bikes, tuple(after), index is None
            spent = leaves, metres + leg_m, cost + paid
            rivals = seen.setdefault(state, [])
            if any(all(a <= b for a, b in zip(rival, spent, strict=True)) for rival in rivals):
                continue
            rivals.append(spent)
            waiting.append((state, spent))
            home_m, home_min = stage.leg(there, 0)
            in_time = rules.home != "timed" or leaves + home_min <= period
            if in_time and spent[1] + home_m <= truck.range_m + 1e-6:
                whole = prices.fixed_cost + spent[2] + home_price * home_min
                least[state[2]] = min(least.get(state[2], math.inf), whole)
    return least


def _brute_force_with_revisits(stage):
    rules, stations = stage.rules, stage.stations
    least = {((0, 0),) * len(stations): 0.0}

    def joined(station, first, second):
        stops, moved = first[0] + second[0], first[1] + second[1]
        has_idle_stop = stops > 1 and (1, 0) in (first, second)
        is_allowed = stops <= rules.max_stops and moved <= abs(station.movable)
        return (stops, moved) if is_allowed and not has_idle_stop else None

    for truck in stage.trucks:
        combined = {}
        for own, cost in _revisiting_routes(stage, truck).items():
            for before, earlier in least.items():
                if None not in (served := tuple(map(joined, stations, own, before))):
                    combined[served] = min(combined.get(served, math.inf), cost + earlier)
        least = combined
    points = []
    for served, cost in least.items():
        rows = list(zip(stations, served, strict=True))
        if rules.visit == "all" and not all(stops for stops, _ in served):
            continue
        if rules.amounts == "full" and any(n and moved != abs(s.movable) for s, (n, moved) in rows):
            continue
        worths = [s.worth[min(i, len(s.worth) - 1)] for s, (_, moved) in rows for i in range(moved)]
        points.append((cost, stage.parameters.profit_per_bike * sum(worths)))
    return pareto_points(points)


def brute_force(stage):
    """The true front's points, from every order of every subset.

    Fit for about 7 stations, or for 4 with free amounts or revisits.
    """
    if stage.rules.revisits:
        return _brute_force_with_revisits(stage)
    by_served = {frozenset(): [(0.0, 0.0)]}
    for truck in stage.trucks:
        options = {}
        for count in range(len(stage.stations) + 1):
            for order in itertools.permutations(stage.stations, count):
                for trip in feasible_trips(stage, truck, order):
                    served = frozenset(station.id for station in order)
                    options.setdefault(served, []).append((trip.cost, trip.satisfaction))
        combined = {}
        for served, points in options.items():
            best = pareto_points(points)
            for before, earlier in by_served.items():
                if not served & before:
                    combined.setdefault(served | before, []).extend(
                        (a[0] + b[0], a[1] + b[1]) for a in earlier for b in best
                    )
        by_served = {served: pareto_points(points) for served, points in combined.items()}
    return pareto_points(
        point
        for served, points in by_served.items()
        if stage.rules.visit == "optional" or len(served) == len(stage.stations)
        for point in points
    )


def run_bss(*arguments, cwd=None):
    """Run the command in its own process, as a user does."""
    command = [sys.executable, "-m", "validate.cli", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    result = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=environment)
    assert "Traceback" not in result.stderr, result.stderr
    return result
