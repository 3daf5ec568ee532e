"""`bss import trips`, on histories small enough to count by hand and on real ones."""

import csv
import errno
import gzip
import io
import json
import random
import re
import zipfile
from collections import Counter
from datetime import date, datetime
from pathlib import Path

import openpyxl
import pytest

from bss import InputError
from bss.files import unpacking
from bss.files.disk import InputWarning
from bss.files.scenario import read_scenario
from bss.importers import Cleaning, read_trips
from bss.importers.trips.columns import recognise
from tests.commands import call_bss
from tests.histories import DAY, HEADER, ONE_TRIP, STATIONS, counts, history, notes, observed, trip
from tests.support import ROOT, shared


def test_flows_turnover_and_stock_by_hand(tmp_path):
    starts = ["07:44:59", "07:45", "08:00", "08:48", "09:00"]
    rows = "".join(trip(f"2024-05-15 {start}") for start in starts)
    result = history(tmp_path, HEADER + rows).import_day(DAY)
    assert counts(result.scenario.observed) == {
        ("007", -15, "rentals"): 1,
        ("007", 0, "rentals"): 1,
        ("007", 45, "rentals"): 1,
        ("7", -15, "returns"): 2,
        ("7", 0, "returns"): 1,
    }
    assert result.turnover[:2] == (("007", 10, 5, 0, 0.5, 0), ("7", 20, 0, 5, 0, 0.25))
    assert [site.bikes for site in result.scenario.sites] == [5, 10, 2]
    assert not result.scenario.forecast


def test_cleaning_counts_each_row_once(tmp_path):
    rows = [trip(seconds=seconds) for seconds in (29, 30, 7200, 7201)]
    rows += [trip(destination=station) for station in ("007", "far", "", "NULL", "unlisted")]
    rows += [trip(origin="x", destination="y"), trip(destination="7,extra"), "soon,later,007,7\n"]
    figures = history(tmp_path, HEADER + "".join(rows)).import_day(DAY).figures
    assert (figures["trips_read"], figures["trips_kept"]) == (12, 5)
    assert figures["trips_dropped"] == {
        **dict.fromkeys(["too_brief", "too_long", "too_near", "too_far"], 1),
        **{"incomplete": 1, "unmatched": 1, "malformed": 1, "repeated": 0},
    }
    assert figures["match_rate"] == 19 / 22
    lenient = history(tmp_path, HEADER + "".join(rows), cleaning=Cleaning(0, 9000, 0, 20_000))
    assert lenient.import_day(DAY).figures["trips_kept"] == 9


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2024-05-15T08:05:00.5", "2024-05-15T08:17:00"),
        ("15/05/2024 08:05", "15/05/2024 08:17"),
        ("5/15/24 8:05 AM", "5/15/24 8:17:00 am"),
        ("15.05.2024 8.05", "15-May-2024 08:17"),
        ('"Wed, May 15, 2024 8:05"', "20240515T081700"),
        ("2024-05-15 06:05:00Z", "2024-05-15 11:47:00.000+05:30"),
        ("15/05/2024 08:05:00 a. m.", "15/05/2024\xa08:17\u202fa.\xa0m."),
        ("2024/5/15 上午 08:05:00", "2024. 5. 15. 오전 8:17"),
        ("15/5/2024 8:05:00 πμ", "2024/5/15 上午08:17"),
        ("1715753100", "1715753820000"),
        ("45427.33680556", "45427.34513889"),
    ],
)
def test_spellings_of_times(tmp_path, start, end):
    trips = history(tmp_path, f"{HEADER}{start},{end},007,7", timezone="Europe/Berlin")
    assert observed(trips) == ONE_TRIP


@pytest.mark.parametrize(
    "table",
    [
        "Trips in May\n\nEnd Station;START TIME;Start Station;Duration (min)\r\n;;;\r\n"
        "mill lane;2024-05-15 8:05;CAFE  NORD;12,5\r\n",
        "Rental Id,Start Date,End Date,From,To\n7,2024-05-15 08:05,2024-05-15 08:17,A1,B2",
        "CheckoutDateLocal,CheckoutTimeLocal,ReturnDateLocal,ReturnTimeLocal,CheckoutKioskName,"
        "ReturnKioskName\n2024-05-15,08:05:00,2024-05-15,08:17:00,Café Nord,Mill Lane",
        f"duration,{HEADER}12,{trip(destination='7.0')}",
        f'note,{HEADER}"two\nlines",{trip()}',
        (HEADER + trip()).replace(",", "\t").encode("utf-16"),
        gzip.compress((HEADER + HEADER + trip()).encode("utf-8-sig"), mtime=0),
    ],
)
def test_layouts(tmp_path, table):
    assert observed(history(tmp_path, table)) == ONE_TRIP


