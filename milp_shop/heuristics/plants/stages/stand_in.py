"""A plant whose machines run one job at a time, in one stage each. It stands in for one with ovens, outside steps or
second visits, which annealing by stages does not know."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.calendars import open_shares
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.estimates.scales import held_shares, stage_loads
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array


class StandIn(NamedTuple):
    """An operation takes only its share of a load, and no time outside. Each job is due sooner by what it saves.
    A first visit takes longer, to leave time for the second."""

    data: ProblemData
    saved: Array  # [job, stage]: the wall time that the job has saved before this stage
    is_out_of_turn: Array  # [stage]: whether the jobs really come in another order

    @classmethod
    def of(cls, real: ProblemData) -> "StandIn":
        plant, held = real.plant, held_shares(real)
        open_share = np.bincount(plant.stage_of, open_shares(real)) / np.bincount(plant.stage_of)
        work, machines = real.least_by_stage(real.processing), np.arange(real.machine_count)
        saving = np.rint(work * (1 - held) / open_share).astype(np.int64)
        slowness = np.maximum(1, stage_loads(real, work).sum(axis=0) / np.maximum((work * held).sum(axis=0), 1))

        def sooner(dates: Array) -> Array:
            return np.where(dates < NEVER, dates - saving.sum(axis=1), NEVER)

        singly = replace(
            plant,
            capacity=np.zeros_like(plant.capacity),
            unlimited=np.zeros_like(plant.unlimited),
            same_as=machines,
            may_pause=plant.may_pause | (slowness > 1),
            deadline=sooner(plant.deadline),
        )
        processing = np.rint(real.processing * (held * slowness)[:, plant.stage_of]).astype(np.int64)
        data = replace(real, plant=singly, processing=processing, due=sooner(real.due))
        is_out_of_turn = np.maximum.accumulate(plant.unlimited | plant.comes_again)
        return cls(data, np.cumsum(saving, axis=1) - saving, is_out_of_turn)

    def in_real_plant(self, machines: Array, starts: Array) -> tuple[Array, Array]:
        """Of a plan for the stand-in: the [job, stage] machines that are worth keeping, and about the starts."""
        return np.where(self.is_out_of_turn, NONE, machines), starts + self.saved
