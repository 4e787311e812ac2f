"""Strengthenings of Wagner's model."""

from itertools import product

from milp_shop.formulations.data import Data
from milp_shop.formulations.family import Rows, part_of
from milp_shop.formulations.operations import Operations
from milp_shop.formulations.wagner.variables import Slots, Successions


@part_of("neighbour_flow")
def one_before(d: Data, slots: Slots, successions: Successions) -> Rows:
    """sum_j y[i,j,l,o] = z[i,l,o+1]

    With `one_after`, replaces `neighbours`, which the LP escapes with every z at a half or less. Slots fill from the
    front, so a job in a later slot has exactly one job before it.
    """
    for i in d.leads:
        for l, o in product(d.jobs_on[i], successions.on[i]):
            before = sum(successions.then(i, j, l, o) for j in d.jobs_on[i] if j != l)
            yield ("in", i, l, o), before == slots.holds(i, l, o + 1)


@part_of("neighbour_flow")
def one_after(d: Data, slots: Slots, successions: Successions) -> Rows:
    """sum_l y[i,j,l,o] <= z[i,j,o]

    A job has at most one job after it, and only after the slot that it is in.
    """
    for i in d.leads:
        for j, o in product(d.jobs_on[i], successions.on[i]):
            after = sum(successions.then(i, j, l, o) for l in d.jobs_on[i] if l != j)
            yield ("out", i, j, o), after <= slots.holds(i, j, o)


@part_of("slot_ready")
def slot_heads(d: Data, slots: Slots) -> Rows:
    """B[i,o] >= sum_j head[j,i] * z[i,j,o]

    Replaces `slot_ready` in a hybrid shop, where only big-M rows join the stages. No job starts before its head.
    """
    for i, jobs in d.jobs_on.items():
        heads = {j: d.head(j, i) for j in jobs}
        if any(heads.values()):
            for o in slots.on[i]:
                yield (i, o), slots.start(i, o) >= slots.value_in(i, o, heads)


def ends_add_up(d: Data, op: Operations, slots: Slots) -> Rows:
    """sum_j C[j] = sum_o E[i,o]

    On a line's last machine, the jobs' ends are the slots' ends in another order. This holds without an M.
    """
    i, k = d.machines[-1], d.stages[-1]
    yield k, sum(op.end(j, k) for j in d.jobs) == sum(slots.end(i, o) for o in slots.on[i])


@part_of("ruled_out")
def ruled_out_slots(d: Data, slots: Slots) -> Rows:
    """sum_o z[i,j,o] = 0, over the slots that j cannot take

    On a line, position paths rule these out.
    """
    assert d.order_places
    i = d.leads[0]
    for j, is_possible in zip(d.jobs, d.order_places.positions):
        yield ("slots", j), sum(slots.holds(i, j, o) for o in slots.on[i] if not is_possible[o]) == 0


@part_of("ruled_out")
def ruled_out_neighbours(d: Data, successions: Successions) -> Rows:
    """sum_o y[i,j,l,o] = 0, over the slots in which l cannot follow j

    Position paths rule these out slot by slot, and time windows for all slots at once.
    """
    for i in d.leads:
        for j, l in d.pairs(i):
            if d.order_places:
                is_possible = d.order_places.successions[d.job_index[j], d.job_index[l]]
                yield (
                    ("then", i, j, l),
                    sum(successions.then(i, j, l, o) for o in successions.on[i] if not is_possible[o]) == 0,
                )
            elif not d.may_follow(i, j, l):
                yield ("then", i, j, l), successions.follows(i, j, l) == 0
