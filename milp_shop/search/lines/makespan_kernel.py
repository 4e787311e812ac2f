"""Makespan on a buffered or blocking line: Taillard's head and tail insertion, for 32 jobs at once.

Lane l of block b belongs to job 32*b + l. Each lane sees the order without its own job, and so differs from its
neighbours only in reading position i or position i + 1.
"""

from typing import Any, NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.chance import random_bits
from milp_shop.compiled.compiler import helper, kernel
from milp_shop.compiled.lanes import LANES, empty_lanes, in_lanes, larger, load, repeat, store, where
from milp_shop.problem.ticks import NEVER, Ticks
from milp_shop.search.orders import COST, CURSOR, FAILURES, PLACED, Greedy, accept_and_destroy, keep_if_best, move

FIRST, LAST, SLACK = range(3)
_MOST_GAP_ENTRIES = 6_000_000


class Sweep(NamedTuple):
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
    found: Array  # [own position / best makespan / best position, lane]

    @staticmethod
    def fits(ticks: Ticks) -> bool:
        prepared = ticks.has_changeovers or ticks.setup.any()
        small = ticks.n**2 * ticks.machine_count <= _MOST_GAP_ENTRIES
        return ticks.flow in ("buffered", "blocking") and (small or not prepared)

    @classmethod
    def of(cls, ticks: Ticks) -> "Sweep":
        n, m = ticks.processing.shape
        gap = np.zeros((0, 0, m), np.int64)
        if ticks.has_changeovers or ticks.setup.any():
            gap = np.zeros((n + 1, n + 1, m), np.int64)
            gap[:, :n] = ticks.setup
            gap[:n, :n] += np.moveaxis(ticks.changeover, 0, -1)
        # A critical path takes at most n + m processing steps and n gaps, so this bounds every number in the kernel.
        longest = int(ticks.release.max()) + (n + m) * int(ticks.processing.max()) + n * int(gap.max(initial=0))
        dtype = next(kind for kind in (np.uint16, np.int32, np.int64) if max(longest, n + 1) < np.iinfo(kind).max)
        return cls(
            ticks.flow == "blocking",
            np.vstack([ticks.processing, np.zeros(m, np.int64)]).astype(dtype),
            np.append(ticks.release, 0).astype(dtype),
            gap.astype(dtype),
            in_lanes(ticks.processing, dtype),
            in_lanes(ticks.release, dtype),
            in_lanes(gap[:, :n].swapaxes(0, 1), dtype),
            in_lanes(gap[:n], dtype),
            empty_lanes((n + 1, m + 1), dtype),
            empty_lanes((m,), dtype),
            empty_lanes((3,), dtype),
        )


@helper
def _job_at(order: Array, length: int, i: int) -> int:
    return order[i] if 0 <= i < length else len(order)


@helper
def _gap(gap: Array, before: Any, at: Any, a: int, b: int, c: int, k: int) -> Any:
    """The gap into a position whose full-order neighbourhood is a, b, c, for lanes before, at or past their own job."""
    return where(before, gap[a, b, k], where(at, gap[a, c, k], gap[b, c, k]))


@helper
def _fill_tails(sweep: Sweep, order: Array, length: int, others: int) -> None:
    p, gap, tails = sweep.processing, sweep.gap, sweep.tails
    m, prepared, own = p.shape[1], len(gap) > 0, load(sweep.found, 0)
    for k in range(m + 1):
        store(tails, (others, k), 0)
    for i in range(others - 1, -1, -1):
        a, b, c = order[i], _job_at(order, length, i + 1), _job_at(order, length, i + 2)
        first, before, at = own > i, own > i + 1, own == i + 1
        tail = repeat(p, 0)
        for k in range(m - 1, -1, -1):
            onward = load(tails, (i + 1, k))
            if prepared:
                onward += _gap(gap, before, at, a, b, c, k)
            tail = larger(tail, onward)
            if sweep.blocking and k < m - 1:
                store(tails, (i, k + 1), tail)  # The job leaves machine k as it starts on k + 1.
            tail += where(first, p[a, k], p[b, k])
            store(tails, (i, k), tail)
        store(tails, (i, m), larger(load(tails, (i + 1, m)), tail + where(first, sweep.release[a], sweep.release[b])))


