"""Which of the listed stations belong in a scenario from trips, and with what stock."""

import math

import numpy as np

from bss.errors import InputError
from bss.geometry import great_circle_matrix
from bss.importers.result import by_reason
from bss.importers.stations import Register
from bss.importers.trips.tally import Counts
from bss.scenario import Site

MOST_IDLE_STATIONS = 20
OUTSIDE_SHARE = 0.02
OUTSIDE_M = 1_000.0


def leave_out_unused(register: Register, counts: Counts) -> None:
    """Trim a list that covers more than the trips do: later stations, or a neighbouring city.

    `counts` has two intervals: up to the horizon's end, and after it.
    """
    if (counts.sum(axis=(0, 2)) == 0).sum() <= MOST_IDLE_STATIONS:
        return
    rentals, returns = counts[:, :, 0]
    listings = list(register.listings.values())
    renting = [listings[row].position for row in np.flatnonzero(rentals)]
    # A file of one district's rentals has a trickle of returns outside it.
    is_trickle = returns[rentals == 0].sum() < OUTSIDE_SHARE * returns.sum()
    for row in np.flatnonzero(rentals == 0):
        station = listings[row]
        if not returns[row]:
            register.refuse(station.id, "no trip up to the horizon's end")
        elif is_trickle and great_circle_matrix([station.position], renting).min() > OUTSIDE_M:
            register.refuse(station.id, "a few returns, but over 1 km from any rental")


def sites_of(register: Register, fill: float) -> tuple[tuple[Site, ...], list[int], list[str]]:
    """The scenario's stations, their indices among the listed ones, and notes."""
    kept = {
        row: listing
        for row, listing in enumerate(register.listings.values())
        if listing.id not in register.left_out
    }
    left_out = by_reason("Left out", register.left_out.items())
    if not kept:
        raise InputError(" ".join(["no station can be used.", *left_out]))
    docks, remarks = register.usable_docks()
    stock = {station: math.floor(count * fill + 1e-9) for station, count in docks.items()}
    unknown = len(stock.keys() - register.statuses.keys())
    stock |= {station: status.bikes for station, status in register.statuses.items()}
    sites = tuple(
        Site(each.id, each.position, docks[each.id], stock[each.id], each.name)
        for each in kept.values()
    )
    notes = [f"Stations: {len(sites):,}.", *left_out, *register.notes]
    notes += by_reason("Kept", remarks)
    if unknown:
        where = "every station" if unknown == len(sites) else f"{unknown:,} of the stations"
        notes.append(f"Assumed: {fill:.0%} of the docks hold a bike at the start, at {where}.")
    return sites, list(kept), notes
