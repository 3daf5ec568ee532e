"""Scenario files, `bss-scenario/1` to `/3`: a TOML file that names its tables."""

import datetime
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from bss.errors import InputError, checked_limit, suggestion
from bss.files.cells import parse_clock
from bss.files.disk import FilePath, located, read_text
from bss.files.encoding import require_encoding
from bss.files.scenario_tables import read_flows, read_sites
from bss.files.scenario_writer import SCENARIO_FORMAT, SCENARIO_FORMATS, write_scenario
from bss.files.schema import (
    Count,
    Limit,
    Listed,
    LoadField,
    ParametersSchema,
    RulesSchema,
    Schema,
    as_list,
    described,
    overridden,
    parse,
    require_format,
    warn_of_unused_speed,
)
from bss.scenario import MINUTES_PER_DAY, Demand, Fleet, Scenario, Site, Window, require_window
from bss.stage import DEFAULT_RANGE_M, Objective, Parameters

__all__ = ["SCENARIO_FORMAT", "parse_start", "parse_window", "read_scenario", "write_scenario"]


_Counts = Annotated[list[Count], Listed]
_Pair = Annotated[list[float], Field(min_length=2, max_length=2), Listed]


class _FleetSchema(Schema):
    trucks: _Counts = Field(default=list(Fleet.trucks))
    capacity: _Counts = Field(default=list(Fleet.capacity))
    load: Annotated[list[LoadField], Listed] | None = None
    range_m: Limit = DEFAULT_RANGE_M


class _DemandSchema(Schema):
    rule: Any = Demand.rule
    past_weight: float = Demand.past_weight
    safe_range: _Pair = Field(default=list(Demand.safe_range))
    rate_decimals: Count | None = None
    worth: Any = None


class _ScenarioSchema(Schema):
    format: str
    name: str | None = None
    stations: str
    observed: str | None = None
    forecast: str | None = None
    distances: str | None = None
    travel_times: str | None = None
    encoding: str | None = None
    depot: _Pair
    start: Any = "08:00"
    clock_change: Annotated[list[Any], Field(min_length=2, max_length=2)] | None = None
    horizon_min: float = Scenario.horizon_min
    period_min: Limit = Scenario.period_min
    lookahead_min: Limit = None
    window: Any = None
    objective: Objective = "front"
    fleet: _FleetSchema = _FleetSchema()
    demand: _DemandSchema = _DemandSchema()
    parameters: ParametersSchema = ParametersSchema()
    rules: RulesSchema = RulesSchema()


def parse_window(text: str) -> Window:
    """A service window: a fraction of the stations with demand, a count, or all.

    >>> parse_window("0.5"), parse_window("1/4"), parse_window("1"), parse_window("all")
    (0.5, 0.25, 1, 'all')
    """
    word = text.strip().lower()
    window: Any = word
    try:
        if re.fullmatch(r"\d+", word):
            window = int(word)
        elif word.endswith("%"):
            window = float(word[:-1]) / 100
        else:
            numerator, slash, denominator = word.partition("/")
            window = float(numerator) / (float(denominator) if slash else 1)
    except (ValueError, ZeroDivisionError):
        pass  # "all", or something that the next line refuses
    require_window(window)
    return window


def parse_start(start: object) -> float:
    """The horizon's start, in minutes from midnight."""
    if not isinstance(start, str | datetime.time):
        raise InputError(f'should be a time of day such as "08:00", not {start}')
    minutes = parse_clock(str(start))
    if not 0 <= minutes < MINUTES_PER_DAY:
        raise InputError(f"should be from 00:00 and before 24:00, not {start}")
    return minutes


