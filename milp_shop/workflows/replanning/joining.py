"""From a schedule of the residual instance to one of the whole."""

import math
from dataclasses import replace

from milp_shop.problem.replanned import Step
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.problem.timing.timetable import job_order
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.queues import agreed_ranks
from milp_shop.workflows.replanning.rules import Rules, plus
from milp_shop.workflows.replanning.work import Work


def whole_schedule(past: Past, future: Schedule) -> Schedule:
    """The past, followed by what `future` has for the operations that have not begun."""
    rules, shop = past.rules, past.rules.shop
    found = {(op.job, op.stage): op for op in future if op.stage in rules.routes.get(op.job, ())}
    free = {name: past.free_from(rules.real(name)) for name in shop.machines}
    coming = {step: _not_before(free[op.machine], past, op) for step, op in found.items() if step not in past.begun}
    lists = {name: [_left(past, work, found, coming) for work in past.lists[name]] for name in shop.machines}
    for op in coming.values():
        lists[op.machine].append(_fetched(rules, op, coming) if op.machine in rules.outside else op)
    if shop.permutation and rules.ovens and not _job_order(rules, lists)[1]:
        rank = agreed_ranks(past, rules.sequences(map(Work.of, coming.values())))
        for name in rules.ovens:  # The residual instance has listed each load's jobs without regard to the past.
            begun = len(past.lists[name])
            lists[name][begun:] = sorted(lists[name][begun:], key=lambda op: (op.start, rank[op.job]))
    operations = [op for own in lists.values() for op in own]
    if not shop.is_line:
        return Schedule(operations)
    order, agreed = _job_order(rules, lists)
    return Schedule(operations, [shop.jobs[j].name for j in order] if agreed else None)


def _job_order(rules: Rules, lists: dict[str, list[Operation]]) -> tuple[list[int], bool]:
    orders = [[rules.job_index[op.job] for op in own] for name, own in lists.items() if name not in rules.outside]
    return job_order(len(rules.jobs), orders)


def _not_before(free: float, past: Past, op: Operation) -> Operation:
    """A preparation may begin while its machine is closed, but not while it only seems to be."""
    if prepared := past.preparation_of((op.job, op.stage)):
        return replace(op, setup_start=prepared.setup_start, setup_end=prepared.setup_end)
    if op.setup_start is not None and op.setup_start >= free:
        return op
    return replace(op, setup_start=free, setup_end=max(op.setup_end or 0, free))


def _left(past: Past, work: Work, found: dict[Step, Operation], coming: dict[Step, Operation]) -> Operation:
    """A begun operation, with the time at which its job leaves."""
    rules = past.rules
    leaves = work.leaves
    if math.isinf(leaves) and work.machine not in rules.outside:
        same = found.get(work.step)
        leaves = max(past.now, Work.of(same).leaves if same and same.machine == work.machine else 0)
    step = work.job, rules.onward(work.job, work.stage) or ""
    if step in coming and not past.has_entered(step):
        leaves = min(leaves, _sets_out(rules, work, coming[step]))
    return replace(work, leaves=max(work.end, leaves)).operation()


def _fetched(rules: Rules, op: Operation, coming: dict[Step, Operation]) -> Operation:
    """Where an outside step has a limited buffer, which the residual instance lacks, a job stays until it is needed."""
    onward = coming.get((op.job, rules.onward(op.job, op.stage) or ""))
    if onward is None or rules.buffer(rules.stages[op.stage]) is None:
        return op
    return replace(op, leaves=_sets_out(rules, Work.of(op), onward))


def _sets_out(rules: Rules, work: Work, onward: Operation) -> float:
    return plus(rules.entry(Work.of(onward)), -(rules.transport(work.stage, work.machine, onward.machine) or 0))
