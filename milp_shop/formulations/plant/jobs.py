"""Rows that take one job through a plant. k' is the next stage that the job visits after k.

N[j,k] is when the job enters its machine: P[j,k] where setups are attached, else S[j,k].
"""

from milp_shop.formulations.family import Rows, part_of
from milp_shop.formulations.operations import Operations
from milp_shop.formulations.plant.data import PlantData
from milp_shop.formulations.plant.times import PlantOperations


@part_of("ready")
def released(d: PlantData, op: PlantOperations) -> Rows:
    """N[j,k] >= r[j]

    A job enters its first machine no sooner than its release.
    """
    for j, route in d.route.items():
        yield (j, route[0]), op.enters(j, route[0]) >= d.release[j]


@part_of("route")
def travel(d: PlantData, op: PlantOperations) -> Rows:
    """C[j,k] <= L[j,k] <= O[j,k]

    A job ends, leaves its machine and sets out for the next, in this order. Where L stands for C or O, one row is left.
    A job that goes on in parts has none.
    """
    for (j, k), after in d.onward.items():
        if k in d.places:
            yield ("leave", j, k), op.leave(j, k) >= op.end(j, k)
            yield (j, after), op.sets_out(j, k) >= op.leave(j, k)
        elif (j, k) not in d.in_parts:
            yield (j, after), op.sets_out(j, k) >= op.end(j, k)


@part_of("route")
def greatest_wait(d: PlantData, op: PlantOperations) -> Rows:
    """S[j,k'] - C[j,k] <= most[k]

    The limit is that of the stage that the job last left.
    """
    for (j, k), after in d.onward.items():
        most = d.rule[k].max_lag
        if most is not None:
            yield ("most", j, after), op.start(j, after) - op.end(j, k) <= most


def skipped(d: PlantData, op: PlantOperations) -> Rows:
    """C[j,k] = C[j,k-1]

    In a stage that a job skips, its end is its end so far, or its release. So C[j] is always in the last stage.
    """
    for j in d.jobs:
        for previous, k in zip([None, *d.stages], d.stages):
            if not d.options[j, k]:
                yield (j, k), op.end(j, k) == (d.release[j] if previous is None else op.end(j, previous))


def by_deadline(d: PlantData, op: Operations) -> Rows:
    """C[j] <= deadline[j]

    A job ends by its deadline.
    """
    for j, deadline in d.deadline.items():
        yield j, op.end(j, d.stages[-1]) <= deadline


def after_awaited(d: PlantData, op: Operations) -> Rows:
    """N[l,k] >= C[j]

    Job l enters its first machine only when each job j that it must come after has ended.
    """
    for l, awaited in d.awaited.items():
        for j in awaited:
            yield (j, l), op.enters(l, d.route[l][0]) >= op.end(j, d.stages[-1])


def at_pinned_start(d: PlantData, op: Operations) -> Rows:
    """S[j,k] = pin[j,k]

    An operation starts when it is pinned to. A pinned machine needs no row, as it is then the only one to choose.
    """
    for (j, k), start in d.pinned_start.items():
        yield (j, k), op.start(j, k) == start
