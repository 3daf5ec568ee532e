"""TSPLIB's syntax, which VRPLIB shares: lines of `KEY : VALUE`, and sections of numbers.

The package vrplib is not used. It drops the nodes' numbers and all comments but the last, takes
lines for a matrix's rows, and reads two of the nine layouts.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bss.errors import InputError, require_count
from bss.files.disk import located
from bss.stage import Matrix

KEYS = (
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "DISPLAY_DATA_TYPE"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "NODE_COORD_SECTION"),
    *("EDGE_WEIGHT_SECTION", "DEMAND_SECTION", "DEPOT_SECTION", "DISPLAY_DATA_SECTION"),
)

_KEY_LINE = re.compile(r"([A-Za-z]\w*)\s*:?\s*(.*)")
_SECTION_LINE = re.compile(r"\w+_SECTION\b[\d\s:.+-]*", re.IGNORECASE)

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


def parse_tsplib(lines: Sequence[str]) -> Tsplib:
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


def is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False


def numbers(words: Sequence[str]) -> Matrix:
    for word in words:
        if not is_number(word):
            hint = "; write decimals with a point, and no separators" * bool(
                re.fullmatch(r"-?\d+[, ][\d,. ]+", word)
            )
            raise InputError(f"{word!r:.40} is not a number{hint}")
    return np.array(words, dtype=float)


def whole(name: str, number: float, least: int = 0) -> int:
    require_count(name, int(number) if float(number).is_integer() else float(number), least=least)
    return int(number)
