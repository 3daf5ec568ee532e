"""What judges and shows: the checker, the indicators and the gap report."""

from validate.checker import check_front, check_plan

__all__ = ["check_front", "check_plan"]
