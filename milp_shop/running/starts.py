"""First schedules: the jobs in file order, and warm starts."""

from dataclasses import replace

import numpy as np

from milp_shop.board import Board
from milp_shop.clock import CLOCK
from milp_shop.problem.errors import InputError, UnsupportedError
from milp_shop.problem.schedule import Schedule
from milp_shop.running.method import Method, Request
from milp_shop.timing.measures import to_timetable
from milp_shop.timing.timetable import Timetable, dispatch

_MOST_ROUNDS = 1000
_SEARCH_SHARE = 0.2
_HEURISTIC_SHARE = 0.5


def post_fallback(board: Board) -> None:
    post_in_order(board, np.argsort(board.ticks.release, kind="stable").tolist(), "file order")


def post_in_order(board: Board, order: list[int], source: str) -> Timetable | None:
    """Post the jobs in one order, each on the machine that suits it best. In a plant that may break a deadline or the
    like; the schedule is then returned instead."""
    if not board.objective.needs_plant(board.ticks):
        board.offer_plan(dispatch(board.ticks, order), source)
        return None
    with CLOCK.paused():
        from milp_shop.search.plants.first_orders import place_in_order
    table, is_feasible = place_in_order(board.ticks, board.objective, order)
    if not is_feasible:
        return table
    board.offer_timetable(table, source)
    return None


def post_warm_start(request: Request, default: Method | None) -> None:
    """Post the user's schedule or the named method's. `default` is the method to use when they chose neither."""
    board, start = request.board, default if request.warm_start is True else request.warm_start
    if isinstance(start, Schedule) and board.objective.needs_plant(board.ticks):
        table = to_timetable(request.shop, start)
        if table.start.dtype == object:
            raise InputError("the warm start has times that are finer than any in the instance; round them")
        board.offer_timetable(table, "the warm start")
    elif isinstance(start, Schedule):
        board.offer_plan(to_timetable(request.shop, start).plan, "the warm start")
    elif isinstance(start, Method):
        _run_as_warm_start(request, start)


def _run_as_warm_start(request: Request, method: Method) -> None:
    """The method gets a board of its own with a share of the time, and its schedules are passed on as they come."""
    board = request.board
    if reason := method.why_not(board.ticks, board.objective):
        raise UnsupportedError(f"{method.name} cannot warm-start this problem: {reason}")
    operations = board.ticks.n * len(board.ticks.stages)
    share = _SEARCH_SHARE if method.name == "search" else _HEURISTIC_SHARE
    own = Board(board.ticks, board.objective, time_limit=share * board.remaining)
    own.prove(board.bound, board.bound_source)
    rounds = min(_MOST_ROUNDS, 2 + operations**2 // 4) if request.iterations is None else request.iterations

    def watch() -> None:
        best = own.best
        if best.plan is not None:
            board.offer(best.cost, best.plan, best.source or method.name, best.times)
        if request.watch:
            request.watch()
        if board.stopped:
            own.halt()

    method.run(
        replace(request, board=own, params=method.read_params({}), warm_start=False, iterations=rounds, watch=watch)
    )
    own.halt()
    watch()
    if own.interrupted:
        raise KeyboardInterrupt
