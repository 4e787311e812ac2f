"""Makespan on a buffered or blocking line: insertion from heads and tails (Taillard 1990), for 32 jobs at once.

A head is when a machine is free of the jobs ahead of a position; a tail is the longest path from there to the end.
Every path passes through an inserted job, or begins at a later job's release date, so one pass over the machines gives
the makespan of a position.

Lane l of block b belongs to job 32*b + l. Each lane sees the order without its own job, and so differs from its
neighbours only in reading position i or position i + 1.
"""

from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.lines.greedy_state import GreedyState, accept_and_destroy, keep_if_best
from milp_shop.heuristics.orders import move
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.rules import Flow
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.lanes import (
    LANES,
    Lanes,
    Mask,
    empty_lanes,
    in_lanes,
    larger,
    load,
    locate,
    repeat,
    store,
    where,
)
from milp_shop.support.compiled.rng import random_bits

FIRST, LAST, SLACK = range(3)
"""Which of the best positions `scan` takes."""
_MAX_GAP_ENTRIES = 6_000_000


class TaillardAcceleration(NamedTuple):
    """A line's data and the scratch space of one thread. Job n is a dummy that opens and closes the order."""

    blocking: bool
    processing: Array  # [job, machine]
    release: Array  # [job]
    gap: Array  # [job, next job, machine]: setup plus changeover; empty where the shop has neither
    own_processing: Array  # [block, machine, lane]
    own_release: Array  # [block, lane]
    gap_before: Array  # [block, previous job, machine, lane]
    gap_after: Array  # [block, next job, machine, lane]
    tails: Array  # [position, machine, lane]; the extra machine holds paths that begin at a release date
    free: Array  # [machine, lane]
    own_position: Array  # [lane]; past the end for a job that is not in the order
    best_span: Array  # [lane]
    best_position: Array  # [lane]

    @staticmethod
    def fits(data: ProblemData) -> bool:
        prepared = data.has_changeovers or data.setup.any()
        small = data.n**2 * data.machine_count <= _MAX_GAP_ENTRIES
        return data.is_line and data.uniform_flow in (Flow.BUFFERED, Flow.BLOCKING) and (small or not prepared)

    @classmethod
    def of(cls, data: ProblemData) -> "TaillardAcceleration":
        n, m = data.processing.shape
        gap = np.zeros((0, 0, m), np.int64)
        if data.has_changeovers or data.setup.any():
            gap = np.zeros((n + 1, n + 1, m), np.int64)
            gap[:, :n] = data.setup
            gap[:n, :n] += np.moveaxis(data.changeover, 0, -1)
        # A critical path takes at most n + m processing steps and n gaps, so this bounds every number in the kernel.
        longest = int(data.release.max()) + (n + m) * int(data.processing.max()) + n * int(gap.max(initial=0))
        dtype = next(kind for kind in (np.uint16, np.int32, np.int64) if max(longest, n + 1) < np.iinfo(kind).max)
        return cls(
            blocking=data.uniform_flow is Flow.BLOCKING,
            processing=np.vstack([data.processing, np.zeros(m, np.int64)]).astype(dtype),
            release=np.append(data.release, 0).astype(dtype),
            gap=gap.astype(dtype),
            own_processing=in_lanes(data.processing, dtype),
            own_release=in_lanes(data.release, dtype),
            gap_before=in_lanes(gap[:, :n].swapaxes(0, 1), dtype),
            gap_after=in_lanes(gap[:n], dtype),
            tails=empty_lanes((n + 1, m + 1), dtype),
            free=empty_lanes((m,), dtype),
            own_position=empty_lanes((), dtype),
            best_span=empty_lanes((), dtype),
            best_position=empty_lanes((), dtype),
        )

    def best_for(self, job: int) -> tuple[int, int]:
        """The job's best makespan and position, after a scan of its block."""
        return self.best_span.item(job % LANES), self.best_position.item(job % LANES)


@helper
def _job_at(order: Array, length: int, i: int) -> int:
    return order[i] if 0 <= i < length else len(order)


@helper
def _gap(gap: Array, before: Mask, at: Mask, a: int, b: int, c: int, k: int) -> Lanes:
    """The gap into a position whose full-order neighbourhood is a, b, c, for lanes before, at or past their own job."""
    return where(before, gap[a, b, k], where(at, gap[a, c, k], gap[b, c, k]))


@helper
def _find_own_positions(taillard: TaillardAcceleration, order: Array, length: int, block: int, moving: bool) -> None:
    store(taillard.own_position, 0, len(order) + 1)
    if moving:
        for i in range(length):
            job_block, lane = locate(order[i])
            if job_block == block:
                taillard.own_position[lane] = i


@helper
def _fill_tails(
    taillard: TaillardAcceleration, order: Array, length: int, others: int, prepared: bool, blocking: bool
) -> None:
    """The tails of the `others` jobs that each lane sees."""
    p, gap = taillard.processing, taillard.gap
    tails = taillard.tails
    m = p.shape[1]
    own = load(taillard.own_position, 0)
    for k in range(m + 1):
        store(tails, (others, k), 0)
    for i in range(others - 1, -1, -1):
        a = order[i]
        b, c = _job_at(order, length, i + 1), _job_at(order, length, i + 2)
        first, before, at = own > i, own > i + 1, own == i + 1
        tail = repeat(p, 0)
        for k in range(m - 1, -1, -1):
            onward = load(tails, (i + 1, k))
            if prepared:
                onward += _gap(gap, before, at, a, b, c, k)
            tail = larger(tail, onward)
            if blocking and k < m - 1:
                store(tails, (i, k + 1), tail)  # The job leaves machine k as it starts on k + 1.
            tail += where(first, p[a, k], p[b, k])
            store(tails, (i, k), tail)
        store(
            tails,
            (i, m),
            larger(load(tails, (i + 1, m)), tail + where(first, taillard.release[a], taillard.release[b])),
        )


