"""Pass or fail: limits on the indicators, for CI."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import get_args

from bss import InputError, Plan, Scenario, Stage
from bss.errors import require_choice, require_number
from bss.front import OBJECTIVE_TOLERANCE, Point
from bss.stage import Objective
from validate.gap.intervals import greatest_exact_share, least_hypervolume_gap
from validate.gap.quiet import asks_for_bikes
from validate.gap.ranking import Rank, Statistic, badness, deciding_rank, summarised
from validate.gap.report import Outcome, Run, Severity, SolverReport, StageReport
from validate.indicators import best_satisfaction, cost_ceiling
from validate.text import percent

GATED = {
    "hypervolume_gap": "hypervolume gap",
    "satisfaction_gap": "gap in best satisfaction",
    "exact_share": "share of exact points",
    "cost_gap": "cost gap",
    "total_gap": "total gap",
}
GATE_TOLERANCE = 1e-9
OPT_IN = "give the reference more time, or accept it with --allow-unproven"
STARVED = (
    "the reference found no plan that earns anything, so there is nothing to measure against; "
    "give it more time"
)
_ADVICE = "look at the fleet's load, the units of the parameters, and the window"
NOTHING_EARNS = f"stations ask for bikes, but no plan of any stage earns anything; {_ADVICE}"
NOTHING_TO_DO = "no stage of the set has a station at which a bike could be moved"
NOTHING_FEASIBLE = f"no stage of the set has a feasible plan that earns anything; {_ADVICE}"


@dataclass(frozen=True)
class Gates:
    """Limits, as fractions, that every solver must meet on every stage.

    Parameters
    ----------
    max_gap
        The largest hypervolume gap allowed, or under the objective `"total"` the largest total
        gap. None, here and below, sets no limit. The other limits are only for fronts.
    max_satisfaction_gap
        The largest gap in best satisfaction.
    min_exact
        The least share of the reference's points that a solver must find.
    on
        Which figure over the seeds must meet the limits: `"worst"` or `"median"`.
    tolerance
        How much worse than in a baseline an indicator may become.
    allow_unproven
        Let a gate pass if neither a proof nor a bound decides it.
    max_cost_gap
        The largest extra cost of reaching the reference's best satisfaction.

    Examples
    --------
    >>> import bss, validate
    >>> def nearest(stage):
    ...     return [{}, {"1": ["D"]}]
    >>> validate.gap_report(bss.example_stage(), [nearest], gates=Gates(max_gap=0.01)).passed
    False
    """

    max_gap: float | None = None
    max_satisfaction_gap: float | None = None
    min_exact: float | None = None
    on: Statistic = "worst"
    tolerance: float = 0.001
    allow_unproven: bool = False
    max_cost_gap: float | None = None

    def __post_init__(self) -> None:
        for name in ("max_gap", "max_satisfaction_gap", "min_exact", "tolerance", "max_cost_gap"):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), most=1)
        require_choice("statistic to gate on", self.on, get_args(Statistic))

    @property
    def limits(self) -> dict[str, float]:
        """The limits that are set, by their indicator on a front."""
        return self.limits_under("front")

    def limits_under(self, objective: Objective) -> dict[str, float]:
        """The limits that are set, by their indicator under this objective."""
        values = {"total_gap" if objective == "total" else "hypervolume_gap": self.max_gap}
        values |= self._limits_for_fronts
        return {name: value for name, value in values.items() if value is not None}

    @property
    def _limits_for_fronts(self) -> dict[str, float | None]:
        return {
            "satisfaction_gap": self.max_satisfaction_gap,
            "exact_share": self.min_exact,
            "cost_gap": self.max_cost_gap,
        }

    def require_meaning(self, problems: Iterable[Stage | Scenario]) -> None:
        """Refuse a limit that some stage's objective would leave nothing to measure."""
        given = [name for name, limit in self._limits_for_fronts.items() if limit is not None]
        for problem in problems if given else ():
            if problem.objective == "total":
                raise InputError(
                    f"{problem.name} has the objective total, and so no {GATED[given[0]]} to "
                    "limit; use --max-gap for its total gap, or add --set objective=front"
                )


def excess(indicator: str, value: float, limit: float) -> float:
    """How far a value is on the wrong side of a limit."""
    return badness(indicator, value - limit)


def apply_gates(gates: Gates, stage: StageReport, solver: SolverReport) -> Iterator[Outcome]:
    """An outcome for each limit. A solver that gave no answer has failed already."""
    if not solver.answered:
        return
    for indicator, limit in gates.limits_under(stage.stage.objective).items():
        passed, text = _verdict(gates, stage, solver, indicator, limit)
        yield gate_outcome(stage, solver, indicator, GATED[indicator], passed, text)


def unmeasured(indicator: str, rank: Rank) -> str | None:
    """Why a run of this rank has no figure, if it has none."""
    if rank.is_faulty:
        cause = "gave no plan" if rank.failed else "has an infeasible plan"
        return f"not measured, as a run {cause}"
    if not rank.shortfall:
        return None
    return {
        "cost_gap": "no plan reaches the reference's best satisfaction",
        "total_gap": "no plan matches the reference's total of 0",
    }.get(indicator, "undefined here, and its plans do not match the reference")


