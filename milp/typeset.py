r"""The catalogue's notation as plain text, LaTeX or HTML, and a model as typeset equations.

In a formula, `x[i,j]` has indices, `t_s` a label and `t+` a mark; an operator has a space on each
side. Words stand in single quotes, and two spaces make a wide gap.

>>> print(latex("t+[i] ≤ t_s |l[i]|  'if' i ∈ S"))
t^{+}_{i} \le t_{s} \, \lvert l_{i} \rvert \qquad \text{if} \ i \in S
"""

import html
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import pulp

from bss import notebook_html
from bss.stage import Stage
from bss.text import clipped
from milp.catalogue import NUMBERS, ROW_NAMES, SYMBOLS, equation
from milp.expressions import Part
from milp.program import equation_of, place

Line = tuple[str, str, str]
"""A label, such as an equation's number; what it is about; and a formula."""

MOST_OWN_LINES = 20
MOST_TERMS = 8

UNBROKEN = "\N{NO-BREAK SPACE}"

_NAME = r"[^\W\d_Σ]+(?:_[a-z\d]+|[+-])?"
_TOKEN = re.compile(rf"'[^']*'|\d[\d.]*(?:e[-+]\d+)?|{_NAME}| +|.")
_OPERATORS = {*"=<>≤≥∈+-/→:,"}
_LATEX = {
    **{"Σ": r"\sum", "≤": r"\le", "≥": r"\ge", "<": r"\lt", ">": r"\gt", "∈": r"\in"},
    **{"ω": r"\omega", "ζ": r"\zeta", "ρ": r"\rho", "τ": r"\tau", "Δ": r"\Delta", "∞": r"\infty"},
    **{"→": r"\to", "…": r"\dots", "min": r"\min", "max": r"\max"},
    **{"[": "_{", "]": "}", "{": r"\lbrace", "}": r"\rbrace"},
}
_HTML = {"[": "<sub>", "]": "</sub>", "-": "−", "Σ": "∑", "  ": "\N{EM SPACE}"}


def plain(formula: str) -> str:
    """For a terminal, which may break it only at a gap or before a long term."""
    joined = re.sub(r"\n(?=\+|'for')", "  ", formula).replace("\n", ";  ")
    parts = re.split(r"  | (?=\+ [ωΣ])", joined.replace("'", ""))
    return " ".join(part.replace(" ", UNBROKEN) for part in parts)


def sentence(
    text: str,
    typeset: Callable[[str], str] = plain,
    other: Callable[[str], str] = lambda words: words.replace("`", ""),
) -> str:
    """A sentence of the catalogue, with the formulas between its dollars typeset."""
    return "".join((typeset if n % 2 else other)(part) for n, part in enumerate(text.split("$")))


def latex(line: str) -> str:
    """It avoids what GitHub's Markdown would take for its own: `<`, `|` and an escaped brace."""
    tokens, words = _TOKEN.findall(line), []
    bars: list[int] = []  # for each open |, how deep in indices it stands
    for n, token in enumerate(tokens):
        if token[0] == " ":
            words.append(_latex_space(token, tokens[n - 1], tokens[n + 1]))
        elif token[0] == "'":
            words.append(r"\_".join(rf"\text{{{part}}}" for part in token[1:-1].split("_")))
        elif token == "|":
            depth = tokens[:n].count("[") - tokens[:n].count("]")
            closes = bars[-1:] == [depth]
            bars = bars[:-1] if closes else [*bars, depth]
            words.append(r"\rvert" if closes else r"\lvert")
        else:
            name, label, mark = _parts(token)
            is_word = len(name) > 1 and name.isalpha()
            word = _LATEX.get(name, rf"\mathrm{{{name}}}" if is_word else name)
            words.append(word + f"_{{{label}}}" * bool(label) + f"^{{{mark}}}" * bool(mark))
    return re.sub(r"(?<=[{(]) | (?=[_}),])", "", " ".join(filter(None, words)))


def _latex_space(space: str, before: str, after: str) -> str:
    if len(space) > 1:
        return r"\qquad"
    if before == "," or "'" in (before[0], after[0]):
        return "\\" if not {before, after} & (_OPERATORS - {","}) else ""
    return "" if {before, after} & _OPERATORS else r"\,"


