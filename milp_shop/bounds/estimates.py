"""What is known about every operation before any decision is made."""

from functools import cached_property

import numpy as np

from milp_shop.arrays import Array
from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import NEVER, Ticks


class Estimates:
    """Arrays are indexed [job, stage] unless noted. Each is a lower bound under every flow rule."""

    def __init__(self, ticks: Ticks) -> None:
        self.ticks = ticks
        self.duration = ticks.least_by_stage(ticks.processing)
        self.tail = np.cumsum(self.duration[:, ::-1], axis=1)[:, ::-1] - self.duration
        self.arrival, self.end = np.zeros_like(self.duration), np.zeros_like(self.duration)
        time = ticks.release
        for k, stage in enumerate(ticks.stages):
            self.arrival[:, k] = time
            ends = np.maximum(time[:, None], ticks.setup[:, stage]) + ticks.processing[:, stage]
            self.end[:, k] = time = np.where(ticks.eligible[:, stage], ends, NEVER).min(axis=1)
        self.entry = ticks.setup + self._least_changeovers()  # [job, machine]: preparation, unless it goes first
        self.load = ticks.least_by_stage(ticks.processing + self.entry)
        # A machine's job ends no sooner than its first job's opening plus the loads of all its jobs so far.
        self.opening = self.end - self.load

    def _least_changeovers(self) -> Array:
        ticks = self.ticks
        least = np.zeros_like(ticks.setup)
        for i in range(ticks.machine_count if ticks.has_changeovers else 0):
            jobs = np.flatnonzero(ticks.eligible[:, i])
            if len(jobs) > 1:
                matrix = ticks.changeover[i][np.ix_(jobs, jobs)]
                np.fill_diagonal(matrix, NEVER)
                least[jobs, i] = matrix.min(axis=0)
        return least

    def stage_makespan(self, k: int) -> int:
        """The stage's work shared by however many machines are used, each with a head and a tail."""
        opening, tail, work = self.opening[:, k], self.tail[:, k], int(self.load[:, k].sum())
        machines = min(len(self.ticks.stages[k]), self.ticks.n)
        around = np.cumsum(np.sort(opening)[:machines] + np.sort(tail)[:machines])
        if self.ticks.n > 1:  # On a single machine the first and the last job differ.
            firsts, lasts = np.argsort(opening)[:2], np.argsort(tail)[:2]
            around[0] = min(opening[a] + tail[b] for a in firsts for b in lasts if a != b)
        whole = (-(-(around + work) // np.arange(1, machines + 1))).min()
        latest_first = np.argsort(-self.arrival[:, k])
        shared = -(-np.cumsum(self.duration[latest_first, k]) // machines)
        return int(
            max(whole, (self.arrival[latest_first, k] + shared + np.minimum.accumulate(tail[latest_first])).max())
        )

    @cached_property
    def makespan(self) -> int:
        return max(int(self.end.max()), *(self.stage_makespan(k) for k in range(len(self.ticks.stages))))

    @cached_property
    def sorted_ends(self) -> Array:
        """[q]: no schedule completes q + 1 jobs sooner."""
        ends = np.sort(self.end[:, -1])
        for k, stage in enumerate(self.ticks.stages):
            work, best = np.cumsum(np.sort(self.load[:, k])), np.full(self.ticks.n, NEVER)
            for used, opening in enumerate(np.cumsum(np.sort(self.opening[:, k])[: len(stage)]), 1):
                best[used - 1 :] = np.minimum(best, -(-(opening + work) // used))[used - 1 :]
            ends = np.maximum(ends, best + self.tail[:, k].min())
        ends[-1] = max(ends[-1], self.makespan)
        return np.maximum.accumulate(ends)

    def weighted_stage_ends(self, k: int) -> int:
        """The weighted sum of ends in a stage: Smith's rule, spread over machines as by Eastman, Even and Isaacs."""
        weights, loads, machines = self.ticks.weight.tolist(), self.load[:, k].tolist(), len(self.ticks.stages[k])
        precision = max(weights) ** 2  # Enough to order the ratios exactly.
        time = single = own = 0
        for _, load, weight in sorted((load * precision // w, load, w) for load, w in zip(loads, weights) if w):
            time += load
            single += weight * time
            own += weight * load
        shared = -(-(2 * single + (machines - 1) * own) // (2 * machines))
        return shared + int(self.opening[:, k].min()) * sum(weights)

    def latest_ends(self, objective: Objective, cost: int) -> Array:
        """[job]: in a schedule of at most this cost, each job has ended by then."""
        ticks, rates, earliest = self.ticks, objective.rates, self.end[:, -1]

        def own(ends: Array) -> Array:
            late = np.maximum(ends - ticks.due, 0)
            return ticks.weight * (rates.completion * ends + rates.tardiness * late + rates.tardy * (late > 0))

        others = own(earliest).sum() - own(earliest)
        low, high = earliest, np.full(ticks.n, ticks.horizon)
        while (low < high).any():
            ends = (low + high + 1) // 2
            worst = rates.makespan * np.maximum(ends, self.makespan) + rates.max_tardiness * np.maximum(
                ends - ticks.due, 0
            )
            allowed = worst + own(ends) + others <= cost
            low, high = np.where(allowed, ends, low), np.where(allowed, high, np.maximum(low, ends - 1))
        return low
