"""What judges and shows: the checker, the indicators and the gap report."""

from validate.checker import check_front, check_plan
from validate.gap.gates import Gates
from validate.gap.job import gap_report
from validate.gap.report import Report
from validate.render.folder import write_report
from validate.solving.entrant import solve
from validate.testing import assert_gap

__all__ = [
    "Gates",
    "Report",
    "assert_gap",
    "check_front",
    "check_plan",
    "gap_report",
    "solve",
    "write_report",
]
