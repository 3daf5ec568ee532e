"""What the station feeds of GBFS mean, and which of their vehicles are bikes."""

import statistics
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from bss.files.disk import FilePath
from bss.importers.gbfs.feeds import Record, find_feed, read_feed, records
from bss.importers.stations import Listing, Register, StationStatus
from bss.importers.zones import DAY_S

STALE_DAYS = 2  # many stations report only when their stock changes, so a quiet day is usual
CLOSED_SHARE = 0.75
MANY_DOCKS, HUGE_DOCKS, IMPOSSIBLE_DOCKS = 99, 500, 10_000

_CODES = ("short_name", "station_code", "legacy_id", "external_id")
_SERVICES = {"is_renting": "not renting", "is_returning": "not taking returns"}
_CAPACITIES = (
    *("vehicle_capacity", "vehicle_type_capacity"),  # up to version 2.3
    *("vehicle_types_capacity", "vehicle_docks_capacity"),
)
_YEAR_2000_S = 946_684_800

_BIKE_FORMS = ("bicycle", "cargo_bicycle", "bike")


@dataclass(frozen=True)
class Vehicles:
    """The form factor of each type of vehicle. A type of no known form counts as a bike."""

    forms: dict[str, str]

    @classmethod
    def in_folder(cls, folder: Path) -> "Vehicles":
        path = find_feed(folder, "vehicle_types")
        types = records(path, read_feed(path), "vehicle_types") if path else []
        forms = {each.text("vehicle_type_id"): each.text("form_factor").lower() for each in types}
        return cls({kind: form for kind, form in forms.items() if form})

    @cached_property
    def others(self) -> set[str]:
        """The types that do not count. A system without bikes rebalances what it has."""
        others = {kind for kind, form in self.forms.items() if form not in _BIKE_FORMS}
        return others if len(others) < len(self.forms) else set()

    def for_bikes(self, record: Record, *names: str) -> int | None:
        """The sum of a count by type, such as of free docks, over the parts open to a bike."""
        parts = record.counts_by_type(*names)
        if not parts:
            return record.count(*names)
        return sum(count for kinds, count in parts if not kinds or set(kinds) - self.others)

    def stock(self, status: Record) -> tuple[int | None, int]:
        """A station's bikes, and its other vehicles."""
        total = status.count("num_bikes_available", "num_vehicles_available")
        typed = status.count("vehicle_types_available")
        if typed is None:
            return total, 0
        others = typed - (self.for_bikes(status, "vehicle_types_available") or 0)
        # Some feeds count scooters in the total, and some do not.
        return typed - others if total is None else min(total, max(total, typed) - others), others

    def notes(self, statuses: Iterable[Record]) -> list[str]:
        """What was not counted, and what was counted without being known as a bike."""
        by_form: Counter[str] = Counter()
        unknown: set[str] = set()
        for status in statuses:
            is_all_counted = self.stock(status)[0] == status.count("vehicle_types_available")
            for kinds, count in status.counts_by_type("vehicle_types_available"):
                for kind in kinds * bool(count):
                    if kind in self.others:
                        by_form[self.forms[kind]] += count
                    elif kind not in self.forms and (is_all_counted or self.forms):
                        unknown.add(kind)
        notes = []
        if self.forms and not set(self.forms.values()) & set(_BIKE_FORMS):
            forms = ", ".join(sorted(set(self.forms.values())))
            notes.append(f"The system has no bicycles, so its vehicles count as bikes: {forms}.")
        elif by_form:
            counts = ", ".join(f"{count:,} of type {form}" for form, count in by_form.most_common())
            notes.append(f"Vehicles that are not counted as bikes: {counts}.")
        if unknown and (self.forms or len(unknown) > 1):
            notes.append(
                f"Assumed: the vehicles of type {', '.join(sorted(unknown)):.100} are bikes, "
                "since no vehicle_types.json beside the feed describes them."
            )
        return notes


