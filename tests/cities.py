"""Scenarios to plan for."""

import random
from dataclasses import replace

from bss import Parameters
from bss.scenario import Demand, Fleet, Flow, Scenario, Site

RULE_NAMES = ("safe-range", "snapshot", "shortfall", "expected-loss")


def street(*stations, **changes):
    """Stations a minute apart on a road, each given as bikes, docks, rentals and returns.

    The riders come evenly over half an hour, just as forecast.
    """
    names = "abcdefghij"[: len(stations)]
    flows = tuple(Flow(name, 0, 30, *row[2:]) for name, row in zip(names, stations, strict=True))
    places = range(len(stations) + 1)
    scenario = Scenario(
        "street",
        sites=tuple(
            Site(name, (50, place / 1000), docks=row[1], bikes=row[0])
            for place, (name, row) in enumerate(zip(names, stations, strict=True), start=1)
        ),
        depot=(50, 0),
        horizon_min=30,
        fleet=Fleet(trucks=(1,), capacity=(30,), load=(15,)),
        demand=Demand("shortfall"),
        parameters=Parameters(100, 0.25, 5, 10, 0, 1),
        observed=flows,
        forecast=flows,
        distances_m=[[100 * abs(i - j) for j in places] for i in places],
    )
    return replace(scenario, **changes)


def random_scenario(seed, rule):
    """A small town under any rules, with or without observed flows, a forecast and reissues."""
    rng = random.Random(seed)
    horizon, period = rng.choice([(45, 15), (40, 15), (20, 7.5), (10, 15)])
    sites = tuple(
        Site(
            f"s{number}",
            (50 + rng.uniform(0, 0.02), 8 + rng.uniform(0, 0.03)),
            docks=(docks := rng.choice([0, 6, 12, 20, 30])),
            bikes=rng.choice([0, docks, docks + 3, rng.randint(0, docks)]),
        )
        for number in range(rng.choice([0, 1, 4, 5, 6, 6]))
    )
    starts = [step * period for step in range(-1, 4) if step * period < horizon]
    paces = {site.id: (rng.choice([0, 0.1, 0.6]), rng.choice([0, 0.1, 0.6])) for site in sites}
    observed = tuple(
        Flow(station, start, start + period, *(rng.randint(0, int(2 * p * period)) for p in pace))
        for station, pace in paces.items()
        for start in starts
    )
    is_reissued = rng.random() < 0.5
    forecast = tuple(
        Flow(station, start, end, *(rng.uniform(0.5, 1.5) * p * (end - start) for p in pace))
        for station, pace in paces.items()
        for start in starts[1:]
        for end in [horizon if is_reissued else start + period]
    )
    capacity = rng.choice([0, 8, 20, 20])
    return Scenario(
        f"town-{seed}",
        sites,
        depot=(50.01, 8.015),
        start_clock_min=rng.choice([480, 1430]),
        horizon_min=horizon,
        period_min=period,
        window=rng.choice([None, None, 2, "all"]),
        fleet=Fleet(
            trucks=rng.choice([(0,), (1,), (2,), (2,), (3, 2, 1), (2, 0)]),
            capacity=(capacity,),
            load=(rng.choice([0, capacity]), capacity // 2),
            range_m=rng.choice([35_000, 35_000, 4_000]),
        ),
        demand=Demand(rule),
        parameters=Parameters(handling_min_per_bike=rng.choice([1 / 6, 1, 0])),
        visit=rng.choice(["optional"] * 5 + ["all"]),
        deadline=rng.choice(["finish", "arrive"]),
        home=rng.choice([None, None, "none", "charged", "timed"]),
        observed=rng.choice([observed, observed, observed, ()]),
        forecast=rng.choice([forecast, forecast, forecast, ()]),
    )
