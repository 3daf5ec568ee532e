"""Whole days, 06:00 to 22:00: riders lost and kilometres driven, in three cities.

The target: in each city `expected-loss` loses at most 5% of the riders that doing nothing loses,
on at most 70% of `shortfall`'s kilometres. These are counts, so a busy machine does not matter.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product

from benchmarks import nearest_station
from benchmarks.cities import CITIES, weekdays
from benchmarks.common import percent, print_table
from benchmarks.riders import CITY_EFFORT, planned
from bss import Scenario
from bss.replay import without_trucks

POLICIES = ("no trucks", "nearest station", "shortfall", "expected-loss")
MOST_LOST, MOST_DRIVEN = 0.05, 0.70


def day(policy: str, scenario: Scenario, seed: int) -> tuple[int, float, float]:
    """Riders lost, cost and kilometres."""
    if policy == "no trucks":
        return without_trucks(scenario).lost, 0.0, 0.0
    if policy == "nearest station":
        run = nearest_station.run(scenario)
    else:
        run = planned(scenario, policy, seed=seed, effort=CITY_EFFORT, threads=1)
    return run.ledger.lost, run.cost, run.distance_m / 1000


def compare(city: str, seed: int, jobs: int) -> None:
    days = weekdays(city, 5, "06:00", 16 * 60)
    with ProcessPoolExecutor(jobs) as pool:
        results = pool.map(day, *zip(*product(POLICIES, days.values(), [seed]), strict=True))
        by_policy = {policy: [next(results) for _ in days] for policy in POLICIES}
    lost, cost, km = (
        {policy: sum(each[column] for each in week) for policy, week in by_policy.items()}
        for column in range(3)
    )
    rows = [
        (
            *(policy, lost[policy], percent(lost[policy] / lost["no trucks"])),
            *(f"{km[policy]:,.0f}", percent(km[policy] / km["shortfall"]), f"{cost[policy]:,.0f}"),
            ", ".join(str(each[0]) for each in week),
        )
        for policy, week in by_policy.items()
    ]
    headers = ("Policy", "Lost", "Of no trucks'", "km", "Of shortfall's", "Cost", "Lost by day")
    print_table(f"{city}, {min(days)} to {max(days)}", headers, rows)
    is_met = (
        lost["expected-loss"] <= MOST_LOST * lost["no trucks"]
        and km["expected-loss"] <= MOST_DRIVEN * km["shortfall"]
    )
    print(f"The target is {'met' if is_met else 'MISSED'} in {city}.\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--city", choices=CITIES, action="append", help="repeatable")
    parser.add_argument("--seed", type=int, default=0, help="the solver's seed")
    parser.add_argument("--jobs", type=int, default=2, help="days planned at once")
    flags = parser.parse_args()
    for city in flags.city or CITIES:
        compare(city, flags.seed, flags.jobs)


if __name__ == "__main__":
    main()