def test_zip_files_and_workbooks(tmp_path):
    with zipfile.ZipFile(tmp_path / "trips.zip", "w") as bundle:
        for name in ("a.csv", "b/b.CSV", "__MACOSX/._a.csv", "notes.txt"):
            bundle.writestr(name, HEADER + trip())
    book = openpyxl.Workbook()
    book.active.append(HEADER.strip().split(","))
    book.active.append([datetime(2024, 5, 15, 8, 5), datetime(2024, 5, 15, 8, 17), "007", 7])
    book.save(tmp_path / "trips.xlsx")
    files = [(tmp_path / name).read_bytes() for name in ("trips.zip", "trips.xlsx")]
    assert observed(history(tmp_path, *files)) == dict.fromkeys(ONE_TRIP, 3)


def test_columns_can_be_mapped(tmp_path):
    table = "Ab,An,Von,Nach\n" + trip()
    with pytest.raises(InputError, match=r"no column for start_time.*--column.*Ab, An"):
        history(tmp_path, table)
    columns = {"start_time": "ab", "end_time": "An", "start_id": "Von", "end_id": "Nach"}
    assert observed(history(tmp_path, table, columns=columns)) == ONE_TRIP


@pytest.mark.parametrize("half", ["p. m.", "PM", "μ.μ."])
def test_afternoons(tmp_path, half):
    trips = history(tmp_path, f"{HEADER}15/05/2024 8:05 {half},15/05/2024 8:17 {half},007,7")
    assert observed(trips, start="20:00") == ONE_TRIP


def test_an_unreadable_time_is_quoted(tmp_path):
    table = HEADER + trip() + "2024-05-15 08:06,half past eight,007,7"
    assert "such as 'half past eight' on line 3" in notes(history(tmp_path, table))


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("header", ["", "Ab,An,Von,Nach\n", "Rides in May,,,\n"])
def test_columns_can_be_given_by_number(tmp_path, header, delimiter):
    table = (header + trip() * 2).replace(",", delimiter)
    columns = {"start_time": "1", "end_time": "2", "start_id": "3", "end_id": "4"}
    assert observed(history(tmp_path, table, columns=columns)) == dict.fromkeys(ONE_TRIP, 2)


def test_a_header_of_numbers_still_goes_by_name(tmp_path):
    columns = {"start_time": "1", "end_time": "2", "start_id": "3", "end_id": "4"}
    assert observed(history(tmp_path, f"0,1,2,3,4\nx,{trip()}", columns=columns)) == ONE_TRIP


def zipped(**tables):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as bundle:
        for name, table in tables.items():
            bundle.writestr(f"{name}.csv", table)
    return content.getvalue()


