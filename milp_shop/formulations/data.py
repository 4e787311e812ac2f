"""A shop's numbers by job, stage and machine name, in ticks, as the formulations read them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from milp_shop.arrays import Array
from milp_shop.bounds.estimates import Estimates
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import NEVER


@dataclass(frozen=True)
class Settings:
    textbook: bool = False
    cutoff: int | None = None
    """The cost of a known schedule. Time windows shrink to what a schedule at least as good can use."""
    horizon: int | None = None
    """Without a cutoff, the tick by which every job ends. By default the shop's own, which users' rows may outgrow."""
    break_symmetry: bool = True
    shortest_gaps: bool = False
    """Charge distant pairs the shortest chain of changeovers, even in a textbook model."""


class Data:
    """j and l are jobs, k is a stage and i a machine."""

    def __init__(self, shop: Instance, objective: Objective, settings: Settings) -> None:
        self.shop, self.objective, self.settings = shop, objective, settings
        self.ticks = ticks = shop._ticks
        self.known = known = Estimates(ticks)
        self.rates, self.flow, self.strong, self.n = objective.rates, shop.flow, not settings.textbook, ticks.n
        self.jobs = [job.name for job in shop.jobs]
        self.stages = [stage.name for stage in shop.stages]
        self.machines = list(shop.machines)
        self.machines_of = {stage.name: list(stage.machines) for stage in shop.stages}
        self.stage_of = {i: k for k in self.stages for i in self.machines_of[k]}
        self.next_stage = dict(pairwise(self.stages))
        self.job_index = {j: index for index, j in enumerate(self.jobs)}
        self.machine_index = {i: index for index, i in enumerate(self.machines)}
        self.jobs_on = {i: [job.name for job in shop.jobs if i in job.processing] for i in self.machines}
        self.options = {
            (job.name, k): [i for i in self.machines_of[k] if i in job.processing]
            for job in shop.jobs
            for k in self.stages
        }
        self.p, self.s, self.entry = (
            self._table(self.machines, a) for a in (ticks.processing, ticks.setup, known.entry)
        )
        self.release, self.weight = (
            dict(zip(self.jobs, ticks.release.tolist())),
            dict(zip(self.jobs, ticks.weight.tolist())),
        )
        self.due = {j: due for j, due in zip(self.jobs, ticks.due.tolist()) if due != NEVER}

        deadline = np.full(self.n, ticks.horizon if settings.horizon is None else settings.horizon)
        if settings.cutoff is not None:
            deadline = known.latest_ends(objective, settings.cutoff)
        self.horizon = int(deadline.max())
        self.big_m = self.horizon + int(ticks.longest_slot.max())
        latest_end = deadline[:, None] - known.tail
        self.arrival, self.tail, self.earliest_end, self.latest_end, self.latest_start = (
            self._table(self.stages, a)
            for a in (known.arrival, known.tail, known.end, latest_end, latest_end - known.duration)
        )

    def _table(self, columns: list[str], values: Array) -> dict[tuple[str, str], int]:
        return {(j, column): value for j, row in zip(self.jobs, values.tolist()) for column, value in zip(columns, row)}

    def g(self, i: str, j: str, l: str) -> int:
        """The changeover when l directly follows j."""
        return int(self.ticks.changeover[self.machine_index[i], self.job_index[j], self.job_index[l]])

    def gap(self, i: str, j: str, l: str) -> int:
        """All preparation when l directly follows j."""
        return self.g(i, j, l) + self.s[l, i]

    def distant_gap(self, i: str, j: str, l: str) -> int:
        """The time kept free between j and any later l."""
        if (self.strong or self.settings.shortest_gaps) and not self.triangular:
            return int(self._shortest[self.machine_index[i], self.job_index[j], self.job_index[l]]) + self.s[l, i]
        return self.gap(i, j, l)

    @cached_property
    def _shortest(self) -> Array:
        shortest = np.array(self.ticks.changeover)
        through = np.where(self.ticks.eligible, self.ticks.processing + self.ticks.setup, NEVER)
        for h in range(self.n):
            np.minimum(
                shortest, shortest[:, :, h, None] + through[h, :, None, None] + shortest[:, None, h, :], out=shortest
            )
        return shortest

    @cached_property
    def triangular(self) -> bool:
        """No changeover is longer than a detour through another job."""
        if not self.ticks.has_changeovers:
            return True
        eligible = self.ticks.eligible.T
        return not ((self._shortest < self.ticks.changeover) & eligible[:, :, None] & eligible[:, None, :]).any()

    @cached_property
    def has_zero_times(self) -> bool:
        return bool((self.ticks.processing[self.ticks.eligible] == 0).any())

    @cached_property
    def twins(self) -> list[list[str]]:
        """Groups of interchangeable machines."""
        groups: dict[Any, list[str]] = {}
        for i, index in self.machine_index.items() if self.strong and self.settings.break_symmetry else ():
            columns = [a[:, index].tobytes() for a in (self.ticks.eligible, self.ticks.processing, self.ticks.setup)]
            changeovers = self.ticks.changeover[index].tobytes() if self.ticks.has_changeovers else b""
            groups.setdefault((self.stage_of[i], changeovers, *columns), []).append(i)
        return [group for group in groups.values() if len(group) > 1]

    @cached_property
    def leads(self) -> list[str]:
        """The machines that have sequencing variables of their own. On a line the first machine's serve all."""
        return self.machines[:1] if self.ticks.is_line else self.machines

    def lead(self, i: str) -> str:
        return self.machines[0] if len(self.leads) == 1 else i

    def order_key(self, k: str) -> str:
        """The stage whose job order holds in stage k."""
        return self.stages[0] if self.ticks.permutation else k

    def pairs(self, i: str) -> Iterable[tuple[str, str]]:
        return ((j, l) for j in self.jobs_on[i] for l in self.jobs_on[i] if j != l)

    def head(self, j: str, i: str) -> int:
        """The earliest start of j on i."""
        return max(self.arrival[j, self.stage_of[i]], self.s[j, i])

    def overlap_m(self, k: str, j: str, l: str) -> int:
        """The most by which j can leave stage k after l has started there."""
        if not self.strong:
            return self.big_m
        blocked = self.flow == "blocking" and k in self.next_stage
        return (self.latest_start[j, self.next_stage[k]] if blocked else self.latest_end[j, k]) - self.arrival[l, k]
