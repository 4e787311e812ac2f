"""Incremental evaluation of machine sequences, for plants in which work only flows forward.

Where no operation has to wait for a later stage, a crew or another job's end, a move changes only the times behind it.
So each machine is timed again from the first position that changed until its times come out as before, and only ends
that have moved are passed on to the next stage.
"""

from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, cost_of_ending, preparation
from milp_shop.heuristics.plants.calendars import end_of, start_after, unbroken_from, worked
from milp_shop.heuristics.plants.tuning import Tuning
from milp_shop.heuristics.supports import MACHINE_SEQUENCES
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.estimates.scales import typical_time
from milp_shop.problem.objective import Objective
from milp_shop.problem.plant import NONE, NOT_ALLOWED
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel, wide
from milp_shop.support.compiled.records import Record, record, records

_UNTIMED = -1
_GAP_FILLERS = 3  # the operations behind an idle time that are tried in it


class TimedSequences(NamedTuple):
    """Operations are numbered job * stages + stage. `ready` is the job's arrival, and `done` its end, in the machine's
    open time. `cost` and `violation` are the operation's share of the totals. The `kept_` arrays hold the last accepted
    state, which differs only in the `touched` operations, and in sequences from where they were `reordered` on."""

    stages: int
    operations: Array
    sequences: Array  # [machine, position]: an operation
    machines: Array  # [machine]: its count of operations, and the `first` and `last` position to time again
    kept_operations: Array
    kept_sequences: Array
    touched: Array
    best: Array  # [machine, position]: job and start, in open time; a job of NONE ends the sequence
    score: Record

    @staticmethod
    def fits(data: ProblemData, objective: Objective) -> bool:
        return not data.permutation and MACHINE_SEQUENCES.covers(objective.features(data))

    @classmethod
    def of(cls, data: ProblemData) -> "TimedSequences":
        stages = len(data.stages)
        operations = records(
            data.n * stages,
            **dict.fromkeys(("gap", "length", "ready", "done", "end"), np.int64),
            **dict.fromkeys(("number", "job", "onward", "machine", "position"), np.int32),
            **dict.fromkeys(("is_touched", "bad_path", "bad_succession"), np.bool_),
            **dict.fromkeys(("arrival", "min_end", "cost", "violation"), np.int64),
        )
        operations["number"] = np.arange(len(operations))
        operations["job"] = operations["number"] // stages
        operations["machine"] = NONE
        shape = data.machine_count, int(data.eligible.sum(axis=0).max()) + 1
        machines = records(shape[0], **dict.fromkeys(("count", "kept_count", "first", "last", "reordered"), np.int64))
        machines["first"] = machines["reordered"] = NEVER
        machines["last"] = NONE
        totals = "sums", "violation", "kept_sums", "kept_violation", "best_cost", "touched"
        return cls(
            stages=stages,
            operations=operations,
            sequences=np.zeros(shape, np.uint32),
            machines=machines,
            kept_operations=operations.copy(),
            kept_sequences=np.zeros(shape, np.uint32),
            touched=np.zeros(len(operations), np.uint32),
            best=records(shape, job=np.int64, work=np.int64),
            score=record(**dict.fromkeys(totals, np.int64)),
        )


def cost_of_last_tick(data: ProblemData, objective: Objective) -> float:
    """About what a tick costs under the measures that most moves leave as they are."""
    coefficients = objective.coefficients
    per_tardy_job = coefficients.tardy * float(data.weight.mean()) / typical_time(data)
    return coefficients.makespan + coefficients.max_tardiness / 2 + per_tardy_job


def tie_break(data: ProblemData, objective: Objective) -> float:
    """The weight of the sum of the machines' ends, which gives a search a slope where the cost is flat."""
    return Tuning.tie_break * cost_of_last_tick(data, objective) / data.machine_count


@helper
def operation(timed: TimedSequences, j: int, k: int) -> Record:
    return timed.operations[np.uint64(j * timed.stages + k)]


@helper
def at(timed: TimedSequences, i: int, q: int) -> Record:
    """The operation in this position of the machine's sequence."""
    return timed.operations[timed.sequences[np.uint64(i), np.uint64(q)]]


@helper
def job_before(timed: TimedSequences, i: int, q: int) -> int:
    return wide(at(timed, i, q - 1).job) if q else NONE


@helper
def position_at(timed: TimedSequences, i: int, time: int) -> int:
    """Of the first operation that ends at this time or later."""
    low, high = 0, timed.machines[np.uint64(i)].count
    while low < high:
        middle = (low + high) >> 1
        is_earlier = at(timed, i, middle).end < time
        low = middle + 1 if is_earlier else low
        high = high if is_earlier else middle
    return low


@helper
def _touch(timed: TimedSequences, op: Record) -> None:
    if not op.is_touched:
        op.is_touched = True
        timed.touched[np.uint64(timed.score.touched)] = op.number
        timed.score.touched += 1


@helper
def _mark(state: Record, q: int) -> None:
    state.first = min(state.first, q)
    state.last = max(state.last, q)


