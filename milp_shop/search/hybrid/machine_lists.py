"""A hybrid shop's plan as per-machine job lists, and its cost under any flow rule and objective."""

from typing import NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.compiler import helper, kernel
from milp_shop.problem.objective import Totals
from milp_shop.problem.rules import FLOWS
from milp_shop.problem.ticks import NEVER, Ticks
from milp_shop.timing.timetable import Plan

BUFFERED, BLOCKING, NO_WAIT = range(3)
_MOST_SWEEPS = 12


class Hybrid(NamedTuple):
    """A shop's data and the scratch space of one thread."""

    flow: int
    permutation: bool
    rates: Array
    first_machine: Array  # [stage], and one past the last
    processing: Array  # [machine, job]; -1 where ineligible
    setup: Array  # [machine, job]
    changeover: Array  # [machine, job, next job]; empty where the shop has none
    release: Array
    due: Array
    weight: Array
    links: Array  # [previous job / duration / preparation, stage, job]
    queue: Array  # [job order / a counter per job, job]

    @classmethod
    def of(cls, ticks: Ticks, rates: Totals) -> "Hybrid":
        return cls(
            int(FLOWS[ticks.flow]),
            ticks.permutation,
            np.array(rates, np.int64),
            np.array([stage.start for stage in ticks.stages] + [ticks.machine_count]),
            np.ascontiguousarray(np.where(ticks.eligible, ticks.processing, -1).T),
            np.ascontiguousarray(ticks.setup.T),
            np.ascontiguousarray(ticks.changeover) if ticks.has_changeovers else np.zeros((0, 0, 0), np.int64),
            ticks.release,
            ticks.due,
            ticks.weight,
            np.zeros((3, len(ticks.stages), ticks.n), np.int64),
            np.zeros((2, ticks.n), np.int64),
        )

    def new_ends(self) -> Array:
        """[stage + 1, job]; row 0 holds the release dates."""
        return np.tile(self.release, (len(self.first_machine), 1))


def to_lists(n: int, plan: Plan) -> Array:
    """[machine, position]; the last column holds the length."""
    lists = np.zeros((len(plan), n + 1), np.int64)
    for row, jobs in zip(lists, plan):
        row[: len(jobs)] = jobs
        row[n] = len(jobs)
    return lists


def to_plan(lists: Array) -> Plan:
    return [row[: row[-1]].copy() for row in lists]


@helper
def preparation(shop: Hybrid, machine: int, previous: int, job: int) -> int:
    if previous >= 0 and len(shop.changeover) > 0:
        return shop.setup[machine, job] + shop.changeover[machine, np.uint64(previous), job]
    return shop.setup[machine, job]


@helper
def take(row: Array, position: int) -> int:
    job = row[position]
    row[-1] -= 1
    for q in range(position, row[-1]):
        row[q] = row[q + 1]
    return job


@helper
def put(row: Array, position: int, job: int) -> None:
    for q in range(row[-1], position, -1):
        row[q] = row[q - 1]
    row[position] = job
    row[-1] += 1


@helper
def copy_lists(source: Array, target: Array, begin: int, end: int) -> None:
    for i in range(begin, end):
        target[i, -1] = source[i, -1]
        for q in range(source[i, -1]):
            target[i, q] = source[i, q]


@helper
def job_costs(shop: Hybrid, last_ends: Array) -> int:
    rates, makespan = shop.rates, 0
    for j in range(len(last_ends)):
        makespan = max(makespan, last_ends[j])
    completion = tardiness = worst = tardy = 0
    for j in range(len(last_ends) if rates[1] + rates[2] + rates[3] + rates[4] else 0):
        late = max(0, last_ends[j] - shop.due[j])
        completion += shop.weight[j] * last_ends[j]
        tardiness += shop.weight[j] * late
        worst = max(worst, late)
        tardy += shop.weight[j] if late else 0
    return rates[0] * makespan + rates[1] * completion + rates[2] * tardiness + rates[3] * worst + rates[4] * tardy


@helper
def _order_jobs(shop: Hybrid) -> bool:
    """Put jobs in `queue[0]`, each after those ahead of it on any machine as far as possible. False on a cycle."""
    previous, order, followers = shop.links[0], shop.queue[0], shop.queue[1]
    stages, n = previous.shape
    for j in range(n):
        followers[j] = 0
    for k in range(stages):
        for j in range(n):
            if previous[k, j] >= 0:
                followers[previous[k, j]] += 1
    head, acyclic = n, True
    for j in range(n):
        if followers[j] == 0:
            head -= 1
            order[head] = j
    for q in range(n - 1, -1, -1):
        if q < head:
            acyclic, freest = False, -1
            for j in range(n):
                if followers[j] > 0 and (freest < 0 or followers[j] < followers[freest]):
                    freest = j
            followers[freest], head = 0, q
            order[q] = freest
        for k in range(stages):
            a = previous[k, order[q]]
            if a >= 0:
                followers[a] -= 1
                if followers[a] == 0:
                    head -= 1
                    order[head] = a
    return acyclic


@kernel
def _settle(shop: Hybrid, lists: Array, ends: Array) -> bool:
    """Apply the permutation, blocking and no-wait rules to buffered ends. False if the lists deadlock or take too
    many sweeps to settle."""
    previous, duration, gap = shop.links[0], shop.links[1], shop.links[2]
    stages, n = previous.shape
    for k in range(stages):
        for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
            a = -1
            for q in range(lists[i, n]):
                j = lists[i, q]
                previous[k, j], duration[k, j], gap[k, j] = a, shop.processing[i, j], preparation(shop, i, a, j)
                a = j
    acyclic = _order_jobs(shop)
    if shop.permutation and not acyclic:
        return False
    for _ in range(_MOST_SWEEPS):
        moved = False
        for j in shop.queue[0]:
            time = ends[0, j]
            for k in range(stages):
                a = previous[k, j]
                if a >= 0:
                    blocked = shop.flow == BLOCKING and k + 1 < stages
                    time = max(time, gap[k, j] + (ends[k + 2, a] - duration[k + 1, a] if blocked else ends[k + 1, a]))
                time = max(time + duration[k, j], ends[k + 1, j])
                moved |= time != ends[k + 1, j]
                ends[k + 1, j] = time
            for k in range(stages - 1 if shop.flow == NO_WAIT else 0, 0, -1):
                moved |= ends[k, j] != ends[k + 1, j] - duration[k, j]
                ends[k, j] = ends[k + 1, j] - duration[k, j]
        if acyclic or not moved:
            return True
    return False


@kernel
def evaluate(shop: Hybrid, lists: Array, ends: Array) -> tuple[int, int]:
    """The cost (NEVER if infeasible) and the sum of the machines' last ends. Fills `ends`."""
    stages, n = len(ends) - 1, ends.shape[1]
    setups = machine_ends = 0
    for k in range(stages):
        for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
            a, time = -1, 0
            for q in range(lists[i, n]):
                j = np.uint64(lists[i, q])
                gap = preparation(shop, i, a, j)
                setups += gap
                time = max(time + gap, ends[k, j]) + shop.processing[i, j]
                ends[k + 1, j] = time
                a = lists[i, q]
            machine_ends += time
    if shop.flow != BUFFERED or shop.permutation:
        if not _settle(shop, lists, ends):
            return NEVER, 0
        machine_ends = 0
        for k in range(stages):
            for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
                machine_ends += ends[k + 1, lists[i, lists[i, n] - 1]] if lists[i, n] else 0
    return job_costs(shop, ends[stages]) + shop.rates[5] * setups, machine_ends
