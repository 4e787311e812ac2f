"""The insertion neighbourhood: operations are taken out, and each goes into a gap between two of those that stay.

A gap takes at most one. So the time from a job to the next that stays is linear in the choices, without a big-M, and
a solver settles a dozen operations at once, where Manne's rows allow it a handful. This is the assignment
neighbourhood of Sarvanov and Doroshko (1981) for tours, with times.

The step has these rows in place of the formulation's own sequencing. All other rows stay, a user's too, and what it
finds is timed by the whole model.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from milp_shop.modelling.drivers.columns import Terms
from milp_shop.modelling.drivers.neighbourhoods import Move, spacing
from milp_shop.modelling.drivers.solution import Solution
from milp_shop.modelling.drivers.stepping import Stepper
from milp_shop.modelling.drivers.submodel import Submodel, combined
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array

_NEAR = (0.5, 1, 2)
"""How many operations' lengths away a gap may be. One is drawn for each step."""
_SHIFT = 1.5
"""How many operations' lengths those that stay may move."""


class _Choice(NamedTuple):
    """`job` goes onto `machine` between two others, either of which may be NONE."""

    job: int
    machine: int
    previous: int
    following: int
    chosen: Terms


def fits(stepper: Stepper) -> bool:
    """It needs the jobs' times, and machines that each have an order of their own."""
    has_times = stepper.columns.ends is not None and not stepper.session.model.spec.time_indexed
    return has_times and not stepper.data.permutation


