"""Iterated greedy for makespan on a buffered line whose jobs may pass each other."""

import numpy as np

from milp_shop.compiled.chance import new_state
from milp_shop.search.passing.greedy_kernel import Settings, Walk, iterated_greedy
from milp_shop.search.passing.pricing_kernel import Pricing
from milp_shop.search.portfolio import ROUND, Context, Rounds
from milp_shop.search.scales import typical_time

_REMOVALS = 2
# The temperature, in typical operations, is _TEMPERATURE / sqrt(n): a long schedule takes long to recover from a loss.
_TEMPERATURE = 0.2
_NANOSECONDS_PER_BYTE = 8  # of a scan, for each operation


def passing_greedy(context: Context) -> Rounds:
    """Starts from the board's best schedule, and takes over any better one that another strategy posts."""
    board, ticks, rate = context.board, context.board.ticks, context.board.objective.rates.makespan
    unit = typical_time(ticks)
    longest = board.best.cost // rate + _REMOVALS * int(ticks.processing.sum(axis=1).max())
    line, chance = Pricing.of(ticks, longest), new_state(context.rng)
    settings = Settings(temperature=_TEMPERATURE * unit / ticks.n**0.5, removals=_REMOVALS, longest=longest)
    scans = 1 + ROUND // (_NANOSECONDS_PER_BYTE * ticks.processing.size * line.processing.itemsize + 100)
    while True:
        posted = board.best
        walk = Walk.starting(np.array(posted.plan), posted.cost // rate, chance)
        while rate * walk.state.best_span <= board.best.cost:
            iterated_greedy(line, walk, scans, settings)
            if rate * walk.state.best_span < board.best.cost:
                board.offer(rate * walk.state.best_span, list(walk.best.copy()), "iterated greedy with passing")
            yield
