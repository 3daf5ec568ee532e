"""The field's benchmark instances as stages. Each format is recognised by its content."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bss.errors import InputError, require_count
from bss.files.disk import FilePath, located, read_text
from bss.scenario import MOST_TRUCKS
from bss.stage import DEPOT, Load, Matrix, Parameters, Rules, Stage, Station, Truck

DISTANCE_ALONE = Parameters(
    speed_m_per_min=1,
    handling_min_per_bike=0,
    fixed_cost=0,
    work_cost_per_min=0,
    travel_cost_per_min=1,
)
SERVE_ALL = Rules(visit="all", home="charged", amounts="full")

_CVRP_KEYS = (
    *("name", "comment", "type", "dimension", "capacity", "vehicles", "demand", "depot"),
    *("edge_weight", "edge_weight_type", "edge_weight_format", "node_coord", "node_coord_type"),
    *("display_data", "display_data_type"),
)


def read_benchmark(path: FilePath) -> Stage:
    """Read a published benchmark instance as a stage, which is named after the file.

    Parameters
    ----------
    path
        Static rebalancing (Dell'Amico, Hadjicostantinou, Iori and Novellani), team orienteering
        (Chao, Golden and Wasil), or a capacitated routing problem in VRPLIB's format.

    Returns
    -------
    Stage
        Its cost is the distance driven. Station ids are the places' numbers, counted from 0, as in
        published solutions.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "tiny.txt")
    ...     _ = path.write_text("3  0 2 -2  10  0 4 5  4 0 3  5 3 0")
    ...     [station.demand for station in read_benchmark(path).stations]
    [-2, 2]
    """
    text, name = read_text(path).strip(), Path(path).stem
    with located(path):
        if "_SECTION" in text:
            return _capacitated_routing(name, text)
        if re.match(r"n\b", text, re.IGNORECASE):
            return _team_orienteering(name, text)
        if re.match(r"\d+\s", text):
            return _static_rebalancing(name, text)
        raise InputError(
            "not a benchmark file: static rebalancing starts with the number of places, "
            "team orienteering with the lines n, m and tmax, and VRPLIB has a DEMAND_SECTION"
        )


def _static_rebalancing(name: str, text: str) -> Stage:
    """The number of places, their demands (positive is a pickup), the capacity and the matrix."""
    first, *numbers = _numbers(text.split())
    size = _whole("the number of places", first, least=1)
    if len(numbers) != size + 1 + size**2:
        raise InputError(
            f"{size} places need {size} demands, a capacity and {size**2} distances, "
            f"which makes {size + 1 + size**2} numbers after the first, not {len(numbers)}"
        )
    if numbers[DEPOT]:
        raise InputError(f"the depot comes first and has no demand, not {numbers[DEPOT]:g}")
    stations = [_station(place, -numbers[place]) for place in range(1, size)]
    trucks = _fleet(len(stations), _whole("the capacity", numbers[size]), "free")
    distances = np.reshape(numbers[size + 1 :], (size, size))
    np.fill_diagonal(distances, 0)  # the files have a huge number there
    return Stage(name, math.inf, tuple(stations), trucks, distances, DISTANCE_ALONE, SERVE_ALL)


def _team_orienteering(name: str, text: str) -> Stage:
    """A score is a delivery of so many bikes. The last place, where routes end, is the depot."""
    words = text.replace(";", " ").split()
    if [word.lower() for word in words[:6:2]] != ["n", "m", "tmax"] or len(words) < 6:
        raise InputError("team orienteering starts with the lines n, m and tmax")
    places, fleet, period_min, *numbers = _numbers(words[1:6:2] + words[6:])
    size = _whole("n", places, least=2)
    if len(numbers) != 3 * size:
        raise InputError(
            f"{size} places need x, y and a score each, "
            f"which makes {3 * size} numbers, not {len(numbers)}"
        )
    rows = np.reshape(numbers, (size, 3))
    if rows[0, 2] or rows[-1, 2]:
        raise InputError("routes start at the first place and end at the last; neither may score")
    rows[[0, -1]] = rows[[-1, 0]]
    for place in np.flatnonzero(rows[:, 2] < 0)[:1]:
        raise InputError(f"place {place} has a negative score")
    stations = [_station(place, rows[place, 2]) for place in range(1, size - 1)]
    bikes = sum(station.demand for station in stations)
    trucks = _fleet(_whole("m", fleet, least=1), bikes, bikes, start=size - 1)
    rules = Rules(home="timed")
    return Stage(
        name, period_min, tuple(stations), trucks, _euclidean(rows[:, :2]), DISTANCE_ALONE, rules
    )


def _capacitated_routing(name: str, text: str) -> Stage:
    """Trucks leave full. There are as many as the file says, or else one for each customer."""
    from vrplib.parse import parse_vrplib

    try:
        instance: Any = parse_vrplib(text, compute_edge_weights=False)
    except (ValueError, RuntimeError, TypeError, IndexError) as error:
        raise InputError(f"not valid VRPLIB: {error}") from None
    if instance.get("type", "CVRP") not in ("CVRP", "ACVRP"):
        raise InputError(f"its TYPE is {instance['type']}, but only CVRP can be imported")
    for key in instance:
        if key not in _CVRP_KEYS:
            raise InputError(f"it has {key.upper()}, which the plain CVRP does not")
    for key in ("capacity", "demand"):
        if key not in instance:
            raise InputError(f"it has no {key.upper()}")
    if list(instance.get("depot", [DEPOT])) != [DEPOT]:
        raise InputError("there must be one depot, and it must be the first node")
    demands, distances = _numbers(list(instance["demand"])), _vrplib_distances(instance)
    if not len(demands) == len(distances) == instance.get("dimension", len(demands)):
        raise InputError(
            f"it has {len(demands)} demands and {len(distances)} nodes, "
            f"and its DIMENSION is {instance.get('dimension', 'missing')}"
        )
    stations = [_station(place, demands[place]) for place in range(1, len(demands))]
    stated = re.search(r"no of trucks: *(\d+)", str(instance.get("comment")), re.IGNORECASE)
    fleet = instance.get("vehicles", stated[1] if stated else len(stations))
    count, capacity = _numbers([fleet, instance["capacity"]])
    bikes = _whole("CAPACITY", capacity)
    trucks = _fleet(_whole("VEHICLES", count), bikes, bikes)
    return Stage(name, math.inf, tuple(stations), trucks, distances, DISTANCE_ALONE, SERVE_ALL)


def _vrplib_distances(instance: dict[str, Any]) -> Matrix:
    kind = instance.get("edge_weight_type")
    try:
        if kind == "EXPLICIT":
            distances = np.array(instance["edge_weight"], dtype=float)
            np.fill_diagonal(distances, 0)
            return distances
        exact = _euclidean(np.array(instance["node_coord"], dtype=float).reshape(-1, 2))
    except (KeyError, ValueError):
        raise InputError("its coordinates or distances are missing, or not all numbers") from None
    if kind == "EUC_2D":  # to the nearest whole number, as TSPLIB defines it
        return np.floor(exact + 0.5)
    if kind in ("CEIL_2D", "FLOOR_2D"):
        return np.ceil(exact) if kind == "CEIL_2D" else np.floor(exact)
    raise InputError(f"EDGE_WEIGHT_TYPE is {kind}, not EUC_2D, CEIL_2D, FLOOR_2D or EXPLICIT")


def _euclidean(points: Matrix) -> Matrix:
    x, y = points.T
    return np.hypot(x[:, None] - x, y[:, None] - y)


def _station(place: int, demand: float) -> Station:
    """A station with just the bikes, or just the docks, that its demand needs."""
    bikes = _whole(f"place {place}: its demand or score", abs(demand))
    stock = bikes if demand < 0 else 0
    return Station(str(place), place, bikes - 2 * stock, stock, bikes, math.inf)


def _fleet(count: int, capacity: int, load: Load, start: int = DEPOT) -> tuple[Truck, ...]:
    numbers = range(1, min(count, MOST_TRUCKS) + 1)
    return tuple(Truck(str(n), capacity, load, start, range_m=math.inf) for n in numbers)


def _numbers(words: Sequence[Any]) -> list[float]:
    numbers = []
    for word in words:
        try:
            numbers.append(float(word))
        except (ValueError, TypeError):
            raise InputError(f"{word!r:.40} is not a number") from None
    return numbers


def _whole(name: str, number: float, least: int = 0) -> int:
    require_count(name, int(number) if float(number).is_integer() else float(number), least=least)
    return int(number)
