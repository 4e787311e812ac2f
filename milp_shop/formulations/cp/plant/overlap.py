"""The constraints between two operations of a job that goes from the one to the other in parts."""

from ortools.sat.python.cp_model import IntVar

from milp_shop.formulations.cp.plant.hours import Way, add_duration
from milp_shop.formulations.cp.plant.variables import Operation, Variables
from milp_shop.problem.plant import NOT_ALLOWED
from milp_shop.problem.timing.overlap import Handover, telling_parts


def add_overlap(v: Variables, op: Operation, next_op: Operation) -> None:
    """There is a path between the two machines, and each part is made in time for it."""
    parts, work = v.plant.parts.item(op.job, op.stage), v.data.processing[op.job].tolist()
    paths = {(a, b): v.plant.transport.item(a, b) for a in op.on for b in next_op.on}
    for (a, b), time in paths.items():
        if time == NOT_ALLOWED:
            v.model.add_bool_or([~op.on[a], ~next_op.on[b]])
    may_pause = any(v.plant.pausing[i] for i in (*op.on, *next_op.on))
    for part in telling_parts(parts, may_pause=may_pause):
        v.checkpoint()
        handovers = {(a, b): Handover.of(part, parts, work[a], work[b]) for a, b in paths}
        made = _after_work(v, op, {a: handover.made for (a, _), handover in handovers.items()})
        begun = {b: handover.begun for (_, b), handover in handovers.items()}
        needed = next_op.enters if part == 1 else _after_work(v, next_op, begun)
        for (a, b), handover in handovers.items():
            v.model.add(made + paths[a, b] + handover.margin <= needed).only_enforce_if(op.on[a], next_op.on[b])


def _after_work(v: Variables, op: Operation, work: dict[int, int]) -> IntVar:
    """When the operation has done as much as `work` has for its machine."""
    hours, i = v.plant.runs_open, v.base_machine(op.job, op.stage)
    hint = hours[i].finish(v.hinted(op.start), work[i]) if i in work else 0
    time = v.integer(v.low(op.start), v.high(op.end), hint=hint)
    add_duration(v, op.start, time, [Way(on, hours[i], work[i]) for i, on in op.on.items()], may_pause=True)
    return time