@kernel
def scan(taillard: TaillardAcceleration, order: Array, length: int, block: int, moving: bool, tie: int) -> None:
    """For each job of the block, leave its best makespan and position in `taillard.best_span` and `best_position`.

    With `moving`, jobs are taken from `order[:length]` and put back. Without, they are added to it.
    The SLACK tie rule takes the position whose paths through the machines are shortest on average, and never a job's
    own, so that the search can walk across plateaus.
    """
    # The constants give each kind of line loops of its own. One loop for all kinds would run out of registers.
    if len(taillard.gap) > 0:
        _scan(taillard, order, length, block, moving, tie, prepared=True, blocking=taillard.blocking)
    elif taillard.blocking:
        _scan(taillard, order, length, block, moving, tie, prepared=False, blocking=True)
    else:
        _scan(taillard, order, length, block, moving, tie, prepared=False, blocking=False)


@helper
def _scan(
    taillard: TaillardAcceleration,
    order: Array,
    length: int,
    block: int,
    moving: bool,
    tie: int,
    prepared: bool,
    blocking: bool,
) -> None:
    p, gap = taillard.processing, taillard.gap
    tails, free = taillard.tails, taillard.free
    m = p.shape[1]
    others = length - 1 if moving else length
    _find_own_positions(taillard, order, length, block, moving)
    _fill_tails(taillard, order, length, others, prepared, blocking)

    own = load(taillard.own_position, 0)
    best, best_at = repeat(p, np.iinfo(p.dtype).max), repeat(p, 0)
    best_slack = repeat(p, 0)
    for k in range(m):
        store(free, k, 0)
    for i in range(others + 1):
        a, b, c = _job_at(order, length, i - 1), _job_at(order, length, i), _job_at(order, length, i + 1)
        before, at, past = own > i, own == i, own < i
        # `inserted` times the lane's job at position i. `advanced` times the job that is there now, for the next heads.
        span = load(tails, (i, m))
        inserted = load(taillard.own_release, block)
        advanced = where(before, taillard.release[b], taillard.release[c])
        onward = paths = repeat(p, 0)
        for k in range(m):
            free_for_own = free_for_next = load(free, k)
            tail = load(tails, (i, k))
            if prepared:
                free_for_own += where(
                    past, load(taillard.gap_before, (block, b, k)), load(taillard.gap_before, (block, a, k))
                )
                tail += where(before, load(taillard.gap_after, (block, b, k)), load(taillard.gap_after, (block, c, k)))
                free_for_next += _gap(gap, before, at, a, b, c, k)
            inserted = larger(inserted, free_for_own)
            advanced = larger(advanced, free_for_next)
            if blocking and k > 0:
                span = larger(span, inserted + onward)
                store(free, k - 1, advanced)
            inserted += load(taillard.own_processing, (block, k))
            advanced += where(before, p[b, k], p[c, k])
            span = larger(span, inserted + tail)
            paths += inserted + tail
            store(free, k, advanced)
            onward = tail
        better = (span < best) | (span == best) if tie == LAST else span < best
        if tie == SLACK:
            slack = span * m - paths  # May wrap round in a narrow type, which can only misjudge a tie.
            better = (better | (span == best) & (slack > best_slack)) & (own != i)
            best_slack = where(better, slack, best_slack)
        best, best_at = where(better, span, best), where(better, i, best_at)
    store(taillard.best_span, 0, best)
    store(taillard.best_position, 0, best_at)


@helper
def _insert_next(taillard: TaillardAcceleration, greedy: GreedyState) -> None:
    """Put the first waiting job where the scan found it best. Local search follows once no job waits."""
    order, state = greedy.trial, greedy.state
    _, lane = locate(order[state.placed])
    move(order, state.placed, np.int64(taillard.best_position[lane]))
    state.trial_cost = taillard.best_span[lane]
    state.placed += 1
    state.failures = 0 if state.placed == len(order) else NEVER


@helper
def _apply_best_move(taillard: TaillardAcceleration, greedy: GreedyState) -> None:
    """Make the scanned block's best move unless it is worse. Starting at a random lane breaks ties."""
    state = greedy.state
    chosen = -1
    least = NEVER
    first = random_bits(greedy.rng_state)
    for step in range(LANES):
        _, lane = locate(first + step)
        if taillard.own_position[lane] < state.placed and taillard.best_span[lane] < least:
            chosen = lane
            least = int(taillard.best_span[lane])
    state.failures = 0 if least < state.trial_cost else state.failures + 1
    if chosen >= 0 and least <= state.trial_cost:
        move(greedy.trial, np.int64(taillard.own_position[chosen]), np.int64(taillard.best_position[chosen]))
        state.trial_cost = least


@kernel
def iterated_greedy(
    taillard: TaillardAcceleration, greedy: GreedyState, scans: int, temperature: float, removals: int
) -> None:
    """Advance the search by this many scans. Local search also improves the order that the removals leave."""
    order, state = greedy.trial, greedy.state
    n = len(order)
    blocks = len(taillard.own_release)
    for _ in range(scans):
        settled = state.placed < 2 or state.failures >= blocks
        if settled and state.placed == n:
            accept_and_destroy(greedy, temperature, removals)
            continue
        block = state.cursor
        if settled:
            block, _lane = locate(order[state.placed])
        scan(taillard, order, state.placed, block, not settled, np.int64(SLACK))
        if settled:
            _insert_next(taillard, greedy)
        else:
            _apply_best_move(taillard, greedy)
            state.cursor = (block + 1) % blocks
        keep_if_best(greedy)
