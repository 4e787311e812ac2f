"""A plant's timetable from its decisions: each machine's list, and when things begin."""

from itertools import pairwise

import numpy as np

from milp_shop.problem.data import ProblemData
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.loads import load_sequences
from milp_shop.problem.timing.timetable import MachineSequences, Timetable
from milp_shop.support.arrays import Array


def plant_timetable(
    data: ProblemData,
    plan: MachineSequences,
    start: Array,
    setup_start: Array | None = None,
    leaves: Array | None = None,
) -> Timetable:
    """Fills in the ends. Arrays are [job, stage], and what they hold for a skipped stage does not matter.

    Without `setup_start` each preparation is as late as it can be. Without `leaves` a job leaves as it ends, or where
    there is no buffer, as it sets out for its next machine. Whether all this is feasible is for the checker to say.
    """
    plant = data.plant
    lists = [[int(j) for j in jobs] for jobs in plan]
    machine, preparation = np.full(start.shape, NONE), np.zeros(start.shape, np.int64)
    begins, ends, setup_begins, setup_ends = np.zeros((4, *start.shape), start.dtype)
    for loads in load_sequences(data, lists, start):
        previous = NONE
        for load in loads:
            i, k, jobs = load
            setups = plant.setups_open[i]
            length = load.preparation(data, previous)
            begin = start.item(jobs[0], k)
            end = plant.runs_open[i].finish(begin, load.processing(data))
            setup_begin = setups.latest_start(begin, length) if setup_start is None else setup_start.item(jobs[0], k)
            for j in jobs:
                machine[j, k], preparation[j, k] = i, length
                begins[j, k], ends[j, k] = begin, end
                setup_begins[j, k], setup_ends[j, k] = setup_begin, setups.finish(setup_begin, length)
            previous = jobs[-1]
    left = ends.copy() if leaves is None else np.array(leaves, start.dtype)
    if leaves is None:
        enters = np.where(plant.attached, setup_begins, begins)
        for j, route in enumerate(plant.routes):
            for k, onward in pairwise(route):
                if plant.buffer[k] == 0:
                    left[j, k] = max(ends[j, k], enters[j, onward] - plant.transport[machine[j, k], machine[j, onward]])
    return carry_through_skips(
        data, Timetable(lists, machine, preparation, begins, ends, setup_begins, setup_ends, left)
    )


def carry_through_skips(data: ProblemData, table: Timetable) -> Timetable:
    """Sets a job's times in each stage that it skips to its end so far, in place."""
    for k in range(len(data.stages)):
        skipping = ~data.plant.visits[:, k]
        passing = (table.end[:, k - 1] if k else data.release)[skipping]
        for times in (table.start, table.end, table.setup_start, table.setup_end, table.leaves):
            if times is not None:
                times[skipping, k] = passing
    return table


def with_five_times(data: ProblemData, table: Timetable) -> Timetable:
    """A textbook shop's timetable, with the three times that follow from the other two."""
    if table.leaves is not None:
        return table
    leaves = table.end.copy()
    for k, rule in enumerate(data.rules):
        if rule.blocking:
            leaves[:, k] = table.start[:, k + 1] - rule.min_lag
    setup_start = table.start - table.preparation
    return Timetable(
        table.plan, table.machine, table.preparation, table.start, table.end, setup_start, table.start, leaves
    )
