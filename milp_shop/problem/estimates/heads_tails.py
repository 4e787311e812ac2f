"""Heads and tails: the least time before and after each operation, and the stage-based bounds that follow from them."""

from functools import cached_property
from typing import TypeVar

import numpy as np

from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.objective import Coefficients, Objective
from milp_shop.support.arrays import Array

_Whole = TypeVar("_Whole", int, Array)


class HeadsAndTails:
    """Least times, as arrays indexed [job, stage]. The other stage rules only delay jobs, so these hold under all.

    - `duration`: the processing, on the job's fastest machine.
    - `arrival` (the job's head) and `end`: when it could reach and finish the stage if it were alone in the shop.
    - `tail`: the time from its end here to its end in the last stage.
    - `entry`, by [job, machine]: its setup and cheapest changeover, which it needs unless it goes first.
    - `load`: the time that it takes from a machine, entry included.
    - `opening`: `end - load`. A machine's job ends no sooner than the opening of the machine's first job plus the
      loads of all its jobs so far. Taking the first job's load off again makes up for the changeover that it skips.
    """

    def __init__(self, data: ProblemData) -> None:
        self.data = data
        self.duration = data.least_by_stage(data.processing)
        steps = self.duration + np.array([rule.min_lag for rule in data.rules])
        self.tail = np.cumsum(steps[:, ::-1], axis=1)[:, ::-1] - self.duration
        self.arrival, self.end = np.zeros_like(self.duration), np.zeros_like(self.duration)
        arrival = data.release
        for k, (stage, rule) in enumerate(zip(data.stages, data.rules)):
            ends = np.maximum(arrival[:, None], data.setup[:, stage]) + data.processing[:, stage]
            self.arrival[:, k] = arrival
            self.end[:, k] = np.where(data.eligible[:, stage], ends, NEVER).min(axis=1)
            arrival = self.end[:, k] + rule.min_lag
        self.entry = data.setup + least_changeovers(data)
        self.load = data.least_by_stage(data.processing + self.entry)
        self.opening = self.end - self.load

    def share(self, per_machine: Array) -> Array:
        """[job, machine]: how much of these amounts counts as the job's own, where jobs may share a machine's work."""
        return per_machine

    @cached_property
    def makespan(self) -> int:
        return max(int(self.end.max()), *(self.stage_makespan(k) for k in range(len(self.data.stages))))

    def stage_makespan(self, k: int) -> int:
        """A bound on the makespan from the work of one stage."""
        machines = min(len(self.data.stages[k]), self.data.n)
        return max(self._all_work_shared(k, machines), self._late_work_shared(k, machines))

    def _all_work_shared(self, k: int, machines: int) -> int:
        """The makespan covers each used machine's opening, loads and last tail, and so their mean over those machines.

        Their first jobs differ, as do their last, so u machines have at least the u smallest openings and tails.
        We do not know u, and take the least over all.
        """
        opening, tail = self.opening[:, k], self.tail[:, k]
        around = np.cumsum(np.sort(opening)[:machines] + np.sort(tail)[:machines])
        if self.data.n > 1:  # On a single machine the first and the last job differ.
            firsts, lasts = np.argsort(opening)[:2], np.argsort(tail)[:2]
            around[0] = min(opening[a] + tail[b] for a in firsts for b in lasts if a != b)
        used = np.arange(1, machines + 1)
        return int(_divide_up(around + self.load[:, k].sum(), used).min())

    def _late_work_shared(self, k: int, machines: int) -> int:
        """The jobs that arrive at some time or later are all processed after it, and the last still has its tail."""
        latest_first = np.argsort(-self.arrival[:, k])
        work = _divide_up(np.cumsum(self.duration[latest_first, k]), machines)
        least_tail = np.minimum.accumulate(self.tail[latest_first, k])
        return int((self.arrival[latest_first, k] + work + least_tail).max())

    @cached_property
    def sorted_ends(self) -> Array:
        """[q]: no schedule completes q + 1 jobs sooner.

        In each stage, the first q + 1 jobs to end bring at least the q + 1 smallest loads. The machines that they use
        have at least the smallest openings, and the last of these machines to finish is no earlier than their mean.
        """
        ends = np.sort(self.end[:, -1])
        for k, stage in enumerate(self.data.stages):
            work = np.cumsum(np.sort(self.load[:, k]))
            openings = np.cumsum(np.sort(self.opening[:, k])[: len(stage)])
            soonest = np.full(self.data.n, NEVER)
            for used, opening in enumerate(openings, 1):
                enough_jobs = slice(used - 1, None)
                soonest[enough_jobs] = np.minimum(soonest, _divide_up(opening + work, used))[enough_jobs]
            ends = np.maximum(ends, soonest + self.tail[:, k].min())
        ends[-1] = max(ends[-1], self.makespan)
        return np.maximum.accumulate(ends)

    def weighted_stage_ends(self, k: int) -> int:
        """A bound on the weighted sum of the ends in a stage.

        On one machine, Smith's rule (rising load / weight) gives the least sum. On m machines the sum is at least
        1 / m of that, plus (m - 1) / 2m of the sum of weight * load (Eastman, Even and Isaacs).
        """
        weights = self.data.weight.tolist()
        loads = self.load[:, k].tolist()
        machines = len(self.data.stages[k])
        precision = max(weights) ** 2  # Enough to order the ratios exactly.
        by_ratio = sorted((load * precision // weight, load, weight) for load, weight in zip(loads, weights) if weight)
        time = on_one_machine = weighted_loads = 0
        for _, load, weight in by_ratio:
            time += load
            on_one_machine += weight * time
            weighted_loads += weight * load
        shared = _divide_up(2 * on_one_machine + (machines - 1) * weighted_loads, 2 * machines)
        return shared + int(self.opening[:, k].min()) * sum(weights)

    def latest_ends(self, objective: Objective, cost: int) -> Array:
        """[job]: in a schedule of at most this cost, each job has ended by then.

        Let all other jobs end at their earliest. The cost then only rises with this job's end, so bisection finds the
        last end that stays within it.
        """
        data = self.data
        coefficients = objective.coefficients
        earliest = self.end[:, -1]
        least = job_costs(coefficients, earliest, data.due, data.weight)
        of_others = least.sum() - least
        low, high = earliest, np.maximum(earliest, objective.horizon(data))
        while (low < high).any():
            ends = (low + high + 1) // 2
            of_maxima = coefficients.makespan * np.maximum(ends, self.makespan)
            of_maxima += coefficients.max_tardiness * np.maximum(ends - data.due, 0)
            allowed = of_maxima + job_costs(coefficients, ends, data.due, data.weight) + of_others <= cost
            low = np.where(allowed, ends, low)
            high = np.where(allowed, high, np.maximum(low, ends - 1))
        return low


def job_costs(coefficients: Coefficients, ends: Array, due: Array, weight: Array) -> Array:
    """What jobs with these ends add to the totals that are sums over jobs."""
    late = np.maximum(ends - due, 0)
    return weight * (coefficients.completion * ends + coefficients.tardiness * late + coefficients.tardy * (late > 0))


def least_changeovers(data: ProblemData) -> Array:
    """[job, machine]: the cheapest changeover to the job from another that the machine can run."""
    least = np.zeros_like(data.setup)
    if not data.has_changeovers:
        return least
    for i in range(data.machine_count):
        jobs = np.flatnonzero(data.eligible[:, i])
        if len(jobs) > 1:
            matrix = data.changeover[i][np.ix_(jobs, jobs)]
            np.fill_diagonal(matrix, NEVER)
            least[jobs, i] = matrix.min(axis=0)
    return least


def _divide_up(amount: _Whole, parts: _Whole | int) -> _Whole:
    """Times and costs are whole, so a bound on them may be rounded up."""
    return -(-amount // parts)
