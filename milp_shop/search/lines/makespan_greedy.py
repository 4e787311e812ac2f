"""Iterated greedy for makespan on a buffered or blocking line."""

from milp_shop.search.lines import makespan_kernel
from milp_shop.search.lines.greedy import drive
from milp_shop.search.lines.greedy_state import Greedy
from milp_shop.search.portfolio import ROUND, Context, Rounds
from milp_shop.search.scales import typical_time

_REMOVALS = 2
# Temperatures, in typical operations. Blocking and changeovers make neighbouring orders differ more.
_TEMPERATURE, _RUGGED_TEMPERATURE = 0.045, 0.075


def makespan_greedy(context: Context) -> Rounds:
    ticks = context.board.ticks
    sweep = makespan_kernel.Sweep.of(ticks)
    nanoseconds_per_scan = ticks.processing.size * sweep.processing.itemsize + 100
    scans = 1 + ROUND // nanoseconds_per_scan
    rugged = sweep.blocking or ticks.has_changeovers
    temperature = (_RUGGED_TEMPERATURE if rugged else _TEMPERATURE) * typical_time(ticks)

    def advance(greedy: Greedy) -> None:
        makespan_kernel.iterated_greedy(sweep, greedy, scans, temperature, _REMOVALS)

    yield from drive(context, advance, from_scratch=True)
