"""Who a trip's station is, when its id, name and position do not all agree."""

import random
from datetime import date

import pytest

from bss import InputError
from tests.histories import DAY, HEADER, ONE_TRIP, STATIONS, history, notes, observed, trip

FULL_HEADER = (
    "started_at,ended_at,start_station_id,start_station_name,start_lat,start_lng,"
    "end_station_id,end_station_name,end_lat,end_lng\n"
)
PARK = "0,Park,49.99,8"


def rides(origin, *days):
    """One ride to the park on each of these days of May. The origin is id, name, lat, lon."""
    return "".join(trip(f"2024-05-{day:02} 08:05", 720, origin, PARK) for day in days)


def stations_on(trips, day=15):
    """The name, latitude and rentals of the day at each station but the park."""
    result = trips.import_day(date(2024, 5, day))
    return {
        site.id: (site.name, site.position[0], row[2])
        for site, row in zip(result.scenario.sites, result.turnover, strict=True)
        if site.id != "0"
    }


def unlisted(tmp_path, rows):
    return history(tmp_path, FULL_HEADER + rows, stations=None)


@pytest.mark.parametrize(
    "other",
    [
        "4410.10,Quay,50,8",
        "4410.10,The Quay East,50,8",
        "A7,QUAY,50.0001,8",
        ",Quay,50.002,8",
        "4410.1,Harbour,50.0005,8",
        "4410.1,Quay,,",
    ],
)
def test_one_place_is_one_station(tmp_path, other):
    trips = unlisted(tmp_path, rides(other, 15) + rides("4410.1,Quay,50,8", 15, 15))
    assert stations_on(trips) == {"4410.1": ("Quay", 50, 3)}


def test_neighbours_and_namesakes_stay_apart(tmp_path):
    origins = ["1,Quay,50,8", "2,Quay North,50,8", "3,Quay,50.004,8", "01,Pier,50.008,8"]
    trips = unlisted(tmp_path, "".join(rides(origin, 14, 15) for origin in origins))
    assert list(stations_on(trips)) == ["1", "2", "3", "01"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (("Quay", 50), ("Pier", 50.02)),
        (("Quay", 50), ("Quay", 50.02)),
        (("", 50), ("", 50.02)),
        (("Quay", 50), ("Pier", 50.004)),
    ],
)
def test_a_reused_id_is_the_place_of_the_day(tmp_path, old, new):
    rows = rides("7,{},{},8".format(*old), 1, 2, 2) + rides("7,{},{},8".format(*new), 15, 15, 15)
    trips = unlisted(tmp_path, rows)
    assert stations_on(trips, 2) == {"7": (*old, 2)}
    assert stations_on(trips, 15) == {"7": (*new, 3)}
    result = trips.import_day(DAY)
    assert list(result.left_out.values()) == ["its id stands for another place on this day"]
    assert not any(flow.rentals for flow in result.scenario.forecast)


def test_an_id_with_no_position_and_an_unlike_name_is_not_trusted(tmp_path):
    trips = unlisted(tmp_path, rides("7,Quay,,", 15) + rides("7,Pier,50,8", 15))
    assert stations_on(trips) == {"7": ("Pier", 50, 1)}
    assert trips.import_day(DAY).left_out == {"7 (Quay)": "no valid position"}


def test_a_station_that_moved_a_little_keeps_its_history(tmp_path):
    trips = unlisted(tmp_path, rides("7,Quay,50,8", 14, 14, 14) + rides("7,Quay,50.004,8", 15))
    assert stations_on(trips, 14) == {"7": ("Quay", 50, 3)}
    assert stations_on(trips, 15) == {"7": ("Quay", 50.004, 1)}
    assert sum(flow.rentals for flow in trips.import_day(DAY).scenario.forecast) == 3
    assert "moved, so placed where it was on this day (7)" in notes(trips)


def test_two_places_that_share_an_id_at_once_are_both_kept(tmp_path):
    trips = unlisted(tmp_path, rides("7,Quay,50,8", 14, 15, 15) + rides("7,Pier,50.004,8", 14, 15))
    assert stations_on(trips) == {"7": ("Quay", 50, 2), "7 (Pier)": ("Pier", 50.004, 1)}


