"""Trip histories that are small enough to count by hand."""

from datetime import date, datetime, timedelta

from bss.importers import read_trips

DAY = date(2024, 5, 15)  # a Wednesday
HEADER = "started_at,ended_at,start_station_id,end_station_id\n"
STATIONS = """id,short_name,name,lat,lon,capacity
007,A1,Café Nord,50.00,8,10
7,B2,Mill Lane,50.01,8,20
far,C3,Far Away,50.10,8,5
"""
ONE_TRIP = {("007", 0, "rentals"): 1, ("7", 15, "returns"): 1}


def trip(start="2024-05-15 08:05", seconds=720, origin="007", destination="7"):
    begins = datetime.fromisoformat(start)
    return f"{begins},{begins + timedelta(seconds=seconds)},{origin},{destination}\n"


def history(folder, *tables, stations=STATIONS, **options):
    paths = [folder / f"trips-{number}" for number in range(len(tables))]
    for path, table in zip(paths, tables, strict=True):
        path.write_bytes(table if isinstance(table, bytes) else table.encode())
    if stations is None:
        return read_trips(paths, **options)
    (folder / "stations.csv").write_text(stations, encoding="utf-8")
    return read_trips(paths, folder / "stations.csv", **options)


def counts(flows):
    return {
        (flow.station, flow.start_min, kind): getattr(flow, kind)
        for flow in flows
        for kind in ("rentals", "returns")
        if getattr(flow, kind)
    }


def observed(trips, day=DAY, start="08:00", **options):
    return counts(trips.import_day(day, start, **options).scenario.observed)


def notes(trips):
    return " ".join(trips.import_day(DAY).notes)
