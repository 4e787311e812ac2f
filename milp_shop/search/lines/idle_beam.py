"""Beam searches of growing width for makespan on a plain buffered line with many machines, where bounds say little.

The numbers of the guide were fitted together, by an evolution strategy on generated lines of 60 to 400 jobs and 20 to
60 machines.
"""

import math

from milp_shop.arrays import Array
from milp_shop.board import Board
from milp_shop.search.lines import idle_beam_kernel
from milp_shop.search.lines.beam import descend, widest
from milp_shop.search.lines.idle_beam_kernel import Ends, Guide
from milp_shop.search.lines.survivors import BACK, FRONT, Level, Survivors
from milp_shop.search.portfolio import Context, Rounds
from milp_shop.timing.timetable import line_plan

_FITTED_JOBS, _FITTED_MACHINES = 200, 40
_CREDIT_SPREAD = 1.5  # The ratio of the credits between varieties 1 and 0.


def idle_beam(context: Context, variety: float) -> Rounds:
    """`variety`, from 0 to 1, makes beams that run side by side differ."""
    board, tree = context.board, IdleTree(context.board, variety)
    for width in context.efforts(first=8, most=widest(board.ticks, tree), growth=6):
        order, overflowed = yield from descend(board.ticks, tree, width)
        if order:
            board.offer_plan(line_plan(board.ticks, order), "beam search")
        if not overflowed:
            return


class IdleTree:
    def __init__(self, board: Board, variety: float) -> None:
        processing = board.ticks.processing
        self.board, self.shop = board, Ends.of(processing)
        self.root = self.shop.root()
        spread = float(processing.std(axis=0).mean()) or 1.0
        n, m = processing.shape
        self.guides = [_guide(n, m, depth, spread, _CREDIT_SPREAD ** (variety - 0.5)) for depth in range(n)]

    def expand(self, level: Level, begin: int, end: int, kept: Survivors, depth: int) -> None:
        if begin == 0:
            idle_beam_kernel.aim(self.shop, level.nodes[:end], self.guides[depth])
        ceiling = float(self.board.best.cost // self.board.objective.rates.makespan)
        idle_beam_kernel.expand(self.shop, level, begin, end, kept, self.guides[depth], ceiling)

    def grow(self, level: Level, codes: Array, kept: Survivors, children: Level, depth: int) -> None:
        idle_beam_kernel.grow(self.shop, level, codes, children)

    def values(self, leaves: Array) -> Array:
        return (leaves[:, FRONT] + leaves[:, BACK, ::-1]).max(axis=1)


def _guide(n: int, m: int, depth: int, spread: float, generosity: float) -> Guide:
    """At first, idle time on an end's far machines is no loss: it builds the queues that later keep them busy. Jobs
    whose times rise along the line do the same, and so get credit, as do the long and uneven ones that a beam would
    otherwise leave to the last. As the ends near each other, the machines with the highest bounds take over."""
    placed, left = depth / n, n - depth
    opening = 1 / (1 + 1.6 * depth / m)  # Falls from 1 as the first jobs fill the line.
    closing = 20 / (20 + left)  # Rises to 1 over the last jobs.
    jobs, machines = n / _FITTED_JOBS, m / _FITTED_MACHINES
    critical_odds = math.exp(-2.2 + 2.8 * placed - closing) * machines**-1.8
    return Guide(
        side=BACK if depth % 2 else FRONT,
        tilt=(2 - 2.2 * placed + 7 * opening) * machines**-0.25 * jobs**-0.1,
        critical_share=critical_odds / (1 + critical_odds),
        softness=0.8 * spread * (left + 1) ** 0.4,
        per_bound=math.exp(-4.5 + 2.5 * placed + 1.1 * closing) * machines**-2,
        per_credit=generosity * left / (left + 10),
        per_rise=(0.1 + 0.75 * opening) * machines**-0.2 * jobs**-0.15,
        per_length=0.22 * placed + 0.5 * opening,
        per_spread=0.14,
    )
