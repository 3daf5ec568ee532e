"""An assertion for pytest."""

import warnings
from typing import Any

from bss.files.disk import InputWarning
from validate.gap.gates import Gates
from validate.gap.inputs import Given
from validate.gap.job import gap_report
from validate.gap.ranking import Statistic
from validate.gap.report import Report
from validate.render.blocks import as_text
from validate.render.summary import verdict_blocks
from validate.solving.configured import SolverChoice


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

    Parameters
    ----------
    problem : ~bss.Stage, ~bss.Scenario, path or list
        A stage, a scenario or a set of stages, as for `gap_report`.
    solver
        One solver, as for `gap_report`.
    max_gap, max_satisfaction_gap, max_cost_gap, min_exact, on, allow_unproven
        As in `Gates`. Under the objective `"total"`, `max_gap` limits the total gap.
    **settings
        Further arguments of `gap_report`, such as `seeds` or `time_limit_s`.

    Returns
    -------
    Report
        The report, which has passed.

    Raises
    ------
    AssertionError
        If it has not, with the verdict as `bss gap` prints it.

    Examples
    --------
    >>> import bss
    >>> def best_route(stage):
    ...     return {"1": ["C", "B", "A"]}
    >>> assert_gap(bss.example_stage(), best_route, max_satisfaction_gap=0).passed
    True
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
    for note in report.notes:
        if note.startswith("Warning: "):  # nobody reads the report of a test that has passed
            warnings.warn(note.removeprefix("Warning: "), InputWarning, stacklevel=2)
    return report
