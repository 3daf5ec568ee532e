"""A model as typeset equations, for notebooks.

A formula is written once, in Unicode with `_{...}` for an index, and becomes LaTeX or HTML.
"""

import html
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pulp

from bss import notebook_html
from bss.stage import Stage
from bss.text import clipped
from milp.program import equation_of, place
from milp.snapshot import Part

Line = tuple[str, str, str]
"""A label, such as an equation's number; what it is about; and a formula."""

MOST_OWN_LINES = 20
MOST_TERMS = 8

_SATISFACTION = "{max}satisfaction = g ∑_{i} w_{i}"
_TOTAL = "min total = cost + (full - satisfaction)"
_ORDER = "order_{j} ≥ order_{i} + 1 - n (1 - x_{i,j}) 'if the leg takes no time'"

STRONG = {
    "eq01_cost": "{min}cost = ∑_{a} price_{a} x_{a} + ω_{r} ∑_{k} y_{k} + 'idle drives home'",
    "eq02_satisfaction": _SATISFACTION,
    "eq03_period": "departure_{i,j} ≤ ∑_{a:i→j} latest_{a} x_{a}",
    "eq04_amount": "amount_{i} = ∑_{a→i} l_{a} x_{a}",
    "eq05_load_on_leaving": "∑_{i→a} q_{a} x_{a} = ∑_{a→i} q_{a} x_{a} - amount_{i}",
    "eq06_load_on_arrival": "∑_{a→i:k,q} x_{a} = ∑_{i→a:k,q} x_{a}",
    "eq06_load_fits": "∑_{a:i→j} least_{a} x_{a} ≤ load_{i,j} ≤ ∑_{a:i→j} most_{a} x_{a}",
    "eq08_stock_on_leaving": "stock_{i} = init_{i} + amount_{i}",
    "eq09_arrival": "arrival_{j} = ∑_{i} departure_{i,j} + "
    "∑_{a→j} (ready_{a} + drive_{a}{ + park}) x_{a}",
    "eq09_earliest": "departure_{i,j} ≥ ∑_{a:i→j} earliest_{a} x_{a}",
    "eq09_order": _ORDER,
    "eq10_departure": "∑_{j} departure_{i,j} = arrival_{i} + t_{s} |amount_{i}|",
    "eq11_leave_once": "∑_{i→a} x_{a} = served_{i} {once} 1",
    "eq12_enter_once": "∑_{a→i} x_{a} = served_{i}",
    "eq13_binary": "x_{a} ∈ [[0, 1]] 'for each arc' a '(a fleet, a leg and {index})'",
    "eq14_trucks_used": "y_{k} = ∑_{start→a:k} x_{a}",
    "eq15_range": "∑_{a:k} km_{a} x_{a} ≤ range_{k} y_{k}",
    "eq30_lateness": "sat_{i,ρ} ≤ earns_{i,ρ}, Δ sat_{i,ρ} + arrival_{i} ≤ (accepted_{i} - ρ t_{s})"
    " earns_{i,ρ} + M (served_{i} - earns_{i,ρ})",
    "eq31_bikes": "w_{i} = ∑_{a→i} punctual_{a} x_{a} + ∑_{ρ} {worth}sat_{i,ρ} 'over moved bikes'",
    "eq31_at_best": "w_{i} ≤ ∑_{a→i} best_{a} x_{a}",
}
STRONG_WITH_LOAD_FLOW = {
    "eq05_load_on_leaving": "∑_{j} load_{i,j} = ∑_{j} load_{j,i} - amount_{i}",
    "eq06_load_on_arrival": "∑_{a→i:k} x_{a} = ∑_{i→a:k} x_{a}",
}
TEXTBOOK = {
    "eq01_cost": "{min}cost = ω_{d} ∑_{i,j,k} drive_{i,j} x_{i,j,k}{parking} + "
    "ω_{r} ∑_{k} y_{k} + ω_{st} t_{s} ∑_{i,k} moved_{i,k} + 'idle drives home'",
    "eq02_satisfaction": _SATISFACTION,
    "eq03_period": "{deadline}_{i,k} ≤ ζ{home}",
    "eq04_amount": "moved_{i,k} {amount} min(|demand_{i}|, {truck}'what the station allows') "
    "'if' k 'calls at' i",
    "eq04_choice": "moved_{i,k} = ∑_{n} n moves_{i,k,n}, ∑_{n} moves_{i,k,n} ≤ calls_{i,k}",
    "eq05_load_on_leaving": "load_{i,k}^{-} = load_{i,k}^{+} - sign_{i} moved_{i,k}",
    "eq06_load_on_arrival": "|load_{j,k}^{+} - load_{i,k}^{-}| ≤ U (1 - x_{i,j,k})",
    "eq07_stock_on_arrival": "stock_{i,k}^{+} = init_{i}",
    "eq08_stock_on_leaving": "stock_{i,k}^{-} = init_{i} + sign_{i} moved_{i,k}",
    "eq09_arrival": "|arrival_{j,k} - departure_{i,k} - drive_{i,j}{ - park}| ≤ M (1 - x_{i,j,k})",
    "eq09_order": _ORDER,
    "eq10_departure": "departure_{i,k} = arrival_{i,k} + t_{s} moved_{i,k}",
    "eq11_leave_once": "∑_{j,k} x_{i,j,k} {once} 1",
    "eq12_enter_once": "∑_{j,k} x_{j,i,k} {once} 1",
    "continuity": "∑_{j} x_{j,i,k} = calls_{i,k} = ∑_{j} x_{i,j,k}, moved_{i,k} ≤ U calls_{i,k}",
    "eq13_binary": "x_{i,j,k} ∈ [[0, 1]]",
    "eq14_trucks_used": "y_{k} = ∑_{j} x_{start,j,k}",
    "eq15_range": "∑_{i,j} km_{i,j} x_{i,j,k} ≤ range_{k}",
    "eq30_lateness": "Δ sat_{i,k,ρ} ≤ accepted_{i} - arrival_{i,k} - ρ t_{s} + "
    "M (1 - earns_{i,k,ρ})",
    "eq31_bikes": "w_{i} = ∑_{k,ρ} {worth}sat_{i,k,ρ}, sat_{i,k,ρ} ≤ earns_{i,k,ρ}, "
    "ρ earns_{i,k,ρ} ≤ moved_{i,k}",
}

