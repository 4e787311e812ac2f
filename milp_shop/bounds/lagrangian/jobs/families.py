"""The machines on which the job decomposition follows the family, and the changeovers that it sees there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from milp_shop.bounds.lagrangian.relaxed_shop import RelaxedShop
from milp_shop.problem.data import NEVER
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array

_MAX_FAMILIES = 24  # A path's effort grows with their square.


class FamilyPath(NamedTuple):
    """A *run* is a machine's neighbouring jobs of one family. A job *begins* where its load does: its cheapest entry
    and its processing before its end, in the machine's open time, or at 0. NEVER stands for a forbidden succession."""

    machine: int
    rows: slice  # of the prices: one for each family
    first: Array  # [family]: the earliest beginning of the machine's first job
    changeover: Array  # [family before, family]: the least time from the end of a run to the next one's beginning
    step: Array  # [family before, family]: the same from the beginning of the run's last job

    @property
    def steps_into(self) -> Array:
        """[family, family before], with `first` on the diagonal."""
        return np.where(np.eye(len(self.first), dtype=bool), self.first, self.step.T)


@dataclass(frozen=True)
class Families:
    """Prices have a *row* for each family of a machine with a path, and one for any other machine."""

    paths: list[FamilyPath]
    path_of: Array  # [machine]; or NONE
    row_of: Array  # [job, machine]
    machine_of: Array  # [row]

    @classmethod
    def of(cls, shop: RelaxedShop, stages: range, least_step: int) -> "Families":
        """Only machines of these stages get a path, and only if none of its steps is below `least_step`."""
        data = shop.data
        paths: list[FamilyPath] = []
        path_of = np.full(data.machine_count, NONE)
        row_of = np.zeros(data.eligible.shape, np.int64)
        machine_of: list[int] = []
        for i in range(data.machine_count):
            jobs = np.flatnonzero(data.eligible[:, i])
            kinds, family = np.unique(data.plant.family[jobs], return_inverse=True)
            row = row_of[:, i] = len(machine_of)
            count = 1
            if data.plant.stage_of[i] in stages and 1 < len(kinds) <= _MAX_FAMILIES:
                path = _path(shop, i, [jobs[family == f] for f in range(len(kinds))], slice(row, row + len(kinds)))
                if path.step.min() >= least_step and np.count_nonzero(path.changeover) > len(kinds):
                    path_of[i] = len(paths)
                    paths.append(path)
                    row_of[jobs, i] += family
                    count = len(kinds)
            machine_of += [i] * count
        return cls(paths, path_of, row_of, np.array(machine_of))

    @property
    def path_machines(self) -> Array:
        """[path]"""
        return np.flatnonzero(self.path_of != NONE)

    @property
    def first_rows(self) -> Array:
        """[machine]"""
        return np.searchsorted(self.machine_of, np.arange(len(self.path_of)))

    @property
    def plain_rows(self) -> Array:
        """[row]: whether its machine has no path."""
        return self.path_of[self.machine_of] == NONE


def _path(shop: RelaxedShop, i: int, members: list[Array], rows: slice) -> FamilyPath:
    data = shop.data
    # Without changeovers by job, any one job of a family leaves the machine as the others would.
    before = members if data.has_changeovers else [jobs[:1] for jobs in members]
    gaps = np.array([shop.gaps(i, jobs).min(axis=0) for jobs in [*before, np.array([data.n])]])
    beyond_entry = np.where(gaps == NEVER, NEVER, np.maximum(0, gaps - shop.heads_tails.entry[:, i]))
    least = np.array([beyond_entry[:, jobs].min(axis=1) for jobs in members]).T
    np.fill_diagonal(least, NEVER)
    shortest = np.array([data.processing[jobs, i].min() for jobs in members])
    return FamilyPath(i, rows, least[-1], least[:-1], np.minimum(least[:-1] + shortest[:, None], NEVER))
