"""The built-in example, made from the paper's Table 2.

table2.csv holds the figures of Table 2 in Hu, Zhang, Ma and Jin, IEEE Access, 2021,
doi:10.1109/ACCESS.2021.3058013.
"""

import csv
import math
from importlib.resources import files

import numpy as np

from bss.geometry import EARTH_RADIUS_M, Position
from bss.scenario import Demand, Flow, Scenario, Site

DEPOT_POSITION = (32.04, 118.80)
ORIGIN = (
    "The example takes its 56 stations, their stock, past counts, forecasts and distances to the "
    "depot from Table 2 of Hu et al. (IEEE Access, 2021). The table has no positions and no later "
    "flows: each station's direction from the depot, and the riders after 08:00, are generated "
    "from a seed."
)


def table_2() -> list[dict[str, str]]:
    """The rows of the paper's Table 2, as printed."""
    text = (files(__name__) / "table2.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def example_scenario(seed: int = 0) -> Scenario:
    """An hour in Nanjing with the paper's settings; `ORIGIN` says which parts are real."""
    rng = np.random.default_rng(seed)
    sites, observed, forecast = [], [], []
    for row in table_2():
        station = row["station_id"]
        # Most of the paper's stations lie to the west of its depot.
        bearing = math.radians(rng.uniform(180, 360))
        position = _travelled(DEPOT_POSITION, 1000 * float(row["depot_km"]), bearing)
        sites.append(Site(station, position, int(row["docks"]), int(row["bikes"])))
        coming = (int(row["forecast_rentals"]), int(row["forecast_returns"]))
        forecast.append(Flow(station, 0, 60, *coming))
        observed.append(Flow(station, -15, 0, int(row["past_rentals"]), int(row["past_returns"])))
        observed += [
            Flow(station, start, start + 15, *(int(rng.poisson(count / 4)) for count in coming))
            for start in range(0, 60, 15)
        ]
    return Scenario(
        name="Example from Table 2",
        sites=tuple(sites),
        depot=DEPOT_POSITION,
        demand=Demand(rate_decimals=2),
        observed=tuple(observed),
        forecast=tuple(forecast),
    )


def _travelled(origin: Position, metres: float, bearing: float) -> Position:
    """A few kilometres are flat enough to treat as a plane."""
    degrees = math.degrees(metres / EARTH_RADIUS_M)
    east = degrees * math.sin(bearing) / math.cos(math.radians(origin[0]))
    return (round(origin[0] + degrees * math.cos(bearing), 6), round(origin[1] + east, 6))
