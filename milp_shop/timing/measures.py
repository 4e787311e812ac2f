"""The measures of a timetable, and the conversions between timetables and schedules."""

from fractions import Fraction
from typing import Any

import numpy as np

from milp_shop.arrays import Array
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective, Totals, measure_forms
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.problem.ticks import Ticks, as_fraction
from milp_shop.problem.values import plain
from milp_shop.timing.timetable import Plan, Timetable, timetable


def totals(ticks: Ticks, table: Timetable) -> Totals:
    ends, weights = table.end[:, -1].tolist(), ticks.weight.tolist()
    lateness = [max(0, end - due) for end, due in zip(ends, ticks.due.tolist())]
    idle: Any = 0
    for k, stage in enumerate(ticks.stages):
        for jobs in (np.array(table.plan[i]) for i in stage if len(table.plan[i]) > 1):
            idle += sum((table.start[jobs[1:], k] - table.end[jobs[:-1], k] - table.preparation[jobs[1:], k]).tolist())
    return Totals(
        makespan=max(ends),
        completion=sum(weight * end for weight, end in zip(weights, ends)),
        tardiness=sum(weight * late for weight, late in zip(weights, lateness)),
        max_tardiness=max(lateness),
        tardy=sum(weight for weight, late in zip(weights, lateness) if late),
        setup=int(table.preparation.sum()),
        idle=idle,
    )


def measures(ticks: Ticks, table: Timetable) -> dict[str, float]:
    sums = totals(ticks, table)
    return {
        name: plain(Fraction(getattr(sums, total) - offset, divisor))
        for name, (total, offset, divisor) in measure_forms(ticks).items()
    }


def plan_cost(ticks: Ticks, objective: Objective, plan: Plan) -> int | None:
    table = timetable(ticks, plan)
    return None if table is None else objective.cost(totals(ticks, table))


def to_schedule(shop: Instance, table: Timetable) -> Schedule:
    def in_units(times: Array) -> list[list[float]]:
        if shop._ticks.scale == 1 and times.dtype != object:
            return times.T.tolist()
        return [[plain(time / shop._ticks.scale) for time in row] for row in times.T.tolist()]

    start, end = in_units(table.start), in_units(table.end)
    names = [job.name for job in shop.jobs]
    operations = [
        Operation(names[j], stage.name, machine, start[k][j], end[k][j])
        for k, stage in enumerate(shop.stages)
        for i, machine in zip(shop._ticks.stages[k], stage.machines)
        for j in table.plan[i]
    ]
    return Schedule(operations, [names[j] for j in table.plan[0]] if shop.is_line else None)


def to_timetable(shop: Instance, schedule: Schedule) -> Timetable:
    """A feasible schedule at its own times. Starts that fall between ticks are kept as fractions."""
    ticks = shop._ticks
    job_index = {job.name: j for j, job in enumerate(shop.jobs)}
    stage_index = {stage.name: k for k, stage in enumerate(shop.stages)}
    start = np.zeros((ticks.n, len(ticks.stages)), object)
    for op in schedule.operations:
        exact = op.start if isinstance(op.start, int) else as_fraction(op.start) or Fraction(op.start)
        start[job_index[op.job], stage_index[op.stage]] = exact * ticks.scale
    if all(time.denominator == 1 for time in start.flat):
        start = start.astype(np.int64)
    lists = schedule.by_machine()
    table = timetable(ticks, [[job_index[op.job] for op in lists.get(name, [])] for name in shop.machines], start)
    assert table is not None
    return table