def _html(formula: str) -> str:
    def word(token: str) -> str:
        if token[0] == "'":
            return html.escape(token[1:-1])
        name, label, mark = _parts(token)
        text = _HTML.get(name, html.escape(name))
        text = f"<i>{text}</i>" if len(text) == 1 and text.isalpha() else text
        return (
            text
            + f"<sub>{label}</sub>" * bool(label)
            + f"<sup>{_HTML.get(mark, mark)}</sup>" * bool(mark)
        )

    return "<br/>".join("".join(map(word, _TOKEN.findall(line))) for line in formula.split("\n"))


def _parts(token: str) -> tuple[str, str, str]:
    """A name, its label and its mark."""
    mark = token[-1] if len(token) > 1 and token[-1] in "+-" else ""
    name, _, label = token.removesuffix(mark).partition("_")
    return name, label, mark


def symbols_in(formulas: Iterable[str], formulations: Iterable[str]) -> dict[str, str]:
    """The symbols that some formulas use, with their meanings."""

    def names(formula: str) -> set[str]:
        return set(re.findall(_NAME, re.sub(r"'[^']*'", " ", formula)))

    used = names(" ".join(formulas)) - {*"ijk"}
    groups = ("sets", "parameters", "variables", "other", "linear", *formulations)
    return {
        symbol: meaning
        for group in groups
        for symbol, meaning in SYMBOLS[group].items()
        if used & names(re.sub(r"\[.*?\]", "", symbol))
    }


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
    always = {"eq01_cost", "eq02_satisfaction", *(["eq13_binary"] if is_integer else [])}
    shown = {"objective": equation("objective", stage).formula} | {
        name: re.sub(r"\s+'for'.*", "", formula)
        for number in NUMBERS
        for name, formula in equation(number, stage).linear[formulation].rows.items()
        if name in always or any(row.startswith(name) for row in row_names)
    }
    for key, name, opening in (
        ("cost", "eq01_cost", "F_1 ="),
        ("satisfaction", "eq02_satisfaction", "F_2 ="),
        ("aim", "objective", "min F_1,  max"),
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
        rf"\text{{{label}}} & \text{{{topic}}} & "
        + r" \\ & & ".join(map(latex, formula.split("\n")))
        for label, topic, formula in shown
    )
    return "$$\\begin{array}{rll}\n" + " \\\\\n".join(rows) + "\n\\end{array}$$"


def as_html(title: str, shown: Sequence[Line], stage: Stage, formulation: str) -> str:
    """Plain markup, so that it needs no MathJax. The notation is folded away below."""
    equations = [
        _cell(label) + _cell(topic.replace(" ", UNBROKEN)) + _formula(formula)
        for label, topic, formula in shown
    ]
    symbols = symbols_in((formula for *_, formula in shown), [formulation])
    notation = [
        _formula(symbol) + _cell(sentence(meaning.replace("`", ""), _html, html.escape))
        for symbol, meaning in symbols.items()
    ]
    names = (f"{place(i)} is {clipped(s.id)}" for i, s in enumerate(stage.stations[:MOST_TERMS]))
    more = ", and so on" if len(stage.stations) > MOST_TERMS else ""
    key = f"In those names, {', '.join(names)}{more}." if stage.stations else ""
    folded = notebook_html.folded(
        "Notation", _table(notation), notebook_html.note(f"{sentence(ROW_NAMES)} {key}")
    )
    return notebook_html.card(title, _table(equations), folded)


def _table(rows: Iterable[str]) -> str:
    return f'<table style="width:auto">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def _cell(markup: str, style: str = "") -> str:
    return f'<td style="{notebook_html.CELL}left{style}">{markup}</td>'


def _formula(formula: str) -> str:
    return _cell(_html(formula), ";font-family:serif;font-size:115%")


def _heading(name: str) -> tuple[str, str]:
    """An equation's number, and the words with which its rows' names go on.

    >>> _heading("eq05_load_on_leaving"), _heading("continuity")
    (('(5)', 'load on leaving'), ('', 'continuity'))
    """
    number = equation_of(name)
    return (f"({number})", name[5:].replace("_", " ")) if number else ("", name)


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
