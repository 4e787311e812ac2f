"""The decoder: a serial schedule generation scheme (see Kolisch 1996) that times any plant. It places the operations
one after another, each behind the last on its machine, or in its last load.

Stages that a limited wait or buffer couples form a *block*, which a job passes in one go: where a wait comes out too
long, the operation before it is put off and placed again. Crews and buffers are taken wherever they have room, also in
the gaps that earlier work has left.
"""

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, preparation
from milp_shop.heuristics.plants.calendars import start_after, worked
from milp_shop.heuristics.plants.decoding import loads
from milp_shop.heuristics.plants.decoding.crews import take_members
from milp_shop.heuristics.plants.decoding.operations import (
    count_ending,
    prepare,
    process,
    score_of,
    sets_out,
    setup_times,
    write_down,
)
from milp_shop.heuristics.plants.decoding.parking import may_stop_after, park, unpark
from milp_shop.heuristics.plants.decoding.state import JOINS, OPENS, Decoder, Encoding, copy_state
from milp_shop.heuristics.plants.full_rules import FullRules, first_visit, is_outside, is_oven
from milp_shop.heuristics.plants.overlap import supply
from milp_shop.heuristics.plants.profiles import full_until, hold
from milp_shop.problem.data import NEVER
from milp_shop.problem.plant import NONE
from milp_shop.support.compiled.compiler import helper, kernel, wide
from milp_shop.support.compiled.records import Record

__all__ = ["Decoder", "Encoding", "copy_state"]

_RETRIES_PER_STAGE = 8


@helper
def stages_of(shop: PlantArrays, full: FullRules | None, decoder: Decoder, entry: int) -> tuple[int, int, int]:
    """The entry's job, the first stage in which it is to be placed now, and one past the last. There may be none."""
    job, block = divmod(np.uint32(entry), np.uint32(len(decoder.first_stage) - 1))
    j, first, stop = wide(job), decoder.first_stage[block], decoder.first_stage[block + 1]
    if not shop.steps[j, first].visits:
        first = shop.steps[j, first].onward
    if full is not None and decoder.jobs[-1, j].machine != NONE:
        first = shop.steps[j, shop.machines[decoder.jobs[-1, j].machine].stage].onward
    if first == NONE or first >= stop:
        return j, stop, stop
    while full is not None and stop < len(decoder.stages):
        step = shop.steps[j, stop - 1]
        if step.onward == NONE or may_stop_after(shop, full, decoder, stop - 1 if step.visits else step.previous):
            break
        stop = decoder.first_stage[decoder.block_of[step.onward] + 1]
    return j, first, stop


@helper
def _machine_before(
    shop: PlantArrays, full: FullRules | None, decoder: Decoder, j: int, first: int, i: int
) -> tuple[int, int]:
    """The machine's last job, and when it is free. That may be this very job, in a stage from `first` on."""
    real = first_visit(full, i)
    if full is not None and real != i:
        k = shop.machines[i].stage
        back = shop.steps[j, k].previous
        while back >= first:
            op, onward = decoder.block[back], shop.steps[j, back].onward
            if first_visit(full, op.machine) == real:
                may_block = decoder.stages[back].buffer < NEVER and onward != k
                leaves = sets_out(shop, op.machine, op.end, decoder.block[onward]) if may_block else op.end
                return j, max(leaves, decoder.machines[-1, real].free)
            back = shop.steps[j, back].previous
    return decoder.machines[-1, real].last, decoder.machines[-1, real].free


@helper
def _choose_machine(
    shop: PlantArrays,
    full: FullRules | None,
    decoder: Decoder,
    encoding: Encoding,
    j: int,
    first: int,
    k: int,
    ready: int,
) -> None:
    """Time the operation on the encoding's machine, or else on the best, and leave it in `decoder.block`. The job's
    block begins in stage `first`, and it is `ready` to set out from the stage before k."""
    op, step = decoder.block[k], shop.steps[j, k]
    origin = decoder.jobs[-1, j].machine if k == first else decoder.block[step.previous].machine
    chosen = encoding.machine[j, k]
    lowest, stop = (shop.first_machine[k], shop.first_machine[k + 1]) if chosen == NONE else (chosen, chosen + 1)
    best = np.inf
    for i in range(lowest, stop):
        machine, length = shop.machines[i], shop.processing[i, j]
        if length == NONE:
            continue
        last, free = _machine_before(shop, full, decoder, j, first, i)
        arrival, supplied, lacks_path = supply(shop, full, j, origin, ready, i)
        violation = shop.unit_violation if lacks_path else 0
        joins = loads.as_queued(full, decoder, i, j, k, encoding.joins[j, k])
        if full is not None and joins != OPENS and last != j and loads.has_room(full, decoder, i, j):
            score = loads.try_joining(shop, full, decoder, j, i, arrival, violation, best)
            best = min(best, score)
            if score < np.inf and joins == JOINS:
                continue
        gap, bad_succession = preparation(shop, i, last, j)
        setup_start, setup_end = prepare(shop, decoder, machine, max(free, arrival * machine.attached), gap)
        earliest = max(setup_end, supplied, step.pin, decoder.origin[first_visit(full, i)], op.min_start)
        start, end = process(shop, decoder, machine, earliest, length, op.min_end)
        violation += bad_succession + (0 if step.pin == NONE else start - step.pin)
        score = score_of(shop, machine, end, gap, length, violation)
        if score < best:
            best = score
            op.machine, op.joins, op.violation = i, False, violation
            op.preparation, op.length = gap, length
            op.setup_start, op.setup_end = setup_start, setup_end
            op.start, op.end = start, end