SYMBOLS = {
    "i, j": "stations",
    "ρ": "a stop's first, second, … bike",
    "y_{k}": "1 if truck k is used; for a fleet, how many of its trucks are",
    "w_{i}, sat": "what station i earns, and one of its bikes, in units of the profit g",
    "earns": "1 if that bike is moved, and early enough to earn anything",
    "init_{i}": "the station's stock at the start",
    "accepted_{i}, Δ": "the minute from which a bike earns nothing, Δ after the expected one",
    "t_{s}": "the minutes to handle a bike",
    "M": "a number large enough to switch its row off",
    "ω_{r}": "the cost of using a truck",
}
OWN_SYMBOLS = {
    "strong": {
        "x_{a}": "1 if arc a is driven; k is its fleet, a set of identical trucks",
        "a→i, i→a": "the arcs into station i, and out of it",
        "q_{a}, l_{a}": "the load on the arc, and the bikes delivered at its end",
        "price_{a}": "the cost of the arc's driving, parking and handling",
        "departure_{i,j}": "when a truck leaves i for j; 0 if none does",
        "earliest_{a}, latest_{a}": "the first and the last minute to set off along the arc",
        "punctual_{a}, best_{a}": "what its bikes that cannot be late earn, and the most for all",
    },
    "textbook": {
        "x_{i,j,k}": "1 if truck k drives from i to j",
        "calls_{i,k}": "1 if truck k stops at i",
        "load^{+}, load^{-}": "on arrival, and on leaving",
        "sign_{i}": "1 for a delivery, and -1 for a pickup",
        "ζ, U": "the period, and the truck's capacity",
        "ω_{d}, ω_{st}": "the cost of a minute of driving, and of handling",
    },
}

