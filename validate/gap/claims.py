"""What a front says that no plan can beat, held against the feasible plans that are known."""

from collections.abc import Iterator, Sequence

from bss import Front, Plan, Stage
from bss.front import Point, covers
from validate.findings import FrontCheck
from validate.indicators import is_below

Rival = tuple[str, Plan, float]
"""Whose feasible plan it is, the plan at the checker's values, and the checker's total."""


def rivals_of(name: str, front: Front, check: FrontCheck) -> list[Rival]:
    return [
        (name, Plan(verdict.cost, verdict.satisfaction, plan.routes), verdict.total)
        for plan, verdict in zip(front.plans, check.plans, strict=True)
        if verdict.feasible
    ]


def least_total(rivals: Sequence[Rival]) -> tuple[Plan, float] | tuple[None, None]:
    """The plan with the least total, and that total. Of equals it is the cheapest."""
    least = min(rivals, key=lambda rival: (round(rival[2], 9), rival[1].cost), default=None)
    return (None, None) if least is None else least[1:]


def false_claim(
    stage: Stage, front: Front, check: FrontCheck, rivals: Sequence[Rival]
) -> tuple[str, Rival] | None:
    """A claim of the front, in words, and a plan that it says cannot exist."""
    for claim, limit in _limits_on_points(front, check):
        listed = set(limit)
        for rival in reversed(rivals):
            point = rival[1].point
            if point not in listed and not any(covers(other, point) for other in limit):
                return claim, rival
    best = min(rivals, key=lambda rival: rival[2], default=None)
    for claim, least in _limits_on_totals(front, check):
        if best is not None and is_below(stage, best[2], least):
            return claim, best
    return None


def self_refutation(stage: Stage, front: Front, check: FrontCheck) -> str | None:
    """How the front's own plans contradict it, if they do."""
    refuted = false_claim(stage, front, check, rivals_of(front.solver, front, check))
    return refuted and f"it says that {refuted[0]}, but one of its own plans beats that"


def _limits_on_points(front: Front, check: FrontCheck) -> Iterator[tuple[str, Sequence[Point]]]:
    if front.complete:  # all its points, or the tolerance would count twice
        points = [(plan.cost, plan.satisfaction) for plan in check.plans if plan.feasible]
        yield "its front is complete", points
    elif front.bound is not None:
        yield "its bound covers every plan", front.bound


def _limits_on_totals(front: Front, check: FrontCheck) -> Iterator[tuple[str, float]]:
    if front.optimal and (totals := [plan.total for plan in check.plans if plan.feasible]):
        yield f"its total of {min(totals):.10g} is optimal", min(totals)
    if front.lower_bound is not None:
        yield f"no total is below {front.lower_bound:.10g}", front.lower_bound
