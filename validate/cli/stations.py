"""`bss stations`."""

import csv
import io
import math
from typing import Annotated, Literal

import typer

from bss import Scenario
from bss.files.cells import guard_formula
from bss.horizon.demand import RULES
from bss.horizon.rolling import first_setup
from bss.horizon.stage_setup import Candidate, distances
from bss.stage import DEPOT
from validate.cli import options
from validate.cli.terminal import show, warn_of
from validate.text import counted, printable, table

# The columns of the paper's Table 2: their names in CSV, and their headings on screen.
COLUMNS = {
    "station_id": "station",
    "bikes": "bikes",
    "docks": "docks",
    "forecast_rentals": "forecast\nrentals",
    "forecast_returns": "forecast\nreturns",
    "past_rentals": "past\nrentals",
    "past_returns": "past\nreturns",
    "rate_per_min": "rate\na min",
    "expected_min": "expected\nmin",
    "demand": "demand",
    "depot_km": "depot\nkm",
    "priority": "priority",
}


def stations(
    scenario_file: options.ScenarioFile,
    output_format: Annotated[
        Literal["text", "csv"], typer.Option("--format", help="How to print the table.")
    ] = "text",
    window: options.WindowSize = None,
    demand_rule: options.DemandRuleName = None,
    changes: options.Changes = None,
) -> None:
    """Rank the stations that have demand in the first stage.

    Rate, demand, expected time and priority, as in the paper's Table 2.
    """
    keys = options.scenario_keys(changes, window, demand_rule)
    scenario, misfits = options.checked_scenario(scenario_file, keys)
    warn_of(misfits)
    setup = first_setup(scenario)
    rows = [_row(scenario, candidate) for candidate in setup.ranking]
    columns = dict(COLUMNS)
    if RULES[scenario.demand.rule].counts_riders:  # much of such demand has no worth
        columns["riders_saved"] = "riders\nsaved"
        for row, candidate in zip(rows, setup.ranking, strict=True):
            row.append(f"{candidate.need.total_worth:.2f}")
    if output_format == "csv":
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([guard_formula(printable(row[0])), *row[1:]] for row in rows)
        show(text.getvalue().removesuffix("\n"))
        return
    if rows:
        show(table(list(columns.values()), rows) + "\n")
    show(
        f"{len(rows)} of {counted(len(scenario.sites), 'station')} with demand; "
        f"the service window takes the first {len(setup.stage.stations)}."
    )


def _row(scenario: Scenario, candidate: Candidate) -> list[str]:
    outlook, need = candidate.outlook, candidate.need
    coming = (outlook.forecast.rentals, outlook.forecast.returns) if outlook.forecast else ((), ())
    decimals = 4 if scenario.demand.rate_decimals is None else scenario.demand.rate_decimals
    return [
        outlook.station,
        str(outlook.bikes),
        str(outlook.docks),
        *(f"{round(sum(counts), 2):g}" for counts in coming),
        str(outlook.past_rentals),
        str(outlook.past_returns),
        f"{need.rate_per_min:z.{decimals}f}",
        f"{need.expected_min:.2f}" if need.expected_min < math.inf else "",
        str(need.demand),
        f"{distances(scenario, [DEPOT], [candidate.place])[0, 0] / 1000:.3f}",
        f"{candidate.priority:.4f}",
    ]
