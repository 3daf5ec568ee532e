"""The paper's Table 2 from its own columns, and the rules of Table 1 by hand."""

import math

import pytest

from bss.example import example_scenario, table_2
from bss.horizon.demand import safe_range_need, snapshot_need, variation_rate
from bss.horizon.flows import Forecast, Outlook, current_forecast, outlooks
from bss.horizon.priority import criteria, entropy_weights, priority, rank_order, window_size
from bss.horizon.rolling import first_setup
from bss.scenario import Demand, Flow, Scenario, Site

ROWS = table_2()


def outlook(bikes, docks=20, past=(0, 0), coming=(0, 0), past_min=15):
    forecast = None if coming is None else Forecast((60,), *zip(coming))
    return Outlook("a", bikes, docks, 60, past_min, *past, forecast)


def printed_need(row):
    past = (int(row["past_rentals"]), int(row["past_returns"]))
    coming = (int(row["forecast_rentals"]), int(row["forecast_returns"]))
    seen = outlook(int(row["bikes"]), int(row["docks"]), past, coming)
    return safe_range_need(seen, Demand(rate_decimals=2))


def test_all_rates_and_expected_times():
    assert len(ROWS) == 56
    for row in ROWS:
        need = printed_need(row)
        assert need.rate_per_min == float(row["rate_per_min"])
        assert round(need.expected_min, 2) == float(row["expected_min"])


def test_52_demands_and_four_that_are_printed_one_too_high():
    excess = {row["station_id"]: int(row["demand"]) - printed_need(row).demand for row in ROWS}
    off = {station: bikes for station, bikes in excess.items() if bikes}
    assert off == {"15120": 1, "15035": 1, "11009": 1, "11271": 1}


def test_weights_ranks_and_priorities():
    columns = ([float(row[key]) for row in ROWS] for key in ("demand", "expected_min", "depot_km"))
    shares = criteria(*columns)
    assert entropy_weights(shares).round(3).tolist() == [0.249, 0.645, 0.106]
    assert rank_order([row["station_id"] for row in ROWS], shares) == list(range(56))
    printed = [float(row["priority"]) for row in ROWS]
    assert [priority(rank, 56) for rank in range(1, 57)] == pytest.approx(printed, abs=0.006)


def test_the_example_keeps_the_printed_distances_and_window():
    setup = first_setup(example_scenario())
    kilometres = {c.outlook.station: c.truck_distance_m / 1000 for c in setup.ranking}
    for row in ROWS[:28]:
        assert kilometres[row["station_id"]] == pytest.approx(float(row["depot_km"]), abs=0.002)
    assert [s.id for s in setup.stage.stations] == [row["station_id"] for row in ROWS[:28]]


@pytest.mark.parametrize(
    ("bikes", "docks", "net_rentals", "demand", "expected_min"),
    [
        (10, 20, 8, 2, 60),  # drains out of the safe range
        (3, 20, 1, 0, 60),  # is below it, but will not run empty
        (3, 20, 6, 7, 30),  # runs empty
        (10, 20, -8, -2, 60),
        (17, 20, -1, 0, 60),
        (17, 20, -6, -7, 30),
        (0, 20, 0, 0, 60),  # is empty, but nobody comes
        (24, 20, 2, -6, 60),  # is overfull and draining, so not due at once
        (24, 20, -2, -10, 0),
        (0, 0, 2, 2, 0),
    ],
)
def test_table_1(bikes, docks, net_rentals, demand, expected_min):
    coming = (max(net_rentals, 0), max(-net_rentals, 0))
    need = safe_range_need(outlook(bikes, docks, coming=coming), Demand(past_weight=0))
    assert (need.demand, need.expected_min) == (demand, pytest.approx(expected_min))


@pytest.mark.parametrize(("bikes", "demand"), [(0, 4), (4, 0), (16, 0), (19, -3), (25, -9)])
def test_a_snapshot_asks_for_the_way_back_into_the_safe_range(bikes, demand):
    need = snapshot_need(outlook(bikes), Demand())
    assert (need.demand, need.expected_min) == (demand, 60)


def test_a_missing_past_or_forecast_leaves_the_other_in_full():
    assert variation_rate(outlook(5, coming=(6, 0), past_min=0), Demand()) == 0.1
    assert variation_rate(outlook(5, past=(3, 0), coming=None), Demand()) == 0.2


def test_past_counts_are_divided_by_the_time_that_they_cover():
    site = Site("a", (0, 0), 20, 10)
    scenario = Scenario("short past", (site,), (0, 0), observed=(Flow("a", -5, 0, 4, 1),))
    (seen,) = outlooks(scenario, {"a": 10}, 0)
    assert (seen.past_min, seen.past_rentals, seen.past_returns) == (5, 4, 1)


@pytest.mark.parametrize(
    ("now", "rentals"), [(0, 60), (10, 50), (15, 90), (20, 80), (30, 90), (45, 45)]
)
def test_the_latest_forecast_so_far_counts_pro_rata(now, rentals):
    rows = [Flow("a", 0, 60, 60, 0), Flow("a", 15, 60, 90, 0), Flow("a", 30, 60, 90, 0)]
    assert sum(current_forecast(rows, now, 60).rentals) == pytest.approx(rentals)


def test_minutes_that_no_issued_row_covers_take_the_earliest_later_one():
    rows = [Flow("a", 0, 15, 3, 0), Flow("a", 15, 75, 60, 0), Flow("a", 30, 45, 999, 0)]
    assert sum(current_forecast(rows, 0, 60).rentals) == 3 + 45


def test_constant_criteria_weigh_nothing_and_ties_go_by_id_as_text():
    assert entropy_weights(criteria([5, -5, 5], [1, 2, 3], [7, 7, 7])).tolist() == [0, 1, 0]
    assert rank_order(["9", "10", "2"], criteria([5, -5, 5], [1, 1, 1], [7, 7, 7])) == [1, 2, 0]
    assert rank_order(["only"], criteria([5], [1], [7])) == [0]
    assert priority(1, 1) == math.exp(0)


def test_window_sizes():
    assert [window_size(w, 10) for w in (0.1 * 3, 0.31, 1.0, 1, 99, "all")] == [3, 4, 10, 1, 10, 10]