@kernel
def scan(sweep: Sweep, order: Array, length: int, block: int, moving: bool, tie: int) -> None:
    """For each job of the block, leave its best makespan and position in `sweep.found`.

    With `moving`, jobs are taken from `order[:length]` and put back. Without, they are added to it.
    The SLACK tie rule takes the position whose paths through the machines are shortest on average, and never a job's
    own, so that the search can walk across plateaus.
    """
    p, gap, tails, free, found = sweep.processing, sweep.gap, sweep.tails, sweep.free, sweep.found
    m, prepared, blocking = p.shape[1], len(gap) > 0, sweep.blocking
    others = length - 1 if moving else length
    store(found, 0, len(order) + 1)
    for i in range(length if moving else 0):
        if order[i] >> 5 == block:
            found[0, order[i] & 31] = i
    _fill_tails(sweep, order, length, others)

    own = load(found, 0)
    best, best_at = repeat(p, np.iinfo(p.dtype).max), repeat(p, 0)
    best_slack = repeat(p, 0)
    for k in range(m):
        store(free, k, 0)
    for i in range(others + 1):
        a, b, c = _job_at(order, length, i - 1), _job_at(order, length, i), _job_at(order, length, i + 1)
        before, at, past = own > i, own == i, own < i
        span = load(tails, (i, m))
        inserted = load(sweep.own_release, block)
        advanced = where(before, sweep.release[b], sweep.release[c])
        onward = paths = repeat(p, 0)
        for k in range(m):
            free_for_own = free_for_next = load(free, k)
            tail = load(tails, (i, k))
            if prepared:
                free_for_own += where(
                    past, load(sweep.gap_before, (block, b, k)), load(sweep.gap_before, (block, a, k))
                )
                tail += where(before, load(sweep.gap_after, (block, b, k)), load(sweep.gap_after, (block, c, k)))
                free_for_next += _gap(gap, before, at, a, b, c, k)
            inserted = larger(inserted, free_for_own)
            advanced = larger(advanced, free_for_next)
            if blocking and k > 0:
                span = larger(span, inserted + onward)
                store(free, k - 1, advanced)
            inserted += load(sweep.own_processing, (block, k))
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
    store(found, 1, best)
    store(found, 2, best_at)


@kernel
def iterated_greedy(sweep: Sweep, greedy: Greedy, scans: int, temperature: float, removals: int) -> None:
    """Advance the search by this many scans. Local search applies each block's best move unless it is worse."""
    order, state, found = greedy.trial, greedy.state, sweep.found
    n, blocks = len(order), len(sweep.own_release)
    for _ in range(scans):
        placed = state[PLACED]
        settled = placed < 2 or state[FAILURES] >= blocks
        if settled and placed == n:
            accept_and_destroy(greedy, temperature, removals)
            continue
        block = order[placed] >> 5 if settled else state[CURSOR]
        scan(sweep, order, placed, block, not settled, np.int64(SLACK))
        if settled:
            lane = order[placed] & 31
            move(order, placed, np.int64(found[2, lane]))
            state[COST] = found[1, lane]
            state[PLACED] = placed + 1
            state[FAILURES] = 0 if placed + 1 == n else NEVER
        else:
            lane, least, first = -1, NEVER, random_bits(greedy.chance)
            for step in range(LANES):
                other = (first + step) & 31
                if found[0, other] < placed and found[1, other] < least:
                    lane, least = other, int(found[1, other])
            state[FAILURES] = 0 if least < state[COST] else state[FAILURES] + 1
            if lane >= 0 and least <= state[COST]:
                move(order, np.int64(found[0, lane]), np.int64(found[2, lane]))
                state[COST] = least
            state[CURSOR] = (block + 1) % blocks
        keep_if_best(greedy)
