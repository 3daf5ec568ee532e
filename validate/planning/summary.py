"""A planned horizon in words and tables, for the terminal and the page."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

from bss.dispatch.itinerary import clock
from bss.horizon.demand import RULES
from bss.horizon.rolling import StageRun
from bss.horizon.stage_setup import stage_count
from validate.planning.measures import measures_table
from validate.planning.report import Decision, PlanReport
from validate.render.blocks import Block, Bullets, Details, Heading, Paragraph, Table
from validate.render.summary import lookahead_text, misfit_blocks
from validate.text import counted

_CANNOT_COUNT = "With no observed flows in the horizon, riders served and lost cannot be counted."
_FLOWS_NOTES = {
    "forecast": f"{_CANNOT_COUNT} Between stages the stock moves as forecast, and so do the "
    "executed amounts and the ledger.",
    "none": f"{_CANNOT_COUNT} Between stages only the trucks move bikes.",
}


def overview_blocks(report: PlanReport) -> list[Block]:
    horizon, settings = report.horizon, report.settings
    jobs = [job for run in horizon.stages for trip in run.jobs for job in trip]
    work = [job for job in jobs if job.station is not None]
    reloads = [job.executed for job in jobs if job.station is None]
    at_depot = f", {len(reloads)} of them at the depot" if reloads else ""
    totals = (
        f"Cost {horizon.cost:.2f} and satisfaction {horizon.satisfaction:.2f}, by the solver "
        f"{settings['solver']} and the demand rule {settings['demand_rule']}. The trucks drive "
        f"{horizon.distance_m / 1000:.2f} km to {counted(len(jobs), 'stop')}{at_depot}, and move "
        f"{sum(abs(job.executed) for job in work)} of the "
        f"{counted(sum(abs(job.planned) for job in work), 'bike')} planned at stations."
    )
    if reloads:
        loaded, unloaded = (sum(max(sign * bikes, 0) for bikes in reloads) for sign in (-1, 1))
        totals += f" At the depot they load {loaded} and unload {unloaded}."
    prices = report.scenario.parameters
    if prices.stop_min:
        totals += (
            f" Parking takes {prices.stop_min:g} min at each stop, and is over by its arrival "
            f"time. A bike takes {prices.handling_min_per_bike:.3g} min."
        )
    if report.scenario.looks_ahead and horizon.stages:
        totals += f" {lookahead_text(horizon)}"
    alarms = [Paragraph(warning, strong=True) for warning in report.warnings]
    warnings = [*alarms, *_ending_blocks(report), *misfit_blocks(report.misfits)]
    stages: list[Block] = [_stages_table(report)]
    if report.is_long:
        stages = [_hours_table(report), Details("Stage by stage", stages)]
    return [*warnings, Paragraph(totals), *stages, Bullets(_remarks(report))]


def _remarks(report: PlanReport) -> list[str]:
    """Over a long horizon each remark comes once, with all the stages that it holds for."""
    made = [(d.setup.number, remark) for d in report.decisions for remark in d.remarks]
    if not report.is_long:
        return [f"Stage {number}: {remark}." for number, remark in made]
    stages = defaultdict(list)
    for number, remark in made:
        stages[remark].append(number)
    return [f"{stage_ranges(numbers)}: {remark}." for remark, numbers in stages.items()]


def stage_ranges(numbers: Sequence[int]) -> str:
    """Rising stage numbers, in short.

    >>> stage_ranges([3]), stage_ranges([1, 2, 3, 7, 9, 10])
    ('Stage 3', 'Stages 1-3, 7, 9-10')
    """
    ranges = []
    for _, group in groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in group)
        ranges.append(f"{first}-{rest[-1]}" if rest else str(first))
    return f"Stage{'s' * (len(numbers) > 1)} {', '.join(ranges)}"


def _ending_blocks(report: PlanReport) -> list[Block]:
    if report.status == "finished":
        return []
    cause = "Interrupted" if report.failure is None else f"Stopped at {report.failure.rstrip('.')}"
    done = f"{len(report.decisions)} of {counted(stage_count(report.scenario), 'stage')}"
    return [Paragraph(f"{cause}. The plan holds {done}.", strong=True)]


def _stages_table(report: PlanReport) -> Table:
    """Totals are not added up: a bike that stays short would count again in every stage."""
    has_total = report.scenario.objective == "total"
    proof = ", optimal" if has_total else ", proven"
    rows = [
        (
            run.setup.number,
            clock(report.scenario, run.setup.start_min, seconds=False),
            len(run.setup.stage.stations),
            counted(len(decision.run.plans), "plan") + proof * decision.proven,
            "idle" if run.idle else decision.choice,
            *_work(report, [run]),
            *_next_rider(report, [decision]),
            *[f"{run.total:z.2f}"] * has_total,
        )
        for decision, run in zip(report.decisions, report.horizon.stages, strict=True)
    ]
    headers = ("stage", "start", "stations", "front", "choice", *_work_headers(report))
    return Table((*headers, *["total"] * has_total), rows)


def _hours_table(report: PlanReport) -> Table:
    rows = []
    for _, hour in groupby(report.horizon.stages, key=lambda run: run.setup.start_min // 60):
        runs = list(hour)
        first, last = runs[0].setup, runs[-1].setup
        rows.append(
            (
                clock(report.scenario, first.start_min, seconds=False),
                f"{first.number}-{last.number}" if len(runs) > 1 else first.number,
                *_work(report, runs),
                *_next_rider(report, report.decisions[first.number - 1 : last.number]),
            )
        )
    return Table(("start", "stages", *_work_headers(report)), rows)


def _work_headers(report: PlanReport) -> tuple[str, ...]:
    price = ("next rider costs",) if _prices_riders(report) else ()
    ahead = ("only planned",) if report.scenario.looks_ahead else ()
    return ("trucks", "stops", *ahead, "cost", "satisfaction", *price)


def _work(report: PlanReport, runs: Sequence[StageRun]) -> tuple[object, ...]:
    routes = [route for run in runs for route in run.plan.routes]
    return (
        len({route.truck for route in routes}),
        sum(len(route.stops) for route in routes),
        *[sum(len(calls) for run in runs for calls in run.deferred)] * report.scenario.looks_ahead,
        f"{sum(run.cost for run in runs):.2f}",
        f"{sum(run.plan.satisfaction for run in runs):.2f}",
    )


def _next_rider(report: PlanReport, decisions: Sequence[Decision]) -> tuple[str, ...]:
    """The least that one more rider would cost in any of these stages, as a cell or none."""
    if not _prices_riders(report):
        return ()
    prices = [price for each in decisions if (price := each.marginal_price) is not None]
    return (f"{min(prices):.2f}" if prices else "-",)


def _prices_riders(report: PlanReport) -> bool:
    scenario = report.scenario
    return RULES[scenario.demand.rule].counts_riders and scenario.objective == "front"


def riders_blocks(report: PlanReport) -> list[Block]:
    heading, scenario = Heading("Riders"), report.scenario
    if report.without_trucks is None:
        note = _FLOWS_NOTES.get(report.flows, "Riders are counted only over a whole horizon.")
        return [heading, Paragraph(note)]
    blocks: list[Block] = [heading, measures_table(report.without_trucks, {"plan": report.horizon})]
    last_min = max(flow.end_min for flow in scenario.observed)
    if last_min < scenario.horizon_min:
        end = clock(scenario, last_min, seconds=False)
        blocks.append(Paragraph(f"The observed flows end at {end}; no rider counts after that."))
    return blocks


def ledger_blocks(report: PlanReport) -> list[Block]:
    ledger = report.horizon.ledger
    reloads = [
        ("loaded at the depot", f"+{ledger.taken_from_depot}"),
        ("unloaded at the depot", f"-{ledger.left_at_depot}"),
    ]
    rows = [
        ("at stations at the start", ledger.station_bikes_before),
        ("on trucks at the start", ledger.truck_bikes_before),
        ("returned by riders", f"+{ledger.served_returns}"),
        ("rented by riders", f"-{ledger.served_rentals}"),
        *(reloads if report.scenario.reload else ()),
        ("at stations at the end", ledger.station_bikes_after),
        ("on trucks at the end", ledger.truck_bikes_after),
    ]
    verdict = "Every bike is accounted for." if ledger.balances else "THE LEDGER DOES NOT BALANCE."
    return [Heading("Ledger"), Table(("bikes", "count"), rows), Paragraph(verdict)]


def summary_blocks(report: PlanReport) -> list[Block]:
    title = Heading(f"Plan for {report.scenario.name}")
    return [title, *overview_blocks(report), *riders_blocks(report), *ledger_blocks(report)]
