"""Machine sequences with their times, for plants in which these alone settle the earliest times.

Where no operation has to wait for a place in a buffer, a crew or another job's end, a move changes only the times
behind it. Moves are made here and then kept or undone; sequence_timing.py works out what they change.
"""

from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, preparation
from milp_shop.heuristics.plants.full_rules import is_oven
from milp_shop.heuristics.plants.overlap import arrival_from
from milp_shop.heuristics.plants.tuning import Tuning
from milp_shop.heuristics.supports import MACHINE_SEQUENCES
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.estimates.scales import typical_time
from milp_shop.problem.features import Feature
from milp_shop.problem.objective import Objective
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel, wide
from milp_shop.support.compiled.records import Record, record, records

UNTIMED = -1


class TimedSequences(NamedTuple):
    """Operations are numbered job * stages + stage. `ready` is the job's arrival, and `done` its end, in the machine's
    open time. `cost` and `violation` are the operation's share of the totals. The `kept_` arrays hold the last accepted
    state, which differs only in the `touched` operations, and in sequences from where they were `reordered` on.

    In an oven, an operation `joins` the load of the one before, and all of a load have its `gap` and `length`. The
    order of an outside step's sequence means nothing."""

    stages: int
    operations: Array
    sequences: Array  # [machine, position]: an operation
    machines: Array  # [machine]: its count of operations, and the `first` and `last` position to time again
    kept_operations: Array
    kept_sequences: Array
    touched: Array
    best: Array  # [machine, position]: job, start in open time and so on; a job of NONE ends the sequence
    score: Record
    first_visits: Array | None  # [machine], whose sequence holds the operations of all visits; None without any second

    @staticmethod
    def fits(data: ProblemData, objective: Objective) -> bool:
        features = objective.features(data)
        holds_loads_back = Feature.OVENS in features and features & {Feature.PINNED_STARTS, Feature.TOTAL_EARLINESS}
        return (
            MACHINE_SEQUENCES.covers(features)
            and _visits_are_alike(data)
            and not (data.permutation or holds_loads_back)
        )

    @classmethod
    def of(cls, data: ProblemData) -> "TimedSequences":
        stages = len(data.stages)
        operations = records(
            data.n * stages,
            **dict.fromkeys(("gap", "length", "ready", "done", "end"), np.int64),
            **dict.fromkeys(("number", "job", "onward", "machine", "position"), np.int32),
            **dict.fromkeys(("is_touched", "bad_path", "bad_succession", "joins"), np.bool_),
            **dict.fromkeys(("arrival", "min_end", "cost", "violation"), np.int64),
        )
        operations["number"] = np.arange(len(operations))
        operations["job"] = operations["number"] // stages
        operations["machine"] = NONE
        shape = data.machine_count, int(np.bincount(data.plant.same_as, data.eligible.sum(axis=0)).max()) + 1
        machines = records(shape[0], **dict.fromkeys(("count", "kept_count", "first", "last", "reordered"), np.int64))
        machines["first"] = machines["reordered"] = NEVER
        machines["last"] = NONE
        totals = (
            "sums",
            "violation",
            "kept_sums",
            "kept_violation",
            "best_cost",
            "touched",
            "deadlock_after",
            "is_deadlocked",
        )
        return cls(
            stages=stages,
            operations=operations,
            sequences=np.zeros(shape, np.uint32),
            machines=machines,
            kept_operations=operations.copy(),
            kept_sequences=np.zeros(shape, np.uint32),
            touched=np.zeros(len(operations), np.uint32),
            best=records(shape, **dict.fromkeys(("job", "machine", "joins", "work", "gap", "length"), np.int64)),
            score=record(**dict.fromkeys(totals, np.int64)),
            first_visits=data.plant.same_as if Feature.SECOND_VISITS in data.plant.rules else None,
        )


