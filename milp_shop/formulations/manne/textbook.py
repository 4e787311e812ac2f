"""Manne (1960): of two jobs on one machine, one goes before the other.

    a[j,i]    1 if job j runs on machine i
    b[k,j,l]  1 if j goes before l in stage k
    S, C, L   an operation's start, its end, and when the job leaves the machine

Three families from shared/jobs.py take each job through the shop on its own:

    one_machine   sum_i a[j,i] = 1
    ready         S[j,k] >= sum_i max(r[j], s[j,i]) * a[j,i]
    route         S[j,k+1] - C[j,k] >= least[k]

The one below keeps the jobs apart, and that is the whole model. It cannot tell whether two jobs are neighbours, so it
keeps `d.distant_gap` between any two: the changeover and the setup. In the strong form M is that plus `d.overrun`, the
most by which their time windows let j leave after l has started.
"""

from milp_shop.formulations.data import Data
from milp_shop.formulations.family import Rows
from milp_shop.formulations.manne.variables import Orders
from milp_shop.formulations.operations import Operations


def no_overlap(d: Data, op: Operations, orders: Orders) -> Rows:
    """S[l,k] >= L[j,k] + g[i,j,l] + s[l,i] - M * (3 - b[k,j,l] - a[j,i] - a[l,i])

    If both jobs are on machine i and j goes first, l starts after j has left and the machine is prepared. Otherwise
    the bracket is at least 1, and M switches the row off.
    """
    for i, k in d.stage_of.items():
        start = {j: op.start(j, k) for j in d.jobs_on[i]}
        leave = {j: op.leave(j, k) for j in d.jobs_on[i]}
        assigned = {j: op.assigned(j, i) for j in d.jobs_on[i]}
        for j, l in d.pairs(i):
            gap = d.distant_gap(i, j, l)
            big_m = max(0, d.overrun(k, j, l) + gap) if d.strong else d.big_m
            switched_off = 3 - orders.before(k, j, l) - assigned[j] - assigned[l]
            yield (i, j, l), start[l] >= leave[j] + gap - big_m * switched_off
