"""Annealing on the machine sequences, with a price on each reordered operation. Only the machines that a step has
touched are counted again."""

from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, preparation
from milp_shop.heuristics.plants.calendars import end_of, worked
from milp_shop.heuristics.plants.decoder import Encoding
from milp_shop.heuristics.plants.sequence_moves import propose
from milp_shop.heuristics.plants.sequence_timing import evaluate
from milp_shop.heuristics.plants.sequences import (
    TimedSequences,
    at,
    job_before,
    operation,
    position_at,
    put,
    settle,
    take,
)
from milp_shop.heuristics.reordering.old_plan import OldPlan, is_new_best, with_rank, worsening
from milp_shop.problem.data import NEVER
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel, wide
from milp_shop.support.compiled.records import Record
from milp_shop.support.compiled.rng import accepts, below, coin

# A step's kind is a draw below _KINDS. Each takes the draws up to the next one's number.
_RESTORE = 0
_NEW_OPERATION = 3  # Where there is none, these draws go to the next kind.
_REROUTE = 7
_PLANT_MOVE = 11
_KINDS = 16
_TRIES = 24  # to draw an operation that is out of place
_REACH = 16  # the most positions by which a rerouted job moves
_MAX_RESTORED_RUN = 12


class Counts(NamedTuple):
    """[machine]: the operations that keep their place."""

    kept: Array
    trial: Array
    tails: Array  # room for patience sorting


@helper
def _count(shop: PlantArrays, timed: TimedSequences, old: OldPlan, counts: Counts) -> int:
    moves = old.operations
    for i in range(len(timed.machines)):
        length = counts.kept[i]
        if timed.machines[i].reordered < NEVER or length == NONE:
            length = 0
            k = np.uint64(shop.machines[i].stage)
            for q in range(timed.machines[i].count):
                place = old.places[np.uint64(at(timed, i, q).job), k]
                if place.machine == i:
                    length = with_rank(counts.tails, length, place.rank)
        counts.trial[i] = length
        moves -= length
    return moves


@helper
def _stay_ahead(timed: TimedSequences, old: OldPlan, shop: PlantArrays) -> bool:
    for pair in old.ahead:
        for k in range(timed.stages):
            a, b = operation(timed, pair[0], k), operation(timed, pair[1], k)
            both_visit = shop.steps[pair[0], k].visits and shop.steps[pair[1], k].visits
            if both_visit and a.machine == b.machine and a.position > b.position:
                return False
    return True


@helper
def _is_out_of_place(timed: TimedSequences, old: OldPlan, j: int, k: int) -> bool:
    """A quick guess, from its machine and its neighbours."""
    was, place = old.places[j, k], operation(timed, j, k)
    if was.machine == NONE or was.machine != place.machine:
        return was.machine != NONE
    for side in (-1, 1):
        if 0 <= place.position + side < timed.machines[place.machine].count:
            other = old.places[at(timed, place.machine, place.position + side).job, k]
            if other.machine == was.machine and (other.rank - was.rank) * side < 0:
                return True
    return False


@kernel
def _put_back(shop: PlantArrays, timed: TimedSequences, old: OldPlan, j: int, k: int, rng_state: Array) -> int:
    """On its old machine, where the fewest others are on the wrong side of it."""
    was = old.places[j, k]
    i = was.machine
    if i == NONE or shop.processing[i, j] == NONE:
        return 0
    take(shop, timed, j, k)
    last_of_equals = below(rng_state, 2)
    position = agreement = most = 0
    for q in range(timed.machines[i].count):
        other = old.places[at(timed, i, q).job, k]
        if other.machine == i:
            agreement += 1 if other.rank < was.rank else -1
        if agreement + last_of_equals > most:
            most, position = agreement, q + 1
    return put(shop, timed, j, i, position, at(timed, i, position - 1).end if position else 0)


@helper
def _restore(shop: PlantArrays, timed: TimedSequences, old: OldPlan, rng_state: Array) -> bool:
    """Put back an operation, its whole job, or those that follow it on its machine as well."""
    n, stages = shop.steps.shape
    for _ in range(_TRIES):
        j, k = below(rng_state, n), below(rng_state, stages)
        if not _is_out_of_place(timed, old, j, k):
            continue
        i, q = operation(timed, j, k).machine, operation(timed, j, k).position
        first, stop = (k, k + 1) if coin(rng_state) else (0, stages)
        for step in range(1 if below(rng_state, 4) else 2 + below(rng_state, _MAX_RESTORED_RUN)):
            if step and q + step < timed.machines[i].count:
                j = np.int64(at(timed, i, q + step).job)
            for stage in range(first, stop):
                if _is_out_of_place(timed, old, j, stage):
                    _put_back(shop, timed, old, j, stage, rng_state)
        return True
    return False


