"""Planning a horizon for dispatch: the job, its report, and its files."""

from validate.planning.folder import write_plan
from validate.planning.job import plan_horizon

__all__ = ["plan_horizon", "write_plan"]
