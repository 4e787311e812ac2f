"""Iterated greedy for any objective on a line."""

from milp_shop.search.lines import insertion_kernel
from milp_shop.search.lines.greedy import drive
from milp_shop.search.lines.greedy_state import Greedy
from milp_shop.search.portfolio import ROUND, Context, Rounds
from milp_shop.search.scales import typical_cost

_REMOVALS = 6
_TEMPERATURE = 0.04  # Of the typical cost of a delay.
_MOST_JOBS_WITHOUT_WINDOW = 96
_WINDOW = 64  # In a longer order, local search tries a job at this many neighbouring positions.
_MOST_NEH_CELLS = 2 * 10**10


def insertion_greedy(context: Context) -> Rounds:
    ticks, objective = context.board.ticks, context.board.objective
    n, m = ticks.processing.shape
    line = insertion_kernel.Costing.of(ticks, objective.rates)
    window = n if n <= _MOST_JOBS_WITHOUT_WINDOW else _WINDOW
    nanoseconds_per_insertion = 2 * n * (m + 4) * (1 + window // 48) + 100
    insertions = 1 + ROUND // nanoseconds_per_insertion
    temperature = _TEMPERATURE * typical_cost(ticks, objective, jobs_delayed=n / 4)

    def advance(greedy: Greedy) -> None:
        insertion_kernel.iterated_greedy(line, greedy, insertions, temperature, _REMOVALS, window)

    yield from drive(context, advance, from_scratch=n**3 * m <= _MOST_NEH_CELLS)
