"""Ruin and recreate: a move that takes a few jobs out of all stages, and inserts each again where it costs least.

A job must get a new place in every stage at once to pass a night or a weekend, which random moves almost never give it.
"""

import math
from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.full_rules import is_oven
from milp_shop.heuristics.plants.insertion import Labels, insert_job
from milp_shop.heuristics.plants.sequence_timing import retime
from milp_shop.heuristics.plants.sequences import (
    TimedSequences,
    at,
    load_begins,
    operation,
    position_at,
    state_of,
    take,
)
from milp_shop.heuristics.plants.slack import Slack, find_in_windows, last_operation
from milp_shop.heuristics.plants.tuning import REINSERTION
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel, wide
from milp_shop.support.compiled.records import records
from milp_shop.support.compiled.rng import below, chance, coin, uniform

_MAX_JOBS = 4
_TRIES = 8  # to draw each further job


class Ruin(NamedTuple):
    slack: Slack
    labels: Labels
    jobs: Array  # those taken out, with the targets that they had
    spans: Array  # [job taken out, stage]: it goes in between these two times
    far_share: float  # of the moves

    @classmethod
    def of(cls, data: ProblemData, far_share: float) -> "Ruin":
        return cls(
            slack=Slack.of(data),
            labels=Labels.of(data),
            jobs=records(_MAX_JOBS, job=np.int64, target=np.int64),
            spans=records((_MAX_JOBS, len(data.stages)), first=np.int64, last=np.int64),
            far_share=far_share,
        )


@helper
def _dear_job(shop: PlantArrays, timed: TimedSequences, ruin: Ruin, rng_state: Array) -> int:
    """The one of a few that costs the most."""
    dearest, most = 0, -1.0
    for _ in range(REINSERTION.dear_draws):
        j = below(rng_state, len(shop.jobs))
        op = last_operation(shop, timed, j)
        cost = op.cost + ruin.labels.prices.violation * op.violation
        if cost > most:
            dearest, most = j, cost
    return dearest


@helper
def _choose_jobs(shop: PlantArrays, timed: TimedSequences, ruin: Ruin, rng_state: Array) -> int:
    """A job, and some that are in one of its stages at the same time, or at a time when it should be. Returns how
    many."""
    j, k = below(rng_state, len(shop.jobs)), below(rng_state, timed.stages)
    wanted = 1 + below(rng_state, 2)
    if chance(rng_state, REINSERTION.larger_share):
        wanted = 3 + below(rng_state, _MAX_JOBS - 2)
    op = operation(timed, j, k) if shop.steps[j, k].visits else last_operation(shop, timed, j)
    time = op.end
    if chance(rng_state, REINSERTION.dear_share):
        j = _dear_job(shop, timed, ruin, rng_state)
        op = last_operation(shop, timed, j)
        time = op.end
        wanted = max(wanted, 2)
        date = 0 if shop.coefficients.completion else min(shop.jobs[j].due, shop.jobs[j].deadline)
        if date < time and coin(rng_state):
            time = date + int((time - date) * uniform(rng_state) * uniform(rng_state))
            time -= below(rng_state, 100) * shop.unit_violation // 25
    k = shop.machines[op.machine].stage
    ruin.jobs[0].job = j
    chosen = 1
    for _ in range(_TRIES * (wanted - 1)):
        i = shop.first_machine[k] + below(rng_state, shop.first_machine[k + 1] - shop.first_machine[k])
        q = position_at(timed, i, time) + below(rng_state, 3) - 1
        is_new = 0 <= q < state_of(timed, i).count
        for other in ruin.jobs[:chosen]:
            is_new = is_new and other.job != at(timed, i, q).job
        if is_new:
            ruin.jobs[chosen].job = at(timed, i, q).job
            chosen += 1
            if chosen == wanted:
                break
    return chosen


@helper
def _span_neighbours(shop: PlantArrays, timed: TimedSequences, ruin: Ruin, count: int) -> None:
    """Each job may go anywhere among the places of them all."""
    for k in range(timed.stages):
        first, last = NEVER, 0
        for taken in ruin.jobs[:count]:
            if shop.steps[taken.job, k].visits:
                end = operation(timed, taken.job, k).end
                first, last = min(first, end), max(last, end)
        for span in ruin.spans[:count, k]:
            span.first, span.last = first, last


