"""Random moves on the machine sequences. They connect all of them."""

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, preparation
from milp_shop.heuristics.plants.full_rules import is_oven
from milp_shop.heuristics.plants.holding import other_min_end, until_due
from milp_shop.heuristics.plants.sequences import (
    TimedSequences,
    at,
    hold_back,
    job_before,
    operation,
    position_at,
    put,
    split_or_merge,
    state_of,
    take,
    visit_of,
)
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel, wide
from milp_shop.support.compiled.rng import below, coin

# A move's kind is a draw below _KINDS. From _LATER_STAGES on, each takes the draws up to the next one's number.
_TO_ANY_MACHINE = 0  # even an empty one
_FAMILY_RUN = 1
_SPLIT_OR_MERGE = 2  # loads, if the operation is in an oven
_LATER_STAGES = 8  # The draws between move a job to a partner's place in one stage; this and the rest, in several.
_EARLIER_STAGES = 10
_ALL_STAGES = 11
_ALL_STAGES_FAR = 14
_KINDS = 16
_POLISHING_ODDS = 24  # One polishing move in this many may change more than one stage.
_NEAR, _FAR = 3, 24  # the most positions to a partner
_MAX_FAMILY_RUN = 6
_VIOLATION_WEIGHT = 10  # In choosing a place, a tick of violation counts as this many of work.
_OFF_CENTRE, _NOISE = 0.15, 0.003  # in typical operations; the noise is per draw below 100


@helper
def _end(timed: TimedSequences, j: int, k: int) -> int:
    return operation(timed, j, k).end


@helper
def _any_machine(shop: PlantArrays, k: int, rng_state: Array) -> int:
    return shop.first_machine[k] + below(rng_state, shop.first_machine[k + 1] - shop.first_machine[k])


@helper
def _partner(shop: PlantArrays, timed: TimedSequences, a: int, k: int, reach: int, rng_state: Array) -> int:
    """A job in the same stage at about the same time, often one of the same family; NONE if there is none."""
    b = NONE
    for _ in range(1 + 3 * below(rng_state, 2)):
        i = _any_machine(shop, k, rng_state)
        distance = below(rng_state, 1 + below(rng_state, reach))
        q = position_at(timed, i, _end(timed, a, k)) + (distance if coin(rng_state) else -1 - distance)
        if (
            0 <= q < state_of(timed, i).count
            and at(timed, i, q).job != a
            and visit_of(timed.first_visits, i, at(timed, i, q)) == i
        ):
            b = wide(at(timed, i, q).job)
            if shop.jobs[b].family == shop.jobs[a].family:
                break
    return b


@kernel
def _insert_near(shop: PlantArrays, timed: TimedSequences, j: int, k: int, end: int, rng_state: Array) -> int:
    """Put an operation that has been taken out where it adds the least work, among the places around this end."""
    best, machine, position = np.inf, NONE, 0
    for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
        if shop.processing[i, j] == NONE:
            continue
        count = state_of(timed, i).count
        centre = position_at(timed, i, end)
        for q in range(max(0, centre - 1), min(count, centre + 1) + 1):
            gap, violation = preparation(shop, i, job_before(timed, i, q), j)
            added = gap + shop.processing[i, j] + _VIOLATION_WEIGHT * violation
            if q < count:
                gap, violation = preparation(shop, i, j, wide(at(timed, i, q).job))
                added += gap - at(timed, i, q).gap + _VIOLATION_WEIGHT * violation
            score = added + (_OFF_CENTRE * (q != centre) + _NOISE * below(rng_state, 100)) * shop.unit_violation
            if score < best:
                best, machine, position = score, i, q
    return put(shop, timed, j, machine, position, end)


@helper
def _move_beside(shop: PlantArrays, timed: TimedSequences, a: int, b: int, k: int, behind: int) -> None:
    take(shop, timed, a, k)
    place = operation(timed, b, k)
    put(shop, timed, a, np.int64(place.machine), place.position + behind, _end(timed, b, k))


@helper
def _exchange(shop: PlantArrays, timed: TimedSequences, a: int, b: int, k: int) -> None:
    if operation(timed, a, k).position < operation(timed, b, k).position:
        a, b = b, a  # On one machine, taking out the later leaves the earlier's position as it is.
    i = np.int64(operation(timed, a, k).machine)
    q = np.int64(operation(timed, a, k).position)
    end_a = _end(timed, a, k)
    h = np.int64(operation(timed, b, k).machine)
    r = np.int64(operation(timed, b, k).position)
    end_b = _end(timed, b, k)
    take(shop, timed, a, k)
    take(shop, timed, b, k)
    put(shop, timed, a, h, r, end_b)
    put(shop, timed, b, i, q, end_a)


@helper
def _can_replace(shop: PlantArrays, timed: TimedSequences, a: int, b: int, k: int) -> bool:
    return shop.steps[b, k].visits and shop.processing[operation(timed, b, k).machine, a] != NONE


