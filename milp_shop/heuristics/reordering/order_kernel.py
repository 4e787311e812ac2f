"""Annealing on the decoder's order and machines, with a price on each reordered operation. A step is counted before it
is decoded, so one that goes beyond the limit costs little. One that is wanted is counted again once it is timed."""

import numpy as np

from milp_shop.heuristics.orders import copy, move, nearby
from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.decoder import Decoder, Encoding, decode
from milp_shop.heuristics.plants.decoding.state import JOINS, OPENS
from milp_shop.heuristics.plants.full_rules import FullRules, first_visit, is_interleaved, is_outside
from milp_shop.heuristics.plants.order_kernel import (
    AnnealingState,
    copy_encoding,
    fix_machines,
    index_entries,
    is_in_order,
    propose,
    undo,
)
from milp_shop.heuristics.reordering.counting import Piles, count_moves, recount_moves
from milp_shop.heuristics.reordering.old_plan import OldPlan, is_better, is_new_best, worsening
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.records import Record
from milp_shop.support.compiled.rng import accepts, below, coin

# A step's kind is a draw below _KINDS. Each takes the draws up to the next one's number.
_RESTORE = 0
_NEW_OPERATION = 3  # Where there is none, these draws go to the next kind.
_PLANT_MOVE = 8
_KINDS = 16
_REACH = 4  # in entries for each machine: how far a new operation moves, unless it goes anywhere


@helper
def _stay_ahead(decoder: Decoder, old: OldPlan, state: AnnealingState, shop: PlantArrays) -> bool:
    for pair in old.ahead:
        a, b = pair[0], pair[1]
        for k in range(len(decoder.block_of)):
            i, h = state.trial.machine[a, k], state.trial.machine[b, k]
            may_meet = shop.steps[a, k].visits and shop.steps[b, k].visits and (i == h or min(i, h) == NONE)
            may_meet &= not is_outside(shop.full, shop.first_machine[k])
            if may_meet and state.position[a, decoder.block_of[k]] > state.position[b, decoder.block_of[k]]:
                return False
    return True


@helper
def _move_entry(state: AnnealingState, source: int, target: int) -> int:
    """Returns the first entry that changed."""
    move(state.trial.order, source, target)
    index_entries(state, min(source, target), max(source, target) + 1)
    return min(source, target)


@helper
def _agreement(
    full: FullRules | None, decoder: Decoder, old: OldPlan, machines: Array, j: int, k: int, other: int, block: int
) -> int:
    """The operations in the other job's block that were ahead of this one on its machine, less those behind."""
    was, agreement = old.places[j, k], 0
    first, stop = (decoder.first_stage[block], decoder.first_stage[block + 1]) if is_interleaved(full) else (k, k + 1)
    for stage in range(first, stop):
        its = old.places[other, stage]
        if was.machine == NONE or its.machine == NONE or its.machine != machines[other, stage]:
            continue
        if first_visit(full, its.machine) == first_visit(full, was.machine) and not is_outside(full, was.machine):
            agreement += 1 if (its.rank, its.mates) < (was.rank, was.mates) else -1
    return agreement


@helper
def _put_back(shop: PlantArrays, decoder: Decoder, old: OldPlan, state: AnnealingState, j: int, block: int) -> int:
    """On its old machines, and at the nearest place where the fewest others are on the wrong side of it."""
    order, machines, source = state.trial.order, state.trial.machine, state.position[j, block]
    blocks = np.uint32(state.position.shape[1])
    first, stop = decoder.first_stage[block], decoder.first_stage[block + 1]
    for k in range(first, stop):
        if old.places[j, k].machine != NONE and shop.processing[old.places[j, k].machine, j] != NONE:
            machines[j, k] = old.places[j, k].machine
            state.trial.joins[j, k] = JOINS if old.places[j, k].mates else OPENS
    target = agreement = most = 0
    for q in range(len(order)):
        other, its_block = divmod(np.uint32(order[q]), blocks)
        if q != source and (its_block == block or is_interleaved(shop.full)):
            for k in range(first, stop):
                agreement += _agreement(shop.full, decoder, old, machines, j, k, np.int64(other), np.int64(its_block))
        if agreement > most or (agreement == most and q <= source):
            most, target = agreement, q + (q < source)
    return _move_entry(state, source, target)


@helper
def _restore(
    shop: PlantArrays, decoder: Decoder, old: OldPlan, state: AnnealingState, operation: int, rng_state: Array
) -> tuple[int, int]:
    """Put back an operation that is astray or one that has overtaken it, in its block or in all. Returns the first
    entry that changed, and the job."""
    j, k = divmod(operation, old.places.shape[1])
    blocks, block = state.position.shape[1], decoder.block_of[k]
    was = old.places[j, k]
    if state.trial.machine[j, k] == was.machine and coin(rng_state):
        for q in range(state.position[j, block] - 1, -1, -1):
            other = state.trial.order[q] // blocks
            is_here = state.trial.order[q] % blocks == block and state.trial.machine[other, k] == was.machine
            if is_here and old.places[other, k].machine == was.machine and old.places[other, k].rank > was.rank:
                j = other
                break
    first, stop = (block, block + 1) if coin(rng_state) else (0, blocks)
    changed = len(state.trial.order)
    for block in range(first, stop):
        changed = min(changed, _put_back(shop, decoder, old, state, j, block))
    return changed, j


