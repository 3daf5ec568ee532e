"""A trip table's header: where it is, and what each column holds, by the words in its name."""

import re
from collections.abc import Mapping, Sequence

from bss.errors import InputError, require_choice
from bss.files.cells import clean, column_key, near_miss
from bss.files.scenario_tables import LATITUDE_NAMES
from bss.files.table import Grid, Row, find_header, match_columns

SIDES = ("start", "end")
_PARTS = ("time", "date", "id", "name", "lat", "lon")
ROLES = (
    *(f"{side}_{part}" for side in SIDES for part in _PARTS),
    "duration",
    "distance",
    "trip_id",
)

# Each pattern matches a whole column name, without case, spaces or punctuation.
_SIDE_WORDS = {
    "start": "start(?:ed|ing)?|strt|begin|from|departure|depart|origin|"
    "checkout|pickup|unlock|rent(?:al)?",
    "end": "end(?:ed|ing)?|stop(?:ped)?|to|return(?:ed)?|arrival|destination|dest|"
    "checkin|dropoff|lock(?!id)",
}
_PLACE = "(?:station|statn|kiosk|dock|hub|terminal|location|place)"
_NOISE = r"\d*(?:trip|ride|journey|rental)?(?:details)?(?:local)?"
_PART_WORDS = {
    "time": "(?:at|on|(?:date)?time(?:stamp)?|ts)(?:local|utc|gmt|ms)?",
    "date": "(?:date|day)(?:local|utc|gmt)?",
    "id": f"{_PLACE}?(?:id|number|no|code|logicalterminal)",
    "name": f"{_PLACE}?name",
    "lat": f"{_PLACE}?lat(?:itude)?",
    "lon": f"{_PLACE}?(?:lon|lng|long|longitude)",
    "place": _PLACE,
    "bare": "(?:local|utc|gmt)?",
}
_OTHER_WORDS = {
    "duration": f"(?:{_NOISE}|total)duration(?:in)?(?P<unit>ms|s|secs?|seconds?|mins?|minutes?)?"
    "(?:uncapped)?",
    "distance": f"(?:{_NOISE}|total|covered)distance(?:in)?(?P<unit>m|met(?:re|er)s|km|mi|miles)",
    "trip_id": f"{_NOISE}(?:rental|rent)?(?:id|number)",
}
# A "rental id" is a trip's, so the other words go first.
_PATTERNS = _OTHER_WORDS | {
    f"{side}_{part}": f"{_NOISE}(?:(?:{side_words})(?:{words})|(?:{words})(?:{side_words}))"
    for side, side_words in _SIDE_WORDS.items()
    for part, words in _PART_WORDS.items()
}
_LIKE = {"distance": ("distance", "dist", "odometer"), "duration": ("duration",)}
_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "secs": 1, "second": 1, "seconds": 1}
_SECONDS |= dict.fromkeys(("min", "mins", "minute", "minutes"), 60)
_METRES = {"m": 1, "metres": 1, "meters": 1, "km": 1000, "mi": 1609.344, "miles": 1609.344}

_MOMENT = re.compile(r"\d[:h]\d\d|\d[-/.]\d\d?[-/.]\d|^1\d{9}|^[34]\d{4}[.,]\d{4}")


class NotTripsError(InputError):
    """A table of something else, such as the list of stations that an archive holds too."""


def trip_header(choices: list[Grid], mapped: Mapping[str, str]) -> tuple[Grid, Row]:
    """The header and its line. A table without one gets "column 1" and so on, above its rows."""
    hint = "; name one with --column ROLE=HEADER"
    try:
        grid, (line, header) = find_header(choices, lambda row: lacking(row, mapped), hint)
    except InputError as error:
        raise _explained(error, choices, mapped) from None
    if _MOMENT.search(header[recognise(header, mapped)["start_time"]]):
        return grid, (line - 1, [f"column {number}" for number in range(1, len(header) + 1)])
    return grid, (line, header)


def _explained(error: InputError, choices: list[Grid], mapped: Mapping[str, str]) -> InputError:
    grid = max(choices, key=lambda grid: sum(len(cells) for _, cells in grid.head()))
    rows = [(line, cells) for line, cells in grid.head() if sum(map(bool, map(clean, cells))) > 2]
    if not rows:
        return NotTripsError(error)
    line, first = rows[0]
    if _moments(first):
        numbered = ", ".join(f"{n}: {clean(cell)}" for n, cell in enumerate(first, start=1))
        return InputError(
            f"{grid.name}: there is no header row, so give the columns by number, as in --column "
            "start_time=1, for start_time, end_time, start_id or start_name, and end_id or "
            f"end_name; line {line} has: {numbered:.400}"
        )
    is_station_list = match_columns(first, {"lat": LATITUDE_NAMES})
    has_two_times = any(_moments(cells) > 1 for _, cells in rows)
    roles = recognise(first, {role: name for role, name in mapped.items() if not name.isdecimal()})
    may_be_trips = has_two_times or "start_time" in roles
    return error if may_be_trips and not is_station_list else NotTripsError(error)