def test_renumbering_a_whole_street_joins_no_neighbours(tmp_path):
    rows = "".join(
        rides(f"{n + shift},Stop {n},{50 + n / 250},8", day)
        for n in (1, 2, 3)
        for shift, day in ((0, 14), (1, 15))
    )
    assert stations_on(unlisted(tmp_path, rows)) == {
        str(n + 1): (f"Stop {n}", 50 + n / 250, 1) for n in (1, 2, 3)
    }


@pytest.mark.parametrize("seed", range(3))
def test_the_scatter_of_bikes_own_fixes_is_no_move(tmp_path, seed):
    rng = random.Random(seed)
    rows = "".join(
        rides(f"7,Quay,{rng.gauss(50, 0.0007)},{rng.gauss(8, 0.001)}", rng.randint(2, 14))
        for _ in range(200)
    )
    trips = unlisted(tmp_path, rows + rides("7,Quay,50.03,8", 15) + rides("7,Quay,50,8.03", 1))
    assert stations_on(trips) == {"7": ("Quay", pytest.approx(50, abs=0.001), 1)}
    assert "moved" not in notes(trips)


@pytest.mark.parametrize(
    "form", ["{} {}", "{} - {}", "#{}: {}", "({}) {}", "{1} ({0})", "{1} - {0}"]
)
@pytest.mark.parametrize("ids", [("007", "7"), ("A1", "B2"), ("900", "901")])
def test_a_cell_may_hold_the_id_and_the_name(tmp_path, form, ids):
    ends = form.format(ids[0], "Café Nord"), form.format(ids[1], "Mill Lane")
    table = "started_at,ended_at,from,to\n" + trip(origin=ends[0], destination=ends[1])
    assert observed(history(tmp_path, table)) == ONE_TRIP


def test_the_list_may_be_the_one_that_puts_ids_before_names(tmp_path):
    stations = STATIONS.replace("Café", "007 Café").replace("Mill", "7 - Mill")
    table = "started_at,ended_at,from,to\n" + trip(origin="Café Nord", destination="Mill Lane")
    assert observed(history(tmp_path, table, stations=stations)) == ONE_TRIP


def test_a_house_number_is_not_an_id(tmp_path):
    table = "started_at,ended_at,from,to\n" + trip(origin="Café Nord", destination="7 Ave & 3 St")
    assert history(tmp_path, table).account.unmatched == {"7 Ave & 3 St": 1}


def test_another_stations_name_overrules_an_id(tmp_path):
    header = HEADER.strip() + ",start_station_name,end_station_name\n"
    rows = [trip(destination=end).strip() + ",Café Nord,Mill Lane\n" for end in ("7", "7", "far")]
    assert observed(history(tmp_path, header + "".join(rows))) == dict.fromkeys(ONE_TRIP, 3)


@pytest.mark.parametrize(
    ("destination", "is_joined", "note"),
    [
        ("7,Mill Ln.,50.014,8", True, None),
        ("7,Gull Pier,50.0105,8", True, None),
        ("7,Gull Pier,,", True, "names differ: 1 of the trips' stations (Gull Pier is listed as"),
        ("7,Gull Pier,50.014,8", False, "Listed, but 444 m or more from where the trips put"),
        ("7,Mill Lane,50.03,8", False, "Listed, but 2 km or more"),
    ],
)
def test_a_listed_id_needs_its_name_or_its_place(tmp_path, destination, is_joined, note):
    trips = history(
        tmp_path, FULL_HEADER + trip(origin="007,Café Nord,50,8", destination=destination)
    )
    assert (observed(trips) == ONE_TRIP) == is_joined
    doubts = [line for line in trips.account.notes() if "trips' stations" in line]
    assert [note in line for line in doubts] == [True] * bool(note)


def test_a_list_with_latitude_and_longitude_swapped_is_explained(tmp_path):
    table = FULL_HEADER + trip(origin="007,Café Nord,50,8", destination="7,Mill Lane,50.01,8")
    with pytest.raises(InputError, match=r"Listed, but 6,068 km .*\(007, 7\)\. Latitude and long"):
        history(tmp_path, table, stations=STATIONS.replace("lat,lon", "lon,lat"))
