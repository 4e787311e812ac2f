"""The second phase of a run, for makespan in a larger buffered shop: anneal one stage at a time."""

from typing import NamedTuple

import numpy as np

from milp_shop.compiled.chance import new_state
from milp_shop.search.hybrid import stage_kernel
from milp_shop.search.hybrid.machine_lists import Hybrid, evaluate, to_lists, to_plan
from milp_shop.search.portfolio import ROUND, Context, Rounds
from milp_shop.search.scales import typical_time
from milp_shop.timing.timetable import Plan


class _Cooling(NamedTuple):
    """In typical operations. The softness of the longest path falls with the temperature."""

    hot: float
    cold: float
    softest: float
    sharpest: float


_IDENTICAL_COOLING = _Cooling(hot=0.005, cold=0.001, softest=0.15, sharpest=0.04)
_UNLIKE_COOLING = _Cooling(hot=0.035, cold=0.003, softest=0.8, sharpest=0.08)
_MOVES_PER_JOB = 4  # in one visit to a stage
_NANOSECONDS_PER_MOVE = 60


def anneal_stages(context: Context, rounds: int, plan: Plan, identical: bool) -> Rounds:
    board, ticks, rates = context.board, context.board.ticks, context.board.objective.rates
    shop, chance = Hybrid.of(ticks, rates), new_state(context.rng)
    lists, best, ends = to_lists(ticks.n, plan), to_lists(ticks.n, plan), shop.new_ends()
    paths, unit = stage_kernel.Paths.of(ticks, identical), typical_time(ticks)
    cost, _ = evaluate(shop, lists, ends)
    per_stage = 1 + ROUND // (2 * _NANOSECONDS_PER_MOVE * len(ticks.stages))  # A sweep visits each stage twice.
    moves = min(_MOVES_PER_JOB * ticks.n, per_stage)
    sweeps = per_stage // moves
    hot, cold, softest, sharpest = _IDENTICAL_COOLING if identical else _UNLIKE_COOLING
    for temperature in context.cooling(rounds, hot, cold):
        wanted = np.interp(temperature, (cold, hot), (sharpest, softest)) * unit
        softness = paths.soften(ticks.release, cost // rates.makespan, float(wanted))
        relative = temperature * unit / softness
        cost = stage_kernel.anneal(shop, paths, lists, best, ends, cost, sweeps, moves, relative, chance)
        if cost < board.best.cost:
            board.offer(cost, to_plan(best), "stage annealing")
        yield
