"""The order in which the decoder repeats a plan: each machine keeps its sequence, and only the times shift."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.decoder import Decoder, Encoding, commit_block, copy_state, take_crews, time_block
from milp_shop.heuristics.plants.profiles import full_until
from milp_shop.problem.data import ProblemData
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.timetable import MachineSequences
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel

_LOOK_AHEAD = 200  # entries


class Outline(NamedTuple):
    """A plan that need not fit the shop any more, nor have all its operations. Times are [job, stage], in ticks."""

    sequences: MachineSequences
    setup_start: Array
    start: Array
    """Also for an operation that the sequences lack: about when it is to be placed."""
    leaves: Array
    min_end: Array  # [job]


def encodings_of(
    data: ProblemData, shop: PlantArrays, decoder: Decoder, outline: Outline, ahead: Sequence[Sequence[int]] = ()
) -> Iterator[Encoding]:
    """Several, where crews or buffers make it matter which machine is served first. An operation that the outline
    lacks takes the machine that suits it. `ahead` is as in `OldPlan`."""
    visits = data.plant.visits
    machines = np.full(visits.shape, NONE)
    for i, jobs in enumerate(outline.sequences):
        machines[np.asarray(jobs, np.int64), data.plant.stage_of[i]] = i

    def by_block(combine: np.ufunc, values: Array, skipped: int) -> Array:
        return combine.reduceat(np.where(visits, values, skipped), decoder.first_stage[:-1], axis=1)

    last = by_block(np.maximum, outline.start, skipped=-1)
    all_keys = [last]
    if decoder.blocks < len(data.stages):
        all_keys.append(np.minimum(last, by_block(np.minimum, outline.start, skipped=int(last.max()))))
    if data.plant.scarce_crews.any():
        all_keys.append(np.minimum(last, by_block(np.minimum, outline.setup_start, skipped=int(last.max()))))
    for keys in all_keys:
        order = _in_order(data, decoder, outline.sequences, keys, ahead)
        encoding = Encoding(order, machines, outline.min_end, np.full_like(machines, NONE))
        yield encoding.copy()
        if len(decoder.room) and not decoder.no_idle and keys is all_keys[-1]:
            passed = np.zeros(data.n + data.machine_count, np.int64)
            _wait_for_turns(shop, decoder, encoding, outline.setup_start, outline.start, outline.leaves, passed)
            yield encoding.copy()


def _in_order(
    data: ProblemData, decoder: Decoder, sequences: MachineSequences, keys: Array, ahead: Sequence[Sequence[int]]
) -> Array:
    """The entries by their `keys` [job, block], each behind those that come before it on its route or on a machine.

    A job passes a block in one go. Where jobs overtake each other within one, a machine's order has to give way.
    """
    blocks, block_of = decoder.blocks, decoder.block_of[data.plant.stage_of].tolist()
    strict = [(entry - 1, entry) for entry in range(keys.size) if entry % blocks]
    strict += [((other + 1) * blocks - 1, j * blocks) for j, others in enumerate(data.plant.after) for other in others]
    yielding: list[tuple[int, int]] = []
    for block, jobs in zip(block_of, sequences):
        yielding += pairwise(int(j) * blocks + block for j in jobs)
        strict += [(a * blocks + block, b * blocks + block) for a, b in ahead if a in jobs and b in jobs]
    followers: list[list[tuple[int, bool]]] = [[] for _ in range(keys.size)]
    waits, strict_waits = [0] * keys.size, [0] * keys.size
    for arcs, is_strict in ((strict, True), (yielding, False)):
        for first, second in arcs:
            followers[first].append((second, is_strict))
            waits[second] += 1
            strict_waits[second] += is_strict
    key = np.maximum.accumulate(keys, axis=1).ravel().tolist()
    # An entry is queued once it may come at all, and again, in front of all those, once it is its turn.
    queue = [(bool(waits[entry]), key[entry], entry) for entry in range(keys.size) if not strict_waits[entry]]
    heapq.heapify(queue)
    order: dict[int, None] = {}
    while queue:
        *_, entry = heapq.heappop(queue)
        if entry in order:
            continue
        order[entry] = None
        for follower, is_strict in followers[entry]:
            waits[follower] -= 1
            strict_waits[follower] -= is_strict
            if not waits[follower] or (is_strict and not strict_waits[follower]):
                heapq.heappush(queue, (bool(waits[follower]), key[follower], follower))
    if len(order) < keys.size:
        raise CircularOrder
    return np.array([*order])


class CircularOrder(Exception):
    """The jobs that must stay ahead of others contradict each other, or a precedence."""


@helper
def _stages(shop: PlantArrays, decoder: Decoder, entry: int) -> tuple[int, int, int]:
    """The job, the first stage of the block that it visits, and one past the last."""
    j, block = divmod(entry, len(decoder.first_stage) - 1)
    k, stop = decoder.first_stage[block], decoder.first_stage[block + 1]
    if not shop.steps[j, k].visits:
        k = shop.steps[j, k].onward
    return j, stop if k == NONE else min(k, stop), stop


@helper
def _is_held_up(shop: PlantArrays, decoder: Decoder, encoding: Encoding, entry: int, passed: Array, turn: int) -> bool:
    """Whether its job or one of its machines has an entry ahead of it that is not placed. They are marked as such."""
    j, first, stop = _stages(shop, decoder, entry)
    is_held_up = passed[j] == turn
    for other in decoder.awaited[decoder.first_awaited[j] : decoder.first_awaited[j + 1]]:
        is_held_up |= passed[other] == turn
    passed[j] = turn
    for k in range(first, stop):
        i = encoding.machine[j, k]
        for machine in range(shop.first_machine[k], shop.first_machine[k + 1]):
            if shop.steps[j, k].visits and i in (machine, NONE):
                is_held_up |= passed[len(shop.jobs) + machine] == turn
                passed[len(shop.jobs) + machine] = turn
    return is_held_up


@kernel
def _wait_for_turns(
    shop: PlantArrays,
    decoder: Decoder,
    encoding: Encoding,
    setup_start: Array,
    start: Array,
    leaves: Array,
    passed: Array,
) -> None:
    """Put off each entry that would take a crew or a buffer sooner than planned, and so out of another's hands."""
    order = encoding.order
    copy_state(decoder, 0, len(decoder.sums) - 1)
    for q in range(len(order)):
        look_until = min(q + _LOOK_AHEAD, len(order))
        for r in range(q, look_until + 1):
            must = r == look_until  # All are early, so the first goes.
            chosen = q if must else r
            if not must and _is_held_up(shop, decoder, encoding, order[r], passed, q + 1):
                continue
            j, first, stop = _stages(shop, decoder, order[chosen])
            time_block(shop, decoder, encoding, j, first, stop)
            is_early = False
            for k in range(first, stop):
                if shop.steps[j, k].visits and encoding.machine[j, k] != NONE:
                    op, stage = decoder.block[k], decoder.stages[k]
                    machine = shop.machines[op.machine]
                    is_early |= machine.setup_crew != NONE and op.preparation > 0 and op.setup_start < setup_start[j, k]
                    is_early |= machine.run_crew != NONE and op.start < start[j, k]
                    if stage.profile != NONE and op.end < leaves[j, k] and start[j, k] <= op.start:
                        profile = decoder.profiles[-1, stage.profile]
                        is_early |= max(op.end, full_until(profile, stage.buffer, op.end, leaves[j, k])) < leaves[j, k]
            if must or not is_early:
                commit_block(shop, decoder, j, first, stop, q, False)
                for behind in range(chosen, q, -1):
                    order[behind], order[behind - 1] = order[behind - 1], order[behind]
                break
            for k in range(first, stop):
                if shop.steps[j, k].visits:
                    take_crews(shop, decoder, decoder.block[k], np.int64(-1))
