"""A schedule with what plans and charts show beside the operations: pauses, closed time, lateness and load."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from heapq import merge
from itertools import accumulate, groupby
from typing import NamedTuple

from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.features import FULL_PLANT, Supports, in_words
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job
from milp_shop.problem.open_hours import OpenHours
from milp_shop.problem.replanned import Move
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.problem.timing.measures import to_schedule, to_timetable
from milp_shop.report.changes import State, states
from milp_shop.report.crews import CrewLine, Staffing, Task, crew_line, shift_lines, staffing
from milp_shop.report.hours import Span, closed_spans, pieces, tidy
from milp_shop.report.result_data import ResultData

_SUPPORTS = Supports(FULL_PLANT)
"""Of the machines' and crews' figures, and of the charts and chains that are made from a view."""


class Slot(NamedTuple):
    job: str
    job_index: int
    stage: str
    machine: str
    """As the floor calls it: by the name of its first visit."""
    setup_start: float
    setup_end: float
    start: float
    end: float
    leaves: float
    preparation: float
    processing: float
    preparing: list[Span]
    working: list[Span]
    """Like `preparing`, the pieces that its pauses leave."""
    late: bool
    state: State | None = None
    move: Move | None = None
    machine_index: int = 0
    """In the shop's list, where each visit has its own."""
    is_later_visit: bool = False
    load: int | None = None
    """In an oven, the number of its load, from 1. Its `preparation` and `processing` are then the load's."""
    parts: int = 1
    """In how many it goes on."""


class JobLine(NamedTuple):
    job: str
    family: str | None
    release: float
    start: float
    end: float
    due: float | None
    tardiness: float
    deadline: float | None
    last_machine: str


class MachineLine(NamedTuple):
    """All amounts are of open time, up to the makespan, and count a load once. An outside step has no shares."""

    stage: str
    machine: str
    jobs: int
    processing: float
    preparation: float
    blocked: float
    utilisation: float | None
    """The share of `open` that goes to processing."""
    open: float
    preparation_share: float | None
    busy_share: float | None
    """Processing and preparation together."""
    loads: int | None = None
    fill: float | None = None
    """The share of an oven's capacity that is used while it runs."""
    most_at_once: int | None = None
    """Of an outside step."""

    @property
    def is_outside(self) -> bool:
        return self.most_at_once is not None


@dataclass(frozen=True)
class ScheduleView:
    """A machine that jobs visit twice is one machine here."""

    slots: dict[str, list[Slot]]
    closed: dict[str, list[Span]]
    jobs: list[JobLine]
    machines: list[MachineLine]
    crews: list[CrewLine]
    makespan: float
    now: float | None = None
    staffing: dict[str, list[Staffing]] = field(default_factory=dict)
    """Of the crews by shift."""

    def loads(self, machine: str) -> list[list[Slot]]:
        """What it runs together. Only an oven's load has more than one slot."""
        return _loads(self.slots[machine])

    @classmethod
    def of(cls, result: ResultData) -> ScheduleView:
        if lacking := _SUPPORTS.lacking(result.instance._data.plant.rules):
            raise UnsupportedError(f"charts and reports cannot show {in_words(lacking)}; save the plan as .json")
        shop = result.instance
        schedule = with_all_times(shop, result._require_schedule())
        data = shop._data
        routes: dict[str, dict[str, Operation]] = {job.name: {} for job in shop.jobs}
        for op in schedule.operations:
            routes[op.job][op.stage] = op
        jobs = [_job_line(shop, job, routes[job.name]) for job in shop.jobs]
        makespan = max(job.end for job in jobs)
        slots = _slots(shop, schedule, jobs, makespan)
        hours = {name: OpenHours(own, data.scale) for name, own in zip(shop.machines, data.plant.machine_open)}
        crews, steps = _crew_figures(shop, slots, makespan)
        return cls(
            slots=slots,
            closed={name: closed_spans(hours[name], makespan) for name in slots},
            jobs=jobs,
            machines=[_machine_line(shop, name, row, hours[name], makespan) for name, row in slots.items()],
            crews=crews,
            makespan=makespan,
            now=schedule.replanning.now if schedule.replanning else None,
            staffing=steps,
        )


def with_all_times(shop: Instance, schedule: Schedule) -> Schedule:
    """The operations with all five times, which a schedule made by hand need not state."""
    if any(None in (op.setup_start, op.setup_end, op.leaves) for op in schedule):
        return to_schedule(shop, to_timetable(shop, schedule))
    return schedule


def _job_line(shop: Instance, job: Job, route: dict[str, Operation]) -> JobLine:
    visits = [route[stage.name] for stage in shop.stages if stage.name in route]
    first, last = visits[0], visits[-1]
    return JobLine(
        job=job.name,
        family=job.family,
        release=job.release,
        start=first.start,
        end=last.end,
        due=job.due,
        tardiness=0 if job.due is None else tidy(max(0, last.end - job.due)),
        deadline=job.deadline,
        last_machine=shop.machines.first_visit(last.machine),
    )


