"""`bss study fleet`."""

from contextlib import nullcontext
from dataclasses import replace

import pytest

from bss import Plan
from bss.files.scenario import write_scenario
from bss.scenario import Demand, Fleet
from tests.cities import street
from tests.commands import call_bss, rows
from validate.planning import plan_horizon
from validate.running.job import Solved, perform

# No truck can serve both stations in time: they lie ten minutes from the depot, on either side.
TOWN = street(
    (9, 30, 24, 0),
    (21, 30, 0, 24),
    name="<b>town</b>",
    distances_m=[[0, 1000, 1000], [1000, 0, 2000], [1000, 2000, 0]],
    demand=Demand("safe-range"),
)


@pytest.fixture
def study(tmp_path, monkeypatch):
    def run(*flags, scenario=TOWN, pool=perform, name="fleet"):
        monkeypatch.setattr("validate.cli.study.pool_of", lambda *_: nullcontext(pool))
        path = write_scenario(scenario, tmp_path / name)
        return call_bss("study", name, path, "--solver", "exact", "--out", tmp_path, *flags)

    return run


def test_each_row_is_the_day_that_bss_plan_gives(study, tmp_path):
    result = study("--trucks", "2,1", "--rider-values", "0.5,50")
    assert result.returncode == 0, result.stderr
    found = [
        (row["trucks"], row["rider_value"], int(row["lost_rentals"]) + int(row["lost_returns"]))
        for row in rows(tmp_path / "fleet.csv")
    ]
    assert [(trucks, lost) for trucks, _, lost in found] == [
        *(("0", 30), ("1", 30), ("1", 15), ("2", 30), ("2", 0))
    ]
    for row in rows(tmp_path / "fleet.csv")[1:]:
        fleet = Fleet((int(row["trucks"]),), (30,), (15,))
        scenario = replace(TOWN, demand=Demand("expected-loss"), fleet=fleet)
        day = plan_horizon(scenario, "exact", choose=f"rider-value={row['rider_value']}").horizon
        assert (float(row["cost"]), float(row["distance_m"])) == (day.cost, day.distance_m)
    picture = (tmp_path / "fleet.svg").read_text(encoding="utf-8")
    assert all(f">{text}<" in picture for text in ("no trucks", "1 truck", "2 trucks", "50"))
    assert "<b>town" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "0 stages solved" in study("--trucks", "1,2", "--rider-values", "50").stdout


def test_a_day_that_another_beats_is_not_efficient(study):
    """Both lose nobody, but the greater value pays for more bikes."""
    big = replace(
        TOWN,
        fleet=Fleet((2,), (60,), (30,)),
        sites=TOWN.sites[:1],
        observed=TOWN.observed[:1],
        forecast=TOWN.forecast[:1],
        distances_m=[[0, 100], [100, 0]],
    )
    lines = study("--trucks", "1", "--rider-values", "3,1000", scenario=big).stdout.splitlines()
    table = [line.split() for line in lines if line.split()[:1] == ["1"]]
    assert [(row[1], row[2], row[-1]) for row in table] == [("3", "0", "yes"), ("1000", "0", "no")]


def test_by_default_the_fleet_is_halved_and_half_as_large_again(study, tmp_path):
    study(scenario=replace(TOWN, fleet=Fleet((4, 1), (30,), (15,)), horizon_min=15))
    found = rows(tmp_path / "fleet.csv")[1:]
    assert len(found) == 12 and {row["trucks"] for row in found} == {"2", "4", "6"}


def test_a_misreported_plan_fails_the_study(study):
    def boasting(job):
        front = perform(job).front
        return Solved(replace(front, plans=tuple(Plan(0, 99, plan.routes) for plan in front.plans)))

    result = study("--trucks", "1", "--rider-values", "50", pool=boasting)
    assert result.returncode == 1
    assert "FAILED" in result.stdout and "fleet.trucks = 1, rider-value=50" in result.stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--trucks", "1.5"], "whole numbers"),
        (["--trucks", "-1"], "fleet.trucks"),
        (["--rider-values", "5,,6"], "numbers between commas"),
        (["--rider-values", "nan"], "rider-value"),
        (["--values", "1,2"], "takes no --values"),
        (["--set", "fleet.trucks=2"], "use --trucks"),
        (["--demand-rule", "shortfall"], "needs the demand rule expected-loss"),
        (["--solver", "hybrid"], "one --solver"),
        (["--runs", "0"], "--runs"),
    ],
)
def test_bad_flags_are_refused(study, flags, words):
    result = study(*flags)
    assert result.returncode == 2 and words in result.stderr


def test_it_needs_observed_flows_and_its_flags_serve_no_other_study(study):
    assert "no observed flows" in study(scenario=replace(TOWN, observed=())).stderr
    assert "takes no --trucks" in study("--trucks", "1", name="load").stderr


def test_one_objective_leaves_no_front_to_choose_from(study):
    result = study(scenario=replace(TOWN, objective="total"))
    assert result.returncode == 2 and "--set objective=front" in result.stderr
