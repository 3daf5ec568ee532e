"""What a report says over all its stages: each solver's standing, paired tests, and the history."""

import math
import statistics
from collections.abc import Iterator, Sequence

from validate.gap.history_entry import Entry, Figure
from validate.gap.overview import (
    MAIN_GAP,
    TOTAL_GAP_AT_MOST,
    PairedComparison,
    Spread,
    Standing,
    distinct_problems,
    gap_kind,
    gap_to_bound,
    gaps_on,
    paired_comparisons,
    solver_names,
    spread,
    standings,
)
from validate.gap.report import INDICATORS, Report, StageScore
from validate.render.blocks import Block, Heading, Paragraph, Table
from validate.render.summary import best_known_and_bound
from validate.significance import LEVEL
from validate.text import counted, finite, gap_range, p_value, percent, printable, total_text

MOST_RUNS_LISTED = 10
MOST_COPIES_NAMED = 5
PAIRED_TEST = (
    "Wilcoxon's signed-rank test, two-sided, on each stage's mean gap over the seeds. Failed runs "
    "rank last, then infeasible ones, then those too poor to have a gap. "
    f"Ties are left out. A finding needs p < {LEVEL} after Holm's correction, which takes at least "
    "eight stages on which the two differ."
)


def by_objective(stages: Sequence[StageScore]) -> list[list[StageScore]]:
    """Those with a total, and those with a front. A mean over both would say nothing."""
    groups = ([s for s in stages if s.has_one_objective == flag] for flag in (True, False))
    return [group for group in groups if group]


def reading_notes(stages: Sequence[StageScore]) -> Iterator[str]:
    """What a reader must know of the means over stages with one kind of objective."""
    is_total = stages[0].has_one_objective
    proven = sum(stage.proven for stage in stages)
    text = f"The reference is proven on {proven} of {counted(len(stages), 'stage')}"
    if proven == len(stages):
        yield f"{text}."
    elif is_total:
        yield f"{text}; elsewhere a gap lies between that to the best known total and to the bound."
    else:
        yield f"{text}; elsewhere gaps are to the best known front, and the true ones may differ."
    if void := sum(stage.is_void for stage in stages):
        yield (
            f"There is nothing to measure on {void} of {counted(len(stages), 'stage')}, where no "
            "plan earns anything. A run there is left out of the gaps and the share of points, "
            "unless it counts as the worst."
        )
    if "cost" in gap_kind(stages):
        yield "Against a reference of one plan the gap is in cost."
    runs = [(stage, run) for stage in stages for run in stage.runs]
    if any(run.fault for _, run in runs):
        share = "" if is_total else ", which is a gap of 100% in hypervolume and satisfaction"
        yield f"A run that failed or has an infeasible plan counts as giving no plan{share}."
    if any(run.misreports for _, run in runs):
        yield "A misreported plan fails the check, and counts at the values that the checker finds."
    if any(stage.gap_of(run) == math.inf for stage, run in runs):
        yield (
            "With no plan that matches a total of 0, or none at all, the gap is infinite."
            if is_total
            else "With no plan that reaches the best satisfaction, the gap in cost is infinite."
        )


def copy_notes(stages: Sequence[StageScore]) -> list[str]:
    """A warning, if the set holds some stage more than once."""
    problems = distinct_problems(stages)
    repeats = [f"{copy.name} repeats {first.name}" for first, *rest in problems for copy in rest]
    if not repeats:
        return []
    hidden = len(repeats) - MOST_COPIES_NAMED
    named = "; ".join(repeats[:MOST_COPIES_NAMED] + [f"and {hidden} more"] * (hidden > 0))
    return [
        f"Warning: the {len(stages)} stages are only {counted(len(problems), 'distinct problem')} "
        f"({named}). Copies count once in the paired tests, and each time in the means."
    ]


def set_summary_blocks(report: Report) -> list[Block]:
    """The lead of a set's report."""
    blocks: list[Block] = [Heading("Summary")]
    groups = by_objective(report.scores)
    for stages in groups:
        is_total = stages[0].has_one_objective
        if len(groups) > 1:
            which = "a total" if is_total else "a front"
            blocks.append(Paragraph(f"{counted(len(stages), 'stage')} with {which}:"))
        notes = ["The figures are over all runs."] * (not any(stage.is_void for stage in stages))
        notes += reading_notes(stages)
        if cached := sum(stage.is_cached for stage in stages):
            notes.append(
                f"On {cached} the reference came from the cache, and its plans were checked again."
            )
        table = (_totals_summary if is_total else _fronts_summary)(stages)
        blocks += [table, Paragraph(" ".join(notes))]
    warnings = copy_notes(report.scores) if report.is_set else []
    return blocks + [Paragraph(note, strong=True) for note in warnings]


