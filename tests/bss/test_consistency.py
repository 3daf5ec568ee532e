"""Inputs whose parts do not fit: every command says so, and no gate passes."""

import sys
from contextlib import nullcontext
from dataclasses import replace

import pytest

from bss import Parameters, Stage, read_scenario, read_stage, write_stage
from bss.consistency import misfits
from bss.example import example_scenario
from bss.files.disk import InputWarning
from bss.files.scenario import write_scenario
from bss.horizon.rolling import first_setup
from bss.scenario import Demand, Fleet, Flow, Scenario, Site
from tests.cities import street
from tests.commands import IDLE, bss, document
from tests.support import shared
from validate import Gates, gap_report, write_report


def flows(start, end, riders=12):
    return (Flow("A", start, end, riders, 0), Flow("B", start, end, 0, riders))


TOWN = Scenario(
    "town",
    (Site("A", (50.001, 8.001), 10, 2), Site("B", (50.002, 8.002), 10, 8)),
    depot=(50.0, 8.0),
    observed=flows(-15, 0, 3) + flows(0, 60),
    forecast=flows(0, 60),
)


def idle(stage):
    return {}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"forecast": flows(-540, -480)}, "covers 23:00-00:00, but the horizon is 08:00-09:00"),
        ({"forecast": flows(60, 120)}, "forecast table covers 09:00-10:00"),
        ({"forecast": flows(1440, 1500)}, "forecast table covers 32:00-33:00"),
        ({"forecast": flows(-55, 5)}, "forecast table covers 07:05-08:05"),
        ({"observed": flows(-120, -15)}, "observed table covers 06:00-07:45"),
        ({"observed": flows(50, 110), "forecast": ()}, "no stage has a past"),
        ({"observed": (), "forecast": ()}, "try --demand-rule snapshot"),
        ({"depot": (8.0, 50.0)}, "the order is latitude, longitude"),
        ({"depot": (50.0, -8.0)}, "km from the depot, and there and back is beyond"),
        ({"fleet": Fleet(range_m=35)}, "fleet.range_m = 35"),
        ({"parameters": Parameters(speed_m_per_min=7)}, "speed_m_per_min = 7"),
        ({"parameters": Parameters(stop_min=300)}, "at stop_min = 300"),
        ({"travel_min": [[0, 20, 40], [20, 0, 20], [40, 20, 0]]}, "the drive takes 20.0 min"),
        ({"fleet": Fleet(trucks=(0,))}, "no truck"),
        ({"fleet": Fleet(capacity=(0,), load=(0,))}, "no truck"),
        ({"sites": (), "observed": (), "forecast": ()}, "no stations"),
        ({"parameters": Parameters(handling_min_per_bike=20)}, "no plan of any stage earns"),
    ],
)
def test_a_misfit_is_named_and_fails_a_gate_but_nothing_else(changes, cause):
    scenario = replace(TOWN, **changes)
    gated = gap_report(scenario, [idle], gates=Gates(max_gap=1, allow_unproven=True))
    assert gated.exit_code == 1
    assert cause in gated.misfits[0] and cause in gated.problems[0][1].message
    assert gap_report(scenario, [idle]).passed


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"observed": flows(-15, 60, 0), "forecast": flows(0, 60, 0)},
        {"observed": flows(-15, 0)},
        {"observed": ()},
        {"forecast": ()},
        {"forecast": flows(0, 15) + flows(45, 60)},
        {"observed": (), "forecast": (), "demand": Demand("snapshot")},
        {"sites": (*TOWN.sites, Site("far", (51, 9), 10, 5))},
    ],
)
def test_a_quiet_or_sparse_scenario_fits(changes):
    report = gap_report(replace(TOWN, **changes), ["exact"], gates=Gates(0, 0, 1))
    assert report.passed and not report.misfits


def test_the_papers_city_fits():
    assert not misfits(example_scenario())
    assert not misfits(read_scenario(shared("data/nanjing/scenario.toml")))


def test_a_misfit_fails_a_baseline_too(tmp_path):
    swapped = replace(TOWN, depot=(8.0, 50.0))
    write_report(gap_report(swapped, [idle]), tmp_path)
    assert gap_report(swapped, [idle], baseline=tmp_path / "report.json").exit_code == 1


@pytest.mark.parametrize(
    ("command", "reports"),
    [
        (["gap", "--command", f"idle={IDLE}"], "report.md report.html report.json junit.xml"),
        (["plan", "--solver", "exact"], "plan.html plan.json"),
        (["study", "algorithms", "--solver", "exact"], "report.md report.html"),
        (["stations"], ""),
    ],
)
def test_every_command_and_report_warns(command, reports, tmp_path, monkeypatch):
    monkeypatch.setattr("validate.cli.study.pool_of", lambda *_: nullcontext())
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    path = write_scenario(TOWN, tmp_path)
    path.write_text(path.read_text().replace('"08:00"', '"17:00"'))
    result = bss(*command, path, *(["--out", tmp_path / "out"] if reports else []))
    cause = "forecast.csv covers 08:00-09:00, but the horizon is 17:00-18:00"
    assert (result.exit_code, f"warning: {cause}" in result.stderr) == (0, True)
    for name in reports.split():
        assert cause in (tmp_path / "out" / name).read_text(encoding="utf-8"), name


def test_a_table_with_only_a_header_is_a_misfit(tmp_path):
    path = write_scenario(TOWN, tmp_path)
    (tmp_path / "forecast.csv").write_text("station_id,start,end,rentals,returns\n")
    result = bss("gap", path, "--solver", "exact", "--max-gap", "1%", "--out", tmp_path / "out")
    assert result.exit_code == 1
    assert "forecast.csv has no rows" in document(tmp_path / "out/report.json")["warnings"][0]


def test_a_stage_with_a_swapped_depot_is_a_misfit_too(tmp_path):
    stage = tmp_path / "stage.json"
    write_stage(first_setup(replace(TOWN, depot=(8.0, 50.0))).stage, stage)
    assert "latitude, longitude" in bss("solve", stage, "--out", tmp_path / "f.json").stderr
    assert gap_report(stage, [idle], gates=Gates(max_gap=0)).exit_code == 1
    assert gap_report([stage], [idle], gates=Gates(max_gap=0)).exit_code == 1


@pytest.mark.filterwarnings("error::bss.files.disk.InputWarning")
def test_a_speed_that_driving_times_override_is_announced(tmp_path):
    minutes = [[0, 1], [1, 0]]
    scenario = street((0, 10, 5, 0))
    stage = Stage("one", 15, [], [], minutes)
    faster = {"parameters.speed_m_per_min": 900}
    for read, write, problem, path in (
        (read_stage, write_stage, stage, tmp_path / "stage.json"),
        (read_scenario, write_scenario, scenario, tmp_path),
    ):
        write(replace(problem, travel_min=minutes), path)
        read(path)
        with pytest.warns(InputWarning, match="speed_m_per_min changes nothing"):
            read(path, faster)
    write_stage(stage, tmp_path / "stage.json")
    read_stage(tmp_path / "stage.json", faster)
