"""`bss import gbfs`, on made-up feeds with every known fault and on real ones."""

import json

import pytest

from bss import InputError
from bss.files.disk import InputWarning
from bss.files.scenario import read_scenario
from bss.importers import import_gbfs
from bss.importers import result as import_result
from tests.commands import call_bss
from tests.support import ROOT, shared

TOWN = ROOT / "examples" / "town"
NOW = 1_715_752_800
AREA = {"type": "MultiPolygon", "coordinates": []}


def listed(station, **keys):
    return {"station_id": station, "lat": 50.0, "lon": 8.0, "capacity": 10} | keys


def stocked(station, **keys):
    return {"station_id": station, "num_bikes_available": 3, "num_docks_available": 7} | keys


def typed(**counts):
    return [{"vehicle_type_id": kind, "count": count} for kind, count in counts.items()]


def describe_vehicles(folder, **forms):
    types = [{"vehicle_type_id": kind, "form_factor": form} for kind, form in forms.items()]
    (folder / "vehicle_types.json").write_text(json.dumps({"data": {"vehicle_types": types}}))


def stock(result):
    return {site.id: (site.bikes, site.docks) for site in result.scenario.sites}


def imported(folder, listings, statuses, updated=NOW, **options):
    for name, stations in (("information", listings), ("status", statuses)):
        feed = {"last_updated": updated, "data": {"stations": stations}}
        (folder / f"station_{name}.json").write_text(json.dumps(feed))
    return import_gbfs(folder, **options)


@pytest.mark.parametrize(
    ("listing", "status", "docks", "bikes"),
    [
        ({}, {"is_installed": 1, "is_renting": "true"}, 10, 3),
        ({}, {"num_bikes_available": None, "num_vehicles_available": 3}, 10, 3),
        ({}, {"num_bikes_available": None, "numBikesAvailable": "3"}, 10, 3),
        ({}, {"num_bikes_available": None, "vehicle_types_available": [{"count": 2}] * 2}, 10, 4),
        ({}, {"num_docks_available": 4, "num_bikes_disabled": 2, "num_docks_disabled": 1}, 7, 3),
        ({}, {"num_docks_available": None, "num_vehicles_disabled": 2}, 8, 3),
        ({}, {"num_bikes_available": 14, "num_docks_available": 0}, 10, 14),
        ({"capacity": None}, {}, 10, 3),
        ({"capacity": 0}, {}, 10, 3),
        ({"is_virtual_station": True}, {"num_docks_available": 0}, 10, 3),
        ({"capacity": None, "vehicle_capacity": {"a": 4, "b": 2}}, {}, 6, 3),
        ({"capacity": None, "is_virtual_station": True}, {"num_docks_available": None}, 20, 3),
        ({}, {"num_docks_available": 0}, 3, 3),
        ({"capacity": None}, {"num_docks_available": 0}, 20, 3),
        ({"station_area": AREA}, {"num_docks_available": 0}, 10, 3),
        ({"station_area": AREA, "is_virtual_station": False}, {"num_docks_available": 0}, 3, 3),
        ({"is_valet_station": True}, {"num_docks_available": 0}, 10, 3),
        ({"is_valet_station": True}, {"num_bikes_available": 45}, 57, 45),
    ],
)
def test_docks_and_bikes(tmp_path, listing, status, docks, bikes):
    result = imported(tmp_path, [listed(5, **listing)], [stocked("5", **status)])
    assert [(s.id, s.docks, s.bikes) for s in result.scenario.sites] == [("5", docks, bikes)]


@pytest.mark.parametrize(
    ("capacities", "bikes", "free", "docks"),
    [
        ([None] * 4, [0, 1, 2, 15], [0] * 4, [20] * 4),  # no station has racks
        ([0] * 3, [0, 1, 2], [0] * 3, [20] * 3),
        ([10] * 3, [0, 1, 2], [0] * 3, [10] * 3),  # the feed does not count free docks
        ([12, None, None], [5, 0, 1], [7, 0, 0], [12] * 3),
        ([None] * 3, [5, 9, 1], [7, 0, 0], [12, 9, 9]),  # one is full, and one has no racks
        ([12, 0], [5, 0], [7, 0], [12]),  # one is dismantled
    ],
)
def test_no_free_dock_need_not_mean_full(tmp_path, capacities, bikes, free, docks):
    listings = [listed(n, capacity=capacity) for n, capacity in enumerate(capacities)]
    statuses = [
        stocked(n, num_bikes_available=bikes[n], num_docks_available=free[n])
        for n in range(len(bikes))
    ]
    assert [site.docks for site in imported(tmp_path, listings, statuses).scenario.sites] == docks


