"""The summary, page and folder of a plan with many stages."""

import json
import re
from dataclasses import replace

import pytest

from bss import read_front, read_stage
from bss.scenario import Demand, Fleet, Flow
from tests.cities import street
from validate import check_front
from validate.planning import plan_horizon, write_plan
from validate.planning.summary import summary_blocks
from validate.render.blocks import as_text

# Riders go from a to b in the first hour, and again in the last.
RUSHES = tuple(
    flow
    for start in (0, 900)
    for flow in (Flow("a", start, start + 60, 25, 0), Flow("b", start, start + 60, 0, 25))
)
DAY = street(
    (10, 30, 0, 0),
    (20, 30, 0, 0),
    horizon_min=960,
    start_clock_min=360,
    demand=Demand("expected-loss"),
    fleet=Fleet((1,), (30,), (15,)),
    observed=RUSHES,
    forecast=RUSHES,
)


@pytest.fixture(scope="module")
def report():
    return plan_horizon(DAY, "exact")


def test_the_summary_goes_by_the_hour_and_says_each_remark_once(report):
    text = as_text(summary_blocks(report))
    hours = re.findall(r"^(\d\d):00 +(\d+)-\d+ +\d +\d+ +([\d.]+)", text, flags=re.MULTILINE)
    assert [(int(hour), int(first)) for hour, first, _ in hours] == [
        (6 + hour, 1 + 4 * hour) for hour in range(16)
    ]
    assert sum(float(cost) for *_, cost in hours) == pytest.approx(report.horizon.cost, abs=0.1)
    assert "next rider costs" in text
    assert text.count("stand idle: rider-value=50") == 1
    assert (report.without_trucks.lost, report.horizon.ledger.lost) == (80, 0)


def test_the_page_folds_the_day_and_leaves_out_no_stop(report, tmp_path):
    write_plan(report, tmp_path)
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    truck = page[page.index("<h2>Truck 1") :]
    folds = re.findall(r"<summary>(\d\d:\d\d)-\d\d:\d\d: (\d+) stop", truck)
    assert folds[0][0] == "06:00" and len(folds) > 1
    stops = sum(leg.site is not None for leg in report.itineraries["1"])
    assert sum(int(count) for _, count in folds) == stops == truck.count('<circle r="8"/>')


def test_the_stages_have_a_folder_which_a_short_plan_clears(report, tmp_path):
    write_plan(report, tmp_path)
    shown = {"plan.html", "plan.json", "routes.geojson", "truck-1.csv"}
    assert {path.name for path in tmp_path.glob("[!.]*")} == {*shown, "stages"}
    files = json.loads((tmp_path / "plan.json").read_text())["files"]
    assert len(files) == 3 + 3 * 64 and all((tmp_path / name).exists() for name in files)
    stage = read_stage(tmp_path / "stages" / "stage-1.json")
    assert check_front(stage, read_front(tmp_path / "stages/stage-1.front.json", stage)).passed

    write_plan(plan_horizon(replace(DAY, horizon_min=15), "exact"), tmp_path)
    assert (tmp_path / "stage-1.json").exists() and not (tmp_path / "stages").exists()
    write_plan(report, tmp_path)
    assert {path.name for path in tmp_path.glob("[!.]*")} == {*shown, "stages"}
