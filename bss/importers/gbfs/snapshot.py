"""A scenario from one GBFS snapshot, which has stock but no flows."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from bss.errors import InputError
from bss.files.disk import FilePath, located
from bss.geometry import Position
from bss.importers.gbfs.feeds import read_feed, read_system, require_feed
from bss.importers.gbfs.station_feeds import add_listings, add_statuses
from bss.importers.pace import CREW_PACE, Pace, at_pace
from bss.importers.result import Imported, by_reason, depot_and_fleet
from bss.importers.stations import Register, Remark
from bss.importers.zones import clock_change, clock_change_notes, zone_named
from bss.scenario import Demand, Scenario, Site

LARGEST_WINDOW = 120


def import_gbfs(
    folder: FilePath,
    *,
    depot: Position | None = None,
    timezone: str | None = None,
    pace: Pace = CREW_PACE,
) -> Imported:
    """Make a scenario from one GBFS snapshot, of any version from 1.0 to 3.0.

    Parameters
    ----------
    folder
        It holds ``station_information.json`` and ``station_status.json``, and perhaps
        ``system_information.json`` and ``vehicle_types.json``.
    depot
        Its latitude and longitude. By default it is at a central station.
    timezone
        The city's, such as ``"America/Toronto"``. By default it is the feed's.
    pace
        The crew's times and speed, and the lookahead.

    Returns
    -------
    Imported
        A scenario that starts at the snapshot's time, with the demand rule ``snapshot``.

    Examples
    --------
    >>> imported = import_gbfs("examples/town/gbfs")
    >>> len(imported.scenario.sites), imported.left_out
    (7, {'08': 'not renting'})
    """
    information = require_feed(folder, "station_information")
    status = require_feed(folder, "station_status")
    system = read_system(folder)
    register = Register()
    add_listings(register, information, read_feed(information))
    taken = add_statuses(register, status, read_feed(status))
    sites, remarks = _sites(register)
    left_out = by_reason("Left out", register.left_out.items())
    if not sites:
        raise InputError(" ".join([f"{folder}: no station can be used.", *left_out]))
    with located("--timezone" if timezone else f"{folder}: system_information"):
        start_clock_min, change, start_note = _start(taken, timezone or system.text("timezone"))
    low, high = Demand.safe_range
    in_need = [site for site in sites if not low * site.docks <= site.bikes <= high * site.docks]
    frame = at_pace(Scenario(system.text("name") or Path(folder).resolve().name, (), (0, 0)), pace)
    depot, fleet, assumptions = depot_and_fleet(frame, sites, depot, in_need)
    scenario = replace(
        frame,
        sites=sites,
        depot=depot,
        start_clock_min=start_clock_min,
        clock_change=change,
        # A truck makes a few stops in a period; hundreds of candidates only slow the search.
        window=LARGEST_WINDOW if len(in_need) > 2 * LARGEST_WINDOW else None,
        fleet=fleet,
        demand=Demand(rule="snapshot"),
    )
    bikes, docks = sum(site.bikes for site in sites), sum(site.docks for site in sites)
    notes = (
        f"Stations: {len(sites):,}, with {bikes:,} bikes and {docks:,} usable docks.",
        *left_out,
        *register.notes,
        *by_reason("Kept", remarks),
        start_note,
        *clock_change_notes(change),
        *assumptions,
        "A snapshot has no flows, so the demand is to bring each station into the safe range.",
    )
    return Imported(scenario, notes, register.left_out, (information, status), _pace=pace)


def _sites(register: Register) -> tuple[tuple[Site, ...], list[Remark]]:
    for station in register.listings:
        if station not in register.statuses:
            register.refuse(station, "is in the list of stations but has no status")
        elif register.docks(station) == 0:
            register.refuse(station, "no usable docks")
    docks, remarks = register.usable_docks()
    sites = []
    for each in register.kept():
        site = Site(
            each.id, each.position, docks[each.id], register.statuses[each.id].bikes, each.name
        )
        oddities = {
            "virtual, treated as docked": each.is_virtual,
            "some docks are disabled or blocked": site.docks < (each.capacity or 0),
            "no capacity given, so bikes and free docks are added up": not each.capacity
            and register.docks(each.id) is not None,
            "more bikes than docks": site.bikes > site.docks,
        }
        remarks += [(each.id, oddity) for oddity, applies in oddities.items() if applies]
        sites.append(site)
    return tuple(sites), remarks


def _start(
    taken: datetime | None, timezone: str | None
) -> tuple[float, tuple[float, float] | None, str]:
    """The time of day, any change of the clocks in the horizon, and a note."""
    zone = zone_named(timezone) if timezone else None
    if taken is None:
        return 8 * 60, None, "Assumed: a start at 08:00, since the snapshot does not give its time."
    local = taken.astimezone(zone) if zone and taken.tzinfo else taken
    note = f"The start is the snapshot's time, {local:%Y-%m-%d %H:%M}"
    if zone is None and local.utcoffset() == timedelta(0):
        note += " UTC; give --timezone for local time"
    change = None
    if zone:
        begins = local.replace(second=0, microsecond=0, tzinfo=zone).timestamp()
        change = clock_change(begins, Scenario.horizon_min, zone)
    return local.hour * 60 + local.minute, change, f"{note}."