@kernel
def _put_at(shop: PlantArrays, timed: TimedSequences, j: int, k: int, time: int, is_free: bool, rng: Array) -> int:
    """Move the operation to about this time: on its own machine, or if it `is_free` on one that ends it early.
    Returns a guess at its end."""
    own = wide(operation(timed, j, k).machine)
    take(shop, timed, j, k)
    best, machine, position, best_end = np.inf, own, 0, 0
    for i in range(shop.first_machine[k] if is_free else own, shop.first_machine[k + 1] if is_free else own + 1):
        if shop.processing[i, j] == NONE:
            continue
        c = shop.machines[i].run_hours
        q = min(position_at(timed, i, time + 1) + below(rng, 2), timed.machines[i].count)
        gap, _ = preparation(shop, i, job_before(timed, i, q), j)
        work = max(worked(shop.hours, c, time), worked(shop.hours, c, at(timed, i, q - 1).end) + gap if q else gap)
        end = end_of(shop.hours, c, work, shop.processing[i, j])
        score = end + gap + below(rng, 100) * 0.02 * shop.unit_violation
        if score < best:
            best, machine, position, best_end = score, i, q, end
    put(shop, timed, j, machine, position, best_end)
    return best_end


@helper
def _reroute(shop: PlantArrays, timed: TimedSequences, j: int, k: int, is_new: bool, rng_state: Array) -> None:
    """Give the job another time in one stage, or in the first, and perhaps let it flow on from there."""
    flows_on = below(rng_state, 3) > 0
    if flows_on and coin(rng_state):
        while shop.steps[j, k].previous != NONE:
            k = shop.steps[j, k].previous
    place = operation(timed, j, k)
    i = place.machine
    count = timed.machines[i].count
    reach = 1 + below(rng_state, count if is_new and coin(rng_state) else _REACH)
    q = min(place.position + below(rng_state, 2 * reach + 1) - reach, count - 1)
    time = max(at(timed, i, q).end if q >= 0 else 0, place.arrival)
    is_free = is_new or coin(rng_state)
    while k != NONE:
        time = _put_at(shop, timed, j, k, time, is_free, rng_state)
        k = shop.steps[j, k].onward if flows_on else NONE


@helper
def _step(shop: PlantArrays, timed: TimedSequences, old: OldPlan, rng_state: Array) -> bool:
    """False if it came to nothing."""
    kind = below(rng_state, _KINDS)
    if kind < _NEW_OPERATION:
        return _restore(shop, timed, old, rng_state)
    if kind >= _PLANT_MOVE:
        return propose(shop, timed, below(rng_state, 4) > 0, rng_state)
    j, k = below(rng_state, len(shop.jobs)), below(rng_state, timed.stages)
    is_new = kind < _REROUTE and len(old.new) > 0
    if is_new:
        row = below(rng_state, len(old.new))
        j, k = old.new[row, 0], old.new[row, 1]
    elif below(rng_state, 4):  # The upset is near now, and what is mended there helps all that follows.
        i = below(rng_state, len(timed.machines))
        q = below(rng_state, 1 + below(rng_state, 1 + below(rng_state, 1 + timed.machines[i].count)))
        if q < timed.machines[i].count:
            j, k = np.int64(at(timed, i, q).job), shop.machines[i].stage
    if not shop.steps[j, k].visits:
        return False
    _reroute(shop, timed, j, k, is_new, rng_state)
    return True


@helper
def _encode(shop: PlantArrays, timed: TimedSequences, encoding: Encoding) -> None:
    """For the decoder, whose blocks are single stages here."""
    n, stages = shop.steps.shape
    entry = 0
    for k in range(stages):
        for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
            for q in range(timed.machines[i].count):
                op = at(timed, i, q)
                encoding.order[entry] = op.job * stages + k
                encoding.machine[op.job, k] = i
                encoding.min_end[op.job] = op.end if shop.coefficients.earliness else 0
                entry += 1
        for j in range(n):
            if not shop.steps[j, k].visits:
                encoding.order[entry] = j * stages + k
                entry += 1


@kernel
def anneal(
    shop: PlantArrays,
    timed: TimedSequences,
    old: OldPlan,
    counts: Counts,
    walk: Record,
    best: Encoding,
    steps: int,
    rng_state: Array,
) -> None:
    machine_ends = 0
    for step in range(steps + 1):  # The first only takes stock.
        if step and not _step(shop, timed, old, rng_state):
            continue
        moves = _count(shop, timed, old, counts)
        keeping = False
        if not step or (moves <= max(walk.limit, walk.moves) and _stay_ahead(timed, old, shop)):
            cost, trial_ends = evaluate(shop, timed, np.bool_(False))
            violation = timed.score.violation
            if is_new_best(walk, cost, violation, moves):
                _encode(shop, timed, best)
            change = worsening(walk, cost, violation, moves) + walk.tie_break * (trial_ends - machine_ends)
            keeping = not step or accepts(rng_state, change, walk.temperature)
            if keeping:
                walk.cost, walk.violation, walk.moves, machine_ends = cost, violation, moves, trial_ends
                for i in range(len(counts.kept)):
                    counts.kept[i] = counts.trial[i]
        settle(timed, keeping)
