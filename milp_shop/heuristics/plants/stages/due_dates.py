"""Due date relaxation: later due dates and deadlines for a plan that is still hot.

Which jobs to put off is settled early in a cooling, when the plan runs slower than it will in the end. Against the true
dates it would give up on jobs that the cold plan could finish in time. So each date is put off until the hot plan has
finished as many jobs as the cold one is expected to by then.
"""

import numpy as np

from milp_shop.heuristics.plants.tuning import STAGES
from milp_shop.problem.data import NEVER
from milp_shop.support.arrays import Array


class DueDateRelaxation:
    def __init__(self, due: Array, best_ends: Array, sweeps_per_round: float) -> None:
        ends = np.sort(best_ends)
        self._due = due
        self._due_within_plan = np.minimum(due, ends[-1])
        self._ended_by_due = np.minimum(np.searchsorted(ends, due) / STAGES.hoped_pace, len(ends) - 1).astype(int)
        self._smoothing = 1 - (1 - STAGES.smoothing) ** sweeps_per_round
        self._delays = np.zeros(due.shape)

    def due_dates(self, ends: Array, progress: float) -> Array:
        """Call this once a round, with the hot plan's ends and the share of the cooling that is done."""
        delays = np.maximum(0, np.sort(ends)[self._ended_by_due] - self._due_within_plan)
        self._delays += self._smoothing * (delays - self._delays)
        share = np.interp(progress, (STAGES.fading_from, STAGES.fading_until), (1, 0))
        return np.minimum(self._due + (share * self._delays).astype(np.int64), NEVER)
