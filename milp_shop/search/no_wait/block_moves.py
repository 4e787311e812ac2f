"""Block moves for no-wait lines, under simulated annealing."""

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.chance import new_state
from milp_shop.search.no_wait import tour_kernel
from milp_shop.search.portfolio import ROUND, Context, Rounds
from milp_shop.timing.timetable import line_plan


def block_moves(context: Context) -> Rounds:
    board, n = context.board, context.board.ticks.n
    tour = tour_kernel.Tour.of(board.ticks, board.objective, tour_kernel.end_delays(board.ticks))
    near, spread = _near_successors(tour.delay)
    chance, moves = new_state(context.rng), ROUND // 20
    for rounds in context.restarts(1 + n * n * 20 // moves, 300):
        assert board.best.plan is not None
        best = np.array(board.best.plan[0], np.int64)
        costs = np.full(2, tour_kernel.set_order(tour, best, n))
        for temperature in context.cooling(rounds, 0.6 * spread, 0.1 * spread):
            tour_kernel.anneal(tour, near, best, costs, moves, temperature, chance)
            if costs[1] < board.best.cost:
                board.offer(costs[1], line_plan(board.ticks, best), "block moves")
            yield
        yield


def _near_successors(delay: Array) -> tuple[Array, float]:
    """Each job's most promising successors, and how much they differ in delay.

    Delays are first balanced by row and column prices (Sinkhorn's scaling, a soft assignment), so that a long job
    is not everyone's worst successor.
    """
    reduced = delay.astype(np.float32)
    np.fill_diagonal(reduced, np.inf)
    for softness in np.geomspace(0.5, 0.03, 7) * max(1.0, float(delay[:-1, :-1].std())):
        for axis in (1, 0):
            reduced -= reduced.min(axis, keepdims=True)
        affinity, rows = np.exp(-np.minimum(reduced / softness, 60), dtype=np.float32), np.ones(len(delay), np.float32)
        for _ in range(40 if len(delay) < 1000 else 10):
            columns = 1 / np.einsum("ab,a->b", affinity, rows)
            rows = 1 / np.einsum("ab,b->a", affinity, columns)
        reduced -= (softness * (np.log(rows)[:, None] + np.log(columns))).astype(np.float32)
    near = np.argsort(reduced, axis=1, kind="stable")[:, : min(16, len(delay) - 1)]
    ranked = np.take_along_axis(reduced, near, axis=1)
    return np.ascontiguousarray(near), max(1.0, float((ranked[:, min(4, near.shape[1] - 1)] - ranked[:, 0]).mean()))
