"""Each equation of the routing model: as the paper prints it, what it means, its linear forms."""

import math
from dataclasses import dataclass

from bss.errors import InputError


@dataclass(frozen=True)
class Equation:
    title: str
    printed: str
    meaning: str
    strong: str
    textbook: str


UNBROKEN = "\N{NO-BREAK SPACE}"
"""Keeps a coefficient on its variable's line. It is printed as a plain space."""

NOTATION = (
    "In the paper, x[i,j,k] is 1 if truck k drives from i to j, y says that a truck is used, l is "
    "the amount (positive for a delivery), q the truck's load, m the station's stock and t the "
    "time; + marks arrival and - departure. ζ is the period, v the speed, U the truck's capacity, "
    "C the station's docks and t_s the handling time of one bike."
)

EQUATIONS = {
    1: Equation(
        "Cost",
        "min F1 = ω_d Σ_ij x[i,j,k] dis[i,j] / v + ω_r Σ_k y[k] + ω_st Σ_ijk x[i,j,k] work[j,k]",
        "Pay for each minute of driving, each truck used and each minute of handling. The first "
        "sum is over all trucks too. Unless home = none, every truck also pays its way back.",
        "An arc's driving and handling are known numbers, so each x has a price: "
        "cost = Σ price[arc] x[arc] + ω_r Σ y[k].",
        "work = t_s moved, and moved is 0 where a truck does not call, so x drops out of the "
        "product.",
    ),
    2: Equation(
        "Satisfaction",
        "max F2 = g Σ_ijk x[i,j,k] w[i]",
        "Earn g for each bike that is moved on time, and less for a late one. (31) multiplies by g "
        "as well; it counts once.",
        "w[i] is 0 at a station that is not served, so satisfaction = g Σ w[i].",
        "w[i] is 0 at a station that is not served, so satisfaction = g Σ w[i].",
    ),
    3: Equation(
        "Period",
        "Σ_ij x[i,j,k] (dis[i,j] / v + work[j,k]) ≤ ζ for each truck k",
        "The work at every stop ends within the period (deadline = finish), or the truck reaches "
        "every stop within it (arrive). Under home = timed it is back at the depot by then too.",
        "departure[i,j] ≤ Σ latest[arc] x[arc] over the arcs from i to j, where latest is the last "
        "moment to set off and still keep the deadline. An arc that is too late even at its "
        "earliest gets no variable.",
        "departure[i,k] ≤ ζ, or arrival[i,k] ≤ ζ. Under home = timed also departure[i,k] + "
        "x[i,end,k] dis[i,0] / v ≤ ζ.",
    ),
    4: Equation(
        "Amount",
        "l[i,k] = min{demand[i], q+[i,k], C[i] - m+[i,k]} if demand[i] > 0, and "
        "-min{-demand[i], U - q+[i,k], m+[i,k]} if demand[i] < 0",
        "A truck moves as many bikes as the demand, the truck and the station allow, and never "
        "fewer: the route fixes the amount. A stop moves at least one bike unless visit = all.",
        "Each arc carries a known load q, so the minimum is a number l(q), and "
        "amount[i] = Σ l(q) x[arc] over the arcs into i. No big M is needed.",
        "For each of the three limits, moved ≤ limit and moved ≥ limit - M (1 - binds[limit]), "
        "where exactly one binary binds[limit] is 1 if the truck calls.",
    ),
    5: Equation(
        "Load on leaving",
        "q-[i,k] = q+[i,k] - l[i,k]",
        "A delivery lowers the truck's load, and a pickup raises it.",
        "Σ q x[arc] over the arcs out of i = Σ q x[arc] over the arcs into i - amount[i].",
        "load_out = load_in - moved for a delivery, and + moved for a pickup.",
    ),
    6: Equation(
        "Load on arrival",
        "q+[i,k] = Σ_j x[j,i,k] q-[j,k]",
        "A truck arrives with the load that it left its last stop with.",
        "For each station, fleet and load q: as many arcs leave the truck with q as drive on with "
        "q. That also makes the truck that leaves the one that came.",
        "-U (1 - x[j,i,k]) ≤ load_in[i,k] - load_out[j,k] ≤ U (1 - x[j,i,k]).",
    ),
    7: Equation(
        "Stock on arrival",
        "m+[i,k] = init[i]",
        "A truck finds the stock that the stage began with: a plan does not count on riders.",
        "The stock is a number inside (4) and (8), so there is no row.",
        "stock_in = init.",
    ),
    8: Equation(
        "Stock on leaving",
        "m-[i,k] = init[i] - Σ_jk x[j,i,k] l[i,k]",
        "A delivery adds to the station's stock, so the sign must be +. (4) already keeps the "
        "result between 0 and the docks.",
        "stock[i] = init[i] + amount[i].",
        "stock_out = init + moved for a delivery, and - moved for a pickup.",
    ),
    9: Equation(
        "Arrival",
        "t+[i,k] = Σ_j x[j,i,k] t-[j,k] + Σ_j x[j,i,k] dis[j,i] / v",
        "A truck arrives after the drive from its last stop, and never waits. Since time only "
        "rises, a route cannot close into a loop that no truck drives to.",
        "departure[j,i] stands for the product x t-, as (3) makes it 0 on a link that is not "
        "driven: arrival[i] = Σ_j departure[j,i] + Σ drive[arc] x[arc]. The rows named earliest "
        "tighten the relaxation; those named order rule out loops that take no time.",
        "|arrival[i,k] - departure[j,k] - dis[j,i] / v| ≤ M (1 - x[j,i,k]), as two rows. Those "
        "named order rule out loops that take no time.",
    ),
    10: Equation(
        "Departure",
        "t-[i,k] = t+[i,k] + work[i,k]",
        "A truck leaves when it has handled its bikes, at t_s minutes each.",
        "Σ_j departure[i,j] = arrival[i] + t_s |amount[i]|; the amount's sign is known.",
        "departure = arrival + t_s moved.",
    ),
    11: Equation(
        "Leave each station once",
        "Σ_k Σ_j x[i,j,k] = 1 for each station i",
        "Exactly once under visit = all, as printed. At most once under visit = optional.",
        "Σ x[arc] over the arcs out of i = served[i], a binary that visit = all sets to 1.",
        "As printed, with ≤ under visit = optional.",
    ),
    12: Equation(
        "Enter each station once",
        "Σ_k Σ_j x[j,i,k] = 1 for each station i",
        "The twin of (11). The two do not make the truck that leaves the one that came; that "
        "takes rows which the paper does not have.",
        "Σ x[arc] over the arcs into i = served[i]. (6) keeps each truck's route together.",
        "As printed, with ≤ under visit = optional. The rows named continuity keep each truck's "
        "route together.",
    ),
    13: Equation(
        "Whole decisions",
        "x[i,j,k] ∈ {0, 1}",
        "A truck drives a leg or does not. Without this, the model is a linear program, whose "
        "optimum bounds the true one.",
        "One binary for each fleet of identical trucks, leg and load that a route could have.",
        "One binary for each truck and leg.",
    ),
    14: Equation(
        "Trucks used",
        "y[k] = Σ_j x[depot,j,k]",
        "A truck is used, and pays its fixed cost, if it leaves its start, which it does at most "
        "once. In a later stage the start is where the truck stopped.",
        "y[k] = Σ x[arc] over fleet k's first arcs, a whole number up to the fleet's size.",
        "As printed.",
    ),
    15: Equation(
        "Range",
        "Σ_ij x[i,j,k] dis[i,j] ≤ DMAX for each truck k",
        "A used truck's distance, with its way back to the depot, is within its remaining range, "
        "whether or not it drives back in this stage.",
        "Σ km[arc] x[arc] ≤ range y[k]. A truck that might run out of range is a fleet of its own.",
        "As printed, in kilometres.",
    ),
    30: Equation(
        "Lateness",
        "Sat[i](t) = 1 if t ≤ t_sat, (t_sat - t) / (t_acc - t_sat) if t_sat < t ≤ t_acc, else 0",
        "A bike counts 1 until the station's expected time t_sat, and falls to 0 at t_acc = t_sat "
        "+ Δ. As printed the middle piece is negative; its numerator must be t_acc - t.",
        "For each bike ρ that may be late and may still earn: sat ≤ earns, and Δ sat + arrival ≤ "
        "(t_acc - ρ t_s) earns + latest (served - earns). The binary earns picks the sloping piece "
        "or the zero piece, and maximising lifts sat onto it. Over 100 such bikes at one station "
        "are taken in batches, which may overrate a plan until the solver evaluates it.",
        "For every bike ρ: Δ sat ≤ t_acc - arrival - ρ t_s + M (1 - earns).",
    ),
    31: Equation(
        "Satisfaction at a station",
        "w[i] = g Σ_k Σ_ρ x[i,j,k] Sat[i](t+[i,k] + ρ t_s), for ρ from 1 to |l[i]|",
        "Each bike is judged when it is moved: the ρ-th at ρ t_s after the truck arrives.",
        "w[i] = the bikes that are on time on every route + Σ_ρ sat[ρ], where only moved bikes "
        "earn, first to last. The rows named at_best tighten the relaxation.",
        "w[i] = Σ sat[ρ], with sat[ρ] ≤ earns[ρ] and ρ earns[ρ] ≤ moved.",
    ),
}


