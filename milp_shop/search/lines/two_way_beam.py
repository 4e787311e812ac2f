"""Beam searches of growing width for makespan on a plain buffered line. They can prove an order optimal."""

from milp_shop.arrays import Array
from milp_shop.board import Board
from milp_shop.search.lines import two_way_beam_kernel
from milp_shop.search.lines.beam import descend, time_to_finish, widest
from milp_shop.search.lines.survivors import BACK, FRONT, Level, Survivors
from milp_shop.search.portfolio import Context, Rounds
from milp_shop.timing.timetable import line_plan

# The weight of idle time beside the bound in the guide is _IDLE_WEIGHT * n ** _IDLE_POWER.
_IDLE_WEIGHT, _IDLE_POWER = 3.5, -1.3
_IDLE_SPREAD = 2.5  # The ratio of that weight between varieties 1 and 0.


def two_way_beam(context: Context, variety: float) -> Rounds:
    """`variety`, from 0 to 1, makes beams that run side by side differ."""
    board, tree = context.board, _TwoWayTree(context.board, variety)
    for width in context.efforts(first=4, most=widest(board.ticks, tree), growth=4):
        order, overflowed = yield from descend(board.ticks, tree, width, time_to_finish(context))
        if order:
            board.offer_plan(line_plan(board.ticks, order), "beam search")
        if not overflowed:  # Every order was either reached or ruled out by its bound.
            board.prove(board.best.cost, "exhausted beam search")
            return


class _TwoWayTree:
    def __init__(self, board: Board, variety: float) -> None:
        self.board, self.shop = board, two_way_beam_kernel.TwoWay.of(board.ticks)
        self.root = self.shop.root()
        self.per_idle = _IDLE_SPREAD ** (variety - 0.5) * _IDLE_WEIGHT * board.ticks.n**_IDLE_POWER

    def expand(self, level: Level, begin: int, end: int, kept: Survivors, depth: int) -> None:
        ceiling = float(self.board.best.cost // self.board.objective.rates.makespan)
        two_way_beam_kernel.expand(self.shop, level, begin, end, kept, ceiling, self.per_idle)

    def grow(self, level: Level, codes: Array, kept: Survivors, children: Level, depth: int) -> None:
        two_way_beam_kernel.grow(self.shop, level, codes, children)

    def values(self, leaves: Array) -> Array:
        return (leaves[:, FRONT] + leaves[:, BACK]).max(axis=1)
