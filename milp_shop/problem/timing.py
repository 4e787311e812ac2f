"""Earliest-start timing: from each machine's job order to start times, in plain Python."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from milp_shop.problem.ticks import Ticks
from milp_shop.problem.values import Array

Plan = Sequence[Sequence[int] | Array]
"""For each machine, the jobs that it runs, in order."""


@dataclass(frozen=True)
class Timetable:
    """A plan with its times in ticks. Arrays are indexed [job, stage]."""

    plan: list[list[int]]
    machine: Array
    preparation: Array
    start: Array
    end: Array


def line_plan(ticks: Ticks, sequence: Sequence[int] | Array) -> Plan:
    return [np.array(sequence)] * ticks.machine_count


def timetable(ticks: Ticks, plan: Plan, start: Array | None = None) -> Timetable | None:
    """The plan at the given starts, or else at its earliest. None if the machines' orders deadlock."""
    orders = [np.asarray(order, np.int64) for order in plan]
    shape = ticks.n, len(ticks.stages)
    machine, preparation, previous = np.full(shape, -1), np.zeros(shape, np.int64), np.full(shape, -1)
    for k, stage in enumerate(ticks.stages):
        for i in stage:
            order = orders[i]
            machine[order, k] = i
            previous[order[1:], k] = order[:-1]
            preparation[order, k] = ticks.setup[order, i]
            preparation[order[1:], k] += ticks.changeover[i, order[:-1], order[1:]]
    duration = np.take_along_axis(ticks.processing, machine, axis=1)
    lists = [order.tolist() for order in orders]
    if start is None and ticks.flow in ("buffered", "no-idle"):
        start = _stage_by_stage(ticks, orders, duration, preparation)
    elif start is None:
        start = _job_by_job(ticks, lists, previous.tolist(), duration.tolist(), preparation.tolist())
    return None if start is None else Timetable(lists, machine, preparation, start, start + duration)


def _stage_by_stage(ticks: Ticks, orders: list[Array], duration: Array, preparation: Array) -> Array:
    start = np.zeros_like(duration)
    arrival = ticks.release
    for k, stage in enumerate(ticks.stages):
        for order in (orders[i] for i in stage if len(orders[i])):
            back_to_back = np.cumsum(preparation[order, k] + duration[order, k]) - duration[order, k]
            delay = np.maximum.accumulate(np.maximum(arrival[order] - back_to_back, 0))
            start[order, k] = back_to_back + (delay[-1] if ticks.flow == "no-idle" else delay)
        arrival = start[:, k] + duration[:, k]
    return start


def _job_by_job(
    ticks: Ticks,
    plan: list[list[int]],
    previous: list[list[int]],
    duration: list[list[int]],
    preparation: list[list[int]],
) -> Array | None:
    """Blocking and no-wait tie a job's stages together, so sweep over whole jobs until nothing moves."""
    stages = range(len(ticks.stages))
    last, blocking = stages[-1], ticks.flow == "blocking"
    order, acyclic = (plan[0], True) if ticks.is_line else job_order(ticks.n, plan)
    release = ticks.release.tolist()
    start = [[0] * len(stages) for _ in order]
    for _ in range(ticks.n * len(stages) + 2):
        moved = False
        for j in order:
            time, row = release[j], []
            for k in stages:
                a, free = previous[j][k], 0
                if a >= 0:
                    free = start[a][k + 1] if blocking and k < last else start[a][k] + duration[a][k]
                time = max(time, free + preparation[j][k])
                row.append(time)
                time += duration[j][k]
            for k in () if blocking else reversed(stages):
                row[k] = time = time - duration[j][k]
            moved |= row != start[j]
            start[j] = row
            if row[last] > ticks.horizon:
                return None
        if acyclic or not moved:
            return np.array(start, np.int64)
    return None


def job_order(n: int, plan: Sequence[Sequence[int]]) -> tuple[list[int], bool]:
    """One order of all jobs that follows the machines' orders as far as they agree, and whether they all do."""
    after: list[list[int]] = [[] for _ in range(n)]
    waiting, seen_at = [0] * n, [0.0] * n
    for jobs in plan:
        for position, (a, b) in enumerate(pairwise(jobs), 1):
            after[a].append(b)
            waiting[b] += 1
            seen_at[b] += position / len(jobs)
    fallback = iter(sorted(range(n), key=seen_at.__getitem__))
    ready = [j for j in range(n) if not waiting[j]]
    order: dict[int, None] = {}
    acyclic = True
    while len(order) < n:
        acyclic &= bool(ready)
        j = heapq.heappop(ready) if ready else next(j for j in fallback if j not in order)
        order[j] = None
        for b in after[j]:
            waiting[b] -= 1
            if not waiting[b] and b not in order:
                heapq.heappush(ready, b)
    return list(order), acyclic


def dispatch(ticks: Ticks, order: Sequence[int]) -> Plan:
    """Jobs in one order, each on the machine that would finish it first. Feasible under every flow rule."""
    if ticks.machine_count == len(ticks.stages):
        return line_plan(ticks, order)
    plan: list[list[int]] = [[] for _ in range(ticks.machine_count)]
    free = [0] * ticks.machine_count
    for j in order:
        time = int(ticks.release[j])
        eligible, processing, setup = (row[j].tolist() for row in (ticks.eligible, ticks.processing, ticks.setup))
        for stage in ticks.stages:
            ends = []
            for i in stage:
                if eligible[i]:
                    change = int(ticks.changeover[i, plan[i][-1], j]) if plan[i] else 0
                    ends.append((max(time, free[i] + setup[i] + change) + processing[i], i))
            time, i = min(ends)
            free[i] = time
            plan[i].append(j)
    return plan