@helper
def _link(shop: PlantArrays, timed: TimedSequences, i: int, q: int) -> None:
    """Note that the operation at this position, if there is one, has a new predecessor."""
    state = timed.machines[np.uint64(i)]
    _mark(state, q)
    state.reordered = min(state.reordered, q)
    if q < state.count:
        op = at(timed, i, q)
        _touch(timed, op)
        op.gap, violation = preparation(shop, i, job_before(timed, i, q), wide(op.job))
        op.bad_succession = violation > 0
        op.done = _UNTIMED


@helper
def _arrive(shop: PlantArrays, op: Record, origin: int, since: int) -> None:
    i = np.uint64(op.machine)
    path = 0 if origin == NONE else shop.transport[np.uint64(origin), i]
    op.arrival = since + max(path, 0)
    op.bad_path = path == NOT_ALLOWED
    op.ready = worked(shop.hours, shop.machines[i].run_hours, op.arrival)


@helper
def _set_position(timed: TimedSequences, i: int, q: int, op: Record) -> None:
    timed.sequences[np.uint64(i), np.uint64(q)] = op.number
    op.position = q


@kernel
def take(shop: PlantArrays, timed: TimedSequences, j: int, k: int) -> int:
    """Take the operation out of its sequence."""
    op = operation(timed, j, k)
    i, position = wide(op.machine), wide(op.position)
    state = timed.machines[i]
    _touch(timed, op)
    timed.score.sums -= op.cost
    timed.score.violation -= op.violation
    op.cost = op.violation = 0
    state.count -= 1
    for q in range(position, state.count):
        _set_position(timed, i, q, at(timed, i, q + 1))
    _link(shop, timed, i, position)
    return 0


@kernel
def put(shop: PlantArrays, timed: TimedSequences, j: int, i: int, position: int, end: int) -> int:
    """Insert the operation. `end` is a guess at its new end, which keeps the sequence sorted for further moves."""
    state = timed.machines[i]
    k = shop.machines[i].stage
    op, step = operation(timed, j, k), shop.steps[j, k]
    for q in range(state.count, position, -1):
        _set_position(timed, i, q, at(timed, i, q - 1))
    _set_position(timed, i, position, op)
    state.count += 1
    state.last += state.last >= position
    op.machine = i
    op.onward = NONE if step.onward == NONE else j * timed.stages + step.onward
    op.length = shop.processing[i, j]
    op.end = end
    if step.previous == NONE:
        _arrive(shop, op, wide(NONE), shop.jobs[j].release)
    else:  # If that operation moves too, it will pass on its new end.
        origin = operation(timed, j, step.previous)
        _arrive(shop, op, wide(origin.machine), origin.end)
    _link(shop, timed, i, position)
    _link(shop, timed, i, position + 1)
    return 0


@helper
def hold_back(timed: TimedSequences, j: int, k: int, min_end: int) -> None:
    op = operation(timed, j, k)
    _touch(timed, op)
    op.min_end = min_end
    _mark(timed.machines[op.machine], wide(op.position))


@helper
def is_usual(shop: PlantArrays, machine: Record) -> bool:
    """Whether an operation simply starts once it has arrived and the machine has been prepared, in open time."""
    return machine.may_pause and machine.setup_hours == machine.run_hours and not (machine.attached or shop.has_dates)


@kernel
def unusual_start(shop: PlantArrays, i: int, op: Record, gap: int, arrival: int, free: int) -> int:
    """The open time before the operation's start, on a machine that is `free` from this time on."""
    hours, machine = shop.hours, shop.machines[i]
    c = machine.run_hours
    length = shop.processing[i, op.job]
    ready = max(free, arrival * machine.attached)
    if gap:
        ready = end_of(hours, machine.setup_hours, worked(hours, machine.setup_hours, ready), gap)
    work = worked(hours, c, max(ready, arrival, shop.steps[op.job, machine.stage].pin))
    if op.min_end > 0:
        work = max(work, worked(hours, c, op.min_end) - length)
    return work if machine.may_pause else unbroken_from(hours, c, work, length)


@helper
def _fill_gap(shop: PlantArrays, timed: TimedSequences, i: int, q: int, done: int) -> None:
    """The operation at q leaves the machine idle. Bring a later one forward, if it fits into that time. Otherwise a job
    that misses a shift's end would hold up all those that are listed behind it."""
    waiting = at(timed, i, q)
    for later in range(q + 1, min(q + 1 + _GAP_FILLERS, timed.machines[np.uint64(i)].count)):
        op = at(timed, i, later)
        if max(done, op.ready) + op.length > waiting.ready:
            continue
        j = wide(op.job)
        gap, violation = preparation(shop, i, job_before(timed, i, q), j)
        gap_behind, violation_behind = preparation(shop, i, j, wide(waiting.job))
        if max(done + gap, op.ready) + op.length + gap_behind <= waiting.ready and not violation + violation_behind:
            take(shop, timed, j, shop.machines[i].stage)
            put(shop, timed, j, i, q, op.end)
            return


