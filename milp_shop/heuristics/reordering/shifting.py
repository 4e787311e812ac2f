"""The order in which the decoder repeats a plan: machines keep their sequences and loads, and only times shift."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.decoder import (
    Decoder,
    Encoding,
    commit_block,
    copy_state,
    stages_of,
    take_crews,
    time_block,
)
from milp_shop.heuristics.plants.decoding.state import JOINS, OPENS
from milp_shop.heuristics.plants.full_rules import first_visit, is_outside, is_oven
from milp_shop.heuristics.plants.profiles import full_until
from milp_shop.problem.data import ProblemData
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel

_LOOK_AHEAD = 200  # entries


class Outline(NamedTuple):
    """A plan that need not fit the shop any more, nor have all its operations. Times are [job, stage], in ticks."""

    places: Array
    setup_start: Array
    start: Array
    """Also for an operation that has no place: about when it is to be placed."""
    leaves: Array
    min_end: Array  # [job]


def encodings_of(
    data: ProblemData, shop: PlantArrays, decoder: Decoder, outline: Outline, ahead: Sequence[Sequence[int]] = ()
) -> Iterator[Encoding]:
    """Several, where crews or buffers make it matter which machine is served first. An operation that the outline
    lacks takes the machine that suits it. `ahead` is as in `OldPlan`."""
    visits = data.plant.visits
    machines = outline.places["machine"].copy()
    joins = np.where(machines == NONE, NONE, np.where(outline.places["mates"], JOINS, OPENS))

    def by_block(combine: np.ufunc, values: Array, skipped: int) -> Array:
        return combine.reduceat(np.where(visits, values, skipped), decoder.first_stage[:-1], axis=1)

    last = by_block(np.maximum, outline.start, skipped=-1)
    all_keys = [last]
    if decoder.blocks < len(data.stages):
        all_keys.append(np.minimum(last, by_block(np.minimum, outline.start, skipped=int(last.max()))))
    if data.plant.limiting_crews:
        all_keys.append(np.minimum(last, by_block(np.minimum, outline.setup_start, skipped=int(last.max()))))
    first_to_wait = len(all_keys) - 1
    if (parks := _follows_parking(data, decoder)).any():  # A parked job goes on as soon as it is its turn.
        all_keys += [np.where(parks, -1, keys) for keys in all_keys]
    for number, keys in enumerate(all_keys):
        order = _in_order(data, decoder, outline.places, keys, ahead)
        encoding = Encoding(order, machines, outline.min_end, joins)
        yield encoding.copy()
        if len(decoder.room) and not decoder.no_idle and number >= first_to_wait:
            passed = np.zeros(data.n + data.machine_count, np.int64)
            _wait_for_turns(shop, decoder, encoding, outline.setup_start, outline.start, outline.leaves, passed)
            yield encoding.copy()


def _follows_parking(data: ProblemData, decoder: Decoder) -> Array:
    """[block]: whether any job comes to it from a limited buffer."""
    follows = np.zeros(decoder.blocks, bool)
    for k in np.flatnonzero(decoder.stages["profile"] != NONE):
        later = data.plant.visits[data.plant.visits[:, k], k + 1 :]
        blocks = decoder.block_of[k + 1 + later[later.any(axis=1)].argmax(axis=1)]
        follows[blocks[blocks != decoder.block_of[k]]] = True
    return follows


def as_decoded(encoding: Encoding, decoder: Decoder) -> Encoding:
    """A copy, with the machines and the loads that the decoder has given it."""
    return encoding._replace(machine=decoder.times["machine"], joins=decoder.times["joins"]).copy()


def _turns(data: ProblemData, decoder: Decoder, places: Array) -> Iterator[tuple[int, int]]:
    """Pairs of entries that must come in this order for each machine to keep its sequence."""
    plant, blocks = data.plant, decoder.blocks
    for visits in plant.real_machines:
        jobs, stages = np.nonzero(np.isin(places["machine"], visits))
        own = places[jobs, stages]
        order = np.lexsort((own["mates"], own["rank"]))
        jobs, stages, ranks = jobs[order], stages[order], own["rank"][order]
        entries = jobs * blocks + decoder.block_of[stages]
        yield from pairwise(entries.tolist())
        # Once a job has gone on, its load can no longer wait for the others.
        last_of_load = entries[np.searchsorted(ranks, ranks, side="right") - 1]
        goes_on = (last_of_load != entries) & (decoder.block_of[stages] < blocks - 1)
        yield from zip(last_of_load[goes_on].tolist(), (entries[goes_on] + 1).tolist())
        for k in np.unique(stages) if data.permutation and blocks > 1 else ():  # First entries are the one job order.
            yield from pairwise((jobs[stages == k] * blocks).tolist())


def _in_order(data: ProblemData, decoder: Decoder, places: Array, keys: Array, ahead: Sequence[Sequence[int]]) -> Array:
    """The entries by their `keys` [job, block], each behind those that come before it on its route or on a machine.

    A job passes a block in one go. Where jobs overtake each other within one, a machine's order has to give way.
    """
    blocks = decoder.blocks
    strict = [(entry - 1, entry) for entry in range(keys.size) if entry % blocks]
    strict += [((other + 1) * blocks - 1, j * blocks) for j, others in enumerate(data.plant.after) for other in others]
    yielding = [(first, second) for first, second in _turns(data, decoder, places) if first != second]
    for a, b in ahead:
        shared = (places["machine"][a] == places["machine"][b]) & (places["machine"][a] != NONE)
        strict += [
            (a * blocks + block, b * blocks + block)
            for block in decoder.block_of[shared & ~data.plant.unlimited].tolist()
        ]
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
def _is_held_up(shop: PlantArrays, decoder: Decoder, encoding: Encoding, entry: int, passed: Array, turn: int) -> bool:
    """Whether its job or one of its machines has an entry ahead of it that is not placed. They are marked as such."""
    j, block = divmod(entry, len(decoder.first_stage) - 1)
    first, stop = decoder.first_stage[block], decoder.first_stage[block + 1]
    is_held_up = passed[j] == turn
    origin = decoder.jobs[-1, j].machine
    if origin != NONE and is_oven(shop.full, origin):  # Its load may still be filling.
        is_held_up |= passed[len(shop.jobs) + first_visit(shop.full, origin)] == turn
    for other in decoder.awaited[decoder.first_awaited[j] : decoder.first_awaited[j + 1]]:
        is_held_up |= passed[other] == turn
    passed[j] = turn
    for k in range(first, stop):
        i = encoding.machine[j, k]
        for machine in range(shop.first_machine[k], shop.first_machine[k + 1]):
            if shop.steps[j, k].visits and i in (machine, NONE) and not is_outside(shop.full, machine):
                is_held_up |= passed[len(shop.jobs) + first_visit(shop.full, machine)] == turn
    for k in range(first, stop):  # Only now, as the block may visit a machine twice.
        for machine in range(shop.first_machine[k], shop.first_machine[k + 1]):
            if shop.steps[j, k].visits and encoding.machine[j, k] in (machine, NONE):
                passed[len(shop.jobs) + first_visit(shop.full, machine)] = turn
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
            j, first, stop = stages_of(shop, shop.full, decoder, order[chosen])
            time_block(shop, decoder, encoding, j, first, stop)
            is_early = stop > decoder.first_stage[order[chosen] % (len(decoder.first_stage) - 1) + 1]  # No room to park
            for k in range(first, stop):
                if shop.steps[j, k].visits and encoding.machine[j, k] != NONE:
                    op, stage = decoder.block[k], decoder.stages[k]
                    machine = shop.machines[op.machine]
                    if not is_oven(shop.full, op.machine):  # A load is put off as it fills.
                        is_prepared_early = op.preparation > 0 and op.setup_start < setup_start[j, k]
                        is_early |= machine.setup_crew != NONE and is_prepared_early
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
