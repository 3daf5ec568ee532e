"""The stages that a solver cannot take if it stops once at a station and never reloads."""

from bss.counting import why_unservable
from bss.errors import REFUSAL, SolverError
from bss.stage import Stage, without_revisits


def why_one_stop_cannot_do(stage: Stage) -> str | None:
    """What calls for the second stops or the reloads that the stage allows, by simple counting."""
    if not stage.rules.revisits or why_unservable(stage):
        return None
    return why_unservable(without_revisits(stage))


def require_one_stop_can_do(stage: Stage, solver: str) -> None:
    """Refuse a stage on which the solver's empty front would say nothing about its search."""
    if reason := why_one_stop_cannot_do(stage):
        raise SolverError(
            f"{solver} stops once at a station and never reloads, so it {REFUSAL} "
            f"{stage.name!r}: {reason}; use hybrid or exact"
        )
