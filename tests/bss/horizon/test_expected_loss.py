"""The demand rule `expected-loss`."""

import math
from dataclasses import replace

import pytest
from scipy.stats import norm

from bss import read_scenario
from bss.files.scenario import write_scenario
from bss.horizon.expected_loss import DISPERSION
from bss.horizon.rolling import first_setup
from bss.scenario import Demand, Fleet, Flow, entry
from tests.cities import street
from tests.commands import call_bss
from validate.planning import plan_horizon

DRAINING, FILLING, CALM = (2, 30, 10, 0), (28, 30, 0, 10), (15, 30, 0, 0)


def town(*stations, load=15, **changes):
    fleet = Fleet((1,), (30,), (load,))
    return street(*stations, demand=Demand("expected-loss"), fleet=fleet, **changes)


def offered(scenario):
    return first_setup(scenario).stage.station_by_id


def test_a_bike_is_worth_the_fall_in_expected_losses():
    """All 10 rentals come in the first half minute, so the normal loss function gives the worth."""
    station = offered(town(DRAINING, forecast=(Flow("a", 0, 0.5, 10, 0),)))["a"]
    riders = norm(10, math.sqrt(DISPERSION * 10))

    def lost(bikes):
        return riders.expect(lambda count: count - bikes, lb=bikes) * math.exp(-0.5 / 60)

    for bike in range(12):
        saved = lost(2 + bike) - lost(3 + bike)
        assert entry(station.worth, bike) == pytest.approx(saved, abs=0.006)
    assert station.expected_min == math.inf


def test_pickups_mirror_deliveries_and_worths_fall():
    a, b = offered(town(DRAINING, FILLING)).values()
    assert a.demand == -b.demand > 8
    assert a.worth == b.worth == tuple(sorted(a.worth, reverse=True))


def test_no_bike_is_offered_whose_move_would_cost_riders():
    """As many come as go, so the best stock is half of the docks."""
    assert offered(town((3, 20, 30, 30)))["a"].demand == 7


@pytest.mark.parametrize(("station", "load", "demand"), [(FILLING, 30, 15), (DRAINING, 0, -15)])
def test_a_calm_station_gives_room_or_bikes_for_nothing(station, load, demand):
    scenario = town(CALM, station, load=load)
    supplier = offered(scenario)["a"]
    assert (supplier.demand, supplier.worth) == (demand, (0,))
    report = plan_horizon(scenario, "exact")
    assert (report.without_trucks.lost, report.horizon.ledger.lost) == (8, 0)


def test_where_no_rider_is_at_risk_the_stage_is_empty():
    assert not offered(town(CALM, CALM))


def test_a_station_out_of_reach_is_in_the_stage_only_if_it_is_in_need():
    far = [[0, 100, 9000, 9000], [100, 0, 9000, 9000], [9000, 9000, 0, 1], [9000, 9000, 1, 0]]
    assert set(offered(town(CALM, CALM, DRAINING, distances_m=far))) == {"a", "c"}


def test_bikes_that_have_no_dock_save_nobody():
    full, overfull = (offered(town((bikes, 30, 0, 6)))["a"] for bikes in (30, 33))
    assert overfull.worth == (0, 0, 0, *full.worth)


def test_a_narrow_window_keeps_the_stations_that_save_the_most():
    assert set(offered(town(CALM, (6, 30, 5, 0), DRAINING, window=1))) == {"c"}


def test_a_scenario_s_worth_weighs_the_riders():
    plain = town(DRAINING)
    doubled = replace(plain, sites=(replace(plain.sites[0], worth=(2,)),))
    assert offered(doubled)["a"].worth == tuple(2 * each for each in offered(plain)["a"].worth)


@pytest.mark.parametrize(("given", "amounts"), [(None, "free"), ("fixed", "fixed")])
def test_amounts_are_free_unless_the_scenario_says_otherwise(given, amounts, tmp_path):
    path = write_scenario(town(DRAINING, amounts=given), tmp_path)
    assert "bss-scenario/2" in path.read_text(encoding="utf-8")
    assert first_setup(read_scenario(path)).stage.rules.amounts == amounts


def test_the_default_choice_sends_no_truck_for_less_than_it_costs():
    """The drive costs 11, and saves about a tenth of a rider."""
    scenario = town((6, 30, 2, 0), horizon_min=15, forecast=(Flow("a", 0, 15, 2, 0),))
    (stays,) = plan_horizon(scenario, "exact").decisions
    assert (str(stays.choice), stays.plan.routes) == ("rider-value=50", ())
    for value, goes in ((stays.marginal_price - 0.01, False), (stays.marginal_price + 0.01, True)):
        (decision,) = plan_horizon(scenario, "exact", choose=f"rider-value={value}").decisions
        assert bool(decision.plan.routes) == goes


def test_the_table_of_stations_shows_riders_saved_and_no_expected_time(tmp_path):
    result = call_bss("stations", write_scenario(town(DRAINING), tmp_path), "--format", "csv")
    row = dict(zip(*(line.split(",") for line in result.stdout.splitlines()), strict=True))
    assert (row["forecast_rentals"], row["expected_min"]) == ("10", "")
    best = plan_horizon(town(DRAINING, load=30), "exact", choose="most-satisfaction").decisions[0]
    assert float(row["riders_saved"]) == pytest.approx(best.plan.satisfaction)
