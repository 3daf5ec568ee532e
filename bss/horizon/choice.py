"""Picking one plan from a front."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bss.errors import InputError, require_choice, require_number
from bss.front import OBJECTIVE_TOLERANCE, Plan, pareto_plans
from bss.stage import Stage


def most_satisfaction(plans: Sequence[Plan]) -> Plan | None:
    """The paper's choice: most satisfaction, then least cost. None if there is no plan."""
    front = pareto_plans(plans)
    return front[-1] if front else None


def least_cost(plans: Sequence[Plan], satisfaction: float) -> Plan | None:
    """The cheapest plan that earns at least `satisfaction`."""
    enough = satisfaction - OBJECTIVE_TOLERANCE
    return next((plan for plan in pareto_plans(plans) if plan.satisfaction >= enough), None)


def within_budget(plans: Sequence[Plan], budget: float) -> Plan | None:
    """The most satisfying plan that costs at most `budget`."""
    return most_satisfaction([plan for plan in plans if plan.cost <= budget + OBJECTIVE_TOLERANCE])


def best_net_profit(plans: Sequence[Plan], value: float = 1.0) -> Plan | None:
    """The most `value` × satisfaction less cost; of equals, the cheapest."""
    return _most_by(pareto_plans(plans), lambda plan: value * plan.satisfaction - plan.cost)


def best_plan(stage: Stage, plans: Sequence[Plan]) -> Plan | None:
    """The plan that a stage's objective favours: the least total, or else the most satisfying."""
    return best_net_profit(plans) if stage.objective == "total" else most_satisfaction(plans)


def knee(plans: Sequence[Plan]) -> Plan | None:
    """The plan farthest above the line between the front's ends. None if no plan is above it."""
    front = pareto_plans(plans)
    if len(front) < 3:
        return None
    first, last = front[0], front[-1]
    slope = (last.satisfaction - first.satisfaction) / (last.cost - first.cost)
    farthest = _most_by(front, lambda plan: plan.satisfaction - slope * plan.cost)
    return None if farthest is first else farthest


def marginal_price(plans: Sequence[Plan], chosen: Plan) -> float | None:
    """The least extra cost for each further unit of satisfaction. None if no plan earns more."""
    prices = (
        (plan.cost - chosen.cost) / more
        for plan in plans
        if (more := plan.satisfaction - chosen.satisfaction) > OBJECTIVE_TOLERANCE
    )
    return min(prices, default=None)


def _most_by(front: Sequence[Plan], score: Callable[[Plan], float]) -> Plan | None:
    """The first plan with the highest score."""
    enough = max(map(score, front), default=0) - OBJECTIVE_TOLERANCE
    return next((plan for plan in front if score(plan) >= enough), None)


_FORMS = {
    "most-satisfaction": "most-satisfaction",
    "least-cost": "least-cost=SATISFACTION, as in least-cost=50 or least-cost=90%",
    "budget": "budget=COST, as in budget=100",
    "net-profit": "net-profit",
    "rider-value": "rider-value=VALUE, as in rider-value=50",
    "knee": "knee",
}


@dataclass(frozen=True)
class Choice:
    """A way to pick a plan. With `is_percent`, `amount` is a percentage of the best on offer."""

    name: str = "most-satisfaction"
    amount: float | None = None
    is_percent: bool = False

    def __post_init__(self) -> None:
        require_choice("choice", self.name, _FORMS)
        takes_amount = "=" in _FORMS[self.name]
        takes_percent = "%" in _FORMS[self.name]
        if takes_amount == (self.amount is None) or (self.is_percent and not takes_percent):
            raise InputError(f"the choice {self.name} is written {_FORMS[self.name]}")
        if self.is_percent:
            require_number(f"the percentage of {self.name}", self.amount, most=100)
        elif takes_amount:
            require_number(f"the amount of {self.name}", self.amount)

    def __str__(self) -> str:
        amount = "" if self.amount is None else f"={self.amount:.12g}{'%' * self.is_percent}"
        return self.name + amount

    def pick(self, plans: Sequence[Plan]) -> tuple[Plan, str | None]:
        """One of at least one plan. If none qualifies: the nearest, and a remark that says so."""
        front, amount = pareto_plans(plans), self.amount or 0.0
        match self.name:
            case "least-cost":
                least = amount / 100 * front[-1].satisfaction if self.is_percent else amount
                chosen, nearest = least_cost(front, least), front[-1]
                remark = f"no plan found earns {least:g}, so the most satisfying one is taken"
            case "budget":
                chosen, nearest = within_budget(front, amount), front[0]
                remark = f"no plan found costs {amount:g} or less, so the cheapest is taken"
            case "knee" if len(front) > 1:
                chosen, nearest = knee(front), front[-1]
                remark = "the front has no knee, so the most satisfying plan is taken"
            case "net-profit":
                return best_net_profit(front) or front[0], None
            case "rider-value":
                return best_net_profit(front, amount) or front[0], None
            case _:
                return front[-1], None
        return (nearest, remark) if chosen is None else (chosen, None)


LEAST_TOTAL = Choice("net-profit")
"""A total is the cost less the satisfaction, plus a constant."""


def parse_choice(text: str) -> Choice:
    """A choice as the command line writes it.

    >>> parse_choice("least-cost=90%")
    Choice(name='least-cost', amount=90.0, is_percent=True)
    """
    name, equals, amount = (part.strip() for part in text.partition("="))
    require_choice("choice", name, _FORMS)
    try:
        number = float(amount.removesuffix("%")) if equals else None
    except ValueError:
        raise InputError(f"the choice {name} is written {_FORMS[name]}, not {text!r}") from None
    return Choice(name, number, amount.endswith("%"))