def _fronts_summary(stages: Sequence[StageScore]) -> Table:
    everyone = standings(stages)
    # An infinite mean hides all the other runs, so the median then speaks for them.
    has_median = any((gap := s.figures[MAIN_GAP]) and gap.mean == math.inf for s in everyone)
    parts = ("mean", *["median"] * has_median, "worst")
    figures = [
        *((f"{gap_kind(stages)}\ngap, {part}", MAIN_GAP, part) for part in parts),
        *((f"satisfaction\ngap, {part}", "satisfaction_gap", part) for part in ("mean", "worst")),
        ("share of\npoints", "exact_share", "mean"),
    ]
    cells = [
        [percent(getattr(standing.figures[name], part, None)) for _, name, part in figures]
        for standing in everyone
    ]
    return _summary_table(everyone, [header for header, _, _ in figures], cells)


def _totals_summary(stages: Sequence[StageScore]) -> Table:
    everyone = standings(stages)
    cells = [
        [*total_gap_cells(standing), f"{standing.best_runs} of {standing.counted_runs}"]
        for standing in everyone
    ]
    best = "optimal" if all(stage.proven for stage in stages) else "best known"
    headers = [f"total gap,\n{part}" for part in ("mean", "median", "worst")]
    return _summary_table(everyone, [*headers, f"{best}\nruns"], cells)


def total_gap_cells(standing: Standing) -> list[str]:
    """The mean, the median and the worst, each between the best known and the bound."""
    ends = standing.figures["total_gap"], standing.figures[TOTAL_GAP_AT_MOST]
    return [_range_text(*ends, part) for part in ("mean", "median", "worst")]


def _range_text(low: Spread | None, high: Spread | None, part: str = "mean") -> str:
    return gap_range(getattr(low, part), getattr(high, part)) if low and high else "-"


def _summary_table(
    everyone: Sequence[Standing], headers: Sequence[str], cells: Sequence[Sequence[str]]
) -> Table:
    has_misreports = any(standing.misreported_runs for standing in everyone)
    rows = [
        (
            *(standing.solver, share_text(standing.feasible_share)),
            *[f"{standing.misreported_runs} of {standing.runs}"] * has_misreports,
            *own,
            "-" if (seconds := standing.figures["seconds"]) is None else f"{seconds.mean:.2f}",
        )
        for standing, own in zip(everyone, cells, strict=True)
    ]
    runs = ("feasible\nruns", *["misreported\nruns"] * has_misreports)
    return Table(("solver", *runs, *headers, "seconds"), rows)


def share_text(share: float) -> str:
    """A share that reads as all only if it is.

    >>> share_text(1), share_text(0.9999), share_text(0.5)
    ('100%', '99.9%', '50%')
    """
    return f"{round(100 * (share if share == 1 else min(share, 0.999)), 1):g}%"


def paired_tests(report: Report) -> list[PairedComparison]:
    """The stages of a horizon depend on each other, so only a set is tested, once it is done."""
    return paired_comparisons(report.scores) if report.is_set and report.finished else []


def comparisons_table(tests: Sequence[PairedComparison]) -> Table:
    rows = [
        (
            *(test.first, test.second, test.wins, test.ties, test.losses),
            *(p_value(test.p), p_value(test.adjusted_p)),
            _finding(test),
        )
        for test in tests
    ]
    return Table(("first", "second", "wins", "ties", "losses", "p", "Holm's p", "finding"), rows)


def _finding(test: PairedComparison) -> str:
    if test.p is None:
        return "no difference"
    return "no clear difference" if test.winner is None else f"{test.winner} is better"


def comparison_blocks(report: Report) -> list[Block]:
    if not (tests := paired_tests(report)):
        return []
    text = f"{PAIRED_TEST} Wins are the stages on which the first is the better."
    if len(by_objective(report.scores)) > 1:
        text += " Each stage counts with the gap of its own objective."
    return [Heading("Do the differences hold up?"), comparisons_table(tests), Paragraph(text)]


