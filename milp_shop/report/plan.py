"""A schedule with what plans and charts show beside the operations: preparation, blocking, lateness and load."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from milp_shop.problem.values import plain
from milp_shop.report.record import Record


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
        """Preparation is drawn just before its operation, the latest that it can be."""
        shop, schedule = result.instance, result._require_schedule()
        index = {job.name: j for j, job in enumerate(shop.jobs)}
        by_place = {(op.job, op.stage): op for op in schedule.operations}
        jobs = []
        for job in shop.jobs:
            start, end = by_place[job.name, shop.stages[0].name].start, by_place[job.name, shop.stages[-1].name].end
            jobs.append(
                JobLine(
                    job.name,
                    job.family,
                    job.release,
                    start,
                    end,
                    job.due,
                    0 if job.due is None else tidy(max(0, end - job.due)),
                )
            )
        makespan, lists = max(job.end for job in jobs), schedule.by_machine()
        slots: dict[str, list[Slot]] = {}
        machines = []
        for stage, following in zip(shop.stages, [*shop.stages[1:], None]):
            for machine in stage.machines:
                row, matrix = slots.setdefault(machine, []), shop.changeovers.get(machine)
                for op in lists.get(machine, []):
                    j = index[op.job]
                    preparation = shop.jobs[j].setup.get(machine, 0) + (
                        matrix[row[-1].job_index, j] if row and matrix is not None else 0
                    )
                    leave = by_place[op.job, following.name].start if following and shop.flow == "blocking" else op.end
                    row.append(
                        Slot(
                            op.job,
                            j,
                            stage.name,
                            machine,
                            tidy(op.start - preparation),
                            op.start,
                            op.end,
                            leave,
                            jobs[j].tardiness > 0,
                        )
                    )
                spans = ((slot.end - slot.start, slot.start - slot.setup_start, slot.leave - slot.end) for slot in row)
                working, preparing, blocked = (tidy(sum(column)) for column in zip((0, 0, 0), *spans))
                machines.append(
                    MachineLine(stage.name, machine, len(row), working, preparing, blocked, working / (makespan or 1))
                )
        return cls(slots, jobs, machines, makespan)


def tidy(value: float) -> float:
    """Without the noise that float subtraction leaves."""
    return value if isinstance(value, int) else plain(round(value, 7))
