"""What judges and shows: the checker, the indicators, the gap report and the plots."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bss.horizon.replay import Ledger
    from bss.horizon.rolling import HorizonRun
    from validate.checker import check_front, check_plan
    from validate.findings import EquationCheck, FrontCheck, Measurement, PlanCheck
    from validate.gap.gates import Gates
    from validate.gap.job import gap_report
    from validate.gap.report import (
        Outcome,
        Reference,
        Report,
        Run,
        SolverReport,
        StageReport,
        StageScore,
    )
    from validate.indicators import Indicators
    from validate.plots.fronts import plot_fronts
    from validate.plots.plans import plot_routes, plot_timeline
    from validate.render.folder import write_report
    from validate.solving.configured import solve
    from validate.testing import assert_gap

__all__ = [
    "EquationCheck",
    "FrontCheck",
    "Gates",
    "HorizonRun",
    "Indicators",
    "Ledger",
    "Measurement",
    "Outcome",
    "PlanCheck",
    "Reference",
    "Report",
    "Run",
    "SolverReport",
    "StageReport",
    "StageScore",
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
_MODULES = {
    "bss.horizon.replay": "Ledger",
    "bss.horizon.rolling": "HorizonRun",
    "validate.checker": "check_front check_plan",
    "validate.findings": "EquationCheck FrontCheck Measurement PlanCheck",
    "validate.gap.gates": "Gates",
    "validate.gap.job": "gap_report",
    "validate.gap.report": "Outcome Reference Report Run SolverReport StageReport StageScore",
    "validate.indicators": "Indicators",
    "validate.plots.fronts": "plot_fronts",
    "validate.plots.plans": "plot_routes plot_timeline",
    "validate.render.folder": "write_report",
    "validate.solving.configured": "solve",
    "validate.testing": "assert_gap",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