@pytest.mark.parametrize(
    "other",
    [
        STATIONS,
        "id,lat,lon,opened,closed\n1,50,8,2013-06-10 10:43,2020-01-01 00:00",
        "date,rain_mm,wind\n2024-05-15,3,1",
        "",
    ],
)
def test_another_table_in_an_archive_is_skipped_and_named(tmp_path, other):
    trips = history(tmp_path, zipped(about=other, rides=HEADER + trip()))
    assert observed(trips) == ONE_TRIP
    assert "(about.csv): it is not a table of trips" in notes(trips)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"a": HEADER + trip(), "b": "Ab,An,Von,Nach\n" + trip()}, r"b\.csv\): no column for"),
        ({"a": HEADER + trip(), "b": trip()}, r"b\.csv\): there is no header row"),
        ({"a": STATIONS}, "no column for start_time"),
    ],
)
def test_trips_in_an_archive_are_never_skipped(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        history(tmp_path, zipped(**tables))


def test_a_ride_with_one_blank_end_counts_at_the_other(tmp_path):
    rows = trip(destination="") + trip(origin="NULL") + trip(origin="", destination="")
    trips = history(tmp_path, HEADER + rows)
    assert observed(trips) == ONE_TRIP
    assert "Dropped: 1 incomplete. Counted at one end: 2 of the rides" in notes(trips)


@pytest.mark.parametrize(
    ("metres", "destination", "kept"),
    [
        *((metres, "7", 1) for metres in (0, -4_100_000, 3, 3_680_771)),
        (0, "unlisted", 1),
        (0, "007", 0),
        (900, "007", 1),
        (6000, "7", 0),
        (0, "far", 0),
    ],
)
def test_an_impossible_odometer_gives_way_to_the_straight_line(tmp_path, metres, destination, kept):
    table = f"distance_m,{HEADER}1400,{trip()}{metres},{trip(destination=destination)}"
    assert history(tmp_path, table).import_day(DAY).figures["trips_kept"] == 1 + kept


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("started_at,ended_at", "2024-05-15 08:00,2024-05-15 08:00"),
        ("started_at,ended_at,duration", "2024-05-15 08:00,2024-05-15 08:00,500"),
        ("started_at,ended_at,duration", "2024-05-15 08:00,2024-05-15 09:00,9"),
        ("started_at,duration_min", "2024-05-15 08:00,9"),
    ],
)
def test_whole_hours_are_spread_over_the_hour(tmp_path, header, row):
    trips = history(tmp_path, f"{header},from_id,to_id\n" + f"{row},007,7\n" * 8)
    rentals = [count for key, count in observed(trips).items() if key[2] == "rentals"]
    assert rentals == [2, 2, 2, 2]
    assert "Times are whole hours" in notes(trips)


def test_lone_rides_at_rounded_times_do_not_all_fall_in_one_period(tmp_path):
    stations = "id,lat,lon\n" + "".join(f"{n},{50 + n / 500},8\n" for n in range(41))
    rows = "".join(trip("2024-05-15 08:30", 1800, n, n + 1) for n in range(40))
    flows = history(tmp_path, HEADER + rows, stations=stations).import_day(DAY).scenario.observed
    by_period = [sum(f.rentals for f in flows if f.start_min == at) for at in (0, 15, 30, 45)]
    assert by_period == pytest.approx([0, 0, 20, 20], abs=1)


def test_rounded_starts_are_noticed_beside_exact_ends(tmp_path):
    rows = "".join(trip(f"2024-05-15 {hour:02}:00", 700 + hour) for hour in range(6, 20))
    assert "Times are whole hours" in notes(history(tmp_path, HEADER + rows))


def test_rows_without_a_trip_id_repeat_only_if_every_cell_does(tmp_path):
    first = f",bike,{HEADER}0,a,{trip()}1,b,{trip()}2,a,{trip()}"
    second = f"{HEADER.strip()},Bike\n{trip().strip()},b"
    assert "Counted again: 2 of the rows" in notes(history(tmp_path, first, second))
    once = history(tmp_path, first, second, cleaning=Cleaning(drop_repeats=True))
    assert observed(once) == dict.fromkeys(ONE_TRIP, 2)


def test_a_column_that_nearly_has_a_known_name_is_pointed_out(tmp_path):
    stations = STATIONS.replace("capacity", "# of Racks")
    said = notes(history(tmp_path, f"Distance,{HEADER}900,{trip()}", stations=stations))
    assert "The column 'Distance' is not used" in said
    assert "no column docks; if '# of Racks' is that" in said


def test_a_rental_id_is_not_a_station():
    assert recognise(["rental_id", "start_station"], {})["start_id"] == 1


def test_day_and_month_are_never_guessed(tmp_path):
    table = HEADER + "05/06/2024 08:05,05/06/2024 08:17,007,7\n"
    with pytest.raises(InputError, match="on line 2 could have the day or the month first"):
        history(tmp_path, table)
    assert (
        observed(history(tmp_path, table, date_order="month-first"), date(2024, 5, 6)) == ONE_TRIP
    )
    settled = table + "13/06/2024 08:05,13/06/2024 08:17,007,7\n"
    assert observed(history(tmp_path, settled), date(2024, 6, 5)) == ONE_TRIP
    with pytest.raises(InputError, match="on line 3 is not month-first"):
        history(tmp_path, settled, date_order="month-first")
    with pytest.raises(InputError, match=r"line 3 has the day first, but .*line 4 has the month"):
        history(tmp_path, settled + "06/13/2024 08:05,06/13/2024 08:17,007,7\n")


