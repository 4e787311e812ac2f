"""Work that a solve does beside its method, on boards of its own."""

from collections.abc import Callable
from dataclasses import replace

from milp_shop.board import Board
from milp_shop.bounds.plant_estimates import estimates_for
from milp_shop.running.method import Request
from milp_shop.running.options import DEFAULT_SECONDS


def seconds_left(board: Board) -> float:
    """A solve without a time limit gives this work the default one."""
    return board.remaining if board.deadline < float("inf") else DEFAULT_SECONDS


def run_aside(request: Request, own: Board, run: Callable[[Request], object]) -> None:
    """Run something like a method. Ctrl-C and the user's `progress` function stop it as they would stop the solve."""
    board = request.board

    def watch() -> None:
        if request.watch:
            request.watch()
        if _is_called_off(board):
            own.halt()

    if _is_called_off(board):
        return
    known = request.known if own.ticks is board.ticks else estimates_for(own.ticks)
    try:
        run(replace(request, board=own, known=known, params={}, warm_start=False, watch=watch))
    except KeyboardInterrupt:
        own.interrupted = True
    finally:
        own.halt()
    if own.interrupted:
        board.interrupted = True
        board.halt()


def _is_called_off(board: Board) -> bool:
    """A proof that there is no schedule stops the board, but not the work that explains it."""
    return board.interrupted or board.is_dismissed or not board.remaining


def run_task(request: Request, seconds: float, task: Callable[[Board], object]) -> None:
    """The task gets a board to use as its clock."""
    clock = Board(request.board.ticks, request.board.objective, seconds)
    run_aside(request, clock, lambda aside: aside.run(lambda: task(clock)))
