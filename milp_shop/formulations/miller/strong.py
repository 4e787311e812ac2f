"""Strengthenings of Miller's model."""

from itertools import combinations, permutations

from milp_shop.formulations.data import Data
from milp_shop.formulations.family import Rows, part_of
from milp_shop.formulations.miller.variables import DUMMY, Paths
from milp_shop.formulations.operations import Operations


@part_of("path_timing")
def stage_path_timing(d: Data, op: Operations, paths: Paths) -> Rows:
    """S[l,k] >= L[j,k] + sum_i (g[i,j,l] + s[l,i] + M) * x[i,j,l] - M

    Replaces `path_timing`. At most one machine of a stage has the arc, so one row serves them all, and the LP cannot
    weaken it by spreading the arc over machines.
    """
    for k in d.stages:
        start = {j: op.start(j, k) for j in d.jobs}
        leave = {j: op.leave(j, k) for j in d.jobs}
        for j, l in permutations(d.jobs, 2):
            if shared := [i for i in d.options[j, k] if i in d.options[l, k]]:
                big_m = d.overrun(k, j, l)  # The most by which j can leave after l has started
                arcs = sum((d.gap(i, j, l) + big_m) * paths.follows(i, j, l) for i in shared)
                yield (k, j, l), start[l] >= leave[j] + arcs - big_m


def some_first(d: Data, op: Operations, paths: Paths) -> Rows:
    """sum_l x[i,0,l] >= a[j,i]

    A machine in use has a first job. Otherwise the LP runs it in cycles, and pays for no head or tail.
    """
    for i in d.leads:
        opened = sum(paths.first(i, l) for l in d.jobs_on[i])
        for j in d.jobs_on[i]:
            yield (i, j), opened >= op.assigned(j, i)


def no_two_cycles(d: Data, op: Operations, paths: Paths) -> Rows:
    """x[i,j,l] + x[i,l,j] <= a[j,i]

    Two jobs cannot follow each other, and neither arc is used unless j is on the machine.
    """
    for i in d.leads:
        for j, l in combinations(d.jobs_on[i], 2):
            yield (i, j, l), paths.follows(i, j, l) + paths.follows(i, l, j) <= op.assigned(j, i)


def after_predecessor(d: Data, op: Operations, paths: Paths) -> Rows:
    """S[l,k] >= sum_i sum_j max(head[l,i], head[j,i] + p[j,i] + g[i,j,l] + s[l,i]) * x[i,j,l]

    A job starts no sooner than its predecessor could have ended; after the dummy, only its own head counts. Exactly one
    of these arcs is used, so no M is needed.
    """
    for (l, k), options in d.options.items():
        arcs = ((i, j) for i in options for j in paths.nodes(i) if j != l)
        yield (l, k), op.start(l, k) >= sum(_earliest_after(d, i, j, l) * paths.follows(i, j, l) for i, j in arcs)


@part_of("ruled_out")
def ruled_out_arcs(d: Data, paths: Paths) -> Rows:
    """sum_j sum_l x[i,j,l] = 0, where l cannot directly follow j on i

    The solver drops these arcs before it begins.
    """
    for i in d.machines:
        yield ("arcs", i), sum(paths.follows(i, j, l) for j, l in d.pairs(i) if not d.may_follow(i, j, l)) == 0


def _earliest_after(d: Data, i: str, j: str, l: str) -> int:
    if j == DUMMY:
        return d.head(l, i)
    return max(d.head(l, i), d.head(j, i) + d.p[j, i] + d.gap(i, j, l))
