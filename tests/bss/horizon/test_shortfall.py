from dataclasses import replace

import numpy as np
import pytest

from bss import Parameters, read_scenario
from bss.horizon.flows import outlooks
from bss.horizon.losses import prospects_of
from bss.horizon.rolling import first_setup
from bss.scenario import Demand, Fleet, Flow
from tests.cities import street
from tests.support import shared
from validate.planning import plan_horizon

DRAINING, FILLING, CALM = (2, 30, 10, 0), (28, 30, 0, 10), (15, 30, 1, 1)


def needs(scenario):
    return {row.outlook.station: row.need for row in first_setup(scenario).ranking}


def seen_at(scenario, minute):
    return outlooks(scenario, {site.id: site.bikes for site in scenario.sites}, minute)


def test_only_stations_at_risk_ask_and_for_a_margin_over_the_bare_shortfall():
    outside_the_safe_range_but_in_no_danger = (5, 60, 1, 1)
    found = needs(street(DRAINING, FILLING, CALM, outside_the_safe_range_but_in_no_danger))
    assert set(found) == {"a", "b"}
    assert 8 < found["a"].demand <= 8 + 2 * 10**0.5
    assert found["b"].demand == -found["a"].demand
    assert found["a"].rate_per_min == pytest.approx(1 / 3)


def test_an_empty_station_is_due_when_half_of_its_riders_have_come():
    assert needs(street((0, 30, 12, 0)))["a"].expected_min == pytest.approx(15, abs=1)


def test_with_no_forecast_the_past_period_carries_on():
    from_past = street(DRAINING, forecast=(), observed=(Flow("a", -15, 0, 5, 0),))
    assert needs(from_past) == needs(street(DRAINING))


@pytest.mark.parametrize("station", [(2, 30, 10, 0), (5, 40, 30, 10), (25, 30, 4, 16)])
def test_expected_losses_are_near_those_of_simulated_poisson_riders(station):
    bikes, docks, rentals, returns = station
    rng, lost = np.random.default_rng(0), 0
    for count in rng.poisson(rentals + returns, 1000):
        stock = bikes
        for step in np.where(rng.random(count) < rentals / (rentals + returns), -1, 1):
            served = 0 <= stock + step <= docks
            stock, lost = stock + step * served, lost + (not served)
    expected = prospects_of(seen_at(street(station), 0)).lost()[0, -1]
    assert expected == pytest.approx(lost / 1000, rel=0.1)


def test_a_small_fleet_is_asked_for_the_worthiest_bikes_only():
    stations = [(0, 60, 40, 0), (1, 30, 2, 0)]
    assert {key: need.demand for key, need in needs(street(*stations)).items()} == {"a": 30}
    assert set(needs(street(*stations, fleet=Fleet((3,), (30,), (15,))))) == {"a", "b"}


def test_a_far_station_asks_for_no_more_than_can_be_handled_after_the_drive():
    far = street((0, 60, 40, 0), distances_m=[[0, 1300], [1300, 0]])
    assert needs(far)["a"].demand == 8
    assert needs(replace(far, deadline="arrive"))["a"].demand == 30


def test_an_overfull_station_must_first_shed_the_bikes_that_have_no_dock():
    full, overfull = (needs(street((bikes, 30, 0, 6)))["a"].demand for bikes in (30, 34))
    assert overfull == full - 4
    far = street((34, 30, 0, 6), distances_m=[[0, 1300], [1300, 0]])
    assert needs(far)["a"].demand == -8


@pytest.mark.parametrize(("station", "load"), [(FILLING, 30), (DRAINING, 0)])
def test_a_truck_with_no_room_or_no_bikes_gets_them_at_calm_stations(station, load):
    scenario = street(CALM, CALM, station, fleet=Fleet((1,), (30,), (load,)))
    assert [(key, need.is_buffer) for key, need in needs(scenario).items()] == [
        ("c", False),
        ("a", True),
        ("b", True),
    ]
    report = plan_horizon(scenario, "exact")
    assert (report.without_trucks.lost, report.horizon.ledger.lost) == (8, 0)


def test_there_are_no_buffers_where_real_deliveries_make_room():
    scenario = street(CALM, DRAINING, FILLING, fleet=Fleet((1,), (30,), (30,)))
    assert set(needs(scenario)) == {"b", "c"}


def test_a_station_is_served_again_if_one_visit_cannot_last():
    scenario = street((0, 10, 20, 0), fleet=Fleet((1,), (30,), (30,)))
    stages = plan_horizon(scenario, "exact").horizon.stages
    assert [len(stage.plan.routes) for stage in stages] == [1, 1]


def test_bikes_still_being_unloaded_are_not_ordered_again():
    scenario = street(
        (0, 30, 6, 0),
        deadline="arrive",
        distances_m=[[0, 1490], [1490, 0]],
        parameters=Parameters(100, 0.25, 30),
    )
    first, second = plan_horizon(scenario, "exact").horizon.stages
    assert first.trips[0].stops[0].departure_min > 15
    assert not second.setup.ranking


def test_nanjing_loses_at_most_43_riders():
    nanjing = read_scenario(shared("data/nanjing/scenario-sound.toml"))
    scenario = replace(nanjing, demand=Demand("shortfall"), window=None)
    report = plan_horizon(scenario, options={"effort": 0.1})
    assert report.without_trucks.lost == 125
    assert report.horizon.ledger.lost <= 43
