"""Writing a scenario as a commented TOML file and its tables."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from bss.files.cells import clean, format_clock
from bss.files.disk import FilePath, write_file
from bss.files.folder import written_together
from bss.files.scenario_tables import write_flows, write_sites
from bss.files.table import write_table
from bss.scenario import Scenario
from bss.stage import PLAIN_WORTH
from bss.text import printable

SCENARIO_FORMAT = "bss-scenario/1"
SCENARIO_FORMATS = (SCENARIO_FORMAT, "bss-scenario/2", "bss-scenario/3")
SCENARIO_FILES = (
    "scenario.toml",
    "stations.csv",
    "observed.csv",
    "forecast.csv",
    "distances.csv",
    "travel_times.csv",
)

_COMMENTS = {
    "stations": "position, docks, and bikes at the start",
    "observed": "rentals and returns that happened",
    "forecast": "rentals and returns that were expected",
    "distances": "metres by road; without this key, as the crow flies",
    "travel_times": "driving minutes; without this key, distance / speed",
    "depot": "latitude, longitude",
    "start": "local time",
    "clock_change": "from, to; tables keep the clock before it",
    "period_min": "the length of a stage",
    "lookahead_min": "how far a stage plans; it carries out one period of that",
    "window": 'stations in a stage: a fraction (0.5), a count (8) or "all"',
    "trucks": "one count, or a list by stage that never grows",
    "capacity": "bikes; one number, or a list by truck",
    "load": "bikes on board at the start",
    "range_m": "for the whole horizon, with the way home",
    "rule": "safe-range, snapshot, shortfall or expected-loss",
    "past_weight": "the past period's share in a station's rate; the forecast has the rest",
    "safe_range": "the share of its docks that a station should have filled",
    "speed_m_per_min": "over the distances above, or else as the crow flies",
    "tardiness_min": "how late a bike may be before it earns nothing",
    "fixed_cost": "for each truck used in a stage",
    "visit": "optional or all",
    "deadline": "finish or arrive",
    "home": "none, charged or timed",
    "amounts": "fixed, free or full",
    "objective": "front, or total for cost plus shortage",
    "stop_min": "to park at each stop",
    "max_stops": 'at one station in a stage, or "none" for no limit',
    "reload": "whether trucks may load and unload at the depot",
}


def write_scenario(scenario: Scenario, folder: FilePath, *, notes: Sequence[str] = ()) -> Path:
    """Write `scenario.toml` and its tables into `folder`, and return the former's path.

    Each of the `notes` becomes a comment at the top of the file. People edit scenarios, so a file
    that this would change is first copied to NAME.bak.
    """
    target = Path(folder)
    with written_together(target) as draft:
        _write_files(scenario, draft, notes)
    return target / "scenario.toml"


def _write_files(scenario: Scenario, target: Path, notes: Sequence[str]) -> None:
    tables = {"stations": "stations.csv"}
    write_sites(target / "stations.csv", scenario.sites)
    for key, flows in (("observed", scenario.observed), ("forecast", scenario.forecast)):
        if flows:
            tables[key] = f"{key}.csv"
            write_flows(target / tables[key], flows, scenario)
    labels = ["depot", *(site.id for site in scenario.sites)]
    for key, unit, matrix in (
        ("distances", "metres", scenario.distances_m),
        ("travel_times", "minutes", scenario.travel_min),
    ):
        if matrix is not None:
            tables[key] = f"{key}.csv"
            rows = ([label, *row.tolist()] for label, row in zip(labels, matrix, strict=True))
            write_table(target / tables[key], [unit, *labels], rows)
    write_file(target / "scenario.toml", _toml(scenario, tables, notes))


def _toml(scenario: Scenario, tables: dict[str, str], notes: Sequence[str]) -> str:
    fleet = {
        key: value[0] if isinstance(value, tuple) and len(value) == 1 else value
        for key, value in asdict(scenario.fleet).items()
    }
    rules = {
        "visit": scenario.visit,
        "deadline": scenario.deadline,
        "home": scenario.home,
        "amounts": _stated_amounts(scenario),
        "max_stops": None if scenario.max_stops == 1 else scenario.max_stops,
        "reload": scenario.reload or None,
    }
    parameters = asdict(scenario.parameters) | {"stop_min": scenario.parameters.stop_min or None}
    # By the ids as the table of stations gives them back.
    worths = {clean(s.id): _plain(s.worth) for s in scenario.sites if s.worth != PLAIN_WORTH}

    document = tomlkit.document()
    for note in notes:
        for line in textwrap.wrap(printable(note), 98):
            document.add(tomlkit.comment(line))
    for paragraph in (
        {"format": _format(scenario), "name": scenario.name},
        {**tables, "depot": scenario.depot},
        {
            "start": format_clock(scenario.start_clock_min),
            "clock_change": tuple(map(format_clock, scenario.clock_change or ())) or None,
            "horizon_min": scenario.horizon_min,
            "period_min": scenario.period_min,
            "lookahead_min": _stated_lookahead(scenario),
            "window": scenario.window,
            "objective": None if scenario.objective == "front" else scenario.objective,
        },
    ):
        if document.body:
            document.add(tomlkit.nl())
        document.update(_commented(paragraph))
    document["fleet"] = _commented(fleet)
    document["demand"] = _commented(asdict(scenario.demand)) | ({"worth": worths} if worths else {})
    document["parameters"] = _commented(parameters)
    document["rules"] = _commented(rules)
    # A file's name that is not Unicode has surrogates, which no TOML string can hold.
    return re.sub("[\ud800-\udfff]", "\N{REPLACEMENT CHARACTER}", tomlkit.dumps(document))


def _stated_amounts(scenario: Scenario) -> str | None:
    """Version 1 has no such key, so "fixed" is left out where it is the default."""
    is_default = scenario.amounts == "fixed" and scenario.demand.rule != "expected-loss"
    return None if is_default else scenario.amounts


def _stated_lookahead(scenario: Scenario) -> float | None:
    return None if scenario.lookahead_min == scenario.period_min else scenario.lookahead_min


def _format(scenario: Scenario) -> str:
    """The earliest version that has every key and value that the file needs."""
    if (
        scenario.parameters.stop_min
        or scenario.objective != "front"
        or scenario.revisits
        or scenario.clock_change
        or _stated_lookahead(scenario)
    ):
        return SCENARIO_FORMATS[2]
    is_wide = (
        _stated_amounts(scenario) is not None
        or scenario.demand.rule == "expected-loss"
        or any(site.worth != PLAIN_WORTH for site in scenario.sites)
        or scenario.travel_min is not None
        or "free" in scenario.fleet.load
        or math.inf in (scenario.period_min, scenario.fleet.range_m)
    )
    return SCENARIO_FORMATS[is_wide]


def _commented(table: Mapping[str, object]) -> dict[str, Any]:
    """The keys that have a value, with their comments lined up."""
    items = {}
    for key, value in table.items():
        # A window of 1.0 is every station, and a window of 1 is one.
        if isinstance(value, float) and value.is_integer() and key != "window":
            value = int(value)
        if value is None:
            continue
        item = items[key] = tomlkit.item(_plain(value))
        if key in _COMMENTS:
            item.comment(_COMMENTS[key])
            item.trivia.comment_ws = " " * max(1, 31 - len(f"{key} = {item.as_string()}"))
    return items


def _plain(value: object) -> Any:
    """A value in TOML's types, which have no null for "no limit", and no NumPy numbers."""
    if isinstance(value, tuple | list):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.generic):
        value = value.item()
    return "none" if value == math.inf else value
