"""Simulated annealing over the order in which a plant's operations are placed, and over their machines."""

from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.orders import copy, move
from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.decoder import Decoder, Encoding, decode
from milp_shop.heuristics.plants.decoding.state import JOINS, OPENS
from milp_shop.heuristics.plants.full_rules import FullRules, has_one_order, is_interleaved, is_oven
from milp_shop.heuristics.plants.holding import other_min_end, until_due
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.records import Record
from milp_shop.support.compiled.rng import accepts, below, coin

# A move's kind is a draw below _KINDS. Any that is not named here moves a job in the order.
_KINDS = 16
_FREE_MACHINE_KINDS, _FIXED_MACHINE_KINDS = 1, 3  # The draws below these give an operation another machine.
_FIRST_HOLDING_KIND = 11  # Where earliness costs, the draws from here on change how long a job is held back.
_SLIDING_KINDS = 3, 4, 5  # With ovens or second visits, these move one entry past those of other blocks.
_REACH = 12  # the most jobs to a nearby partner
_BEST_MACHINES, _PARTNERS_MACHINES, _OWN_MACHINES = range(3)  # what a job takes once it has moved


class AnnealingState(NamedTuple):
    current: Encoding
    trial: Encoding
    position: Array  # [job, block] in the trial's order
    best_times: Array
    score: Record  # cost, violation, best_cost


@helper
def copy_encoding(source: Encoding, target: Encoding, first: int, a: int, b: int) -> None:
    """A move changes the order from `first` on, and the other choices of two jobs."""
    copy(source.order[first:], target.order[first:], len(source.order) - first)
    for j in (a, b):
        copy(source.machine[j], target.machine[j], source.machine.shape[1])
        copy(source.joins[j], target.joins[j], source.joins.shape[1])
        target.min_end[j] = source.min_end[j]


@helper
def index_entries(state: AnnealingState, first: int, stop: int) -> None:
    blocks = state.position.shape[1]
    for q in range(first, stop):
        j, block = divmod(np.uint32(state.trial.order[q]), np.uint32(blocks))
        state.position[j, block] = q


@helper
def undo(state: AnnealingState, first: int, a: int, b: int) -> None:
    """Make the trial like the current encoding again."""
    order = state.trial.order
    for q in range(first, len(order)):
        if order[np.uint64(q)] != state.current.order[np.uint64(q)]:
            order[q] = state.current.order[q]
            index_entries(state, q, q + 1)
    copy_encoding(state.current, state.trial, len(order), a, b)


@helper
def _partner(shop: PlantArrays, state: AnnealingState, a: int, block: int, rng_state: Array) -> int:
    """Mostly a job nearby in the order, and often one of the same family."""
    n, blocks = state.position.shape
    b = below(rng_state, n)
    if below(rng_state, 8):
        for _ in range(1 + 3 * below(rng_state, 2)):
            distance = (1 + below(rng_state, 1 + below(rng_state, min(n, _REACH)))) * blocks
            q = state.position[a, block] + (distance if coin(rng_state) else -distance)
            q += below(rng_state, blocks) - blocks // 2
            b = state.trial.order[min(max(q, 0), n * blocks - 1)] // blocks
            if shop.jobs[b].family == shop.jobs[a].family:
                break
    return b


@helper
def is_in_order(decoder: Decoder, state: AnnealingState, a: int, b: int) -> bool:
    position = state.position
    last = state.position.shape[1] - 1
    for block in range(last):
        if position[a, block] > position[a, block + 1] or position[b, block] > position[b, block + 1]:
            return False
    if len(decoder.awaited):
        for j in range(len(position)):
            for other in decoder.awaited[decoder.first_awaited[j] : decoder.first_awaited[j + 1]]:
                if position[other, last] > position[j, 0]:
                    return False
    return True


@helper
def _follow(shop: PlantArrays, decoder: Decoder, machines: Array, a: int, b: int, k: int) -> None:
    """Give job a the machine that b has in this stage, if it can use that."""
    i = decoder.times[b, k].machine
    machines[a, k] = i if i != NONE and shop.processing[i, a] != NONE else NONE


@helper
def _reorder(
    shop: PlantArrays,
    decoder: Decoder,
    state: AnnealingState,
    a: int,
    b: int,
    block: int,
    fixing: bool,
    rng_state: Array,
) -> int:
    """Move some or all of a's blocks beside b's, or exchange them. Returns the first entry that changed."""
    order, position, machines = state.trial.order, state.position, state.trial.machine
    first_block = 0
    stop_block = position.shape[1]
    changed = len(order)
    # Blocks that go later take the later ones along, and likewise those that go earlier.
    if coin(rng_state) and not has_one_order(shop.full):
        first_block, stop_block = (block, stop_block) if position[a, block] < position[b, block] else (0, block + 1)
        if not below(rng_state, 3):
            first_block, stop_block = block, block + 1
    swapping = not below(rng_state, 3)
    behind = below(rng_state, 2)
    taking = below(rng_state, 3)
    for moved in range(first_block, stop_block):
        source, target = position[a, moved], position[b, moved]
        changed = min(changed, source, target)
        if swapping:
            order[source], order[target] = order[target], order[source]
            position[a, moved], position[b, moved] = target, source
        else:
            move(order, source, target + behind - (source < target))
            index_entries(state, min(source, target), max(source, target) + 1)
        for k in range(decoder.first_stage[moved], decoder.first_stage[moved + 1]):
            state.trial.joins[a, k] = NONE
            if swapping:
                state.trial.joins[b, k] = NONE
            if taking == _BEST_MACHINES or not fixing:
                machines[a, k] = NONE
            elif taking == _PARTNERS_MACHINES:
                _follow(shop, decoder, machines, a, b, k)
            if swapping and fixing and taking != _OWN_MACHINES:
                _follow(shop, decoder, machines, b, a, k)
    if shop.coefficients.earliness and coin(rng_state):
        state.trial.min_end[a] = until_due(shop, a)
        changed = min(changed, position[a, position.shape[1] - 1])
    return changed


