"""The HTML report: one file that needs no network."""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import Any

from milp_shop.problem.calendars import Intervals
from milp_shop.problem.dates import Clock
from milp_shop.problem.instance import Instance
from milp_shop.problem.overview import describe
from milp_shop.problem.replanned import Replanning
from milp_shop.report import palette
from milp_shop.report.answers.answer import label_names
from milp_shop.report.answers.cells import Lasting, cell_text
from milp_shop.report.answers.ends import changes_picture
from milp_shop.report.answers.measures import measures_listing
from milp_shop.report.answers.timeline import round_numbers
from milp_shop.report.briefing import Briefing
from milp_shop.report.chains import Chains, Link
from milp_shop.report.changes import kinds_of_change
from milp_shop.report.dispatch import DispatchList
from milp_shop.report.events import Reason
from milp_shop.report.hours import Span, tidy
from milp_shop.report.labels import shortened
from milp_shop.report.move_curve import MoveCurve
from milp_shop.report.result_data import ResultData
from milp_shop.report.rows import MAX_MARKED_PARTS, Row, chart_rows
from milp_shop.report.schedule_view import ScheduleView, Slot, fill_of, longest_of, part_ends
from milp_shop.report.summary import gap_in_words, telling_measures
from milp_shop.report.templating import render
from milp_shop.report.weighting import with_weighting

_LETTERS_ACROSS_A_BAR = 4


def html_report(result: ResultData, clock: Clock, colour_by: str = "job") -> str:
    return render(
        "report.html",
        clock,
        result=result,
        description=describe(result.instance),
        objective=with_weighting(result.instance, result.expression),
        verdict=gap_in_words(result),
        unit=clock.unit,
        colour_by=colour_by,
        **({} if result.schedule is None else _plan_parts(result, clock)),
    )


def _plan_parts(result: ResultData, clock: Clock) -> dict[str, Any]:
    view = ScheduleView.of(result)
    briefing = Briefing(result, clock)
    jobs = list(enumerate(view.jobs))
    slots = [slot for row in view.slots.values() for slot in row]
    families = palette.family_colours(view.jobs)
    return {
        "view": view,
        "briefing": briefing,
        "cards": _cards(result, briefing),
        "noun": "order" if clock.start or result.replanning else "job",
        "late": sorted(((j, job) for j, job in jobs if job.tardiness), key=lambda item: -item[1].tardiness),
        "label_names": label_names(result.instance),
        "deadlines": sorted(
            ((j, job) for j, job in jobs if job.deadline is not None),
            key=lambda item: (item[1].deadline or 0) - item[1].end,
        ),
        "families": families if any(families) else {},
        "closes": any(line.open < view.makespan for line in view.machines),
        "pauses": any(len(slot.working) > 1 or len(slot.preparing) > 1 for slot in slots),
        "blocks": any(slot.leaves > slot.end for slot in slots),
        "in_parts": any(1 < slot.parts <= MAX_MARKED_PARTS for slot in slots),
        "revisits": any(slot.is_later_visit for slot in slots),
        "real": result.instance.machines.first_visit,
        "replanning": result.replanning,
        **(_change_parts(result.replanning, view, briefing) if result.replanning else {}),
        "states": {slot.state for slot in slots},
        "job_index": {job.job: j for j, job in jobs},
        "dispatch": DispatchList.of(result.instance, view, clock),
        "delay": lambda time: cell_text(Lasting(time), clock),
        "texts": lambda row: [cell_text(cell, clock) for cell in row],
        "chart": _chart(result.instance, view, clock, families),
    }


def _cards(result: ResultData, briefing: Briefing) -> list[list[str]]:
    """Each measure's name and value. Where the plan has dates, they are a planner's."""
    shop, clock, late_by = result.instance, briefing.clock, briefing.late_by
    late = f"{len(late_by)} of {len(shop.jobs)}"
    if clock.start:
        values = {**result.measures, "unweighted_tardiness": tidy(sum(late_by.values()))}
        _, *cards = measures_listing(shop, {"": values}, None).texts(clock)
        return [["late orders", late], *cards] if briefing.due else cards
    measures = telling_measures(result).items()
    cards = [[with_weighting(shop, name).replace("_", " "), cell_text(value, clock)] for name, value in measures]
    return [["late jobs", late], *cards] if briefing.due else cards


def _change_parts(replanning: Replanning, view: ScheduleView, briefing: Briefing) -> dict[str, Any]:
    curve = MoveCurve.of(replanning)
    ahead = {
        (slot.job, slot.stage): (slot, before[-1] if before and not line.is_outside else None)
        for line in view.machines
        for before, load in pairwise([[], *view.loads(line.machine)])
        for slot in load
    }
    return {
        "ends_picture": changes_picture(briefing.changes, briefing.clock, "Orders that end later or earlier"),
        "kinds": kinds_of_change(replanning),
        "reordered": [ahead[step] for step in replanning.reordered if step in ahead],
        "curve": curve,
        "gain_ticks": round_numbers(0, curve.gain(curve.points[-1])) if curve else [],
    }


