"""What a plan says when trucks stand idle, and when it does harm."""

import json
from dataclasses import replace

import pytest

from bss import Parameters, Truck, evaluate
from bss.files.scenario import write_scenario
from bss.horizon.rolling import first_setup
from bss.scenario import Demand, Fleet, Flow
from tests.cities import street
from tests.commands import call_bss
from validate.planning import plan_horizon
from validate.planning.idle import idle_remarks

EMPTY = street((0, 30, 12, 0), demand=Demand("safe-range"), horizon_min=15)
"""It is a minute and 100 m from the depot, and due at once."""

CAUSES = ("fleet.range_m", "period_min", "tardiness_min", "their loads", "solver", "no stop can")
FAR = [[0, 2000], [2000, 0]]


@pytest.mark.parametrize(
    ("changes", "causes"),
    [
        ({"fleet": Fleet((1,), (30,), (15,), range_m=199)}, ["fleet.range_m"]),
        ({"distances_m": FAR, "parameters": Parameters(100, 0.25, 60)}, ["period_min"]),
        ({"distances_m": FAR, "demand": Demand("expected-loss")}, ["period_min"]),
        ({"parameters": Parameters(100, 0.25, 1)}, ["tardiness_min"]),
        ({"fleet": Fleet((1,), (30,), (0,))}, ["their loads"]),
        ({"fleet": Fleet((1,), (30,), (0,), range_m=199)}, ["fleet.range_m", "their loads"]),
        ({"fleet": Fleet((1,), (0,), (0,))}, ["no stop can"]),
    ],
)
def test_the_remark_names_the_limits_that_keep_the_trucks_in_and_no_other(changes, causes):
    (remark,) = plan_horizon(replace(EMPTY, **changes), "exact").decisions[0].remarks
    assert [cause for cause in CAUSES if cause in remark] == causes


def test_a_solver_that_stays_in_for_no_reason_is_named_as_the_cause():
    (remark,) = plan_horizon(EMPTY, lambda stage: [{}]).decisions[0].remarks
    assert "the solver offered no plan with a stop" in remark


def test_a_choice_that_keeps_the_trucks_in_is_named_as_the_cause():
    (remark,) = plan_horizon(EMPTY, "exact", choose="budget=1").decisions[0].remarks
    assert "budget=1 prefers that" in remark


def test_one_truck_out_of_range_is_named_but_a_spare_one_is_not():
    stage = first_setup(EMPTY).stage
    trucks = (Truck("busy", 30, 15), Truck("spare", 30, 15), Truck("spent", 30, 15, range_m=199))
    stage = replace(stage, trucks=trucks)
    (remark,) = idle_remarks(stage, [evaluate(stage, {"busy": ["a"]})])
    assert remark.startswith("truck spent stands idle") and "fleet.range_m" in remark


@pytest.mark.parametrize(
    ("rule", "advice"), [("safe-range", "expected-loss"), ("expected-loss", "shortfall")]
)
def test_a_plan_that_loses_more_than_doing_nothing_says_so_first(rule, advice, tmp_path):
    """The forecast has returns, so the truck takes bikes; but rentals come."""
    scenario = street((20, 30, 20, 0), demand=Demand(rule), forecast=(Flow("a", 0, 30, 0, 40),))
    path = write_scenario(scenario, tmp_path)
    result = call_bss("plan", path, "--solver", "exact", "--out", tmp_path / "out")
    first = " ".join(result.stdout.split("\n\n")[1].split())
    assert first.startswith("This plan loses more riders than doing nothing")
    assert f"against 0. Try --demand-rule {advice}" in first
    assert json.loads((tmp_path / "out" / "plan.json").read_text())["warnings"] == [first]
    assert first in (tmp_path / "out" / "plan.html").read_text(encoding="utf-8")


def test_a_plan_that_only_fails_to_help_gets_no_warning():
    assert plan_horizon(EMPTY, "exact", choose="budget=0").harm_done is None