@pytest.mark.parametrize(
    ("listing", "status", "bikes_and_docks"),
    [
        ({}, {"vehicle_types_available": typed(b=1, s=2)}, (1, 8)),
        ({}, {"vehicle_types_available": typed(b=3, s=2), "num_docks_available": 5}, (3, 8)),
        ({}, {"vehicle_types_available": typed(s=2), "num_docks_available": None}, (1, 8)),
        ({}, {"vehicle_types_available": typed(b=1, c=1, s=4), "num_bikes_available": ""}, (2, 9)),
        ({"vehicle_type_capacity": {"b": 4, "s": 6}}, {}, (3, 4)),
        (
            {},
            {"vehicle_docks_available": [{"vehicle_type_ids": ["s"], "count": 5}, *typed(b=2)]},
            (3, 5),
        ),
    ],
)
def test_other_vehicles_are_not_bikes(tmp_path, listing, status, bikes_and_docks):
    describe_vehicles(tmp_path, b="bicycle", c="cargo_bicycle", s="scooter_standing")
    result = imported(tmp_path, [listed("a", **listing)], [stocked("a", **status)])
    assert stock(result) == {"a": bikes_and_docks}


def test_a_car_park_is_left_out(tmp_path):
    describe_vehicles(tmp_path, b="bicycle", c="car")
    listings = [listed("a"), listed("p", vehicle_capacity={"c": 10})]
    result = imported(tmp_path, listings, [stocked("a"), stocked("p")])
    assert result.left_out == {"p": "has places for other vehicles only"}


@pytest.mark.parametrize(
    ("forms", "bikes", "note"),
    [
        ({"x": "bicycle", "y": "car"}, 1, "not counted as bikes: 2 of type car"),
        ({"x": "moped", "y": "scooter"}, 3, "no bicycles, so its vehicles count as bikes"),
        ({"x": "bicycle"}, 3, "the vehicles of type y are bikes"),
        ({}, 3, "the vehicles of type x, y are bikes"),
    ],
)
def test_what_counts_as_a_bike_is_said(tmp_path, forms, bikes, note):
    if forms:
        describe_vehicles(tmp_path, **forms)
    result = imported(tmp_path, [listed(1)], [stocked(1, vehicle_types_available=typed(x=1, y=2))])
    assert result.scenario.sites[0].bikes == bikes
    assert note in " ".join(result.notes)


def test_a_system_that_is_closed_for_the_night_keeps_its_working_stations(tmp_path):
    statuses = [stocked(n, is_renting=n == 0) for n in range(5)]
    statuses += [stocked(5, is_renting=0, is_returning=0), stocked(6, is_installed=0)]
    result = imported(tmp_path, [listed(n) for n in range(7)], statuses)
    assert list(stock(result)) == list("01234")
    assert result.left_out == {"5": "not taking returns", "6": "not installed"}
    assert "seems closed, with 5 of 6 stations not renting" in " ".join(result.notes)


@pytest.mark.parametrize("updated", [NOW, None])
@pytest.mark.parametrize(
    ("reported", "age"),
    [
        (NOW - 200 * 86_400, "last heard of 200 days"),
        ((NOW - 3 * 86_400) * 1000, "last heard of 3 days"),
        ("2024-04-15T08:00:00+02:00", "last heard of 30 days"),
        (0, "never heard of"),
    ],
)
def test_a_stale_status_is_named(tmp_path, updated, reported, age):
    times = {"old": reported, "quiet": NOW - 86_400, "fresh": NOW, "untimed": None}
    statuses = [stocked(station, last_reported=time) for station, time in times.items()]
    result = imported(tmp_path, list(map(listed, times)), statuses, updated)
    (note,) = (note for note in result.notes if "stale" in note)
    assert note.startswith(f"Kept 1 station: {age}")
    assert note.endswith("(old).")