def _insertion(stepper: Stepper, solution: Solution, freed: Array, reach: float, must_change: bool) -> Move:
    """`reach` is how many operations' lengths a freed one may move."""
    columns, values, part = stepper.columns, solution.values, stepper.submodel()
    step = spacing(stepper, solution)
    is_sequencing = columns.is_pair | columns.is_slot
    is_freed = (columns.job != NONE) & freed[columns.job, columns.stage]
    part.has_row &= ~part.whole.rows_with(is_sequencing)
    part.fix(columns.is_decision & ~is_freed & (columns.tick == NONE) | is_sequencing, values)
    part.keep_times_near(values, step * np.where(is_freed, reach + _SHIFT, _SHIFT))
    choices = []
    for i, jobs in enumerate(solution.without(freed)):
        choices += _add_machine(stepper, part, solution, i, jobs, freed, reach * step)
    if must_change:
        as_now = [choice.chosen for choice in choices if _is_as_now(stepper, solution, choice)]
        part.require(combined(*((1, chosen) for chosen in as_now)), -np.inf, len(as_now) // 2)

    def moved(found: Array) -> list[_Choice]:
        taken = (choice for choice in choices if found[next(iter(choice.chosen.coefficients))] > 0.5)
        return [choice for choice in taken if not _is_as_now(stepper, solution, choice)]

    def applied(found: Array, latest: Solution) -> Submodel:
        lists = [list(jobs) for jobs in latest.lists]
        for choice in moved(found):
            _move(lists, choice, stepper.data.stages[stepper.data.plant.stage_of[choice.machine]])
        return _with_lists(stepper, lists, latest.values + found[: len(values)] - values, 3 * step)

    return Move(part, freed, lambda found: not moved(found), applied)


def _add_machine(
    stepper: Stepper, part: Submodel, solution: Solution, i: int, jobs: list[int], freed: Array, reach: float
) -> list[_Choice]:
    """The rows of one machine, on which these `jobs` stay. After the last of them comes the machine's end."""
    data, ends = stepper.data, stepper.columns.ends
    assert ends is not None
    k = data.plant.stage_of.item(i)
    now, movers = solution.ends[:, k], np.flatnonzero(freed[:, k] & data.eligible[:, i]).tolist()
    machine_end = part.add_column(0, np.inf, stepper.machine_end_cost[i], start=solution.machine_ends[i])

    def length(previous: int, j: int) -> int | None:
        """From the end of one to the end of the next, if nothing waits; None if it is forbidden."""
        preparation = 0 if j == NONE else data.preparation(i, previous, j)
        return None if preparation is None else preparation + (0 if j == NONE else data.processing.item(j, i))

    choices: list[_Choice] = []
    for previous, following in pairwise([NONE, *jobs, NONE]):
        opens = Terms({}) if previous == NONE else ends[previous, k]
        closes = machine_end if following == NONE else ends[following, k]
        begin, stop = 0 if previous == NONE else now[previous], np.inf if following == NONE else now[following]
        direct = length(previous, following)
        detours, in_gap = [], []
        for j in movers:
            into, out = length(previous, j), length(j, following)
            if into is None or out is None or not begin - reach <= now[j] <= stop + reach:
                continue
            choice = _Choice(j, i, previous, following, Terms({}))
            detour = into + out - (direct or 0)
            chosen = part.add_column(
                0, 1, detour * stepper.load_cost[i], integer=True, start=_is_as_now(stepper, solution, choice)
            )
            in_gap.append(choice._replace(chosen=chosen))
            detours.append((-detour, chosen))
            least_close = part.range_of(opens)[0] if following == NONE else part.range_of(closes)[0]
            _follow_if(part, chosen, opens, ends[j, k], into, part.range_of(ends[j, k])[0], data.horizon)
            _follow_if(part, chosen, ends[j, k], closes, out, least_close, data.horizon)
        part.require(combined((1, closes), (-1, opens), *detours), direct or 0)
        part.require(combined(*((1, choice.chosen) for choice in in_gap)), int(direct is None), 1)
        choices += in_gap
    for j in movers:
        gaps = ((-1, choice.chosen) for choice in choices if choice.job == j)
        part.require(combined((1, stepper.columns.assigned[j, i]), *gaps), 0, 0)
    return choices


def _follow_if(
    part: Submodel, chosen: Terms, first: Terms, second: Terms, lag: int, least_second: float, horizon: int
) -> None:
    """second >= first + lag - M (1 - chosen)"""
    big_m = np.ceil(min(part.range_of(first)[1], horizon) + lag - max(0, least_second))
    if big_m > 0:
        part.require(combined((1, second), (-1, first), (-big_m, chosen)), lag - big_m)


def _is_as_now(stepper: Stepper, solution: Solution, choice: _Choice) -> bool:
    if solution.machine[choice.job, stepper.data.plant.stage_of[choice.machine]] != choice.machine:
        return False
    jobs = solution.lists[choice.machine]
    return [NONE, *jobs][jobs.index(choice.job)] == choice.previous


def _move(lists: list[list[int]], choice: _Choice, stage: range) -> None:
    """Unless another step has taken the job before it away."""
    target = lists[choice.machine]
    if choice.previous == NONE or choice.previous in target:
        next(lists[i] for i in stage if choice.job in lists[i]).remove(choice.job)
        target.insert(0 if choice.previous == NONE else target.index(choice.previous) + 1, choice.job)


def _with_lists(stepper: Stepper, lists: list[list[int]], guess: Array, reach: float) -> Submodel:
    """The whole model with these machines and orders, and its times within `reach` of a `guess`."""
    columns, data, part = stepper.columns, stepper.data, stepper.submodel()
    assert columns.ends is not None
    part.keep_times_near(guess, reach)
    rank = np.zeros(data.plant.visits.shape)
    for i, (jobs, k) in enumerate(zip(lists, data.plant.stage_of.tolist())):
        rank[jobs, k] = i * data.n + np.arange(len(jobs))
        for j in np.flatnonzero(data.eligible[:, i]).tolist():
            part.hold(columns.assigned[j, i], int(j in jobs))
        for j, l in pairwise(jobs):
            length = data.processing.item(l, i) + (data.preparation(i, j, l) or 0)
            part.require(combined((1, columns.ends[l, k]), (-1, columns.ends[j, k])), length)
    is_order = columns.is_pair & (columns.family == "before")
    part.fix(
        is_order & (part.lower < part.upper), rank[columns.job, columns.stage] < rank[columns.other, columns.stage]
    )
    return part


def in_a_stage(stepper: Stepper, solution: Solution, size: int, must_change: bool) -> Move:
    """Operations of one stage around one moment, each to a gap near where it is."""
    rng = stepper.rng
    k = int(rng.integers(len(stepper.data.stages)))
    distance = np.abs(solution.ends[:, k] - rng.choice(solution.ends[:, k])) * rng.uniform(0.5, 1.5, stepper.data.n)
    freed = _apart(solution, [(j, k) for j in np.argsort(distance).tolist()], size)
    return _insertion(stepper, solution, freed, rng.choice(_NEAR), must_change)


def in_a_stretch(stepper: Stepper, solution: Solution, size: int, must_change: bool) -> Move:
    """Whole jobs around one moment, each operation to a gap near where it is."""
    rng, middle = stepper.rng, solution.ends.mean(axis=1)
    distance = np.abs(middle - rng.choice(middle)) * rng.uniform(0.3, 1.7, stepper.data.n)
    return _insertion(
        stepper, solution, _jobs_apart(solution, np.argsort(distance), size), rng.choice(_NEAR), must_change
    )


def of_jobs(stepper: Stepper, solution: Solution, size: int, must_change: bool) -> Move:
    """Any jobs, each to anywhere."""
    freed = _jobs_apart(solution, stepper.rng.permutation(stepper.data.n), size)
    return _insertion(stepper, solution, freed, stepper.data.n, must_change)


def _jobs_apart(solution: Solution, jobs: Array, size: int) -> Array:
    freed = np.zeros(solution.ends.shape, bool)
    for j in jobs.tolist():
        stages = np.flatnonzero(solution.machine[j] != NONE).tolist()
        if freed.sum() < size and not any(_has_freed_neighbour(solution, freed, j, k) for k in stages):
            freed[j, stages] = True
    return freed


def _apart(solution: Solution, operations: list[tuple[int, int]], size: int) -> Array:
    """[job, stage]: the first so many of these of which no two are neighbours, so that each can stay where it is."""
    freed = np.zeros(solution.ends.shape, bool)
    for j, k in operations:
        if solution.machine[j, k] != NONE and freed.sum() < size and not _has_freed_neighbour(solution, freed, j, k):
            freed[j, k] = True
    return freed


def _has_freed_neighbour(solution: Solution, freed: Array, j: int, k: int) -> bool:
    jobs = solution.lists[solution.machine[j, k]]
    at = jobs.index(j)
    return bool(freed[jobs[max(0, at - 1) : at + 2], k].any())