@helper
def _relieve_load(shop: PlantArrays, full: FullRules | None, decoder: Decoder, op: Record, amount: int) -> None:
    if full is not None and op.joins:
        take_members(shop, decoder, loads.load_on(full, decoder, op.machine), -amount)


@helper
def take_crews(shop: PlantArrays, decoder: Decoder, op: Record, amount: int) -> None:
    """An operation that joins a load takes them in its place. An amount of -1 undoes it."""
    _relieve_load(shop, shop.full, decoder, op, amount)
    take_members(shop, decoder, op, amount)


@helper
def time_block(shop: PlantArrays, decoder: Decoder, encoding: Encoding, j: int, first: int, stop: int) -> None:
    """Time the job's operations from stage `first`, which it visits, up to `stop`, and give them their crews."""
    job, block = decoder.jobs[-1, j], decoder.block
    ready = job.end
    if job.machine == NONE:
        for other in decoder.awaited[decoder.first_awaited[j] : decoder.first_awaited[j + 1]]:
            ready = max(ready, decoder.jobs[-1, other].end)
    for k in range(first, stop):
        block[k].min_end = encoding.min_end[j] if shop.steps[j, k].onward == NONE else 0
    k = first
    retries = _RETRIES_PER_STAGE * (stop - first)
    while k != NONE and k < stop:
        back = shop.steps[j, k].previous
        since = ready if k == first else block[back].end
        _choose_machine(shop, shop.full, decoder, encoding, j, first, k, since)
        excess = 0 if k == first else block[k].start - since - decoder.stages[back].max_lag
        if excess > 0 and retries and shop.steps[j, back].pin == NONE:
            retries -= 1
            block[back].min_end = since + excess
            take_crews(shop, decoder, block[back], wide(-1))
            k = back
        else:
            block[k].violation += max(0, excess)
            take_crews(shop, decoder, block[k], wide(1))
            k = shop.steps[j, k].onward


@helper
def _leave(shop: PlantArrays, decoder: Decoder, k: int, onward: int) -> int:
    """The job leaves its machine once a place in the buffer stays free until it sets out for the next."""
    op, stage = decoder.block[k], decoder.stages[k]
    latest = sets_out(shop, op.machine, op.end, decoder.block[onward])
    if stage.buffer == 0:
        return latest
    if stage.profile == NONE:
        return op.end
    profile = decoder.profiles[-1, stage.profile]
    leaves = min(latest, max(op.end, full_until(profile, stage.buffer, op.end, latest)))
    hold(profile, leaves, latest, wide(1))
    return leaves


@helper
def _count_work(shop: PlantArrays, full: FullRules | None, decoder: Decoder, op: Record, state: Record) -> None:
    """Add what the operation takes of its machine, which is in this `state`."""
    machine = shop.machines[op.machine]
    gap, length, is_first = op.preparation, op.length, state.last == NONE
    if full is not None and op.joins:
        gap -= state.preparation
        length -= state.length
        is_first = state.first_start == state.start
    elif decoder.no_idle and not is_first:
        passed = worked(shop.hours, machine.own_hours, op.start) - worked(shop.hours, machine.own_hours, state.end)
        state.idle += passed - gap
    decoder.sums[-1].cost += shop.coefficients.setup * gap + shop.coefficients.machine_cost * machine.cost * length
    if not is_outside(full, op.machine):
        state.busy += length if is_first else gap + length
        state.first_start = op.start if is_first else state.first_start


@helper
def _clashes(shop: PlantArrays, full: FullRules, decoder: Decoder, j: int, op: Record, state: Record) -> int:
    """The violation if the job still blocks the machine from its visit before, or passes another in spite of a queue
    or of one job order. Timing an operation foresees none of these."""
    setup_start, _ = setup_times(shop, op)
    violation = max(0, state.free - setup_start) if state.last == j else 0
    queued = full.queued[j, shop.machines[op.machine].stage]
    violation += shop.unit_violation * (queued < state.queued or (queued == state.queued < NEVER and not op.joins))
    state.queued = queued
    if full.is_permutation and not is_outside(full, op.machine):
        turn, visit = decoder.jobs[-1, j].turn, decoder.machines[-1, op.machine]
        violation += shop.unit_violation * (turn < visit.turn)
        visit.turn = turn
    return violation


