"""Files in TSPLIB's format, which VRPLIB shares: capacitated routing, and the 1-PDTSP.

A file has lines of `KEY : VALUE`, and sections of numbers. The package vrplib is not used. It drops
the nodes' numbers and all comments but the last, takes lines for a matrix's rows, and reads two of
the nine layouts.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bss.errors import InputError
from bss.files.disk import located
from bss.importers.benchmark_parts import (
    AS_GIVEN,
    DISTANCE_ALONE,
    ROUNDINGS,
    SERVE_ALL,
    Benchmark,
    euclidean,
    fleet_of,
    numbers,
    require_within_limit,
    station_of,
    whole,
)
from bss.stage import DEPOT, Matrix, Stage

KEYS = (
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "DISPLAY_DATA_TYPE"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "NODE_COORD_SECTION"),
    *("EDGE_WEIGHT_SECTION", "DEMAND_SECTION", "DEPOT_SECTION", "DISPLAY_DATA_SECTION"),
)

_KEY_LINE = re.compile(r"([A-Za-z]\w*)\s*:?\s*(.*)")
_SECTION_LINE = re.compile(r"\w+_SECTION\b[\d\s:.+-]*", re.IGNORECASE)
_MOST_SHARE_ROUNDED_AWAY = 0.1
_STATED_FLEET = re.compile(r"\b(?:no\.?|number) of (?:trucks|vehicles) ?[:=]? ?(\d+)", re.I)
_FRACTIONAL_COST = re.compile(
    r"(?:^\W*(?=[\d.]+\W*$)|\b(?:value|cost|solution|bks|best|known|opt|optim\w+) ?[:=]? ?)"
    r"(\d+\.\d*[1-9]\d*)",
    re.I,
)

# Column by column, one triangle of a symmetric matrix is the other triangle row by row.
_TRIANGLES = {
    **dict.fromkeys(("UPPER_ROW", "LOWER_COL"), (np.triu_indices, 1)),
    **dict.fromkeys(("LOWER_ROW", "UPPER_COL"), (np.tril_indices, -1)),
    **dict.fromkeys(("UPPER_DIAG_ROW", "LOWER_DIAG_COL"), (np.triu_indices, 0)),
    **dict.fromkeys(("LOWER_DIAG_ROW", "UPPER_DIAG_COL"), (np.tril_indices, 0)),
}


@dataclass
class Tsplib:
    """A file's content. Keys are in capitals, and a section is its words, whatever the lines."""

    comments: list[str] = field(default_factory=list)
    values: dict[str, str] = field(default_factory=dict)
    sections: dict[str, list[str]] = field(default_factory=dict)

    def word(self, key: str) -> str | None:
        return self.values[key].strip("\"'").upper() if key in self.values else None

    def count(self, key: str, least: int = 0) -> int:
        if key not in self.values:
            raise InputError(f"it has no {key}")
        with located(key):
            [number] = numbers([self.values[key]])
        return whole(key, number, least)

    def section(self, key: str) -> Matrix:
        if key not in self.sections:
            raise InputError(f"it has no {key}")
        with located(key):
            return numbers(self.sections[key])

    @property
    def size(self) -> int:
        if "DIMENSION" in self.values:
            return self.count("DIMENSION", least=1)
        return max(1, len(self.section("DEMAND_SECTION")) // 2)

    @property
    def first_node(self) -> int:
        """TSPLIB counts from 1, but some files count from 0."""
        return 0 if 0 in self.section("DEMAND_SECTION")[::2] else 1

    def by_node(self, key: str, what: str, width: int) -> Matrix:
        """A section's rows in the order of the nodes that they name, without those numbers."""
        words, size, first = self.section(key), self.size, self.first_node
        if len(words) != size * (width + 1):
            count, rest = divmod(len(words), width + 1)
            raise InputError(
                f"{key} has {f'{len(words)} numbers' if rest else f'{count} {what}'} and "
                f"{size} nodes need {width + 1} numbers each, of which the first is the node's own"
            )
        rows = words.reshape(size, width + 1)
        for node in np.setdiff1d(np.arange(first, first + size), rows[:, 0])[:1]:
            raise InputError(f"{key} has no row for node {node}, of {first} to {first + size - 1}")
        return rows[rows[:, 0].argsort(), 1:]

    def matrix(self) -> Matrix:
        """The explicit distances. A diagonal often holds a huge number, which is dropped."""
        weights, size = self.section("EDGE_WEIGHT_SECTION"), self.size
        layout = self.word("EDGE_WEIGHT_FORMAT") or "FULL_MATRIX"
        if layout not in (layouts := ("FULL_MATRIX", *_TRIANGLES)):
            raise InputError(f"EDGE_WEIGHT_FORMAT is {layout}, not one of {', '.join(layouts)}")
        triangle = size * (size + (1 if "DIAG" in layout else -1)) // 2
        if len(weights) != (needed := triangle if layout in _TRIANGLES else size**2):
            raise InputError(
                f"EDGE_WEIGHT_SECTION has {len(weights)} numbers, "
                f"but {size} nodes need {needed} as {layout}"
            )
        if layout in _TRIANGLES:
            indices, offset = _TRIANGLES[layout]
            rows, columns = indices(size, offset)
            matrix = np.zeros((size, size))
            matrix[rows, columns] = matrix[columns, rows] = weights
            if np.ptp(matrix.diagonal()):
                raise InputError(f"as {layout}, the diagonal holds distances; is it that layout?")
        else:
            matrix = weights.reshape(size, size)
        np.fill_diagonal(matrix, 0)
        return matrix


def is_tsplib(lines: Sequence[str]) -> bool:
    """Prose that describes the format starts otherwise, or has no line that opens a section."""
    first = _KEY_LINE.fullmatch(lines[0])
    opens = first and (first[1].upper() in KEYS or re.match(r"[A-Z_]+ *:", lines[0]))
    return bool(opens) and any(map(_SECTION_LINE.fullmatch, lines))


def _parsed(lines: Sequence[str]) -> Tsplib:
    """The content of a file's lines, which are stripped and not blank."""
    file = Tsplib()
    words: list[str] | None = None
    for number, line in enumerate(lines):
        if not (match := _KEY_LINE.fullmatch(line)):
            if words is None:
                raise InputError(f"the line {line!r:.40} is neither KEY : VALUE nor in a section")
            words += line.removesuffix("EOF").split()
            continue
        key, value, words = match[1].upper(), match[2], None
        if key == "EOF":
            if any(map(_SECTION_LINE.fullmatch, lines[number:])):
                raise InputError("it has more sections after EOF; give each instance its own file")
            break
        if key == "COMMENT":
            file.comments.append(value)
        elif key in file.sections or file.values.get(key, value) != value:
            raise InputError(f"it has {key} twice")
        elif key.endswith("_SECTION"):
            words = file.sections[key] = value.split()
        else:
            file.values[key] = value
    return file


def read_tsplib(name: str, lines: Sequence[str], rounded: bool | None) -> Benchmark:
    """A CVRP's trucks leave full. With signed demands, one truck chooses its load."""
    file = _parsed(lines)
    kind = file.word("TYPE")
    if kind not in (None, "CVRP", "ACVRP", "1-PDTSP", "PDTSP", "TSP", "ATSP"):
        raise InputError(f"its TYPE is {kind}, but only CVRP and 1-PDTSP can be imported")
    for key in (*file.values, *file.sections):
        if key not in KEYS:
            raise InputError(f"it has {key}, which neither the plain CVRP nor the 1-PDTSP has")
    require_within_limit(file.size)
    demands, capacity = file.by_node("DEMAND_SECTION", "demands", 1)[:, 0], file.count("CAPACITY")
    if "DEPOT_SECTION" in file.sections:
        depots = [node for node in file.section("DEPOT_SECTION") if node != -1]
        if depots not in ([], [file.first_node]):
            raise InputError("there must be one depot, and it must be the first node")
    distances, rounding, doubts = _distances(file, rounded)
    stated = _stated_fleet(file)
    if _is_one_commodity(file, demands):
        problem = "one-commodity pickup and delivery (1-PDTSP); a positive demand is a pickup"
        trucks, fleet = fleet_of(*(stated or (1, "as that problem has")), capacity, "free")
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
        trucks, fleet = fleet_of(*(stated or unstated), capacity, capacity)
    stations = tuple(station_of(place, demands[place]) for place in range(1, len(demands)))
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


def _distances(file: Tsplib, rounded: bool | None) -> tuple[Matrix, str, list[str]]:
    """The distances, a sentence on their rounding, and doubts."""
    kind = file.word("EDGE_WEIGHT_TYPE") or "missing"
    if kind == "EXPLICIT":
        return file.matrix(), AS_GIVEN, []
    if kind not in (*ROUNDINGS, "EXACT_2D"):
        raise InputError(
            f"EDGE_WEIGHT_TYPE is {kind}, not {', '.join(ROUNDINGS)}, EXACT_2D or EXPLICIT"
        )
    if "EDGE_WEIGHT_SECTION" in file.sections:
        raise InputError(f"it has an EDGE_WEIGHT_SECTION, but its type is {kind}, not EXPLICIT")
    points = file.by_node("NODE_COORD_SECTION", "rows", 2)
    exact, unrounded = euclidean(points, None)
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
    rule = kind if kind in ROUNDINGS else "EUC_2D"
    # Good routes are made of short legs, which rounding changes most.
    nearest = exact.min(axis=1, where=exact > 0, initial=exact.max())
    change = np.abs(ROUNDINGS[rule][1](nearest) - nearest).sum()
    if change > _MOST_SHARE_ROUNDED_AWAY * nearest.sum() and not doubts:
        doubts.append(
            f"rounding changes the distances between neighbours by {change / nearest.sum():.0%}, "
            "so the optimum may be far from the exact one; --no-round keeps them exact"
        )
    del exact
    return *euclidean(points, rule), doubts