def unsettled(gates: Gates, stage: StageReport, text: str) -> tuple[bool, str]:
    """A gate that neither a proof nor a bound decides passes by consent, if anything was measured.

    The best known front includes the solver's own plans, so the reference must bring its own.
    """
    if best_satisfaction(stage.reference.run.points) <= 0 and not stage.is_quiet:
        return False, f"{text}; {STARVED}"
    return (True, text) if gates.allow_unproven else (False, f"{text}; {OPT_IN}")


def gate_outcome(
    stage: StageReport, solver: SolverReport, indicator: str, check: str, passed: bool, text: str
) -> Outcome:
    """A failure comes with the reference plan that the solver's worst run misses most."""
    if passed:
        return Outcome(solver.name, check, Severity.FINE, text, is_gate=True)
    scored = zip(stage.score.runs_of(solver.name), solver.runs, strict=True)
    _, worst = max(scored, key=lambda pair: pair[0].rank(indicator))
    at_the_top = indicator in ("satisfaction_gap", "cost_gap", "total_gap")
    better = most_missed(worst.points, stage.reference.plans, at_the_top=at_the_top)
    if worst.indicators and worst.indicators.total_gap == 0:  # its plan is another, but as good
        better = None
    return Outcome(solver.name, check, Severity.CHECK_FAILED, text, better, is_gate=True)


def _verdict(
    gates: Gates, stage: StageReport, solver: SolverReport, indicator: str, limit: float
) -> tuple[bool, str]:
    reference, runs = stage.reference, stage.score.runs_of(solver.name)
    rank = deciding_rank((run.rank(indicator) for run in runs), gates.on)
    if cause := unmeasured(indicator, rank):
        return False, cause
    if all(run.indicators.ranked(indicator) is None for run in runs):
        text = "undefined here, and its plans match the reference"
        if reference.proven:
            return True, f"{text}; no plan earns anything, so there is nothing to measure"
        return unsettled(gates, stage, f"{text}, which is unproven")

    value, known = badness(indicator, rank.gap), f"the best known {reference.objective}"
    seeds = f" ({gates.on} of {len(runs)} seeds)" if len(runs) > 1 else ""
    figure, bar = percent(value) + seeds, f"the limit of {100 * limit:g}%"
    over = excess(indicator, value, limit)
    miss = f"{figure} misses {bar} by {100 * over:.3g} percentage points"
    if reference.proven:
        return (False, miss) if over > GATE_TOLERANCE else (True, f"{figure} meets {bar}")
    interval = solver.interval(indicator, gates.on)
    if interval is not None and interval[1] <= limit + GATE_TOLERANCE:
        return True, f"at most {percent(interval[1])}{seeds} by the bound, which meets {bar}"
    if over > GATE_TOLERANCE:
        best = _at_best(stage, solver, indicator, gates.on)
        if excess(indicator, best, limit) > GATE_TOLERANCE:
            return False, f"{miss} against {known}, and is {percent(best)} at best"
        text = (
            f"{figure} against {known}, which is unproven; against the true front "
            f"it may be as good as {percent(best)}, which meets {bar}"
        )
    else:
        text = f"{figure} meets {bar} against {known}, which is unproven"
    if interval is not None and interval[1] < math.inf:
        text += f", and the bound allows up to {percent(interval[1])}"
    return unsettled(gates, stage, text)


def _at_best(stage: StageReport, solver: SolverReport, indicator: str, how: Statistic) -> float:
    """The best that an indicator can be against the true front, of which only part is known."""
    known = stage.reference.points

    def at_best(run: Run) -> float | None:
        if interval := (run.intervals or {}).get(indicator):
            return interval[0]
        if indicator == "hypervolume_gap":
            return least_hypervolume_gap(stage.stage, run.points, known)
        if indicator == "exact_share":
            return greatest_exact_share(run.points, known)
        return run.indicators.ranked(indicator) if run.indicators else None

    best = summarised(list(map(at_best, solver.answered)), indicator, how)
    assert best is not None  # as the indicator is defined
    return best


def most_missed(
    points: Sequence[Point], reference: Sequence[Plan], *, at_the_top: bool = False
) -> Plan | None:
    """The reference plan whose absence loses most hypervolume; None if none is missed."""
    if not reference:
        return None
    costs = [*(plan.cost for plan in reference), cost_ceiling([plan.point for plan in reference])]
    missed = []
    for plan, (cost, next_cost) in zip(reference, pairwise(costs), strict=True):
        affordable = [point for point in points if point[0] <= cost + OBJECTIVE_TOLERANCE]
        shortfall = plan.satisfaction - best_satisfaction(affordable)
        if shortfall > OBJECTIVE_TOLERANCE or not affordable:
            missed.append(
                (plan.satisfaction if at_the_top else shortfall * (next_cost - cost), plan)
            )
    return max(missed, key=lambda pair: pair[0])[1] if missed else None


@dataclass
class Evidence:
    """What the stages so far have given the gates to measure."""

    is_measured: bool = False
    is_helpless: bool = False
    is_infeasible: bool = False

    def add(self, stage: StageReport) -> None:
        if self.is_measured or not stage.score.is_void:
            self.is_measured = True
        elif not stage.reference.plans:
            self.is_infeasible = True
        elif asks_for_bikes(stage.stage):
            self.is_helpless = True

    def lack(self, is_set: bool) -> str | None:
        """Why no gate can pass. A city may have a quiet hour, but a set is there to measure."""
        if self.is_measured:
            return None
        if self.is_helpless:
            return NOTHING_EARNS
        if not is_set:
            return None
        return NOTHING_FEASIBLE if self.is_infeasible else NOTHING_TO_DO
