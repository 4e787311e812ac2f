"""A plant whose machines run one job at a time. It stands in for one with ovens or outside steps, which annealing by
stages does not know."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.calendars import open_shares
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.estimates.scales import held_shares
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array


class StandIn(NamedTuple):
    """An operation takes only its share of a load, and no time outside. Each job is due sooner by what it saves."""

    data: ProblemData
    saved: Array  # [job, stage]: the wall time that the job has saved before this stage
    is_after_outside: Array  # [stage]: whether the jobs really come in another order

    @classmethod
    def of(cls, real: ProblemData) -> "StandIn":
        plant, held = real.plant, held_shares(real)
        open_share = np.bincount(plant.stage_of, open_shares(real)) / np.bincount(plant.stage_of)
        saving = np.rint(real.least_by_stage(real.processing) * (1 - held) / open_share).astype(np.int64)

        def sooner(dates: Array) -> Array:
            return np.where(dates < NEVER, dates - saving.sum(axis=1), NEVER)

        singly = replace(
            plant,
            capacity=np.zeros_like(plant.capacity),
            unlimited=np.zeros_like(plant.unlimited),
            deadline=sooner(plant.deadline),
        )
        processing = np.rint(real.processing * held[:, plant.stage_of]).astype(np.int64)
        data = replace(real, plant=singly, processing=processing, due=sooner(real.due))
        return cls(data, np.cumsum(saving, axis=1) - saving, np.maximum.accumulate(plant.unlimited))

    def in_real_plant(self, machines: Array, starts: Array) -> tuple[Array, Array]:
        """Of a plan for the stand-in: the [job, stage] machines that are worth keeping, and about the starts."""
        return np.where(self.is_after_outside, NONE, machines), starts + self.saved
