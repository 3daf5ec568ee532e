"""summary.tex: tables for a paper. They need only booktabs, and hold only ASCII."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from validate.gap.overview import (
    MAIN_GAP,
    Spread,
    gap_kind,
    gaps_on,
    solver_names,
    spread,
    standings,
)
from validate.gap.report import Report, StageScore
from validate.render.overview import (
    FAILED_RUNS,
    ONE_PLAN,
    PAIRED_TEST,
    duels_table,
    paired_tests,
    proof_count,
    share_text,
)
from validate.text import counted, printable

MOST_STAGES_LISTED = 40
"""A longer table would not fit a page."""
LONGEST_NAME = 80

_COLUMNS = {
    MAIN_GAP: (r"Gap (\%)", 100),
    "satisfaction_gap": (r"Sat.\ gap (\%)", 100),
    "exact_share": (r"Exact (\%)", 100),
    "seconds": ("Time (s)", 1),
}
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L"}
_SPECIAL = {
    **{sign: rf"\{sign}" for sign in "#$%&_{}"},
    # Braces keep a row's first sign from being read as part of the \\ before it.
    **{sign: f"{{{sign}}}" for sign in "[]*(`"},
    **{letter: rf"\{name}{{}}" for letter, name in _LETTERS.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "–": r"\textendash{}",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def tex(text: str) -> str:
    r"""Text that LaTeX prints as it is. A letter that its basic fonts lack becomes its code.

    >>> print(tex("50% of a_b, Málaga, 京"))
    50\% of a\_b, M\'{a}laga, U+4EAC
    """
    letters = unicodedata.normalize("NFC", printable(text))
    return re.sub(r"-(?=-)", "-{}", "".join(map(_letter, letters)))


def _letter(letter: str) -> str:
    if letter in _SPECIAL or letter.isascii():
        return _SPECIAL.get(letter, letter)
    parts = unicodedata.normalize("NFD", letter)
    base, mark = parts[0], parts[1:]
    if base.isascii() and base.isalpha() and mark in _ACCENTS:
        return f"\\{_ACCENTS[mark]}{{{base}}}"
    return f"U+{ord(letter):04X}"


def summary_tex(report: Report) -> str:
    stages = report.scores
    tables = [_solvers_table(report)]
    if tests := paired_tests(report):
        table = duels_table(tests)
        headers = [{"p": "$p$"}.get(header, tex(header.capitalize())) for header in table.headers]
        rows = [[_name(str(cell)) for cell in row] for row in table.rows]
        tables.append(_table(tex(PAIRED_TEST), "llrrrrrl", headers, rows))
    if 1 < len(stages) <= MOST_STAGES_LISTED and solver_names(stages):
        tables.append(_stages_table(stages))
    return "\n".join([r"% Needs \usepackage{booktabs}.", *tables])


def _solvers_table(report: Report) -> str:
    stages, everyone = report.scores, standings(report.scores)
    caption = (
        rf"{_name(report.name)}: mean $\pm$ standard deviation over all runs on "
        f"{counted(len(stages), 'stage')}, of the gaps in {gap_kind(stages)} and in best "
        f"satisfaction, and of the share of exact points found. {tex(proof_count(stages))}"
    )
    if any(standing.failed_runs for standing in everyone):
        caption += f" {tex(FAILED_RUNS)}"
    if "cost" in gap_kind(stages):
        caption += f" {tex(ONE_PLAN)}"
    if not report.finished:
        caption = f"UNFINISHED. {caption}"
    rows = [
        [
            _name(standing.solver),
            tex(share_text(standing.feasible_share)),
            *(_figure(standing.figures[name], scale) for name, (_, scale) in _COLUMNS.items()),
        ]
        for standing in everyone
    ]
    headers = ["Solver", "Feasible", *(header for header, _ in _COLUMNS.values())]
    return _table(caption, "l" + "r" * (len(headers) - 1), headers, rows)


def _stages_table(stages: Sequence[StageScore]) -> str:
    solvers = solver_names(stages)
    caption = rf"The {gap_kind(stages)} gap (\%) on each stage, over the seeds."
    if not all(stage.proven for stage in stages):
        caption += " $^*$The reference is the best known front, not proven."
    rows = [
        [
            _name(stage.name) + ("" if stage.proven else "$^*$"),
            *(_figure(spread(gaps_on(stage, solver)), 100) for solver in solvers),
        ]
        for stage in stages
    ]
    return _table(caption, "l" + "r" * len(solvers), ["Stage", *map(_name, solvers)], rows)


def _name(text: str) -> str:
    return tex(text if len(text) <= LONGEST_NAME else f"{text[:LONGEST_NAME]}...")


def _figure(figure: Spread | None, scale: float) -> str:
    if figure is None:
        return "--"
    deviation = "" if figure.sd is None else rf" \pm {scale * figure.sd:.2f}"
    return f"${scale * figure.mean:z.2f}{deviation}$"


def _table(
    caption: str, columns: str, headers: Sequence[str], rows: Iterable[Sequence[str]]
) -> str:
    head, *body = (" & ".join(row) + r" \\" for row in (headers, *rows))
    lines = [
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{caption}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
