"""What judges and shows: the checker, the indicators, the gap report and the plots."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from validate.checker import check_front, check_plan
    from validate.gap.gates import Gates
    from validate.gap.job import gap_report
    from validate.gap.report import Report
    from validate.plots.fronts import plot_fronts
    from validate.plots.plans import plot_routes, plot_timeline
    from validate.render.folder import write_report
    from validate.solving.configured import solve
    from validate.testing import assert_gap

__all__ = [
    "Gates",
    "Report",
    "assert_gap",
    "check_front",
    "check_plan",
    "gap_report",
    "plot_fronts",
    "plot_routes",
    "plot_timeline",
    "solve",
    "write_report",
]

# Imported on first use: a user's solver starts a process for each run, which needs none of them.
_HOMES = {
    "Gates": "gap.gates",
    "Report": "gap.report",
    "assert_gap": "testing",
    "check_front": "checker",
    "check_plan": "checker",
    "gap_report": "gap.job",
    "plot_fronts": "plots.fronts",
    "plot_routes": "plots.plans",
    "plot_timeline": "plots.plans",
    "solve": "solving.configured",
    "write_report": "render.folder",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
