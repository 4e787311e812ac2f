"""The steps of relax-and-fix: a window of jobs is whole, earlier ones are fixed, and later ones are relaxed."""

from abc import ABC, abstractmethod

import numpy as np

from milp_shop.modelling.drivers.columns import Terms
from milp_shop.modelling.drivers.stepping import Stepper
from milp_shop.modelling.drivers.submodel import Submodel, combined
from milp_shop.problem.data import NEVER
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array

_CANDIDATES_PER_SLOT = 3
_MIN_CANDIDATES = 12


class Windows(ABC):
    growth_of_work: float
    """How many times as long each job takes in a window of one job more."""

    def __init__(self, stepper: Stepper) -> None:
        self.stepper = stepper
        self.columns = stepper.columns
        self.data = stepper.data

    @abstractmethod
    def part(self, fixed: list[int], later: list[int], size: int, values: Array, *, is_loose: bool) -> Submodel:
        """The `fixed` jobs are as in `values`, and the window holds `size` of the `later` ones.

        If it `is_loose`, it has none of the limits and estimates that make it quick, but may leave it no solution.
        """

    @abstractmethod
    def in_order(self, later: list[int], size: int, values: Array) -> list[int]:
        """The later jobs as this solution of the part has them, those of its window first."""

    def _mask(self, jobs: list[int]) -> Array:
        return np.isin(np.arange(self.data.n), jobs)


class SlotWindows(Windows):
    """For a positional model of a line, whose LP is nearly exact. The window is the next few positions, and the next
    few jobs compete for them. The positions after theirs each hold an equal share of every other job."""

    growth_of_work = 1.5

    def part(self, fixed: list[int], later: list[int], size: int, values: Array, *, is_loose: bool) -> Submodel:
        columns, part = self.columns, self.stepper.submodel()
        slots = columns.is_job_in_slot
        count = len(later) if is_loose else max(_MIN_CANDIDATES, _CANDIDATES_PER_SLOT * size)
        count = len(later) if count > len(later) - 2 else count
        is_far_job, is_far_slot = self._mask(later[count:])[columns.job], columns.position >= len(fixed) + count
        part.fix(slots & (self._mask(fixed)[columns.job] | (columns.position < len(fixed))), values)
        part.fix(slots & (is_far_job | is_far_slot), (is_far_job & is_far_slot) / max(1, len(later) - count))
        if size < len(later):
            part.integer &= columns.is_slot & (columns.position < len(fixed) + size)
            part.has_row &= ~part.whole.rows_with(columns.is_pair & is_far_slot)
        return part

    def in_order(self, later: list[int], size: int, values: Array) -> list[int]:
        columns = self.columns
        slots = np.flatnonzero(columns.is_job_in_slot)
        position = np.bincount(columns.job[slots], values[slots] * columns.position[slots], self.data.n)
        return sorted(later, key=position.round(6).tolist().__getitem__)


