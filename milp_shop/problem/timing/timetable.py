"""Semi-active timing: from each machine's job order to the earliest start times, in plain Python."""

from __future__ import annotations

import heapq
from collections.abc import Sequence, Set
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from milp_shop.problem.data import ProblemData
from milp_shop.support.arrays import Array

MachineSequences = Sequence[Sequence[int] | Array]
"""For each machine, the jobs that it runs, in order."""


@dataclass(frozen=True)
class Timetable:
    """A plan with its times in ticks. Arrays are indexed [job, stage].

    In a stage that a job skips, its machine is -1 and all its times are its end so far; so `end[:, -1]` is always when
    the jobs are done. The last three arrays are None where they follow from the others, as in a textbook shop.
    Each job of an oven's load has the load's preparation; loads.py finds the loads.
    """

    plan: list[list[int]]
    machine: Array
    preparation: Array
    start: Array
    end: Array
    setup_start: Array | None = None
    setup_end: Array | None = None
    leaves: Array | None = None


def line_plan(data: ProblemData, sequence: Sequence[int] | Array) -> MachineSequences:
    return [np.array(sequence)] * data.machine_count


def timetable(data: ProblemData, plan: MachineSequences, start: Array | None = None) -> Timetable | None:
    """The plan at the given starts, or else at its earliest. None if the machines' orders deadlock."""
    assert not data.is_plant, "a plant's plan has no single earliest timing; see plant_times.py"
    orders = [np.asarray(order, np.int64) for order in plan]
    shape = data.n, len(data.stages)
    machine = np.full(shape, -1)
    preparation = np.zeros(shape, np.int64)
    previous = np.full(shape, -1)
    for k, stage in enumerate(data.stages):
        for i in stage:
            order = orders[i]
            machine[order, k] = i
            previous[order[1:], k] = order[:-1]
            preparation[order, k] = data.setup[order, i]
            preparation[order[1:], k] += data.changeover[i, order[:-1], order[1:]]
    duration = np.take_along_axis(data.processing, machine, axis=1)
    lists = [order.tolist() for order in orders]
    if start is None and any(rule.blocking or rule.max_lag is not None for rule in data.rules):
        start = _job_by_job(data, lists, previous.tolist(), duration.tolist(), preparation.tolist())
    elif start is None:
        start = _stage_by_stage(data, orders, duration, preparation)
    return None if start is None else Timetable(lists, machine, preparation, start, start + duration)


def _stage_by_stage(data: ProblemData, orders: list[Array], duration: Array, preparation: Array) -> Array:
    """Where no stage has to wait for a later one, each is timed at once from its jobs' arrivals."""
    start = np.zeros_like(duration)
    arrival = data.release
    for k, (stage, rule) in enumerate(zip(data.stages, data.rules)):
        for order in (orders[i] for i in stage if len(orders[i])):
            if_never_idle = np.cumsum(preparation[order, k] + duration[order, k]) - duration[order, k]
            delay = np.maximum.accumulate(np.maximum(arrival[order] - if_never_idle, 0))
            start[order, k] = if_never_idle + (delay[-1] if rule.no_idle else delay)
        arrival = start[:, k] + duration[:, k] + rule.min_lag
    return start


def _job_by_job(
    data: ProblemData,
    plan: list[list[int]],
    previous: list[list[int]],
    duration: list[list[int]],
    preparation: list[list[int]],
) -> Array | None:
    """A held machine or a greatest wait ties a job's stages together, so sweep over whole jobs until nothing moves.

    Starts only ever rise, so the sweeps end at the earliest timing, or pass the horizon if there is none.
    """
    rules = data.rules
    order, acyclic = (plan[0], True) if data.is_line else job_order(data.n, plan)
    one_sweep_is_enough = acyclic and not any(rule.no_idle for rule in rules)
    limited = [(k, rule.max_lag) for k, rule in enumerate(rules) if rule.max_lag is not None]
    release = data.release.tolist()
    start = [[0] * len(rules) for _ in order]
    for _ in range(data.n * len(rules) + 2):
        moved = False
        for j in order:
            time = release[j]
            row = []
            for k, rule in enumerate(rules):
                ahead = previous[j][k]
                free = 0
                if ahead >= 0 and rule.blocking:
                    free = start[ahead][k + 1] - rule.min_lag
                elif ahead >= 0:
                    free = start[ahead][k] + duration[ahead][k]
                time = max(time, free + preparation[j][k], start[j][k])
                row.append(time)
                if ahead >= 0 and rule.no_idle and time > free + preparation[j][k]:
                    start[ahead][k] = time - preparation[j][k] - duration[ahead][k]
                    moved = True
                time += duration[j][k] + rule.min_lag
            for k, max_lag in reversed(limited):
                row[k] = max(row[k], row[k + 1] - max_lag - duration[j][k])
            moved |= row != start[j]
            start[j] = row
            if row[-1] > data.horizon:
                return None
        if one_sweep_is_enough or not moved:
            return np.array(start, np.int64)
    return None


def job_order(n: int, plan: Sequence[Sequence[int]]) -> tuple[list[int], bool]:
    """One order of all jobs that follows the machines' orders as far as they agree, and whether they all do."""
    after: list[list[int]] = [[] for _ in range(n)]
    waiting = [0] * n
    seen_at = [0.0] * n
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


def dispatch(data: ProblemData, order: Sequence[int], kept: Set[tuple[int, int]] = frozenset()) -> MachineSequences:
    """Jobs in one order, each on the machine that would finish it first, or on one that `kept` pairs it with.

    Feasible under every flow rule.
    """
    if data.machine_count == len(data.stages):
        return line_plan(data, order)
    plan: list[list[int]] = [[] for _ in range(data.machine_count)]
    free = [0] * data.machine_count
    for j in order:
        time = int(data.release[j])
        eligible, processing, setup = (row[j].tolist() for row in (data.eligible, data.processing, data.setup))
        for stage, rule in zip(data.stages, data.rules):
            ends = []
            for i in [i for i in stage if (j, i) in kept] or stage:
                if eligible[i]:
                    change = int(data.changeover[i, plan[i][-1], j]) if plan[i] else 0
                    ends.append((max(time, free[i] + setup[i] + change) + processing[i], i))
            time, i = min(ends)
            free[i] = time
            plan[i].append(j)
            time += rule.min_lag
    return plan
