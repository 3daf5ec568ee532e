"""Parking, one objective, second stops and reloads, over a horizon."""

import json
import math
import random
import re
from dataclasses import replace
from itertools import pairwise

import pytest

from bss import Parameters, evaluate, is_feasible, read_stage
from bss.files.scenario import write_scenario
from bss.horizon.rolling import first_setup
from bss.scenario import Demand, Fleet, Flow
from tests.cities import RULE_NAMES, random_scenario, street
from tests.commands import call_bss
from tests.validate.planning.test_plan import sheet, written
from validate.planning import plan_horizon

PARKING = Parameters(100, 0.25, 5, 10, 0, 1, stop_min=0.5)


def van(**changes):
    """Station a, a minute from the depot, asks for 6 bikes; b has 6 too many. The van holds 4."""
    scenario = street(
        (0, 30, 0, 0),
        (30, 30, 0, 0),
        demand=Demand("snapshot"),
        fleet=Fleet((1,), (4,), (0,)),
        parameters=PARKING,
        amounts="free",
        max_stops=2,
        reload=True,
    )
    return replace(scenario, **changes)


def following(*routes):
    """A solver that offers one plan a stage."""
    return lambda stage: [{"1": routes[int(stage.name.split()[-1]) - 1]}]


def test_the_files_of_a_plan_with_reloads_and_a_second_stop(tmp_path):
    first = [(None, -4), ("a", 4), (None, -3), ("a", 2)]
    plan = written(van(), tmp_path, following(first, [("b", -3), (None, 4)]))
    assert [",".join(list(row.values())[:10]) for row in sheet(tmp_path)] == [
        "1,08:00:00,08:00:30,08:01:30,load at depot,4,,depot,0,4",
        "1,08:01:30,08:03:00,08:04:00,deliver,4,a,,4,0",
        "1,08:04:00,08:05:30,08:06:15,load at depot,3,,depot,0,3",
        "1,08:06:15,08:07:45,08:08:15,deliver,2,a,,3,1",
        "2,08:15:00,08:16:30,08:17:15,pick up,3,b,,1,4",
        "2,08:17:15,08:19:45,08:20:45,unload at depot,4,,depot,4,0",
    ]
    assert {row["parking_min"] for row in sheet(tmp_path)} == {"0.5"}
    assert (plan["cost"], plan["satisfaction"], plan["distance_m"]) == (20 + 6 + 3, 9, 600)
    ledger = plan["ledger"]
    assert (ledger["taken_from_depot"], ledger["left_at_depot"], ledger["balances"]) == (7, 4, True)
    features = json.loads((tmp_path / "routes.geojson").read_text())["features"]
    stops = [f["properties"] for f in features if f["properties"]["kind"] == "stop"]
    assert [stop["station"] for stop in stops] == [None, "a", None, "a", "b", None]
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    for text in "6 stops, 3 of them at the depot", "depot, 08:19:45: unload 4 bikes", "+7":
        assert text in page
    assert "9 of the 9 bikes planned at stations. At the depot they load 7 and unload 4" in page


def test_a_truck_that_ends_a_stage_with_a_reload_starts_the_next_at_the_depot():
    fleet = Fleet((1,), (4,), (4,), range_m=1000)
    scenario = van(period_min=5, horizon_min=10, deadline="arrive", fleet=fleet)
    report = plan_horizon(scenario, following([("a", 4), (None, -4)], []))
    (truck,) = report.horizon.stages[1].setup.stage.trucks
    assert (truck.start, truck.load, truck.ready_min, truck.range_m) == (0, 4, 0, 800)
    late = replace(scenario, period_min=4.25, horizon_min=8.5)
    report = plan_horizon(late, following([("a", 4), (None, -4)], []))
    (truck,) = report.horizon.stages[1].setup.stage.trucks
    assert (truck.start, truck.load, truck.ready_min) == (0, 4, 0.75)


