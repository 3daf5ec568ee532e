"""What the plots share: axes, colours, and labels that stay text."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from bss import InputError, Plan, Stage
from bss.front import stop_place
from bss.text import clipped
from validate.checker import CheckedStop, timetable_of
from validate.render.pens import SOLVER_COLOURS, SOLVER_PENS, TRUCK_COLOURS, solver_pen, truck_pens

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

GREY = "#777777"
FAINT = "#c4c4c4"
_SHAPES = "sD*PH"  # none is a mark of the map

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
    """The keywords of `plot` for the marks of a solver, in its colour in report.html."""
    hue, mark = SOLVER_PENS[solver_pen(index)]
    colour, shape = SOLVER_COLOURS[hue][0], _SHAPES[mark - 1]
    style = {"color": colour, "marker": shape, "markersize": 5, "fillstyle": "none", "ls": ""}
    return style | changes


def setting_pen(index: int, **changes: Any) -> dict[str, Any]:
    """For one value of a setting, which must not look like a solver. Studies draw no trucks."""
    colour = TRUCK_COLOURS[index % len(TRUCK_COLOURS)][0]
    return pen(index, color=colour, marker="o^v<>"[index % 5]) | changes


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
    """The same in every picture, and in every stage of a scenario."""
    return TRUCK_COLOURS[truck_pens(truck.id for truck in stage.trucks)[stop.truck.id]][0]
