"""Stages that plan further than the period that they carry out."""

import math
from dataclasses import replace
from itertools import pairwise

import pytest

from bss import InputError, Limits, Parameters, read_scenario
from bss.dispatch.itinerary import itineraries
from bss.files.scenario import write_scenario
from bss.files.stage import stage_document
from bss.horizon.choice import most_satisfaction
from bss.horizon.rolling import roll
from bss.scenario import Demand, Fleet, Flow, Site
from heuristics import solve_hybrid
from tests.bss.horizon.test_rolling import following, village
from tests.cities import RULE_NAMES, random_scenario
from validate.gap.provenance import digest
from validate.planning import plan_horizon


def ahead(**changes):
    """A leg takes 10 minutes, and a stop 2.5. Three periods of 15, planned as one."""
    fleet = Fleet((1,), (20,), (20,), range_m=10_000)
    return village(**{"horizon_min": 45, "lookahead_min": 45, "fleet": fleet} | changes)


def best_found(setup):
    return most_satisfaction(solve_hybrid(setup.stage, Limits(), effort=1e-3, threads=1).plans)


def test_legs_begun_within_the_period_are_carried_out_and_the_rest_is_planned_again():
    run = roll(ahead(), following({"1": ["a", "b", "c"]}, {"1": ["c"]}, {}))
    first, second, third = run.stages
    assert [s.setup.stage.period_min for s in run.stages] == [45, 30, 15]
    assert [stop.station.id for stop in first.deferred[0]] == ["c"]
    assert [s.plan.point for s in run.stages] == [(10 + 20, 10), (10 + 10, 5), (30, 0)]
    (truck,) = second.setup.stage.trucks
    assert (truck.ready_min, truck.load, truck.range_m) == (10, 10, 8000)
    assert list(second.setup.stage.station_by_id) == ["c"]
    assert third.setup.stage.trucks[0].ready_min == 7.5
    assert (run.distance_m, run.ledger.station_bikes_after) == (6000, 15)


def test_a_leg_that_would_begin_as_the_period_ends_waits_and_costs_nothing():
    scenario = ahead(period_min=12.5, horizon_min=50, lookahead_min=50)
    run = roll(scenario, following({"1": ["a", "c"]}, {"1": ["c", "b"]}, {"1": ["b"]}, {}))
    assert [len(stage.trips[0].stops) for stage in run.stages] == [1, 1, 1, 0]
    run = roll(scenario, following({"1": ["c"]}, {"1": ["b"]}, {}, {}))
    assert (run.stages[1].plan.point, len(run.stages[1].deferred[0])) == ((0, 0), 1)


@pytest.mark.parametrize(("home", "leaves_min"), [(None, 45), ("charged", 45), ("timed", 30)])
def test_a_truck_drives_home_once_and_in_time_if_it_must(home, leaves_min):
    scenario = ahead(home=home, horizon_min=60, lookahead_min=60)
    run = roll(scenario, following({"1": ["a", "b"]}, {}, {}, {}))
    *stops, back = itineraries(scenario, run)["1"]
    assert all(leg.is_stop for leg in stops)
    assert (back.action, back.set_off_min) == ("return to depot", leaves_min)
    assert (run.cost, run.distance_m) == (10 + 20 + 20, 4000)


def test_of_a_split_delivery_only_the_part_carried_out_earns_and_the_rest_is_asked_again():
    scenario = ahead(
        sites=(Site("a", (0, 0), 25, 0, worth=(5, 4, 3, 2, 1)), *village().sites[1:]),
        fleet=Fleet((2,), (20,), (0, 9)),
        amounts="full",
        max_stops=2,
        reload=True,
    )
    routes = {"1": [(None, -8), ("b", 5), ("a", 3)], "2": [("a", 2)]}
    run = roll(scenario, following(routes, {}, {}))
    assert run.stages[0].plan.satisfaction == 5 + (5 + 4)
    assert {s.id: s.demand for s in run.stages[1].setup.stage.stations} == {"a": 3, "c": 5}
    assert run.ledger.taken_from_depot == 8 and run.ledger.balances


def test_a_free_load_is_that_of_the_whole_plan():
    scenario = ahead(fleet=Fleet((1,), (20,), ("free",)))
    run = roll(scenario, following({"1": ["a", "b", "c"]}, {}, {}))
    assert run.stages[1].setup.stage.trucks[0].load == 5


