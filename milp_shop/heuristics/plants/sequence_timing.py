"""Times machine sequences again after a move.

Each machine is timed from the first position that changed until its times come out as before, and only ends that have
moved are passed on to the next stage.
"""

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, cost_of_ending, preparation
from milp_shop.heuristics.plants.calendars import end_of, start_after, unbroken_from, worked
from milp_shop.heuristics.plants.full_rules import FullRules, is_outside
from milp_shop.heuristics.plants.sequences import (
    UNTIMED,
    TimedSequences,
    arrive,
    at,
    job_before,
    load_begins,
    mark,
    put,
    state_of,
    take,
    touch,
    visit_of,
)
from milp_shop.problem.data import NEVER
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel, wide
from milp_shop.support.compiled.records import Record

_SLICE = 4  # typical operations
_SPARE_SWEEPS = 8
_GAP_FILLERS = 3  # the operations behind an idle time that are tried in it


@helper
def is_usual(shop: PlantArrays, machine: Record) -> bool:
    """Whether an operation simply starts once it has arrived and the machine has been prepared, in open time."""
    return machine.may_pause and machine.setup_hours == machine.run_hours and not (machine.attached or shop.has_dates)


@kernel
def unusual_start(
    shop: PlantArrays, i: int, op: Record, gap: int, length: int, arrival: int, ready: int, free: int
) -> int:
    """The open time before the operation's start, on a machine that is `free` from this time on."""
    hours, machine = shop.hours, shop.machines[i]
    c = machine.run_hours
    prepared = max(free, arrival * machine.attached)
    if gap:
        prepared = end_of(hours, machine.setup_hours, worked(hours, machine.setup_hours, prepared), gap)
    work = max(ready, worked(hours, c, max(prepared, shop.steps[op.job, machine.stage].pin)))
    if op.min_end > 0:
        work = max(work, worked(hours, c, op.min_end) - length)
    return work if machine.may_pause else unbroken_from(hours, c, work, length)


@helper
def _fill_gap(shop: PlantArrays, timed: TimedSequences, i: int, q: int, done: int) -> None:
    """The operation at q leaves the machine idle. Bring a later one forward, if it fits into that time. Otherwise a job
    that misses a shift's end would hold up all those that are listed behind it."""
    waiting = at(timed, i, q)
    for later in range(q + 1, min(q + 1 + _GAP_FILLERS, state_of(timed, i).count)):
        op = at(timed, i, later)
        if max(done, op.ready) + op.length > waiting.ready:
            continue
        j, visit = wide(op.job), visit_of(timed.first_visits, i, op)
        gap, violation = preparation(shop, visit, job_before(timed, i, q), j)
        gap_behind, violation_behind = preparation(shop, visit_of(timed.first_visits, i, waiting), j, wide(waiting.job))
        if max(done + gap, op.ready) + op.length + gap_behind <= waiting.ready and not violation + violation_behind:
            take(shop, timed, j, shop.machines[visit].stage)
            put(shop, timed, j, visit, q, op.end)
            return


@helper
def _retime(shop: PlantArrays, timed: TimedSequences, i: int, until: int, filling_gaps: bool) -> None:
    machine = shop.machines[i]
    state = state_of(timed, i)
    usual = is_usual(shop, machine)
    q = state.first
    done, free = (at(timed, i, q - 1).done, at(timed, i, q - 1).end) if q else (0, 0)
    while q < state.count:
        if is_outside(shop.full, i):
            done = free = 0
        if free > until:
            state.first = q
            mark(state, q)
            return
        op = at(timed, i, q)
        if filling_gaps and usual and op.ready > done + op.gap and not is_outside(shop.full, i):
            _fill_gap(shop, timed, i, q, done)
            op = at(timed, i, q)
        q += 1
        visit, missed = visit_of(timed.first_visits, i, op), 0
        if usual:
            work = max(done + op.gap, op.ready)
        else:
            work = unusual_start(shop, visit, op, op.gap, op.length, op.arrival, op.ready, free)
            pin = shop.steps[op.job, shop.machines[visit].stage].pin
            missed = 0 if pin == NONE else start_after(shop.hours, machine.run_hours, work) - pin
        done = work + op.length
        if done != op.done:
            touch(timed, op)
            _set_start(shop, timed, visit, op, work, _machine_costs(shop, visit, op), missed)
        elif q > state.last:
            break
        free = op.end
    state.first, state.last = NEVER, NONE


