"""Riders lost under each demand rule: Nanjing, and ten weekday mornings in two more cities.

The rule `shortfall` was tuned on Nanjing, and on Toronto's and Jersey City's days before these.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from unittest.mock import patch

from benchmarks.common import percent, print_table, shared
from bss import Scenario, read_scenario
from bss.demand import RULES
from bss.horizon import HorizonRun
from bss.importers import read_trips
from bss.replay import Ledger, without_trucks
from validate.cli.options import adjusted
from validate.planning import plan_horizon

# The demand rule and the window. The middle one shows how much is owed to the window alone.
COMPARED = {
    "safe-range": ("safe-range", None),
    "safe-range, window all": ("safe-range", "all"),
    "shortfall": ("shortfall", None),
}
CITY_EFFORT = 0.1

# Trips, stations, time zone, and the Monday on which the ten weekdays begin.
CITIES = {
    "toronto": (
        "trips_2023-12.csv.gz",
        "station_information_2025-03.json",
        "America/Toronto",
        date(2023, 12, 11),
    ),
    "jerseycity": (
        "JC-202207-citbike-tripdata.csv.zip",
        "station_information_2021-11.json",
        "America/New_York",
        date(2022, 7, 18),
    ),
}


def planned(scenario: Scenario, rule: str, seed: int = 0, effort: float = 1.0) -> HorizonRun:
    """What `bss plan` does under one of `COMPARED`."""
    demand_rule, window = COMPARED[rule]
    report = plan_horizon(
        adjusted(scenario, window, demand_rule), seed=seed, options={"effort": effort}
    )
    if report.exit_code or not report.horizon.ledger.balances:
        raise RuntimeError(f"{scenario.name}, {rule}: {report.failure or 'the plan is not sound'}")
    return report.horizon


def nanjing() -> None:
    scenario = read_scenario(shared("data/nanjing/scenario.toml"))
    untouched = without_trucks(scenario)

    def row(name: str, rule: str) -> list[object]:
        run, second = (planned(scenario, rule, seed) for seed in (0, 1))
        return [name, *_losses([run.ledger], [untouched]), *_outlay([run]), second.ledger.lost]

    rows = [["no trucks", *_losses([untouched], [untouched]), "-", "-", "-"]]
    rows += [row(rule, rule) for rule in COMPARED]
    with patch.dict(RULES, shortfall=replace(RULES["shortfall"], doubts_reissues=False)):
        rows.append(row("shortfall, trusting every reissue", "shortfall"))
    headers = ("rule", "lost", "rentals", "returns", "reduction", "cost", "km", "lost with seed 1")
    print_table("Nanjing", headers, rows)


def mornings(city: str) -> None:
    trips, stations, timezone, monday = CITIES[city]
    folder = shared(f"data/trips/{city}")
    history = read_trips([folder / trips], folder / stations, timezone=timezone)
    days = [monday + timedelta(days) for days in range(12) if days % 7 < 5]
    scenarios = [history.import_day(day, "08:00").scenario for day in days]
    untouched = [without_trucks(scenario) for scenario in scenarios]

    def row(name: str, ledgers: Sequence[Ledger], outlay: Sequence[str]) -> list[object]:
        by_day = ", ".join(str(ledger.lost) for ledger in ledgers)
        return [name, *_losses(ledgers, untouched), *outlay, by_day]

    rows = [row("no trucks", untouched, ("-", "-"))]
    for rule in COMPARED:
        runs = [planned(scenario, rule, effort=CITY_EFFORT) for scenario in scenarios]
        rows.append(row(rule, [run.ledger for run in runs], _outlay(runs)))
    requests = sum(each.served_rentals + each.served_returns + each.lost for each in untouched)
    headers = ("rule", "lost", "rentals", "returns", "reduction", "cost", "km", "lost by day")
    print_table(f"{city}, {days[0]} to {days[-1]}: {requests:,} requests", headers, rows)


def _losses(ledgers: Sequence[Ledger], untouched: Sequence[Ledger]) -> list[object]:
    rentals = sum(ledger.lost_rentals for ledger in ledgers)
    returns = sum(ledger.lost_returns for ledger in ledgers)
    reduction = 1 - (rentals + returns) / sum(ledger.lost for ledger in untouched)
    return [rentals + returns, rentals, returns, percent(reduction)]


def _outlay(runs: Sequence[HorizonRun]) -> list[str]:
    cost, metres = sum(run.cost for run in runs), sum(run.distance_m for run in runs)
    return [f"{cost:.0f}", f"{metres / 1000:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--city", choices=["nanjing", *CITIES], action="append", help="repeatable")
    for city in parser.parse_args().city or ["nanjing", *CITIES]:
        if city == "nanjing":
            nanjing()
        else:
            mornings(city)


if __name__ == "__main__":
    main()