@helper
def _retime(shop: PlantArrays, timed: TimedSequences, i: int, until: int, filling_gaps: bool) -> None:
    machine = shop.machines[i]
    state = timed.machines[i]
    coefficients = shop.coefficients
    usual = is_usual(shop, machine)
    q = state.first
    done, free = (at(timed, i, q - 1).done, at(timed, i, q - 1).end) if q else (0, 0)
    while q < state.count:
        if free > until:
            state.first = q
            _mark(state, q)
            return
        op = at(timed, i, q)
        if filling_gaps and usual and op.ready > done + op.gap:
            _fill_gap(shop, timed, i, q, done)
            op = at(timed, i, q)
        q += 1
        missed = 0
        if usual:
            work = max(done + op.gap, op.ready)
        else:
            work = unusual_start(shop, i, op, op.gap, op.arrival, free)
            pin = shop.steps[op.job, machine.stage].pin
            missed = 0 if pin == NONE else start_after(shop.hours, machine.run_hours, work) - pin
        done = work + op.length
        if done == op.done:
            free = op.end
            if q > state.last:
                break
            continue
        _touch(timed, op)
        op.done = done
        op.end = free = end_of(shop.hours, machine.run_hours, work, op.length)
        cost = coefficients.setup * op.gap + coefficients.machine_cost * machine.cost * op.length
        violation = missed + shop.unit_violation * (wide(op.bad_path) + wide(op.bad_succession))
        if op.onward == NONE:
            of_ending, overdue = cost_of_ending(shop, wide(op.job), free)
            cost += of_ending
            violation += overdue
        else:
            _pass_on(shop, timed, i, op)
        timed.score.sums += cost - op.cost
        timed.score.violation += violation - op.violation
        op.cost, op.violation = cost, violation
    state.first, state.last = NEVER, NONE


@helper
def _pass_on(shop: PlantArrays, timed: TimedSequences, i: int, op: Record) -> None:
    following = timed.operations[np.uint64(op.onward)]
    bad_path = following.bad_path
    _touch(timed, following)
    _arrive(shop, following, i, op.end)
    if following.bad_path != bad_path:
        following.done = _UNTIMED
    _mark(timed.machines[np.uint64(following.machine)], wide(following.position))


@kernel
def retime(shop: PlantArrays, timed: TimedSequences, until: int, filling_gaps: bool) -> int:
    """Time what has changed, up to about this time. The rest is left for a later call. A job must have all its
    operations in the sequences, or none."""
    for i in range(len(timed.machines)):
        if timed.machines[i].last != NONE:
            _retime(shop, timed, i, until, filling_gaps)
    return 0


@kernel
def evaluate(shop: PlantArrays, timed: TimedSequences, filling_gaps: bool) -> tuple[int, int]:
    """Time what has changed. Returns the cost, and the sum of the machines' last ends in their open time."""
    retime(shop, timed, wide(NEVER), filling_gaps)
    makespan, worst, machine_ends = extremes(shop, timed)
    coefficients = shop.coefficients
    return timed.score.sums + coefficients.makespan * makespan + coefficients.max_tardiness * worst, machine_ends


@helper
def extremes(shop: PlantArrays, timed: TimedSequences) -> tuple[int, int, int]:
    """The makespan, the greatest tardiness if it costs anything, and the sum of the machines' last ends."""
    makespan = worst = machine_ends = 0
    for i in range(len(timed.machines)):
        count = timed.machines[i].count
        if count:
            makespan = max(makespan, at(timed, i, count - 1).end)
            machine_ends += at(timed, i, count - 1).done
        for q in range(count if shop.coefficients.max_tardiness else 0):
            op = at(timed, i, q)
            worst = max(worst, op.end - shop.jobs[op.job].due)
    return makespan, worst, machine_ends


@helper
def has_moved(timed: TimedSequences) -> bool:
    """Whether any operation has another time or machine than in the accepted state."""
    for number in timed.touched[: timed.score.touched]:
        op, kept = timed.operations[number], timed.kept_operations[number]
        if op.end != kept.end or op.machine != kept.machine:
            return True
    return False


@kernel
def settle(timed: TimedSequences, keeping: bool) -> int:
    """Keep the moves made since the last call, which must have been evaluated, or undo them."""
    score = timed.score
    for number in timed.touched[: score.touched]:
        op = timed.operations[number]
        op.is_touched = False
        if keeping:
            timed.kept_operations[number] = op
        else:
            position = op.position  # Only touched operations' positions are kept; the sequences have the last word.
            timed.operations[number] = timed.kept_operations[number]
            op.position = position
    score.touched = 0
    for i in range(len(timed.machines)):
        state = timed.machines[i]
        if keeping:
            state.kept_count = state.count
            for q in range(state.reordered, state.count):
                timed.kept_sequences[i, q] = timed.sequences[i, q]
        else:
            state.count = state.kept_count
            for q in range(state.reordered, state.count):
                _set_position(timed, i, q, timed.operations[timed.kept_sequences[i, np.uint64(q)]])
        state.first = state.reordered = NEVER
        state.last = NONE
    if keeping:
        score.kept_sums, score.kept_violation = score.sums, score.violation
    else:
        score.sums, score.violation = score.kept_sums, score.kept_violation
    return 0