def test_an_id_that_stands_for_several_places_is_left_out(tmp_path):
    listings = [listed("h", name=name, lat=50 + n / 250) for n, name in enumerate("ABC")]
    statuses = [stocked("h", num_bikes_available=bikes) for bikes in (1, 18, 27)]
    result = imported(tmp_path, [*listings, listed("b")], [*statuses, stocked("b")])
    assert stock(result) == {"b": (3, 10)}
    assert result.left_out == {"h": "one id for 3 listings, at A; B; C"}


def test_one_station_under_two_ids_is_pointed_out(tmp_path):
    listings = [listed(station, name="Quay") for station in ("a", "b", "rack")]
    statuses = [stocked("a"), stocked("b"), stocked("rack", num_bikes_available=1)]
    result = imported(tmp_path, listings, statuses)
    assert "perhaps one station under two ids (a, b)." in " ".join(result.notes)


def test_every_station_left_out_has_its_reason(tmp_path):
    listings = [listed(name) for name in ("ok", "gone", "shut", "full", "mute", "odd", "bare")]
    listings += [listed("sea", lat=0, lon=0), listed("lost", lat=None), {"name": "x"}]
    statuses = [stocked(name) for name in ("ok", "sea", "lost", "ghost")]
    statuses += [stocked("gone", is_installed=0), stocked("shut", is_renting=False)]
    statuses += [stocked("full", is_returning="0"), stocked("odd", num_bikes_available=-1)]
    statuses += [stocked("bare", num_bikes_available=0, num_docks_available=0)]
    result = imported(tmp_path, listings, statuses)
    assert [site.id for site in result.scenario.sites] == ["ok"]
    assert result.left_out == {
        "gone": "not installed",
        "shut": "not renting",
        "full": "not taking returns",
        "mute": "is in the list of stations but has no status",
        "ghost": "has a status but is not in the list of stations",
        "odd": "no valid count of bikes",
        "bare": "no usable docks",
        "sea": "its position is (0, 0)",
        "lost": "no valid position",
        "station_information.json[9]": "no station_id",
    }
    assert "Left out 1 station: not renting (shut)." in result.notes


def test_of_duplicates_the_first_valid_listing_and_the_latest_status_count(tmp_path):
    name = [{"language": "fr", "text": "Hôtel"}, {"language": "en", "text": "Hotel"}]
    listings = [listed(1, lat=0, lon=0), listed(1, name=name), listed("1", name="other")]
    statuses = [stocked(1, last_reported=time, num_bikes_available=time) for time in (2, 9, 4)]
    result = imported(tmp_path, listings, statuses)
    assert [(site.name, site.bikes) for site in result.scenario.sites] == [("Hôtel", 9)]
    assert not result.left_out
    assert sum("more than on" in note for note in result.notes) == 2


@pytest.mark.parametrize(
    ("updated", "timezone", "clock"),
    [
        (1_715_752_800, None, 360),
        (1_715_752_800_000, "europe/berlin", 480),
        ("2024-12-27T13:11:41+01:00", None, 791),
        (None, None, 480),
    ],
)
def test_the_start_is_the_snapshots_time(tmp_path, updated, timezone, clock):
    result = imported(tmp_path, [listed(1)], [stocked(1)], updated, timezone=timezone)
    assert result.scenario.start_clock_min == clock


def test_the_depot_is_in_the_larger_of_two_towns(tmp_path):
    listings = [listed(number, lon=8 + number / 100) for number in (0, 1, 2, 300, 301)]
    result = imported(tmp_path, listings, [stocked(each["station_id"]) for each in listings])
    assert result.scenario.depot == (50, 8.02)
    assert any("Out of the trucks' range" in note and "2 of" in note for note in result.notes)


def test_the_depot_moves_if_no_work_is_within_its_reach(tmp_path):
    listings = [listed(number, lon=8 + number / 100) for number in (0, 1, 30)]
    statuses = [stocked(0), stocked(1), stocked(30, num_bikes_available=0)]
    assert imported(tmp_path, listings, statuses).scenario.depot == (50, 8.3)


def test_unusable_folders_are_explained(tmp_path):
    with pytest.raises(InputError, match=r"no station_information\.json"):
        import_gbfs(tmp_path)
    with pytest.raises(InputError, match=r"no station can be used.*not installed"):
        imported(tmp_path, [listed(1)], [stocked(1, is_installed=False)])
    with pytest.raises(InputError, match=r"no list at data\.stations"):
        imported(tmp_path, None, [])
    with pytest.raises(InputError, match="limit of 20,000 stations"):
        imported(tmp_path, [{}] * 20_001, [])
    with pytest.raises(InputError, match="such as Europe/Oslo"):
        imported(tmp_path, [listed(1)], [stocked(1)], timezone="Oslo")


