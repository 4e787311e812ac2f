"""Beam searches of growing width, under a memory cap."""

from collections.abc import Generator
from typing import Protocol

import numpy as np

from milp_shop.arrays import Array
from milp_shop.board import Board
from milp_shop.compiled.lanes import LANES
from milp_shop.problem.ticks import Ticks
from milp_shop.search.lines import forward_beam_kernel, two_way_beam_kernel
from milp_shop.search.lines.survivors import JOB_BITS, OVERFLOWED, Survivors, trim
from milp_shop.search.portfolio import ROUND, Context, Rounds
from milp_shop.timing.timetable import line_plan

_MOST_BYTES = 200 * 2**20


class _Tree(Protocol):
    root: Array

    def expand(self, nodes: Array, waiting: Array, begin: int, end: int, kept: Survivors, depth: int) -> None: ...

    def grow(
        self, parents: tuple[Array, Array], codes: Array, kept: Survivors, children: tuple[Array, Array], depth: int
    ) -> None: ...

    def values(self, leaves: Array) -> Array: ...


class _TwoWayTree:
    def __init__(self, board: Board, idle_factor: float) -> None:
        self.board, self.shop = board, two_way_beam_kernel.TwoWay.of(board.ticks)
        self.root = self.shop.root()
        self.per_idle = idle_factor * 3.5 * board.ticks.n**-1.3

    def expand(self, nodes: Array, waiting: Array, begin: int, end: int, kept: Survivors, depth: int) -> None:
        ceiling = float(self.board.best.cost // self.board.objective.rates.makespan)
        two_way_beam_kernel.expand(self.shop, nodes, waiting, begin, end, kept, ceiling, self.per_idle)

    def grow(
        self, parents: tuple[Array, Array], codes: Array, kept: Survivors, children: tuple[Array, Array], depth: int
    ) -> None:
        two_way_beam_kernel.grow(self.shop, *parents, codes, *children)

    def values(self, leaves: Array) -> Array:
        return (leaves[:, two_way_beam_kernel.FRONT] + leaves[:, two_way_beam_kernel.BACK]).max(axis=1)


class _ForwardTree:
    def __init__(self, ticks: Ticks, for_makespan: bool, variety: float) -> None:
        n, m = self.n, self.m = ticks.processing.shape
        self.for_makespan = for_makespan
        # Early on, waste on the first machines delays more of what follows than waste on the last.
        slope = 0.1 if for_makespan else 0.4 + 0.3 * variety
        importance = 1 + slope * np.linspace(1, 0, n)[:, None] * np.linspace(1, -1, m)
        # Jobs with uneven times waste wherever they go; without this credit the beam would leave them all to the end.
        credit = (0.1 + 0.3 * variety) * min(1, n / 400) * m * ticks.processing.std(axis=1)
        if not for_makespan:
            credit = credit / 3 - 0.07 * ticks.processing.sum(axis=1)
        self.shop = forward_beam_kernel.Forward.of(ticks, credit - credit.mean(), importance)
        self.root = self.shop.root()

    def expand(self, nodes: Array, waiting: Array, begin: int, end: int, kept: Survivors, depth: int) -> None:
        placed = (depth + 1) / self.n
        if not self.for_makespan:
            weights = (1 - placed) * (placed + 0.04) * self.n / self.m, placed, 0.0
        else:
            weights = (1.0, 0.0, 0.0) if placed < 1 else (0.0, 0.0, 1.0)
        forward_beam_kernel.expand(self.shop, nodes, waiting, begin, end, kept, depth, *weights)

    def grow(
        self, parents: tuple[Array, Array], codes: Array, kept: Survivors, children: tuple[Array, Array], depth: int
    ) -> None:
        forward_beam_kernel.grow(self.shop, *parents, codes, *children, depth)
        forward_beam_kernel.drop_repeats(codes, kept.guide, children[1], np.empty((3 * len(codes), 2), np.int64))

    def values(self, leaves: Array) -> Array:
        return leaves[:, self.m - 1 if self.for_makespan else forward_beam_kernel.SUM_OF_ENDS]


def two_way(context: Context, idle_factor: float) -> Rounds:
    board, tree = context.board, _TwoWayTree(context.board, idle_factor)
    for width in context.efforts(4, _widest(board.ticks, tree), 4):
        order, overflowed = yield from _descend(board.ticks, tree, width)
        if order:
            board.offer_plan(line_plan(board.ticks, order), "beam search")
        if not overflowed:
            board.prove(board.best.cost, "exhausted beam search")
            return


def forward(context: Context, variety: float, backward: bool) -> Rounds:
    """`variety`, from 0 to 1, makes beams that run side by side differ."""
    board = context.board
    ticks = board.ticks.mirrored() if backward else board.ticks
    tree = _ForwardTree(ticks, board.objective.is_makespan, variety)
    for width in context.efforts(2, _widest(ticks, tree), 6):
        order, overflowed = yield from _descend(ticks, tree, width)
        if order:
            board.offer_plan(line_plan(ticks, order[::-1] if backward else order), "beam search")
        if not overflowed:
            return


def _widest(ticks: Ticks, tree: _Tree) -> int:
    return max(1, _MOST_BYTES // (2 * tree.root.nbytes + 8 * ticks.n + ticks.n // 4 + 80))


def _descend(ticks: Ticks, tree: _Tree, width: int) -> Generator[None, None, tuple[list[int], bool]]:
    """One beam search. Returns its best order (empty if all were pruned) and whether it ever dropped a node."""
    n, m = ticks.processing.shape
    blocks = -(-n // LANES)
    level, next_level = (
        (np.empty((width, *tree.root.shape), np.float32), np.empty((width, blocks), np.uint32)) for _ in range(2)
    )
    level[0][0] = tree.root
    level[1][0] = [2 ** min(LANES, n - block * LANES) - 1 for block in range(blocks)]
    kept, trail, count = Survivors.of(width), [], 1
    per_round, since_pause = 1 + ROUND // (2 * (blocks + 4) * m + 100), 0
    for depth in range(n):
        kept.clear()
        for begin in range(0, count, per_round):
            end = min(count, begin + per_round)
            tree.expand(*level, begin, end, kept, depth)
            since_pause += end - begin + per_round // 200
            if since_pause >= per_round:
                since_pause = 0
                yield
        count = trim(kept)
        if not count:
            return [], bool(kept.state[OVERFLOWED])
        trail.append(kept.code[:count].copy())
        tree.grow(level, trail[-1], kept, next_level, depth)
        level, next_level = next_level, level
    sides: tuple[list[int], list[int]] = [], []
    index = int(tree.values(level[0][:count]).argmin())
    for codes in reversed(trail):
        index, addition = divmod(int(codes[index]), 1 << JOB_BITS)
        sides[addition & 1].append(addition >> 1)
    return sides[0][::-1] + sides[1], bool(kept.state[OVERFLOWED])
