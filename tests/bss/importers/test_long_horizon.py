"""An import's range and demand rule suit its horizon."""

import pytest

from bss import read_scenario
from tests.histories import DAY, HEADER, history, trip


@pytest.mark.parametrize(
    ("minutes", "range_km", "rule"),
    [(30, 35, "safe-range"), (180, 105, "safe-range"), (960, 560, "expected-loss")],
)
def test_the_written_range_and_rule(minutes, range_km, rule, tmp_path):
    imported = history(tmp_path, HEADER + trip()).import_day(DAY, "06:00", horizon_min=minutes)
    scenario = read_scenario(imported.write(tmp_path / "out"))
    assert (scenario.fleet.range_m, scenario.demand.rule) == (1000 * range_km, rule)
