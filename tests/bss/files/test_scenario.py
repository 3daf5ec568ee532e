"""Scenario files, and their tables as people save them."""

import datetime
import gzip
import random
import subprocess
import sys
import zipfile
from dataclasses import fields, replace

import numpy as np
import openpyxl
import pytest

from bss import InputError, Parameters, Scenario
from bss.files.cells import parse_clock, parse_number
from bss.files.disk import InputWarning
from bss.files.scenario import parse_window, read_scenario, write_scenario
from bss.scenario import Demand, Fleet, Flow, Site
from tests.support import ROOT, shared

TOML = 'format = "bss-scenario/1"\nstations = "stations.csv"\ndepot = [50, 8]\n'
STATIONS = "station_id,lat,lon,docks,bikes,name\n007,50.01,8.5,10,2,Café\n7,50.125,8.25,20,5,B\n"
SITES = (Site("007", (50.01, 8.5), 10, 2, "Café"), Site("7", (50.125, 8.25), 20, 5, "B"))
FLOWS = "station_id,start,end,rentals,returns\n"


def read(folder, keys="", overrides=None, stations=STATIONS, **tables):
    names = "".join(f'{name} = "{name}.csv"\n' for name in tables)
    (folder / "scenario.toml").write_text(TOML + names + keys, encoding="utf-8")
    for name, content in {"stations": stations, **tables}.items():
        data = content if isinstance(content, bytes) else content.encode()
        (folder / f"{name}.csv").write_bytes(data)
    return read_scenario(folder / "scenario.toml", overrides)


def spans(flows):
    return [(flow.start_min, flow.end_min) for flow in flows]


def test_nanjing():
    scenario = read_scenario(shared("data/nanjing/scenario.toml"))
    assert (len(scenario.sites), scenario.window, scenario.demand.rate_decimals) == (164, 0.5, 2)
    assert scenario.observed[0] == Flow("11001", -15, 0, 6, 5)
    assert scenario.forecast[1] == Flow("11001", 15, 60, 17, 7)


def test_defaults_are_the_papers(tmp_path):
    scenario = read(tmp_path)
    assert (scenario.fleet, scenario.demand, scenario.window) == (Fleet(), Demand(), None)
    assert (scenario.start_clock_min, scenario.home, scenario.observed) == (480, None, ())


def test_trucks_start_full_unless_a_load_is_given(tmp_path):
    assert read(tmp_path, "[fleet]\ncapacity = [20, 30]").fleet.load == (20, 30)


@pytest.mark.parametrize(
    ("text", "window"), [("1", 1), ("1.0", 1.0), ('"1/4"', 0.25), ('"8"', 8), ('"all"', "all")]
)
def test_windows(tmp_path, text, window):
    assert repr(read(tmp_path, f"window = {text}").window) == repr(window)


@pytest.mark.parametrize("text", ["0", "1.5", "1/0", "-1", "nan", "half", ""])
def test_bad_windows(text):
    with pytest.raises(InputError, match="window must be"):
        parse_window(text)


def test_overrides_are_checked_like_the_file(tmp_path):
    scenario = read(tmp_path, overrides={"parameters.speed_m_per_min": 300, "fleet.trucks": 1})
    assert (scenario.parameters.speed_m_per_min, scenario.fleet.trucks) == (300, (1,))
    with pytest.raises(InputError, match=r"with fleet\.truks = 1: .*did you mean 'trucks'"):
        read(tmp_path, overrides={"fleet.truks": 1})
    with pytest.raises(InputError, match="depot is not a table"):
        read(tmp_path, overrides={"depot.lat": 1})


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.filterwarnings("ignore:.*straight line")  # the distances are random
def test_any_scenario_survives_a_round_trip(tmp_path, seed):
    rng = random.Random(seed)
    horizon, period = rng.choice([(60, 15), (50, 7.5), (600, 60), (1440, 120)])
    ids = ["depot", "=1+1", "'=x", "007", "7", 'a,"b"', "-3", "Ünï"]
    edges = np.arange(-period, horizon + 1, period).tolist()
    scenario = Scenario(
        name='a "b"\n\x7f\\',
        sites=tuple(Site(i, (rng.random() / 99, 8), 10, 3, f"@{i}") for i in ids),
        depot=(0.005, 8.001),
        start_clock_min=rng.choice([0, 5, 480, 1410.5]),
        horizon_min=horizon,
        period_min=period,
        window=rng.choice([None, 1, 1.0, 1 / 3, "all"]),
        fleet=Fleet((2, 1), (20, 30), (5,), 9000.5),
        demand=Demand("shortfall", 0.25, (0.1, 0.9), 3),
        parameters=Parameters(fixed_cost=1e-7),
        home=rng.choice([None, "timed"]),
        observed=tuple(Flow("007", edge, edge + period, 1, 2) for edge in edges[:-1]),
        forecast=(Flow("=1+1", 0, horizon, 1.125, 1e-5),),
        distances_m=[[rng.uniform(9, 9999) * (i != j) for j in range(9)] for i in range(9)],
    )
    again = read_scenario(write_scenario(scenario, tmp_path, notes=["a\nformat = 1"]))
    for field in fields(Scenario):
        if field.name != "distances_m":
            assert getattr(again, field.name) == getattr(scenario, field.name), field.name
    assert type(again.window) is type(scenario.window)
    assert np.array_equal(again.distances_m, scenario.distances_m)
    assert "\n=" not in (tmp_path / "stations.csv").read_text(encoding="utf-8")


