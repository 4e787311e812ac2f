"""An instance as integer arrays. All computation happens on these, so it is exact."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat

import numpy as np

from milp_shop.problem.errors import InputError
from milp_shop.problem.features import Feature
from milp_shop.problem.fields import ShopFields
from milp_shop.problem.limits import MAX_HORIZON
from milp_shop.problem.plant import NOT_ALLOWED, Plant
from milp_shop.problem.plant_reading import plant_times, read_plant
from milp_shop.problem.rules import Flow, StageRule, uniform_flow
from milp_shop.problem.scaling import NEVER, common_scale
from milp_shop.support.arrays import Array

__all__ = ["NEVER", "ProblemData"]

_MAX_EXPANDED_ENTRIES = 6_000_000


@dataclass(frozen=True, eq=False)
class ProblemData:
    """Jobs j, stages k and machines i by index; `scale` ticks make one of the user's time units."""

    scale: int
    weight_scale: int
    rules: tuple[StageRule, ...]  # [k]
    plant: Plant
    is_plant: bool
    """Whether it takes `plant` to describe the shop. Otherwise `rules`, `eligible` and `changeover` say it all."""
    permutation: bool
    stages: tuple[range, ...]
    eligible: Array  # [j, i]; also false where the job skips the stage, or is pinned to another machine
    processing: Array  # [j, i]; 0 where ineligible
    setup: Array  # [j, i]
    changeover: Array  # [i, j, l]; a view of a single zero where the shop has none
    has_changeovers: bool
    release: Array  # [j]
    due: Array  # [j]; NEVER where the job has none
    weight: Array  # [j]; `weight_scale` of these make a weight of 1

    @classmethod
    def of(cls, shop: ShopFields) -> ProblemData:
        jobs, machines = shop.jobs, shop.machines
        n = len(jobs)
        given = (map(job.processing.get, machines, repeat(-1)) for job in jobs)
        processing = np.fromiter(chain.from_iterable(given), float).reshape(n, len(machines))
        setup = np.zeros_like(processing)
        for j, job in enumerate(jobs):
            if job.setup:
                setup[j] = [job.setup.get(name, 0) for name in machines]
        release, due, weight = np.array([(job.release, job.due or 0, job.weight) for job in jobs], float).T

        def of_job(what: str) -> Callable[..., str]:
            return lambda j: f"job {jobs[j].name!r}: {what}"

        def of_operation(what: str) -> Callable[..., str]:
            return lambda j, i: f"job {jobs[j].name!r}: {what} on {machines[i]!r}"

        def of_pair(name: str) -> Callable[..., str]:
            return lambda a, b: f"changeover on {name!r} from {jobs[a].name!r} to {jobs[b].name!r}"

        times = [(processing, of_operation("processing time")), (setup, of_operation("setup"))]
        times += [(release, of_job("release")), (due, of_job("due"))]
        scale = common_scale(
            times + plant_times(shop) + [(matrix, of_pair(name)) for name, matrix in shop.changeovers.items()]
        )
        weight_scale = common_scale([(weight, of_job("weight"))])

        def whole(values: Array, factor: int = scale) -> Array:
            return np.rint(values * factor).astype(np.int64)

        plant = read_plant(shop, scale)
        rules = plant.as_stage_rules()
        by_family = Feature.FAMILY_CHANGEOVERS in plant.rules
        is_plant = rules is None or (by_family and len(machines) * n * n > _MAX_EXPANDED_ENTRIES)
        # The specialised kernels read changeovers by job, so a small shop that is otherwise theirs gets them so.
        expanded = by_family and not is_plant
        changeover = np.zeros((len(machines), n, n) if shop.changeovers or expanded else 1, np.int64)
        for i, name in enumerate(machines):
            if (matrix := shop.changeovers.get(name, shop.changeovers.get(machines.first_visit(name)))) is not None:
                changeover[i] = whole(matrix)
        if expanded:
            for i, table in enumerate(plant.table_of):
                changeover[i] += plant.family_tables[table][np.ix_(plant.family, plant.family)]
            plant = plant.without_family_tables()
        if changeover.ndim == 3:
            changeover[:, np.arange(n), np.arange(n)] = 0
        has_changeovers = bool(changeover.any())
        ends = np.cumsum([len(stage.machines) for stage in shop.stages]).tolist()
        eligible = (processing >= 0) & plant.allowed
        data = cls(
            scale=scale,
            weight_scale=weight_scale,
            rules=rules or (StageRule(),) * len(shop.stages),
            plant=plant,
            is_plant=is_plant,
            permutation=bool(shop.permutation),
            stages=tuple(range(first, end) for first, end in zip([0, *ends], ends)),
            eligible=eligible,
            processing=whole(processing) * eligible,
            setup=whole(setup) * eligible,
            changeover=changeover if has_changeovers else np.broadcast_to(np.int64(0), (len(machines), n, n)),
            has_changeovers=has_changeovers,
            release=whole(release),
            due=np.where([job.due is None for job in jobs], NEVER, whole(due)),
            weight=whole(weight, weight_scale),
        )
        if data.horizon > MAX_HORIZON:
            raise InputError("the times are too large and too precise to compute with exactly; round them")
        return data

    @property
    def n(self) -> int:
        return len(self.release)

    @property
    def machine_count(self) -> int:
        return self.stages[-1].stop

    @property
    def is_line(self) -> bool:
        return self.permutation and self.machine_count == len(self.stages)

    @cached_property
    def has_weights(self) -> bool:
        return bool((self.weight != self.weight_scale).any())

    @cached_property
    def features(self) -> frozenset[Feature]:
        """Those of the shop. `Objective.features` adds the measures."""
        plant, rules = self.plant, self.rules
        is_hybrid = self.machine_count > len(self.stages)
        waits_and_buffers = set(zip(plant.max_lag[:-1], plant.buffer[:-1]))
        used = {
            Feature.RELEASES: self.release.any(),
            Feature.SETUPS: self.setup.any(),
            Feature.CHANGEOVERS: self.has_changeovers,
            Feature.PARALLEL_MACHINES: is_hybrid,
            Feature.ELIGIBILITY: (plant.visits[:, plant.stage_of] & ~self.eligible).any(),
            Feature.NON_PERMUTATION: not self.permutation,
            Feature.HYBRID_PERMUTATION: self.permutation and is_hybrid,
            Feature.MIXED_FLOW: len(waits_and_buffers) > 1,
            Feature.TRANSPORT: any(rule.min_lag for rule in rules),
            Feature.BLOCKING: any(rule.blocking for rule in rules),
            Feature.NO_WAIT: any(rule.max_lag == 0 for rule in rules),
            Feature.MAX_WAITS: any(rule.max_lag for rule in rules),
            Feature.NO_IDLE: any(rule.no_idle for rule in rules),
        }
        return plant.rules | {feature for feature, is_used in used.items() if is_used}

    @cached_property
    def uniform_flow(self) -> Flow | None:
        """The textbook flow rule that all stages follow, for a specialised kernel that asks whether it fits."""
        return None if self.is_plant else uniform_flow(self.rules)

    @property
    def is_buffered(self) -> bool:
        """No stage limits a job's wait, a machine's idling or the room for waiting jobs."""
        return not self.is_plant and all(rule == StageRule() for rule in self.rules)

    @property
    def is_tour(self) -> bool:
        """The time between two neighbours' ends depends on those two alone, so a job order is a tour of such delays.

        That takes a no-wait line on which only the first job can have to wait for its release.
        """
        released_together = bool(self.release.min() == self.release.max())
        return self.is_line and self.uniform_flow is Flow.NO_WAIT and released_together

    @cached_property
    def longest_slot(self) -> Array:
        """[j, k]: the most time that the operation, with its preparation, can take from a machine."""
        slot = self.processing + self.setup
        if self.has_changeovers:
            slot = slot + self.changeover.max(axis=1).T * self.eligible
        if self.is_plant:
            slot = slot + self.plant.longest_family_changeovers() * self.eligible
        return self.by_stage(np.maximum, slot)

    def preparation(self, i: int, previous: int, j: int) -> int | None:
        """Setup and changeovers when j directly follows `previous`, which is -1 for none. None if that is forbidden."""
        changeover = self.changeover_time(i, previous, j)
        return None if changeover == NOT_ALLOWED else int(self.setup[j, i]) + changeover

    def changeover_time(self, i: int, previous: int, j: int) -> int:
        """The same without the setup; NOT_ALLOWED if it is forbidden."""
        by_family = self.plant.family_changeover(i, previous, j)
        if by_family == NOT_ALLOWED or previous < 0:
            return by_family
        return by_family + int(self.changeover[i, previous, j])

    def may_ride(self, i: int, j: int, leader: int) -> bool:
        """Whether j can be in a load of oven i that this job leads, as its longest and, of those, the first."""
        plant = self.plant
        fits = plant.load_family[j] == plant.load_family[leader] and plant.size[[j, leader]].sum() <= plant.capacity[i]
        return bool(fits and (-self.processing[leader, i], leader) < (-self.processing[j, i], j))

    @cached_property
    def horizon(self) -> int:
        """No earliest-start schedule ends later: its critical path meets each operation at most once."""
        if self.is_plant:
            return self.plant.horizon(self.longest_slot, int(self.release.max()))
        waits = self.n * sum(rule.min_lag for rule in self.rules)
        return int(self.release.max()) + sum(self.longest_slot.sum(axis=1).tolist()) + waits

    @property
    def is_mirrorable(self) -> bool:
        return self.uniform_flow is not None and not (self.release.any() or self.setup.any())

    def mirrored(self) -> ProblemData:
        """The shop run backwards in time. If it is mirrorable, reversed plans have the same makespans."""
        assert not self.is_plant, "a plant's rules have no mirror image"
        count = self.machine_count
        return replace(
            self,
            stages=tuple(range(count - stage.stop, count - stage.start) for stage in reversed(self.stages)),
            eligible=self.eligible[:, ::-1],
            processing=np.ascontiguousarray(self.processing[:, ::-1]),
            changeover=self.changeover[::-1].swapaxes(1, 2),
        )

    def with_jobs(self, jobs: Array) -> ProblemData:
        """The same shop with only these jobs, `jobs[j]` being job j."""
        if self.has_changeovers:
            changeover = self.changeover[:, jobs][:, :, jobs]
        else:
            changeover = np.broadcast_to(np.int64(0), (self.machine_count, len(jobs), len(jobs)))
        return replace(
            self,
            plant=self.plant.with_jobs(jobs),
            eligible=self.eligible[jobs],
            processing=self.processing[jobs],
            setup=self.setup[jobs],
            changeover=changeover,
            release=self.release[jobs],
            due=self.due[jobs],
            weight=self.weight[jobs],
        )

    def by_stage(self, combine: np.ufunc, per_machine: Array) -> Array:
        """[j, i] reduced to [j, k]."""
        return combine.reduceat(per_machine, [stage.start for stage in self.stages], axis=1)

    def least_by_stage(self, per_machine: Array) -> Array:
        """[j, k]: the least value over the machines that can run the job; 0 where it skips the stage."""
        least = self.by_stage(np.minimum, np.where(self.eligible, per_machine, NEVER))
        return np.where(self.plant.visits, least, 0) if self.is_plant else least