@helper
def _placed_at(full: FullRules | None, state: AnnealingState, j: int, block: int) -> int:
    """No earlier entry places the job's block. One that cannot be parked is placed before its own."""
    if full is None:
        return state.position[j, block]
    return state.position[j, 0]


@helper
def _slide(shop: PlantArrays, state: AnnealingState, a: int, block: int, rng_state: Array) -> int:
    """Move one of a's entries past some others. Returns the first entry that changed."""
    order, blocks = state.trial.order, state.position.shape[1]
    source = target = state.position[a, block]
    step = 1 if coin(rng_state) else -1
    for _ in range(1 + below(rng_state, 1 + below(rng_state, _REACH * blocks))):
        if not 0 <= target + step < len(order):
            break
        j, its_block = divmod(order[target + step], blocks)
        if j == a or (its_block == block and has_one_order(shop.full)):
            break
        target += step
    move(order, source, target)
    index_entries(state, min(source, target), max(source, target) + 1)
    return min(source, target)


@helper
def propose(
    shop: PlantArrays, decoder: Decoder, state: AnnealingState, fixing: bool, rng_state: Array
) -> tuple[int, int, int]:
    """Change the trial. Returns the first entry of the order that is affected, and the two jobs."""
    n, blocks = state.position.shape
    a = below(rng_state, n)
    block = below(rng_state, blocks)
    kind = below(rng_state, _KINDS)
    if shop.coefficients.earliness and kind >= _FIRST_HOLDING_KIND:
        end = 0
        for k in range(decoder.times.shape[1]):
            end = max(end, decoder.times[a, k].end)
        state.trial.min_end[a] = other_min_end(shop, a, end, rng_state)
        return state.position[a, 0], a, a
    if kind < (_FIXED_MACHINE_KINDS if fixing else _FREE_MACHINE_KINDS) or n == 1:
        k = decoder.first_stage[block] + below(rng_state, decoder.first_stage[block + 1] - decoder.first_stage[block])
        i = shop.first_machine[k] + below(rng_state, shop.first_machine[k + 1] - shop.first_machine[k])
        if shop.processing[i, a] != NONE and i != decoder.times[a, k].machine:
            state.trial.machine[a, k], state.trial.joins[a, k] = i, NONE
            return _placed_at(shop.full, state, a, block), a, a
        if is_oven(shop.full, i) and i == decoder.times[a, k].machine:
            state.trial.joins[a, k] = OPENS if decoder.times[a, k].joins else JOINS
            return _placed_at(shop.full, state, a, block), a, a
    if kind in _SLIDING_KINDS and is_interleaved(shop.full) and blocks > 1:
        return min(_slide(shop, state, a, block, rng_state), state.position[a, 0]), a, a
    b = _partner(shop, state, a, block, rng_state)
    if a == b:
        return n * blocks, a, a
    changed = _reorder(shop, decoder, state, a, b, block, fixing, rng_state)
    return min(changed, state.position[a, 0], _placed_at(shop.full, state, b, blocks - 1)), a, b


@helper
def fix_machines(decoder: Decoder, state: AnnealingState, j: int) -> None:
    for k in range(decoder.times.shape[1]):
        state.trial.machine[j, k] = decoder.times[j, k].machine
        state.trial.joins[j, k] = decoder.times[j, k].joins


@kernel
def anneal(
    shop: PlantArrays,
    decoder: Decoder,
    state: AnnealingState,
    moves: int,
    temperature: float,
    penalty: float,
    fixing: bool,
    rng_state: Array,
) -> None:
    """`penalty` is the cost of a tick of violation. With `fixing`, operations keep their machines unless a move says
    otherwise; without, each takes the best at its turn, so that one move may reshuffle all that follows."""
    score = state.score
    entries = len(state.current.order)
    index_entries(state, 0, entries)
    for _ in range(moves):
        first, a, b = propose(shop, decoder, state, fixing, rng_state)
        if first < entries and is_in_order(decoder, state, a, b):
            cost, violation = decode(shop, decoder, state.trial, first, np.bool_(False))
            if accepts(rng_state, cost - score.cost + penalty * (violation - score.violation), temperature):
                score.cost, score.violation = decode(shop, decoder, state.trial, first, np.bool_(True))
                if fixing:
                    fix_machines(decoder, state, a)
                    fix_machines(decoder, state, b)
                copy_encoding(state.trial, state.current, first, a, b)
                if cost < score.best_cost and not violation:
                    score.best_cost = cost
                    for j in range(decoder.times.shape[0]):
                        copy(decoder.times[j], state.best_times[j], decoder.times.shape[1])
                continue
        undo(state, first, a, b)
