"""Deadlines and pinned starts as dates that a plan may miss."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.problem.plant import NONE
from milp_shop.problem.ticks import NEVER, Ticks
from milp_shop.timing.timetable import Timetable


class Dates(NamedTuple):
    deadline: Array  # [j]; NEVER where there is none
    pinned_start: Array  # [j, k]; or NONE

    @classmethod
    def of(cls, ticks: Ticks) -> "Dates":
        return cls(ticks.plant.deadline, ticks.plant.pinned_start)

    def misses(self, table: Timetable) -> Array:
        """[j, k]: how far the start is from its pin; in the last column, plus how far the job passes its deadline."""
        missed = np.where(self.pinned_start == NONE, 0, np.abs(table.start - self.pinned_start))
        missed[:, -1] += np.maximum(0, table.end[:, -1] - self.deadline)
        return missed


def with_dates(ticks: Ticks, deadline: Array | None = None, pinned_start: Array | None = None) -> Ticks:
    """The shop with these dates in place of its own; by default with none."""
    plant = replace(
        ticks.plant,
        deadline=np.full(ticks.n, NEVER) if deadline is None else deadline,
        pinned_start=np.full(ticks.plant.visits.shape, NONE) if pinned_start is None else pinned_start,
    )
    return replace(ticks, plant=plant)
