"""Plans and their checks, in words and tables."""

from collections.abc import Sequence

from bss import Plan, Route
from bss.display import stop_place
from validate.findings import EquationCheck, FrontCheck
from validate.render.blocks import Table


def route_text(route: Route) -> str:
    """A truck's stops, with bikes delivered (+) and picked up (-)."""
    truck = route.truck if route.load is None else f"{route.truck}, starting with {route.load}"
    return f"truck {truck}: " + ", ".join(f"{stop_place(s)} ({s.bikes:+})" for s in route.stops)


def routes_text(plan: Plan) -> str:
    return "; ".join(map(route_text, plan.routes)) or "no stops"


def plan_text(plan: Plan) -> str:
    return f"cost {plan.cost:.2f}, satisfaction {plan.satisfaction:.2f}; {routes_text(plan)}"


def plans_table(plans: Sequence[Plan]) -> Table:
    rows = [(f"{p.cost:.2f}", f"{p.satisfaction:.2f}", routes_text(p)) for p in plans]
    return Table(("cost", "satisfaction", "stops, with bikes delivered (+) or picked up (-)"), rows)


def verdict_word(check: FrontCheck) -> str:
    if check.passed:
        return "yes" if check.plans else "-"
    return "MISREPORTED" if check.feasible else "INFEASIBLE"


def slack_text(check: EquationCheck) -> str:
    slack = check.smallest_slack
    return "-" if slack is None else f"{slack:z.6f}".rstrip("0").rstrip(".")


def equations_table(check: FrontCheck) -> Table:
    rows = [
        (e.equation, e.meaning, "pass" if e.passed else "FAIL", slack_text(e), len(e.violations))
        for e in check.equations
    ]
    return Table(("equation", "meaning", "result", "smallest slack", "violations"), rows)
