"""An assertion for pytest."""

from typing import Any

from validate.gap.gates import Gates
from validate.gap.inputs import Given
from validate.gap.job import gap_report
from validate.gap.report import Report, Statistic
from validate.render.blocks import as_text
from validate.render.summary import verdict_blocks
from validate.solving.entrant import SolverChoice


def assert_gap(
    problem: Given,
    solver: SolverChoice,
    *,
    max_gap: float | None = None,
    max_satisfaction_gap: float | None = None,
    max_cost_gap: float | None = None,
    min_exact: float | None = None,
    on: Statistic = "worst",
    allow_unproven: bool = False,
    **settings: Any,
) -> Report:
    """Fail unless all of `solver`'s plans are feasible, truly reported, and within the limits.

    The limits are those of `Gates`, and `settings` go to `gap_report`.
    """
    __tracebackhide__ = True
    gates = Gates(
        max_gap,
        max_satisfaction_gap,
        min_exact,
        on,
        allow_unproven=allow_unproven,
        max_cost_gap=max_cost_gap,
    )
    report = gap_report(problem, [solver], gates=gates, **settings)
    if not report.passed:
        raise AssertionError(as_text(verdict_blocks(report)))
    return report
