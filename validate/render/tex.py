"""summary.tex: tables for a paper. They need only booktabs, and hold only ASCII."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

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
    PAIRED_TEST,
    by_objective,
    comparisons_table,
    copy_notes,
    paired_tests,
    reading_notes,
    share_text,
    total_gap_cells,
    totals_caption,
    totals_table,
)
from validate.text import counted, printable

MOST_STAGES_LISTED = 40
"""A longer table would not fit a page."""
MOST_PAGES = 5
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
    groups = by_objective(report.scores)
    tables = [_solvers_table(report, stages) for stages in groups]
    if tests := paired_tests(report):
        table = comparisons_table(tests)
        headers = [{"p": "$p$"}.get(header, tex(header.capitalize())) for header in table.headers]
        rows = [[_name(str(cell)) for cell in row] for row in table.rows]
        tables.append(_table(tex(PAIRED_TEST), "llrrrrrl", headers, rows))
    for stages in groups:
        if stages[0].has_one_objective:
            tables += _totals_tables(stages)
        elif 1 < len(stages) <= MOST_STAGES_LISTED and solver_names(stages):
            tables.append(_stages_table(stages))
    return "\n".join([r"% Needs \usepackage{booktabs}.", *tables])


def _solvers_table(report: Report, stages: Sequence[StageScore]) -> str:
    everyone, measured = standings(stages), sum(not stage.is_void for stage in stages)
    scope = f"over all runs on {counted(measured, 'stage')}"
    if stages[0].has_one_objective:
        caption = f"the total gap {scope}, and the runs that match the best known total."
        headers = ["Mean gap", "Median gap", "Worst gap", "Best runs", "Time (s)"]
        cells = [
            [
                *map(_cell, total_gap_cells(s)),
                f"{s.best_runs} of {s.counted_runs}",
                _figure(s.figures["seconds"], 1),
            ]
            for s in everyone
        ]
    else:
        caption = (
            rf"mean $\pm$ standard deviation {scope}, of the gaps in {gap_kind(stages)} and in "
            "best satisfaction, and of the share of the reference's points found."
        )
        headers = [header for header, _ in _COLUMNS.values()]
        cells = [
            [_figure(s.figures[name], scale) for name, (_, scale) in _COLUMNS.items()]
            for s in everyone
        ]
    notes = [*reading_notes(stages), *(copy_notes(stages) if report.is_set else ())]
    caption = " ".join([f"{_name(report.name)}: {caption}", *map(tex, notes)])
    if not report.finished:
        caption = f"UNFINISHED. {caption}"
    rows = [
        [_name(standing.solver), tex(share_text(standing.feasible_share)), *own]
        for standing, own in zip(everyone, cells, strict=True)
    ]
    return _table(caption, "l" + "r" * (len(headers) + 1), ["Solver", "Feasible", *headers], rows)


def _totals_tables(stages: Sequence[StageScore]) -> Iterator[str]:
    """A table for each page."""
    for start in range(0, min(len(stages), MOST_PAGES * MOST_STAGES_LISTED), MOST_STAGES_LISTED):
        page = stages[start : start + MOST_STAGES_LISTED]
        table, caption = totals_table(page), totals_caption(page)
        if len(page) < len(stages):
            caption += f" Stages {start + 1} to {start + len(page)} of {len(stages)}."
        headers = ["Stage", "Best known", "Bound", *map(_two_lines, table.headers[3:])]
        rows = [[_name(str(name)), *map(_cell, figures)] for name, *figures in table.rows]
        yield _table(tex(caption), "l" + "r" * (len(headers) - 1), headers, rows)


def _two_lines(header: str) -> str:
    solver, _, figure = header.rpartition("\n")
    return rf"\shortstack[r]{{{_name(solver)}\\{figure}}}"


def _cell(figure: object) -> str:
    return {"∞": r"$\infty$", "-": "--"}.get(str(figure)) or tex(str(figure))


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
    if figure.mean == math.inf:
        return r"$\infty$"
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
