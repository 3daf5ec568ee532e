"""What a report says over all its stages: each solver's standing, paired tests, and the history."""

from collections.abc import Sequence

from validate.gap.history_entry import Entry
from validate.gap.overview import (
    MAIN_GAP,
    Duel,
    Spread,
    Standing,
    duels,
    gap_kind,
    gaps_on,
    solver_names,
    spread,
    standings,
)
from validate.gap.report import Report, StageScore
from validate.render.blocks import Block, Heading, Paragraph, Table
from validate.significance import LEVEL
from validate.text import counted, p_value, percent

MOST_RUNS_LISTED = 10
FAILED_RUNS = "A run that failed counts as giving no plan, which is a gap of 100%."
ONE_PLAN = "Against a reference of one plan the gap is in cost, and to earn less counts as 100%."
PAIRED_TEST = (
    "Wilcoxon's signed-rank test, two-sided, on each stage's mean gap over the seeds. "
    f"Ties are left out. A finding needs p < {LEVEL} after Holm's correction, and so at least "
    "eight stages on which the two differ."
)


def proof_count(stages: Sequence[StageScore]) -> str:
    proven = sum(stage.proven for stage in stages)
    text = f"The reference is proven on {proven} of {counted(len(stages), 'stage')}"
    if proven < len(stages):
        return f"{text}; elsewhere gaps are to the best known front, and the true ones may differ."
    return f"{text}."


def set_summary_blocks(report: Report) -> list[Block]:
    """The lead of a set's report."""
    everyone = standings(report.scores)
    text = (
        f"The figures are means over all runs, but for the worst gaps. {proof_count(report.scores)}"
    )
    if cached := sum(stage.is_cached for stage in report.scores):
        text += f" On {cached} it came from the cache, and its plans were checked again."
    if any(standing.failed_runs for standing in everyone):
        text += f" {FAILED_RUNS}"
    if "cost" in gap_kind(report.scores):
        text += f" {ONE_PLAN}"
    headers = (
        "solver",
        "feasible\nruns",
        f"{gap_kind(report.scores)}\ngap, mean",
        "worst",
        "satisfaction\ngap, mean",
        "worst",
        "exact\npoints",
        "seconds",
    )
    return [Heading("Summary"), Table(headers, list(map(_standing_row, everyone))), Paragraph(text)]


def _standing_row(standing: Standing) -> tuple[str, ...]:
    figures = standing.figures
    return (
        standing.solver,
        share_text(standing.feasible_share),
        *_mean_and_worst(figures[MAIN_GAP]),
        *_mean_and_worst(figures["satisfaction_gap"]),
        _mean_and_worst(figures["exact_share"])[0],
        "-" if figures["seconds"] is None else f"{figures['seconds'].mean:.2f}",
    )


def share_text(share: float) -> str:
    """A share that reads as all only if it is.

    >>> share_text(1), share_text(0.9999), share_text(0.5)
    ('100%', '99.9%', '50%')
    """
    return f"{round(100 * (share if share == 1 else min(share, 0.999)), 1):g}%"


def _mean_and_worst(figure: Spread | None) -> tuple[str, str]:
    return ("-", "-") if figure is None else (percent(figure.mean), percent(figure.worst))


def paired_tests(report: Report) -> list[Duel]:
    """The stages of a horizon depend on each other, so only a set is tested, once it is done."""
    return duels(report.scores) if report.is_set and report.finished else []


def duels_table(tests: Sequence[Duel]) -> Table:
    rows = [
        (
            *(test.first, test.second, test.wins, test.ties, test.losses),
            *(p_value(test.p), p_value(test.adjusted_p)),
            _finding(test),
        )
        for test in tests
    ]
    return Table(("first", "second", "wins", "ties", "losses", "p", "Holm's p", "finding"), rows)


def _finding(test: Duel) -> str:
    if test.p is None:
        return "no difference"
    return "no clear difference" if test.winner is None else f"{test.winner} is better"


def duel_blocks(report: Report) -> list[Block]:
    if not (tests := paired_tests(report)):
        return []
    text = f"{PAIRED_TEST} Wins are the stages on which the first has the smaller gap."
    return [Heading("Do the differences hold up?"), duels_table(tests), Paragraph(text)]


def stages_table(stages: Sequence[StageScore]) -> Table:
    """A row for each stage, with each solver's mean main gap."""
    solvers = solver_names(stages)
    rows = [
        (
            stage.number,
            stage.name,
            "FAIL" if stage.severity else "pass",
            ("proven" if stage.proven else "not proven") + ", cached" * stage.is_cached,
            *(_gap_cell(stage, solver) for solver in solvers),
        )
        for stage in stages
    ]
    return Table(("number", "stage", "result", "reference", *solvers), rows)


def _gap_cell(stage: StageScore, solver: str) -> str:
    if any(run.has_failed for run in stage.runs_of(solver)):
        return "FAILED"
    return _mean_and_worst(spread(gaps_on(stage, solver)))[0]


def comparable_history(report: Report) -> list[Entry]:
    """Gaps on other stages say nothing about a trend."""
    return [entry for entry in report.history if entry.input_sha256 == report.digest]


def mean_gap(entry: Entry, solver: str) -> float | None:
    gaps = entry.solvers.get(solver)
    figure = (gaps.main_gap or gaps.hypervolume_gap) if gaps else None
    return None if figure is None else figure.mean


def history_blocks(report: Report) -> list[Block]:
    if not (entries := comparable_history(report)):
        return []
    text = f"The mean {gap_kind(report.scores)} gap. "
    text += f"The history has {counted(len(entries), 'run')} on this input"
    if others := len(report.history) - len(entries):
        text += f", and {others} on other inputs, which do not compare"
    solvers = list(entries[-1].solvers)
    rows = [
        (
            f"{entry.time:%Y-%m-%d %H:%M}",
            (entry.commit or "-")[:10],
            "pass" if entry.passed else "FAIL",
            f"{entry.proven} of {entry.stages}",
            *(percent(mean_gap(entry, solver)) for solver in solvers),
        )
        for entry in entries[-MOST_RUNS_LISTED:]
    ]
    table = Table(("time, UTC", "commit", "result", "proven", *solvers), rows)
    return [Heading("Trend"), Paragraph(f"{text}."), table]