def _moments(cells: list[str]) -> int:
    return sum(bool(_MOMENT.search(clean(cell))) for cell in cells)


def require_roles(mapped: Mapping[str, str]) -> None:
    for role in mapped:
        require_choice("column role", role, ROLES)


def recognise(header: Sequence[str], mapped: Mapping[str, str]) -> dict[str, int]:
    """Each role's column. `mapped` gives columns by name or number, and "" turns a role off.

    >>> recognise(["Duration (sec.)", "Departure", "EndStation Id"], {})
    {'duration': 0, 'end_id': 2, 'start_time': 1}
    """
    keys = [column_key(cell[:200]) for cell in header]
    is_title = sum(map(bool, keys)) < 3
    numbers = [] if is_title else [str(number) for number in range(1, len(keys) + 1)]
    are_names = {column_key(name) for name in mapped.values() if name} <= set(keys)
    found = {}
    for role, name in mapped.items():
        if name.strip() in numbers and not are_names:
            found[role] = numbers.index(name.strip())
        elif name and column_key(name) in keys:
            found[role] = keys.index(column_key(name))
    for role, pattern in _PATTERNS.items():
        fitting = [
            column
            for column, key in enumerate(keys)
            if re.fullmatch(pattern, key) and column not in found.values()
        ]
        if fitting and role not in mapped:
            # The fuller name says more, as "duration_ms" does beside "duration".
            found[role] = max(fitting, key=lambda column: len(keys[column]))
    for side in SIDES:
        # A bare "departure" is a time, unless another column is; then it is a place, like "from".
        _promote(found, f"{side}_time", f"{side}_date", f"{side}_bare")
        _promote(found, f"{side}_place", f"{side}_bare")
        found.pop(f"{side}_bare", None)
        # A "start station" holds ids in some layouts and names in others.
        if (place := found.pop(f"{side}_place", None)) is not None:
            for role in (f"{side}_id", f"{side}_name"):
                if role not in mapped:
                    found.setdefault(role, place)
    return found


def _promote(found: dict[str, int], role: str, *stand_ins: str) -> None:
    for stand_in in stand_ins:
        if role not in found and stand_in in found:
            found[role] = found.pop(stand_in)


def lacking(header: Sequence[str], mapped: Mapping[str, str]) -> list[str]:
    """The roles that a trip needs, or that the user named, and that the header lacks."""
    found = recognise(header, mapped)
    needs = [("start_time",), ("end_time", "duration")]
    needs += [(f"{side}_id", f"{side}_name") for side in SIDES]
    return [f"{role}={name}" for role, name in mapped.items() if name and role not in found] + [
        roles[0] for roles in needs if not any(role in found or mapped.get(role) for role in roles)
    ]


def near_misses(
    header: Sequence[str], found: Mapping[str, int], mapped: Mapping[str, str]
) -> list[str]:
    """A note for each column that is not used, but looks like one that would change the result."""
    unused = [clean(cell) for column, cell in enumerate(header) if column not in found.values()]
    return [
        f"The column {title!r} is not used; if it is the {role}, give --column {role}=HEADER."
        for role, stems in _LIKE.items()
        if role not in found and role not in mapped and (title := near_miss(unused, stems))
    ]


def require_distinct(header: Sequence[str], found: Mapping[str, int]) -> None:
    keys = [column_key(cell) for cell in header]
    for column in found.values():
        if keys.count(keys[column]) > 1:
            raise InputError(f"the column {clean(header[column])!r} occurs twice")


def seconds_per_unit(name: str) -> float | None:
    """The unit that ends a duration column's name, if any."""
    return _SECONDS.get(_unit("duration", name))


def metres_per_unit(name: str) -> float:
    """The unit that ends a distance column's name; metres if there is none."""
    return _METRES.get(_unit("distance", name), 1)


def _unit(role: str, name: str) -> str:
    match = re.fullmatch(_OTHER_WORDS[role], column_key(name))
    return (match["unit"] or "") if match else re.findall(r"[a-z]+", f"x {name.lower()}")[-1]
