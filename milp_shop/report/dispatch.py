"""The dispatch list: what each machine does on each day, for the people on the floor."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from milp_shop.problem.dates import Clock
from milp_shop.problem.instance import Instance
from milp_shop.problem.replanned import Step
from milp_shop.report.answers.cells import Cell, Due, Lasting, When, cell_text
from milp_shop.report.schedule_view import ScheduleView, Slot

MAX_OPERATIONS = 50_000
_MAX_DAYS = 366
"""A longer plan has a page for each machine."""
_COLUMNS = ("stage", "load", "setup at", "setup", "start", "end", "due", "goes to", "note")


class Page(NamedTuple):
    machine: str
    day: date | None
    rows: list[list[Cell]]

    @property
    def day_text(self) -> str:
        return "" if self.day is None else f"{self.day:%A} {self.day.day} {self.day:%B %Y}"


@dataclass(frozen=True)
class DispatchList:
    """Pages come by day, and then in the order of the machines. A column that no row fills is left out."""

    source: str
    """Which plan it is, so that an old page can be told from a new one."""
    header: list[str]
    pages: list[Page]

    @classmethod
    def of(cls, shop: Instance, view: ScheduleView, clock: Clock) -> DispatchList | None:
        """None if the plan is too large to print."""
        if sum(map(len, view.slots.values())) > MAX_OPERATIONS:
            return None
        rows = _Rows(shop, view, clock)
        pages = [page for machine, slots in view.slots.items() for page in rows.pages(machine, slots)]
        header = ["order", *rows.label_names, *_COLUMNS]
        used = [c for c in range(len(header)) if any(row[c] is not None for page in pages for row in page.rows)]
        source = f"{shop.name}, planned from {cell_text(When(0), clock)}" if clock.start else shop.name
        if view.now is not None:
            source = f"{shop.name}, replanned at {cell_text(When(view.now), clock)}"
        return cls(
            source=source,
            header=[header[c] for c in used],
            pages=[
                page._replace(rows=[[row[c] for c in used] for row in page.rows])
                for page in sorted(pages, key=lambda page: page.day or date.min)
            ],
        )


class _Rows:
    def __init__(self, shop: Instance, view: ScheduleView, clock: Clock) -> None:
        self.outside = {line.machine for line in view.machines if line.is_outside}
        self.view = view
        self.machines = shop.machines
        self.clock = clock
        self.is_by_day = clock.start is not None and view.makespan * clock.seconds <= _MAX_DAYS * 86_400
        self.labels = [{**job._order_line, **job.labels} for job in shop.jobs]
        if not any("product" in labels for labels in self.labels):
            self.labels = [{"family": job.family or "", **labels} for job, labels in zip(shop.jobs, self.labels)]
        self.label_names = list(dict.fromkeys(name for labels in self.labels for name in labels))
        self.onward = _onward_slots(shop, view)
        in_parts = (slot for row in view.slots.values() for slot in row if slot.parts > 1)
        self.arriving_parts = {(slot.job, self.onward[slot.job, slot.stage].stage): slot.parts for slot in in_parts}

    def pages(self, machine: str, slots: Sequence[Slot]) -> Iterator[Page]:
        by_day: dict[date | None, list[list[Cell]]] = {}
        has_visits = len({slot.stage for slot in slots}) > 1
        for ahead, slot in zip([None, *slots], slots):
            is_prepared = not (ahead and slot.load and ahead.load == slot.load)  # A load's first row has its setup.
            for day in self._days(slot) if slot.state != "done" else ():
                row = [slot.job, *self._labels(slot), slot.stage if has_visits else None, slot.load]
                notes = ", ".join([*self._notes(slot, day), *self._stops(ahead, slot, day)]) or None
                by_day.setdefault(day, []).append([*row, *self._times(slot, day, is_prepared=is_prepared), notes])
        return (Page(machine, day, rows) for day, rows in by_day.items())

    def _days(self, slot: Slot) -> Sequence[date | None]:
        """Those on which the machine is prepared for it or works on it, from now on. An outside step has only
        those on which the job is sent and comes back."""
        if not self.is_by_day:
            return [None]
        now = self.view.now or 0
        spans = [(max(begin, now), end) for begin, end in (*slot.preparing, *slot.working) if end > now]
        days: set[date] = set()
        for begin, end in spans if slot.processing and spans else [*spans, (slot.end, slot.end)]:
            first = self.clock.moment(begin).date()
            last = max(first, (self.clock.moment(end) - timedelta(seconds=1)).date())
            days.update(first + timedelta(days=count) for count in range((last - first).days + 1))
        if slot.machine in self.outside:
            days &= {max(days), self.clock.moment(slot.start).date()}
        return sorted(days)

    def _labels(self, slot: Slot) -> list[Cell]:
        return [self.labels[slot.job_index].get(name) or None for name in self.label_names]

    def _times(self, slot: Slot, day: date | None, *, is_prepared: bool) -> list[Cell]:
        job = self.view.jobs[slot.job_index]
        onward = self.onward.get((slot.job, slot.stage))
        has_setup = is_prepared and slot.preparation
        return [
            When(slot.setup_start, day) if has_setup else None,
            Lasting(slot.preparation, work=True) if has_setup else None,
            When(slot.start, day),
            When(slot.end, day),
            next((Due(time) for time in (job.due, job.deadline) if time is not None), None),
            "finished" if onward is None else self._place_and_time(onward, day),
        ]

    def _place_and_time(self, slot: Slot, day: date | None) -> str:
        return f"{slot.machine}, {self._text(slot.start, day)}"

    def _notes(self, slot: Slot, day: date | None) -> Iterator[str]:
        job = self.view.jobs[slot.job_index]
        if slot.state == "running" or (day and self.clock.moment(slot.start).date() < day):
            yield "comes back" if slot.machine in self.outside else "under way"
        elif slot.state == "restarted":
            yield "starts again"
        if parts := self.arriving_parts.get((slot.job, slot.stage)):
            yield f"arrives in {parts} parts"
        if slot.parts > 1:
            yield f"pass on in {slot.parts} parts"
        if slot.late:
            yield "late"
        if job.deadline is not None:
            is_due = job.due in (None, job.deadline)
            yield "deadline" if is_due else f"deadline {cell_text(Due(job.deadline, day), self.clock)}"
        if slot.leaves > slot.end:
            yield f"stays until {self._text(slot.leaves, day)}"

    def _stops(self, ahead: Slot | None, slot: Slot, day: date | None) -> Iterator[str]:
        """Those of that day which the job waits for, or which interrupt it."""
        for begin, end in sorted(set(self.machines[slot.machine].down)):
            if end <= max(self.view.now or 0, ahead.end if ahead else 0) or begin >= slot.end:
                continue
            if day is None or self.clock.moment(begin).date() <= day <= self.clock.moment(end).date():
                yield f"machine down {self._text(begin, day)} to {self._text(end, day)}"

    def _text(self, time: float, day: date | None) -> str:
        return cell_text(When(time, day), self.clock)


def _onward_slots(shop: Instance, view: ScheduleView) -> dict[Step, Slot]:
    order = {stage.name: k for k, stage in enumerate(shop.stages)}
    slots = sorted((slot for row in view.slots.values() for slot in row), key=lambda s: (s.job_index, order[s.stage]))
    return {(slot.job, slot.stage): onward for slot, onward in pairwise(slots) if slot.job == onward.job}
