"""The catalogue of equations against the models' rows, and the docs against the catalogue."""

import re
import runpy
from dataclasses import replace

import pytest

import milp
from bss import Rules, Truck, example_stage
from milp import equations, textbook
from milp.catalogue import ENTRIES, NUMBERS, SYMBOLS, by_case, cases_of, equation
from milp.typeset import latex, plain, symbols_in
from tests.html_reports import split_delivery
from tests.support import ROOT, wide_stage

FOUR = example_stage()
STAGES = [
    FOUR,
    replace(FOUR, trucks=[Truck("1", 8, "free")]),
    replace(FOUR, rules=Rules(amounts="free", deadline="arrive", home="charged")),
    replace(FOUR, rules=Rules(amounts="full", visit="all", home="timed"), objective="total"),
]
DOCS = runpy.run_path(str(ROOT / "docs" / "equations.py"))


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize(("name", "module"), [("strong", equations), ("textbook", textbook)])
def test_the_formulas_are_those_of_the_functions_that_make_rows(stage, name, module):
    described = {row for n in NUMBERS for row in equation(n, stage).linear[name].rows}
    functions = {function.__name__ for function in module.CONSTRAINTS}
    rows = [row.name for row in milp.build_model(stage, name).problem.constraints()]
    used = {function for function in functions if any(row.startswith(function) for row in rows)}
    assert used <= described
    assert described - functions == {"eq01_cost", "eq02_satisfaction", "eq13_binary"}


def test_every_case_can_hold():
    named = {
        case
        for entry in ENTRIES.values()
        for text in (
            *(entry["formula"], entry["meaning"]),
            *(text for name in ("strong", "textbook") for text in entry.get(name, {}).values()),
        )
        for case in by_case(text)
    }
    stages = [*STAGES, split_delivery()[0], *map(wide_stage, range(30))]
    assert named - set().union(*map(cases_of, stages)) == set()


def test_the_notations():
    formula = "Σ[1 ≤ ρ ≤ |l[i]|] t-[i] > |ω_st - sat|  'for' x ∈ {0, 1}"
    assert (
        " ".join(plain(formula).split()) == "Σ[1 ≤ ρ ≤ |l[i]|] t-[i] > |ω_st - sat| for x ∈ {0, 1}"
    )
    assert latex(formula) == (
        r"\sum_{1 \le \rho \le \lvert l_{i} \rvert} \, t^{-}_{i} \gt \lvert \omega_{st} - "
        r"\mathrm{sat} \rvert \qquad \text{for} \ x \in \lbrace 0, \ 1 \rbrace"
    )
    assert list(symbols_in(["t-[i,k] ≤ ζ 'in v'"], [])) == ["ζ", "t+[i,k], t-[i,k]"]


@pytest.mark.parametrize("page", DOCS["pages"](), ids=lambda page: page.name)
def test_the_docs_equations_are_current_and_safe_on_github(page):
    text = page.read_text(encoding="utf-8")
    assert DOCS["refreshed"](text) == text, "run python docs/equations.py"
    fenced = re.findall(r"^```math\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    for formula in fenced + re.findall(r"\$`(.*?)`\$", prose):
        assert formula.isascii() and not re.search(r"[<>|$]|\\(operatorname|tag|\\\n)", formula)
    assert not re.search(r"[^\s(]\$`.*?`\$", re.sub(r"(?<=[\s(])\$`.*?`\$", "", prose))
    assert not re.search(r"\$[^$\n]*\$", re.sub(r"\$`.*?`\$|`.*?`", "", prose))


def test_the_model_page_has_every_equation_and_defines_its_symbols():
    text = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
    assert tuple(map(int, re.findall(r"\\qquad \((\d+)\)\n```", text))) == NUMBERS
    formulas = " ".join(f for entry in ENTRIES.values() for f in by_case(entry["formula"]).values())
    defined = " ".join(s for group in ("sets", "parameters", "variables") for s in SYMBOLS[group])
    used, known = (
        set(re.findall(r"[^\W\d]\w*", re.sub("'.*?'", "", t))) for t in (formulas, defined)
    )
    assert used - known == {"Σ", "min", "max", "Sat"}
