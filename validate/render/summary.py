"""What a gap report says, as blocks that the terminal, Markdown and HTML share."""

import json
import math
import statistics
from collections.abc import Iterator, Sequence

from bss.evaluation import DrivenStop
from bss.front import Plan, Point, pareto_plans
from bss.horizon.rolling import HorizonRun
from validate.findings import SLACK_NOTE
from validate.gap.ranking import Statistic
from validate.gap.report import Outcome, Reference, Report, SolverReport, StageReport, StageScore
from validate.indicators import best_satisfaction, least_cost, proven_end
from validate.render.blocks import Block, Bullets, Details, Heading, Paragraph, Table, evenly
from validate.render.plans import equations_table, plan_text, plans_table, routes_text, verdict_word
from validate.text import counted, gap_range, percent, total_parts_text, total_text

MOST_FRONT_CHARACTERS = 50_000
MOST_POINTS_ON_SCREEN = 7
MOST_PROBLEMS = 30


def verdict(report: Report) -> str:
    """The report in one line."""
    if not report.finished:
        return f"UNFINISHED: stopped after {report.done} of {report.stage_count} stages."
    if report.problems:
        return f"FAILED: {counted(len(report.problems), 'problem')}. {_proof_text(report)}"
    is_gated = any(outcome.is_gate for stage in report.scores for outcome in stage.outcomes)
    gates = ", and every gate holds" if is_gated else ""
    has_plans = any(stage.has_plans for stage in report.scores)
    plans = "every plan meets every constraint" if has_plans else "nobody claims a plan"
    return f"PASSED: {plans}{gates}. {_proof_text(report)}"


def _proof_text(report: Report) -> str:
    proven = [stage for stage in report.scores if stage.proven]
    if not proven:
        best = "total" if all(stage.has_one_objective for stage in report.scores) else "front"
        return f"The reference is only the best known {best}, not proven."
    text = "The reference is proven"
    if len(proven) < report.done:
        text += f" on {len(proven)} of {report.done} stages, and elsewhere the best known"
    elif len(proven) > 1:
        text += f" on all {len(proven)} stages"
    if cached := sum(stage.is_cached for stage in proven):
        text += f"; {counted(cached, 'proof')} came from the cache"
    infeasible = [str(stage.number) for stage in proven if not stage.has_plans]
    return (
        f"{text}. Proven infeasible: stage {', '.join(infeasible)}." if infeasible else f"{text}."
    )


def stage_place(stage: StageReport | StageScore) -> str:
    """What follows the word "stage": its number, and in a set its name."""
    return str(stage.number) if stage.label is None else f"{stage.number} ({stage.label})"


def problem_text(stage: StageReport | StageScore, outcome: Outcome) -> str:
    text = f"Stage {stage_place(stage)}, {outcome.solver}, {outcome.check}: {outcome.message}."
    if outcome.better_plan is not None:
        total = (stage.score if isinstance(stage, StageReport) else stage).total
        plan, words = outcome.better_plan, plan_text(outcome.better_plan)
        if outcome.is_gate and total is not None:
            words = f"total {total_parts_text(total, plan.cost)}; {routes_text(plan)}"
        text += f" A better plan: {words}."
    return text


def problem_lines(report: Report, most: int) -> list[str]:
    problems = report.problems
    lines = [problem_text(*problem) for problem in problems[:most]]
    hidden = len(problems) - most
    return [*lines, f"And {hidden} more, which junit.xml lists."] if hidden > 0 else lines


def verdict_blocks(report: Report) -> list[Block]:
    return [Paragraph(verdict(report), strong=True), Bullets(problem_lines(report, MOST_PROBLEMS))]


def misfit_blocks(misfits: Sequence[str]) -> list[Block]:
    return [Paragraph(f"Warning: {misfit}.", strong=True) for misfit in misfits[:MOST_PROBLEMS]]


def stage_title(stage: StageReport) -> str:
    size = f"{counted(len(stage.stage.stations), 'station')}"
    if stage.start_min is not None:
        size += f" of {len(stage.ranking)} with demand"
    return f"Stage {stage_place(stage)}: {size}, {counted(len(stage.stage.trucks), 'truck')}"


def front_text(plans: Sequence[Plan]) -> str:
    front = pareto_plans(plans)
    return (
        f"{counted(len(front), 'point')}; "
        f"best satisfaction {front[-1].satisfaction:.2f} at cost {front[-1].cost:.2f}."
    )


def lower_bound_text(bound: float, total: float | None) -> str:
    return f"By the bound, no plan's total is below {total_text(bound, total, rounded_down=True)}."


def bound_text(points: Sequence[Point], bound: Sequence[Point]) -> str:
    """What a bound says of the front's most satisfying end."""
    bound = [*bound, *points]
    if (proven := proven_end(points, bound)) == "plan":
        return "The best satisfaction is proven, and so is its least cost."
    if proven:
        rounded_down = math.floor(100 * least_cost(bound, best_satisfaction(points)) + 1e-4) / 100
        return (
            f"The best satisfaction is proven; by the bound, it costs at least {rounded_down:.2f}."
        )
    rounded_up = math.ceil(100 * best_satisfaction(bound) - 1e-4) / 100
    return f"By the bound, no plan earns more than {rounded_up:.2f}."


