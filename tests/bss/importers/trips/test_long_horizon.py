"""An import's range, demand rule and pace suit its horizon."""

from pathlib import Path

import pytest

from bss import Parameters, read_scenario
from tests.commands import bss
from tests.histories import DAY, HEADER, history, trip

TOWN = Path(__file__).parents[4] / "examples" / "town"
ROADS = ["--distances", TOWN / "roads.csv"]


@pytest.mark.parametrize(
    ("minutes", "range_km", "rule"),
    [(30, 35, "safe-range"), (180, 105, "safe-range"), (960, 560, "expected-loss")],
)
def test_the_written_range_and_rule(minutes, range_km, rule, tmp_path):
    imported = history(tmp_path, HEADER + trip()).import_day(DAY, "06:00", horizon_min=minutes)
    scenario = read_scenario(imported.write(tmp_path / "out"))
    assert (scenario.fleet.range_m, scenario.demand.rule) == (1000 * range_km, rule)


@pytest.mark.parametrize(
    ("minutes", "period", "lookahead"), [(180, 15, None), (960, 15, 60), (960, 90, None)]
)
def test_the_written_pace_and_lookahead(minutes, period, lookahead, tmp_path):
    trips = history(tmp_path, HEADER + trip())
    imported = trips.import_day(DAY, "06:00", horizon_min=minutes, period_min=period)
    scenario = read_scenario(imported.write(tmp_path / "out"))
    assert scenario.parameters == Parameters(323, handling_min_per_bike=1, stop_min=5)
    assert scenario.lookahead_min == lookahead


@pytest.mark.parametrize(
    ("flags", "speed"), [([], 323), (ROADS, 420), ([*ROADS, "--speed", "300"], 300)]
)
def test_flags_set_the_pace_and_roads_are_allowed_for_once(flags, speed, tmp_path):
    pace = ["--stop-time", "2", "--handling-time", "0.5", "--lookahead", "45"]
    printed = bss("import", "gbfs", TOWN / "gbfs", *pace, *flags, "--out", tmp_path).output
    scenario = read_scenario(tmp_path)
    assert scenario.parameters == Parameters(speed, handling_min_per_bike=0.5, stop_min=2)
    assert scenario.lookahead_min == 45
    assert printed.count("m a minute") == printed.count(f"covers {speed} m a minute") == 1