def test_expected_loss_plans_without_the_fixed_cost_which_the_horizon_still_pays():
    def planned(fixed_cost):
        prices = Parameters(100, 0.5, 5, fixed_cost, 0, 1)
        riders = (Flow("a", 0, 45, 9, 0),)
        scenario = ahead(demand=Demand("expected-loss"), forecast=riders, parameters=prices)
        return plan_horizon(scenario, "exact").horizon

    free, dear = planned(0), planned(1e4)
    assert [s.plan.routes for s in free.stages] == [s.plan.routes for s in dear.stages]
    working = sum(len(stage.plan.routes) for stage in free.stages)
    assert working and dear.cost == pytest.approx(free.cost + 1e4 * working)


def paced(seed, rule):
    town = random_scenario(seed, rule)
    revisits = {"max_stops": 2, "reload": True, "amounts": "free"}
    return replace(
        town,
        parameters=replace(town.parameters, stop_min=2 + seed % 4, tardiness_min=60),
        period_min=town.period_min / (1 + seed % 2),
        window="all",
        fleet=replace(town.fleet, capacity=(40,), load=(20,)),
        demand=Demand(rule, safe_range=(0.4, 0.6)),
        lookahead_min=(25, math.inf)[seed % 2],
        **(revisits if rule in ("snapshot", "expected-loss") and seed % 3 == 0 else {}),
    )


@pytest.mark.parametrize("rule", RULE_NAMES)
def test_a_lookahead_of_one_period_changes_nothing(rule):
    for seed in range(5):
        town = random_scenario(seed, rule)
        same = replace(town, lookahead_min=town.period_min)
        runs = [roll(each, best_found) for each in (town, same)]
        plain, spelt = ([(s.plan, stage_document(s.setup.stage)) for s in r.stages] for r in runs)
        assert plain == spelt and runs[0].ledger == runs[1].ledger
        assert digest(town) == digest(same) != digest(replace(town, lookahead_min=99))


@pytest.mark.parametrize("rule", RULE_NAMES)
def test_every_itinerary_keeps_the_pace_and_adds_up_to_the_horizon(rule):
    deferred = 0
    for seed in range(12):
        town = paced(seed, rule)
        run, prices, cost, metres = roll(town, best_found), town.parameters, 0, 0
        assert run.ledger.balances
        for legs in itineraries(town, run).values():
            for before, leg in pairwise(legs):
                assert before.is_stop, "it drives home once, at the end"
                assert leg.origin == before.destination
                assert leg.set_off_min >= before.departure_min - 1e-9
            for leg in legs:
                way_min = leg.distance_m / prices.speed_m_per_min + prices.stop_min * leg.is_stop
                work_min = abs(leg.planned) * prices.handling_min_per_bike
                assert leg.arrival_min - leg.set_off_min == pytest.approx(way_min)
                assert leg.departure_min - leg.arrival_min == pytest.approx(work_min)
                assert not leg.is_stop or 0 <= leg.set_off_min / town.period_min - leg.stage + 1 < 1
                cost += prices.travel_cost_per_min * way_min + prices.work_cost_per_min * work_min
                metres += leg.distance_m
            cost += prices.fixed_cost * len({leg.stage for leg in legs if leg.is_stop})
        assert (run.cost, run.distance_m) == pytest.approx((cost, metres))
        deferred += sum(len(stops) for stage in run.stages for stops in stage.deferred)
    assert deferred


@pytest.mark.parametrize("rule", RULE_NAMES)
def test_no_stage_reads_what_is_observed_after_its_start(rule):
    for seed in range(8):
        town = paced(seed, rule)
        flows = tuple(
            replace(f, rentals=f.returns + 9, returns=0) if f.start_min >= 15 else f
            for f in town.observed
        )
        known, other = (
            [stage_document(s.setup.stage) for s in run.stages if s.setup.start_min <= 15]
            for run in (roll(town, best_found), roll(replace(town, observed=flows), best_found))
        )
        assert known == other


@pytest.mark.parametrize(("minutes", "version"), [(None, 1), (15, 1), (40, 3), (math.inf, 3)])
def test_a_file_keeps_its_lookahead(minutes, version, tmp_path):
    scenario = ahead(lookahead_min=minutes, distances_m=None, depot=(50, 8))
    sites = tuple(replace(site, position=(50.01, 8)) for site in scenario.sites)
    path = write_scenario(replace(scenario, sites=sites), tmp_path)
    assert f"bss-scenario/{version}" in path.read_text(encoding="utf-8")
    assert read_scenario(path).plan_min == (minutes or 15)


@pytest.mark.parametrize("minutes", [14, 0, -1, math.nan, "60", True])
def test_a_lookahead_must_cover_the_period(minutes):
    with pytest.raises(InputError, match="lookahead_min"):
        ahead(lookahead_min=minutes)