def test_daylight_saving(tmp_path):
    spring = "2024-03-31 01:55:00,2024-03-31 03:05:00,007,7\n"
    autumn = "2024-10-27 02:55:00,2024-10-27 02:05:00,007,7\n"
    brief = Cleaning(max_duration_s=601)
    trips = history(tmp_path, HEADER + spring + autumn, timezone="Europe/Berlin", cleaning=brief)
    assert observed(trips, date(2024, 3, 31), "01:45") == ONE_TRIP
    assert observed(trips, date(2024, 10, 27), "02:45") == ONE_TRIP
    with pytest.raises(InputError, match="the clocks went forward"):
        trips.import_day(date(2024, 3, 31), "02:30")


def test_bare_times_may_be_in_another_zone(tmp_path):
    table = HEADER + trip("2024-05-15 12:05")
    trips = history(tmp_path, table, timezone="America/Toronto", data_timezone="UTC")
    assert observed(trips) == ONE_TRIP


def test_ids_that_match_by_coincidence_lose_to_names(tmp_path):
    header = HEADER.strip() + ",start_station_name,end_station_name\n"
    row = trip(origin="7", destination="far").strip() + ",Café Nord,Mill Lane"
    result = history(tmp_path, header + row).import_day(DAY)
    assert counts(result.scenario.observed) == ONE_TRIP
    assert result.figures["joined_on"] == {"name": 2}


def test_lost_leading_zeros_join_only_where_that_is_safe(tmp_path):
    stations = "id,lat,lon\n007,50,8\n008,50.01,8\n"
    rows = trip(origin="7", destination="8")
    assert history(tmp_path, HEADER + rows, stations=stations).account.match_rate == 1
    both = history(tmp_path, HEADER + rows + trip(destination="8"), stations=stations)
    assert both.account.unmatched == {"7": 1}


def test_repeats_are_reported_and_dropped_on_request(tmp_path):
    table = f"trip_id,{HEADER}1,{trip()}2,{trip()}"
    result = history(tmp_path, table, table).import_day(DAY)
    assert counts(result.scenario.observed) == dict.fromkeys(ONE_TRIP, 4)
    assert any("--drop-repeats" in note for note in result.notes)
    once = history(tmp_path, table, table, cleaning=Cleaning(drop_repeats=True))
    assert observed(once) == dict.fromkeys(ONE_TRIP, 2)


def test_the_forecast_by_hand(tmp_path):
    rides = {10: 1, 11: 9, 14: 2, 15: 3, 16: 9}  # Friday, Saturday, Tuesday, the day, and the next
    rows = "".join(trip(f"2024-05-{day} 08:05") * count for day, count in rides.items())
    trips = history(tmp_path, HEADER + rows)
    result = trips.import_day(DAY)
    assert counts(result.scenario.forecast) == dict.fromkeys(ONE_TRIP, 1.5)
    assert result.figures["forecast_days"] == ["2024-05-10", "2024-05-14"]
    assert result.figures["forecast_error"]["mae"] == pytest.approx(2 * 1.5 / 24)
    assert result.figures["naive_error"]["mae"] == pytest.approx(2 * 1 / 24)
    ahead = trips.import_day(date(2024, 5, 19), forecast_only=True).scenario
    assert (counts(ahead.forecast), ahead.observed) == (dict.fromkeys(ONE_TRIP, 9), ())


def test_a_holiday_is_not_comparable(tmp_path):
    rides = {9: 200, 10: 220, 13: 30, 14: 210, 15: 1}
    rows = "".join(trip(f"2024-05-{day:02} 08:05") * count for day, count in rides.items())
    forecast = history(tmp_path, HEADER + rows).import_day(DAY).scenario.forecast
    assert counts(forecast) == dict.fromkeys(ONE_TRIP, 210)


def test_neither_forecast_nor_stock_depends_on_the_future(tmp_path):
    rng = random.Random(0)
    past = "".join(
        trip(f"2024-05-{rng.randint(10, 14)} 08:{rng.randint(10, 59)}") for _ in range(50)
    )
    calm, busy = (
        history(tmp_path, HEADER + past + future).import_day(DAY).scenario
        for future in (trip(), trip("2024-05-15 08:00") * 40 + trip("2024-05-16 08:00") * 40)
    )
    assert (calm.sites, calm.forecast) == (busy.sites, busy.forecast)
    assert calm.observed != busy.observed


