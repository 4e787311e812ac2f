"""A plant's rules by job, stage and machine name, in ticks."""

from collections.abc import Hashable
from functools import cached_property
from itertools import pairwise

import numpy as np

from milp_shop.formulations.data import Data, Settings
from milp_shop.formulations.horizon import least_cost_beyond
from milp_shop.problem.data import NEVER
from milp_shop.problem.features import Feature
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.problem.plant import NONE, NOT_ALLOWED
from milp_shop.problem.rules import StageRule


class PlantData(Data):
    """For any problem beyond the textbook shop. A stage that a job skips has no `options`."""

    def __init__(self, shop: Instance, objective: Objective, settings: Settings) -> None:
        super().__init__(shop, objective, settings)
        self.plant = plant = self.data.plant

        # Jobs
        self.route = {j: [self.stages[k] for k in route] for j, route in zip(self.jobs, plant.routes)}
        self.visits = [(j, k) for j, route in self.route.items() for k in route]
        self.onward = {(j, k): after for j, route in self.route.items() for k, after in pairwise(route)}
        """[j, k]: the next stage that the job visits, if there is one."""
        self.deadline = {j: time for j, time in zip(self.jobs, plant.deadline.tolist()) if time != NEVER}
        self.awaited = {j: [self.jobs[l] for l in others] for j, others in zip(self.jobs, plant.after)}
        pins = self._by_job_and(self.stages, plant.pinned_start)
        self.in_parts = {at for at, parts in self._by_job_and(self.stages, plant.parts).items() if parts > 1}
        """The operations from which the job goes on in parts."""
        self.size: dict[str, int] = dict(zip(self.jobs, plant.size.tolist()))
        self.pinned_start = {visit: pins[visit] for visit in self.visits if pins[visit] != NONE}

        # Stages and machines
        self.attached: dict[str, bool] = dict(zip(self.stages, plant.attached.tolist()))
        self.may_pause: dict[str, bool] = dict(zip(self.stages, plant.may_pause.tolist()))
        self.places = {k: places for k, places in zip(self.stages, plant.buffer.tolist()) if 0 < places < NEVER}
        """The finite buffers. A buffer without places is `rule[k].blocking`."""
        self.machine_open = dict(zip(self.machines, plant.machine_open))
        self.setups_open = dict(zip(self.machines, plant.setups_open))
        self.runs_open = dict(zip(self.machines, plant.runs_open))
        self.cost: dict[str, int] = dict(zip(self.machines, plant.cost.tolist()))
        self.capacity = {i: capacity for i, capacity in zip(self.machines, plant.capacity.tolist()) if capacity}
        self.real_machines = [[self.machines[i] for i in visits] for visits in plant.real_machines]
        """The names of each machine that takes its work in turn."""
        self.has_changeovers = self.data.has_changeovers or Feature.FAMILY_CHANGEOVERS in plant.rules

        self.earliest_start: dict[tuple[str, str], int] = {}
        self._settle_windows()

    def _stage_rules(self) -> tuple[StageRule, ...]:
        """The least wait is the shortest transport to the very next stage, and so says all only on a line."""
        plant, stages = self.data.plant, self.data.stages
        least = [max(0, int(plant.transport[np.ix_(here, after)].min())) for here, after in pairwise(stages)]
        return tuple(
            StageRule(wait, None if most == NEVER else most, blocking=not places, no_idle=plant.no_idle)
            for wait, most, places in zip([*least, 0], plant.max_lag.tolist(), plant.buffer.tolist())
        )

    # Time windows

    def _settle_windows(self) -> None:
        """Where a job cannot end in time, its windows would be empty. They are widened, and the rows say no instead."""
        for j, k in self.options:
            self.latest_end[j, k] = max(0, self.latest_end[j, k])
            self.latest_start[j, k] = max(0, self.latest_start[j, k])
            self.earliest_start[j, k] = min(self.arrival[j, k], self.latest_start[j, k])
            has_begun = self.stage_index[k] >= self.stage_index[self.route[j][0]]
            earliest_end = self.earliest_end[j, k] if has_begun else self.release[j]
            self.earliest_end[j, k] = min(earliest_end, self.latest_end[j, k])

    @cached_property
    def least_cost_left_out(self) -> int:
        return least_cost_beyond(self.heads_tails, self.objective, self.settings.cutoff, self.settings.horizon)

    def earliest_setup_start(self, j: str, k: str) -> int:
        """A detached preparation needs no job, so it can begin at any time."""
        return 0 if self.is_prepared(j, k) and not self.attached[k] else self.earliest_start[j, k]

    def latest_leave(self, j: str, k: str) -> int:
        if (j, k) in self.onward and (self.rule[k].blocking or k in self.places):
            return max(self.latest_end[j, k], self.latest_start[j, self.onward[j, k]])
        return self.latest_end[j, k]

    def overrun(self, k: str, j: str, l: str) -> int:
        """The most by which j can leave stage k after l's preparation has begun there."""
        return max(0, self.latest_leave(j, k) - self.earliest_setup_start(l, k))

    # Preparation and transport

    def is_prepared(self, j: str, k: str) -> bool:
        """Whether the operation may take its machine before it starts."""
        if self.attached[k] or self.has_changeovers or k in self._oven_stages_with_setups:
            return True
        return any(self.s[j, i] for i in self.options[j, k])

    @cached_property
    def _oven_stages_with_setups(self) -> set[str]:
        """There, a job may have to wait for another's setup."""
        return {self.stage_of[i] for i in self.capacity if any(self.s[j, i] for j in self.jobs_on[i])}

    def g(self, i: str, j: str, l: str) -> int:
        """The changeovers by job and by family; the latter counts as 0 where the succession is forbidden."""
        return super().g(i, j, l) + max(0, self._by_family(i, j, l))

    def first_changeover(self, i: str, l: str) -> int:
        """From the machine's state."""
        return max(0, self._by_family(i, None, l))

    def is_forbidden(self, i: str, j: str | None, l: str) -> bool:
        """Whether l may not directly follow j; or, without a j, may not go first."""
        return self._by_family(i, j, l) == NOT_ALLOWED

    def _by_family(self, i: str, j: str | None, l: str) -> int:
        previous = NONE if j is None else self.job_index[j]
        return self.plant.family_changeover(self.machine_index[i], previous, self.job_index[l])

    def paths_onward(self, j: str, k: str) -> dict[tuple[str, str], int]:
        """The transport time for each pair of machines that takes j from stage k to its next."""
        index, transport = self.machine_index, self.plant.transport
        pairs = ((h, i) for h in self.options[j, k] for i in self.options[j, self.onward[j, k]])
        return {(h, i): time for h, i in pairs if (time := transport.item(index[h], index[i])) != NOT_ALLOWED}

    @property
    def needs_predecessors(self) -> bool:
        """Whether the rules or the objective ask which job is directly before another, or first."""
        return self.has_changeovers or self.plant.no_idle or bool(self.coefficients.idle)

    # Ovens

    @cached_property
    def leaders(self) -> dict[tuple[str, str], list[str]]:
        """[oven, j]: the jobs with which j may ride."""
        index, may_ride = self.job_index, self.data.may_ride
        return {
            (i, j): [l for l in self.jobs_on[i] if may_ride(self.machine_index[i], index[j], index[l])]
            for i in self.capacity
            for j in self.jobs_on[i]
        }

    @cached_property
    def riders(self) -> dict[tuple[str, str], list[str]]:
        """[oven, l]: the jobs that may ride with l."""
        riders: dict[tuple[str, str], list[str]] = {at: [] for at in self.leaders}
        for (i, j), leaders in self.leaders.items():
            for l in leaders:
                riders[i, l].append(j)
        return riders

    # Machines that are alike

    def _traits(self, i: str) -> tuple[Hashable, ...]:
        plant = self.plant
        index = self.machine_index[i]
        hours = self.machine_open[i], self.setups_open[i], self.runs_open[i]
        settings = (plant.state, plant.table_of, plant.setup_crew, plant.run_crew, plant.cost, plant.capacity)
        shared_as = plant.same_as.item(index) if (plant.same_as == plant.same_as[index]).sum() > 1 else None
        paths = plant.transport[index].tobytes(), plant.transport[:, index].tobytes()
        return *super()._traits(i), *hours, *(table.item(index) for table in settings), *paths, shared_as
