"""An oven's last load, which later jobs in the order may join.

The oven's state holds the load's times, its `longest_setup` and the `room` that is left. Until anything depends on its
end the load may still *grow*: start later, up to `latest_start`, or take longer. `mates` then counts its jobs, each of
which names the one before as its `mate`. Afterwards `mates` is 0, and a job can join only if that changes nothing.
"""

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.decoding.crews import take_members
from milp_shop.heuristics.plants.decoding.operations import count_ending, prepare, process, score_of, write_down
from milp_shop.heuristics.plants.decoding.state import JOINS, OPENS, Decoder
from milp_shop.heuristics.plants.full_rules import FullRules
from milp_shop.problem.data import NEVER
from milp_shop.problem.plant import NONE
from milp_shop.support.compiled.compiler import helper, kernel, wide
from milp_shop.support.compiled.records import Record


@helper
def load_on(full: FullRules, decoder: Decoder, i: int) -> Record:
    return decoder.machines[-1, full.machines[i].first_visit]


@helper
def has_room(full: FullRules, decoder: Decoder, i: int, j: int) -> bool:
    load, job = load_on(full, decoder, i), full.jobs[j]
    return load.room >= job.size and load.machine == i and full.jobs[load.last].load_family == job.load_family


@helper
def as_queued(full: FullRules | None, decoder: Decoder, i: int, j: int, k: int, joins: int) -> int:
    """What the encoding says about joining, unless the machine's queue has settled that."""
    if full is None:
        return joins
    queued, last = full.queued[j, k], load_on(full, decoder, i).queued
    return OPENS if queued != last else JOINS if queued < NEVER else joins


@kernel
def try_joining(
    shop: PlantArrays, full: FullRules, decoder: Decoder, j: int, i: int, arrival: int, violation: int, to_beat: float
) -> float:
    """The score, which is infinite if the job cannot join. If it is the best, the times go into `decoder.block`."""
    machine, load = shop.machines[i], load_on(full, decoder, i)
    op, pin = decoder.block[machine.stage], shop.steps[j, machine.stage].pin
    gap = load.preparation + max(0, shop.setup[i, j] - load.longest_setup)
    length = max(load.length, shop.processing[i, j])
    setup_start, setup_end = max(load.setup_start, arrival * machine.attached), load.setup_end
    start, end = max(load.start, arrival, pin, op.min_start), load.end
    is_same = gap == load.preparation and length == load.length and end >= op.min_end
    if not (is_same and setup_start == load.setup_start and start == load.start):
        if not load.mates:
            return np.inf
        take_members(shop, decoder, load, wide(-1))
        setup_start, setup_end = prepare(shop, decoder, machine, setup_start, gap)
        start, end = process(shop, decoder, machine, max(start, setup_end), length, op.min_end)
        take_members(shop, decoder, load, wide(1))
        if start > load.latest_start:
            return np.inf
    violation += 0 if pin == NONE else start - pin
    delay = load.mates * (end - load.end)
    score = delay + score_of(shop, machine, end, gap - load.preparation, length - load.length, violation)
    if score < to_beat:
        op.machine, op.joins, op.violation = i, True, violation
        op.preparation, op.length = gap, length
        op.setup_start, op.setup_end = setup_start, setup_end
        op.start, op.end = start, end
    return score


@helper
def latest_start(shop: PlantArrays, full: FullRules, decoder: Decoder, j: int, k: int, goes_on: bool) -> int:
    """Until which this job lets its load be put off; NONE if the load can no longer grow. Its state must still be that
    of the stage before."""
    step = shop.steps[j, k]
    is_last = step.onward == NONE
    if goes_on or decoder.no_idle or step.pin != NONE:
        return NONE
    if full.jobs[j].is_awaited if is_last else decoder.stages[k].buffer < NEVER:
        return NONE
    if step.previous == NONE:
        return NEVER
    stage = decoder.stages[step.previous]
    return NONE if stage.buffer < NEVER else decoder.jobs[-1, j].end + stage.max_lag


@kernel
def enter_load(shop: PlantArrays, full: FullRules, decoder: Decoder, j: int, k: int, latest: int, writing: bool) -> int:
    """Note the job's operation in the block as the oven's last load, or as what that has grown to."""
    op = decoder.block[k]
    load = load_on(full, decoder, op.machine)
    mate = load.last
    if not op.joins:
        load.room, load.longest_setup = full.machines[op.machine].capacity, 0
        load.mates, load.latest_start = 0, NEVER
    for _ in range(load.mates):
        if shop.steps[mate, k].onward == NONE:
            count_ending(shop, decoder, mate, load.end, wide(-1))
            count_ending(shop, decoder, mate, op.end, wide(1))
        if writing:
            write_down(shop, decoder.times[mate, k], op, op.end)
        job = decoder.jobs[-1, mate]
        job.end = op.end
        mate = job.mate
    may_grow = latest != NONE and (load.mates or not op.joins)
    load.mates = load.mates + 1 if may_grow else 0
    decoder.jobs[-1, j].mate = load.last
    load.latest_start = min(load.latest_start, latest)
    load.room -= full.jobs[j].size
    load.longest_setup = max(load.longest_setup, shop.setup[op.machine, j])
    load.machine, load.preparation, load.length = op.machine, op.preparation, op.length
    load.setup_start, load.setup_end, load.start = op.setup_start, op.setup_end, op.start
    return 0


@helper
def leave_load(full: FullRules | None, decoder: Decoder, j: int) -> None:
    """The job goes on from the machine that it is on. If that is in a load, this can no longer grow."""
    job = decoder.jobs[-1, j]
    if full is not None and job.machine != NONE and load_on(full, decoder, job.machine).end == job.end:
        load_on(full, decoder, job.machine).mates = 0


@helper
def write_down_loads(shop: PlantArrays, full: FullRules | None, decoder: Decoder) -> None:
    """At a checkpoint. The timetable has these loads as the last kept order made them grow."""
    if full is not None:
        for load in decoder.machines[-1]:
            mate = load.last
            for _ in range(load.mates):
                write_down(shop, decoder.times[mate, shop.machines[load.machine].stage], load, load.end)
                mate = decoder.jobs[-1, mate].mate