def equation_number(flag: str, text: str) -> int:
    """An equation of the routing model, given as 4 or as (4).

    >>> equation_number("--equation", "(30)")
    30
    """
    number = {str(number): number for number in EQUATIONS}.get(text.strip("() "))
    if number is None:
        raise InputError(
            f"{flag} takes an equation of the routing model, 1 to 15, 30 or 31, not {text!r}; "
            "`bss stations` shows the results of (16)-(29)"
        )
    return number


def figure(value: float) -> str:
    """A cost or a satisfaction, so that a solver's noise cannot tip the last digit.

    >>> figure(0.0625), figure(0.06250001), figure(-1e-9)
    ('0.062', '0.062', '0.000')
    """
    return f"{round(value, 5):z.3f}"


def limit_text(value: float, spec: str = "g") -> str:
    """A limit or an expected time, which may be absent.

    >>> limit_text(2.5), limit_text(math.inf)
    ('2.5', 'none')
    """
    return format(value, spec) if math.isfinite(value) else "none"


def listed(numbers: tuple[int, ...]) -> str:
    """Equations in a sentence.

    >>> listed((3,)), listed((3, 11, 15))
    ('(3)', '(3), (11) and (15)')
    """
    *others, last = (f"({number})" for number in numbers)
    return f"{', '.join(others)} and {last}" if others else last