def read_scenario(path: FilePath, overrides: Mapping[str, object] | None = None) -> Scenario:
    """Read a scenario file, and the tables that it names.

    Parameters
    ----------
    path
        A TOML file in the format ``bss-scenario/1``, ``/2`` or ``/3``, or a folder that holds
        one as ``scenario.toml``.
    overrides
        Values that replace the file's, and are checked like them, as in ``{"fleet.capacity": 40}``.

    Returns
    -------
    Scenario
        Its flows are timed in minutes from its start.

    Raises
    ------
    InputError
        If a file cannot be read, or is not valid.

    Examples
    --------
    >>> import tempfile
    >>> from bss.importers import import_gbfs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = import_gbfs("examples/town/gbfs").write(folder)
    ...     scenario = read_scenario(path, {"fleet.capacity": 40})
    >>> len(scenario.sites), scenario.fleet.capacity
    (7, (40,))
    """
    file = Path(path, "scenario.toml") if Path(path).is_dir() else Path(path)
    text = read_text(file)
    with located(described(file, overrides)):
        document = _parse_toml(text)
        require_format(document, *SCENARIO_FORMATS)
        if "stations.expected_min" in (overrides or {}):  # the checker's advice for a stage
            raise InputError(
                "a scenario's expected times come from its demand rule; for revisits, use "
                "--set demand.rule=expected-loss in its place, or snapshot if it has no flows"
            )
        parsed = parse(_ScenarioSchema, overridden(document, overrides or {}))
        require_encoding(parsed.encoding)
        scenario = _without_tables(parsed, file.resolve().parent.name)

    def beside(name: str) -> Path:
        if "\0" in name:
            raise InputError(f"{file}: {name!r} is not a file's name")
        return file.parent / name.replace("\\", "/")

    encoding = parsed.encoding
    sites = read_sites(beside(parsed.stations), encoding)
    if parsed.demand.worth is not None:
        with located(described(file, overrides)), located("demand.worth"):
            sites = _with_worth(sites, parsed.demand.worth)
    scenario = replace(scenario, sites=sites)
    tables: dict[str, Any] = {
        key: read_flows(beside(name), scenario, observed=key == "observed", encoding=encoding)
        for key, name in (("observed", parsed.observed), ("forecast", parsed.forecast))
        if name is not None
    }
    if parsed.distances is not None:
        from bss.files.distances import read_distances

        tables["distances_m"] = read_distances(
            beside(parsed.distances), scenario.depot, scenario.sites, encoding
        )
    if parsed.travel_times is not None:
        from bss.files.distances import read_travel_minutes

        warn_of_unused_speed(overrides, "travel_times")
        tables["travel_min"] = read_travel_minutes(
            beside(parsed.travel_times), scenario.depot, scenario.sites, encoding
        )
    return replace(scenario, **tables)


def _with_worth(sites: tuple[Site, ...], worth: object) -> tuple[Site, ...]:
    """`worth` is one list for every station, or a table of lists by station id."""
    ids = dict.fromkeys(site.id for site in sites)
    by_id = worth if isinstance(worth, dict) else dict.fromkeys(ids, worth)
    for station in by_id:
        if station not in ids:
            raise InputError(f"there is no station {station!r}; {suggestion(station, ids)}")
    lists: Any = {station: as_list(given) for station, given in by_id.items()}
    return tuple(replace(site, worth=lists.get(site.id, site.worth)) for site in sites)


def _parse_toml(text: str) -> dict[str, Any]:
    if text.lstrip().startswith("{"):
        raise InputError("this is JSON, but a scenario is a TOML file")
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except RecursionError:
        raise InputError("the TOML is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from None


def _without_tables(parsed: Any, default_name: str) -> Scenario:
    with located("start"):
        start_clock_min = parse_start(parsed.start)
    with located("clock_change"):
        clock_change: Any = tuple(map(parse_start, parsed.clock_change or ())) or None
    fleet, demand = parsed.fleet, parsed.demand
    low, high = demand.safe_range
    has_own = "lookahead_min" in parsed.model_fields_set  # "none" is no limit, not the default
    return Scenario(
        name=default_name if parsed.name is None else parsed.name,
        sites=(),
        depot=(parsed.depot[0], parsed.depot[1]),
        start_clock_min=start_clock_min,
        clock_change=clock_change,
        horizon_min=parsed.horizon_min,
        period_min=parsed.period_min,
        lookahead_min=checked_limit("lookahead_min", parsed.lookahead_min) if has_own else None,
        window=parse_window(parsed.window) if isinstance(parsed.window, str) else parsed.window,
        fleet=Fleet(
            trucks=tuple(fleet.trucks),
            capacity=tuple(fleet.capacity),
            load=tuple(fleet.capacity if fleet.load is None else fleet.load),
            range_m=fleet.range_m,
        ),
        demand=Demand(demand.rule, demand.past_weight, (low, high), demand.rate_decimals),
        parameters=Parameters(**dict(parsed.parameters)),
        objective=parsed.objective,
        **dict(parsed.rules),
    )
