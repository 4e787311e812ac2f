"""Any shop's plan as per-machine job lists, and its cost under each stage's own rule and any objective."""

from typing import NamedTuple

import numpy as np

from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.objective import Coefficients
from milp_shop.problem.timing.timetable import MachineSequences
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.records import records

LENGTH = -1
"""Lists are [machine, position], and this last column holds each list's length."""
NO_JOB = -1
_INELIGIBLE = -1
_MAX_SWEEPS = 12


class HybridArrays(NamedTuple):
    """A shop's data and the scratch space of one thread."""

    permutation: bool
    coupled: bool  # The stages cannot be timed or ordered one after another, as a later one acts on an earlier.
    limits_waits: bool
    coefficients: Coefficients
    rules: Array  # [stage]: records of min_lag, max_lag (NEVER for none) and blocking
    first_machine: Array  # [stage], and one past the last
    processing: Array  # [machine, job]; see `can_run`
    setup: Array  # [machine, job]
    changeover: Array  # [machine, job, next job]; empty where the shop has none
    release: Array
    due: Array
    weight: Array
    operations: Array  # [stage, job]: records of the previous job on its machine, its duration and its preparation
    order: Array  # the jobs, in the order in which they are timed
    followers: Array  # [job]: a counter for finding that order

    @staticmethod
    def fits(data: ProblemData) -> bool:
        return not any(rule.no_idle for rule in data.rules)

    @classmethod
    def of(cls, data: ProblemData, coefficients: Coefficients) -> "HybridArrays":
        stages = len(data.stages)
        rules = records(stages, min_lag=np.int64, max_lag=np.int64, blocking=np.bool_)
        rules["min_lag"] = [rule.min_lag for rule in data.rules]
        rules["max_lag"] = [NEVER if rule.max_lag is None else rule.max_lag for rule in data.rules]
        rules["blocking"] = [rule.blocking for rule in data.rules]
        limits_waits = any(rule.max_lag is not None for rule in data.rules)
        return cls(
            permutation=data.permutation,
            coupled=data.permutation or limits_waits or any(rule.blocking for rule in data.rules),
            limits_waits=limits_waits,
            coefficients=coefficients,
            rules=rules,
            first_machine=np.array([stage.start for stage in data.stages] + [data.machine_count]),
            processing=np.ascontiguousarray(np.where(data.eligible, data.processing, _INELIGIBLE).T),
            setup=np.ascontiguousarray(data.setup.T),
            changeover=np.ascontiguousarray(data.changeover) if data.has_changeovers else np.zeros((0, 0, 0), np.int64),
            release=data.release,
            due=data.due,
            weight=data.weight,
            operations=records((stages, data.n), previous=np.int64, duration=np.int64, preparation=np.int64),
            order=np.zeros(data.n, np.int64),
            followers=np.zeros(data.n, np.int64),
        )

    def new_ends(self) -> Array:
        """[stage + 1, job]; row 0 holds the release dates."""
        return np.tile(self.release, (len(self.first_machine), 1))


def to_lists(n: int, sequences: MachineSequences) -> Array:
    lists = np.zeros((len(sequences), n + 1), np.int64)
    for row, jobs in zip(lists, sequences):
        row[: len(jobs)] = jobs
        row[LENGTH] = len(jobs)
    return lists


def to_sequences(lists: Array) -> MachineSequences:
    return [row[: row[LENGTH]].copy() for row in lists]


@helper
def can_run(shop: HybridArrays, machine: int, job: int) -> bool:
    return shop.processing[machine, job] > _INELIGIBLE


@helper
def preparation(shop: HybridArrays, machine: int, previous: int, job: int) -> int:
    """Here and in other hot loops, an unsigned index spares numba's check for a negative one."""
    if previous >= 0 and len(shop.changeover) > 0:
        return shop.setup[machine, job] + shop.changeover[machine, np.uint64(previous), job]
    return shop.setup[machine, job]


@helper
def wait_before(shop: HybridArrays, stage: int) -> int:
    """The least time from a job's end in the previous stage, or its release, to its start in this one."""
    return shop.rules[stage - 1].min_lag if stage > 0 else 0


