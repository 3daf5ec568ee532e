"""The field's benchmark instances as stages. Each format is recognised by its content."""

import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bss.errors import InputError
from bss.files.disk import FilePath, InputWarning, located, marked_encoding, read_bytes
from bss.files.stage import MOST_STATIONS
from bss.importers.tsplib import KEYS, Tsplib, is_number, is_tsplib, numbers, parse_tsplib, whole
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

UNKNOWN_FORMAT = "unknown format, so not a benchmark file that can be imported"
KNOWN_FORMATS = (
    "static rebalancing starts with lines for the number of places, their demands and the "
    "capacity; team orienteering with the lines n, m and tmax; orienteering with a line for the "
    "time and the paths, then x, y and a score; and TSPLIB with lines such as NAME : town"
)

_ROUNDINGS: dict[str, tuple[str, Callable[[Matrix], Matrix]]] = {
    "EUC_2D": ("to the nearest whole number", lambda exact: np.floor(exact + 0.5)),
    "CEIL_2D": ("up", np.ceil),
    "FLOOR_2D": ("down", np.floor),
}
_MOST_SHARE_ROUNDED_AWAY = 0.1
_STATED_FLEET = re.compile(r"\b(?:no\.?|number) of (?:trucks|vehicles) ?[:=]? ?(\d+)", re.I)
_FRACTIONAL_COST = re.compile(
    r"(?:^\W*(?=[\d.]+\W*$)|\b(?:value|cost|solution|bks|best|known|opt|optim\w+) ?[:=]? ?)"
    r"(\d+\.\d*[1-9]\d*)",
    re.I,
)
_AS_GIVEN = "Distances are the file's own, not rounded."


@dataclass(frozen=True)
class Benchmark:
    """A stage, with sentences on what the file was taken for, its fleet and its distances."""

    stage: Stage
    notes: tuple[str, ...]
    doubts: tuple[str, ...] = ()


