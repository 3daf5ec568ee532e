"""Picking one plan from a front."""

from collections.abc import Sequence

from bss.front import Plan, pareto_plans


def most_satisfaction(plans: Sequence[Plan]) -> Plan | None:
    """The paper's choice: most satisfaction, then least cost. None if there is no plan."""
    front = pareto_plans(plans)
    return front[-1] if front else None
