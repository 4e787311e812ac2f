"""A strategy for plants on which placing work as early as it fits can miss the optimum: search, then solve windows."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import count

from milp_shop.board import Board, OutOfTime
from milp_shop.cp.plant.windows import Windows
from milp_shop.problem.objective import Objective
from milp_shop.problem.plant import PlantRule
from milp_shop.problem.ticks import Ticks
from milp_shop.search.portfolio import Context, Rounds, Strategy

_MOST_OPERATIONS_OF_A_SMALL_PLANT = 150
_SMALL_SHARE, _LARGE_SHARE = 0.1, 0.03
"""Annealing settles on a small plant, while on a large one it gains more than windows do from further time."""
_ROUNDS_PER_WINDOW = 25


def window_share(ticks: Ticks, objective: Objective) -> float:
    """The share of the search that goes to windows; 0 where the annealing can reach every schedule worth having."""
    if not objective.needs_plant(ticks):
        return 0.0
    rules = ticks.plant.rules
    is_tied = rules & {PlantRule.MAX_WAITS, PlantRule.BLOCKING, PlantRule.NO_IDLE} and PlantRule.CALENDARS in rules
    pays_to_wait = objective.rates.earliness or objective.rates.idle
    if not (is_tied or pays_to_wait or rules & {PlantRule.CREWS, PlantRule.BUFFERS}):
        return 0.0
    return _SMALL_SHARE if ticks.plant.visits.sum() <= _MOST_OPERATIONS_OF_A_SMALL_PLANT else _LARGE_SHARE


def then_windows(context: Context, strategy: Strategy, share: float, rounds: int | None) -> Rounds:
    """The windows come last, since annealing finds its best schedule as it ends, and would drop what they gained.
    `rounds` is this strategy's part of a run that is limited by rounds."""
    board = context.board
    if rounds is None:
        yield from _end_early(context, strategy, (1 - share) * board.remaining, math.inf)
    else:
        for_windows = int(share * rounds) // _ROUNDS_PER_WINDOW * _ROUNDS_PER_WINDOW
        yield from _end_early(context, strategy, board.remaining, rounds - for_windows)
    if board.best.plan is None:
        for _ in strategy(context):
            yield
            if board.best.plan is not None:
                break
    yield from _solve_windows(context)


def _end_early(context: Context, strategy: Strategy, seconds: float, rounds: float) -> Rounds:
    """A strategy plans its runs by its board's deadline, so it gets one of its own that shares the best schedule."""
    board = context.board
    own = Board(board.ticks, board.objective, seconds)
    steps = strategy(replace(context, board=own))
    with suppress(OutOfTime):
        for done in count():
            if done >= rounds or not own.remaining:
                return
            _pass_best(board, own)
            next(steps, None)
            _pass_best(own, board)
            yield


def _pass_best(source: Board, target: Board) -> None:
    best = source.best
    if best.plan is not None and best.cost < target.best.cost:
        target.offer(best.cost, best.plan, best.source or "search", best.times)


def _solve_windows(context: Context) -> Rounds:
    """It goes on from a timetable that is only as good as the board's, as that may be packed more tightly."""
    board, windows = context.board, Windows(context.board, context.rng)
    table, cost = None, math.inf
    while True:
        for _ in range(_ROUNDS_PER_WINDOW - 1):  # A window is as much work as that many rounds.
            yield
        if (best := board.best).cost < cost:
            table = board.timetable_of(best)
        if table is None:
            return
        table = windows.improve(table)
        cost = board.offer_timetable(table, "CP-SAT windows")
        yield
