"""The equations of `catalogue.toml`, as they read in a given stage."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files

from bss.stage import Stage
from milp.network import chooses_amounts, knows_loads

Text = str | Mapping[str, str]
"""A text that always holds, or texts by the case in which each does."""

ENTRIES = tomllib.loads(files("milp").joinpath("catalogue.toml").read_text(encoding="utf-8"))
SYMBOLS: dict[str, dict[str, str]] = ENTRIES.pop("symbols")
ROW_NAMES: str = ENTRIES.pop("row_names")
NUMBERS = tuple(int(key) for key in ENTRIES if key.isdigit())


@dataclass(frozen=True)
class LinearForm:
    """`rows` has the formulas by the name of the function that makes their rows."""

    how: str
    rows: dict[str, str]


@dataclass(frozen=True)
class Equation:
    """`printed` is the paper's version, and `formula` the one that is solved."""

    title: str
    printed: str
    formula: str
    meaning: str
    linear: dict[str, LinearForm]


def cases_of(stage: Stage) -> set[str]:
    """The catalogue's cases that hold in a stage. Most are the value of a rule."""
    rules = stage.rules
    has_free_load = any(truck.load == "free" for truck in stage.trucks)
    others = {
        "stays": rules.home == "none",
        "home": rules.home != "none",
        "bound": rules.amounts != "free",
        "chosen": chooses_amounts(stage),
        "load_flow": not knows_loads(stage),
        "free_load": has_free_load,
        "free_load_index": has_free_load and knows_loads(stage),
        "matrix": stage.travel_min is not None,
        "parking": stage.parameters.stop_min > 0,
        "second_stops": rules.max_stops > 1,
        "reload": rules.reload,
        "no_period": math.isinf(stage.period_min),
        "no_range": any(math.isinf(truck.range_m) for truck in stage.trucks),
        "never_late": any(math.isinf(station.expected_min) for station in stage.stations),
    }
    values = {"always", stage.objective, rules.visit, rules.deadline, rules.home, rules.amounts}
    return values | {case for case, holds in others.items() if holds}


def by_case(text: Text) -> Mapping[str, str]:
    return {"always": text} if isinstance(text, str) else text


def equation(key: int | str, stage: Stage) -> Equation:
    """One of the `NUMBERS`, or `"objective"`.

    >>> from bss import example_stage
    >>> equation(3, example_stage()).meaning
    'The work at every stop ends within the period.'
    """
    entry, cases, stops = ENTRIES[str(key)], cases_of(stage), stage.rules.max_stops
    figures = {
        "<stop_min>": f"{stage.parameters.stop_min:g}",
        "<full>": f"{stage.full_satisfaction:g}",
        "<max_stops>": f"up to {stops}" if math.isfinite(stops) else "any number of",
    }

    def read(text: Text, separator: str) -> str:
        whole = separator.join(part for case, part in by_case(text).items() if case in cases)
        for name, figure in figures.items():
            whole = whole.replace(name, figure)
        return whole

    def linear(form: Mapping[str, Text]) -> LinearForm:
        rows = {
            name: formula if text == "the same" else read(text, "\n") for name, text in form.items()
        }
        how = rows.pop("how", "").replace("\n", " ")
        return LinearForm(how, {name: row for name, row in rows.items() if row})

    formula, meaning = read(entry["formula"], "\n"), read(entry["meaning"], " ")
    forms = {name: linear(entry.get(name, {})) for name in ("strong", "textbook")}
    return Equation(entry["title"], entry.get("printed", ""), formula, meaning, forms)