def test_a_reload_takes_only_what_fits_when_a_delivery_fell_short():
    scenario = van(observed=(Flow("a", 0, 1, 0, 29),), fleet=Fleet((1,), (4,), (4,)))
    horizon = plan_horizon(scenario, following([("a", 4), (None, -4)], [])).horizon
    assert [job.executed for job in horizon.stages[0].jobs[0]] == [1, -1]
    assert (horizon.ledger.taken_from_depot, horizon.ledger.balances) == (1, True)


def wanderer(stage, limits):
    """Adds random stops to a plan, for as long as it stays feasible."""
    rng, routes = random.Random(limits.seed), {truck.id: [] for truck in stage.trucks}
    for _ in range(60 if stage.trucks else 0):
        truck, station = rng.choice(stage.trucks).id, rng.choice([None, *stage.stations])
        sign = math.copysign(1, station.demand if station else rng.choice([-1, 1]))
        stop = station and station.id, int(sign) * rng.randint(1, 3)
        longer = routes | {truck: [*routes[truck], stop]}
        routes = longer if is_feasible(stage, longer) else routes
    return [evaluate(stage, routes)]


@pytest.mark.parametrize("rule", ["snapshot", "expected-loss"])
def test_the_timetable_holds_and_every_bike_is_accounted_for(rule):
    reloads = second_stops = 0
    for seed in range(30):
        scenario = random_scenario(seed, rule)
        parameters = replace(scenario.parameters, stop_min=0.75)
        keys = {"max_stops": (2, None, 1)[seed % 3], "reload": seed % 3 > 0}
        scenario = replace(
            scenario, visit="optional", amounts="free", parameters=parameters, **keys
        )
        report = plan_horizon(scenario, wanderer, seed=seed, choose="most-satisfaction")
        ledger, days = report.horizon.ledger, report.itineraries.values()
        assert report.exit_code == 0 and ledger.balances
        legs = [leg for day in days for leg in day]
        at_stations = sum(leg.executed for leg in legs if leg.site)
        by_riders = ledger.served_returns - ledger.served_rentals
        assert ledger.station_bikes_after == ledger.station_bikes_before + at_stations + by_riders
        assert sum(leg.distance_m for leg in legs) == pytest.approx(report.horizon.distance_m)
        for leg in legs:
            minutes = leg.distance_m / parameters.speed_m_per_min + 0.75 * leg.is_stop
            assert leg.arrival_min - leg.set_off_min == pytest.approx(minutes)
        for leg, following_leg in (pair for day in days for pair in pairwise(day)):
            assert following_leg.origin == leg.destination
            assert following_leg.set_off_min >= leg.departure_min - 1e-9
        stops = [(leg.stage, leg.site.id) for leg in legs if leg.site]
        reloads += sum(leg.is_stop for leg in legs) - len(stops)
        second_stops += len(stops) - len(set(stops))
    assert min(reloads, second_stops) > 10


@pytest.mark.parametrize("rule", RULE_NAMES)
@pytest.mark.parametrize("amounts", [None, "fixed", "full"])
@pytest.mark.parametrize("has_flows", [True, False])
def test_the_flags_that_a_refusal_names_mend_the_scenario(rule, amounts, has_flows, tmp_path):
    scenario = street((0, 30, 12, 0), demand=Demand(rule), amounts=amounts)
    scenario = scenario if has_flows else replace(scenario, observed=(), forecast=())
    command = ["stations", write_scenario(scenario, tmp_path), "--set", "rules.reload=true"]
    result = call_bss(*command)
    flags = re.findall(r"(--set)\s+(\S+)", result.stderr)
    is_fine = amounts == "full" or (amounts is None and rule == "expected-loss")
    assert (result.returncode == 0) == (is_fine and rule in ("snapshot", "expected-loss"))
    mended = call_bss(*command, *(word for flag in flags for word in flag))
    assert mended.returncode == 0
    assert "1 of 1 station with demand" in mended.stdout or (not has_flows and rule != "snapshot")


