"""The keys beyond the paper in scenarios, in the horizon, and on the command line."""

import json
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest

from bss import InputError, Limits, Rules, evaluate, read_scenario, read_stage
from bss.files.scenario import write_scenario
from bss.generator import REVISIT_CHARACTERS, WIDE_CHARACTERS, generate_stage
from bss.horizon.choice import most_satisfaction
from bss.horizon.rolling import execute, first_setup, roll
from bss.horizon.stage_setup import distances
from milp import solve_exact
from tests.commands import call_bss
from tests.support import DATA, ROOT
from validate import check_plan
from validate.gap.provenance import digest
from validate.planning import plan_horizon
from validate.solving.configured import configured_solver
from validate.stress import Fault, run_trials, shrink, stress_stages
from validate.stress import tester as stress_tester

SCENARIO = DATA / "formats" / "scenario-1"
FOUR_STATIONS = ROOT / "examples" / "four-stations.json"
WIDE_KEYS = {
    "rules.amounts": "free",
    "fleet.load": "free",
    "fleet.range_m": "none",
    "demand.worth": [3, 2, 1],
}


def best_plan(setup):
    return most_satisfaction(solve_exact(setup.stage).plans)


def slow_roads(scenario):
    places = range(len(scenario.sites) + 1)
    return distances(scenario, places, places) / 300


def test_a_scenarios_keys_reach_its_stages():
    scenario = read_scenario(SCENARIO, WIDE_KEYS)
    stage = first_setup(replace(scenario, travel_min=slow_roads(scenario))).stage
    assert stage.rules.amounts == "free"
    assert {(truck.load, truck.range_m) for truck in stage.trucks} == {("free", math.inf)}
    assert {station.worth for station in stage.stations} == {(3, 2, 1)}
    np.testing.assert_allclose(stage.travel_min, stage.distances_m / 300)


def test_worth_may_be_given_by_station():
    first, second, *_ = read_scenario(SCENARIO).sites
    sites = read_scenario(SCENARIO, {"demand.worth": {first.id: 2.5}}).sites
    assert (sites[0].worth, sites[1]) == ((2.5,), second)
    for worth, message in ({"nowhere": 1}, "no station 'nowhere'"), ([1, -1], "at least 0"):
        with pytest.raises(InputError, match=f"demand.worth: .*{message}"):
            read_scenario(SCENARIO, {"demand.worth": worth})


def test_without_a_period_the_horizon_is_one_unlimited_stage():
    run = roll(read_scenario(SCENARIO, {"period_min": "none"}), best_plan)
    (stage_run,) = run.stages
    assert stage_run.setup.stage.period_min == math.inf
    assert run.ledger.balances and run.satisfaction > 0


def test_a_free_load_is_chosen_once_and_the_ledger_counts_it():
    scenario = read_scenario(SCENARIO, WIDE_KEYS)
    run = roll(scenario, best_plan)
    chosen = sum(route.load for route in run.stages[0].plan.routes)
    assert run.ledger.truck_bikes_before == chosen > 0
    assert run.ledger.balances
    assert all(t.load != "free" for later in run.stages[1:] for t in later.setup.stage.trucks)
    assert all(check_plan(each.setup.stage, each.plan).passed for each in run.stages)
    assert execute(scenario, run.stages).ledger == run.ledger


def test_the_horizon_carries_out_the_amounts_that_a_plan_states():
    def one_bike(setup):
        stage = setup.stage
        if setup.number > 1:
            return evaluate(stage, {})
        station = next(station for station in stage.stations if station.movable > 1)
        return evaluate(stage, {"1": [(station.id, 1)]})

    run = roll(read_scenario(SCENARIO, WIDE_KEYS), one_bike)
    assert [job.planned for job in run.stages[0].jobs[0]] == [1]


def test_itineraries_follow_the_travel_times():
    scenario = read_scenario(SCENARIO, WIDE_KEYS)
    report = plan_horizon(replace(scenario, travel_min=slow_roads(scenario)), "exact")
    legs = [leg for truck in report.itineraries.values() for leg in truck]
    assert any(leg.site is None for leg in legs)
    assert [leg.driving_min for leg in legs] == pytest.approx([x.distance_m / 300 for x in legs])