def test_stock_from_a_status_file(tmp_path):
    trips = history(tmp_path, HEADER + trip())
    statuses = [{"station_id": "007", "num_bikes_available": 9}]
    statuses += [{"station_id": "far", "num_bikes_available": 1, "is_installed": 0}]
    (tmp_path / "status.json").write_text(json.dumps({"data": {"stations": statuses}}))
    (tmp_path / "status.csv").write_text("Station ID;Bikes\n7;1\n")
    for name, bikes in (("status.json", [9, 4]), ("status.csv", [2, 1, 1])):
        sites = trips.import_day(DAY, status=tmp_path / name, fill=0.2).scenario.sites
        assert [site.bikes for site in sites] == bikes


def test_a_neighbouring_city_in_the_list_is_left_out(tmp_path):
    stations = STATIONS + "".join(f"n{n},,,50.03,8.0{n:02},9\n" for n in range(30))
    trips = history(
        tmp_path,
        HEADER + trip() * 99 + trip(destination="n0") + trip(origin="7", destination="007"),
        stations=stations,
    )
    assert [site.id for site in trips.import_day(DAY).scenario.sites] == ["007", "7"]
    assert len(trips.import_day(DAY, all_stations=True).scenario.sites) == 33


@pytest.mark.parametrize("block_bytes", [97, 256, 1 << 20])
def test_the_size_of_blocks_changes_nothing(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(unpacking, "BLOCK_BYTES", block_bytes)
    notes = ["plain", '"a,b"', '"two\r\nlines"', '5" nail', '"unclosed', *["plain"] * 9, "caf\xe9"]
    table = f"note,{HEADER}" + "".join(f"{note},{trip()}" for note in notes * 3)
    fractions = []
    with pytest.warns(InputWarning):
        trips = history(tmp_path, table.encode("cp1252"), on_progress=fractions.append)
    assert observed(trips) == dict.fromkeys(ONE_TRIP, 45)
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("", {}, "the table is empty"),
        (HEADER, {}, "no trips"),
        (trip(), {}, "no header row.*--column start_time=1.* 3: 007, 4: 7"),
        (HEADER + trip("2024-05-15 00:00", 0) * 9, {}, "all midnight"),
        (HEADER + "2024-05-15,2024-05-15,007,7", {}, "on line 2 is not a date with a time"),
        (HEADER + trip(origin="x", destination="y"), {}, "Match rate: 0.0%"),
        (HEADER + trip("2024-05-01 08:00"), {}, "no trip starts on 2024-05-15; .* 2024-05-01"),
        (HEADER.replace("ended_at", "duration") + "2024-05-15 8:05,9,007,7", {}, "name its unit"),
        (f"distance_m,{HEADER}3 km,{trip()}", {}, "line 2, column distance_m: '3 km' is not"),
        (f"started_at,{HEADER}", {}, "'started_at' occurs twice"),
        pytest.param(HEADER + "x" * (2 << 20), {}, "longer than the limit", id="long"),
        (HEADER, {"columns": {"start": "x"}}, "unknown column role 'start'"),
        (HEADER, {"columns": {"duration": "x"}}, "no column for duration=x"),
        (HEADER, {"timezone": "Mars"}, "unknown time zone"),
        (HEADER, {"data_timezone": "UTC"}, "needs --timezone"),
    ],
)
def test_bad_trips_are_explained(tmp_path, table, options, message):
    with pytest.raises(InputError, match=message):
        history(tmp_path, table, **options).import_day(DAY)


def test_an_input_is_never_overwritten(tmp_path):
    with pytest.raises(InputError, match="is an input"):
        history(tmp_path, HEADER + trip()).import_day(DAY).write(tmp_path)
    assert (tmp_path / "stations.csv").read_text(encoding="utf-8") == STATIONS


