"""Forecasts and dispatch sheets on, and after, a day on which the clocks change."""

from datetime import date

import pytest

from bss import read_scenario
from bss.dispatch.itinerary import clock
from tests.commands import call_bss, rows
from tests.histories import HEADER, counts, history, trip


def imported(folder, day, times, start="01:00", horizon_min=660, zone="Europe/Berlin"):
    trips = history(folder, HEADER + "".join(map(trip, times)), timezone=zone)
    return trips.import_day(date.fromisoformat(day), start, horizon_min=horizon_min, period_min=60)


def rentals(flows):
    return {start: count for (_, start, kind), count in counts(flows).items() if kind == "rentals"}


@pytest.mark.parametrize(
    ("earlier", "day", "minute"),
    [
        ("2024-10-20", "2024-10-27", 480),
        ("2024-03-24", "2024-03-31", 360),
        ("2024-10-27", "2024-11-03", 420),
        ("2024-03-31", "2024-04-07", 420),
    ],
)
def test_the_same_rides_at_the_same_clock_times_are_forecast(tmp_path, earlier, day, minute):
    times = [f"{on} {time}" for on in (earlier, day) for time in ("01:21", "08:12", "08:41")]
    result = imported(tmp_path, day, times)
    assert rentals(result.scenario.forecast) == {0: 1, minute: 2}
    assert result.figures["forecast_error"] == {"mae": 0, "rmse": 0}


def test_a_repeated_hour_is_forecast_twice(tmp_path):
    result = imported(tmp_path, "2024-10-27", ["2024-10-20 02:41", "2024-10-27 08:12"], "01:30")
    assert rentals(result.scenario.forecast) == {60: 1, 120: 1}


@pytest.mark.parametrize(
    ("day", "start", "zone", "clocks"),
    [
        ("2024-10-27", "01:00", "Europe/Berlin", {119: "02:59", 120: "02:00", 600: "10:00"}),
        ("2024-03-30", "20:00", "Europe/Berlin", {0: "20:00", 359: "01:59", 360: "03:00"}),
        ("2024-04-06", "20:00", "America/Santiago", {239: "23:59", 240: "23:00", 300: "00:00"}),
        ("2024-10-27", "03:00", "Europe/Berlin", {0: "03:00", 600: "13:00"}),
    ],
)
def test_a_saved_scenario_knows_the_local_time(tmp_path, day, start, zone, clocks):
    result = imported(tmp_path, day, [f"{day} 21:12"], start, zone=zone)
    scenario = read_scenario(result.write(tmp_path / "day"))
    assert {minute: clock(scenario, minute, seconds=False) for minute in clocks} == clocks


def test_the_dispatch_sheet_shows_the_drivers_clocks(tmp_path):
    times = [f"2024-10-{day} 08:{minute}" for day in (20, 27) for minute in range(10, 40, 3)]
    path = imported(tmp_path, "2024-10-27", times).write(tmp_path / "day")
    assert call_bss("plan", path, "--solver", "exact", "--out", tmp_path / "plan").returncode == 0
    last = rows(tmp_path / "plan/truck-1.csv")[-1]
    assert last["set_off"] == "10:00:00"  # of stage 11, ten hours after 01:00
