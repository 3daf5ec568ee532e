import csv
import json
from dataclasses import replace

import pytest

from bss import InputError, Parameters, read_front, read_stage
from bss.files.scenario import write_scenario
from bss.horizon.choice import parse_choice
from bss.horizon.flows import as_forecast
from bss.horizon.replay import Ledger
from bss.horizon.rolling import roll
from bss.scenario import Demand, Fleet, Flow
from tests.cities import RULE_NAMES, random_scenario, street
from tests.support import run_bss
from validate import check_front, check_plan, solve
from validate.planning import plan_horizon, write_plan
from validate.planning.measures import measures

CHOICES = ("most-satisfaction", "least-cost=60%", "budget=50", "net-profit", "knee")


def two_stops(**changes):
    """The truck brings 6 bikes to a, at minutes 1 to 2.5, and takes 6 from b, at 3.5 to 5.

    Without it a loses all of its 4 rentals, and b both of its returns.
    """
    return replace(street((0, 30, 4, 0), (30, 30, 0, 2), demand=Demand("snapshot")), **changes)


def written(scenario, folder, solver="exact", **settings):
    write_plan(plan_horizon(scenario, solver, **settings), folder)
    return json.loads((folder / "plan.json").read_text(encoding="utf-8"))


def sheet(folder, truck=1):
    with (folder / f"truck-{truck}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def scenario_file(scenario, folder):
    write_scenario(scenario, folder)
    return folder / "scenario.toml"


@pytest.mark.parametrize("rule", RULE_NAMES)
def test_every_plan_passes_the_checker_and_every_bike_is_accounted_for(rule, tmp_path):
    bikes_moved = 0
    for seed in range(60):
        scenario = random_scenario(seed, rule)
        report = plan_horizon(scenario, "exact", choose=CHOICES[seed % 7 % 5])
        horizon, ledger = report.horizon, report.horizon.ledger
        assert report.exit_code == 0
        assert all(
            run.idle or check_plan(run.setup.stage, run.plan).passed for run in horizon.stages
        )
        assert ledger.balances

        days = report.itineraries
        legs = [leg for day in days.values() for leg in day]
        assert (
            sum(leg.executed for leg in legs)
            == ledger.truck_bikes_before - ledger.truck_bikes_after
        )
        assert all(0 <= leg.executed * leg.planned <= leg.planned**2 for leg in legs)
        assert sum(leg.distance_m for leg in legs) == pytest.approx(horizon.distance_m)
        for day in days.values():
            assert [leg.origin for leg in day] == [
                scenario.depot,
                *(leg.destination for leg in day),
            ][:-1]
            times = [time for leg in day for time in (leg.arrival_min, leg.departure_min)]
            assert times == pytest.approx(sorted(times))
            assert sum(leg.distance_m for leg in day) <= scenario.fleet.range_m + 1e-6
        if report.flows == "observed":
            plans = [decision.plan for decision in report.decisions]
            assert roll(scenario, lambda b, plans=plans: plans[b.number - 1]).ledger == ledger
        if seed % 4 == 0:
            write_plan(report, tmp_path)
        bikes_moved += sum(abs(leg.executed) for leg in legs)
    assert bikes_moved > 100


def test_the_files_of_a_plan_worked_by_hand(tmp_path):
    plan = written(two_stops(), tmp_path)
    assert (plan["format"], plan["status"], plan["flows"]) == ("bss-plan/1", "finished", "observed")
    assert (plan["cost"], plan["satisfaction"], plan["distance_m"]) == (10 + 2 + 2, 12, 400)
    assert (plan["lost_rentals"], plan["lost_returns"]) == (0, 0)
    assert plan["without_trucks"] == {"lost_rentals": 4, "lost_returns": 2}
    assert {path.name for path in tmp_path.iterdir()} == {
        ".bss-written",
        "plan.json",
        *plan["files"],
    }
    assert [list(row.values())[:10] for row in sheet(tmp_path)] == [
        ["1", "08:00:00", "08:01:00", "08:02:30", "deliver", "6", "a", "", "15", "9"],
        ["1", "08:02:30", "08:03:30", "08:05:00", "pick up", "6", "b", "", "9", "15"],
        ["2", "08:15:00", "08:17:00", "08:17:00", "return to depot", "0", "", "depot", "15", "15"],
    ]
    features = json.loads((tmp_path / "routes.geojson").read_text())["features"]
    assert [(f["properties"]["kind"], f["geometry"]["coordinates"]) for f in features] == [
        ("depot", [0, 50]),
        ("route", [[0, 50], [0.001, 50], [0.002, 50]]),
        ("route", [[0.002, 50], [0, 50]]),
        ("stop", [0.001, 50]),
        ("stop", [0.002, 50]),
    ]
    assert "a, 08:01:00: deliver 6 bikes" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    for number, stage_document in enumerate(plan["stages"], start=1):
        stage = read_stage(tmp_path / f"stage-{number}.json")
        for kind in ("front", "chosen.front"):
            front = read_front(tmp_path / f"stage-{number}.{kind}.json", stage)
            assert check_front(stage, front).passed
        assert front.points == ((stage_document["cost"], stage_document["satisfaction"]),)


def test_executed_amounts_fall_short_when_riders_get_there_first(tmp_path):
    plan = written(two_stops(observed=(Flow("a", 0, 1, 0, 28),)), tmp_path)
    leg = plan["trucks"][0]["legs"][0]
    assert (leg["planned_bikes"], leg["executed_bikes"]) == (6, 2)
    assert sheet(tmp_path)[0]["executed_bikes"] == "2"


def test_the_measures_are_those_of_table_5():
    no_rebalancing, pb_moead = (Ledger(0, 0, 574 - n, 0, n, 0, 0, 0) for n in (104, 46))
    column = measures(pb_moead, no_rebalancing)
    assert (column.actual_demand, column.served_users, column.unmet_demand) == (574, 528, 46)
    assert round(100 * column.served_increase_rate, 2) == 12.34
    assert round(100 * column.unmet_reduction_rate, 2) == 55.77
    nobody = Ledger(0, 0, 0, 0, 0, 0, 0, 0)
    assert measures(nobody, nobody).unmet_reduction_rate is None


def test_names_stay_text_in_sheets_and_on_the_page(tmp_path):
    a, b = two_stops().sites
    sites = (replace(a, id="=1+1", name='@SUM(A1),"x"\n=2'), replace(b, name="<img src=x> Gà"))
    written(two_stops(sites=sites, name="<b>town</b>", observed=(), forecast=()), tmp_path)
    first, second, _ = sheet(tmp_path)
    assert (first["station_id"], first["station_name"]) == ("'=1+1", '\'@SUM(A1),"x"\\n=2')
    assert second["station_name"] == "<img src=x> Gà"
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "&lt;img src=x&gt; Gà" in page
    assert "<img src=x>" not in page and "<b>town" not in page


def test_choices_go_by_stage_and_the_last_holds_for_the_rest():
    report = plan_horizon(two_stops(horizon_min=45), "exact", choose=["budget=0", "least-cost=6"])
    assert [run.plan.satisfaction for run in report.horizon.stages] == [0, 6, 6]
    assert report.decisions[2].choice == parse_choice("least-cost=6")
    with pytest.raises(InputError, match=r"3 choices.* 2 stages"):
        plan_horizon(two_stops(), "exact", choose=["knee"] * 3)


def test_a_budget_may_keep_the_trucks_in_though_the_solver_offers_one_dear_plan():
    def dearest(stage):
        front = solve(stage)
        return replace(front, plans=front.plans[-1:], complete=False)

    assert plan_horizon(two_stops(), dearest, choose="budget=1").horizon.cost == 0


def test_with_a_forecast_alone_the_stock_moves_as_forecast_and_no_rider_is_counted(tmp_path):
    scenario = street(
        (20, 30, 18, 0), observed=(Flow("a", -15, 0, 9, 0),), fleet=Fleet((1,), (30,), (0,))
    )
    plan = written(scenario, tmp_path)
    assert read_stage(tmp_path / "stage-2.json").stations[0].bikes == 11
    assert (plan["flows"], plan["lost_rentals"], plan["measures"]) == ("forecast", None, None)
    assert plan["without_trucks"] == {"lost_rentals": None, "lost_returns": None}


def test_fractions_of_forecast_riders_add_up():
    scenario = street(
        (5, 9, 0, 0), observed=(), forecast=(Flow("a", 0, 30, 2.4, 0.6),), period_min=5
    )
    flows = as_forecast(scenario).observed
    assert (sum(f.rentals for f in flows), sum(f.returns for f in flows)) == (2, 1)


def test_a_stage_proven_infeasible_idles_and_is_a_fine_answer():
    report = plan_horizon(two_stops(visit="all", parameters=Parameters(1)), "exact")
    assert report.exit_code == 0
    assert all(run.idle for run in report.horizon.stages)
    assert "proven" in report.decisions[0].remarks[0]


def test_a_new_plan_clears_the_last_one_s_sheets_and_nothing_else(tmp_path):
    written(two_stops(fleet=Fleet((2,)), horizon_min=45), tmp_path)
    (tmp_path / "truck-7.csv").write_text("the user's own")
    plan = written(two_stops(), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {
        ".bss-written",
        "plan.json",
        "truck-7.csv",
        *plan["files"],
    }


def test_the_command_says_that_it_cannot_count_riders_without_observed_flows(tmp_path):
    path = scenario_file(two_stops(observed=(), forecast=()), tmp_path)
    result = run_bss(
        "plan", path, "--solver", "exact", "--choose", "least-cost=99", "--out", tmp_path
    )
    assert result.returncode == 0
    assert "cannot be counted" in result.stdout
    assert "Stage 1: no plan found earns 99" in result.stdout
    assert run_bss("plan", path, "--choose", "budget", "--out", tmp_path).returncode == 2


SOLVER = """
import os, signal, time

def solve(stage):
    if stage.name.endswith("stage 1"):
        return [{"1": ["a"]}]
    %s
"""


@pytest.mark.parametrize(
    ("second_stage", "exit_code", "status", "stages"),
    [
        ("raise ValueError('broken')", 3, "failed", 1),
        ("return []", 3, "finished", 2),
        ("return [{'1': ['b', 'b']}, {}]", 1, "finished", 2),
        ("os.kill(os.getppid(), signal.SIGTERM); time.sleep(30)", 130, "interrupted", 1),
    ],
)
def test_trouble_in_a_later_stage_keeps_the_first(
    tmp_path, second_stage, exit_code, status, stages
):
    (tmp_path / "mine.py").write_text(SOLVER % second_stage)
    path = scenario_file(two_stops(), tmp_path)
    result = run_bss("plan", path, "--solver", "mine.py:solve", "--out", "out", cwd=tmp_path)
    assert result.returncode == exit_code, result.stderr
    plan = json.loads((tmp_path / "out" / "plan.json").read_text())
    assert (plan["status"], len(plan["stages"]), plan["satisfaction"]) == (status, stages, 6)
    assert (plan["lost_rentals"] is None) == (status != "finished")
    assert sheet(tmp_path / "out")[0]["station_id"] == "a"
