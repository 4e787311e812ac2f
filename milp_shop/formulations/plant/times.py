"""The times of an operation in a plant, where none of them follows from its end alone."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from milp_shop.formulations.family import Expression
from milp_shop.formulations.group import Decision, Model, WarmStart, put
from milp_shop.formulations.operations import Operations
from milp_shop.formulations.plant.data import PlantData
from milp_shop.formulations.size import Size
from milp_shop.support.arrays import Array


class SolvedTimes(NamedTuple):
    """A solution's times in ticks, as the solver has them. Arrays are [job, stage]."""

    start: Array
    leaves: Array
    setup_start: Array | None = None


class PlantOperations(Operations):
    """Besides a and C: P[j,k] is when the preparation begins (`setup_begin`) and S[j,k] the start (`begin`).

    L[j,k] is a variable only before a finite buffer (`leave`). m[j,h,i] = 1 if j goes from machine h to machine i
    (`moves`), where that decides its transport time or some pair has no path. w[i,j,l] = 1 if j rides in the load
    that l leads in oven i (`rides`).
    """

    data: PlantData

    def __init__(self, model: Model, data: PlantData) -> None:
        super().__init__(model, data)
        self.prepared = [visit for visit in data.visits if data.is_prepared(*visit)]
        self.buffered = [(j, k) for j, k in data.onward if k in data.places]

    def start(self, j: str, k: str) -> Expression:
        """S[j,k]. In a stage that the job skips, this and C[j,k] are its end so far."""
        return self.model.begin[j, k] if self.data.options[j, k] else self.end(j, k)

    def setup_start(self, j: str, k: str) -> Expression:
        """P[j,k]"""
        return self.model.setup_begin[j, k] if self.data.is_prepared(j, k) else self.start(j, k)

    def enters(self, j: str, k: str) -> Expression:
        return self.setup_start(j, k) if self.data.attached[k] else self.start(j, k)

    def sets_out(self, j: str, k: str) -> Expression:
        """O[j,k]: when the job must be on its way from stage k, to enter its next machine when it does."""
        return self.enters(j, self.data.onward[j, k]) - self._transport(j, k)

    def leave(self, j: str, k: str) -> Expression:
        """L[j,k]. With room to wait, nothing is gained by staying on the machine."""
        d = self.data
        if (j, k) in d.onward and d.rule[k].blocking:
            return self.sets_out(j, k)
        if (j, k) in d.onward and k in d.places:
            return self.model.leave[j, k]
        return self.end(j, k)

    def rides(self, i: str, j: str, l: str) -> Expression:
        return self.model.rides[i, j, l]

    def leads(self, j: str, i: str) -> Expression:
        """lead[j,i] = a[j,i] - sum_l w[i,j,l]"""
        return self.assigned(j, i) - self._riding_in(i, j)

    def riding(self, j: str, k: str) -> Expression:
        """1 if the operation rides with any other."""
        return sum(self._riding_in(i, j) for i in self.data.options[j, k])

    def may_ride(self, j: str, k: str) -> bool:
        return any(self.data.leaders.get((i, j)) for i in self.data.options[j, k])

    def _riding_in(self, i: str, j: str) -> Expression:
        return sum(self.rides(i, j, l) for l in self.data.leaders.get((i, j), ()))

    def moves(self, j: str, h: str, i: str) -> Expression:
        return self.model.moves[j, h, i]

    @cached_property
    def path_choices(self) -> dict[tuple[str, str], dict[tuple[str, str], int]]:
        """[j, k]: the paths onward with their times, where it matters which the job takes."""
        d = self.data
        choices = {}
        for (j, k), after in d.onward.items():
            paths = d.paths_onward(j, k)
            if len(paths) < len(d.options[j, k]) * len(d.options[j, after]) or len(set(paths.values())) > 1:
                choices[j, k] = paths
        return choices

    def _transport(self, j: str, k: str) -> Expression:
        if (j, k) in self.path_choices:
            return sum(time * self.moves(j, h, i) for (h, i), time in self.path_choices[j, k].items() if time)
        d = self.data
        h, i = d.options[j, k][0], d.options[j, d.onward[j, k]][0]
        return d.plant.transport.item(d.machine_index[h], d.machine_index[i])

    def size(self) -> Size:
        pairs = sum(len(self.data.jobs_on[i]) ** 2 // 2 for i in self.data.capacity)
        return Size(variables=pairs, rows=6 * pairs, nonzeros=20 * pairs)

    def declare(self) -> None:
        super().declare()
        d = self.data
        self.declare_continuous("finish", {at: (d.earliest_end[at], d.latest_end[at]) for at in d.options})
        self.declare_continuous("begin", {at: (d.earliest_start[at], d.latest_start[at]) for at in d.visits})
        if setups := {at: (d.earliest_setup_start(*at), d.latest_start[at]) for at in self.prepared}:
            self.declare_continuous("setup_begin", setups)
        if self.buffered:
            self.declare_continuous("leave", {at: (d.earliest_end[at], d.latest_leave(*at)) for at in self.buffered})
        if moves := [(j, h, i) for (j, _), paths in self.path_choices.items() for h, i in paths]:
            self.declare_binary("moves", moves)
        if rides := [(i, j, l) for (i, j), leaders in d.leaders.items() for l in leaders]:
            self.declare_binary("rides", rides)

    def set_values(self, schedule: WarmStart) -> None:
        super().set_values(schedule)
        d, model = self.data, self.model
        for visit in d.visits:
            put(model.begin[visit], schedule.start(*visit))
        for visit in self.prepared:
            put(model.setup_begin[visit], schedule.setup_start(*visit))
        for visit in self.buffered:
            put(model.leave[visit], schedule.leave(*visit))
        for j, k in self.path_choices:
            put(self.moves(j, schedule.machine(j, k), schedule.machine(j, d.onward[j, k])), 1)
        for j, k in d.visits:
            if (leader := schedule.leader(j, k)) != j:
                put(self.rides(schedule.machine(j, k), j, leader), 1)

    def decisions(self) -> Iterator[Decision]:
        yield from super().decisions()
        for (i, j), leaders in self.data.leaders.items():
            yield from (Decision(self.rides(i, j, l), self.data.stage_of[i], (j, l)) for l in leaders)

    def solved_times(self) -> SolvedTimes:
        d = self.data
        start, leaves, setup_start = np.zeros((3, d.n, len(d.stages)))
        for j, k in d.visits:
            at = d.job_index[j], d.stage_index[k]
            start[at], setup_start[at] = pyo.value(self.start(j, k)), pyo.value(self.setup_start(j, k))
            leaves[at] = pyo.value(self.leave(j, k))
        return SolvedTimes(start, leaves, setup_start)
