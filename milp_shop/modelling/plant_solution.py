"""From the times that a solver gives a plant's model to a timetable."""

from fractions import Fraction

import numpy as np

from milp_shop.formulations.plant.times import SolvedTimes
from milp_shop.problem.data import ProblemData
from milp_shop.problem.timing.plant_times import plant_timetable
from milp_shop.problem.timing.timetable import MachineSequences, Timetable
from milp_shop.support.arrays import Array

_ROUND_UP_FROM = 0.41
"""Far from the whole numbers, around which times scatter, and from the simple fractions that an LP likes."""


def solved_timetable(
    data: ProblemData, plan: MachineSequences, times: SolvedTimes, on_ticks: bool, keep_setups: bool
) -> Timetable:
    """With the binaries fixed, each of our rows limits a time, or the difference of two, by a whole number. Rounding
    all times at one threshold keeps such rows true, and an optimal solution optimal."""
    given = np.array([times.start, times.leaves, times.start if times.setup_start is None else times.setup_start])
    start, leaves, setup_start = np.floor(given + 1 - _ROUND_UP_FROM).astype(np.int64) if on_ticks else _exact(given)
    if keep_setups:
        return plant_timetable(data, plan, start, setup_start, leaves)
    late = plant_timetable(data, plan, start, leaves=leaves)
    if times.setup_start is None:
        return late
    # The model lets a preparation begin at any time that is early enough. Where nothing depends on it, it begins late.
    plant = data.plant
    waits_for_crew = np.isin(plant.setup_crew, plant.limiting_crews)[late.machine] & (late.preparation > 0)
    assert late.setup_start is not None
    setup_start = np.where(plant.attached | waits_for_crew, setup_start, late.setup_start)
    return plant_timetable(data, plan, start, setup_start, leaves)


def _exact(times: Array) -> Array:
    fractions = np.array([Fraction(time).limit_denominator(100_000) for time in times.flat]).reshape(times.shape)
    return fractions.astype(np.int64) if all(time.denominator == 1 for time in fractions.flat) else fractions
