"""Iterated greedy for lines."""

from collections.abc import Callable

import numpy as np

from milp_shop.compiled.chance import new_state
from milp_shop.problem.ticks import NEVER
from milp_shop.search.lines import insertion_kernel, makespan_kernel
from milp_shop.search.orders import BEST_COST, FAILURES, Greedy
from milp_shop.search.portfolio import ROUND, Context, Rounds
from milp_shop.search.scales import priority_orders, typical_cost, typical_time
from milp_shop.timing.timetable import line_plan

_MOST_NEH_CELLS = 2 * 10**10


def makespan_greedy(context: Context) -> Rounds:
    ticks = context.board.ticks
    sweep = makespan_kernel.Sweep.of(ticks)
    scans = 1 + ROUND // (ticks.processing.size * sweep.processing.itemsize + 100)
    temperature = (0.075 if ticks.flow == "blocking" or ticks.has_changeovers else 0.045) * typical_time(ticks)

    def advance(greedy: Greedy) -> None:
        makespan_kernel.iterated_greedy(sweep, greedy, scans, temperature, 2)

    yield from _drive(context, advance, from_scratch=True)


def general_greedy(context: Context) -> Rounds:
    ticks, objective = context.board.ticks, context.board.objective
    n, m = ticks.processing.shape
    line = insertion_kernel.Costing.of(ticks, objective.rates)
    window = n if n <= 96 else 64
    insertions = 1 + ROUND // (2 * n * (m + 4) * (1 + window // 48) + 100)
    temperature = 0.04 * typical_cost(ticks, objective, n / 4)

    def advance(greedy: Greedy) -> None:
        insertion_kernel.iterated_greedy(line, greedy, insertions, temperature, 6, window)

    yield from _drive(context, advance, from_scratch=n**3 * m <= _MOST_NEH_CELLS)


def _drive(context: Context, advance: Callable[[Greedy], None], *, from_scratch: bool) -> Rounds:
    """Start with NEH where that is affordable, and take over any better order that another strategy posts."""
    board = context.board
    orders = priority_orders(board.ticks, board.objective)
    greedy = Greedy.starting(orders[0], new_state(context.rng))
    greedy.state[FAILURES] = NEVER
    for order in () if from_scratch else orders:
        board.offer_plan(line_plan(board.ticks, order), "dispatching rule")
    while True:
        cost, plan, *_ = board.best
        started = greedy.state[BEST_COST] < NEVER or not from_scratch
        if started and plan is not None and cost < greedy.state[BEST_COST]:
            greedy.restart(np.asarray(plan[0]), cost)
        advance(greedy)
        if greedy.state[BEST_COST] < board.best.cost:
            board.offer(greedy.state[BEST_COST], line_plan(board.ticks, greedy.best), "iterated greedy")
        yield
