"""Iterated greedy for makespan on a no-idle line."""

from milp_shop.search.lines import no_idle_kernel
from milp_shop.search.lines.greedy import drive
from milp_shop.search.lines.greedy_state import Greedy
from milp_shop.search.portfolio import ROUND, Context, Rounds
from milp_shop.search.scales import typical_time

_REMOVALS = 6
_TEMPERATURE = 0.45  # In typical operations.


def no_idle_greedy(context: Context) -> Rounds:
    ticks = context.board.ticks
    line = no_idle_kernel.Lags.of(ticks)
    scans = 1 + ROUND // (3 * ticks.processing.size * line.heads.itemsize + 100)
    temperature = _TEMPERATURE * typical_time(ticks)

    def advance(greedy: Greedy) -> None:
        no_idle_kernel.iterated_greedy(line, greedy, scans, temperature, _REMOVALS)

    yield from drive(context, advance, from_scratch=True)
