"""The measures of a timetable, and the conversions between timetables and schedules."""

from fractions import Fraction

import numpy as np

from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective, Totals, measure_forms
from milp_shop.problem.plant import NONE
from milp_shop.problem.scaling import exact
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.problem.timing.loads import load_sequences, loads_in_one_order
from milp_shop.problem.timing.plant_times import carry_through_skips, plant_timetable, with_five_times
from milp_shop.problem.timing.timetable import MachineSequences, Timetable, job_order, timetable
from milp_shop.problem.values import plain
from milp_shop.support.arrays import Array


def totals(data: ProblemData, table: Timetable) -> Totals:
    ends = table.end[:, -1].tolist()
    weights = data.weight.tolist()
    dues = data.due.tolist()
    lateness = [max(0, end - due) for end, due in zip(ends, dues)]
    setup, idle, machine_cost = (_use_by_jobs if data.plant.runs_jobs_singly else _use_by_loads)(data, table)
    return Totals(
        makespan=max(ends),
        completion=sum(weight * end for weight, end in zip(weights, ends)),
        tardiness=sum(weight * late for weight, late in zip(weights, lateness)),
        max_tardiness=max(lateness),
        tardy=sum(weight for weight, late in zip(weights, lateness) if late),
        setup=setup,
        idle=idle,
        earliness=sum(weight * (due - end) for weight, due, end in zip(weights, dues, ends) if end < due < NEVER),
        machine_cost=machine_cost,
    )


def _use_by_jobs(data: ProblemData, table: Timetable) -> tuple[int, int, int]:
    """The machines' preparation, idle time and cost."""
    idle = machine_cost = 0
    for i, jobs in enumerate(table.plan):
        if len(jobs):
            k = data.plant.stage_of[i]
            processing = int(data.processing[jobs, i].sum())
            busy = processing + int(table.preparation[jobs[1:], k].sum())
            idle += table.end.item(jobs[-1], k) - table.start.item(jobs[0], k) - busy
            machine_cost += data.plant.cost.item(i) * processing
    return int(table.preparation.sum()), idle, machine_cost


def _use_by_loads(data: ProblemData, table: Timetable) -> tuple[int, int, int]:
    """The same for any plant, but more slowly. A load counts once."""
    setup = idle = machine_cost = 0
    for loads in load_sequences(data, table.plan, table.start):
        preparations = [table.preparation.item(load.operation) for load in loads]
        lengths = [load.processing(data) for load in loads]
        span = table.end.item(loads[-1].operation) - table.start.item(loads[0].operation)
        setup += sum(preparations)
        if not data.plant.unlimited[loads[0].stage]:
            idle += span - sum(lengths) - sum(preparations[1:])
        machine_cost += sum(data.plant.cost.item(load.machine) * length for load, length in zip(loads, lengths))
    return setup, idle, machine_cost


def measures(data: ProblemData, table: Timetable) -> dict[str, float]:
    sums = totals(data, table)
    return {
        name: plain(Fraction(getattr(sums, total) - offset, divisor))
        for name, (total, offset, divisor) in measure_forms(data).items()
    }


def plan_cost(data: ProblemData, objective: Objective, plan: MachineSequences) -> int | None:
    table = timetable(data, plan)
    return None if table is None else objective.cost(totals(data, table))


def to_schedule(shop: Instance, table: Timetable) -> Schedule:
    data = shop._data
    names = [job.name for job in shop.jobs]

    def in_units(times: Array | None) -> list[list[float]]:
        assert times is not None
        if data.scale == 1 and times.dtype != object:
            return times.T.tolist()
        return [[plain(time / data.scale) for time in row] for row in times.T.tolist()]

    table = with_five_times(data, table)
    start, end, setup_start, setup_end, leaves = map(
        in_units, (table.start, table.end, table.setup_start, table.setup_end, table.leaves)
    )
    operations = [
        Operation(
            names[j], stage.name, machine, start[k][j], end[k][j], setup_start[k][j], setup_end[k][j], leaves[k][j]
        )
        for k, stage in enumerate(shop.stages)
        for i, machine in zip(data.stages[k], stage.machines)
        for j in table.plan[i]
    ]
    if not shop.is_line:
        return Schedule(operations)
    orders = data.plant.ordered_lists(table.plan)
    order = orders[0] if orders and len(orders[0]) == data.n else job_order(data.n, orders)[0]
    return Schedule(operations, [names[j] for j in order])


def to_timetable(shop: Instance, schedule: Schedule) -> Timetable:
    """A feasible schedule at its own times. Times that fall between ticks are kept as fractions."""
    data = shop._data
    job_index = {job.name: j for j, job in enumerate(shop.jobs)}
    stage_index = {stage.name: k for k, stage in enumerate(shop.stages)}
    lists = schedule.by_machine()
    plan = [[job_index[op.job] for op in lists.get(name, [])] for name in shop.machines]

    def in_ticks(field: str) -> Array:
        times = np.zeros((data.n, len(data.stages)), object)
        for op in schedule.operations:
            time = getattr(op, field)
            exact_time = time if isinstance(time, int) else exact(time)
            times[job_index[op.job], stage_index[op.stage]] = exact_time * data.scale
        return times

    def narrowed(times: Array) -> Array:
        return times.astype(np.int64) if all(time.denominator == 1 for time in times.flat) else times

    if data.permutation and data.plant.capacity.any():
        plan = loads_in_one_order(data, plan, in_ticks("start"))
    if schedule.replanning is not None:  # Its past need not follow the rules, so no time can be derived from another.
        start, end = narrowed(np.array([in_ticks("start"), in_ticks("end")]))
        machine, preparation = np.full(start.shape, NONE), np.zeros(start.shape, np.int64)
        for loads in load_sequences(data, plan, start):
            for previous, load in zip([NONE, *(load.jobs[0] for load in loads)], loads):
                length = load.preparation(data, previous)
                for j in load.jobs:
                    machine[j, load.stage], preparation[j, load.stage] = load.machine, length
        return carry_through_skips(data, Timetable(plan, machine, preparation, start, end))
    if not data.is_plant:
        table = timetable(data, plan, narrowed(in_ticks("start")))
        assert table is not None
        return table
    stated = [
        name for name in ("start", "setup_start", "leaves") if all(getattr(op, name) is not None for op in schedule)
    ]
    return plant_timetable(data, plan, **dict(zip(stated, narrowed(np.array([in_ticks(name) for name in stated])))))