@helper
def _place_anew(
    shop: PlantArrays, decoder: Decoder, old: OldPlan, state: AnnealingState, rng_state: Array
) -> tuple[int, int]:
    """Move a new operation, and perhaps the rest of its job behind it."""
    row = below(rng_state, len(old.new))
    j, first = old.new[row, 0], decoder.block_of[old.new[row, 1]]
    entries, reach = len(state.trial.order), _REACH * len(shop.machines)
    stop = first + 1 if coin(rng_state) else state.position.shape[1]
    is_far = not below(rng_state, 3)
    if is_far:
        first, stop = 0, state.position.shape[1]
    target = below(rng_state, entries) if is_far else nearby(rng_state, state.position[j, first], reach, entries)
    changed = entries
    for block in range(first, stop):
        changed = min(changed, _move_entry(state, state.position[j, block], target))
        target = min(entries - 1, target + 1 + below(rng_state, 1 + below(rng_state, reach)))
        for k in range(decoder.first_stage[block], decoder.first_stage[block + 1]):
            i = shop.first_machine[k] + below(rng_state, shop.first_machine[k + 1] - shop.first_machine[k])
            if old.places[j, k].machine == NONE:
                state.trial.machine[j, k] = i if shop.processing[i, j] != NONE and coin(rng_state) else NONE
                state.trial.joins[j, k] = NONE
    return changed, j


@helper
def _step(
    shop: PlantArrays, decoder: Decoder, old: OldPlan, state: AnnealingState, piles: Piles, rng_state: Array
) -> tuple[int, int, int]:
    """Change the trial. Returns the first entry of the order that is affected, and the two jobs."""
    kind = below(rng_state, _KINDS)
    astray = count_moves(shop, shop.full, decoder, old, state.trial, piles) if kind < _NEW_OPERATION else 0
    if astray:
        first, j = _restore(shop, decoder, old, state, piles.astray[below(rng_state, astray)], rng_state)
        return first, j, j
    if kind < _PLANT_MOVE and len(old.new):
        first, j = _place_anew(shop, decoder, old, state, rng_state)
        return first, j, j
    first, a, b = propose(shop, decoder, state, np.bool_(True), rng_state)
    for j in (a, b):  # The count must know the machines, so the decoder may choose only for new operations.
        for k in range(old.places.shape[1]):
            if state.trial.machine[j, k] == NONE and old.places[j, k].machine != NONE:
                state.trial.machine[j, k] = state.current.machine[j, k]
    return first, a, b


@helper
def _copy_whole(source: Encoding, target: Encoding) -> None:
    copy(source.order, target.order, len(target.order))
    copy(source.min_end, target.min_end, len(target.min_end))
    for j in range(len(target.machine)):
        copy(source.machine[j], target.machine[j], target.machine.shape[1])
        copy(source.joins[j], target.joins[j], target.joins.shape[1])


@kernel
def anneal(
    shop: PlantArrays,
    decoder: Decoder,
    state: AnnealingState,
    old: OldPlan,
    piles: Piles,
    walk: Record,
    best: Encoding,
    steps: int,
    rng_state: Array,
) -> None:
    entries = len(state.current.order)
    index_entries(state, 0, entries)
    for step in range(steps + 1):  # The first only takes stock.
        first, a, b = _step(shop, decoder, old, state, piles, rng_state) if step else (0, 0, 0)
        is_timed = False
        if first < entries and is_in_order(decoder, state, a, b) and _stay_ahead(decoder, old, state, shop):
            moves = count_moves(shop, shop.full, decoder, old, state.trial, piles)
            if not step or moves <= max(walk.limit, walk.moves):
                cost, violation = decode(shop, decoder, state.trial, first, np.bool_(False))
                is_taken = not step or accepts(rng_state, worsening(walk, cost, violation, moves), walk.temperature)
                is_timed = is_taken or is_better(walk, cost, violation, moves)
                if is_timed:
                    decode(shop, decoder, state.trial, first, np.bool_(True))
                    guess, moves = moves, recount_moves(shop, shop.full, decoder, old, state.trial, piles, moves)
                    if is_new_best(walk, cost, violation, moves):
                        _copy_whole(state.trial, best)
                    if is_taken and step and moves > guess:
                        is_allowed = moves <= max(walk.limit, walk.moves)
                        is_taken = is_allowed and accepts(
                            rng_state, worsening(walk, cost, violation, moves), walk.temperature
                        )
                if is_taken:
                    walk.cost, walk.violation, walk.moves = cost, violation, moves
                    fix_machines(decoder, state, a)
                    fix_machines(decoder, state, b)
                    copy_encoding(state.trial, state.current, first, a, b)
                    continue
        undo(state, first, a, b)
        if is_timed:
            decode(shop, decoder, state.trial, first, np.bool_(True))