def _visits_are_alike(data: ProblemData) -> bool:
    """So that all in one sequence can be timed in one way, and on one calendar."""
    plant = data.plant
    stages = plant.stage_of
    kinds = [*zip(plant.runs_open, plant.setups_open, plant.capacity, plant.attached[stages], plant.may_pause[stages])]
    return all(kinds[i] == kinds[first] for i, first in enumerate(plant.same_as) if i != first)


def cost_of_last_tick(data: ProblemData, objective: Objective) -> float:
    """About what a tick costs under the measures that most moves leave as they are."""
    coefficients = objective.coefficients
    per_tardy_job = coefficients.tardy * float(data.weight.mean()) / typical_time(data)
    return coefficients.makespan + coefficients.max_tardiness / 2 + per_tardy_job


def tie_break(data: ProblemData, objective: Objective) -> float:
    """The weight of the sum of the machines' ends, which gives a search a slope where the cost is flat."""
    return Tuning.tie_break * cost_of_last_tick(data, objective) / data.machine_count


@helper
def operation(timed: TimedSequences, j: int, k: int) -> Record:
    return timed.operations[np.uint64(j * timed.stages + k)]


@helper
def sequence_of(first_visits: Array | None, i: int) -> int:
    if first_visits is None:
        return i
    return first_visits[i]


@helper
def state_of(timed: TimedSequences, i: int) -> Record:
    return timed.machines[np.uint64(sequence_of(timed.first_visits, i))]


@helper
def visit_of(first_visits: Array | None, i: int, op: Record) -> int:
    """The machine's name for an operation in its sequence. Kernels gain by knowing when that is always i."""
    if first_visits is None:
        return i
    return wide(op.machine)


@helper
def at(timed: TimedSequences, i: int, q: int) -> Record:
    """The operation in this position of the machine's sequence."""
    return timed.operations[timed.sequences[np.uint64(sequence_of(timed.first_visits, i)), np.uint64(q)]]


@helper
def job_before(timed: TimedSequences, i: int, q: int) -> int:
    return wide(at(timed, i, q - 1).job) if q else NONE


@helper
def position_at(timed: TimedSequences, i: int, time: int) -> int:
    """Of the first operation that ends at this time or later."""
    low, high = 0, state_of(timed, i).count
    while low < high:
        middle = (low + high) >> 1
        is_earlier = at(timed, i, middle).end < time
        low = middle + 1 if is_earlier else low
        high = high if is_earlier else middle
    return low


@helper
def touch(timed: TimedSequences, op: Record) -> None:
    if not op.is_touched:
        op.is_touched = True
        timed.touched[np.uint64(timed.score.touched)] = op.number
        timed.score.touched += 1


@helper
def mark(state: Record, q: int) -> None:
    state.first = min(state.first, q)
    state.last = max(state.last, q)


@helper
def _link(shop: PlantArrays, timed: TimedSequences, i: int, q: int) -> None:
    """Note that the operation at this position, if there is one, has a new predecessor."""
    state = state_of(timed, i)
    mark(state, q)
    state.reordered = min(state.reordered, q)
    if q < state.count:
        op = at(timed, i, q)
        touch(timed, op)
        op.gap, violation = preparation(
            shop, visit_of(timed.first_visits, i, op), job_before(timed, i, q), wide(op.job)
        )
        op.bad_succession = violation > 0
        op.done = UNTIMED


@helper
def arrive(shop: PlantArrays, op: Record, origin: int, since: int) -> None:
    op.arrival, op.ready, op.bad_path = arrival_from(shop, wide(op.job), origin, since, wide(op.machine))


@helper
def _set_position(timed: TimedSequences, i: int, q: int, op: Record) -> None:
    timed.sequences[np.uint64(sequence_of(timed.first_visits, i)), np.uint64(q)] = op.number
    op.position = q