@helper
def _span_like(shop: PlantArrays, timed: TimedSequences, spans: Array, j: int) -> None:
    """The times at which job j passes each stage, or would pass it."""
    for k in range(timed.stages):
        step, span = shop.steps[j, k], spans[k]
        before = k if step.visits else step.previous
        after = k if step.visits else step.onward
        span.first = operation(timed, j, after if before == NONE else before).end
        span.last = operation(timed, j, before if after == NONE else after).end


@helper
def _choose_far_move(shop: PlantArrays, timed: TimedSequences, ruin: Ruin, rng_state: Array) -> int:
    """A job must go to where another is, which may take its place in turn. Returns how many move. The estimates
    overlook what the jobs in between gain, so no job would choose to go later."""
    j, k = below(rng_state, len(shop.jobs)), below(rng_state, timed.stages)
    op = operation(timed, j, k) if shop.steps[j, k].visits else last_operation(shop, timed, j)
    i = wide(op.machine)
    count = state_of(timed, i).count
    distance = int(count ** uniform(rng_state))
    q = min(count - 1, max(0, op.position + (distance if coin(rng_state) else -distance)))
    other = wide(at(timed, i, q).job)
    ruin.jobs[0].job, ruin.jobs[1].job = j, other
    _span_like(shop, timed, ruin.spans[0], other)
    _span_like(shop, timed, ruin.spans[1], j)
    return 2 if other != j and coin(rng_state) else 1


@helper
def _take_out(shop: PlantArrays, timed: TimedSequences, ruin: Ruin, count: int) -> None:
    for taken in ruin.jobs[:count]:
        taken.target = ruin.slack.targets[taken.job]
        for k in range(timed.stages):
            if shop.steps[taken.job, k].visits:
                take(shop, timed, taken.job, k)


@helper
def _insert_within(
    shop: PlantArrays, timed: TimedSequences, ruin: Ruin, j: int, spans: Array, margin: int, rng_state: Array
) -> None:
    """The window on each machine reaches `margin` positions beyond its stage's span."""
    until = 0
    for span in spans:
        until = max(until, span.last)
    retime(shop, timed, until + 2 * margin * shop.unit_violation, np.bool_(False))
    for i in range(len(timed.machines)):
        span, window = spans[shop.machines[i].stage], ruin.slack.windows[i]
        window.first = window.stop = 0
        if span.first < NEVER:
            window.first = max(0, position_at(timed, i, span.first) - margin)
            window.stop = min(state_of(timed, i).count, position_at(timed, i, span.last + 1) + margin)
        if is_oven(shop.full, i) and state_of(timed, i).count:  # Whole loads, and the one before, which it may join
            window.first = load_begins(timed, i, max(0, window.first - 1))
            while window.stop < state_of(timed, i).count and at(timed, i, window.stop).joins:
                window.stop += 1
    find_in_windows(shop, timed, ruin.slack)
    insert_job(shop, timed, ruin.slack, ruin.labels, j, rng_state)


@kernel
def reinsert_jobs(shop: PlantArrays, timed: TimedSequences, ruin: Ruin, rng_state: Array) -> int:
    """The accepted plan's slack must have been found."""
    prices = ruin.labels.prices
    prices.slack = REINSERTION.slack_price * prices.work * math.exp(2 * uniform(rng_state) - 1)
    margin = int(-math.log(1 - uniform(rng_state)) * REINSERTION.margin)
    if chance(rng_state, REINSERTION.wide_share):
        margin = (margin + 1) * REINSERTION.widening
    if chance(rng_state, ruin.far_share):
        count = _choose_far_move(shop, timed, ruin, rng_state)
    else:
        count = _choose_jobs(shop, timed, ruin, rng_state)
        _span_neighbours(shop, timed, ruin, count)
    _take_out(shop, timed, ruin, count)
    first = below(rng_state, count) if coin(rng_state) else 0
    for turn in range(count):
        taken = (first + turn) % count
        _insert_within(shop, timed, ruin, ruin.jobs[taken].job, ruin.spans[taken], margin, rng_state)
    for taken_out in ruin.jobs[:count]:
        ruin.slack.targets[taken_out.job] = taken_out.target
    return 0