_LATEX = {
    **{"∑": r"\sum", "≤": r"\le ", "≥": r"\ge ", "∈": r"\in ", "→": r"\to ", "…": r"\dots "},
    **{"ω": r"\omega ", "ζ": r"\zeta ", "ρ": r"\rho ", "Δ": r"\Delta ", "∞": r"\infty "},
    **{"[[": r"\{", "]]": r"\}", ", ": r",\ ", " ": r"\,"},
}
_TOKEN = re.compile(r"'[^']*'|[_^]\{[^}]*\}|\d[\d.]*(?:e[-+]\d+)?|[A-Za-z]+|\[\[|\]\]|, |.")


def lines(
    stage: Stage,
    formulation: str,
    row_names: Sequence[str],
    *,
    is_integer: bool,
    changed: Mapping[str, Part],
    variables: Sequence[pulp.LpVariable],
) -> list[Line]:
    """The equations that have rows of these names, and then what was changed, written out.

    In `changed`, the objectives are `cost` and `satisfaction`, and one of the user's is `aim`.
    """
    formulas = dict(STRONG if formulation == "strong" else TEXTBOOK)
    if formulation == "strong" and stage.rules.amounts != "fixed":
        formulas |= STRONG_WITH_LOAD_FLOW
    always = {"eq01_cost", "eq02_satisfaction", *(["eq13_binary"] if is_integer else [])}
    shown = {
        name: _for_stage(formula, stage)
        for name, formula in formulas.items()
        if name in always or any(row.startswith(name) for row in row_names)
    }
    is_total = stage.objective == "total"
    if is_total and "aim" not in changed:
        shown = {"objective": _TOTAL} | shown
    for key, name, opening in (
        ("cost", "eq01_cost", "cost =" if is_total else "min"),
        ("satisfaction", "eq02_satisfaction", "satisfaction =" if is_total else "max"),
        ("aim", "eq02_satisfaction", "max"),
    ):
        if key in changed:
            shown[name] = f"{opening} {_sum(changed[key].items(), changed[key].constant)}"
    rows = [part for part in changed.values() if isinstance(part, pulp.LpConstraint)]
    own = [*map(_row, rows), *map(_domain, variables)]
    if len(own) > MOST_OWN_LINES:
        own[MOST_OWN_LINES - 1 :] = [f"'and {len(own) - MOST_OWN_LINES + 1} more'"]
    named = [(*_heading(name), formula) for name, formula in shown.items()]
    return named + [("", "yours", formula) for formula in own]


def as_latex(shown: Sequence[Line]) -> str:
    rows = (
        rf"\text{{{label}}} & \text{{{topic}}} & {''.join(_latex(formula))}"
        for label, topic, formula in shown
    )
    return "$$\\begin{array}{rll}\n" + " \\\\\n".join(rows) + "\n\\end{array}$$"


def as_html(title: str, shown: Sequence[Line], stage: Stage, formulation: str) -> str:
    """Plain markup, so that it needs no MathJax. The notation is folded away below."""
    equations = [
        _cell(label) + _cell(topic.replace(" ", "\N{NO-BREAK SPACE}")) + _formula(formula)
        for label, topic, formula in shown
    ]
    symbols = OWN_SYMBOLS[formulation] | SYMBOLS
    if stage.parameters.stop_min:
        symbols["t_{p}"] = "the minutes to park at a stop"
    if stage.objective == "total":
        symbols["full"] = f"what all demands would earn on time: {stage.full_satisfaction:g}"
    notation = [_formula(symbol) + _cell(meaning) for symbol, meaning in symbols.items()]
    names = (f"{place(i)} is {clipped(s.id)}" for i, s in enumerate(stage.stations[:MOST_TERMS]))
    more = ", and so on" if len(stage.stations) > MOST_TERMS else ""
    key = notebook_html.note(f"In the names of variables, {', '.join(names)}{more}.")
    folded = notebook_html.folded("Notation", _table(notation), key if stage.stations else "")
    return notebook_html.card(title, _table(equations), folded)


def _table(rows: Iterable[str]) -> str:
    return f'<table style="width:auto">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def _cell(text: str) -> str:
    return f'<td style="{notebook_html.CELL}left">{html.escape(text)}</td>'


