"""`search` as a method."""

from milp_shop.running.method import Request
from milp_shop.running.starts import post_fallback, post_warm_start
from milp_shop.search import strategies
from milp_shop.search.portfolio import Portfolio


def open_portfolio(request: Request) -> Portfolio:
    board = request.board
    post_fallback(board)
    post_warm_start(request, None)
    return Portfolio(
        board, strategies.choose(board.ticks, board.objective, request.threads), request.seed, request.iterations
    )


def search(request: Request) -> None:
    request.run(*[open_portfolio(request).work] * request.threads)
