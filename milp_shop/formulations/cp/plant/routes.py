"""The constraints along a job's route, and between the routes of two jobs."""

from itertools import pairwise, product

import numpy as np
from ortools.sat.python.cp_model import IntervalVar, IntVar

from milp_shop.formulations.cp.plant.crews import fixed_holds
from milp_shop.formulations.cp.plant.overlap import add_overlap
from milp_shop.formulations.cp.plant.variables import Operation, Variables
from milp_shop.problem.data import NEVER
from milp_shop.problem.plant import NOT_ALLOWED


def add_routes(v: Variables) -> None:
    """Only the constraints that involve an operation that can move."""
    waiting: dict[int, dict[int, IntervalVar]] = {}
    for j in sorted({j for j, _ in v.operations}):
        v.checkpoint()
        _release_and_deadline(v, j)
        for k, onward in pairwise(v.plant.routes[j]):
            if (j, k) not in v.operations and (j, onward) not in v.operations:
                continue
            op, next_op = v.operation(j, k), v.operation(j, onward)
            if v.plant.parts[j, k] > 1:
                add_overlap(v, op, next_op)
                _greatest_wait(v, op, next_op)
                continue
            sets_out = _transport(v, op, next_op)
            _greatest_wait(v, op, next_op)
            if v.plant.buffer[k] == 0:
                v.model.add(op.leaves == sets_out)
            elif v.plant.buffer[k] < NEVER:
                waiting.setdefault(k, {})[j] = v.interval(op.leaves, sets_out, v.true)
    for k, stays in waiting.items():
        _buffer(v, k, stays)
    _precedences(v)


def _release_and_deadline(v: Variables, j: int) -> None:
    """A job enters its first machine after its release, and ends by its deadline."""
    route = v.plant.routes[j]
    v.model.add(v.operation(j, route[0]).enters >= int(v.data.release[j]))
    if v.plant.deadline[j] < NEVER:
        v.model.add(v.operation(j, route[-1]).end <= int(v.plant.deadline[j]))


def _transport(v: Variables, op: Operation, next_op: Operation) -> IntVar:
    """There is a path between the two machines, and the job leaves in time for it. Returns when the job sets out."""
    paths = {(a, b): int(v.plant.transport[a, b]) for a, b in product(op.on, next_op.on)}
    hinted = paths.get((v.base_machine(op.job, op.stage), v.base_machine(op.job, next_op.stage)), 0)
    sets_out = v.integer(v.low(op.leaves), v.high(next_op.enters), hint=v.hinted(next_op.enters) - hinted)
    v.model.add(op.leaves <= sets_out)
    times = set(paths.values()) - {NOT_ALLOWED}
    v.model.add_linear_constraint(next_op.enters - sets_out, min(times, default=0), max(times, default=0))
    for (a, b), time in paths.items():
        if time == NOT_ALLOWED:
            v.model.add_bool_or([~op.on[a], ~next_op.on[b]])
        elif len(times) > 1:
            v.model.add(next_op.enters - sets_out == time).only_enforce_if(op.on[a], next_op.on[b])
    return sets_out


def _greatest_wait(v: Variables, op: Operation, next_op: Operation) -> None:
    """The next processing starts within the stage's greatest wait."""
    if v.plant.max_lag[op.stage] < NEVER:
        v.model.add(next_op.start <= op.end + int(v.plant.max_lag[op.stage]))


def _buffer(v: Variables, k: int, stays: dict[int, IntervalVar]) -> None:
    """No more jobs wait after the stage than it has places. `stays` are those of the jobs that can move."""
    plant = v.plant
    base = v.scope.base
    holds = list(stays.values())
    if base is not None and not v.scope.is_whole:
        assert base.leaves is not None
        assert base.setup_start is not None
        later = plant.visits[:, k + 1 :]
        others = plant.visits[:, k] & later.any(axis=1)
        others[list(stays)] = False
        jobs = np.flatnonzero(others)
        onward = k + 1 + later[jobs].argmax(axis=1)
        enters = np.where(plant.attached[onward], base.setup_start[jobs, onward], base.start[jobs, onward])
        sets_out = enters - plant.transport[base.machine[jobs, k], base.machine[jobs, onward]]
        since = min(v.low(v.operation(j, k).leaves) for j in stays)
        until = max(v.high(v.operation(j, k + 1 + int(later[j].argmax())).enters) for j in stays)
        holds += fixed_holds(v, base.leaves[jobs, k], sets_out, since, until)
    v.model.add_cumulative(holds, [1] * len(holds), int(plant.buffer[k]))


def _precedences(v: Variables) -> None:
    """A job enters its first machine only when the jobs that it comes after have ended."""
    routes = v.plant.routes
    for j, awaited in enumerate(v.plant.after):
        for l in awaited:
            first, last = (j, routes[j][0]), (l, routes[l][-1])
            if first in v.operations or last in v.operations:
                v.model.add(v.operation(*first).enters >= v.operation(*last).end)
