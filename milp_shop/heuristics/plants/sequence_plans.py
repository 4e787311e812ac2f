"""How plans get into timed sequences, and out again."""

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, new_times
from milp_shop.heuristics.plants.calendars import end_of, just_in_time, start_after
from milp_shop.heuristics.plants.sequences import TimedSequences, at, operation, put, state_of
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel, wide


def rows_of(data: ProblemData, operations: Array, by: str) -> Array:
    """These [job, stage] operations as `load` takes them. Each machine runs its own in the order of the field `by`."""
    jobs, stages = np.nonzero(data.plant.visits)
    listed = operations[jobs, stages]
    rows = np.column_stack([listed["machine"], jobs, listed["joins"]])
    return rows[np.lexsort((listed[by], data.plant.same_as[listed["machine"]]))]


@kernel
def load(shop: PlantArrays, timed: TimedSequences, plan: Array, min_ends: Array) -> int:
    """Begin anew from rows of (machine, job, joins) in running order. Evaluate and keep them next."""
    timed.score.deadlock_after = NEVER
    for state in timed.machines:
        state.count = 0
    for row in range(len(plan)):
        i, j = plan[row, 0], plan[row, 1]
        k = shop.machines[i].stage
        put(shop, timed, j, i, state_of(timed, i).count, wide(0))
        operation(timed, j, k).joins = plan[row, 2]
        operation(timed, j, k).min_end = min_ends[j] if shop.steps[j, k].onward == NONE else 0
    return 0


@helper
def remember(timed: TimedSequences) -> None:
    for i in range(len(timed.machines)):
        for q in range(timed.machines[i].count):
            op, best = at(timed, i, q), timed.best[i, q]
            best.job, best.machine, best.work = op.job, op.machine, op.done - op.length
            best.gap, best.length, best.joins = op.gap, op.length, op.joins
        timed.best[i, timed.machines[i].count].job = NONE


def best_times(data: ProblemData, shop: PlantArrays, timed: TimedSequences) -> Array:
    """The remembered schedule as a timetable, with each preparation just in time."""
    times = new_times(data)
    _write_best(shop, timed, times)
    if timed.first_visits is not None:  # The decoder cannot place these machine by machine.
        by_start = np.lexsort((times["rank"].ravel(), times["start"].ravel()))
        times["rank"] = by_start.argsort().reshape(times.shape)
    return times


@kernel
def _write_best(shop: PlantArrays, timed: TimedSequences, times: Array) -> int:
    hours = shop.hours
    rank = 0
    for i in range(len(timed.machines)):
        machine = shop.machines[i]
        q = 0
        while timed.best[i, q].job != NONE:
            best = timed.best[i, q]
            op, work = times[best.job, shop.machines[best.machine].stage], best.work
            op.machine, op.rank = best.machine, rank
            op.preparation, op.joins = best.gap, best.joins
            op.start = start_after(hours, machine.run_hours, work)
            op.end = op.leaves = end_of(hours, machine.run_hours, work, best.length)
            op.setup_start, op.setup_end = just_in_time(hours, machine.setup_hours, op.start, best.gap)
            q += 1
            rank += 1
    return 0
