"""The field's benchmark instances as stages. Each format is recognised by its content."""

import math
import re
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bss.errors import InputError
from bss.files.disk import FilePath, InputWarning, located, marked_encoding, read_bytes
from bss.importers.benchmark_parts import (
    AS_GIVEN,
    DISTANCE_ALONE,
    SERVE_ALL,
    Benchmark,
    euclidean,
    fleet_of,
    is_number,
    numbers,
    require_within_limit,
    station_of,
    whole,
)
from bss.importers.tsplib import is_tsplib, read_tsplib
from bss.stage import DEPOT, Matrix, Rules, Stage

UNKNOWN_FORMAT = "unknown format, so not a benchmark file that can be imported"
KNOWN_FORMATS = (
    "static rebalancing starts with lines for the number of places, their demands and the "
    "capacity; team orienteering with the lines n, m and tmax; orienteering with a line for the "
    "time and the paths, then x, y and a score; and TSPLIB with lines such as NAME : town"
)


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
            return read_tsplib(name, lines, rounded)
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
    require_within_limit(size)
    if len(values) != size + 1 + size**2:
        raise InputError(
            f"as static rebalancing, {size} places need {size} demands, a capacity and {size**2} "
            f"distances, which makes {size + 1 + size**2} numbers after the first, "
            f"not {len(values)}"
        )
    if values[DEPOT]:
        raise InputError(f"the depot comes first and has no demand, not {values[DEPOT]:g}")
    stations = tuple(station_of(place, -values[place]) for place in range(1, size))
    capacity = whole("the capacity", values[size])
    trucks, fleet = fleet_of(len(stations), "one for each station", capacity, "free")
    distances = values[size + 1 :].reshape(size, size)
    np.fill_diagonal(distances, 0)  # the files have a huge number there
    stage = Stage(name, math.inf, stations, trucks, distances, DISTANCE_ALONE, SERVE_ALL)
    kind = "Read as static rebalancing (Dell'Amico et al.); a positive demand is a pickup."
    return Benchmark(stage, (kind, fleet, AS_GIVEN))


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
    require_within_limit(size)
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
    require_within_limit(len(rows))
    rows[[0, end]] = rows[[end, 0]]
    for place in np.flatnonzero(rows[:, 2] < 0)[:1]:
        raise InputError(f"place {place} has a negative score")
    stations = tuple(station_of(at, rows[at, 2]) for at in range(1, len(rows)) if at != end)
    bikes = sum(station.demand for station in stations)
    count = whole("the number of paths", paths, least=1)
    trucks, fleet = fleet_of(count, "as the file says", bikes, bikes, start=end)
    distances, rounding = euclidean(rows[:, :2], "EUC_2D" if rounded else None)
    rules = Rules(home="timed")
    stage = Stage(name, float(period_min), stations, trucks, distances, DISTANCE_ALONE, rules)
    kind = (
        f"Read as {'team ' * (count > 1)}orienteering, "
        f"from place 0 to place {end} within {period_min:g}."
    )
    return Benchmark(stage, (kind, fleet, rounding))
