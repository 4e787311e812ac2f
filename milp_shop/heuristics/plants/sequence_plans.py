"""How plans get into timed sequences, and out again."""

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, preparation
from milp_shop.heuristics.plants.calendars import end_of, start_after, worked
from milp_shop.heuristics.plants.sequences import TimedSequences, at, operation, put
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel, wide


def rows_of(machines: Array, ranks: Array) -> Array:
    """The operations on these [job, stage] machines as `load` takes them. Each machine runs its own by rank."""
    jobs, stages = np.nonzero(machines != NONE)
    used = machines[jobs, stages]
    return np.column_stack([used, jobs])[np.lexsort((ranks[jobs, stages], used))]


@kernel
def load(shop: PlantArrays, timed: TimedSequences, plan: Array, min_ends: Array) -> int:
    """Begin anew from rows of (machine, job) in running order, stage by stage. Evaluate and keep them next."""
    for state in timed.machines:
        state.count = 0
    for row in range(len(plan)):
        i, j = plan[row, 0], plan[row, 1]
        k = shop.machines[i].stage
        put(shop, timed, j, i, timed.machines[i].count, wide(0))
        operation(timed, j, k).min_end = min_ends[j] if shop.steps[j, k].onward == NONE else 0
    return 0


@helper
def remember(timed: TimedSequences) -> None:
    for i in range(len(timed.machines)):
        for q in range(timed.machines[i].count):
            op, best = at(timed, i, q), timed.best[i, q]
            best.job, best.work = op.job, op.done - op.length
        timed.best[i, timed.machines[i].count].job = NONE


@kernel
def write_best(shop: PlantArrays, timed: TimedSequences, times: Array) -> int:
    """The remembered schedule as a timetable, with each preparation just in time."""
    hours = shop.hours
    rank = 0
    for i in range(len(timed.machines)):
        machine = shop.machines[i]
        q = 0
        previous = np.int64(NONE)
        while timed.best[i, q].job != NONE:
            j, work = timed.best[i, q].job, timed.best[i, q].work
            op = times[j, machine.stage]
            op.preparation, _ = preparation(shop, i, previous, j)
            op.machine, op.rank = i, rank
            op.start = op.setup_start = op.setup_end = start_after(hours, machine.run_hours, work)
            op.end = op.leaves = end_of(hours, machine.run_hours, work, shop.processing[i, j])
            if op.preparation:
                work = worked(hours, machine.setup_hours, op.start) - op.preparation
                op.setup_start = start_after(hours, machine.setup_hours, work)
                op.setup_end = end_of(hours, machine.setup_hours, work, op.preparation)
            q += 1
            rank += 1
            previous = j
    return 0
