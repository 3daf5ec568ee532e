"""Finding the answer in what a solver printed: JSON or a CVRPLIB solution, perhaps amid a log."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import Any

from bss import InputError
from bss.files.disk import json_value, marked_encoding

_OPENING = re.compile(r"^[^\S\n]*([\[{])", re.MULTILINE)
_SURELY_JSON = re.compile(r"""[\[{]\s*[\[{"']|[\[{][^\S\n]*\n|\{\s*\w+\s*:\s*[\[({]""")
_PLAIN_LINE = re.compile(r"(\[[\d ,.+-]*\]|\{ *\})(?=[^\S\n]*$)", re.MULTILINE)
_BRACKET = re.compile(r'"(?:[^"\\\n]|\\.)*"|[\[\]{}]')
_MORE_OF_IT = re.compile(r".*(\n\s*[\]},].*)?")
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_ROUTE = re.compile(r"route\s*(?:#\s*|(?=\d+\s*:))(\d+)\s*:?(.*)", re.IGNORECASE)
_COST = re.compile(r"(?:total[ _]?)?cost\s*[:=]?\s*([-+.\d].*|nan|inf|infinity)", re.IGNORECASE)


@dataclass(frozen=True)
class Printed:
    """A value that may be an answer. `cost_slack` is what rounding may have done to its cost."""

    line: int
    value: Any
    cost_slack: float = 0.0


def printed_values(content: bytes, ids: Container[str]) -> list[Printed]:
    """The values in some output, of which the last is the answer.

    If that one is broken, it is an error: an earlier value must not pass for it.
    """
    encoding = marked_encoding(content)  # a log may be in any, but the answer may not
    text = content.decode(encoding, "surrogateescape" if encoding == "utf-8-sig" else "replace")
    text = re.sub(r"\r\n?", "\n", _COLOUR.sub("", text).lstrip("\ufeff").rstrip("\x1a"))
    lines = text.split("\n")
    found: list[Printed] = []
    fault = None
    line, counted = 1, 0
    for start, end in _json_spans(text):
        line, counted = line + text.count("\n", counted, start), start
        indent = " " * (start - text.rfind("\n", 0, start) - 1)
        try:
            if _UNDECODED.search(text, start, end):
                raise InputError(f"line {line} is not UTF-8; write the answer as UTF-8")
            found.append(Printed(line, json_value(indent + text[start:end], first_line=line)))
            fault = None
        except InputError as error:
            fault = InputError(f"{error}; that JSON starts {text[start:end].strip()[:60]!r}")
    solution = _solution(lines, ids)
    if solution and solution.line >= line:  # routes that come before JSON are a log's
        return [*found, solution]
    if fault:
        raise fault
    if not found:
        raise InputError(_no_answer(lines))
    return found


def _no_answer(lines: list[str]) -> str:
    filled = [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()]
    if not filled:
        return "the file is empty"
    return (
        f"line {filled[-1][0]}, the last, is {filled[-1][1]!r:.80}, which is not valid JSON for a "
        "plan; an answer is JSON that starts a line, or lines such as 'Route #1: 2 1'"
    )


def _json_spans(text: str) -> Iterator[tuple[int, int]]:
    """Where values start a line. What trails one is part of it, so that it fails to parse."""
    position = 0
    while opening := _OPENING.search(text, position):
        start = position = opening.start(1)
        if _SURELY_JSON.match(text, start):
            position = _closing(text, start)
        elif not _PLAIN_LINE.match(text, start):  # such as "[INFO] ready"
            position += 1
            continue
        rest = _MORE_OF_IT.match(text, position)
        position = rest.end() if rest else position
        yield start, position


def _closing(text: str, start: int) -> int:
    depth = 0
    for token in _BRACKET.finditer(text, start):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if not depth:
            return token.end()
    return len(text)


def _solution(lines: list[str], ids: Container[str]) -> Printed | None:
    """CVRPLIB's `Route #1: 2 1` and `Cost 256`. A solver prints each improvement, so the last."""
    routes: dict[int, list[str]] = {}
    first_line, cost, cost_leads, previous = 0, None, False, ""
    for number, line in enumerate(map(str.strip, lines), 1):
        if route := _ROUTE.fullmatch(line):
            if not routes or int(route[1]) == next(iter(routes)):
                # A cost between two solutions is the earlier one's, unless the first began so too.
                cost_leads = bool(_COST.fullmatch(previous)) and (cost_leads or not routes)
                routes, first_line, cost = {}, number, cost if cost_leads else None
            if int(route[1]) in routes:
                raise InputError(f"line {number}: route {route[1]} occurs twice")
            routes[int(route[1])] = _words(route[2])
        elif stated := _COST.fullmatch(line):
            cost = number, stated[1]
        elif _ROUTE.fullmatch(previous) and _are_stops(_words(line), ids):
            raise InputError(
                f"line {number}: {line!r:.40} may be more of the route above; write each route on "
                "one line, and a cost as in 'Cost 256'"
            )
        previous = line or previous
    if not routes:
        return None
    plan: dict[str, Any] = {"routes": [routes[number] for number in sorted(routes)]}
    if cost is None:
        return Printed(first_line, plan)
    if not (digits := re.fullmatch(r"[-+]?\d+(?:\.(\d*))?(?:e([-+]?\d{1,2}))?", cost[1], re.I)):
        raise InputError(f"line {cost[0]}: the cost {cost[1]!r:.40} is not a number such as 25.6")
    # A whole cost for distances that are not whole shows that the solver rounded them.
    slack = 0.5 * 10.0 ** (int(digits[2] or 0) - len(digits[1])) if digits[1] else 0.0
    return Printed(first_line, plan | {"cost": float(cost[1])}, slack)


def _words(line: str) -> list[str]:
    return line.replace("->", " ").replace(",", " ").split()


def _are_stops(words: list[str], ids: Container[str]) -> bool:
    return bool(words) and all(w in ids or re.fullmatch(r"(?i)\d+(\.0+)?|depot", w) for w in words)