@helper
def _shift(shop: PlantArrays, timed: TimedSequences, j: int, k: int, by: int, rng_state: Array) -> None:
    end = max(0, _end(timed, j, k) + by)
    take(shop, timed, j, k)
    _insert_near(shop, timed, j, k, end, rng_state)


@kernel
def _move_job(
    shop: PlantArrays, timed: TimedSequences, a: int, b: int, k: int, first: int, stop: int, rng_state: Array
) -> int:
    """In these stages, move job a to where b is, and perhaps b to where a was."""
    by = _end(timed, b, k) - _end(timed, a, k)
    kind = below(rng_state, 8)
    behind = below(rng_state, 2)
    exchanging = kind < 4
    following = kind < 3 or kind > 5  # Job a takes b's very machine, not the best place around that time.
    for stage in range(first, stop):
        visits = shop.steps[a, stage].visits
        if visits and shop.steps[b, stage].visits:
            by = _end(timed, b, stage) - _end(timed, a, stage)
        if visits and following and _can_replace(shop, timed, a, b, stage):
            if not exchanging:
                _move_beside(shop, timed, a, b, stage, behind)
                continue
            if _can_replace(shop, timed, b, a, stage):
                _exchange(shop, timed, a, b, stage)
                continue
        if visits:
            _shift(shop, timed, a, stage, by, rng_state)
        if exchanging and shop.steps[b, stage].visits:
            _shift(shop, timed, b, stage, -by, rng_state)
    return 0


@helper
def _move_run(shop: PlantArrays, timed: TimedSequences, a: int, b: int, k: int) -> None:
    """Move job a and those of its family that directly follow it, so that they follow b."""
    family = shop.jobs[a].family
    for _ in range(_MAX_FAMILY_RUN):
        i, q = operation(timed, a, k).machine, operation(timed, a, k).position
        following = wide(at(timed, i, q + 1).job) if q + 1 < state_of(timed, i).count else NONE
        if not _can_replace(shop, timed, a, b, k):
            return
        _move_beside(shop, timed, a, b, k, np.int64(1))
        if following in (NONE, a, b) or shop.jobs[following].family != family or not shop.steps[following, k].visits:
            return
        a, b = following, a


@helper
def _move_to_any_machine(shop: PlantArrays, timed: TimedSequences, j: int, k: int, rng_state: Array) -> bool:
    i = _any_machine(shop, k, rng_state)
    if shop.processing[i, j] == NONE or i == operation(timed, j, k).machine:
        return False
    end = _end(timed, j, k)
    take(shop, timed, j, k)
    put(shop, timed, j, i, position_at(timed, i, end), end)
    return True


@helper
def _stages_moved(kind: int, k: int, stages: int) -> tuple[int, int]:
    """The first, and one past the last."""
    if kind >= _ALL_STAGES:
        return 0, stages
    if kind >= _EARLIER_STAGES:
        return 0, k + 1
    if kind >= _LATER_STAGES:
        return k, stages
    return k, k + 1


@helper
def propose(shop: PlantArrays, timed: TimedSequences, polishing: bool, rng_state: Array) -> bool:
    """Make a random move. False if it came to nothing."""
    n, stages = shop.steps.shape
    a, k = below(rng_state, n), below(rng_state, stages)
    kind = below(rng_state, _KINDS)
    if polishing:  # A move costs the more, and gains the less, the more stages it changes or has behind it.
        k = stages - 1 - below(rng_state, 1 + below(rng_state, stages))
        if below(rng_state, _POLISHING_ODDS):
            kind = below(rng_state, _LATER_STAGES)
    if not shop.steps[a, k].visits:
        return False
    if shop.coefficients.earliness and shop.steps[a, k].onward == NONE and coin(rng_state):
        hold_back(timed, a, k, other_min_end(shop, a, _end(timed, a, k), rng_state))
        return True
    if kind == _SPLIT_OR_MERGE and is_oven(shop.full, wide(operation(timed, a, k).machine)):
        split_or_merge(shop, timed, operation(timed, a, k))
        return True
    b = _partner(shop, timed, a, k, _FAR if kind >= _ALL_STAGES_FAR else _NEAR, rng_state)
    if b == NONE or kind == _TO_ANY_MACHINE:
        return _move_to_any_machine(shop, timed, a, k, rng_state)
    if kind == _FAMILY_RUN:
        _move_run(shop, timed, a, b, k)
        return True
    first, stop = _stages_moved(kind, k, stages)
    _move_job(shop, timed, a, b, k, first, stop, rng_state)
    if shop.coefficients.earliness and coin(rng_state):
        last = stages - 1 if shop.steps[a, stages - 1].visits else shop.steps[a, stages - 1].previous
        hold_back(timed, a, last, until_due(shop, a) if coin(rng_state) else 0)
    return True
