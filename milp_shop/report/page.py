"""The HTML report: one file that needs no network."""

from __future__ import annotations

from typing import Any

from milp_shop.problem.calendars import Intervals
from milp_shop.problem.dates import Clock
from milp_shop.problem.instance import Instance
from milp_shop.problem.overview import describe, machine_headers
from milp_shop.problem.replanned import Replanning
from milp_shop.report import palette
from milp_shop.report.answers.cells import cell_text
from milp_shop.report.answers.timeline import round_numbers
from milp_shop.report.causes import Reason
from milp_shop.report.chains import Chains
from milp_shop.report.changes import by_hand_text, move_rule_text, moved_text
from milp_shop.report.dispatch import DispatchList
from milp_shop.report.hours import Span, tidy
from milp_shop.report.labels import shortened
from milp_shop.report.move_curve import MoveCurve
from milp_shop.report.result_data import ResultData
from milp_shop.report.schedule_view import ScheduleView, Slot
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
    jobs = list(enumerate(view.jobs))
    slots = [slot for row in view.slots.values() for slot in row]
    families = palette.family_colours(view.jobs)
    return {
        "view": view,
        "measures": {with_weighting(result.instance, name): value for name, value in telling_measures(result).items()},
        "ends": view.makespan if clock.start else None,
        "late": sorted(((j, job) for j, job in jobs if job.tardiness), key=lambda item: -item[1].tardiness),
        "deadlines": sorted(
            ((j, job) for j, job in jobs if job.deadline is not None),
            key=lambda item: (item[1].deadline or 0) - item[1].end,
        ),
        "dated": any(job.due is not None for job in view.jobs),
        "families": families if any(families) else {},
        "closes": any(line.open < view.makespan for line in view.machines),
        "pauses": any(len(slot.working) > 1 or len(slot.preparing) > 1 for slot in slots),
        "blocks": any(slot.leaves > slot.end for slot in slots),
        "replanning": result.replanning,
        **(_change_parts(result.replanning, view) if result.replanning else {}),
        "states": {slot.state for slot in slots},
        "job_index": {job.job: j for j, job in jobs},
        "dispatch": DispatchList.of(result.instance, view, clock),
        "cell_text": cell_text,
        "chart": _chart(result.instance, view, clock, families),
    }


def _change_parts(replanning: Replanning, view: ScheduleView) -> dict[str, Any]:
    curve = MoveCurve.of(replanning)
    pairs = (pair for row in view.slots.values() for pair in zip(row, [None, *row]))
    ahead = {(slot.job, slot.stage): (slot, before) for slot, before in pairs}
    return {
        "moved": moved_text(replanning),
        "by_hand": by_hand_text(replanning),
        "move_rule": move_rule_text(replanning),
        "reordered": [ahead[step] for step in replanning.reordered if step in ahead],
        "curve": curve,
        "gain_ticks": round_numbers(0, curve.gain(curve.points[-1])) if curve else [],
    }


def _chart(shop: Instance, view: ScheduleView, clock: Clock, families: dict[str | None, str]) -> dict[str, Any]:
    """What gantt.js draws and chain.js tells. The many slots and links are bare lists, which plan.js names."""
    rows = {machine: row for row, machine in enumerate(view.slots)}
    firsts = {stage.machines[0] for stage in shop.stages[1:]}
    chains = Chains.of(shop, view)
    short = shortened([job.job for job in view.jobs], _LETTERS_ACROSS_A_BAR)
    reasons = {reason: number for number, reason in enumerate(Reason)}
    crews = {crew: number for number, crew in enumerate(shop.crews)}
    return {
        "reasons": list(reasons),
        "crews": list(crews),
        "links": [
            [reasons[link.reason], link.machine, link.place, link.end, -1 if link.previous is None else link.previous]
            + ([] if link.crew is None else [crews[link.crew]])
            for link in chains.links
        ],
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
            {
                "name": header,
                "machine": machine,
                "newStage": machine in firsts and not shop.is_line,
                "closed": view.closed[machine],
                "down": _merged(shop.machines[machine].down),
                "slots": [_slot(slot) for slot in view.slots[machine]],
                "changes": {place: _change(slot) for place, slot in enumerate(view.slots[machine]) if slot.state},
            }
            for machine, header in machine_headers(shop).items()
        ],
    }


def _merged(stops: Intervals) -> list[Span]:
    spans: list[Span] = []
    for begin, end in sorted(stops):
        if spans and begin <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((begin, end))
    return spans


def _change(slot: Slot) -> dict[str, Any]:
    return {"state": slot.state} | (
        {"oldMachine": slot.move.old_machine, "oldStart": slot.move.old_start} if slot.move else {}
    )


def _slot(slot: Slot) -> list[Any]:
    times = [slot.job_index, slot.setup_start, slot.setup_end, slot.start, slot.end, slot.leaves]
    if slot.preparation == tidy(slot.setup_end - slot.setup_start) and slot.processing == tidy(slot.end - slot.start):
        return times
    return [*times, slot.preparation, slot.processing, slot.preparing, slot.working]
