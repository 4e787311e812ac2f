"""Makespan on a plain buffered line: refute rising trial values by a tree search that fixes jobs at either end.

A machine must get through the jobs at the front, work off all those not yet placed, and then the jobs at the back
still need their time from that machine on. A node goes once that reaches the trial value. Each node branches at the
end where that leaves least to do (after Gmys 2022).
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from milp_shop.engine.method import Request
from milp_shop.engine.portfolio import ROUND
from milp_shop.engine.state import SolveState
from milp_shop.problem.data import ProblemData
from milp_shop.problem.estimates.heads_tails import HeadsAndTails
from milp_shop.problem.objective import Objective
from milp_shop.problem.timing.timetable import line_plan
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.lanes import (
    LANES,
    bits,
    empty_lanes,
    in_lanes,
    larger,
    load,
    locate,
    lowest_bit,
    repeat,
    store,
)
from milp_shop.support.compiled.records import Record, record
from milp_shop.support.stopwatch import STOPWATCH, thread_pool

_FRONT, _BACK, _LEFT = range(3)
_SHARED_DEPTH = 4  # Threads take the nodes of this depth in turns.
_GROWTH = 4  # Each trial is meant to take this many times as long as the one before,
_LAST_SHARE = 0.7  # and the last one this share of the time left.


def fits(data: ProblemData, objective: Objective) -> bool:
    plain = not (data.has_changeovers or data.setup.any() or any(data.release != data.release[0]))
    return objective.is_makespan and data.is_line and data.is_buffered and plain


class _Tree(NamedTuple):
    processing: Array  # [job, machine]
    own_processing: Array  # [block, machine, lane]
    times: Array  # [depth, row, machine]: when the machine is free at either end, and its work left
    waiting: Array  # [depth, block]: a bit per job
    untried: Array  # [depth, side, block]: a bit per child
    side: Array  # [depth]
    job: Array  # [depth]: the child in hand
    bounds: Array  # [lane]
    state: Record


@helper
def _weigh_children(tree: _Tree, depth: int, side: int, trial: int) -> int:
    """Mark the children that stay below the trial value. The further below, the larger their trees will be."""
    times = tree.times[depth]
    m = tree.processing.shape[1]
    size = 0
    for block in range(tree.waiting.shape[1]):
        alive = tree.waiting[depth, block]
        if alive:
            time = bound = repeat(times, 0)
            for step in range(m):
                k = np.uint64(m - 1 - step if side == _BACK else step)
                time = larger(time, times[side, k])
                bound = larger(bound, time + (times[_LEFT, k] + times[1 - side, k]))
                time += load(tree.own_processing, (block, k))
            store(tree.bounds, 0, bound)
            alive &= bits(bound < trial)
        tree.untried[depth, side, block] = alive
        while alive:
            size += trial - tree.bounds[np.uint64(lowest_bit(alive))]
            alive &= alive - 1
    return size


@helper
def _branch(tree: _Tree, depth: int, trial: int) -> None:
    front = _weigh_children(tree, depth, _FRONT, trial)
    tree.side[depth] = _BACK if front and _weigh_children(tree, depth, _BACK, trial) < front else _FRONT


@helper
def _next_child(tree: _Tree, depth: int) -> int:
    """-1 if none is left."""
    untried = tree.untried[depth, tree.side[depth]]
    for block in range(len(untried)):
        if untried[block]:
            lane = lowest_bit(untried[block])
            untried[block] &= untried[block] - 1
            return block * LANES + lane
    return -1


@helper
def _place(tree: _Tree, depth: int, j: int, side: int) -> None:
    parent, child = tree.times[depth], tree.times[depth + 1]
    m = tree.times.shape[2]
    time = 0
    processing = tree.processing[np.uint64(j)]
    near, far = np.uint64(side), np.uint64(1 - side)
    for step in range(m):
        k = np.uint64(m - 1 - step if side == _BACK else step)
        child[near, k] = time = max(time, parent[near, k]) + processing[k]
        child[far, k] = parent[far, k]
        child[_LEFT, k] = parent[_LEFT, k] - processing[k]
    for block in range(tree.waiting.shape[1]):
        tree.waiting[depth + 1, block] = tree.waiting[depth, block]
    block, lane = locate(j)
    tree.waiting[depth + 1, block] ^= 1 << lane
    tree.job[depth] = j


@kernel
def _explore(tree: _Tree, nodes: int) -> bool:
    """Go on for this many nodes, or until `state.depth` is negative. Stops early, with True, at a whole order."""
    state = tree.state
    n = len(tree.job)
    if not state.nodes:
        _branch(tree, 0, state.trial)
    while nodes and state.depth >= 0:
        j = _next_child(tree, state.depth)
        if j < 0:
            state.depth -= 1
            continue
        nodes -= 1
        state.nodes += 1
        if state.depth == _SHARED_DEPTH:
            state.turn += 1
            if state.turn % state.parts != state.part:
                continue
        if tree.side[state.depth] == _BACK:  # With a constant, each side gets a loop of its own.
            _place(tree, state.depth, j, _BACK)
        else:
            _place(tree, state.depth, j, _FRONT)
        if state.depth == n - 1:
            return True
        state.depth += 1
        _branch(tree, state.depth, state.trial)
    state.nodes += 1
    return False


def _new_tree(heads_tails: HeadsAndTails, trial: int, part: int, parts: int) -> _Tree:
    n, m = heads_tails.data.processing.shape
    processing = heads_tails.data.processing
    blocks = -(-n // LANES)
    # A child's bound is at most its parent's, plus the work of one job.
    greatest = max(trial, heads_tails.makespan) + int(processing.sum(axis=1).max())
    dtype = next(kind for kind in (np.int16, np.int32, np.int64) if greatest < np.iinfo(kind).max)
    times = np.zeros((n + 1, 3, m), dtype)
    times[0] = heads_tails.arrival.min(axis=0), heads_tails.tail.min(axis=0), processing.sum(axis=0)
    waiting = np.zeros((n + 1, blocks), np.int64)
    waiting[0] = [2 ** min(LANES, n - block * LANES) - 1 for block in range(blocks)]
    state = record(**dict.fromkeys(("trial", "depth", "nodes", "turn", "part", "parts"), np.int64))
    state.trial = trial
    state.part = part
    state.parts = parts
    return _Tree(
        processing=processing.astype(dtype),
        own_processing=in_lanes(processing, dtype),
        times=times,
        waiting=waiting,
        untried=np.zeros((n, 2, blocks), np.int64),
        side=np.zeros(n, np.int64),
        job=np.zeros(n, np.int64),
        bounds=empty_lanes((), dtype),
        state=state,
    )


def _search(
    state: SolveState, heads_tails: HeadsAndTails, trial: int, parts: int, part: int, until: float
) -> int | None:
    """Post every order that beats the trial value. Returns the nodes that it took, or None if time ran out."""
    tree = _new_tree(heads_tails, trial, part, parts)
    n, m = heads_tails.data.processing.shape
    while tree.state.depth >= 0:
        state.checkpoint()
        if STOPWATCH.now() > until:
            return None
        if _explore(tree, 1 + ROUND // (m * (2 + n // 8))):
            order = [*tree.job[tree.side == _FRONT], *tree.job[tree.side == _BACK][::-1]]
            state.offer_plan(line_plan(heads_tails.data, order), "two-way tree search")
        if parts == 1:  # Threads must all see the same nodes to take turns at them.
            tree.state.trial = min(tree.state.trial, state.best.cost // state.objective.coefficients.makespan)
    return int(tree.state.nodes)


def prove_by_two_way_tree(request: Request) -> None:
    """Trees grow about exponentially with the trial value, so the last two tell how far the next may go. A trial that
    takes far longer than that is given up for a lower one."""
    state, heads_tails, threads = request.state, request.heads_tails, request.threads
    coefficient = state.objective.coefficients.makespan
    step = 1.0
    last_nodes = 1
    seconds = 0.0
    with thread_pool(threads) as pool:
        while not state.stopped:
            proven = max(heads_tails.makespan, state.bound // coefficient)
            began = STOPWATCH.now()
            trial = min(state.best.cost // coefficient, proven + max(1, round(step)))
            until = began + max(state.remaining / 3, 10 * _GROWTH * seconds) if trial > proven + 1 else math.inf
            counts = list(pool.map(partial(_search, state, heads_tails, trial, threads, until=until), range(threads)))
            if None in counts:
                step /= 3
                continue
            state.prove(min(coefficient * trial, state.best.cost), "two-way tree search")
            nodes = sum(count or 0 for count in counts)
            seconds = max(STOPWATCH.now() - began, 1e-6)
            affordable = _LAST_SHARE * state.remaining / seconds
            wanted = _GROWTH if affordable > _GROWTH**2 else max(1, affordable)
            step = (trial - proven) * min(2, math.log(wanted) / max(0.01, math.log(nodes / last_nodes)))
            last_nodes = nodes
