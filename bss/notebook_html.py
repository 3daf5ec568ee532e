"""The small pieces of HTML that objects show in a notebook.

They take plain text and escape it. Styles are inline, as notebooks strip style sheets, and set no
colour, so that they suit any theme.
"""

import html
import math
from collections.abc import Iterable, Sequence
from functools import singledispatch

from bss.text import clipped

MOST_ROWS = 16
MOST_CHARACTERS = 500

CELL = "padding:0.15em 0.7em;font-variant-numeric:tabular-nums;text-align:"
"""A table cell's style, up to the side that it is aligned to."""


@singledispatch
def html_of(shown: object) -> str | None:
    """What a module has registered for the type. Without that, a notebook shows the `repr`."""
    return None


class Shown:
    """A type that shows itself in a notebook, and need not import the module that says how."""

    def _repr_html_(self) -> str | None:
        return html_of(self)


def card(title: str, *parts: str) -> str:
    """A title above other pieces. Its classes keep MathJax from typesetting a `$` in an id."""
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">'
        f"<div><strong>{_text(title)}</strong></div>{''.join(parts)}</div>"
    )


def note(text: str | None) -> str:
    return f'<div style="margin:0.3em 0">{_text(text)}</div>' if text else ""


def notes(lines: Sequence[str], most: int = 5) -> str:
    more = [f"And {len(lines) - most} more."] if len(lines) > most else []
    return "".join(map(note, [*lines[:most], *more]))


def folded(summary: str, *parts: str) -> str:
    return f"<details><summary>{_text(summary)}</summary>{''.join(parts)}</details>"


def table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Of many rows, the first and the last. A column that starts with words is aligned left."""
    if not rows:
        return ""
    sides = ["left" if isinstance(cell, str) else "right" for cell in rows[0]]

    def line(cells: Iterable[object], tag: str = "td") -> str:
        pairs = zip(cells, sides, strict=True)
        inside = (f'<{tag} style="{CELL}{side}">{_text(cell)}</{tag}>' for cell, side in pairs)
        return f"<tr>{''.join(inside)}</tr>"

    if len(rows) <= MOST_ROWS:
        body = list(map(line, rows))
    else:
        gap = f'<td colspan="{len(sides)}" style="{CELL}left">… {len(rows) - 10} more …</td>'
        body = [*map(line, rows[:5]), f"<tr>{gap}</tr>", *map(line, rows[-5:])]
    return (
        f'<table style="margin:0.3em 0;width:auto"><thead>{line(headers, "th")}</thead>'
        f"<tbody>{''.join(body)}</tbody></table>"
    )


def _text(value: object) -> str:
    if value is None or value == math.inf:
        return "–"
    text = f"{value:z.6g}" if isinstance(value, float) else str(value)
    return html.escape(clipped(text.replace("\n", " "), MOST_CHARACTERS))