@pytest.mark.parametrize(
    ("name", "headers"),
    [
        ("citibike_2016_titlecase", "Start Time|Stop Time|Start Station ID|End Station ID"),
        ("edinburgh_2021", "started_at|ended_at|start_station_id|end_station_id"),
        ("fordgobike_2018", "start_time|end_time|start_station_id|end_station_id"),
        ("helsinki_2021", "Departure|Return|Departure station id|Return station id"),
        ("london_tfl", "Start Date|End Date|StartStation Id|EndStation Id"),
        ("lyft_citibike_jc_2022", "started_at|ended_at|start_station_id|end_station_id"),
        ("metro_la", "start_time|end_time|start_station_id|end_station_id"),
    ],
)
def test_real_layouts_agree_with_a_plain_count(tmp_path, name, headers):
    path = shared(f"data/layouts/{name}.csv")
    with path.open(encoding="utf-8-sig") as file:
        rows = [[row[key] for key in headers.split("|")] for row in csv.DictReader(file)]
    order, form = {
        "london_tfl": ("day-first", "%d/%m/%Y %H:%M"),
        "metro_la": ("month-first", "%m/%d/%Y %H:%M"),
    }.get(name, (None, None))
    rentals = [
        (
            (datetime.strptime(row[0], form) if form else datetime.fromisoformat(row[0])).date(),
            row[2],
        )
        for row in rows
        if all(row[:3])
    ]
    ids = sorted({station for row in rows for station in row[2:] if station})
    stations = "id,lat,lon\n" + "".join(f"{station},1,1\n" for station in ids)
    if "lat" in path.read_text(encoding="utf-8").partition("\n")[0].lower():
        trips = read_trips([path], date_order=order, cleaning=Cleaning(0, 1e9, 0, 1e9))
    else:
        everything = Cleaning(0, 1e9, 0, 1e9)
        trips = history(
            tmp_path, path.read_bytes(), stations=stations, date_order=order, cleaning=everything
        )
    day = rentals[0][0]
    turnover = trips.import_day(day, all_stations=True).turnover
    assert {row[0]: row[2] for row in turnover if row[2]} == Counter(
        station for when, station in rentals if when == day
    )


def test_jersey_city_is_not_all_of_new_york():
    folder = shared("data/trips/jerseycity")
    trips = read_trips(list(folder.glob("*.zip")), next(folder.glob("*.json")))
    result = trips.import_day(date(2022, 7, 20))
    assert max(site.position[1] for site in result.scenario.sites) < -74.02
    assert result.figures["match_rate"] > 0.98
    assert result.figures["forecast_error"]["rmse"] < result.figures["naive_error"]["rmse"]


def test_the_command(tmp_path):
    town = ROOT / "examples" / "town"
    arguments = ["import", "trips", town / "trips.csv", "--stations", town / "stations.csv"]
    arguments += ["--start", "8:00", "--out", tmp_path]
    run = call_bss(*arguments, "--date", DAY)
    assert (run.returncode, run.stderr) == (0, "")
    assert "Trips: 196 read, 182 kept." in run.stdout
    assert sum(flow.rentals for flow in read_scenario(tmp_path).observed if flow.end_min > 0) == 19
    assert call_bss(*arguments, "--date", "05/06/2024").returncode == 2


def files_in(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("failing", ["observed.csv", "scenario.toml", "import.json"])
def test_a_full_disk_leaves_the_earlier_import_whole(tmp_path, monkeypatch, failing):
    trips, out = history(tmp_path, HEADER + trip()), tmp_path / "out"
    trips.import_day(DAY).write(out)
    before, rename = files_in(out), Path.replace

    def fail(path, target):
        if target.name == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", fail)
    with pytest.raises(InputError, match=re.escape(f"{out / failing}: cannot write it: No space")):
        trips.import_day(DAY, "07:00", fill=0.2).write(out)
    assert files_in(out) == before


def test_a_file_that_cannot_be_replaced_undoes_the_others(tmp_path):
    trips, out = history(tmp_path, HEADER + trip()), tmp_path / "out"
    trips.import_day(DAY).write(out)
    (out / "turnover.csv").unlink()
    (out / "turnover.csv").mkdir()
    before = files_in(out)
    with pytest.raises(InputError, match=r"turnover\.csv: cannot write it"):
        trips.import_day(DAY, "07:00", fill=0.2).write(out)
    assert files_in(out) == before


@pytest.mark.parametrize("form", [str, Path])
def test_a_lone_file_needs_no_list(form):
    town = ROOT / "examples" / "town"
    assert read_trips(form(town / "trips.csv"), town / "stations.csv").account.rows == 196
    with pytest.raises(InputError, match="no files of trips"):
        read_trips([])
