"""Several factories, or parallel lines: each job stays in the one that it enters (the distributed flow shop).

That is no rule of its own. It is a plant whose stages hold the machines of all factories, with no path from one
factory to another. `copies_of` writes such a plant, and `Factories.of` recognises one, however it was written.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from milp_shop.problem.data import ProblemData
from milp_shop.problem.errors import InputError
from milp_shop.problem.features import Feature
from milp_shop.problem.job import Stage
from milp_shop.problem.limits import check_size
from milp_shop.problem.plant import NOT_ALLOWED
from milp_shop.support.arrays import Array

if TYPE_CHECKING:
    from milp_shop.problem.fields import ShopFields


@dataclass(frozen=True, eq=False)
class Factories:
    """A plant that falls into two or more lines. They need not be alike, and may have any other rules."""

    data: ProblemData
    machines: Array  # [factory, stage]

    @classmethod
    def of(cls, data: ProblemData) -> Factories | None:
        """None unless every job visits every stage, and every machine has one path in and one path out."""
        count = len(data.stages[0])
        if not data.is_plant or count < 2 or len(data.stages) < 2 or Feature.SKIPS in data.plant.rules:
            return None
        by_stage = [np.array(data.stages[0])]
        for onward in data.stages[1:]:
            paths = data.plant.transport[np.ix_(by_stage[-1], np.array(onward))] != NOT_ALLOWED
            if (paths.sum(axis=0) != 1).any() or (paths.sum(axis=1) != 1).any():
                return None
            by_stage.append(onward.start + paths.argmax(axis=1))
        return cls(data, np.array(by_stage).T)

    @property
    def count(self) -> int:
        return len(self.machines)

    @cached_property
    def eligible(self) -> Array:
        """[factory, job]: whether all its machines can run the job."""
        return np.asarray(self.data.eligible[:, self.machines].all(axis=2)).T

    @cached_property
    def processing(self) -> Array:
        """[factory, job, stage]"""
        return np.ascontiguousarray(self.data.processing[:, self.machines].swapaxes(0, 1))

    @cached_property
    def have_equal_times(self) -> bool:
        """Each can run every job, and all in the same processing times."""
        return bool(self.eligible.all() and (self.processing == self.processing[0]).all())

    @cached_property
    def has_transport_times(self) -> bool:
        return bool(self.data.plant.transport[self.machines[:, :-1], self.machines[:, 1:]].any())


def copies_of(shop: ShopFields, count: int) -> dict[str, Any]:
    """The fields that change when a shop becomes so many factories. Machine M of factory 2 is called F2-M."""
    check_size(len(shop.jobs), count * len(shop.machines), changeovers=bool(shop.changeovers))
    factories = [f"F{number}" for number in range(1, count + 1)]
    for job in shop.jobs:
        if any(pin.machine is not None for pin in job.pin.values()):
            raise InputError(f"job {job.name!r} is pinned to a machine, which leaves open in which factory")

    def in_each(by_machine: Mapping[str, Any]) -> dict[str, Any]:
        return {f"{factory}-{name}": value for name, value in by_machine.items() for factory in factories}

    def in_one(factory: str, names: Sequence[str]) -> list[str]:
        return [f"{factory}-{name}" for name in names]

    last_reached = len(shop.stages) if any(job.skip for job in shop.jobs) else 1
    stages = [
        replace(
            stage,
            machines=[name for factory in factories for name in in_one(factory, stage.machines)],
            transport=_paths(stage, shop.stages[k + 1 :][:last_reached], factories) or 0,
        )
        for k, stage in enumerate(shop.stages)
    ]
    tables = shop.family_changeovers
    stage_names = {stage.name for stage in shop.stages}
    return {
        "stages": stages,
        "jobs": [replace(job, processing=in_each(job.processing), setup=in_each(job.setup)) for job in shop.jobs],
        "changeovers": in_each(shop.changeovers),
        "machines": {
            f"{factory}-{name}": replace(machine, same_as=machine.same_as and f"{factory}-{machine.same_as}")
            for name, machine in shop.machines.settings.items()
            for factory in factories
        },
        "family_changeovers": {owner: table for owner, table in tables.items() if owner in stage_names}
        | in_each({owner: table for owner, table in tables.items() if owner in shop.machines}),
        "crews": {
            f"{factory}-{name}": replace(crew, setups=in_one(factory, crew.setups), runs=in_one(factory, crew.runs))
            for name, crew in shop.crews.items()
            for factory in factories
        },
    }


def _paths(stage: Stage, onward: Sequence[Stage], factories: list[str]) -> dict[str, dict[str, float | None]]:
    """The stage's own transport within each factory, and none between two."""
    targets = [name for later in onward for name in later.machines]
    paths: dict[str, dict[str, float | None]] = {}
    for origin in stage.machines if targets else ():
        given = stage.transport
        times = given.get(origin, {}) if isinstance(given, Mapping) else dict.fromkeys(targets if given else (), given)
        for factory in factories:
            row = {f"{factory}-{target}": time for target, time in times.items()}
            barred = (f"{other}-{target}" for other in factories if other != factory for target in targets)
            paths[f"{factory}-{origin}"] = row | dict.fromkeys(barred)
    return paths