def add_listings(register: Register, path: FilePath, feed: Any) -> None:
    """Add the stations of a `station_information` feed."""
    vehicles = Vehicles.in_folder(Path(path).parent)
    entries = list(_stations(register, path, feed))
    capacities = [_capacity(record, vehicles) for _, record in entries]
    placeholders = _placeholders(capacities, least=HUGE_DOCKS)
    register.add(
        Listing(
            id=station,
            position=(record.number("lat", "latitude"), record.number("lon", "longitude")),
            name=record.text("name"),
            capacity=None if capacity in placeholders else capacity,
            # Some docked systems draw an area too, and say that it is not virtual.
            is_virtual=record.flag("is_virtual_station", bool(record.get("station_area"))),
            is_valet=record.flag("is_valet_station", False),
            codes={code: record.text(code) for code in _CODES if record.text(code)},
        )
        for (station, record), capacity in zip(entries, capacities, strict=True)
    )
    for (station, record), capacity in zip(entries, capacities, strict=True):
        if capacity in placeholders:
            register.remarks.append(
                (station, f"a capacity of {capacity} is a placeholder, so ignored")
            )
        if record.count(*_CAPACITIES) and not vehicles.for_bikes(record, *_CAPACITIES):
            register.refuse(station, "has places for other vehicles only")


def _capacity(listing: Record, vehicles: Vehicles) -> int | None:
    total, for_bikes = listing.count("capacity"), vehicles.for_bikes(listing, *_CAPACITIES)
    if total and for_bikes and vehicles.others:
        return min(total, for_bikes)
    return total or for_bikes or total  # a stated 0 says more than nothing


def _placeholders(counts: Iterable[int | None], least: int) -> set[int]:
    """The counts of docks that stand for "no limit": all nines, absurd, or the same too often."""
    tally = Counter(count for count in counts if count is not None)
    return {
        count
        for count, stations in tally.items()
        if count >= IMPOSSIBLE_DOCKS
        or (count >= HUGE_DOCKS and (stations > 1 or set(str(count)) == {"9"}))
        or (count >= least and stations > max(1, tally.total() / 2))
    }


def _drop_placeholders(register: Register) -> None:
    """Free docks that a capacity does not bear out may be a placeholder, or one less the bikes."""
    counted = {
        station: (status.free_docks, status.bikes + status.free_docks)
        for station, status in register.statuses.items()
        if status.free_docks is not None
    }
    odd_free = _placeholders((free for free, _ in counted.values()), least=MANY_DOCKS)
    odd_docks = _placeholders((docks for _, docks in counted.values()), least=HUGE_DOCKS)
    for station, (free, docks) in counted.items():
        is_borne_out = docks <= (register.listings[station].capacity or 0)
        if (free in odd_free or docks in odd_docks) and not is_borne_out:
            what = f"{free} free docks" if free in odd_free else f"{docks} docks in all"
            register.remarks.append((station, f"a count of {what} is a placeholder, so ignored"))
            register.statuses[station] = replace(register.statuses[station], free_docks=None)


def add_statuses(register: Register, path: FilePath, feed: Any) -> datetime | None:
    """Add the stock of a `station_status` feed, and return the time at which it was taken."""
    vehicles = Vehicles.in_folder(Path(path).parent)
    working = _working(register, _latest(register, path, feed))
    for station, record in working.items():
        bikes, other_vehicles = vehicles.stock(record)
        if bikes is None:
            register.refuse(station, "no valid count of bikes")
            continue
        free = (
            record.count("num_docks_available"),
            vehicles.for_bikes(record, "vehicle_docks_available") if vehicles.others else None,
        )
        register.statuses[station] = StationStatus(
            bikes,
            free_docks=min((count for count in free if count is not None), default=None),
            blocked=other_vehicles
            + (record.count("num_bikes_disabled", "num_vehicles_disabled") or 0)
            + (record.count("num_docks_disabled") or 0),
        )
    _drop_placeholders(register)
    for station in list(_without_racks(register)):
        register.statuses[station] = replace(register.statuses[station], free_docks=None)
    register.notes += vehicles.notes(working.values())
    taken = Record.of(feed).moment("last_updated", "last_updated_other")
    _remark_on_stale(register, working, taken)
    return taken


