"""The multipliers of the job decomposition, in a form that does not depend on how time is cut."""

from typing import NamedTuple

import numpy as np

from milp_shop.bounds.lagrangian.jobs.families import Families
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array

FEES = 4
"""For each job and machine with a path."""


class Multipliers(NamedTuple):
    """exact_kernel.py explains prices and fees. Times are in each machine's open time."""

    edges: Array  # [machine, edge]: rising from 0
    prices: Array  # [row, edge]: per tick, up to the next edge
    fees: Array  # [job, path, slot]
    since: Array  # [job, path, slot]: the window of beginnings that pay the fee
    until: Array
    blur: float
    """The ends of the windows are known only to within half of this."""

    def prices_between(self, edges: Array, machine_of: Array) -> Array:
        """[row, edge]: the mean price up to the next of these edges, which are by machine too."""
        prices = np.zeros((len(machine_of), edges.shape[1]))
        for row, i in enumerate(machine_of):
            so_far = np.append(0, np.cumsum(self.prices[row, :-1] * np.diff(self.edges[i])))
            prices[row, :-1] = np.diff(np.interp(edges[i], self.edges[i], so_far)) / np.diff(edges[i])
        return np.maximum(0, prices)

    def converted(self, families: Families, to: Families) -> "Multipliers":
        """For the same machines, of which others have a path. A new path starts with equal prices and no fees. A
        machine that loses its path keeps the prices of its first family."""
        keeps_path = (families.path_of != NONE) & (to.path_of != NONE)
        family = np.arange(len(to.machine_of)) - to.first_rows[to.machine_of]
        rows = families.first_rows[to.machine_of] + family * keeps_path[to.machine_of]
        by_fee = np.zeros((3, len(self.fees), len(to.paths), self.fees.shape[2]))
        by_fee[:, :, to.path_of[keeps_path]] = np.array([self.fees, self.since, self.until])[
            :, :, families.path_of[keeps_path]
        ]
        return Multipliers(self.edges, self.prices[rows], by_fee[0], by_fee[1], by_fee[2], self.blur)