def reference_text(reference: Reference) -> str:
    """What the reference is. Only a finished proof by one of our exact methods is called proven."""
    solver = reference.solver + ", from the cache" * reference.run.is_cached
    if reference.proven:
        status = f"Reference: proven by {solver}"
        if reference.confirmed_by:
            status += f", and {reference.confirmed_by} agrees"
        if not reference.plans:
            return f"{status}. The stage is infeasible: no plan meets every constraint."
    else:
        whose = f"{solver} and the solvers below"
        if reference.run.failure is not None:
            whose = f"the solvers below, as {solver} failed"
        status = f"Reference: best known, NOT proven ({whose})"
        if not reference.plans:
            return f"{status}. No feasible plan is known."
    if reference.total is None:
        text = f"{status}. {front_text(reference.plans)}"
    else:
        total = total_parts_text(reference.total, reference.plans[0].cost)
        text = f"{status}. The {'least' if reference.proven else 'best known'} total is {total}."
    if (front := reference.run.front) and front.doubt:
        text += f" {reference.solver} proves nothing, as {front.doubt}."
    if reference.bound is not None:
        text += f" {bound_text(reference.points, reference.bound)}"
    elif not reference.proven:
        bound = reference.lower_bound
        no_bound = "There is no bound, so the true gaps may differ."
        text += f" {no_bound if bound is None else lower_bound_text(bound, reference.total)}"
    return text


def gap_text(solver: SolverReport, indicator: str, how: Statistic) -> str:
    """A gap, or the interval in which it lies, rounded outwards."""
    interval = solver.interval(indicator, how)
    if interval is None:
        return percent(solver.indicator(indicator, how))
    if indicator == "total_gap" or interval[1] == math.inf:
        return gap_range(*interval)
    low, high = math.floor(1000 * interval[0] + 1e-6), math.ceil(1000 * interval[1] - 1e-6)
    if low == high:
        return f"{low / 10:.1f}%"
    return f"between {low / 10:.1f}% and {high / 10:.1f}%"


def _rows_by_statistic(stage: StageReport) -> Iterator[tuple[str, SolverReport, Statistic]]:
    for solver in stage.solvers:
        if len(solver.runs) == 1:
            yield solver.name, solver, "median"
        else:
            yield f"{solver.name}, median", solver, "median"
            yield f"{solver.name}, worst", solver, "worst"


def _decimal(value: float | None, decimals: int = 4) -> str:
    return "-" if value is None else f"{value:z.{decimals}f}"


def gaps_table(stage: StageReport) -> Table:
    reference, rows = stage.reference, []
    is_total = reference.objective == "total"
    for label, solver, how in _rows_by_statistic(stage):
        times = [run.seconds for run in solver.runs if run.seconds is not None]
        seconds = (max if how == "worst" else statistics.median)(times) if times else None
        has_failed = len(solver.answered) < len(solver.runs)
        word = "FAILED" if has_failed else verdict_word(solver.check)
        figures = (_total_cells if is_total else _front_cells)(reference, solver, how)
        rows.append((label, word, *figures, _decimal(seconds, 2)))
    points = "points found" if reference.proven else "best known points"
    gap = reference.main_gap.replace("_", " ")
    names = ("total", "best known", "bound", gap) if is_total else (gap, points, "satisfaction gap")
    return Table(("solver", "feasible", *names, "seconds"), rows)


def _front_cells(reference: Reference, solver: SolverReport, how: Statistic) -> tuple[str, ...]:
    exact = solver.indicator("exact_points", how)
    return (
        gap_text(solver, reference.main_gap, how),
        "-" if exact is None else f"{exact:g} of {len(reference.plans)}",
        gap_text(solver, "satisfaction_gap", how),
    )


def _total_cells(reference: Reference, solver: SolverReport, how: Statistic) -> tuple[str, ...]:
    total, gap = solver.total(how), gap_text(solver, "total_gap", how)
    if gap == "-" and total is not None:  # against a total of 0
        gap = percent(math.inf)
    like = reference.total
    return total_text(total, like), *best_known_and_bound(reference, like), gap


def best_known_and_bound(reference: Reference | StageScore, like: float | None) -> tuple[str, str]:
    is_open = reference.lower_bound != reference.total
    bound = total_text(reference.lower_bound, like, rounded_down=is_open)
    return total_text(reference.total, like), bound


def more_indicators_table(stage: StageReport) -> Table:
    rows = [
        (
            label,
            _decimal(solver.indicator("igd_plus", how)),
            _decimal(solver.indicator("additive_epsilon", how)),
            gap_text(solver, "cost_gap", how),
            percent(solver.indicator("coverage_by_reference", how)),
            percent(solver.indicator("coverage_of_reference", how)),
        )
        for label, solver, how in _rows_by_statistic(stage)
    ]
    coverage = ("covered by the reference", "covers the reference")
    return Table(("solver", "IGD+", "additive ε", "cost gap", *coverage), rows)


