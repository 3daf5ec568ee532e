"""`bss import gbfs`, on made-up feeds with every known fault and on real ones."""

import json

import pytest

from bss import InputError
from bss.files.scenario import read_scenario
from bss.importers import import_gbfs
from tests.support import ROOT, run_bss, shared

TOWN = ROOT / "examples" / "town"


def listed(station, **keys):
    return {"station_id": station, "lat": 50.0, "lon": 8.0, "capacity": 10} | keys


def stocked(station, **keys):
    return {"station_id": station, "num_bikes_available": 3, "num_docks_available": 7} | keys


def imported(folder, listings, statuses, updated=1_715_752_800, **options):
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
    ],
)
def test_docks_and_bikes(tmp_path, listing, status, docks, bikes):
    result = imported(tmp_path, [listed(5, **listing)], [stocked("5", **status)])
    assert [(s.id, s.docks, s.bikes) for s in result.scenario.sites] == [("5", docks, bikes)]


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
    assert any("more than one" in note for note in result.notes)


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
    run = run_bss(
        "import", "gbfs", TOWN / "gbfs", "--distances", TOWN / "roads.csv", "--out", tmp_path
    )
    assert run.returncode == 0
    assert "not renting (08)" in run.stdout
    scenario = read_scenario(tmp_path / "scenario.toml")
    assert (scenario.demand.rule, scenario.distances_m[1, 2]) == ("snapshot", 744)