@pytest.mark.parametrize(
    ("name", "stations", "left_out"),
    [
        ("capcotentin-2024-v3.0", 19, 0),
        ("dubai-2024-v2.3", 278, 1),
        ("hubway-2017-v1.0", 164, 31),
        ("oslo-2025-v2.3", 245, 8),
        ("rouen-2025-v2.3", 121, 1),
        ("velib-2024", 1432, 53),
    ],
)
def test_real_snapshots(tmp_path, name, stations, left_out):
    result = import_gbfs(shared(f"data/gbfs/{name}"))
    assert (len(result.scenario.sites), len(result.left_out)) == (stations, left_out)
    assert read_scenario(result.write(tmp_path)).sites == result.scenario.sites


def test_the_command_writes_a_scenario_with_road_distances(tmp_path):
    run = call_bss(
        "import", "gbfs", TOWN / "gbfs", "--distances", TOWN / "roads.csv", "--out", tmp_path
    )
    assert run.returncode == 0
    assert "not renting (08)" in run.stdout
    scenario = read_scenario(tmp_path / "scenario.toml")
    assert (scenario.demand.rule, scenario.distances_m[1, 2]) == ("snapshot", 744)


def test_a_matrix_too_large_to_save_is_read_again_from_its_source(tmp_path, monkeypatch):
    monkeypatch.setattr(import_result, "MOST_SAVED_STATIONS", 3)
    result = import_gbfs(TOWN / "gbfs").with_roads(TOWN / "roads.csv", "cp1251")
    again = read_scenario(result.write(tmp_path))
    assert again.distances_m.tolist() == result.scenario.distances_m.tolist()
    assert not (tmp_path / "distances.csv").exists()


def test_doubtful_distances_are_noted_and_warned_of_again_in_the_scenario(tmp_path):
    (tmp_path / "seconds.csv").write_text(",1,2\n1,0,118\n2,121,0")
    result = imported(tmp_path, [listed(1), listed(2, lat=50.008)], [stocked(1), stocked(2)])
    result = result.with_roads(tmp_path / "seconds.csv")
    assert "about 0.13 times the straight line" in result.notes[-1]
    with pytest.warns(InputWarning, match="not seconds"):
        read_scenario(result.write(tmp_path / "out"))


def test_an_import_can_be_written_again_once_its_sources_are_gone(tmp_path):
    result = imported(tmp_path, [listed(1)], [stocked(1)])
    result.write(tmp_path / "out")
    (tmp_path / "station_status.json").unlink()
    assert read_scenario(result.write(tmp_path / "out")).sites == result.scenario.sites


@pytest.mark.parametrize(
    ("capacities", "free", "docks", "named"),
    [
        ([None] * 3, [999] * 3, [20] * 3, "999 free docks"),
        ([None] * 3, [100] * 3, [20] * 3, "100 free docks"),
        ([None] * 3, [9999, 10, 9], [12, 12, 12], "9999 free docks"),
        ([1000] * 3, [999, 998, 997], [20] * 3, "capacity of 1000"),
        ([999, 12, 12], [None] * 3, [12] * 3, "capacity of 999"),
        ([1200, 12, None], [999, 10, 600], [1000, 12, 603], None),
    ],
)
def test_a_placeholder_is_no_count_of_docks(tmp_path, capacities, free, docks, named):
    listings = [listed(str(at), capacity=count) for at, count in enumerate(capacities)]
    statuses = [
        stocked(str(at), num_bikes_available=at + 1, num_docks_available=count)
        for at, count in enumerate(free)
    ]
    result = imported(tmp_path, listings, statuses)
    assert [site.docks for site in result.scenario.sites] == docks
    assert any(f"{named or ''} is a placeholder" in note for note in result.notes) == bool(named)


def test_a_snapshot_before_the_clocks_change_knows_of_it(tmp_path):
    result = imported(
        tmp_path, [listed("a")], [stocked("a")], 1_711_845_000, timezone="Europe/Berlin"
    )
    assert [result.scenario.clock_min(minutes) for minutes in (0, 29, 30)] == [90, 119, 180]