def _slots(shop: Instance, schedule: Schedule, jobs: list[JobLine], makespan: float) -> dict[str, list[Slot]]:
    index = {job.name: j for j, job in enumerate(shop.jobs)}
    lists = schedule.by_machine()
    data = shop._data
    replanning = schedule.replanning
    state_of = states(replanning) if replanning else {}
    moves = {(move.job, move.stage): move for move in replanning.moved} if replanning else {}

    def slot(op: Operation, i: int, setups: OpenHours, runs: OpenHours) -> Slot:
        setup_start, setup_end = op.setup_start or 0, op.setup_end or 0
        return Slot(
            job=op.job,
            job_index=index[op.job],
            stage=op.stage,
            machine=shop.machines.first_visit(op.machine),
            setup_start=setup_start,
            setup_end=setup_end,
            start=op.start,
            end=op.end,
            leaves=op.leaves or 0,
            preparation=tidy(setups.between(setup_start, setup_end)),
            processing=tidy(runs.between(op.start, op.end)),
            preparing=pieces(setups, setup_start, setup_end, makespan),
            working=pieces(runs, op.start, op.end, makespan),
            late=jobs[index[op.job]].tardiness > 0,
            state=state_of.get((op.job, op.stage)),
            move=moves.get((op.job, op.stage)),
            machine_index=i,
            is_later_visit=data.plant.same_as.item(i) != i,
            parts=data.plant.parts.item(index[op.job], data.plant.stage_of.item(i)),
        )

    slots: dict[str, list[Slot]] = {}
    for i, name in enumerate(shop.machines):
        setups = OpenHours(data.plant.setups_open[i], data.scale)
        runs = OpenHours(data.plant.runs_open[i], data.scale)
        own = [slot(op, i, setups, runs) for op in lists.get(name, [])]
        if data.plant.unlimited[data.plant.stage_of[i]]:
            own.sort(key=lambda slot: slot.start)
        first = shop.machines.first_visit(name)
        slots[first] = list(merge(slots.get(first, []), own, key=lambda slot: slot.start))
    return {name: list(_with_load_numbers(shop, row)) for name, row in slots.items()}


def _with_load_numbers(shop: Instance, slots: list[Slot]) -> Iterator[Slot]:
    capacity = shop._data.plant.capacity
    numbers: dict[tuple[int, float], int] = {}
    for slot in slots:
        if capacity[slot.machine_index]:
            slot = slot._replace(load=numbers.setdefault((slot.machine_index, tidy(slot.start)), len(numbers) + 1))
        yield slot


def _loads(slots: Sequence[Slot]) -> list[list[Slot]]:
    return [list(load) for _, load in groupby(slots, key=lambda slot: slot.load or (slot.job, slot.stage))]


def fill_of(shop: Instance, load: Sequence[Slot]) -> float:
    """The share of its oven's capacity that it takes."""
    plant = shop._data.plant
    return float(sum(plant.size.item(slot.job_index) for slot in load) / plant.capacity.item(load[0].machine_index))


def longest_of(shop: Instance, load: Sequence[Slot]) -> Slot:
    return max(load, key=lambda slot: shop._data.processing.item(slot.job_index, slot.machine_index))


def _machine_line(shop: Instance, machine: str, slots: list[Slot], hours: OpenHours, makespan: float) -> MachineLine:
    stages = [stage for stage in shop.stages if machine in map(shop.machines.first_visit, stage.machines)]
    loads = _loads(slots)
    processing = tidy(sum(load[0].processing for load in loads))
    preparation = tidy(sum(load[0].preparation for load in loads))
    open_time = hours.between(0, makespan)
    line = MachineLine(
        stage=" + ".join(stage.name for stage in stages),
        machine=machine,
        jobs=len(slots),
        processing=processing,
        preparation=preparation,
        blocked=tidy(sum(hours.between(load[0].end, max(slot.leaves for slot in load)) for load in loads)),
        utilisation=processing / (open_time or 1),
        open=open_time,
        preparation_share=preparation / (open_time or 1),
        busy_share=tidy(processing + preparation) / (open_time or 1),
    )
    if stages[0].unlimited:
        changes = sorted(change for slot in slots for change in ((slot.start, 1), (slot.leaves, -1)))
        most = max(accumulate((change for _, change in changes), initial=0))
        return line._replace(utilisation=None, preparation_share=None, busy_share=None, most_at_once=most)
    if fired := [load for load in loads if load[0].load]:
        filled = sum(fill_of(shop, load) * load[0].processing for load in fired)
        return line._replace(loads=len(fired), fill=filled / (sum(load[0].processing for load in fired) or 1))
    return line


def _crew_figures(
    shop: Instance, slots: dict[str, list[Slot]], makespan: float
) -> tuple[list[CrewLine], dict[str, list[Staffing]]]:
    plant, scale = shop._data.plant, shop._data.scale
    tasks: dict[int, list[Task]] = {c: [] for c in range(len(shop.crews))}
    for slot, *_ in (load for row in slots.values() for load in _loads(row)) if tasks else ():
        i = slot.machine_index
        if slot.preparation and (c := plant.setup_crew.item(i)) in tasks:
            tasks[c].append(Task(slot.setup_start, slot.setup_end, OpenHours(plant.setups_open[i], scale)))
        if slot.processing and (c := plant.run_crew.item(i)) in tasks:
            tasks[c].append(Task(slot.start, slot.end, OpenHours(plant.runs_open[i], scale)))
    lines: list[CrewLine] = []
    steps = {}
    for c, (name, crew) in enumerate(shop.crews.items()):
        if crew.shifts:
            steps[name] = staffing(shop, name, tasks[c], makespan)
            lines += shift_lines(shop, name, tasks[c], steps[name])
        else:
            lines.append(crew_line(name, crew.size, OpenHours(plant.crew_open[c], scale), tasks[c], makespan))
    return lines, steps


def part_ends(shop: Instance, slot: Slot, most: int) -> list[float]:
    """When each part but the last is done; nothing if it has more than `most`."""
    if not 1 < slot.parts <= most:
        return []
    hours = OpenHours(shop._data.plant.runs_open[slot.machine_index], shop._data.scale)
    return [tidy(hours.finish(slot.start, slot.processing * part / slot.parts)) for part in range(1, slot.parts)]