def test_a_scenario_is_refused_though_its_first_stage_has_no_station(tmp_path):
    calm = street((15, 30, 0, 0), demand=Demand("safe-range"), amounts="free", max_stops=2)
    result = call_bss("plan", write_scenario(calm, tmp_path), "--out", tmp_path / "out")
    assert result.returncode == 2 and "safe-range gives expected times" in result.stderr


def test_a_stage_s_way_to_lift_lateness_points_a_scenario_to_its_own(tmp_path):
    path = write_scenario(street((0, 30, 12, 0)), tmp_path)
    result = call_bss("stations", path, "--set", "stations.expected_min=none")
    assert result.returncode == 2 and "--set demand.rule=expected-loss" in result.stderr


def test_the_advice_on_a_second_stop_is_for_a_scenario():
    once = van(max_stops=1, reload=False, fleet=Fleet((1,), (4,), (4,)))
    report = plan_horizon(once, following([("a", 2), ("a", 2)], []))
    assert report.decisions[0].remarks[1].endswith("add --set rules.max_stops=2")


def test_a_station_asks_for_as_many_truckloads_as_it_may_have_stops():
    def demand(max_stops):
        changes = {"demand": Demand("expected-loss"), "fleet": Fleet((1,), (4,), (4,))}
        scenario = street((0, 30, 25, 0), max_stops=max_stops, **changes)
        return first_setup(scenario).stage.stations[0].demand

    assert (demand(1), demand(3)) == (4, 12) and 12 < demand(None) <= 30


def test_a_station_asks_for_no_more_than_a_truck_can_unload_once_it_has_parked():
    def demand(stop_min):
        scenario = street((0, 30, 28, 0), parameters=replace(PARKING, stop_min=stop_min))
        return first_setup(scenario).stage.stations[0].demand

    assert demand(0) > 8 and demand(12) == 8


def test_an_empty_truck_that_could_reload_is_not_blamed_on_its_load():
    scenario = van(
        sites=van().sites[:1], distances_m=[[0, 100], [100, 0]], observed=(), forecast=()
    )
    for reload, cause in (True, "the solver offered no plan"), (False, "their loads"):
        report = plan_horizon(replace(scenario, reload=reload), following([], []))
        assert cause in report.decisions[0].remarks[0]


def priced(profit, **changes):
    """Serving a costs 11.5, and b a further 9.5. A bike short costs `profit`."""
    return van(
        parameters=replace(PARKING, profit_per_bike=profit),
        fleet=Fleet((1,), (12,), (6,)),
        distances_m=[[0, 100, 900], [100, 0, 900], [900, 900, 0]],
        **{"objective": "total", "max_stops": 1, "reload": False, "home": "none"} | changes,
    )


def test_under_one_objective_the_plan_of_least_total_is_carried_out(tmp_path):
    offers = [{"1": []}, {"1": ["a"]}, {"1": ["a", "b"]}]
    scenario = priced(2, horizon_min=20, period_min=20)
    scenario = replace(scenario, sites=(scenario.sites[0], replace(scenario.sites[1], bikes=26)))
    (stage,) = written(scenario, tmp_path, lambda stage: offers)["stages"]
    assert (stage["cost"], stage["satisfaction"], stage["total"]) == (11.5, 12, 15.5)
    assert read_stage(tmp_path / "stage-1.json").objective == "total"
    (proven,) = written(scenario, tmp_path)["stages"]
    assert (proven["total"], proven["front"]["proven"]) == (15.5, True)


def test_trucks_that_do_not_pay_are_explained_by_the_price_of_a_bike_short():
    (remark,) = plan_horizon(priced(0.5), following([], [])).decisions[0].remarks
    assert "0.5 for a bike short (parameters.profit_per_bike)" in remark


def test_another_choice_under_one_objective_is_told_that_it_has_no_front():
    report = plan_horizon(priced(2), following([("a", 6)], []), choose="knee")
    assert any("--set objective=front" in remark for remark in report.decisions[0].remarks)
