"""Whole days, 06:00 to 22:00, at a crew's pace: riders lost, kilometres and stops, in three cities.

Effort is fixed, so a busy machine does not matter.
"""

import argparse
import json
import time
from dataclasses import asdict, dataclass
from pathlib import Path

from benchmarks import nearest_station
from benchmarks.cities import CITIES, weekdays
from benchmarks.common import percent, print_table
from benchmarks.riders import CITY_EFFORT, planned
from bss import Scenario
from bss.files.disk import write_json
from bss.horizon.replay import without_trucks

NONE, NEAREST = "no trucks", "nearest station"
ONE_PERIOD, AHEAD = "expected-loss, one period", "expected-loss"
POLICIES = (NONE, NEAREST, ONE_PERIOD, AHEAD)


@dataclass(frozen=True)
class Day:
    lost: int
    km: float = 0.0
    stops: int = 0
    cost: float = 0.0
    cpu_s: float = 0.0


def plan_day(policy: str, scenario: Scenario, seed: int) -> Day:
    if policy == NONE:
        return Day(without_trucks(scenario).lost)
    started_s = time.process_time()
    if policy == NEAREST:
        run = nearest_station.run(scenario)
    elif policy == ONE_PERIOD:
        run = planned(scenario, "expected-loss", seed=seed, effort=CITY_EFFORT)
    else:
        run = planned(scenario, "expected-loss, looking ahead", seed=seed)
    stops = sum(len(jobs) for stage in run.stages for jobs in stage.jobs)
    cpu_s = time.process_time() - started_s
    return Day(run.ledger.lost, run.distance_m / 1000, stops, run.cost, cpu_s)


def kept_day(folder: Path | None, policy: str, scenario: Scenario, seed: int) -> Day:
    if folder is None:
        return plan_day(policy, scenario, seed)
    # The cities' dates differ, and a scenario's name starts with its date.
    file = folder / f"{scenario.name.split()[0]}, {policy}, seed {seed}.json"
    if not file.exists():
        write_json(file, asdict(plan_day(policy, scenario, seed)))
    return Day(**json.loads(file.read_text(encoding="utf-8")))


def compare(city: str, policies: list[str], seed: int, folder: Path | None) -> None:
    days = weekdays(city, 5, "06:00", 16 * 60)
    weeks = {p: [kept_day(folder, p, day, seed) for day in days.values()] for p in policies}
    lost = {policy: sum(day.lost for day in week) for policy, week in weeks.items()}
    rows = [
        (
            *(policy, lost[policy], percent(lost[policy] / lost[NONE])),
            *(f"{sum(getattr(day, key) for day in week):,.0f}" for key in ("km", "stops", "cost")),
            f"{max(day.cpu_s for day in week):.0f}",
            ", ".join(str(day.lost) for day in week),
        )
        for policy, week in weeks.items()
    ]
    outlay = ("km", "Stops", "Cost", "Most CPU s a day")
    headers = ("Policy", "Lost", "Of no trucks'", *outlay, "Lost by day")
    print_table(f"{city}, {min(days)} to {max(days)}", headers, rows)
    if AHEAD in lost and ONE_PERIOD in lost:
        share = lost[AHEAD] / lost[ONE_PERIOD]
        print(f"Looking ahead loses {percent(share)} as many riders as one period.\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--city", choices=CITIES, action="append", help="repeatable")
    parser.add_argument("--policy", choices=POLICIES[1:], action="append", help="repeatable")
    parser.add_argument("--seed", type=int, default=0, help="the solver's seed")
    parser.add_argument(
        "--resume", type=Path, metavar="DIR", help="keep days here, until the code changes"
    )
    flags = parser.parse_args()
    for city in flags.city or CITIES:
        compare(city, [NONE, *(flags.policy or POLICIES[1:])], flags.seed, flags.resume)


if __name__ == "__main__":
    main()
