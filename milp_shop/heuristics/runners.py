"""Published and registered heuristics as methods."""

from collections.abc import Callable

import numpy as np

from milp_shop.bounds.enumeration import prove_by_enumeration
from milp_shop.heuristics.line import Line, Order
from milp_shop.heuristics.published import LINE_HEURISTICS
from milp_shop.heuristics.published.iterated import VARIANTS, iterated_local_search
from milp_shop.problem.errors import InputError
from milp_shop.running.method import Request
from milp_shop.running.starts import post_fallback
from milp_shop.timing.timetable import line_plan


def published(request: Request, name: str) -> None:
    if name in VARIANTS:
        _run(request, lambda: iterated_local_search(request.board, name, request.params["rounds"], request.seed))
    else:
        line_heuristic(request, name, LINE_HEURISTICS[name])


def line_heuristic(request: Request, name: str, function: Callable[..., Order]) -> None:
    board = request.board

    def work() -> None:
        order = np.asarray(
            function(Line(board.ticks, board.objective, request.seed, board.checkpoint), **request.params)
        )
        if order.shape != (board.ticks.n,) or not np.array_equal(np.sort(order), np.arange(board.ticks.n)):
            raise InputError(f"{name} must return each of the job indices 0 to {board.ticks.n - 1} once")
        board.offer_plan(line_plan(board.ticks, order.astype(np.int64)), name)

    _run(request, work)


def enumerate_orders(request: Request) -> None:
    _run(request, lambda: prove_by_enumeration(request.board))


def _run(request: Request, work: Callable[[], None]) -> None:
    """The file order stands in only for a heuristic that was stopped, so that it never improves a published result."""
    request.run(work)
    if request.board.best.plan is None:
        post_fallback(request.board)