@helper
def _machine_costs(shop: PlantArrays, i: int, op: Record) -> int:
    return shop.coefficients.setup * op.gap + shop.coefficients.machine_cost * shop.machines[i].cost * op.length


@helper
def _set_start(
    shop: PlantArrays, timed: TimedSequences, i: int, op: Record, work: int, cost: int, violation: int
) -> None:
    """After this much open time. The cost and the violation do not yet count its path and its job's end."""
    op.done = work + op.length
    op.end = end_of(shop.hours, shop.machines[i].run_hours, work, op.length)
    violation += shop.unit_violation * (wide(op.bad_path) + wide(op.bad_succession))
    if op.onward == NONE:
        of_ending, overdue = cost_of_ending(shop, wide(op.job), op.end)
        cost += of_ending
        violation += overdue
    else:
        _pass_on(shop, timed, i, op)
    timed.score.sums += cost - op.cost
    timed.score.violation += violation - op.violation
    op.cost, op.violation = cost, violation


@helper
def _load_ends(full: FullRules, timed: TimedSequences, i: int, first: int) -> int:
    """One past the last position of the load that begins at `first`. An operation that would join it, but cannot, is
    made to begin the next."""
    leader = at(timed, i, first)
    room, stop = full.machines[i].capacity - full.jobs[leader.job].size, first + 1
    while stop < state_of(timed, i).count and at(timed, i, stop).joins:
        op = at(timed, i, stop)
        room -= full.jobs[op.job].size
        if (
            room < 0
            or op.machine != leader.machine
            or full.jobs[op.job].load_family != full.jobs[leader.job].load_family
        ):
            touch(timed, op)
            op.joins, op.done = False, UNTIMED
            mark(state_of(timed, i), stop)
            break
        stop += 1
    return stop


@kernel
def _retime_oven(shop: PlantArrays, full: FullRules, timed: TimedSequences, i: int, until: int) -> int:
    """Load by load, from the one before the first change, which may have gained or lost a job."""
    machine, state = shop.machines[i], state_of(timed, i)
    first = load_begins(timed, i, max(0, min(state.first, state.count) - 1))
    while first < state.count:
        done, free = (at(timed, i, first - 1).done, at(timed, i, first - 1).end) if first else (0, 0)
        if free > until:
            state.first = first
            mark(state, first)
            return 0
        leader, stop = at(timed, i, first), _load_ends(full, timed, i, first)
        visit = wide(leader.machine)
        setup = length = arrival = ready = 0
        for q in range(first, stop):
            op = at(timed, i, q)
            setup, length = max(setup, shop.setup[visit, op.job]), max(length, shop.processing[visit, op.job])
            arrival, ready = max(arrival, op.arrival), max(ready, op.ready)
        gap, violation = preparation(shop, visit, job_before(timed, i, first), wide(leader.job))
        gap += setup - shop.setup[visit, leader.job]
        work = max(done + gap, ready)
        if not is_usual(shop, machine):
            work = unusual_start(shop, visit, leader, gap, length, arrival, ready, free)
        has_changed = False
        for q in range(first, stop):
            op = at(timed, i, q)
            if (op.done, op.length, op.gap) != (work + length, length, gap):
                touch(timed, op)
                op.length, op.gap, op.joins = length, gap, q > first
                op.bad_succession = q == first and violation > 0
                _set_start(shop, timed, visit, op, work, 0 if op.joins else _machine_costs(shop, visit, op), wide(0))
                has_changed = True
        if stop > state.last and not has_changed:
            break
        first = stop
    state.first, state.last = NEVER, NONE
    return 0


@helper
def _retime_machine(
    shop: PlantArrays, full: FullRules | None, timed: TimedSequences, i: int, until: int, filling_gaps: bool
) -> None:
    if full is not None and full.machines[i].capacity:
        _retime_oven(shop, full, timed, i, until)
    else:
        _retime(shop, timed, i, until, filling_gaps)


