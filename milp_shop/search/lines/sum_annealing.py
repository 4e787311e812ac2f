"""Annealing of a line's order for flow time and tardiness, again and again from the best order posted."""

import numpy as np

from milp_shop.compiled.chance import new_state
from milp_shop.search.lines.sum_annealing_kernel import Line, Walk, anneal
from milp_shop.search.portfolio import ROUND, Context, Rounds
from milp_shop.search.scales import priority_orders, typical_time
from milp_shop.timing.timetable import line_plan

# A run starts between these temperatures: in the cost of delaying all jobs by one operation, divided by their number.
_MILDEST, _HOTTEST = 0.3, 6.0
_COLD_SHARE = 0.1  # of the first temperature
_STEPS_PER_PAIR = 10  # of jobs, in a run
_MOST_ROUNDS = 100


def sum_annealing(context: Context) -> Rounds:
    board, ticks = context.board, context.board.ticks
    n, m = ticks.processing.shape
    line = Line.of(ticks, board.objective.rates)
    walk, chance = Walk.of(line), new_state(context.rng)
    steps = 1 + ROUND // (n * (m + 10) + 500)
    rounds = min(_MOST_ROUNDS, 2 + _STEPS_PER_PAIR * n * n // steps)
    for order in priority_orders(ticks, board.objective):
        board.offer_plan(line_plan(ticks, order), "dispatching rule")
    while True:
        posted = board.best
        assert posted.plan is not None
        walk.restart(line, np.asarray(posted.plan[0]))
        per_tick = max(walk.slopes[n] + line.per_makespan, line.per_late.mean())
        hot = typical_time(ticks) * per_tick / n * _MILDEST * (_HOTTEST / _MILDEST) ** context.rng.random()
        for temperature in context.cooling(rounds, hot, hot * _COLD_SHARE):
            anneal(line, walk, chance, steps, temperature)
            if walk.best_cost[0] < board.best.cost:
                board.offer(walk.best_cost[0], line_plan(ticks, walk.best), "annealing")
            yield
            if board.best.cost < walk.best_cost[0]:
                break
        yield