def _latest(register: Register, path: FilePath, feed: Any) -> dict[str, Record]:
    latest: dict[str, Record] = {}
    for station, record in _stations(register, path, feed):
        if station in latest:
            register.remarks.append((station, "more than one status; the latest counts"))
        latest[station] = max(latest.get(station, record), record, key=_reported)
    return latest


def _working(register: Register, statuses: dict[str, Record]) -> dict[str, Record]:
    """The stations in service. What is off nearly everywhere is off for the night, not broken."""
    for station, record in statuses.items():
        if station not in register.listings:
            register.refuse(station, "has a status but is not in the list of stations")
        elif not record.flag("is_installed", True):
            register.refuse(station, "not installed")
    installed = [station for station in statuses if station not in register.left_out]
    for flag, reason in _SERVICES.items():
        off = [station for station in installed if not statuses[station].flag(flag, True)]
        if len(off) > CLOSED_SHARE * len(installed):
            register.notes.append(
                f"The system seems closed, with {len(off):,} of {len(installed):,} stations "
                f"{reason}. They are kept, since trucks can still serve them."
            )
        else:
            for station in off:
                register.refuse(station, reason)
    return {station: statuses[station] for station in installed if station not in register.left_out}


def _without_racks(register: Register) -> Iterator[str]:
    """The stations where 0 free docks means none to count, not that all are taken."""
    stations = [(register.listings[key], status) for key, status in register.statuses.items()]
    counting = [(listing, status) for listing, status in stations if status.free_docks]
    unstated = [s.bikes + (s.free_docks or 0) for listing, s in counting if not listing.capacity]
    fewest_if_full = statistics.median(unstated) / 2 if unstated else float("inf")
    for listing, status in stations:
        if status.free_docks != 0:
            continue
        if listing.is_virtual or listing.is_valet or (len(stations) > 2 and not counting):
            yield listing.id
        elif not listing.capacity and status.bikes < fewest_if_full:
            is_dismantled = not status.bikes and listing.capacity == 0 and counting
            if not is_dismantled:
                yield listing.id


def _remark_on_stale(
    register: Register, statuses: dict[str, Record], taken: datetime | None
) -> None:
    """Such a station stays: some feeds never renew the time, though they renew the stock."""
    reports = {
        station: _reported(record)
        for station, record in statuses.items()
        if record.moment("last_reported")
    }
    if max(reports.values(), default=0) < _YEAR_2000_S:
        return
    now = _seconds(taken) or max(reports.values())
    days = {
        station: int((now - reported) // DAY_S)
        for station, reported in reports.items()
        if _YEAR_2000_S <= reported <= now - STALE_DAYS * DAY_S
    }
    if days:
        span = " to ".join(f"{age:,}" for age in sorted({min(days.values()), max(days.values())}))
        remark = f"last heard of {span} days before the snapshot, so the stock may be stale"
        register.remarks += [(station, remark) for station in days]
    register.remarks += [
        (station, "never heard of, so the stock may be stale")
        for station, reported in reports.items()
        if reported < _YEAR_2000_S
    ]


def _reported(status: Record) -> float:
    return _seconds(status.moment("last_reported"))


def _seconds(moment: datetime | None) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if moment else 0.0


def _stations(register: Register, path: FilePath, feed: Any) -> Iterator[tuple[str, Record]]:
    for index, record in enumerate(records(path, feed, "stations")):
        if station := record.text("station_id") or record.text("id"):
            yield station, record
        else:
            register.refuse(f"{Path(path).name}[{index}]", "no station_id")
