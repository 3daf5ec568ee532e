"""Whether the parts of an input fit each other.

Each file may be valid, and yet together they leave the trucks nothing to do. Every solver is then
as good as any other, so such an input must not pass for a quiet one.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from bss.files.cells import format_clock
from bss.files.disk import FilePath, read_text
from bss.geometry import Position, great_circle_matrix
from bss.horizon.flows import minutes_covered
from bss.horizon.stage_setup import distances, driving_min, stage_count, stage_start
from bss.scenario import MINUTES_PER_DAY, Flow, Scenario, entry
from bss.stage import DEPOT, Stage

LEAST_FORECAST_SHARE = 0.5
"""A table may leave out the rows in which nothing happens, so it need not span the horizon."""

_FLOW_TABLES = ("observed", "forecast")
_SWAPPED = "its coordinates seem swapped: the order is latitude, longitude"


def misfits(problem: Stage | Scenario, tables: Mapping[str, str] | None = None) -> tuple[str, ...]:
    """A sentence for each thing that does not fit. `tables` is from `table_files`."""
    if isinstance(problem, Stage):
        return tuple(_stage_misfits(problem))
    if not problem.sites:
        return ("the scenario has no stations",)
    return (*_flow_misfits(problem, tables or {}), *_fleet_misfits(problem))


def table_files(path: FilePath, overrides: Mapping[str, object] | None = None) -> dict[str, str]:
    """The files of flows that a valid scenario file names. A `Scenario` forgets an empty one."""
    file = Path(path, "scenario.toml") if Path(path).is_dir() else path
    keys = tomllib.loads(re.sub(r"\r\n?", "\n", read_text(file))) | dict(overrides or {})
    return {table: str(keys[table]) for table in _FLOW_TABLES if table in keys}


def _flow_misfits(scenario: Scenario, tables: Mapping[str, str]) -> Iterator[str]:
    observed, forecast, end = scenario.observed, scenario.forecast, scenario.horizon_min

    def misses(table: str, flows: Sequence[Flow]) -> str:
        name = tables.get(table, f"the {table} table")
        covered, horizon = _clocks(scenario, *_span(flows)), _clocks(scenario, 0, end)
        return f"{name} covers {covered}, but the horizon is {horizon}"

    for table, flows in zip(_FLOW_TABLES, (observed, forecast), strict=True):
        if table in tables and not flows:
            yield f"{tables[table]} has no rows; fill it, or remove the key {table}"
    needs_flows = scenario.demand.rule != "snapshot"
    if needs_flows and not (observed or forecast):
        yield (
            f"the rule {scenario.demand.rule} finds no demand without flows; "
            "try --demand-rule snapshot"
        )
    if forecast:
        first, last = _span(forecast)
        is_short = min(last, end) - max(first, 0) < LEAST_FORECAST_SHARE * end
        if not minutes_covered(forecast, 0, end) or (needs_flows and is_short):
            yield misses("forecast", forecast)
    # With no forecast, demand comes only from the period before each stage.
    until = stage_start(scenario, stage_count(scenario)) if needs_flows and not forecast else end
    if observed and not minutes_covered(observed, -scenario.step_min, until):
        is_too_late = minutes_covered(observed, until, end)
        more = ", and with no forecast no stage has a past to go by" if is_too_late else ""
        yield misses("observed", observed) + more


def _span(flows: Sequence[Flow]) -> tuple[float, float]:
    return min(flow.start_min for flow in flows), max(flow.end_min for flow in flows)


def _clocks(scenario: Scenario, start_min: float, end_min: float) -> str:
    """Times of day, but for another day's, which run on as in 32:00."""
    first = scenario.start_clock_min + start_min
    last = scenario.start_clock_min + end_min
    if abs(start_min) < MINUTES_PER_DAY / 2 and end_min - start_min < MINUTES_PER_DAY:
        first, last = first % MINUTES_PER_DAY, last % MINUTES_PER_DAY
    return f"{format_clock(first)}-{format_clock(last)}"


def _fleet_misfits(scenario: Scenario) -> Iterator[str]:
    fleet, places = scenario.fleet, range(1, len(scenario.sites) + 1)
    if not any(entry(fleet.capacity, truck) for truck in range(fleet.trucks[0])):
        yield "the fleet has no truck that can carry a bike"
    if not any(site.docks or site.bikes for site in scenario.sites):
        yield "no station has a dock or a bike"
    out_m = distances(scenario, [DEPOT], places).min()
    back_m = distances(scenario, places, [DEPOT]).min()
    stop_min = scenario.parameters.stop_min
    drive_min = driving_min(scenario, [DEPOT], places).min() + stop_min
    if out_m + back_m > fleet.range_m:
        cause = f"there and back is beyond fleet.range_m = {fleet.range_m:g}"
    elif drive_min > scenario.plan_min:
        cause = (
            f"the drive takes {drive_min:,.1f} min{' with parking' * bool(stop_min)}, and "
            f"{'the lookahead' if scenario.looks_ahead else 'a period'} has {scenario.plan_min:g}"
        )
        if stop_min > drive_min / 2:
            cause += f", at stop_min = {stop_min:g}"
        elif scenario.travel_min is None:
            cause += f", at speed_m_per_min = {scenario.parameters.speed_m_per_min:g}"
    else:
        return
    if _seems_swapped(scenario.depot, [site.position for site in scenario.sites]):
        cause = _SWAPPED
    yield (
        f"every station is out of the trucks' reach: the nearest is {out_m / 1000:,.1f} km "
        f"from the depot, and {cause}"
    )


def _stage_misfits(stage: Stage) -> Iterator[str]:
    """Late in a horizon the trucks may well reach nothing, so only a plain slip counts here."""
    if not (stage.coordinates and stage.stations and stage.trucks):
        return
    positions = [stage.coordinates[station.location] for station in stage.stations]
    if _seems_swapped(stage.coordinates[DEPOT], positions):
        metres, minutes = min(stage.leg(DEPOT, station.location) for station in stage.stations)
        if minutes > stage.period_min or 2 * metres > max(t.range_m for t in stage.trucks):
            yield f"the depot is {metres / 1000:,.1f} km from the nearest station, and {_SWAPPED}"


def _seems_swapped(depot: Position, stations: Sequence[Position]) -> bool:
    as_given, swapped = great_circle_matrix([depot, depot[::-1]], stations).min(axis=1)
    return bool(swapped < as_given / 10)
