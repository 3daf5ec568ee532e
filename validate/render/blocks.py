"""A document as a few kinds of block, and those blocks as plain text or as Markdown."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from validate.text import markdown, printable, table

TEXT_WIDTH = 100

Item = TypeVar("Item")


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    text: str
    strong: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Details:
    """Blocks that a page folds away, and that the terminal leaves out."""

    summary: str
    blocks: Sequence["Block"]


Block = Heading | Paragraph | Bullets | Table | Details


def evenly(items: Sequence[Item], count: int) -> list[Item]:
    """At most `count` of the items, with the first and the last.

    >>> evenly(range(10), 4)
    [0, 3, 6, 9]
    """
    if len(items) <= count:
        return list(items)
    return [items[step * (len(items) - 1) // (count - 1)] for step in range(count)]


def as_text(blocks: Iterable[Block]) -> str:
    return "\n\n".join(filter(None, map(_text, blocks)))


def as_markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(filter(None, map(_markdown, blocks))) + "\n"


def _width() -> int:
    is_terminal = sys.stdout is not None and sys.stdout.isatty()
    return min(TEXT_WIDTH, shutil.get_terminal_size().columns) if is_terminal else TEXT_WIDTH


def _wrapped(text: str, first: str = "") -> str:
    return textwrap.fill(
        printable(text),
        _width(),
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _text(block: Block) -> str:
    match block:
        case Heading(text, level):
            line = printable(text)
            return f"{line}\n{'=' * min(len(line), _width())}" if level <= 2 else line
        case Paragraph(text):
            return _wrapped(text)
        case Bullets(items):
            return "\n".join(_wrapped(item, "- ") for item in items)
        case Table(headers, rows):
            return table(headers, rows) if rows else ""
    return ""


def _markdown(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {markdown(text)}"
        case Paragraph(text, strong):
            return f"**{markdown(text)}**" if strong else markdown(text)
        case Bullets(items):
            return "\n".join(f"- {markdown(item)}" for item in items)
        case Table(headers, rows):
            return table(headers, rows, as_markdown=True) if rows else ""
        case Details(summary, blocks):
            inside = as_markdown(blocks)
            return f"<details><summary>{markdown(summary)}</summary>\n\n{inside}\n</details>"