def test_a_horizon_may_cross_midnight(tmp_path):
    rows = FLOWS + "7,23:15,23:30,1,1\n7,23:30,24:00,1,1\n007,23:45,0:15,1,1\n7,00:00,00:30,1,1\n"
    flows = read(tmp_path, 'start = "23:30"', observed=rows).observed
    assert spans(flows) == [(-15, 0), (0, 30), (15, 45), (30, 60)]


def test_the_past_of_a_midnight_start_is_the_day_before(tmp_path):
    rows = FLOWS + "7,23:45,00:00,1,1\n7,00:00,00:15,1,1\n"
    assert spans(read(tmp_path, "start = 00:00:00", observed=rows).observed) == [(-15, 0), (0, 15)]


def test_a_forecast_for_the_whole_day_covers_an_evening(tmp_path):
    flows = read(tmp_path, 'start = "20:00"', forecast=FLOWS + "7,00:00,24:00,1,1\n").forecast
    assert spans(flows) == [(-1200, 240)]


@pytest.mark.parametrize(
    "content",
    [
        STATIONS.encode("utf-8-sig"),
        STATIONS.replace(",", "\t").encode("utf-16"),
        STATIONS.replace("\n", "\r"),
        STATIONS.replace(",", ";").replace(".", ","),
        "sep=|\n" + STATIONS.replace(",", " | "),
        "Stations, May\n\n" + STATIONS.replace("\n7", "\n\n,,,,,\n7") + "  \n",
        STATIONS.replace("station_id,lat,lon,docks", " Station ID ,LATITUDE,Lng,Capacity"),
        STATIONS.replace("é", "e\u0301").replace(",10,", ",10.0,").replace("\n", ",\n"),
        STATIONS.replace("50.125", '"50,125"'),
        gzip.compress(STATIONS.encode(), mtime=0),
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    assert read(tmp_path, stations=content).sites == SITES


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("flows")
    sheet.append(FLOWS.strip().split(","))
    sheet.append([7, datetime.time(8), datetime.time(8, 15), 2.0, 3])
    sheet.append([7, datetime.time(8), datetime.timedelta(hours=24), 1, 0])
    sheet["A3"].number_format = "000"
    book.save(tmp_path / "flows.xlsx")
    flows = read(tmp_path, 'observed = "flows.xlsx"').observed
    assert flows == (Flow("7", 0, 15, 2, 3), Flow("007", 0, 960, 1, 0))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "flows.xlsx")
    with pytest.raises(InputError, match="have the same columns"):
        read(tmp_path, 'observed = "flows.xlsx"')


def test_a_western_code_page_is_announced_and_another_is_asked_for(tmp_path):
    with pytest.warns(InputWarning, match="Windows-1252, as in 'Café'"):
        assert read(tmp_path, stations=STATIONS.encode("cp1252")).sites == SITES
    with pytest.warns(InputWarning):
        mixed = read(tmp_path, stations=STATIONS.encode().replace(b",B", b",\xe9"))
    assert [site.name for site in mixed.sites] == ["Café", "é"]
    cyrillic = STATIONS.replace("Café", "Вокзал").encode("cp1251")
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read(tmp_path, stations=cyrillic)
    assert read(tmp_path, 'encoding = "cp1251"', stations=cyrillic).sites[0].name == "Вокзал"


@pytest.mark.parametrize(
    ("cell", "mark", "number"),
    [
        ("1,234.5", None, 1234.5),
        ("1.234.567", None, 1234567),
        ("1.234", ",", 1234),
        ("1,234", ".", 1234),
        ("0,125", None, 0.125),
        ("1\u202f234,5", None, 1234.5),
        ("\u22121e2", ".", -100),
    ],
)
def test_numbers(cell, mark, number):
    assert parse_number(cell, mark) == number


@pytest.mark.parametrize("cell", ["1,2,3", "12,34.5", "1 23", "1_0", "nan", "1e999", "0x10"])
def test_what_is_not_a_number(cell):
    with pytest.raises(InputError, match="is not a number"):
        parse_number(cell, ".")


def test_times_of_day():
    assert {parse_clock(text) for text in ("20:05", "8:05 pm", "20:05:00", "20h05")} == {1205}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"keys": "start = \n"}, "scenario.toml: not valid TOML.*line 4"),
        ({"keys": "start = 8"}, "start: should be a time of day"),
        ({"keys": 'start = "24:00"'}, "start: should be from 00:00"),
        ({"keys": "horizon = 60"}, "did you mean 'horizon_min'"),
        ({"keys": 'encoding = "klingon"'}, "unknown encoding"),
        ({"keys": 'observed = "absent.csv"'}, "absent.csv: cannot read it"),
        ({"keys": "[fleet]\ntrucks = [1, 2]"}, "must never grow"),
        ({"keys": '[demand]\nrule = "safe_range"'}, "did you mean 'safe-range'"),
        ({"stations": ""}, "stations.csv: the table is empty"),
        ({"stations": b"\xd0\xcf\x11\xe0"}, "save it as xlsx"),
        ({"stations": STATIONS.replace("docks", "size")}, "no column for docks; line 1 has"),
        ({"stations": STATIONS.replace("name", "bikes")}, "'bikes' occurs twice"),
        ({"stations": STATIONS.replace("007", "7")}, "line 3: station '7' occurs twice"),
        ({"stations": STATIONS.replace("50.01", "50,01")}, "line 2 has 7 cells"),
        ({"stations": STATIONS.replace("50.01", "150")}, "line 2: .*latitude must be at most 90"),
        ({"stations": STATIONS.replace(",5,", ",-5,")}, "line 3, column bikes: '-5' is not"),
        ({"stations": STATIONS.replace("Café", '"Café')}, "line 2: a quote is left open"),
        ({"stations": STATIONS + "x,1,1,1,1\n" * 20_000}, "limit of 20,000 rows"),
        ({"stations": gzip.compress(STATIONS.encode())[:-20]}, "damaged or cut short"),
        ({"observed": FLOWS + "8,8:00,8:15,1,1"}, "line 2: station '8' is not in the table"),
        ({"observed": FLOWS + "7,8:00,8:15,1.5,1"}, "'1.5' is not a whole number"),
        ({"observed": FLOWS + "7,8:15,8:00,1,1"}, "line 2: .*must end after it starts"),
        ({"observed": FLOWS + "7,8:75,9:00,1,1"}, "column start: '8:75' is not a time"),
        ({"observed": FLOWS + "7,8:00,8:15,1,1\n7,8:10,8:20,1,1"}, "line 3: .*on line 2"),
        ({"forecast": FLOWS + "7,8:00,9:00,1,1\n7,8:00,9:00,2,2"}, "line 3: .*on line 2"),
        ({"forecast": FLOWS.replace(",", ";") + "7;8:00;9:00;1,250;1"}, "could be 1.250 or 1250"),
    ],
)
def test_a_bad_scenario_is_explained(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **files)