def stages_table(stages: Sequence[StageScore]) -> Table:
    """A row for each stage, with each solver's mean main gap."""
    solvers = solver_names(stages)
    rows = [
        (
            stage.number,
            stage.name,
            "FAIL" if stage.severity else "pass",
            ("proven" if stage.proven else "not proven") + ", cached" * stage.is_cached,
            *(gap_cell(stage, solver) for solver in solvers),
        )
        for stage in stages
    ]
    return Table(("number", "stage", "result", "reference", *solvers), rows)


def gap_cell(stage: StageScore, solver: str) -> str:
    """The mean main gap over the seeds, or the fault of the worst."""
    runs = stage.runs_of(solver)
    if fault := stage.fault_of(solver):
        return fault
    gaps = spread(gaps_on(stage, solver))
    return _range_text(gaps, spread(map(gap_to_bound, runs)) if stage.has_one_objective else gaps)


def totals_table(stages: Sequence[StageScore]) -> Table:
    """What a paper prints: each stage's best known total and bound, and the solvers' totals."""
    solvers = solver_names(stages)
    like = min((stage.total for stage in stages if stage.total), default=None)
    rows = [
        (
            stage.name + "*" * (not stage.proven),
            *best_known_and_bound(stage, like),
            *(cell for s in solvers for cell in (_mean_total(stage, s, like), gap_cell(stage, s))),
        )
        for stage in stages
    ]
    names = (f"{solver}\n{figure}" for solver in solvers for figure in ("total", "gap"))
    return Table(("stage", "best known", "bound", *names), rows)


def _mean_total(stage: StageScore, solver: str, like: float | None) -> str:
    totals = (run.total if run.is_feasible else None for run in stage.runs_of(solver))
    return total_text(
        statistics.fmean(math.inf if total is None else total for total in totals), like
    )


def totals_caption(stages: Sequence[StageScore]) -> str:
    text = "Each solver's total and total gap on each stage, as the means over its seeds."
    return text + " * marks a stage whose best known total is not proven optimal." * any(
        not stage.proven for stage in stages
    )


def totals_blocks(report: Report, most_stages: int) -> list[Block]:
    stages = [stage for stage in report.scores if stage.has_one_objective]
    if not 0 < len(stages) <= most_stages:
        return []
    return [Heading("Totals"), totals_table(stages), Paragraph(totals_caption(stages))]


def runs_table(report: Report) -> Table:
    """summary.csv. Columns are only ever added at the end, as scripts count them."""
    of_fronts = [name for name in INDICATORS if name != "total_gap"]
    of_totals = ("total", "best_known", "lower_bound", "total_gap", TOTAL_GAP_AT_MOST)
    rows = [
        (
            *(printable(stage.name), printable(run.solver), run.seed, run.is_feasible, run.seconds),
            *(None if run.has_failed else getattr(run.indicators, name) for name in of_fronts),
            *(stage.proven, run.total, stage.total, stage.lower_bound),
            *(run.indicators.total_gap, finite(run.total_gap_at_most)),
        )
        for stage in report.scores
        for run in stage.runs
    ]
    who = ("stage", "solver", "seed", "feasible", "seconds")
    return Table((*who, *of_fronts, "reference_proven", *of_totals), rows)


def comparable_history(report: Report) -> list[Entry]:
    """Gaps on other stages say nothing about a trend."""
    entries = [e.model_copy(deep=True) for e in report.history if e.input_sha256 == report.digest]
    if gap_kind(report.scores) == "cost":  # for a faulty run, 0.2.0 wrote a cost gap of 100%
        for gaps in (gaps for entry in entries for gaps in entry.solvers.values()):
            if gaps.feasible_share < 1 and not hasattr(gaps, "total_gap"):
                gaps.main_gap = Figure(mean=None, worst=None)
    return entries


def mean_gap(entry: Entry, solver: str) -> float | None:
    gaps = entry.solvers.get(solver)
    figure = (gaps.main_gap or gaps.hypervolume_gap) if gaps else None
    return None if figure is None else math.inf if figure.mean is None else figure.mean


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
    if any(entry.proven < entry.stages for entry in entries):
        text += ". Where the reference is not proven, gaps are to the best known of that run"
    return [Heading("Trend"), Paragraph(f"{text}."), table]
