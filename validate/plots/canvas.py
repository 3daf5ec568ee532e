"""What the plots share: axes, colours, and labels that stay text."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from bss import InputError, Plan, Stage
from bss.front import stop_place
from bss.text import clipped
from validate.checker import CheckedStop, timetable_of

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# Okabe and Ito's colours, each with a shape of its own for those who cannot tell them apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")
GREY = COLOURS[-1]
FAINT = "#c4c4c4"
_SHAPES = "os^Dv<>P"

LONGEST_ID = 14


def axes_or_new(ax: "Axes | None", height: float = 3.8) -> "Axes":
    """The caller's axes, or those of a new pyplot figure that is so many inches high."""
    if ax is not None:
        return ax
    if find_spec("matplotlib") is None:
        raise ModuleNotFoundError(
            "plots need matplotlib; install it with: pip install 'bss-rebalance[plot]'",
            name="matplotlib",
        )
    from matplotlib import pyplot

    ax = pyplot.figure(figsize=(7, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def pen(index: int, **changes: Any) -> dict[str, Any]:
    """The keywords of `plot` for the marks of a series."""
    colour, shape = COLOURS[index % len(COLOURS)], _SHAPES[index % len(_SHAPES)]
    style = {"color": colour, "marker": shape, "markersize": 5, "fillstyle": "none", "ls": ""}
    return style | changes


def label(text: object, most: int = 60) -> str:
    """Users' text, so that matplotlib shows it as it is.

    It would read `$` as the start of a formula, and leave a leading `_` out of a legend.
    """
    from matplotlib import rcParams

    line = clipped(str(text), most)
    line = line.replace("$", r"\$") if rcParams["text.parse_math"] else line
    return "\N{ZERO WIDTH SPACE}" * line.startswith("_") + line


def stop_label(stop: CheckedStop) -> str:
    return f"{label(stop_place(stop.stated), LONGEST_ID)} {stop.stated.bikes:+}"


def key_beside(ax: "Axes", handles: Sequence["Artist"]) -> None:
    """A legend that covers nothing, and leaves the title to the caller."""
    if handles:
        ax.legend(
            handles=handles,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize="small",
        )


def tours_of(stage: Stage, plan: Plan) -> Sequence[Sequence[CheckedStop]]:
    """Each route with a stop. The checker follows the stated amounts, feasible or not."""
    if not isinstance(plan, Plan):
        raise InputError(
            "expected a Plan, such as front.plans[-1] or bss.evaluate(stage, routes), "
            f"not {plan!r:.80}"
        )
    return timetable_of(stage, plan).tours


def truck_colour(stage: Stage, stop: CheckedStop) -> str:
    """By the truck's place in the stage, so that it is the same in every picture."""
    return COLOURS[stage.trucks.index(stop.truck) % (len(COLOURS) - 1)]
