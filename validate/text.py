"""Keeping users' text as text, and laying out tables."""

import re
from collections.abc import Iterable, Sequence

from tabulate import tabulate

from bss.text import counted as counted
from bss.text import printable

INSTALL_HINT = "install it with: pip install 'bss-rebalance[study]'"

_MARKDOWN_SYNTAX = re.compile(r"[\\`*\[\]|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e-\d+)?%?( s)?|-|")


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
        "right" if all(_NUMBER.fullmatch(cell) for cell in column) else "left"
        for column in zip(*cells, strict=True)
    ]
    return tabulate(
        cells,
        [(" " if as_markdown else "\n").join(map(escape, h.split("\n"))) for h in headers],
        tablefmt="pipe" if as_markdown else "simple",
        disable_numparse=True,
        colalign=alignment or None,
    )


def percent(fraction: float | None, decimals: int = 2) -> str:
    """A fraction for a table cell; "-" where it is undefined.

    >>> percent(0.0123), percent(-1e-12), percent(None)
    ('1.23%', '0.00%', '-')
    """
    return "-" if fraction is None else f"{fraction:z.{decimals}%}"


def p_value(p: float | None) -> str:
    if p is None:
        return "-"
    return f"{p:.4f}" if p >= 0.001 else f"{p:.1e}"
