"""A planned horizon in words and tables, for the terminal and the page."""

from bss.briefing import stage_count
from validate.planning.itinerary import clock
from validate.planning.measures import measures_table
from validate.planning.report import PlanReport
from validate.render.blocks import Block, Bullets, Heading, Paragraph, Table
from validate.render.summary import misfit_blocks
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
    totals = (
        f"Cost {horizon.cost:.2f} and satisfaction {horizon.satisfaction:.2f}, by the solver "
        f"{settings['solver']} and the demand rule {settings['demand_rule']}. The trucks drive "
        f"{horizon.distance_m / 1000:.2f} km to {counted(len(jobs), 'stop')}, and move "
        f"{sum(abs(job.executed) for job in jobs)} of the "
        f"{counted(sum(abs(job.planned) for job in jobs), 'bike')} planned."
    )
    remarks = [
        f"Stage {decision.briefing.number}: {remark}."
        for decision in report.decisions
        for remark in decision.remarks
    ]
    warnings = [*_ending_blocks(report), *misfit_blocks(report.misfits)]
    return [*warnings, Paragraph(totals), _stages_table(report), Bullets(remarks)]


def _ending_blocks(report: PlanReport) -> list[Block]:
    if report.status == "finished":
        return []
    cause = "Interrupted" if report.failure is None else f"Stopped at {report.failure.rstrip('.')}"
    done = f"{len(report.decisions)} of {counted(stage_count(report.scenario), 'stage')}"
    return [Paragraph(f"{cause}. The plan holds {done}.", strong=True)]


def _stages_table(report: PlanReport) -> Table:
    rows = [
        (
            run.briefing.number,
            clock(report.scenario, run.briefing.start_min, seconds=False),
            len(run.briefing.stage.stations),
            counted(len(decision.run.plans), "plan") + ", proven" * decision.proven,
            "idle" if run.idle else decision.choice,
            len(run.plan.routes),
            sum(len(route.stops) for route in run.plan.routes),
            f"{run.cost:.2f}",
            f"{run.plan.satisfaction:.2f}",
        )
        for decision, run in zip(report.decisions, report.horizon.stages, strict=True)
    ]
    about = ("stage", "start", "stations", "front", "choice")
    return Table((*about, "trucks", "stops", "cost", "satisfaction"), rows)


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
    rows = [
        ("at stations at the start", ledger.station_bikes_before),
        ("on trucks at the start", ledger.truck_bikes_before),
        ("returned by riders", f"+{ledger.served_returns}"),
        ("rented by riders", f"-{ledger.served_rentals}"),
        ("at stations at the end", ledger.station_bikes_after),
        ("on trucks at the end", ledger.truck_bikes_after),
    ]
    verdict = "Every bike is accounted for." if ledger.balances else "THE LEDGER DOES NOT BALANCE."
    return [Heading("Ledger"), Table(("bikes", "count"), rows), Paragraph(verdict)]


def summary_blocks(report: PlanReport) -> list[Block]:
    title = Heading(f"Plan for {report.scenario.name}")
    return [title, *overview_blocks(report), *riders_blocks(report), *ledger_blocks(report)]