def test_archives_that_unpack_without_bound_are_refused(tmp_path):
    filler = b"\n" * (41 << 20)
    with pytest.raises(InputError, match="200 times its size"):
        read(tmp_path, stations=gzip.compress(filler, 6))
    for member in ("stations.csv", "xl/workbook.xml"):
        with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(member, filler)
        with pytest.raises(InputError, match="200 times its size"):
            read(tmp_path, 'observed = "big.zip"')


def test_reading_a_scenario_loads_no_heavy_library(tmp_path):
    scenario = replace(read(tmp_path), distances_m=9e4 * (1 - np.eye(3)))
    path = write_scenario(scenario, tmp_path / "roads")
    code = (
        "import sys; from bss.files.scenario import read_scenario; read_scenario(sys.argv[1]); "
        "print({'polars', 'openpyxl', 'networkx', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path], cwd=ROOT).strip() == b"set()"


@pytest.mark.parametrize(
    "text", ["\x1b[2J\0\x7f", "C:\\export", 'a.b = "c" # d', "'''", "南京 🚲", "worth", "capacity"]
)
def test_any_text_survives_as_a_name_a_note_and_a_key(tmp_path, text):
    sites = (replace(SITES[0], id=text, worth=(2.0, 0.5)), SITES[1])
    again = read_scenario(write_scenario(Scenario(text, sites, (50, 8)), tmp_path, notes=[text]))
    assert (again.name, again.sites) == (text, sites)


def test_a_name_that_is_not_unicode_is_written_with_a_replacement(tmp_path):
    path = write_scenario(Scenario("caf\udce9", SITES, (50, 8)), tmp_path, notes=["caf\udce9"])
    assert read_scenario(path).name == "caf\N{REPLACEMENT CHARACTER}"


def test_a_worth_follows_an_id_that_the_table_tidies(tmp_path):
    sites = (replace(SITES[0], id="Cafe\N{COMBINING ACUTE ACCENT} ", worth=(2.0,)),)
    (site,) = read_scenario(write_scenario(Scenario("a", sites, (50, 8)), tmp_path)).sites
    assert (site.id, site.worth) == ("Café", (2.0,))


def test_numpy_numbers_are_written_and_keys_keep_their_comments(tmp_path):
    fleet = Fleet(trucks=(np.int64(2),), capacity=tuple(np.array([20, 30])), load=(5,))
    path = write_scenario(Scenario("a", SITES, (50, 8), fleet=fleet), tmp_path)
    assert read_scenario(path).fleet == fleet
    assert "\nload = 5                       # bikes on board at the start\n" in path.read_text()
