"""Riders lost under each demand rule: Nanjing, and ten weekday mornings in two more cities.

Nanjing has the paper's pace, and the others a crew's.
The rule `shortfall` was tuned on Nanjing, and on Toronto's and Jersey City's days before these.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace

from benchmarks.cities import weekdays
from benchmarks.common import percent, print_table, shared
from bss import Scenario, read_scenario
from bss.horizon.replay import Ledger, without_trucks
from bss.horizon.rolling import HorizonRun
from validate.cli.options import adjusted
from validate.planning import plan_horizon

# The demand rule, the window and the lookahead.
COMPARED = {
    "safe-range": ("safe-range", None, None),
    "safe-range, window all": ("safe-range", "all", None),
    "shortfall": ("shortfall", None, None),
    "expected-loss": ("expected-loss", None, None),
    "safe-range, looking ahead": ("safe-range", None, 60),
    "expected-loss, looking ahead": ("expected-loss", None, 60),
}
CITY_EFFORT = 0.1
MORNING_CITIES = ("toronto", "jerseycity")


def planned(scenario: Scenario, rule: str, seed: int = 0, **options: float) -> HorizonRun:
    """What `bss plan` does under one of `COMPARED`."""
    demand_rule, window, lookahead_min = COMPARED[rule]
    scenario = replace(adjusted(scenario, window, demand_rule), lookahead_min=lookahead_min)
    report = plan_horizon(scenario, seed=seed, options={"threads": 1} | options)
    if report.exit_code or not report.horizon.ledger.balances:
        raise RuntimeError(f"{scenario.name}, {rule}: {report.failure or 'the plan is not sound'}")
    return report.horizon


def nanjing() -> None:
    scenario = read_scenario(shared("data/nanjing/scenario-sound.toml"))
    untouched = without_trucks(scenario)

    def row(name: str, rule: str) -> list[object]:
        effort = CITY_EFFORT if COMPARED[rule][2] else 1.0
        run, second = (planned(scenario, rule, seed, effort=effort) for seed in (0, 1))
        return [name, *_losses([run.ledger], [untouched]), *_outlay([run]), second.ledger.lost]

    rows = [["no trucks", *_losses([untouched], [untouched]), "-", "-", "-"]]
    rows += [row(rule, rule) for rule in COMPARED]
    headers = ("rule", "lost", "rentals", "returns", "reduction", "cost", "km", "lost with seed 1")
    print_table("Nanjing", headers, rows)


def mornings(city: str) -> None:
    by_date = weekdays(city, 10, "08:00", 60)
    days, scenarios = list(by_date), list(by_date.values())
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
    parser.add_argument(
        "--city", choices=["nanjing", *MORNING_CITIES], action="append", help="repeatable"
    )
    for city in parser.parse_args().city or ["nanjing", *MORNING_CITIES]:
        if city == "nanjing":
            nanjing()
        else:
            mornings(city)


if __name__ == "__main__":
    main()