def _front_sample(reference: Reference) -> Table:
    """A few points from end to end, numbered along the front."""
    shown = evenly(list(enumerate(reference.points, start=1)), MOST_POINTS_ON_SCREEN)
    numbers, points = zip(*shown, strict=True)
    rows = [
        (name, *(f"{point[axis]:.2f}" for point in points))
        for axis, name in enumerate(("cost", "satisfaction"))
    ]
    return Table(("point of the front", *map(str, numbers)), rows)


def _front_blocks(reference: Reference) -> list[Block]:
    """A city's front, stop by stop, would outweigh the page and overflow a job summary."""
    longest = max((len(routes_text(plan)) for plan in reference.plans), default=1)
    shown = evenly(reference.plans, max(2, MOST_FRONT_CHARACTERS // longest))
    if len(shown) == len(reference.plans):
        return [plans_table(shown)]
    note = f"{len(shown)} of {len(reference.plans)} plans, evenly spaced; report.json has all."
    return [Paragraph(note), plans_table(shown)]


def stage_gap_blocks(stage: StageReport, *, brief: bool = False) -> list[Block]:
    """A stage's section. The brief form, for the terminal, adds a sample of the front."""
    reference = stage.reference
    blocks: list[Block] = [Heading(stage_title(stage)), Paragraph(reference_text(reference))]
    is_total = reference.objective == "total"
    if brief and reference.plans and not is_total:
        blocks.append(_front_sample(reference))
    blocks.append(gaps_table(stage))
    held = [outcome for outcome in stage.outcomes if outcome.is_gate and outcome.passed]
    blocks.append(Bullets([f"Gate: {o.solver}, {o.check}: {o.message}." for o in held]))
    checks = [(f"{reference.solver} (reference)", reference.run.check)]
    checks += [(solver.name, solver.check) for solver in stage.solvers]
    constraints: list[Block] = []
    for name, check in checks:
        if check is not None and check.plans:
            constraints += [Heading(name, level=4), equations_table(check)]
    constraints += [Paragraph(SLACK_NOTE)] * bool(constraints)
    return [
        *blocks,
        Details(f"The reference {'plan' if is_total else 'front'}", _front_blocks(reference)),
        *([] if is_total else [Details("More indicators", [more_indicators_table(stage)])]),
        Details("Each solver's slacks, over all its plans", constraints),
    ]


def horizon_blocks(report: Report) -> list[Block]:
    if report.horizon is None:
        return []
    horizon, untouched = report.horizon, report.without_trucks
    followed = report.settings["follow"] or "the reference"
    earned = ", ".join(f"{run.plan.satisfaction:.2f}" for run in horizon.stages)
    is_total = all(stage.has_one_objective for stage in report.scores)
    choice = "plan with the least total" if is_total else "most satisfying plan"
    text = (
        f"Following the {choice} of {followed}: cost {horizon.cost:.2f}, "
        f"satisfaction {horizon.satisfaction:.2f} ({earned})."
    )
    for run in horizon.stages:
        if run.idle:
            text += f" Stage {run.setup.number} had no feasible plan, so the trucks idled."
    if untouched is None:
        text += " With no observed flows, lost riders cannot be counted."
    else:
        text += (
            f" Lost rentals {horizon.ledger.lost_rentals}, lost returns "
            f"{horizon.ledger.lost_returns}; with no trucks {untouched.lost_rentals} "
            f"and {untouched.lost_returns}."
        )
    blocks: list[Block] = [Heading("The horizon"), Paragraph(text)]
    if horizon.stages[0].setup.replan_min is None:
        return blocks
    rows = [
        (run.setup.number, trip.truck.id, _stops_text(trip.stops), _stops_text(deferred))
        for run in horizon.stages
        for trip, deferred in zip(run.trips, run.deferred, strict=True)
        if trip.stops or deferred
    ]
    legs = Table(("stage", "truck", "carried out", "only planned"), rows)
    note = f"{lookahead_text(horizon)} The stages' fronts, gaps and maps are of whole plans."
    return [*blocks, Paragraph(note), Details("Stops carried out, and only planned", [legs])]


def _stops_text(driven: Sequence[DrivenStop]) -> str:
    stops = (f"{stop.station.id if stop.station else 'depot'} {stop.bikes:+d}" for stop in driven)
    return ", ".join(stops) or "-"


def lookahead_text(horizon: HorizonRun) -> str:
    """For a horizon that looks ahead."""
    first = horizon.stages[0].setup
    return (
        f"A stage plans up to {first.stage.period_min:g} min ahead. Only the legs that begin in "
        f"its first {first.replan_min:g} are carried out and counted; the rest is only planned."
    )


def provenance_blocks(report: Report) -> list[Block]:
    rows = [
        ("input SHA-256", report.digest),
        *((key, json.dumps(value, ensure_ascii=False)) for key, value in report.settings.items()),
        *report.versions.items(),
    ]
    return [Details("Settings and versions", [Table(("what", "value"), rows)])]