def _chart(shop: Instance, view: ScheduleView, clock: Clock, families: dict[str | None, str]) -> dict[str, Any]:
    """What gantt.js draws and chain.js tells. The many slots and links are bare lists, which plan.js names."""
    rows = {machine: row for row, machine in enumerate(view.slots)}
    chains = Chains.of(shop, view)
    short = shortened([job.job for job in view.jobs], _LETTERS_ACROSS_A_BAR)
    reasons = {reason: number for number, reason in enumerate(Reason)}
    crews = {crew: number for number, crew in enumerate(shop.crews)}
    return {
        "reasons": list(reasons),
        "crews": list(crews),
        "links": [_link(link, reasons[link.reason], crews) for link in chains.links],
        "staffing": [{"crew": crew, "steps": steps} for crew, steps in view.staffing.items()],
        "unit": clock.unit,
        "makespan": view.makespan,
        "now": view.now,
        "start": clock.start and clock.start.isoformat(),
        "seconds": clock.seconds,
        "weekdays": any(calendar.weekly for calendar in shop.calendars.values()),
        "jobs": [
            {
                "name": job.job,
                "short": short[job.job].strip("…"),
                "family": job.family,
                "due": job.due,
                "late": job.tardiness,
                "deadline": job.deadline,
                "lastRow": rows[job.last_machine],
                "colours": {"job": colour, "family": families[job.family]},
                "lastLink": last_link,
            }
            for job, colour, last_link in zip(view.jobs, palette.job_colours(view.jobs), chains.last)
        ],
        "rows": [
            _row(shop, view, row) | {"outside": line.is_outside}
            for row, line in zip(chart_rows(shop, view), view.machines)
        ],
    }


def _link(link: Link, reason: int, crews: dict[str, int]) -> list[Any]:
    details = [None if link.crew is None else crews[link.crew], link.part, link.short_at]
    while details and details[-1] is None:
        details.pop()
    return [reason, link.machine, link.place, link.end, -1 if link.previous is None else link.previous, *details]


def _row(shop: Instance, view: ScheduleView, row: Row) -> dict[str, Any]:
    """`extras` has what only some slots have, by their places. `bands` is left out where all are plain."""
    visits = [name for name in shop.machines if shop.machines.first_visit(name) == row.machine]
    lines = [line for bar in row.bars for line in bar.lines]
    extras = (_change(shop, slot) | _way(shop, slot, has_visits=len(visits) > 1) for _, slot in lines)
    places = accumulate((len(bar.slots) for bar in row.bars), initial=0)
    is_plain = row.band.height < 1.001 and len(lines) == len(row.bars)
    return {
        "name": row.header,
        "machine": row.machine,
        "band": row.band,
        "newStage": row.begins_a_stage,
        "closed": view.closed[row.machine],
        "down": _merged([stop for name in visits for stop in shop.machines[name].down]),
        "slots": [_slot(slot) for _, slot in lines],
        "bands": None if is_plain else [[round(edge, 4) for edge in band] for band, _ in lines],
        "loads": [
            [place, len(bar.slots), longest_of(shop, bar.slots).job_index, fill_of(shop, bar.slots)]
            for place, bar in zip(places, row.bars)
            if bar.slots[0].load
        ],
        "extras": {place: extra for place, extra in enumerate(extras) if extra},
    }


def _merged(stops: Intervals) -> list[Span]:
    spans: list[Span] = []
    for begin, end in sorted(stops):
        if spans and begin <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((begin, end))
    return spans


def _change(shop: Instance, slot: Slot) -> dict[str, Any]:
    change: dict[str, Any] = {"state": slot.state} if slot.state else {}
    if slot.state and slot.move:
        change |= {"oldMachine": shop.machines.first_visit(slot.move.old_machine), "oldStart": slot.move.old_start}
    return change


def _way(shop: Instance, slot: Slot, *, has_visits: bool) -> dict[str, Any]:
    way: dict[str, Any] = {"stage": slot.stage, "laterVisit": slot.is_later_visit} if has_visits else {}
    if slot.parts > 1:
        way |= {"parts": slot.parts, "partEnds": part_ends(shop, slot, MAX_MARKED_PARTS)}
    return way


def _slot(slot: Slot) -> list[Any]:
    times = [slot.job_index, slot.setup_start, slot.setup_end, slot.start, slot.end, slot.leaves]
    if slot.preparation == tidy(slot.setup_end - slot.setup_start) and slot.processing == tidy(slot.end - slot.start):
        return times
    return [*times, slot.preparation, slot.processing, slot.preparing, slot.working]
