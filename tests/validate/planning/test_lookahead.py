"""What reports say of the pace, and of legs that were only planned."""

import json
from dataclasses import replace

import pytest

from bss import Parameters, read_front, read_stage
from bss.dispatch.itinerary import clock
from bss.files.scenario import write_scenario
from tests.bss.horizon.test_lookahead import ahead
from tests.commands import call_bss, document, rows
from validate import check_front, gap_report, write_report
from validate.planning import plan_horizon, write_plan
from validate.planning.summary import summary_blocks
from validate.render.blocks import as_text

ROAD = ahead(
    sites=tuple(replace(s, position=(50, (n + 1) / 72)) for n, s in enumerate(ahead().sites)),
    depot=(50, 0),
)


def test_a_plan_tells_legs_carried_out_from_those_only_planned(tmp_path):
    report = plan_horizon(ROAD, "exact")
    write_plan(report, tmp_path)
    assert [row["station_id"] for row in rows(tmp_path / "truck-1.csv")] == ["a", "b", "c", ""]
    first, *rest = document(tmp_path / "plan.json")["stages"]
    assert [(leg["station"], leg["set_off"]) for leg in first["only_planned"]] == [
        ("c", clock(ROAD, 25))
    ]
    assert first["satisfaction"] == 10 and not any(stage["only_planned"] for stage in rest)
    stage = read_stage(tmp_path / "stage-1.json")
    chosen = read_front(tmp_path / "stage-1.chosen.front.json", stage)
    assert chosen.plans[0].satisfaction == 15
    assert check_front(stage, chosen).passed
    kinds = [f["properties"]["kind"] for f in document(tmp_path / "routes.geojson")["features"]]
    assert (kinds.count("stop"), kinds.count("only planned")) == (3, 1)
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert page.count("Only planned, in stage 1: c,") == 2
    assert "only planned" in as_text(summary_blocks(report))


def test_a_gap_report_judges_whole_plans_and_counts_what_is_carried_out(tmp_path):
    report = gap_report(ROAD, [])
    assert report.stages[0].reference.plans[-1].satisfaction == 15
    assert [run.plan.satisfaction for run in report.horizon.stages] == [10, 5, 0]
    write_report(report, tmp_path)
    first = document(tmp_path / "report.json")["horizon"]["stages"][0]
    assert [stop["station"] for stop in first["only_planned"]["1"]] == ["c"]
    assert "a +5, b +5" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("stop_min", "is_hasty"), [(0, True), (0.4, True), (0.5, False)])
def test_stops_of_under_a_minute_are_warned_of(stop_min, is_hasty, tmp_path):
    prices = Parameters(100, handling_min_per_bike=0.1, stop_min=stop_min)
    report = plan_horizon(replace(ROAD, parameters=prices), "exact")
    write_plan(report, tmp_path)
    warnings = json.dumps(document(tmp_path / "plan.json")["warnings"])
    for text in (as_text(summary_blocks(report)), warnings):
        assert ("No crew can keep this pace" in text) == is_hasty


def test_bulky_stages_are_written_only_on_request(tmp_path, monkeypatch):
    monkeypatch.setattr("validate.planning.report.MOST_STATIONS_WRITTEN", 2)
    path = write_scenario(replace(ROAD, period_min=2.5), tmp_path / "road")
    for flags, count in ((["--all-stages"], 3 * 18), ([], 0)):
        call_bss("plan", path, "--solver", "exact", "--out", tmp_path / "plan", *flags)
        assert len(list(tmp_path.glob("plan/stages/*"))) == count
