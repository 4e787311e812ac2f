"""A schedule with what plans and charts show beside the operations: preparation, blocking, lateness and load."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.problem.values import plain
from milp_shop.report.record import Record

Routes = dict[str, dict[str, Operation]]
"""[job][stage], by name."""


class Slot(NamedTuple):
    job: str
    job_index: int
    stage: str
    machine: str
    setup_start: float
    start: float
    end: float
    leave: float
    late: bool


class JobLine(NamedTuple):
    job: str
    family: str | None
    release: float
    start: float
    end: float
    due: float | None
    tardiness: float


class MachineLine(NamedTuple):
    stage: str
    machine: str
    jobs: int
    processing: float
    preparation: float
    blocked: float
    utilisation: float


@dataclass(frozen=True)
class PlanView:
    slots: dict[str, list[Slot]]
    jobs: list[JobLine]
    machines: list[MachineLine]
    makespan: float

    @classmethod
    def of(cls, result: Record) -> PlanView:
        shop, schedule = result.instance, result._require_schedule()
        routes: Routes = {job.name: {} for job in shop.jobs}
        for op in schedule.operations:
            routes[op.job][op.stage] = op
        jobs = [_job_line(shop, job, routes[job.name]) for job in shop.jobs]
        makespan = max(job.end for job in jobs)
        slots = _slots(shop, schedule, routes, jobs)
        machines = [
            _machine_line(stage.name, machine, slots[machine], makespan)
            for stage in shop.stages
            for machine in stage.machines
        ]
        return cls(slots=slots, jobs=jobs, machines=machines, makespan=makespan)


def _job_line(shop: Instance, job: Job, route: dict[str, Operation]) -> JobLine:
    end = route[shop.stages[-1].name].end
    return JobLine(
        job=job.name,
        family=job.family,
        release=job.release,
        start=route[shop.stages[0].name].start,
        end=end,
        due=job.due,
        tardiness=0 if job.due is None else tidy(max(0, end - job.due)),
    )


def _slots(shop: Instance, schedule: Schedule, routes: Routes, jobs: list[JobLine]) -> dict[str, list[Slot]]:
    """Each machine's slots. Preparation is drawn just before its operation, the latest that it can be."""
    index = {job.name: j for j, job in enumerate(shop.jobs)}
    stage_index = {stage.name: k for k, stage in enumerate(shop.stages)}
    slots: dict[str, list[Slot]] = {machine: [] for machine in shop.machines}
    for op in schedule.operations:
        j, row = index[op.job], slots[op.machine]
        preparation = shop.jobs[j].setup.get(op.machine, 0)
        if row and op.machine in shop.changeovers:
            preparation += shop.changeovers[op.machine][row[-1].job_index, j]
        slot = Slot(
            job=op.job,
            job_index=j,
            stage=op.stage,
            machine=op.machine,
            setup_start=tidy(op.start - preparation),
            start=op.start,
            end=op.end,
            leave=_leave(shop, stage_index[op.stage], routes[op.job]),
            late=jobs[j].tardiness > 0,
        )
        row.append(slot)
    return slots


def _leave(shop: Instance, k: int, route: dict[str, Operation]) -> float:
    """When a job frees its machine in stage k: as it ends or, if it holds the machine, as it sets out for the next."""
    rule = shop._ticks.rules[k]
    if not rule.holds_machine:
        return route[shop.stages[k].name].end
    next_start = route[shop.stages[k + 1].name].start
    return tidy(next_start - rule.least_wait / shop._ticks.scale) if rule.least_wait else next_start


def _machine_line(stage: str, machine: str, slots: list[Slot], makespan: float) -> MachineLine:
    processing = tidy(sum(slot.end - slot.start for slot in slots))
    return MachineLine(
        stage=stage,
        machine=machine,
        jobs=len(slots),
        processing=processing,
        preparation=tidy(sum(slot.start - slot.setup_start for slot in slots)),
        blocked=tidy(sum(slot.leave - slot.end for slot in slots)),
        utilisation=processing / (makespan or 1),
    )


def tidy(value: float) -> float:
    """Without the noise that float subtraction leaves."""
    return value if isinstance(value, int) else plain(round(value, 7))
