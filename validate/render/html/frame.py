"""The styled page, and the plain things that go in it."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from typing import get_args

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from validate.gap.ranking import Fault
from validate.render.blocks import Block, Table
from validate.render.pens import SOLVER_COLOURS, SOLVER_PENS, TRUCK_COLOURS
from validate.text import NUMBER, printable

_ALARMS = ("FAIL", "FAILED", "INFEASIBLE", "MISREPORTED", "NO PLAN")


def page(
    title: str, *content: Markup, styles: Sequence[str] = (), scripts: Sequence[str] = ()
) -> str:
    """One file that holds all that it needs. `styles` and `scripts` name more files in assets/.

    Its security policy refuses every request, and every script but these.
    """
    script = "\n".join(map(_asset, ("page.js", *scripts)))
    return str(
        render(
            "page.html",
            title=title,
            content=content,
            pens={"pen": [SOLVER_COLOURS[hue] for hue, _ in SOLVER_PENS], "truck": TRUCK_COLOURS},
            style=Markup("\n".join(map(_asset, ("page.css", "map.css", *styles)))),
            script=Markup(script),
            script_hash=_base64(hashlib.sha256(script.encode()).digest()),
        )
        + "\n"
    )


def blocks_html(blocks: Iterable[Block]) -> Markup:
    """The twin of `as_text` and `as_markdown`."""
    return render("blocks.html", blocks=blocks)


def figure(image: bytes, caption: str, media_type: str = "image/svg+xml") -> Markup:
    """A picture that was drawn for white paper, embedded with its caption."""
    source = f"data:{media_type};base64,{_base64(image)}"
    return render("figure.html", source=source, caption=caption)


def render(template: str, **values: object) -> Markup:
    """Fill a file of templates/. Every value that is not `Markup` stays text."""
    return Markup(_environment().get_template(template).render(values))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["numeric_columns"] = _numeric_columns
    environment.filters["cell_class"] = _cell_class
    environment.filters["one_line"] = lambda header: header.replace("\n", " ")
    environment.filters["mark"] = lambda pen: SOLVER_PENS[pen][1]
    environment.tests["alarm"] = lambda cell: cell in _ALARMS
    return environment


def _as_text(value: object) -> str:
    return value if isinstance(value, Markup) else printable(str(value))


def _numeric_columns(table: Table) -> list[bool]:
    columns = zip(*table.rows, strict=True)
    return [
        all(NUMBER.fullmatch(str(cell)) or cell in get_args(Fault) for cell in column)
        for column in columns
    ]


def _cell_class(cell: object, is_numeric: bool) -> Markup:
    """Short phrases stay on one line, and long words may break, so that a table fits a phone."""
    text = str(cell)
    classes = {
        "n": is_numeric,
        "alarm": text in _ALARMS,
        "short": len(text) <= 12 and (" " in text or "-" in text[1:]),
        "long": len(text) > 30,
    }
    names = " ".join(name for name, applies in classes.items() if applies)
    return Markup(f' class="{names}"' if names else "")


@cache
def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
