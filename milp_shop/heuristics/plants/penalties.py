"""Deadlines, pins, waits, paths and successions may be broken on the way, at a price that rises while they are."""

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.tuning import PenaltyTuning as Tuning
from milp_shop.problem.data import ProblemData
from milp_shop.problem.features import Feature
from milp_shop.support.arrays import Array


class Penalties:
    """A tick of violation costs `per_tick`. A tick past a deadline counts as many as the job's *strictness*: one price
    for all deadlines would soon outweigh the cost and freeze the plan."""

    def __init__(self, shop: PlantArrays, data: ProblemData, typical_per_tick: float, *, staged: bool) -> None:
        self.has_deadlines = Feature.DEADLINES in data.plant.rules
        share = Tuning.staged_share_with_deadlines if staged else Tuning.share_with_deadlines
        self.least = self.per_tick = typical_per_tick * (share if self.has_deadlines else 1)
        self.forbidding = self.least * Tuning.most
        self._jobs = shop.jobs
        self._strictness = np.ones(data.n)

    def energy(self, cost: int, violation: int) -> float:
        """What plans are ranked by. Threads differ in `per_tick`, so it is not used."""
        return cost + Tuning.in_ranking * self.least * violation

    def adjust(self, violation: int, ends: Array, coldness: float, rounds: int) -> None:
        """After so many rounds, which ended with this violation and these [job, stage] ends. A hot plan runs slower
        than a cold one, and misses deadlines that will not bind, so strictness may rise only as it cools."""
        if self.has_deadlines:
            overdue = np.maximum(0, ends.max(axis=1) - self._jobs["deadline"])
            violation -= int(overdue @ self._jobs["strictness"])
            factors = np.where(overdue, Tuning.strictness_growth, Tuning.strictness_decay) ** rounds
            limit = np.exp(np.interp(coldness, (0, 1), np.log(Tuning.max_strictness)))
            self._strictness = np.clip(self._strictness * factors, 1, limit)
            self._jobs["strictness"] = self._strictness
        wanted = self.per_tick * (Tuning.growth if violation else Tuning.decay) ** rounds
        self.per_tick = min(max(wanted, self.least), self.forbidding)