@helper
def job_before(row: Array, position: int) -> int:
    return row[position - 1] if position > 0 else NO_JOB


@helper
def take(row: Array, position: int) -> int:
    job = row[position]
    row[LENGTH] -= 1
    for q in range(position, row[LENGTH]):
        row[q] = row[q + 1]
    return job


@helper
def put(row: Array, position: int, job: int) -> None:
    for q in range(row[LENGTH], position, -1):
        row[q] = row[q - 1]
    row[position] = job
    row[LENGTH] += 1


@helper
def copy_lists(source: Array, target: Array, begin: int, end: int) -> None:
    for i in range(begin, end):
        target[i, LENGTH] = source[i, LENGTH]
        for q in range(source[i, LENGTH]):
            target[i, q] = source[i, q]


@helper
def job_costs(shop: HybridArrays, last_ends: Array) -> int:
    """The part of the cost that follows from the jobs' ends."""
    coefficients = shop.coefficients
    makespan = 0
    for j in range(len(last_ends)):
        makespan = max(makespan, last_ends[j])
    cost = coefficients.makespan * makespan
    if not (coefficients.completion or coefficients.tardiness or coefficients.max_tardiness or coefficients.tardy):
        return cost
    completion = tardiness = worst = tardy = 0
    for j in range(len(last_ends)):
        late = max(0, last_ends[j] - shop.due[j])
        completion += shop.weight[j] * last_ends[j]
        tardiness += shop.weight[j] * late
        worst = max(worst, late)
        tardy += shop.weight[j] if late else 0
    cost += coefficients.completion * completion + coefficients.tardiness * tardiness
    return cost + coefficients.max_tardiness * worst + coefficients.tardy * tardy


@helper
def _link_operations(shop: HybridArrays, lists: Array) -> None:
    for k in range(len(shop.rules)):
        for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
            previous = NO_JOB
            for q in range(lists[i, LENGTH]):
                j = lists[i, q]
                operation = shop.operations[k, j]
                operation.previous = previous
                operation.duration = shop.processing[i, j]
                operation.preparation = preparation(shop, i, previous, j)
                previous = j


@helper
def _order_jobs(shop: HybridArrays) -> bool:
    """Fill `shop.order`, each job after those ahead of it on any machine as far as possible. False on a cycle.

    A topological sort from the back: a job joins, at `head`, once all that directly follow it have joined.
    """
    operations, order, followers = shop.operations, shop.order, shop.followers
    stages, n = operations.shape
    for j in range(n):
        followers[j] = 0
    for k in range(stages):
        for j in range(n):
            if operations[k, j].previous >= 0:
                followers[operations[k, j].previous] += 1
    head = n
    acyclic = True
    for j in range(n):
        if followers[j] == 0:
            head -= 1
            order[head] = j
    for q in range(n - 1, -1, -1):
        if q < head:  # Every job left has a follower, so break the cycle at the one with the fewest.
            acyclic = False
            freest = NO_JOB
            for j in range(n):
                if followers[j] > 0 and (freest < 0 or followers[j] < followers[freest]):
                    freest = j
            followers[freest] = 0
            head = q
            order[q] = freest
        for k in range(stages):
            ahead = operations[k, order[q]].previous
            if ahead >= 0:
                followers[ahead] -= 1
                if followers[ahead] == 0:
                    head -= 1
                    order[head] = ahead
    return acyclic


@helper
def _push_job(shop: HybridArrays, ends: Array, j: int) -> bool:
    """Delay the job's operations until it has arrived and their machines are ready. Returns whether any moved."""
    time = ends[0, j]
    moved = False
    for k in range(len(shop.rules)):
        operation = shop.operations[k, j]
        rule = shop.rules[k]
        ahead = operation.previous
        if ahead >= 0:
            if rule.blocking:  # The job ahead leaves just in time for its next start.
                free = ends[k + 2, ahead] - shop.operations[k + 1, ahead].duration - rule.min_lag
            else:
                free = ends[k + 1, ahead]
            time = max(time, free + operation.preparation)
        time = max(time + operation.duration, ends[k + 1, j])
        moved |= time != ends[k + 1, j]
        ends[k + 1, j] = time
        time += rule.min_lag
    return moved


