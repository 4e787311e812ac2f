"""Lagrangian job decomposition (after Chen, Chu and Proth 1998): machine capacity is dualised.

A job of family f pays the *price* pi[i, f, t] >= 0 for each tick t in which it occupies machine i. It also has *fees*
there, each for a window of time, which it pays if it begins within that. The machine earns the price of each tick that
it gives to a family's run; and a fee for each run of the job's family that has a beginning within the fee's window.

    L = sum_j min over j's routes (j's cost + what it pays) - sum_i max over i's sequences of runs (what it earns)

In a schedule the machines earn all that the jobs pay, so none costs less than L. Each job's cheapest route is a dynamic
programme over its stages, and each machine's runs are a path over (family, cell). A machine without a path has one
price for all families, and earns it for every tick. Multipliers are whole numbers, and the same throughout a cell.
"""

from typing import NamedTuple

import numpy as np

from milp_shop.bounds.lagrangian.cells import Cells
from milp_shop.problem.data import NEVER
from milp_shop.problem.objective import Coefficients
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel


class Routes(NamedTuple):
    coefficients: Coefficients  # scaled, like the multipliers
    first_machine: Array  # [stage], and one past the last
    jobs: Array  # [job]: due, weight, earliest, and the scaled cost of being late
    onward: Array  # [job, stage]: the next stage or NONE; the stage itself where the job skips it
    stays: Array  # [job, machine]: own cost, row, path, cells of processing, cells occupied, first and last cell


class WholeMultipliers(NamedTuple):
    """Time before 0 is free."""

    margin: int
    per_tick: Array  # [row, margin + cell]
    before: Array  # [row, margin + cell]: the sum over all earlier ticks
    fees: Array  # [job, path, fee]: amount, and the first and last cell of its window


@helper
def least_cost_of_ending(routes: Routes, j: int, soonest: int, latest: int) -> int:
    job = routes.jobs[j]
    coefficients = routes.coefficients
    end = max(soonest, job.earliest)
    late = max(0, end - job.due)
    early = max(0, job.due - latest) if job.due != NEVER else 0
    return job.weight * (
        coefficients.completion * end
        + coefficients.tardiness * late
        + coefficients.tardy * (late > 0)
        + coefficients.earliness * early
    )


@helper
def _least_difference(
    multipliers: WholeMultipliers, row: int, earlier_row: int, cell: int, whole: int, part: int, length: int
) -> int:
    """The least, over the ticks of a cell, of one row's prices up to the tick less another's up to `whole` cells and
    `part` ticks before it. That is linear, except where the earlier tick enters another cell; so it is least there, or
    at an edge of the cell."""
    later, earlier = np.uint64(row), np.uint64(earlier_row)
    at, first = np.uint64(multipliers.margin + cell), np.uint64(multipliers.margin + cell - whole)
    price = multipliers.per_tick[later, at]
    at_first_tick = part * multipliers.per_tick[earlier, first - np.uint64(1)]
    at_last_tick = (length - 1) * price - (length - 1 - part) * multipliers.per_tick[earlier, first]
    in_between = multipliers.before[later, at] - multipliers.before[earlier, first]
    return in_between + min(part * price, at_first_tick, at_last_tick)


@helper
def _note_fee_rises(routes: Routes, multipliers: WholeMultipliers, rises: Array, j: int, i: int) -> None:
    """`rises[cell]`: by how much the fees change that are certain if the job ends in this cell."""
    stay = routes.stays[j, i]
    for index in range(multipliers.fees.shape[2]):
        fee = multipliers.fees[j, stay.path, index]
        first = max(stay.first, fee.first + stay.whole + (stay.part > 0) if fee.first else 0)
        last = min(stay.last, fee.last + stay.whole)
        if first <= last:
            rises[first] += fee.amount
            if last < stay.last:
                rises[last + 1] -= fee.amount


@helper
def _fill_costs_to_go(
    routes: Routes, cells: Cells, multipliers: WholeMultipliers, to_go: Array, rises: Array, j: int, k: int
) -> None:
    """`to_go[k, moment]`: the least cost from arriving then."""
    row = to_go[k]
    onward = routes.onward[j, k]
    for moment in range(len(row)):
        row[moment] = routes.jobs[j].late_cost
    for i in range(routes.first_machine[k], routes.first_machine[k + 1]):
        stay = routes.stays[j, i]
        if stay.path != NONE:
            _note_fee_rises(routes, multipliers, rises, j, i)
        starts, ends, rest = cells.start_moment[i], cells.end_moment[i], to_go[onward]
        own, prices, processing, whole, part = stay.cost, stay.row, stay.processing, stay.whole, stay.part
        for cell in range(stay.first, stay.last + 1):
            index = np.uint64(cell)
            own += rises[index]
            rises[index] = 0
            cost = own + _least_difference(multipliers, prices, prices, cell, whole, part, cells.length)
            if onward == NONE:
                cost += least_cost_of_ending(routes, j, cells.soonest[i][index], cells.latest[i][index])
            else:
                cost += rest[ends[index]]
            moment = starts[np.uint64(cell - processing)]
            row[moment] = min(row[moment], cost)
    least = row[len(row) - 1]
    for moment in range(len(row) - 1, -1, -1):
        row[np.uint64(moment)] = least = min(least, row[np.uint64(moment)])


@kernel
def route_jobs(
    routes: Routes, cells: Cells, multipliers: WholeMultipliers, to_go: Array, rises: Array, begin: int, end: int
) -> int:
    """The cost of these jobs' cheapest routes. `rises`, by cell, is all zeros before and after."""
    total = 0
    for j in range(begin, end):
        for k in range(len(to_go) - 1, -1, -1):
            if routes.onward[j, k] != k:
                _fill_costs_to_go(routes, cells, multipliers, to_go, rises, j, k)
                stage = k
        total += to_go[stage, 0]
    return total


@kernel
def follow_families(
    arcs: Array, row: int, length: int, multipliers: WholeMultipliers, entry_fees: Array, stay_fees: Array, costs: Array
) -> int:
    """The least cost of one machine's runs: that of their changeovers, less their earnings. Its rows begin with `row`.

    `arcs` are by [family, family before], and their diagonal is for the first run. The rest is by [family, cell]: the
    fees whose windows hold the cell; those whose windows begin at it; and the least cost of being in a run with a job
    that begins in it, plus all that family's prices so far.
    """
    families, count = costs.shape
    for cell in range(count):
        for f in range(families):
            entering = NEVER
            for before in range(families):
                arc = arcs[f, before]
                if cell < arc.step:
                    continue
                if before == f:
                    entering = min(entering, multipliers.before[row + f, multipliers.margin + cell])
                elif costs[before, cell - arc.step] < NEVER:
                    cost = _least_difference(multipliers, row + f, row + before, cell, arc.whole, arc.part, length)
                    entering = min(entering, costs[before, cell - arc.step] + cost + arc.cost)
            least = entering - entry_fees[f, cell] if entering < NEVER else NEVER
            if cell and costs[f, cell - 1] < NEVER:
                least = min(least, costs[f, cell - 1] - stay_fees[f, cell])
            costs[f, cell] = least
    least = 0
    for f in range(families):
        least = min(least, costs[f, count - 1] - multipliers.before[row + f, multipliers.margin + count])
    return least