@kernel
def take(shop: PlantArrays, timed: TimedSequences, j: int, k: int) -> int:
    """Take the operation out of its sequence."""
    op = operation(timed, j, k)
    i, position = wide(op.machine), wide(op.position)
    state = state_of(timed, i)
    touch(timed, op)
    timed.score.sums -= op.cost
    timed.score.violation -= op.violation
    op.cost = op.violation = 0
    state.count -= 1
    for q in range(position, state.count):
        _set_position(timed, i, q, at(timed, i, q + 1))
    _link(shop, timed, i, position)
    if is_oven(shop.full, i) and position < state.count:
        at(timed, i, position).joins &= op.joins  # A load that has lost its first job stays a load of its own.
    return 0


@kernel
def put(shop: PlantArrays, timed: TimedSequences, j: int, i: int, position: int, end: int) -> int:
    """Insert the operation. `end` is a guess at its new end, which keeps the sequence sorted for further moves.
    In an oven it joins the load before, if it can."""
    state = state_of(timed, i)
    k = shop.machines[i].stage
    op, step = operation(timed, j, k), shop.steps[j, k]
    for q in range(state.count, position, -1):
        _set_position(timed, i, q, at(timed, i, q - 1))
    _set_position(timed, i, position, op)
    state.count += 1
    state.last += state.last >= position
    op.machine = i
    op.onward = NONE if step.onward == NONE else j * timed.stages + step.onward
    op.length = shop.processing[i, j]
    op.end = end
    op.joins = is_oven(shop.full, i)
    if step.previous == NONE:
        arrive(shop, op, wide(NONE), shop.jobs[j].release)
    else:  # If that operation moves too, it will pass on its new end.
        origin = operation(timed, j, step.previous)
        arrive(shop, op, wide(origin.machine), origin.end)
    _link(shop, timed, i, position)
    _link(shop, timed, i, position + 1)
    return 0


@helper
def split_or_merge(shop: PlantArrays, timed: TimedSequences, op: Record) -> None:
    """Let an operation in an oven begin a load, or no longer."""
    _link(shop, timed, wide(op.machine), wide(op.position))
    op.joins = not op.joins


@helper
def load_begins(timed: TimedSequences, i: int, q: int) -> int:
    """The first position of the load that has this one."""
    while q and at(timed, i, q).joins:
        q -= 1
    return q


@helper
def hold_back(timed: TimedSequences, j: int, k: int, min_end: int) -> None:
    op = operation(timed, j, k)
    touch(timed, op)
    op.min_end = min_end
    mark(state_of(timed, wide(op.machine)), wide(op.position))


@helper
def has_moved(timed: TimedSequences) -> bool:
    """Whether any operation has another time or machine than in the accepted state."""
    for number in timed.touched[: timed.score.touched]:
        op, kept = timed.operations[number], timed.kept_operations[number]
        if op.end != kept.end or op.machine != kept.machine:
            return True
    return False


@kernel
def settle(timed: TimedSequences, keeping: bool) -> int:
    """Keep the moves made since the last call, which must have been evaluated, or undo them."""
    score = timed.score
    for number in timed.touched[: score.touched]:
        op = timed.operations[number]
        op.is_touched = False
        if keeping:
            timed.kept_operations[number] = op
        else:
            position = op.position  # Only touched operations' positions are kept; the sequences have the last word.
            timed.operations[number] = timed.kept_operations[number]
            op.position = position
    score.touched = score.is_deadlocked = 0
    for i in range(len(timed.machines)):
        state = timed.machines[i]
        if keeping:
            state.kept_count = state.count
            for q in range(state.reordered, state.count):
                timed.kept_sequences[i, q] = timed.sequences[i, q]
        else:
            state.count = state.kept_count
            for q in range(state.reordered, state.count):
                _set_position(timed, i, q, timed.operations[timed.kept_sequences[i, np.uint64(q)]])
        state.first = state.reordered = NEVER
        state.last = NONE
    if keeping:
        score.kept_sums, score.kept_violation = score.sums, score.violation
    else:
        score.sums, score.violation = score.kept_sums, score.kept_violation
    return 0
