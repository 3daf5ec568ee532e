"""A truck's dispatch sheet, as CSV in which no text becomes a formula."""

import csv
import io
from collections.abc import Sequence

from bss.dispatch.itinerary import DispatchLeg, clock
from bss.files.cells import guard_formula
from bss.scenario import Scenario
from bss.text import printable

COLUMNS = (
    "stage",
    "set_off",
    "arrive",
    "done",
    "action",
    "planned_bikes",
    "station_id",
    "station_name",
    "load_before",
    "load_after",
    "drive_km",
    "lat",
    "lon",
    "executed_bikes",
)

# Without this mark, Excel reads accented station names in a legacy encoding.
_BYTE_ORDER_MARK = "\ufeff"


def dispatch_sheet(scenario: Scenario, legs: Sequence[DispatchLeg]) -> str:
    """A row for each leg. The action gives the direction, so amounts carry no sign."""
    text = io.StringIO()
    sheet = csv.writer(text)
    parks = scenario.parameters.stop_min > 0
    sheet.writerow((*COLUMNS, *["parking_min"] * parks))
    for leg in legs:
        names = (leg.site.id, leg.site.name) if leg.site else ("", "depot")
        sheet.writerow(
            (
                leg.stage,
                clock(scenario, leg.set_off_min),
                clock(scenario, leg.arrival_min),
                clock(scenario, leg.departure_min),
                leg.action,
                abs(leg.planned),
                *(guard_formula(printable(name)) for name in names),
                leg.load + leg.planned,
                leg.load,
                f"{leg.distance_m / 1000:.2f}",
                *(f"{degrees:.6f}" for degrees in leg.destination),
                abs(leg.executed),
                *[f"{leg.parking_min:g}"] * parks,
            )
        )
    return _BYTE_ORDER_MARK + text.getvalue()
