"""What the checker finds: for a measurement, an equation, a plan and a front."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from bss.front import objectives_text
from bss.notebook_html import card, folded, note, notes, table
from bss.text import amount_text, counted

_WORDS = {"=": "should be", "<=": "may be at most", ">=": "must be at least"}


# These two are made by the million, and a frozen class takes three times as long to make.
@dataclass(slots=True, unsafe_hash=True)
class Measurement:
    """One row of one equation, such as one truck's range. `str` puts it in words.

    Attributes
    ----------
    what : str
        The quantity.
    value, limit : float
        What the plan has, and what the equation asks for.
    relation : str
        How the value should stand to the limit: "=", "<=" or ">=".
    truck, station : str or None
        The ids that the row is about.
    """

    what: str
    value: float
    relation: str
    limit: float
    truck: str | None = None
    station: str | None = None

    @property
    def slack(self) -> float:
        """The room to spare; negative when the row is broken."""
        if self.relation == "=":
            return 0.0 - abs(self.value - self.limit)
        return self.limit - self.value if self.relation == "<=" else self.value - self.limit

    def __str__(self) -> str:
        named = (("truck", self.truck), ("station", self.station))
        place = "".join(f"{kind} {name}, " for kind, name in named if name is not None)
        figures = self.value, self.limit
        if self.relation != "=" and abs(self.slack) >= 0.1:  # an equality needs all its digits
            figures = round(self.value, 2), round(self.limit, 2)
        value, limit = (f"{figure:.12g}" for figure in figures)
        return f"{place}{self.what}: {value}, but {_WORDS[self.relation]} {limit}"


@dataclass(slots=True, unsafe_hash=True)
class EquationCheck:
    """One equation's verdict.

    Attributes
    ----------
    equation, meaning : str
        Its number in the paper, such as "(15)", and what it asks for.
    is_constraint : bool
        False if it only tests a figure that the plan states.
    smallest_slack : float or None
        The least room in any of its rows: negative if one is broken, and None if it has no row.
    violations : tuple of `Measurement`
        The broken rows.
    """

    equation: str
    meaning: str
    is_constraint: bool
    smallest_slack: float | None
    violations: tuple[Measurement, ...]

    @property
    def passed(self) -> bool:
        """Whether no row is broken."""
        return not self.violations


def summarise(
    equation: str, meaning: str, is_constraint: bool, rows: Iterable[Measurement], tolerance: float
) -> EquationCheck:
    violations, slacks = [], []
    for row in rows:
        if row.limit == math.inf:  # an absent limit has no row
            continue
        if (slack := row.slack) >= -tolerance:  # so a value that is not a number is a violation
            slacks.append(max(slack, 0.0))
        else:
            violations.append(row)
            slacks.append(slack)
    smallest = min(slacks, default=None)
    return EquationCheck(equation, meaning, is_constraint, smallest, tuple(violations))


@dataclass(frozen=True)
class PlanCheck:
    """One plan's verdict, from `check_plan`.

    Attributes
    ----------
    cost, satisfaction : float
        As the checker computes them.
    shortage : float
        What all the stations' demands would earn on time, less the satisfaction.
    equations : tuple of `EquationCheck`
        The verdict of each equation.
    """

    cost: float
    satisfaction: float
    equations: tuple[EquationCheck, ...]
    needs_free_amounts: bool = False
    """Whether it is infeasible, but would not be under `amounts = free`."""
    shortage: float = 0.0
    settings_for_revisits: tuple[str, ...] = ()
    """If only its second stops or reloads make it infeasible: the keys that would allow them."""

    @property
    def total(self) -> float:
        """The one objective: cost and shortage."""
        return self.cost + self.shortage

    @property
    def feasible(self) -> bool:
        """Whether it meets every constraint, whatever figures it states."""
        return all(check.passed for check in self.equations if check.is_constraint)

    @property
    def passed(self) -> bool:
        """Whether it is feasible, and states its figures truly."""
        return all(check.passed for check in self.equations)

    @property
    def headline(self) -> str:
        """The verdict in one short line."""
        word = "feasible" if self.passed else "misreported" if self.feasible else "infeasible"
        figures = objectives_text(self.cost, self.satisfaction)
        return f"Check of a plan: {word}{_failing(self.equations)}; {figures}"

    def __repr__(self) -> str:
        return f"<{self.headline}>"

    def _repr_html_(self) -> str:
        faults = [f"{e.equation} {violation}" for e in self.equations for violation in e.violations]
        return _html(self.headline, FrontCheck((self,)), faults)


@dataclass(frozen=True)
class FrontCheck:
    """The verdicts of a front's plans, from `check_front`.

    Attributes
    ----------
    plans : tuple of `PlanCheck`
        In the front's order.
    """

    plans: tuple[PlanCheck, ...]

    @property
    def feasible(self) -> bool:
        """Whether every plan meets every constraint."""
        return all(plan.feasible for plan in self.plans)

    @property
    def passed(self) -> bool:
        """Whether every plan is feasible, and states its figures truly."""
        return all(plan.passed for plan in self.plans)

    @property
    def equations(self) -> tuple[EquationCheck, ...]:
        """Each equation over all plans: the smallest slack, and every violation."""
        return tuple(
            replace(
                checks[0],
                smallest_slack=min(
                    (c.smallest_slack for c in checks if c.smallest_slack is not None), default=None
                ),
                violations=tuple(violation for c in checks for violation in c.violations),
            )
            for checks in zip(*(plan.equations for plan in self.plans), strict=True)
        )

    @property
    def advice(self) -> str | None:
        """What to do about plans whose only fault is a freedom that other models allow."""
        advice = []
        if count := sum(plan.needs_free_amounts for plan in self.plans):
            advice.append(
                f"{_plans_fail(count)} only (4), which prescribes each stop's amount; "
                "if plans may choose their amounts, add --set rules.amounts=free"
            )
        if needs := [each for plan in self.plans if (each := plan.settings_for_revisits)]:
            # In this order, the highest count of stops that any plan needs has the last word.
            settings = sorted({each for need in needs for each in need}, key=lambda s: (len(s), s))
            flags = {each.partition("=")[0]: f"--set {each}" for each in settings}
            faults = {"rules.max_stops": "coming back to a station", "rules.reload": "reloading"}
            advice.append(
                f"{_plans_fail(len(needs))} only by "
                f"{' and '.join(fault for key, fault in faults.items() if key in flags)}; "
                f"if plans may do so, add {' '.join(flags.values())}"
            )
        return ". ".join(advice) or None

    @property
    def faults(self) -> tuple[str, ...]:
        """A line for each violation, with plans counted from 1."""
        return tuple(
            f"plan {number}, {check.equation}: {violation}"
            for number, plan in enumerate(self.plans, start=1)
            for check in plan.equations
            for violation in check.violations
        )

    @property
    def headline(self) -> str:
        """The verdict in one short line."""
        infeasible = sum(not plan.feasible for plan in self.plans)
        misreported = sum(not plan.passed for plan in self.plans) - infeasible
        counts = (infeasible, "infeasible"), (misreported, "misreported")
        faulty = ", ".join(f"{count} {word}" for count, word in counts if count)
        verdict = faulty + _failing(self.equations) or "no fault"
        return f"Check of {counted(len(self.plans), 'plan')}: {verdict}"

    def __repr__(self) -> str:
        return f"<{self.headline}>"

    def _repr_html_(self) -> str:
        return _html(self.headline, self, self.faults)


SLACK_NOTE = (
    "A slack is the room that is left. 0 means a limit that is just met, or an equality that "
    "holds; below 0 is a violation, and - does not apply."
)


def equation_rows(check: FrontCheck) -> tuple[Sequence[str], Sequence[Sequence[object]]]:
    """The headers and rows of a table of the equations."""
    rows = [
        (e.equation, e.meaning, "pass" if e.passed else "FAIL", _slack_text(e), len(e.violations))
        for e in check.equations
    ]
    return ("equation", "meaning", "result", "smallest slack", "violations"), rows


def _slack_text(check: EquationCheck) -> str:
    slack = check.smallest_slack
    if slack is None:
        return "-"
    # To meet a limit by less than a millionth is the noise of the arithmetic.
    return amount_text(round(slack, 6) if check.passed else slack).removesuffix(".00")


def _html(title: str, check: FrontCheck, faults: Sequence[str]) -> str:
    equations = table(*equation_rows(check))
    each = equations and folded("Each equation", equations + note(SLACK_NOTE))
    return card(title, notes(faults), note(check.advice), each)


def _plans_fail(count: int) -> str:
    return "1 plan fails" if count == 1 else f"{count} plans fail"


def _failing(equations: Iterable[EquationCheck]) -> str:
    numbers = ", ".join(check.equation for check in equations if not check.passed)
    return numbers and f", failing {numbers}"
