"""A stored sample of each file format. These files never change: users have others like them."""

import json

import pytest

from bss import read_front, read_scenario, read_stage
from bss.files.front import front_document
from bss.files.stage import stage_document
from tests.commands import call_bss
from tests.support import DATA, ROOT
from validate import check_front, gap_report

SAMPLES = DATA / "formats"


def sample(name):
    return json.loads((SAMPLES / name).read_text(encoding="utf-8"))


def key_paths(value, path=()):
    """Every key of a document, with the keys that lead to it."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, path)}
    if isinstance(value, dict):
        return {path}.union(*(key_paths(item, (*path, key)) for key, item in value.items()))
    return {path}


def test_a_stage_and_its_front_open_whole():
    stage = read_stage(SAMPLES / "stage-1.json")
    front = read_front(SAMPLES / "front-1.json", stage)
    assert stage_document(stage) == sample("stage-1.json")
    assert front_document(front) == sample("front-1.json")
    assert check_front(stage, front).passed


def test_a_scenario_opens_whole():
    report = gap_report(read_scenario(SAMPLES / "scenario-1" / "scenario.toml"), [])
    assert report.digest == sample("plan-1.json")["scenario_sha256"]
    assert report.horizon.cost == pytest.approx(sample("plan-1.json")["cost"])


def test_a_report_still_serves_as_a_baseline(tmp_path):
    flags = ["--front", "front-1.json", "--baseline", "report-1.json", "--out", tmp_path]
    result = call_bss("gap", "stage-1.json", *flags, cwd=SAMPLES)
    assert (result.returncode, "baseline: hypervolume gap" in result.stdout) == (0, True)
    written = json.loads((tmp_path / "report.json").read_text(encoding="utf-8"))
    assert key_paths(sample("report-1.json")) <= key_paths(written)


def test_a_plan_keeps_its_keys(tmp_path):
    call_bss(
        "plan", SAMPLES / "scenario-1" / "scenario.toml", "--solver", "exact", "--out", tmp_path
    )
    written = json.loads((tmp_path / "plan.json").read_text(encoding="utf-8"))
    assert key_paths(sample("plan-1.json")) <= key_paths(written)


def test_an_import_report_keeps_its_keys(tmp_path):
    flags = ["--stations", "stations.csv", "--date", "2024-05-15", "--start", "08:00"]
    call_bss("import", "trips", "trips.csv", *flags, "--out", tmp_path, cwd=ROOT / "examples/town")
    written = json.loads((tmp_path / "import.json").read_text(encoding="utf-8"))
    assert key_paths(sample("import-1.json")) <= key_paths(written)


def test_a_version_2_scenario_opens_whole():
    scenario = read_scenario(SAMPLES / "scenario-2.toml")
    assert (scenario.amounts, scenario.fleet.load) == ("free", ("free", 4))
    assert scenario.fleet.range_m == float("inf")
    assert {site.worth for site in scenario.sites} == {(2, 1)}


def test_version_3_files_open_whole():
    stage = read_stage(SAMPLES / "stage-3.json")
    front = read_front(SAMPLES / "front-3.json", stage)
    assert stage_document(stage) == sample("stage-3.json")
    assert front_document(front) == sample("front-3.json")
    assert check_front(stage, front).passed
    scenario = read_scenario(SAMPLES / "scenario-3.toml")
    assert (scenario.objective, scenario.lookahead_min, scenario.reload) == ("total", 30, True)
    assert (scenario.parameters.stop_min, scenario.max_stops) == (5, float("inf"))
