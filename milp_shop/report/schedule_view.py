"""A schedule with what plans and charts show beside the operations: pauses, closed time, lateness and load."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.features import BASIC_PLANT, Supports, in_words
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job
from milp_shop.problem.open_hours import OpenHours
from milp_shop.problem.replanned import Move
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.problem.timing.measures import to_schedule, to_timetable
from milp_shop.report.changes import State, states
from milp_shop.report.hours import Span, closed_spans, pieces, tidy
from milp_shop.report.result_data import ResultData

_SUPPORTS = Supports(BASIC_PLANT)
"""Of the machines' and crews' figures, and of the charts and chains that are made from a view."""


class Slot(NamedTuple):
    job: str
    job_index: int
    stage: str
    machine: str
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
    """All amounts are of open time, up to the makespan."""

    stage: str
    machine: str
    jobs: int
    processing: float
    preparation: float
    blocked: float
    utilisation: float
    """The share of `open` that goes to processing."""
    open: float
    preparation_share: float
    busy_share: float
    """Processing and preparation together."""


class CrewLine(NamedTuple):
    """`busy` is the crew's open time for which a member is taken, summed over the members."""

    crew: str
    size: int
    tasks: int
    busy: float
    open: float
    load: float


@dataclass(frozen=True)
class ScheduleView:
    slots: dict[str, list[Slot]]
    closed: dict[str, list[Span]]
    jobs: list[JobLine]
    machines: list[MachineLine]
    crews: list[CrewLine]
    makespan: float
    now: float | None = None

    @classmethod
    def of(cls, result: ResultData) -> ScheduleView:
        if lacking := _SUPPORTS.lacking(result.instance._data.plant.rules):
            raise UnsupportedError(
                f"charts and reports cannot show {in_words(lacking)}; save the plan as .json or .csv"
            )
        return cls._of(result)

    @classmethod
    def all_slots(cls, result: ResultData) -> list[Slot]:
        """These are right in any shop."""
        return [slot for row in cls._of(result).slots.values() for slot in row]

    @classmethod
    def _of(cls, result: ResultData) -> ScheduleView:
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
        return cls(
            slots=slots,
            closed={name: closed_spans(hours[name], makespan) for name in shop.machines},
            jobs=jobs,
            machines=[
                _machine_line(stage.name, name, slots[name], hours[name], makespan)
                for stage in shop.stages
                for name in stage.machines
            ],
            crews=list(_crew_lines(shop, slots, makespan)),
            makespan=makespan,
            now=schedule.replanning.now if schedule.replanning else None,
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
        last_machine=last.machine,
    )


def _slots(shop: Instance, schedule: Schedule, jobs: list[JobLine], makespan: float) -> dict[str, list[Slot]]:
    index = {job.name: j for j, job in enumerate(shop.jobs)}
    lists = schedule.by_machine()
    data = shop._data
    replanning = schedule.replanning
    state_of = states(replanning) if replanning else {}
    moves = {(move.job, move.stage): move for move in replanning.moved} if replanning else {}

    def slot(op: Operation, setups: OpenHours, runs: OpenHours) -> Slot:
        setup_start, setup_end = op.setup_start or 0, op.setup_end or 0
        return Slot(
            job=op.job,
            job_index=index[op.job],
            stage=op.stage,
            machine=op.machine,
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
        )

    slots = {}
    for i, name in enumerate(shop.machines):
        setups = OpenHours(data.plant.setups_open[i], data.scale)
        runs = OpenHours(data.plant.runs_open[i], data.scale)
        slots[name] = [slot(op, setups, runs) for op in lists.get(name, [])]
    return slots


def _machine_line(stage: str, machine: str, slots: list[Slot], hours: OpenHours, makespan: float) -> MachineLine:
    processing = tidy(sum(slot.processing for slot in slots))
    preparation = tidy(sum(slot.preparation for slot in slots))
    open_time = hours.between(0, makespan)
    return MachineLine(
        stage=stage,
        machine=machine,
        jobs=len(slots),
        processing=processing,
        preparation=preparation,
        blocked=tidy(sum(hours.between(slot.end, slot.leaves) for slot in slots)),
        utilisation=processing / (open_time or 1),
        open=open_time,
        preparation_share=preparation / (open_time or 1),
        busy_share=tidy(processing + preparation) / (open_time or 1),
    )


def _crew_lines(shop: Instance, slots: dict[str, list[Slot]], makespan: float) -> Iterator[CrewLine]:
    for (name, crew), own in zip(shop.crews.items(), shop._data.plant.crew_open):
        hours = OpenHours(own, shop._data.scale)
        tasks = [(s.setup_start, s.setup_end) for machine in crew.setups for s in slots[machine] if s.preparation]
        tasks += [(s.start, s.end) for machine in crew.runs for s in slots[machine] if s.processing]
        busy = tidy(sum(hours.between(*task) for task in tasks))
        open_time = hours.between(0, makespan)
        load = busy / (crew.size * open_time or 1)
        yield CrewLine(crew=name, size=crew.size, tasks=len(tasks), busy=busy, open=open_time, load=load)
