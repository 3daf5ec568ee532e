"""Three cities' trip histories, and the weekdays on which demand rules are compared.

Rules are tuned only on the days before these.
"""

from dataclasses import replace
from datetime import date, timedelta

from benchmarks.common import shared
from bss import Scenario
from bss.importers import read_trips

# The folder, its trips and stations, the time zone, and the Monday on which the weekdays begin.
CITIES = {
    "toronto": (
        "data/trips/toronto",
        "trips_2023-12.csv.gz",
        "station_information_2025-03.json",
        "America/Toronto",
        date(2023, 12, 11),
    ),
    "jerseycity": (
        "data/trips/jerseycity",
        "JC-202207-citbike-tripdata.csv.zip",
        "station_information_2021-11.json",
        "America/New_York",
        date(2022, 7, 18),
    ),
    "bayarea": (
        "more/trips/bayarea",
        "trips.csv.gz",
        "stations.csv",
        "America/Los_Angeles",
        date(2013, 9, 16),
    ),
}


def weekdays(city: str, count: int, start: str, horizon_min: float) -> dict[date, Scenario]:
    """What `bss import trips` makes of so many weekdays, with trucks of 20 that start with 10."""
    name, trips, stations, timezone, monday = CITIES[city]
    folder = shared(name)
    history = read_trips([folder / trips], folder / stations, timezone=timezone)
    days = [monday + timedelta(7 * (day // 5) + day % 5) for day in range(count)]
    made = {day: history.import_day(day, start, horizon_min=horizon_min).scenario for day in days}
    return {
        day: replace(scenario, fleet=replace(scenario.fleet, capacity=(20,), load=(10,)))
        for day, scenario in made.items()
    }