@helper
def _pull_job(shop: HybridArrays, ends: Array, j: int) -> bool:
    """Delay the operations after which the job would wait too long. Returns whether any moved."""
    moved = False
    end = ends[len(shop.rules), j]
    for k in range(len(shop.rules) - 2, -1, -1):
        next_start = end - shop.operations[k + 1, j].duration
        end = max(ends[k + 1, j], next_start - shop.rules[k].max_lag)
        moved |= end != ends[k + 1, j]
        ends[k + 1, j] = end
    return moved


@kernel
def _settle(shop: HybridArrays, lists: Array, ends: Array) -> bool:
    """Delay ends until held machines and greatest waits are respected. False if the lists break the permutation
    rule, deadlock, or take too many sweeps to settle.

    Ends only rise, and only as far as a rule forces them, so they settle at the earliest timing. If the machines
    agree on one order, each job depends only on those before it, and one sweep is enough.
    """
    _link_operations(shop, lists)
    acyclic = _order_jobs(shop)
    if shop.permutation and not acyclic:
        return False
    for _ in range(_MAX_SWEEPS):
        moved = False
        for q in range(len(shop.order)):
            j = np.uint64(shop.order[q])
            moved |= _push_job(shop, ends, j)
            if shop.limits_waits:
                moved |= _pull_job(shop, ends, j)
        if acyclic or not moved:
            return True
    return False


@helper
def _idle_time(shop: HybridArrays, ends: Array) -> int:
    """Needs the operations linked. They are, as idle time is an objective only under the permutation rule."""
    idle = 0
    for k in range(len(shop.rules)):
        for j in range(len(shop.order)):
            operation = shop.operations[k, j]
            if operation.previous != NO_JOB:
                idle += ends[k + 1, j] - operation.duration - operation.preparation - ends[k + 1, operation.previous]
    return idle


@helper
def _machine_ends(shop: HybridArrays, lists: Array, ends: Array) -> int:
    total = 0
    for k in range(len(shop.rules)):
        for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
            if lists[i, LENGTH]:
                total += ends[k + 1, lists[i, lists[i, LENGTH] - 1]]
    return total


@kernel
def evaluate(shop: HybridArrays, lists: Array, ends: Array) -> tuple[int, int]:
    """The cost (NEVER if infeasible) and the sum of the machines' last ends. Fills `ends`."""
    return _evaluate_from(shop, lists, ends, np.int64(0))


@kernel
def cost_after_change(shop: HybridArrays, lists: Array, ends: Array, k: int) -> int:
    """The cost, if only stage k has changed since `ends` was filled. The stages before it mostly need no timing."""
    cost, _ = _evaluate_from(shop, lists, ends, 0 if shop.coupled or shop.coefficients.setup else k)
    return cost


@helper
def _evaluate_from(shop: HybridArrays, lists: Array, ends: Array, first: int) -> tuple[int, int]:
    stages = len(shop.rules)
    setups = machine_ends = idle = 0
    for k in range(first, stages):
        wait = wait_before(shop, k)
        for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
            previous = NO_JOB
            time = 0
            for q in range(lists[i, LENGTH]):
                j = np.uint64(lists[i, q])
                gap = preparation(shop, i, previous, j)
                setups += gap
                time = max(time + gap, ends[k, j] + wait) + shop.processing[i, j]
                ends[k + 1, j] = time
                previous = lists[i, q]
            machine_ends += time
    if shop.coupled:
        if not _settle(shop, lists, ends):
            return NEVER, 0
        machine_ends = _machine_ends(shop, lists, ends)
        if shop.coefficients.idle:
            idle = _idle_time(shop, ends)
    cost = job_costs(shop, ends[stages]) + shop.coefficients.setup * setups + shop.coefficients.idle * idle
    return cost, machine_ends