def read_benchmark(path: FilePath, *, rounded: bool | None = None) -> Stage:
    """Read a published benchmark instance as a stage, which is named after the file.

    Parameters
    ----------
    path
        Static rebalancing (Dell'Amico, Hadjicostantinou, Iori and Novellani), orienteering with
        one path or a team (Tsiligirides; Chao, Golden and Wasil) or, in TSPLIB's format,
        capacitated routing or one-commodity pickup and delivery.
    rounded
        Whether distances between coordinates are rounded to whole numbers. By default they are
        if TSPLIB says so, unless the file shows that its authors did not round.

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
    if (found := recognise_benchmark(path, rounded)) is None:
        raise InputError(f"{path}: {UNKNOWN_FORMAT}: {KNOWN_FORMATS}")
    for doubt in found.doubts:
        warnings.warn(f"{path}: {doubt}", InputWarning, stacklevel=2)
    return found.stage


def recognise_benchmark(path: FilePath, rounded: bool | None = None) -> Benchmark | None:
    """None for a file in no known format. A faulty file in a known one is an `InputError`."""
    lines, name = _lines(read_bytes(path)), Path(path).stem
    if not lines:
        return None
    with located(path):
        if is_tsplib(lines):
            return _tsplib(name, parse_tsplib(lines), rounded)
        rows = [words for line in lines if (words := line.replace(";", " ").split())]
        words = [word for row in rows for word in row]
        if len(words) > 2 and words[0].lower() == "n" and is_number(words[1]):
            return _team_orienteering(name, words, rounded)
        if _is_orienteering(rows):
            period_min, paths, *places = numbers(words)
            return _orienteering(name, np.reshape(places, (-1, 3)), 1, paths, period_min, rounded)
        if _is_static_rebalancing(rows, words):
            return _static_rebalancing(name, numbers(words))
    return None


def _lines(content: bytes) -> list[str]:
    """Without blank lines and remarks, and with plain spaces and signs for a web page's."""
    try:
        text = content.decode(marked_encoding(content))
    except UnicodeDecodeError:  # only names and comments have letters that this could get wrong
        text = content.decode("cp1252", "replace")
    text = re.sub("[\ufeff\u200b\u2060\x1a\0]", "", unicodedata.normalize("NFKC", text))
    lines = (" ".join(line.split()) for line in text.replace("\u2212", "-").splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def _is_static_rebalancing(rows: Sequence[list[str]], words: Sequence[str]) -> bool:
    """Either the count of numbers fits, or the first three lines do."""
    if not words or not re.fullmatch(r"[1-9]\d{0,8}", words[0]):
        return False
    size = int(words[0])
    fits = len(words) == 2 + size + size**2 or [len(row) for row in rows[:3]] == [1, size, 1]
    return fits and all(map(is_number, words[: size + 2]))


def _static_rebalancing(name: str, values: Matrix) -> Benchmark:
    """The number of places, their demands (positive is a pickup), the capacity and the matrix."""
    size, values = int(values[0]), values[1:]
    _require_within_limit(size)
    if len(values) != size + 1 + size**2:
        raise InputError(
            f"as static rebalancing, {size} places need {size} demands, a capacity and {size**2} "
            f"distances, which makes {size + 1 + size**2} numbers after the first, "
            f"not {len(values)}"
        )
    if values[DEPOT]:
        raise InputError(f"the depot comes first and has no demand, not {values[DEPOT]:g}")
    stations = tuple(_station(place, -values[place]) for place in range(1, size))
    capacity = whole("the capacity", values[size])
    trucks, fleet = _fleet(len(stations), "one for each station", capacity, "free")
    distances = values[size + 1 :].reshape(size, size)
    np.fill_diagonal(distances, 0)  # the files have a huge number there
    stage = Stage(name, math.inf, stations, trucks, distances, DISTANCE_ALONE, SERVE_ALL)
    kind = "Read as static rebalancing (Dell'Amico et al.); a positive demand is a pickup."
    return Benchmark(stage, (kind, fleet, _AS_GIVEN))


def _is_orienteering(rows: Sequence[list[str]]) -> bool:
    """The time and the paths, then x, y and a score for the start, the end and the others."""
    return (
        len(rows) > 2
        and [len(row) for row in rows] == [2] + [3] * (len(rows) - 1)
        and all(is_number(word) for row in rows[:3] for word in row)
        and float(rows[1][2]) == float(rows[2][2]) == 0
    )


def _team_orienteering(name: str, words: list[str], rounded: bool | None) -> Benchmark:
    if [word.lower() for word in words[:6:2]] != ["n", "m", "tmax"] or len(words) < 6:
        raise InputError("team orienteering starts with the lines n, m and tmax")
    places, paths, period_min, *values = numbers(words[1:6:2] + words[6:])
    size = whole("n", places, least=2)
    _require_within_limit(size)
    if len(values) != 3 * size:
        raise InputError(
            f"{size} places need x, y and a score each, "
            f"which makes {3 * size} numbers, not {len(values)}"
        )
    rows = np.reshape(values, (size, 3))
    if rows[0, 2] or rows[-1, 2]:
        raise InputError("routes start at the first place and end at the last; neither may score")
    return _orienteering(name, rows, size - 1, paths, period_min, rounded)


def _orienteering(
    name: str, rows: Matrix, end: int, paths: float, period_min: float, rounded: bool | None
) -> Benchmark:
    """A score is a delivery of so many bikes. The place where routes end is the depot."""
    _require_within_limit(len(rows))
    rows[[0, end]] = rows[[end, 0]]
    for place in np.flatnonzero(rows[:, 2] < 0)[:1]:
        raise InputError(f"place {place} has a negative score")
    stations = tuple(_station(at, rows[at, 2]) for at in range(1, len(rows)) if at != end)
    bikes = sum(station.demand for station in stations)
    count = whole("the number of paths", paths, least=1)
    trucks, fleet = _fleet(count, "as the file says", bikes, bikes, start=end)
    distances, rounding = _euclidean(rows[:, :2], "EUC_2D" if rounded else None)
    rules = Rules(home="timed")
    stage = Stage(name, float(period_min), stations, trucks, distances, DISTANCE_ALONE, rules)
    kind = (
        f"Read as {'team ' * (count > 1)}orienteering, "
        f"from place 0 to place {end} within {period_min:g}."
    )
    return Benchmark(stage, (kind, fleet, rounding))


def _tsplib(name: str, file: Tsplib, rounded: bool | None) -> Benchmark:
    """A CVRP's trucks leave full. With signed demands, one truck chooses its load."""
    kind = file.word("TYPE")
    if kind not in (None, "CVRP", "ACVRP", "1-PDTSP", "PDTSP", "TSP", "ATSP"):
        raise InputError(f"its TYPE is {kind}, but only CVRP and 1-PDTSP can be imported")
    for key in (*file.values, *file.sections):
        if key not in KEYS:
            raise InputError(f"it has {key}, which neither the plain CVRP nor the 1-PDTSP has")
    _require_within_limit(file.size)
    demands, capacity = file.by_node("DEMAND_SECTION", "demands", 1)[:, 0], file.count("CAPACITY")
    if "DEPOT_SECTION" in file.sections:
        depots = [node for node in file.section("DEPOT_SECTION") if node != -1]
        if depots not in ([], [file.first_node]):
            raise InputError("there must be one depot, and it must be the first node")
    distances, rounding, doubts = _tsplib_distances(file, rounded)
    stated = _stated_fleet(file)
    if _is_one_commodity(file, demands):
        problem = "one-commodity pickup and delivery (1-PDTSP); a positive demand is a pickup"
        trucks, fleet = _fleet(*(stated or (1, "as that problem has")), capacity, "free")
        doubts += _doubts_on_second_depot(demands, distances)
        demands = -demands
    else:
        if demands[DEPOT]:
            raise InputError(
                f"node {file.first_node} comes first, so it is the depot, which has no demand, "
                f"not {demands[DEPOT]:g}"
            )
        problem = "capacitated routing (CVRP)"
        unstated = len(demands) - 1, "one for each customer, as the file states no number"
        trucks, fleet = _fleet(*(stated or unstated), capacity, capacity)
    stations = tuple(_station(place, demands[place]) for place in range(1, len(demands)))
    stage = Stage(name, math.inf, stations, trucks, distances, DISTANCE_ALONE, SERVE_ALL)
    return Benchmark(stage, (f"Read as {problem}.", fleet, rounding), tuple(doubts))


def _is_one_commodity(file: Tsplib, demands: Matrix) -> bool:
    """The published files of that problem state no TYPE of its own, so the signs must tell."""
    kind = file.word("TYPE")
    if kind in ("CVRP", "ACVRP"):
        pickups = np.flatnonzero(demands[1:] < 0) + 1 + file.first_node
        if len(pickups) and "DEPOT_SECTION" in file.sections:
            raise InputError(
                f"node {pickups[0]} has a negative demand, which a CVRP cannot; "
                "for one-commodity pickup and delivery, write TYPE : 1-PDTSP"
            )
        return bool(len(pickups))
    if kind == "1-PDTSP" or (demands < 0).any():
        return True
    if kind is not None:
        raise InputError(f"its TYPE is {kind}, and no demand is negative; write CVRP or 1-PDTSP")
    return False


def _doubts_on_second_depot(demands: Matrix, distances: Matrix) -> list[str]:
    """The same authors write the TSP with pickups and deliveries with a copy of the depot."""
    customers = demands[1:-1]
    if distances[DEPOT, -1] or not 0 < -demands[-1] == customers[customers > 0].sum():
        return []
    return [
        f"the last node is a copy of the depot that takes all pickups. It is station "
        f"{len(demands) - 1} here, which need not come last, so the least cost can be below that "
        "of the TSP with pickups and deliveries"
    ]


def _stated_fleet(file: Tsplib) -> tuple[int, str] | None:
    if "VEHICLES" in file.values:
        return file.count("VEHICLES"), "from VEHICLES"
    counts = sorted({int(count) for count in _STATED_FLEET.findall(" ".join(file.comments))})
    if len(counts) > 1:
        raise InputError(f"its comments give {counts[0]} trucks and {counts[1]}; add VEHICLES")
    return (counts[0], "from the COMMENT") if counts else None


def _tsplib_distances(file: Tsplib, rounded: bool | None) -> tuple[Matrix, str, list[str]]:
    """The distances, a sentence on their rounding, and doubts."""
    kind = file.word("EDGE_WEIGHT_TYPE") or "missing"
    if kind == "EXPLICIT":
        return file.matrix(), _AS_GIVEN, []
    if kind not in (*_ROUNDINGS, "EXACT_2D"):
        raise InputError(
            f"EDGE_WEIGHT_TYPE is {kind}, not {', '.join(_ROUNDINGS)}, EXACT_2D or EXPLICIT"
        )
    if "EDGE_WEIGHT_SECTION" in file.sections:
        raise InputError(f"it has an EDGE_WEIGHT_SECTION, but its type is {kind}, not EXPLICIT")
    points = file.by_node("NODE_COORD_SECTION", "rows", 2)
    exact, unrounded = _euclidean(points, None)
    if rounded is False or (kind == "EXACT_2D" and not rounded):
        return exact, unrounded, []
    costs = [match[1] for text in file.comments if (match := _FRACTIONAL_COST.search(text))]
    if costs and not rounded:
        cause = f"the COMMENT's {costs[0]} is no whole number"
        return exact, f"Distances are not rounded, as {cause}; --round rounds them.", []
    tiny = np.count_nonzero((exact > 0) & (exact < 0.5))
    doubts = []
    if tiny > _MOST_SHARE_ROUNDED_AWAY * np.count_nonzero(exact):
        doubts.append(
            f"rounding wipes out the distances, as {tiny / np.count_nonzero(exact):.0%} of them "
            f"are below 0.5{'' if rounded else ', so they are kept exact'}. Coordinates are taken "
            "as points in a plane, not as degrees"
        )
        if not rounded:
            return exact, "Distances are not rounded; --round rounds them.", doubts
    rule = kind if kind in _ROUNDINGS else "EUC_2D"
    # Good routes are made of short legs, which rounding changes most.
    nearest = exact.min(axis=1, where=exact > 0, initial=exact.max())
    change = np.abs(_ROUNDINGS[rule][1](nearest) - nearest).sum()
    if change > _MOST_SHARE_ROUNDED_AWAY * nearest.sum() and not doubts:
        doubts.append(
            f"rounding changes the distances between neighbours by {change / nearest.sum():.0%}, "
            "so the optimum may be far from the exact one; --no-round keeps them exact"
        )
    del exact
    return *_euclidean(points, rule), doubts


def _euclidean(points: Matrix, rounding: str | None) -> tuple[Matrix, str]:
    x, y = points.T
    exact = np.hypot(x[:, None] - x, y[:, None] - y)
    if rounding is None:
        return exact, "Distances are not rounded."
    how, to_whole = _ROUNDINGS[rounding]
    return to_whole(exact), f"Distances are rounded {how}; --no-round keeps them exact."


def _require_within_limit(places: int) -> None:
    """Called before any matrix is made."""
    if places > MOST_STATIONS + 1:
        raise InputError(
            f"its {places:,} places are more than the limit of {MOST_STATIONS:,} stations"
        )


def _station(place: int, demand: float) -> Station:
    """A station with just the bikes, or just the docks, that its demand needs."""
    bikes = whole(f"place {place}: its demand or score", abs(demand))
    stock = bikes if demand < 0 else 0
    return Station(str(place), place, bikes - 2 * stock, stock, bikes, math.inf)


def _fleet(
    count: int, source: str, capacity: int, load: Load, start: int = DEPOT
) -> tuple[tuple[Truck, ...], str]:
    """The trucks, and a sentence that says why there are so many."""
    if count > MOST_TRUCKS:
        count, source = MOST_TRUCKS, f"the most that a stage may have, in place of {count:,}"
    ids = map(str, range(1, count + 1))
    trucks = tuple(Truck(name, capacity, load, start, range_m=math.inf) for name in ids)
    return trucks, (
        f"Fleet: {count:,} of capacity {capacity:,}, "
        f"{'with any starting load' if load == 'free' else 'leaving full'} ({source})."
    )
