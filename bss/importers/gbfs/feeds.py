"""GBFS feeds as they are published: any version from 1.0 to 3.0, or a mixture."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bss.errors import LARGEST_COUNT, InputError
from bss.files.cells import clean, column_key, parse_number
from bss.files.disk import FilePath, parse_json
from bss.files.stage import MOST_STATIONS
from bss.files.unpacking import unpacked_bytes

LARGEST_FEED_BYTES = 128 << 20


@dataclass(frozen=True)
class Record:
    """A JSON object whose keys may be in snake case or camel case."""

    fields: dict[str, Any]

    @classmethod
    def of(cls, value: object) -> "Record":
        items = value.items() if isinstance(value, dict) else ()
        return cls({column_key(key): item for key, item in items if item not in (None, "")})

    def get(self, *names: str) -> Any:
        keys = map(column_key, names)
        return next((self.fields[key] for key in keys if key in self.fields), None)

    def text(self, name: str) -> str:
        """A text, a numeric id, or the first of a text's translations."""
        value = self.get(name)
        if isinstance(value, list) and value:
            value = value[0]
        if isinstance(value, dict):
            value = value.get("text", next(iter(value.values()), None))
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return clean(str(value)) if isinstance(value, str | int | float) else ""

    def count(self, *names: str) -> int | None:
        """The first of these counts that is valid. Counts by type of vehicle are added up."""
        for name in names:
            value = self.get(name)
            parts = list(value.values()) if isinstance(value, dict) else value
            numbers = [
                _number(part.get("count") if isinstance(part, dict) else part)
                for part in (parts if isinstance(parts, list) and parts else [value])
            ]
            if all(n >= 0 and n.is_integer() for n in numbers) and sum(numbers) <= LARGEST_COUNT:
                return int(sum(numbers))
        return None

    def counts_by_type(self, *names: str) -> list[tuple[list[str], int]]:
        """The parts of the first valid count, each with the types of vehicle that it is for."""
        value = next((self.get(name) for name in names if self.count(name) is not None), None)
        if isinstance(value, dict):
            value = [{"vehicle_type_id": kind, "count": count} for kind, count in value.items()]
        parts = map(Record.of, value if isinstance(value, list) else [])
        return [
            (part._types(), count) for part in parts if (count := part.count("count")) is not None
        ]

    def _types(self) -> list[str]:
        kinds = self.get("vehicle_type_ids", "vehicle_type_id")
        listed = kinds if isinstance(kinds, list) else [kinds]
        return [clean(str(kind)) for kind in listed if kind is not None]

    def number(self, *names: str) -> float:
        return _number(self.get(*names))

    def flag(self, name: str, default: bool) -> bool:
        value = self.text(name).lower()
        return value not in ("0", "false", "no", "n", "f") if value else default

    def moment(self, *names: str) -> datetime | None:
        """A time in seconds or milliseconds since 1970, or in RFC 3339."""
        value = self.get(*names)
        seconds = _number(value)
        try:
            if math.isnan(seconds):
                return datetime.fromisoformat(str(value))
            return datetime.fromtimestamp(seconds / 1000 if seconds > 1e11 else seconds, UTC)
        except (ValueError, OverflowError, OSError):
            return None


def _number(value: object) -> float:
    if isinstance(value, float):
        return value
    try:
        return parse_number(str(value).strip(), ".")
    except InputError:
        return math.nan


def find_feed(folder: FilePath, name: str) -> Path | None:
    """The file of a feed such as `station_status` in a folder, whatever its case or ending."""
    try:
        files = sorted(path for path in Path(folder).iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"{folder}: cannot read it as a folder: {error.strerror}") from None
    exact = [path for path in files if path.name == f"{name}.json"]
    found = exact or [path for path in files if column_key(name) in column_key(path.name)]
    if len(found) > 1:
        names = ", ".join(path.name for path in found[:4])
        raise InputError(f"{folder}: more than one {name} file ({names}); keep one")
    return found[0] if found else None


def require_feed(folder: FilePath, name: str) -> Path:
    path = find_feed(folder, name)
    if path is None:
        raise InputError(f"{folder}: no {name}.json in this folder")
    return path


def read_feed(path: FilePath) -> Any:
    """A feed's JSON value."""
    return parse_json(path, unpacked_bytes(path, LARGEST_FEED_BYTES), allow_repeats=True)


def read_system(folder: FilePath) -> Record:
    """The optional `system_information` feed, which has the name and the time zone."""
    path = find_feed(folder, "system_information")
    return Record.of(Record.of(read_feed(path)).get("data") if path else None)


def records(path: FilePath, feed: Any, key: str) -> list[Record]:
    """The entries of a feed, which are at `data.KEY` unless someone has unwrapped them."""
    for level in ("data", key):
        if isinstance(feed, dict):
            feed = feed.get(level, feed)
    if not isinstance(feed, list):
        raise InputError(f"{path}: no list at data.{key}; is this the right GBFS feed?")
    if len(feed) > MOST_STATIONS:
        raise InputError(f"{path}: more than the limit of {MOST_STATIONS:,} {key}")
    return list(map(Record.of, feed))
