"""Seeded stages of a chosen size and character."""

import math
import random
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bss.errors import require_choice, require_count
from bss.geometry import EARTH_RADIUS_M, great_circle_matrix
from bss.horizon.priority import criteria, priority, rank_order
from bss.stage import DEPOT, Rules, Stage, Station, Truck

CHARACTERS = ("typical", "urgent", "pickup-heavy", "mixed-fleet")
REVISIT_CHARACTERS = ("split", "reload")
WIDE_CHARACTERS = (
    *("free-load", "worth", "travel-times", "no-limits", "stop-time", "total"),
    *REVISIT_CHARACTERS,
)
"""Each uses one of the keys beyond the paper."""
PERIOD_MIN = 15.0
DEFAULT_RULES = Rules()


def generate_stage(
    seed: int = 0,
    stations: int = 8,
    trucks: int = 2,
    characters: Collection[str] = (),
    rules: Rules = DEFAULT_RULES,
) -> Stage:
    """A stage with the paper's prices, in a town that grows with the number of stations.

    `urgent` stations turn late within the period, `pickup-heavy` has mostly full stations and
    nearly empty trucks, and a `mixed-fleet` differs in size, load, start, ready time and range.
    `free-load` leaves the starting loads to the plan, `worth` makes bikes differ in what they earn,
    `travel-times` gives each leg its own speed, and `no-limits` lifts period, range and lateness.
    `stop-time` adds parking, and `total` is one objective, with a price for a bike short that makes
    some trips pay. `split` allows more stops at a station and `reload` at the depot. Those two
    bring small trucks that need them and stations that are never late, and they free fixed amounts.
    """
    require_count("seed", seed, most=2**31 - 1)
    require_count("stations", stations, least=1, most=5_000)
    require_count("trucks", trucks, least=1, most=1_000)
    for character in characters:
        require_choice("character", character, CHARACTERS + WIDE_CHARACTERS)
    rng = random.Random(seed)
    # Serving every station, or some twice, takes stations that lie close and ask for little.
    is_compact = rules.visit == "all" or _revisits(rules, characters)
    reach = math.degrees((250 if is_compact else 550) * math.sqrt(stations) / EARTH_RADIUS_M)
    positions = [(0.0, 0.0)] + [
        (round(rng.uniform(-reach, reach), 6), round(rng.uniform(-reach, reach), 6))
        for _ in range(stations)
    ]
    distances = great_circle_matrix(positions)
    pickup_share = 0.75 if "pickup-heavy" in characters else 0.3
    latest = 0.7 * PERIOD_MIN if "urgent" in characters else 4 * PERIOD_MIN
    demands = [
        rng.randint(2, 8 if is_compact else 16) * (-1 if rng.random() < pickup_share else 1)
        for _ in range(stations)
    ]
    expected = [round(rng.uniform(0, latest), 2) for _ in demands]
    ids = [f"s{number}" for number in range(1, stations + 1)]
    order = rank_order(ids, criteria(demands, expected, distances[DEPOT, 1:].tolist()))
    ranks = np.argsort(order) + 1
    stage = Stage(
        name="-".join([*(sorted(set(characters)) or ["typical"]), str(stations), f"seed-{seed}"]),
        period_min=PERIOD_MIN,
        stations=tuple(
            Station(
                ids[row],
                row + 1,
                demands[row],
                *_bikes_and_docks(rng, demands[row]),
                expected[row],
                round(priority(int(ranks[row]), stations), 4),
            )
            for row in range(stations)
        ),
        trucks=tuple(_truck(rng, str(n), stations, characters) for n in range(1, trucks + 1)),
        distances_m=distances,
        coordinates=tuple(positions),
    )
    return _widened(stage, characters, rules, rng)


def _revisits(rules: Rules, characters: Collection[str]) -> bool:
    return rules.revisits or any(character in REVISIT_CHARACTERS for character in characters)


def _widened(stage: Stage, characters: Collection[str], rules: Rules, rng: random.Random) -> Stage:
    """A new character draws last, so that a seed goes on giving the same stage without it."""
    stations, trucks, parameters = stage.stations, stage.trucks, stage.parameters
    if "free-load" in characters:
        trucks = tuple(replace(truck, load="free") for truck in trucks)
    if "worth" in characters:
        stations = tuple(replace(s, worth=_falling_worth(rng, abs(s.demand))) for s in stations)
    if "travel-times" in characters:
        slowness = np.random.default_rng(rng.randrange(2**32)).uniform(
            0.6, 1.6, stage.distances_m.shape
        )
        stage = replace(stage, travel_min=(stage.driving_min * slowness).round(3))
    if "no-limits" in characters:
        trucks = tuple(replace(truck, range_m=math.inf) for truck in trucks)
        stage = replace(stage, period_min=math.inf)
    if "stop-time" in characters:
        parameters = replace(parameters, stop_min=rng.choice([0.5, 1.0, 2.0]))
    if "total" in characters:
        parameters = replace(parameters, profit_per_bike=rng.choice([3.0, 5.0, 10.0]))
        stage = replace(stage, objective="total")
    if "split" in characters:
        rules = replace(rules, max_stops=rng.choice([2, 2, 3, math.inf]))
    if "reload" in characters:
        rules = replace(rules, reload=True)
    if rules.revisits:
        rules = replace(rules, amounts="free") if rules.amounts == "fixed" else rules
        trucks = tuple(map(_van, trucks))
    if rules.revisits or "no-limits" in characters:
        stations = tuple(replace(station, expected_min=math.inf) for station in stations)
    return replace(stage, stations=stations, trucks=trucks, parameters=parameters, rules=rules)


def _van(truck: Truck) -> Truck:
    """The truck at a fifth of its size, which is less than some stations ask for."""
    load = truck.load if truck.load == "free" else truck.load // 5
    return replace(truck, capacity=truck.capacity // 5, load=load)


def _falling_worth(rng: random.Random, bikes: int) -> tuple[float, ...]:
    """As under a convex penalty for the station's final stock."""
    first, decay = rng.uniform(0.5, 3), rng.uniform(0.7, 0.95)
    return tuple(round(first * decay**bike, 2) for bike in range(bikes))


def _bikes_and_docks(rng: random.Random, demand: int) -> tuple[int, int]:
    docks = rng.randint(15, 40)
    few = rng.randint(0, docks // 4)
    return (few if demand > 0 else docks - few), docks


def _truck(rng: random.Random, name: str, stations: int, characters: Collection[str]) -> Truck:
    is_collecting = "pickup-heavy" in characters
    if "mixed-fleet" not in characters:
        return Truck(name, capacity=30, load=3 if is_collecting else 20)
    capacity = rng.choice([12, 20, 30, 45])
    return Truck(
        name,
        capacity,
        load=rng.randint(0, capacity // 4 if is_collecting else capacity),
        start=rng.choice([DEPOT, rng.randint(1, stations)]),
        ready_min=rng.choice([0.0, 1.5, 3.0]),
        range_m=rng.choice([6_000.0, 35_000.0]),
    )
