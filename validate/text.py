"""Keeping users' text as text, and laying out tables."""

import math
import re
from collections.abc import Iterable, Sequence

from tabulate import tabulate

from bss.text import counted as counted
from bss.text import printable

INSTALL_HINT = "install it with: pip install 'bss-rebalance[study]'"

_MARKDOWN_SYNTAX = re.compile(r"[\\`*\[\]|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
NUMBER = re.compile(
    r"[-+]?\d[\d.,]*(e-\d+)?%?( s| of \d+| to [\d.]+%| or more)?|between [\d.]+% and [\d.]+%|∞|-|"
)
"""The cells that a table aligns to the right."""


def markdown(text: str) -> str:
    r"""Text that Markdown shows as it is.

    >>> print(markdown("<b>*a*|b_c"))
    &lt;b&gt;\*a\*\|b_c
    """
    escaped = _MARKDOWN_SYNTAX.sub(lambda match: "\\" + match[0], printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], *, as_markdown: bool = False
) -> str:
    """A table for the terminal or for Markdown. Cells are escaped and never reformatted."""
    escape = markdown if as_markdown else printable
    cells = [[escape(str(cell)) for cell in row] for row in rows]
    alignment = [
        "right" if all(NUMBER.fullmatch(cell) for cell in column) else "left"
        for column in zip(*cells, strict=True)
    ]
    return tabulate(
        cells,
        [(" " if as_markdown else "\n").join(map(escape, h.split("\n"))) for h in headers],
        tablefmt="pipe" if as_markdown else "simple",
        disable_numparse=True,
        colalign=alignment or None,
    )


def a_few(names: Iterable[object], most: int = 10) -> str:
    """The first names, each once, and a count of the rest.

    >>> a_few("abcab", most=2)
    'a, b and 1 more'
    """
    distinct = list(dict.fromkeys(map(str, names)))
    return ", ".join(distinct[:most]) + f" and {len(distinct) - most} more" * (len(distinct) > most)


def percent(fraction: float | None, decimals: int = 2) -> str:
    """A fraction for a table cell; "-" where it is undefined.

    >>> percent(0.0123), percent(-1e-12), percent(None)
    ('1.23%', '0.00%', '-')
    """
    if fraction == math.inf:
        return "∞"
    return "-" if fraction is None else f"{fraction:z.{decimals}%}"


def finite(value: float | None) -> float | None:
    """A number for JSON, which has no infinity."""
    return value if value is not None and math.isfinite(value) else None


def total_text(
    total: float | None, like: float | None = None, *, rounded_down: bool = False
) -> str:
    """A total for a table. A bound is `rounded_down`, so that it stays one.

    Figures that stand together take their decimals from the one that they are `like`.

    >>> total_text(6.74608), total_text(6.74608, rounded_down=True), total_text(6.74608, 14600.0)
    ('6.7461', '6.7460', '6.75')
    """
    if total is None or not math.isfinite(total):
        return "-"
    decimals = 4 if (total if like is None else like) < 1000 else 2
    if rounded_down:
        total = math.floor(total * 10**decimals + 1e-4) / 10**decimals
    return f"{total:z.{decimals}f}"


def total_parts_text(total: float, cost: float, like: float | None = None) -> str:
    """A total, and what it is made of.

    >>> total_parts_text(14600.0, 14600.0)
    '14600.00 (cost 14600.00 + shortage 0.00)'
    """
    like = total if like is None else like
    whole, paid, short = (total_text(part, like) for part in (total, cost, total - cost))
    return f"{whole} (cost {paid} + shortage {short})"


def gap_range(low: float, high: float) -> str:
    """Where a gap lies, rounded outwards.

    >>> gap_range(0.01236, 0.01236), gap_range(0.01236, 0.05001), gap_range(0, math.inf)
    ('1.24%', '1.23% to 5.01%', '0.00% or more')
    """
    if low == high:
        return percent(low)
    least = percent(math.floor(1e4 * low + 1e-6) / 1e4)
    if high == math.inf:
        return f"{least} or more"
    return f"{least} to {percent(math.ceil(1e4 * high - 1e-6) / 1e4)}"


def p_value(p: float | None) -> str:
    if p is None:
        return "-"
    return f"{p:.4f}" if p >= 0.001 else f"{p:.1e}"
