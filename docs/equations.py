"""Write the equations of milp/catalogue.toml into the docs: python docs/equations.py.

What stands between `<!-- catalogue: REQUEST -->` and `<!-- end -->` is replaced. A request is

    symbols sets               a group of symbols, as a table
    program 3 4                equations with their meanings, under every rule
    4                          one formula, under the default rules
    4 amounts = free           that formula under another rule
    9 textbook [eq09_arrival]  its linear rows, or only some of them
    9 textbook explained       the rows, after the sentences on them
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bss import Rules, example_stage
from milp.catalogue import ENTRIES, SYMBOLS, by_case, cases_of, equation
from milp.typeset import latex, sentence

DOCS = Path(__file__).parent
STAGE = example_stage()  # it has the default rules

VARIANTS = {
    "`objective = total`": replace(STAGE, objective="total"),
    "`deadline = arrive`": replace(STAGE, rules=Rules(deadline="arrive")),
    "`home = charged` or `timed`": replace(STAGE, rules=Rules(home="charged")),
    "`home = timed`": replace(STAGE, rules=Rules(home="timed")),
    "`amounts = free`": replace(STAGE, rules=Rules(amounts="free")),
    "`amounts = full`": replace(STAGE, rules=Rules(amounts="full")),
    "`visit = all`": replace(STAGE, rules=Rules(visit="all")),
}

_REGION = re.compile(
    r"^(<!-- catalogue: (.*?) -->\n).*?^(?=<!-- end -->)", re.MULTILINE | re.DOTALL
)


def pages() -> list[Path]:
    return sorted(DOCS.glob("**/*.md"))


def refreshed(text: str) -> str:
    return _REGION.sub(lambda m: m[1] + "\n" + "\n\n".join(_blocks(m[2])) + "\n\n", text)


def _blocks(request: str) -> Iterator[str]:
    match request.split():
        case ["symbols", group]:
            rows = (_prose(f"| ${symbol}$ | {text} |") for symbol, text in SYMBOLS[group].items())
            yield "\n".join(["| Symbol | Meaning |", "|---|---|", *rows])
        case ["program", *keys]:
            for key in keys:
                yield from _with_its_cases(key)
        case [number]:
            yield _displayed(equation(number, STAGE).formula, number)
        case [number, key, "=", value]:
            yield _displayed(equation(number, VARIANTS[f"`{key} = {value}`"]).formula)
        case [number, formulation, "explained"]:
            entry = equation(number, STAGE)
            yield f"**({number}) {entry.title}.** {_prose(entry.linear[formulation].how)}"
            yield from _blocks(f"{number} {formulation}")
        case [number, formulation, *names]:
            formulas = equation(number, STAGE).linear[formulation].rows
            yield _displayed("\n".join(formulas[name] for name in names or formulas))


def _with_its_cases(key: str) -> Iterator[str]:
    usual, number = equation(key, STAGE), key if key.isdigit() else ""
    yield f"**{f'({number}) ' if number else ''}{usual.title}.** {_prose(usual.meaning)}"
    yield _displayed(usual.formula, number)
    shown = {usual.formula}
    for name, stage in VARIANTS.items():
        if (formula := equation(key, stage).formula) not in shown:
            shown.add(formula)
            own = cases_of(stage) - cases_of(STAGE)
            meanings = (
                text for case, text in by_case(ENTRIES[key]["meaning"]).items() if case in own
            )
            yield _prose(" ".join([f"*Under {name}.*", *meanings]))
            if not set(formula.split("\n")) < set(usual.formula.split("\n")):
                yield _displayed(formula)  # else it only omits a line, which its sentence names


def _prose(text: str) -> str:
    return sentence(text, lambda formula: f"$`{latex(formula)}`$", str)


def _displayed(formula: str, number: str = "") -> str:
    """A fence keeps GitHub's Markdown out. The number is plain text, as GitHub mangles a tag."""
    lines = [latex(line) for line in formula.split("\n")]
    body = lines[0]
    if len(lines) > 1:
        body = "\\begin{aligned}\n& " + "\n\\\\ & ".join(lines) + "\n\\end{aligned}"
    return f"```math\n{body}" + f" \\qquad ({number})" * bool(number) + "\n```"


if __name__ == "__main__":
    for page in pages():
        text = page.read_text(encoding="utf-8")
        if refreshed(text) != text:
            page.write_text(refreshed(text), encoding="utf-8")
