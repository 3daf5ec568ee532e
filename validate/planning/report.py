"""The one object that every output of `bss plan` is made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from bss import Plan, Scenario
from bss.dispatch.itinerary import DispatchLeg, deferred_legs, itineraries
from bss.horizon.choice import Choice, marginal_price
from bss.horizon.replay import Ledger
from bss.horizon.rolling import HorizonRun
from bss.horizon.stage_setup import StageSetup, stage_count, stage_rules
from validate.gap.report import Run, Severity
from validate.planning.measures import Measures, measures
from validate.text import counted

Flows = Literal["observed", "forecast", "none"]
"""What moved the stock between stages."""

Ending = Literal["finished", "interrupted", "failed"]

INTERRUPTED = 130
MOST_STAGES_LISTED = 16
"""A longer horizon is shown by the hour, and its stages' files get a folder of their own."""
MOST_STATIONS_WRITTEN = 2_000
"""Over all the stages of a long horizon. With more, their files run to many megabytes."""
BRIEFEST_REAL_STOP_MIN = 1.0


@dataclass(frozen=True)
class Decision:
    """How a stage got its plan. With no `plan` the trucks idle, and `remarks` say why.

    What is `proven` is the front, or under `objective = total` the least total.
    """

    setup: StageSetup
    run: Run
    proven: bool
    choice: Choice
    plan: Plan | None
    remarks: tuple[str, ...]
    severity: Severity

    @property
    def marginal_price(self) -> float | None:
        """What more satisfaction than the plan's would cost, for each unit. It takes a front."""
        if self.plan is None or self.setup.stage.objective == "total":
            return None
        return marginal_price(self.run.plans, self.plan)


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
    status: Ending = "finished"
    failure: str | None = None
    misfits: tuple[str, ...] = ()

    @property
    def measures(self) -> Measures | None:
        if self.without_trucks is None:
            return None
        return measures(self.horizon.ledger, self.without_trucks, self.horizon.distance_m)

    @cached_property
    def itineraries(self) -> dict[str, list[DispatchLeg]]:
        return itineraries(self.scenario, self.horizon)

    @cached_property
    def deferred(self) -> list[list[DispatchLeg]]:
        """For each stage and truck that has any, the legs that were only planned."""
        by_stage = (deferred_legs(self.scenario, run) for run in self.horizon.stages)
        return [legs for by_truck in by_stage for legs in by_truck.values()]

    @property
    def has_bulky_stages(self) -> bool:
        stations = sum(len(decision.setup.stage.stations) for decision in self.decisions)
        return self.is_long and stations > MOST_STATIONS_WRITTEN

    @property
    def is_long(self) -> bool:
        return stage_count(self.scenario) > MOST_STAGES_LISTED

    @property
    def harm_done(self) -> str | None:
        """A warning, if the plan loses more riders than doing nothing does."""
        lost = self.horizon.ledger.lost
        if self.without_trucks is None or lost <= self.without_trucks.lost:
            return None
        is_tried = self.scenario.demand.rule == "expected-loss"
        advice = "shortfall, and check the forecast" if is_tried else "expected-loss"
        if is_tried and stage_rules(self.scenario, 1).revisits:
            advice = "shortfall without second stops and reloads, and check the forecast"
        return (
            f"This plan loses more riders than doing nothing: {lost} against "
            f"{self.without_trucks.lost}. Try --demand-rule {advice}."
        )

    @property
    def haste(self) -> str | None:
        """A warning, if the plan has stops that are too brief to be real."""
        stops = [leg for legs in self.itineraries.values() for leg in legs if leg.is_stop]
        minutes = (leg.parking_min + leg.departure_min - leg.arrival_min for leg in stops)
        if not (brief := sum(each < BRIEFEST_REAL_STOP_MIN - 1e-9 for each in minutes)):
            return None
        is_cramped = self.scenario.plan_min < min(60, self.scenario.horizon_min)
        ahead = ", and let stages plan ahead with --set lookahead_min=60" * is_cramped
        return (
            f"No crew can keep this pace: it allows under a minute for {brief} of "
            f"{counted(len(stops), 'stop')}, parking included. Give your crews' times, as in "
            f"--set parameters.stop_min=5 --set parameters.handling_min_per_bike=1{ahead}."
        )

    @property
    def warnings(self) -> list[str]:
        return [warning for warning in (self.harm_done, self.haste) if warning]

    @property
    def exit_code(self) -> int:
        if self.status != "finished":
            return INTERRUPTED if self.status == "interrupted" else Severity.SOLVER_FAILED
        return max(decision.severity for decision in self.decisions)
