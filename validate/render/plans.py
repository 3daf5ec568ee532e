"""Plans and their checks, in words and tables."""

from collections.abc import Sequence

from bss import Plan, Route
from bss.front import stop_place
from validate.findings import FrontCheck, equation_rows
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


def equations_table(check: FrontCheck) -> Table:
    return Table(*equation_rows(check))
