"""The checker. It reads only the instance's own fields, and shares no code with anything that makes schedules."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from milp_shop.problem.checking.comparing import Routes
from milp_shop.problem.checking.plants import plant_rules
from milp_shop.problem.checking.textbook import textbook_rules
from milp_shop.problem.fields import has_plant_keys
from milp_shop.problem.instance import Instance
from milp_shop.problem.schedule import Operation, Schedule


def check(instance: Instance, schedule: Schedule) -> list[str]:
    """Every way in which the schedule breaks the instance's rules; empty if it is feasible."""
    routes: Routes = {job.name: {} for job in instance.jobs}
    violations = list(_structure(instance, schedule, routes))
    if violations:
        return violations  # Times mean nothing until each job has one operation per stage.
    lists: dict[str, list[Operation]] = {}
    for op in schedule.operations:
        lists.setdefault(op.machine, []).append(op)
    rules = plant_rules if has_plant_keys(instance) else textbook_rules
    return [*rules(instance, routes, lists), *_orders(instance, schedule, lists)]


def _structure(instance: Instance, schedule: Schedule, routes: Routes) -> Iterator[str]:
    stage_of = {machine: stage.name for stage in instance.stages for machine in stage.machines}
    jobs = {job.name: job for job in instance.jobs}
    for op in schedule.operations:
        if op.job not in routes:
            yield f"job {op.job!r} is not in the instance"
            continue
        if stage_of.get(op.machine) != op.stage:
            yield f"job {op.job!r}: {op.machine!r} is not a machine of stage {op.stage!r}"
        elif op.stage in jobs[op.job].skip:
            yield f"job {op.job!r} runs in stage {op.stage!r}, which it skips"
        elif op.machine not in jobs[op.job].processing:
            yield f"job {op.job!r} is on {op.machine!r}, which cannot run it"
        if not all(map(math.isfinite, (op.start, op.end, op.setup_start or 0, op.setup_end or 0, op.leaves or 0))):
            yield f"job {op.job!r} on {op.machine!r} has a time that is not a finite number"
        if op.stage in routes[op.job]:
            yield f"job {op.job!r} runs twice in stage {op.stage!r}"
        routes[op.job][op.stage] = op
    for job, route in routes.items():
        for stage in instance.stages:
            if stage.name not in route and stage.name not in jobs[job].skip:
                yield f"job {job!r} misses stage {stage.name!r}"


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
            return
    if instance.is_line and schedule.sequence is not None:
        complete = sorted(schedule.sequence) == sorted(job.name for job in instance.jobs)
        if not (complete and all(_is_part_of(order, schedule.sequence) for order in orders)):
            yield "the sequence differs from the order in which the machines run the jobs"


def _is_part_of(order: Sequence[str], sequence: Sequence[str]) -> bool:
    remaining = iter(sequence)
    return all(job in remaining for job in order)