class JobWindows(Windows):
    """For any other model. The window is the next few jobs.

    A big-M row says nothing once its binary is relaxed, so those of the later jobs are left out. In their place
    these jobs queue behind the machines' ends, at a typical load each, and the model's own objective prices their ends.
    """

    growth_of_work = 15

    def part(self, fixed: list[int], later: list[int], size: int, values: Array, *, is_loose: bool) -> Submodel:
        columns, part = self.columns, self.stepper.submodel()
        is_fixed, is_relaxed = self._mask(fixed), self._mask(later[size:])
        of_fixed = (columns.job != NONE) & is_fixed[columns.job] & is_fixed[columns.other]
        of_relaxed = columns.is_decision & (is_relaxed[columns.job] | is_relaxed[columns.other])
        # An arc that is not taken stays open, as a later job may yet come between two that are fixed.
        is_settled = ~columns.is_arc | ((values > 0.5) & (columns.job != columns.other))
        part.fix(columns.is_decision & of_fixed & is_settled & ~(is_loose & (columns.tick != NONE)), values)
        part.fix(columns.is_arc & is_relaxed[columns.job] & ~is_relaxed[columns.other], 0)
        part.integer &= ~of_relaxed
        says_nothing = columns.is_pair & of_relaxed & (part.lower < part.upper)
        part.has_row &= ~(part.whole.rows_with(says_nothing) & part.whole.rows_with(columns.is_time))
        if columns.ends and not is_loose:
            is_across = (
                (columns.family == "before") & columns.is_pair & (is_fixed[columns.job] != is_fixed[columns.other])
            )
            part.fix(is_across & (part.lower < part.upper), is_fixed[columns.job])
            self._limit_times(part, fixed, later[:size], values)
            self._queue(part, fixed, later, size, values)
        return part

    def _lists(self, fixed: list[int], values: Array) -> list[list[int]]:
        is_fixed = self._mask(fixed)
        return [[j for j in jobs if is_fixed[j]] for jobs in self.columns.machine_lists(values)]

    def _limit_times(self, part: Submodel, fixed: list[int], window: list[int], values: Array) -> None:
        """The fixed jobs keep their times, and the window lies just after them."""
        columns, data = self.columns, self.data
        assert columns.ends is not None
        ends = columns.ends.at(values)
        now = values * columns.model.ticks_per_unit
        is_fixed, in_window = self._mask(fixed)[columns.job], self._mask(window)[columns.job]
        earliest = np.where(is_fixed, now, -np.inf)
        latest = np.where(is_fixed, now, np.inf)
        if fixed:
            machine_ends = [
                ends[jobs[-1], k] if jobs else 0 for jobs, k in zip(self._lists(fixed, values), data.plant.stage_of)
            ]
            recent = np.minimum.reduceat(machine_ends, [stage.start for stage in data.stages])
            if data.is_plant:  # It has other times than ends, and they are earlier.
                recent = recent - 2 * columns.typical_length
            earliest = np.where(in_window, recent[columns.stage], earliest)
        if not data.is_plant and window:
            waits = sum(rule.min_lag for rule in data.rules)
            begin = max(ends[fixed].max(initial=0), data.release[window].max())
            latest = np.where(in_window, begin + data.longest_slot[window].sum() + waits * len(window), latest)
        part.limit_times(earliest, latest)

    def _queue(self, part: Submodel, fixed: list[int], later: list[int], size: int, values: Array) -> None:
        columns, data, stepper = self.columns, self.data, self.stepper
        assert columns.ends is not None
        visits, staying = data.plant.visits, self._lists(fixed, values)
        machine_ends = stepper.machine_ends(part, staying, self._mask(later[:size])[:, None] & visits, values)
        # An estimate gives way to a deadline, or to a row of the user's.
        penalty = 2 * stepper.unit * max(1, sum(stepper.session.model.objective.coefficients)) * data.weight.max()
        hurry = {j: part.add_column(0, np.inf, penalty) for j in later[size:]}
        arrival: Terms | None = None
        for k, stage in enumerate(data.stages):
            mean_end = combined(*((1 / len(stage), machine_ends[i]) for i in stage))
            queued = [j for j in later[size:] if visits[j, k]]
            if not queued:
                continue
            loads = columns.typical_load[queued, k]
            for i in stage if arrival else ():  # A machine has no later job until the stage before has passed one on.
                assert arrival
                part.require(combined((1, machine_ends[i]), (-1, arrival)), 0)
            work = np.cumsum(loads) / len(stage) + loads * (1 - 1 / len(stage)) / 2
            for j, ahead in zip(queued, work.tolist()):
                part.require(combined((1, columns.ends[j, k]), (1, hurry[j]), (-1, mean_end)), ahead)
            self._share_out(part, k, queued, machine_ends, hurry[queued[-1]])
            arrival = combined((1, mean_end), (1, Terms({}, loads[: len(stage)].mean() / 2)))

    def _share_out(self, part: Submodel, k: int, queued: list[int], machine_ends: list[Terms], hurry: Terms) -> None:
        """The last of the queue ends when every machine of the stage has done its fractions of the later jobs."""
        columns, data = self.columns, self.data
        assert columns.ends is not None
        preparation = columns.typical_load[:, k] - data.least_by_stage(data.processing)[:, k]
        stage_end = part.add_column(0, np.inf, self.stepper.machine_end_cost[data.stages[k]].sum())
        for i in data.stages[k]:
            jobs = [j for j in queued if data.eligible[j, i]]
            loads = ((-data.processing[j, i] - preparation[j], columns.assigned[j, i]) for j in jobs)
            part.require(combined((1, stage_end), (-1, machine_ends[i]), *loads), 0)
        part.require(combined((1, columns.ends[queued[-1], k]), (1, hurry), (-1, stage_end)), 0)

    def in_order(self, later: list[int], size: int, values: Array) -> list[int]:
        """A row may hold a later job back, or bring it forward."""
        if not self.columns.ends:
            return later
        ends = self.columns.ends.at(values)
        starts = (ends - self.columns.typical_load / 2).mean(axis=1)
        window, relaxed = sorted(later[:size], key=starts.__getitem__), later[size:]
        first_ends = ends[relaxed, 0]
        is_displaced = (np.maximum.accumulate(first_ends) - first_ends > 2 * self.columns.typical_length).any()
        return window + (sorted(relaxed, key=lambda j: ends[j, 0]) if is_displaced else relaxed)


def priority_order(stepper: Stepper) -> list[int]:
    """The order in which jobs enter the window: by due date, by weighted length, or by Johnson's (1954) rule."""
    data, objective = stepper.data, stepper.session.model.objective
    loads = stepper.columns.typical_load / np.array([len(stage) for stage in data.stages])
    if objective.uses_due_dates or objective.coefficients.earliness:
        order = np.lexsort((loads.sum(axis=1), data.due))
    elif objective.coefficients.completion:
        order = np.argsort((loads.sum(axis=1) + loads[:, 0]) / np.maximum(data.weight, 1e-9), kind="stable")
    else:
        lateness = np.linspace(0, 1, loads.shape[1])
        front, back = loads @ (1 - lateness), loads @ lateness
        order = np.lexsort((np.where(front < back, front, -back), front >= back))
    # By then a job would begin; it is held back until its release, and brought forward for its deadline.
    begins = np.empty(data.n)
    begins[order] = np.cumsum(loads[order].max(axis=1))
    latest = np.where(
        data.plant.deadline < NEVER, data.plant.deadline - 2 * stepper.columns.typical_load.sum(axis=1), np.inf
    )
    return np.argsort(np.maximum(np.minimum(begins, latest), data.release), kind="stable").tolist()
