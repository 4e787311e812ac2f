"""The second phase of a run, for any shop: anneal the machines' own lists."""

import numpy as np

from milp_shop.compiled.chance import new_state
from milp_shop.problem.ticks import NEVER
from milp_shop.search.hybrid import energy, list_kernel
from milp_shop.search.hybrid.machine_lists import Hybrid, to_lists, to_plan
from milp_shop.search.portfolio import ROUND, Context, Rounds
from milp_shop.timing.timetable import Plan

# The first and the last temperature. A small shop can afford to melt its plan; a large one only polishes it.
_SMALL_COOLING, _LARGE_COOLING = (0.25, 0.035), (0.05, 0.005)


def anneal_lists(context: Context, rounds: int, plan: Plan, small: bool) -> Rounds:
    board, ticks, objective = context.board, context.board.ticks, context.board.objective
    shop, chance, cost = Hybrid.of(ticks, objective.rates), new_state(context.rng), NEVER
    lists = to_lists(ticks.n, plan)
    walk = list_kernel.Walk(lists, lists.copy(), lists.copy(), np.array([shop.new_ends(), shop.new_ends()]))
    nanoseconds_per_move = ticks.n * len(ticks.stages) * (4 if ticks.is_buffered else 12) + 100
    moves = 1 + ROUND // nanoseconds_per_move
    unit, pull = energy.temperature_unit(ticks, objective), energy.pull(ticks, objective)
    narrow_miss = energy.narrow_miss(ticks, objective)
    hot, cold = _SMALL_COOLING if small else _LARGE_COOLING
    for temperature in context.cooling(rounds, hot * unit, cold * unit):
        cost = list_kernel.anneal(shop, walk, cost, moves, temperature, pull, narrow_miss, chance)
        if cost < board.best.cost:
            board.offer(cost, to_plan(walk.best), "machine-list annealing")
        yield
