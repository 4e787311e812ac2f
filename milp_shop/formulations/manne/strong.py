"""Strengthenings of Manne's model.

With every b at a half, big-M switches all of `no_overlap` off, and the LP runs all jobs at once. These rows have no M.
They hold on a stage's only machine, where every other job is either ahead of a job or behind it. A job's load is its
processing, its setup and the least changeover into it; the last two are `d.entry`.
"""

from milp_shop.formulations.data import Data
from milp_shop.formulations.family import Rows, part_of
from milp_shop.formulations.manne.variables import Orders
from milp_shop.formulations.operations import Operations


def queue_ahead(d: Data, op: Operations, orders: Orders) -> Rows:
    """C[l,k] >= opening[k] + sum_j load[j] * b[k,j,l] + load[l]

    Job l and those ahead of it run one after another. The opening is the least of any job's earliest end less its
    load, and so holds whichever is first.
    """
    for k, i, load in _single_machines(d):
        opening = min(d.earliest_end[j, k] - load[j] for j in load)
        for l in load:
            ahead = orders.total_ahead(k, l, load)
            yield ("ahead", i, l), op.end(l, k) >= opening + ahead + load[l]


@part_of("queue_ahead")
def queue_behind(d: Data, op: Operations, orders: Orders) -> Rows:
    """Cmax >= C[l,k] + sum_j load[j] * b[k,l,j] + min_j tail[j,k]

    The jobs behind l run one after another too, and the last of them still has its tail to run.
    """
    for k, i, load in _single_machines(d):
        tail = min(d.tail[j, k] for j in load)
        for l in load:
            behind = sum(load.values()) - load[l] - orders.total_ahead(k, l, load)
            yield ("behind", i, l), op.model.c_max >= op.end(l, k) + behind + tail


@part_of("ruled_out")
def ruled_out_orders(d: Data, op: Operations, orders: Orders) -> Rows:
    """b[k,j,l] + a[j,i] + a[l,i] <= 2, where j cannot go before l on i

    Unlike `no_overlap`, it says so without an M.
    """
    for i, k in d.stage_of.items():
        for j, l in d.pairs(i):
            if not d.may_precede(i, j, l):
                yield ("order", i, j, l), orders.before(k, j, l) + op.assigned(j, i) + op.assigned(l, i) <= 2


def _single_machines(d: Data) -> list[tuple[str, str, dict[str, int]]]:
    """Each stage that has one machine, that machine, and the jobs' loads on it."""
    alone = [(k, machines[0]) for k, machines in d.machines_of.items() if len(machines) == 1]
    return [(k, i, {j: d.p[j, i] + d.entry[j, i] for j in d.jobs_on[i]}) for k, i in alone if d.jobs_on[i]]
