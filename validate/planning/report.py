"""The one object that every output of `bss plan` is made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from bss import Plan, Scenario
from bss.briefing import Briefing
from bss.choice import Choice
from bss.horizon import HorizonRun
from bss.replay import Ledger
from validate.gap.report import Run, Severity
from validate.planning.measures import Measures, measures

Flows = Literal["observed", "forecast", "none"]
"""What moved the stock between stages."""

Status = Literal["finished", "interrupted", "failed"]

INTERRUPTED = 130


@dataclass(frozen=True)
class Decision:
    """How a stage got its plan. With no `plan` the trucks idle, and `remarks` say why."""

    briefing: Briefing
    run: Run
    proven: bool
    choice: Choice
    plan: Plan | None
    remarks: tuple[str, ...]
    severity: Severity


@dataclass(frozen=True)
class PlanReport:
    """A planned horizon, or its first stages if `status` says that it ended early.

    `without_trucks` is None unless riders can be counted: that takes observed flows and all stages.
    """

    scenario: Scenario
    settings: Mapping[str, Any]
    flows: Flows
    decisions: tuple[Decision, ...]
    horizon: HorizonRun
    without_trucks: Ledger | None
    status: Status = "finished"
    failure: str | None = None
    misfits: tuple[str, ...] = ()

    @property
    def measures(self) -> Measures | None:
        if self.without_trucks is None:
            return None
        return measures(self.horizon.ledger, self.without_trucks, self.horizon.distance_m)

    @property
    def exit_code(self) -> int:
        if self.status != "finished":
            return INTERRUPTED if self.status == "interrupted" else Severity.SOLVER_FAILED
        return max(decision.severity for decision in self.decisions)
