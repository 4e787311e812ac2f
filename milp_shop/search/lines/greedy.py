"""The loop that both iterated greedy strategies run around their kernels."""

from collections.abc import Callable

import numpy as np

from milp_shop.compiled.chance import new_state
from milp_shop.problem.ticks import NEVER
from milp_shop.search.lines.greedy_state import Greedy
from milp_shop.search.portfolio import Context, Rounds
from milp_shop.search.scales import priority_orders
from milp_shop.timing.timetable import line_plan


def drive(context: Context, advance: Callable[[Greedy], None], *, from_scratch: bool) -> Rounds:
    """Start with NEH if `from_scratch`, else from the best dispatching rule. After that, take over any better order
    that another strategy posts."""
    board = context.board
    orders = priority_orders(board.ticks, board.objective)
    greedy = Greedy.starting(orders[0], new_state(context.rng))
    state = greedy.state
    if not from_scratch:
        for order in orders:
            board.offer_plan(line_plan(board.ticks, order), "dispatching rule")
    while True:
        posted = board.best
        started = state.best_cost < NEVER or not from_scratch
        if started and posted.plan is not None and posted.cost < state.best_cost:
            greedy.restart(np.asarray(posted.plan[0]), posted.cost)
        advance(greedy)
        if state.best_cost < board.best.cost:
            board.offer(state.best_cost, line_plan(board.ticks, greedy.best), "iterated greedy")
        yield