@pytest.mark.parametrize("key", [*WIDE_KEYS, "period_min", "travel_times", None])
def test_only_a_new_key_makes_a_scenario_version_2(key, tmp_path):
    keys = {k: v for k, v in (WIDE_KEYS | {"period_min": "none"}).items() if k == key}
    scenario = read_scenario(SCENARIO, keys)
    if key == "travel_times":
        scenario = replace(scenario, travel_min=slow_roads(scenario))
    path = write_scenario(scenario, tmp_path)
    assert f"bss-scenario/{2 if key else 1}" in path.read_text()
    assert digest(read_scenario(path)) == digest(scenario)
    assert (digest(scenario) == digest(read_scenario(SCENARIO))) == (key is None)


def test_travel_times_come_from_a_routers_durations(tmp_path):
    folder = shutil.copytree(SCENARIO, tmp_path / "town")
    minutes = slow_roads(read_scenario(folder))
    reply = {"code": "Ok", "durations": (60 * minutes).tolist()}
    (folder / "table.json").write_text(json.dumps(reply))
    scenario = read_scenario(folder, {"travel_times": "table.json"})
    np.testing.assert_allclose(scenario.travel_min, minutes)


def test_stored_reports_keep_their_digests():
    report = json.loads((DATA / "formats" / "report-1.json").read_text())
    assert digest(read_stage(DATA / "formats" / "stage-1.json")) in json.dumps(report)


def test_own_amounts_fail_only_4_and_pass_once_they_are_free(tmp_path):
    (tmp_path / "mine.py").write_text("def solve(stage):\n    return {'1': [('D', 2)]}\n")
    (tmp_path / "plan.json").write_text('{"routes": {"1": [{"station": "D", "bikes": 2}]}}')
    for command in (
        ("check", FOUR_STATIONS, "plan.json"),
        ("solve", FOUR_STATIONS, "--solver", "mine.py:solve", "--out", "front.json"),
        ("gap", FOUR_STATIONS, "--solver", "mine.py:solve", "--out", "out"),
    ):
        strict = call_bss(*command, cwd=tmp_path)
        assert strict.returncode == 1
        assert "--set rules.amounts=free" in " ".join(strict.stdout.split())
        assert call_bss(*command, "--set", "rules.amounts=free", cwd=tmp_path).returncode == 0
    assert read_stage(tmp_path / "out" / "stage-1.json").rules.amounts == "free"


def test_reports_and_plans_are_written_with_no_limit_at_all(tmp_path):
    keys = [*(f"{key}={value}" for key, value in WIDE_KEYS.items()), "period_min=none"]
    flags = [word for key in keys for word in ("--set", key)]
    for command in "gap", "plan":
        result = call_bss(
            command, SCENARIO, "--solver", "exact", *flags, "--out", tmp_path / command
        )
        assert result.returncode == 0, result.stderr
    assert "the period has no limit" in (tmp_path / "gap" / "report.html").read_text()


def test_wide_characters_change_only_their_own_keys():
    characters = set(WIDE_CHARACTERS) - set(REVISIT_CHARACTERS)  # those bring a town of their own
    plain, wide = generate_stage(3), generate_stage(3, characters=characters)
    assert [s.demand for s in wide.stations] == [s.demand for s in plain.stations]
    assert {(truck.load, truck.range_m) for truck in wide.trucks} == {("free", math.inf)}
    assert all(s.worth[0] > s.worth[-1] and s.expected_min == math.inf for s in wide.stations)
    assert not np.allclose(wide.travel_min, plain.driving_min)


def test_stress_shows_what_fixed_amounts_miss():
    def under_equation_4(stage):
        return solve_exact(replace(stage, rules=replace(stage.rules, amounts="fixed"))).plans

    trial = stress_tester(configured_solver(under_equation_4), Limits(), max_gap=0)
    stages = stress_stages(0, 2, 3, 1, ["worth", "travel-times"], "optional", "free")
    minimal = shrink(run_trials(stages, trial)[0], trial)
    assert minimal.fault is Fault.GAP
    assert (len(minimal.stage.stations), minimal.stage.travel_min) == (1, None)
    assert minimal.stage.rules == Rules(amounts="free")