@helper
def _commit(
    shop: PlantArrays, full: FullRules | None, decoder: Decoder, j: int, k: int, goes_on: bool, writing: bool
) -> int:
    """Returns when the job leaves the machine. It `goes_on` if its next operation is in the block too."""
    op, job, onward = decoder.block[k], decoder.jobs[-1, j], shop.steps[j, k].onward
    state = decoder.machines[-1, first_visit(full, op.machine)]
    leaves = _leave(shop, decoder, k, onward) if goes_on else park(shop, full, decoder, j, k)
    _count_work(shop, full, decoder, op, state)
    decoder.sums[-1].violation += op.violation
    if full is not None:
        decoder.sums[-1].violation += _clashes(shop, full, decoder, j, op, state)
        if is_oven(full, op.machine):
            loads.enter_load(shop, full, decoder, j, k, loads.latest_start(shop, full, decoder, j, k, goes_on), writing)
        else:
            state.room = state.mates = 0
    if not is_outside(full, op.machine):
        state.free = max(state.free, leaves)
        state.last, state.end = j, op.end
    job.machine = op.machine
    job.end = op.end if goes_on else leaves
    if onward == NONE:
        count_ending(shop, decoder, j, op.end, wide(1))
    return leaves


@helper
def commit_block(shop: PlantArrays, decoder: Decoder, j: int, k: int, stop: int, rank: int, writing: bool) -> None:
    if k < stop:
        loads.leave_load(shop.full, decoder, j)
        unpark(shop, shop.full, decoder, j, k, writing)
    while k != NONE and k < stop:
        onward = shop.steps[j, k].onward
        leaves = _commit(shop, shop.full, decoder, j, k, onward != NONE and onward < stop, writing)
        if writing:
            times = decoder.times[j, k]
            times.rank, times.joins = rank, decoder.block[k].joins
            write_down(shop, times, decoder.block[k], leaves)
        k = onward


@helper
def place(
    shop: PlantArrays, full: FullRules | None, decoder: Decoder, encoding: Encoding, q: int, writing: bool
) -> None:
    """The entry in this position of the order."""
    j, first, stop = stages_of(shop, full, decoder, encoding.order[q])
    if full is not None and encoding.order[q] == j * (len(decoder.first_stage) - 1):
        decoder.jobs[-1, j].turn = q
    if first < stop:
        time_block(shop, decoder, encoding, j, first, stop)
        commit_block(shop, decoder, j, first, stop, q, writing)


@kernel
def _place_from(shop: PlantArrays, decoder: Decoder, encoding: Encoding, checkpoint: int, keeping: bool) -> int:
    working = len(decoder.sums) - 1
    copy_state(decoder, checkpoint, working)
    if keeping:
        loads.write_down_loads(shop, shop.full, decoder)
    for q in range(checkpoint * decoder.spacing, len(encoding.order)):
        if keeping and q % decoder.spacing == 0:
            copy_state(decoder, working, q // decoder.spacing)
        place(shop, shop.full, decoder, encoding, q, keeping)
    return 0


@helper
def put_off_an_idle_machine(shop: PlantArrays, decoder: Decoder) -> bool:
    """Start the first machine that stands idle later by that much. False if none does."""
    for i in range(len(decoder.origin)):
        state, c = decoder.machines[-1, i], shop.machines[i].own_hours
        if state.idle:
            decoder.origin[i] = start_after(shop.hours, c, worked(shop.hours, c, state.first_start) + state.idle)
            return True
    return False


@helper
def totals_of(shop: PlantArrays, decoder: Decoder) -> tuple[int, int]:
    """The cost and the violation, once all is placed."""
    sums, coefficients = decoder.sums[-1], shop.coefficients
    cost = sums.cost + coefficients.makespan * sums.makespan + coefficients.max_tardiness * sums.max_tardiness
    violation = sums.violation
    for state in decoder.machines[-1]:
        cost += coefficients.idle * (state.end - state.first_start - state.busy)
        violation += state.idle
    return cost, violation


@kernel
def decode(
    shop: PlantArrays, decoder: Decoder, encoding: Encoding, changed_from: int, keeping: bool
) -> tuple[int, int]:
    """The cost and the violation of an encoding that differs from the last kept one only from this entry of the order
    on. `keeping` makes it the last kept one, and leaves its timetable in `decoder.times`."""
    for i in range(len(decoder.origin)):
        decoder.origin[i] = 0
    for _ in range(2 * len(decoder.origin) + 1):
        _place_from(shop, decoder, encoding, changed_from // decoder.spacing, keeping)
        if not (decoder.no_idle and put_off_an_idle_machine(shop, decoder)):
            break
    return totals_of(shop, decoder)
