"""The checker. It reads only the instance's own fields, and shares no code with anything that makes schedules."""

from __future__ import annotations

import math
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from milp_shop.problem.instance import Instance
    from milp_shop.problem.schedule import Operation, Schedule

    Routes = dict[str, dict[str, Operation]]


def check(instance: Instance, schedule: Schedule) -> list[str]:
    """Every way in which the schedule breaks the instance's rules; empty if it is feasible."""
    routes: Routes = {job.name: {} for job in instance.jobs}
    violations = list(_structure(instance, schedule, routes))
    if violations:
        return violations  # Times mean nothing until each job has one operation per stage.
    lists: dict[str, list[Operation]] = {}
    for op in schedule.operations:
        lists.setdefault(op.machine, []).append(op)
    return [
        *_job_rules(instance, routes),
        *_machine_rules(instance, routes, lists),
        *_orders(instance, schedule, lists),
    ]


def _before(a: float, b: float) -> bool:
    """a < b by more than float rounding. The finest tick is 1e-6."""
    return a < b and b - a > 1e-7 + 1e-15 * abs(b)


def _differ(a: float, b: float) -> bool:
    return a != b and (_before(a, b) or _before(b, a))


def _structure(instance: Instance, schedule: Schedule, routes: Routes) -> Iterator[str]:
    stage_of = {machine: stage.name for stage in instance.stages for machine in stage.machines}
    processing = {job.name: job.processing for job in instance.jobs}
    for op in schedule.operations:
        if op.job not in routes:
            yield f"job {op.job!r} is not in the instance"
            continue
        if stage_of.get(op.machine) != op.stage:
            yield f"job {op.job!r}: {op.machine!r} is not a machine of stage {op.stage!r}"
        elif op.machine not in processing[op.job]:
            yield f"job {op.job!r} is on {op.machine!r}, which cannot run it"
        if not (math.isfinite(op.start) and math.isfinite(op.end)):
            yield f"job {op.job!r} on {op.machine!r} has a time that is not a finite number"
        if op.stage in routes[op.job]:
            yield f"job {op.job!r} runs twice in stage {op.stage!r}"
        routes[op.job][op.stage] = op
    for job, route in routes.items():
        yield from (f"job {job!r} misses stage {stage.name!r}" for stage in instance.stages if stage.name not in route)


def _job_rules(instance: Instance, routes: Routes) -> Iterator[str]:
    for job in instance.jobs:
        route = [routes[job.name][stage.name] for stage in instance.stages]
        if _before(route[0].start, job.release):
            yield f"job {job.name!r} starts at {route[0].start}, before its release at {job.release}"
        for op in route:
            needed = job.processing[op.machine]
            if _differ(op.start + needed, op.end):
                yield f"job {job.name!r} runs on {op.machine!r} from {op.start} to {op.end} but takes {needed}"
        for done, op in pairwise(route):
            if _before(op.start, done.end):
                yield (
                    f"job {job.name!r} starts on {op.machine!r} at {op.start}, before it ends on "
                    f"{done.machine!r} at {done.end}"
                )
            elif instance.flow == "no-wait" and _differ(op.start, done.end):
                yield f"job {job.name!r} waits for {op.machine!r} from {done.end} to {op.start} in a no-wait shop"


def _machine_rules(instance: Instance, routes: Routes, lists: dict[str, list[Operation]]) -> Iterator[str]:
    index = {job.name: j for j, job in enumerate(instance.jobs)}
    next_stage = {stage.name: after.name for stage, after in pairwise(instance.stages)}
    for machine, operations in lists.items():
        matrix = instance.changeovers.get(machine)
        for ahead, op in zip([None, *operations], operations):
            preparation = instance.jobs[index[op.job]].setup.get(machine, 0)
            if ahead is None:
                if _before(op.start, preparation):
                    yield (
                        f"job {op.job!r} starts on {machine!r} at {op.start}, before its setup of {preparation} can end"
                    )
                continue
            if matrix is not None:
                preparation += float(matrix[index[ahead.job], index[op.job]])
            free = ahead.end
            if instance.flow == "blocking" and op.stage in next_stage:
                free = max(free, routes[ahead.job][next_stage[op.stage]].start)
            if not _differ(op.start, free + preparation):
                continue
            starts = f"job {op.job!r} starts on {machine!r} at {op.start}"
            if _before(op.start, ahead.end):
                yield f"{starts} and overlaps job {ahead.job!r}, which ends at {ahead.end}"
            elif _before(op.start, free):
                yield f"{starts}, while job {ahead.job!r} blocks the machine until {free}"
            elif _before(op.start, free + preparation):
                yield (
                    f"{starts}, before the setup and changeover after job {ahead.job!r} end at "
                    f"{free + preparation:.12g}"
                )
            elif instance.flow == "no-idle":
                yield f"{starts}, leaving it idle after job {ahead.job!r} in a no-idle shop"


def _orders(instance: Instance, schedule: Schedule, lists: dict[str, list[Operation]]) -> Iterator[str]:
    orders = {tuple(op.job for op in operations) for operations in lists.values()}
    if instance.permutation and len(orders) > 1:
        sorter: TopologicalSorter[str] = TopologicalSorter()
        for order in orders:
            for ahead, job in pairwise(order):
                sorter.add(job, ahead)
        try:
            sorter.prepare()
        except CycleError as cycle:
            _, circle = cycle.args  # It ends with its first job again.
            jobs = ", ".join(map(repr, circle[:-1][:10]))
            yield f"the machines disagree on the order of jobs {jobs} in a permutation shop"
    elif instance.is_line and schedule.sequence is not None and tuple(schedule.sequence) not in orders:
        yield "the sequence differs from the order in which the machines run the jobs"