@helper
def _pass_on(shop: PlantArrays, timed: TimedSequences, i: int, op: Record) -> None:
    following = timed.operations[np.uint64(op.onward)]
    bad_path = following.bad_path
    touch(timed, following)
    arrive(shop, following, i, op.end)
    if following.bad_path != bad_path:
        following.done = UNTIMED
    mark(state_of(timed, wide(following.machine)), wide(following.position))
    _note_deadlock(timed, timed.first_visits, op, following)


@helper
def _note_deadlock(timed: TimedSequences, first_visits: Array | None, op: Record, following: Record) -> None:
    """If it lies within one sequence, where a sweep does not look back."""
    if first_visits is not None and first_visits[op.machine] == first_visits[following.machine]:
        timed.score.is_deadlocked |= following.position < op.position


@helper
def _sweep(shop: PlantArrays, timed: TimedSequences, until: int, filling_gaps: bool) -> None:
    for i in range(len(timed.machines)):
        if timed.machines[i].last != NONE:
            _retime_machine(shop, shop.full, timed, i, until, filling_gaps)


@helper
def _first_change(timed: TimedSequences) -> int:
    """The time from which anything has to be timed again, or NEVER."""
    time = NEVER
    for i in range(len(timed.machines)):
        state = timed.machines[i]
        if state.last != NONE:
            q = min(state.first, state.count)
            time = min(time, at(timed, i, q - 1).end if q else 0)
    return time


@helper
def _sweep_until(
    shop: PlantArrays, timed: TimedSequences, first_visits: Array | None, until: int, filling_gaps: bool
) -> None:
    """A second visit hands changes back to an earlier stage. So the sweeps then advance a slice of time each, which
    saves timing the far future again and again. Where the sequences deadlock, the times rise without end."""
    if first_visits is None:
        _sweep(shop, timed, until, filling_gaps)
        return
    score, time = timed.score, _first_change(timed)
    reached = sweeps = 0
    while time < NEVER and reached < until and not score.is_deadlocked:
        reached = max(reached, time) + _SLICE * shop.unit_violation
        _sweep(shop, timed, min(until, reached), filling_gaps)
        time = _first_change(timed)
        sweeps += 1
        if time < NEVER and score.deadlock_after < NEVER:
            score.is_deadlocked |= time > score.deadlock_after or sweeps > len(timed.operations) + _SPARE_SWEEPS


@kernel
def retime(shop: PlantArrays, timed: TimedSequences, until: int, filling_gaps: bool) -> int:
    """Time what has changed, up to about this time. The rest is left for a later call. A job must have all its
    operations in the sequences, or none."""
    _sweep_until(shop, timed, timed.first_visits, until, filling_gaps)
    return 0


@kernel
def evaluate(shop: PlantArrays, timed: TimedSequences, filling_gaps: bool) -> tuple[int, int]:
    """Time what has changed. Returns the cost, and the sum of the machines' last ends in their open time. The cost is
    NEVER if the sequences seem to deadlock, and the move must then be undone."""
    retime(shop, timed, wide(NEVER), filling_gaps)
    if timed.score.is_deadlocked:
        return NEVER, 0
    makespan, worst, machine_ends = extremes(shop, timed)
    coefficients = shop.coefficients
    return timed.score.sums + coefficients.makespan * makespan + coefficients.max_tardiness * worst, machine_ends


@helper
def extremes(shop: PlantArrays, timed: TimedSequences) -> tuple[int, int, int]:
    """The makespan, the greatest tardiness if it costs anything, and the sum of the machines' last ends."""
    makespan = worst = machine_ends = 0
    for i in range(len(timed.machines)):
        count = timed.machines[i].count
        if is_outside(shop.full, i):
            for q in range(count):
                makespan = max(makespan, at(timed, i, q).end)
        elif count:
            makespan = max(makespan, at(timed, i, count - 1).end)
            machine_ends += at(timed, i, count - 1).done
        for q in range(count if shop.coefficients.max_tardiness else 0):
            op = at(timed, i, q)
            worst = max(worst, op.end - shop.jobs[op.job].due)
    return makespan, worst, machine_ends
