"""The strengthening of Sousa and Wolsey's model."""

from milp_shop.formulations.data import Data
from milp_shop.formulations.family import Rows
from milp_shop.formulations.sousa_wolsey.variables import StartTicks


def machine_cliques(d: Data, starts: StartTicks) -> Rows:
    """sum_j sum_v u[i,j,v] <= 1, over v - s[j,i] <= t < v + p[j,i] + min_l g[i,j,l]

    Replaces `pair_conflicts`. In each tick t, at most one job is in its setup, its processing or its least following
    changeover. These spans cannot overlap, and one row covers all jobs, so the LP cannot run half of three at once.
    """
    for i, jobs in d.jobs_on.items():
        after = {j: d.p[j, i] + min((d.g(i, j, l) for l in jobs if l != j), default=0) for j in jobs}
        for t in range(d.horizon):
            holders = [u for j in jobs for u in starts.between(i, j, t - after[j] + 1, t + d.s[j, i] + 1)]
            if len(holders) > 1:
                yield (i, t), sum(holders) <= 1
