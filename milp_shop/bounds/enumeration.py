"""All orders of a small line, by inserting one job after another at every position."""

import numpy as np

from milp_shop.arrays import Array
from milp_shop.board import Board
from milp_shop.compiled.compiler import kernel
from milp_shop.search.lines.insertion_kernel import Costing, best_insertion
from milp_shop.search.orders import copy, move
from milp_shop.timing.timetable import line_plan


@kernel
def _explore(
    line: Costing, order: Array, at: Array, costs: Array, best: Array, best_cost: int, depth: int, prune: bool
) -> tuple[int, int]:
    """Go on from `depth` for a while. `at[d]` is where job number d stands, or -1 if it is yet to be placed."""
    n, zero = len(order), np.int64(0)
    for _ in range(5000):
        if depth < 0:
            break
        if at[depth] < 0:
            cost, position = best_insertion(line, order, depth, order[depth], zero, depth, zero)
            copy(line.costs[0], costs[depth], depth + 1)
            if depth == n - 1:
                if cost < best_cost:
                    best_cost = cost
                    copy(order, best, n)
                    move(best, depth, position)
                depth -= 1
                continue
        else:
            move(order, at[depth], depth)
        at[depth] += 1
        while prune and at[depth] <= depth and costs[depth, at[depth]] >= best_cost:
            at[depth] += 1
        if at[depth] > depth:
            at[depth] = -1
            depth -= 1
        else:
            move(order, depth, at[depth])
            depth += 1
    return best_cost, depth


def prove_by_enumeration(board: Board) -> None:
    ticks, rates = board.ticks, board.objective.rates
    line = Costing.of(ticks, rates)
    order = np.argsort(-ticks.processing.sum(axis=1), kind="stable")
    at, costs, depth = np.full(ticks.n, -1), np.zeros((ticks.n, ticks.n), np.int64), 0
    # A partial order's cost is a bound only where one more job can never lower it.
    prune = not (ticks.has_changeovers or rates.idle or ticks.flow == "no-idle")
    while depth >= 0:
        board.checkpoint()
        best, ceiling = order.copy(), board.best.cost
        cost, depth = _explore(line, order, at, costs, best, ceiling, depth, prune)
        if cost < ceiling:
            board.offer(cost, line_plan(ticks, best), "enumeration")
    board.prove(board.best.cost, "enumeration")