def _formula(formula: str) -> str:
    style = f"{notebook_html.CELL}left;font-family:serif;font-size:115%"
    return f'<td style="{style}">{"".join(_html(formula))}</td>'


def _heading(name: str) -> tuple[str, str]:
    """An equation's number, and the words with which its rows' names go on.

    >>> _heading("eq05_load_on_leaving"), _heading("continuity")
    (('(5)', 'load on leaving'), ('', 'continuity'))
    """
    number = equation_of(name)
    return (f"({number})", name[5:].replace("_", " ")) if number else ("", name)


def _for_stage(formula: str, stage: Stage) -> str:
    rules, parks, is_front = stage.rules, stage.parameters.stop_min > 0, stage.objective == "front"
    way_home = ", departure_{i,k} + drive_{i,0} x_{i,end,k} ≤ ζ"
    words = {
        "{min}": "min " * is_front,
        "{max}": "max " * is_front,
        "{ + park}": " + t_{p}" * parks,
        "{ - park}": " - t_{p}" * parks,
        "{parking}": " + ω_{d} t_{p} ∑_{i,k} calls_{i,k}" * parks,
        "{once}": "=" if rules.visit == "all" else "≤",
        "{deadline}": "departure" if rules.deadline == "finish" else "arrival",
        "{home}": way_home if rules.home == "timed" else "",
        "{amount}": "≤" if rules.amounts == "free" else "=",
        "{truck}": "" if rules.amounts == "full" else "'what the truck allows', ",
        "{index}": "a load" if rules.amounts == "fixed" else "an amount",
        "{worth}": "worth_{i,ρ} " if any(s.worth != (1,) for s in stage.stations) else "",
    }
    if rules.home == "none":
        words[" + 'idle drives home'"] = ""
    for key, word in words.items():
        formula = formula.replace(key, word)
    return formula


def _name(variable: pulp.LpVariable) -> str:
    """As text, with nothing in it that LaTeX could take for a command."""
    return "'" + re.sub(r"[^\w.]", "_", variable.name) + "'"


def _sum(terms: Iterable[tuple[pulp.LpVariable, float]], constant: float = 0) -> str:
    words = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} '}{_name(v)}"
        for v, weight in terms
    ]
    if len(words) > MOST_TERMS:
        words[MOST_TERMS - 2 : -1] = ["+ …"]
    if constant:
        words.append(f"{'-' if constant < 0 else '+'} {abs(constant):g}")
    return " ".join(words).removeprefix("+ ") or "0"


def _row(row: pulp.LpConstraint) -> str:
    return f"{_sum(row.items())} {'≤=≥'[row.sense + 1]} {-row.constant:zg}"


def _domain(variable: pulp.LpVariable) -> str:
    low = -math.inf if variable.lowBound is None else variable.lowBound
    high = math.inf if variable.upBound is None else variable.upBound
    ends = f"{low:g} ≤ {{}} ≤ {high:g}".replace("inf", "∞")
    return ends.format(_name(variable)) + (" 'whole'" if variable.isInteger() else "")


def _latex(formula: str) -> Iterator[str]:
    for token in _TOKEN.findall(formula):
        if token.startswith("'"):
            yield r"\_".join(rf"\text{{{part}}}" for part in token[1:-1].split("_"))
        elif token[0] in "_^":
            yield f"{token[0]}{{{''.join(_latex(token[2:-1]))}}}"
        elif token in ("min", "max"):
            yield rf"\{token} "
        else:
            is_word = len(token) > 1 and token.isalpha()
            yield rf"\mathrm{{{token}}}" if is_word else _LATEX.get(token, token)


def _html(formula: str) -> Iterator[str]:
    for token in _TOKEN.findall(formula):
        if token.startswith("'"):
            yield html.escape(token[1:-1])
        elif token[0] in "_^":
            tag = "sub" if token[0] == "_" else "sup"
            yield f"<{tag}>{''.join(_html(token[2:-1]))}</{tag}>"
        elif len(token) == 1 and token.isalpha():
            yield f"<i>{token}</i>"
        else:
            yield {"[[": "{", "]]": "}", "-": "\N{MINUS SIGN}"}.get(token, html.escape(token))
