"""`search` as a method."""

from functools import partial

from milp_shop.heuristics.polishing import then_windows, window_share
from milp_shop.running.method import Request
from milp_shop.running.starts import post_fallback, post_warm_start
from milp_shop.search import strategies
from milp_shop.search.portfolio import Portfolio


def open_portfolio(request: Request) -> Portfolio:
    board = request.board
    post_fallback(board)
    post_warm_start(request, None)
    chosen = strategies.choose(board.ticks, board.objective, request.threads)
    if for_windows := window_share(board.ticks, board.objective):
        rounds = None if request.iterations is None else -(-request.iterations // len(chosen))
        chosen = [
            (partial(then_windows, strategy=strategy, share=for_windows, rounds=rounds), share)
            for strategy, share in chosen
        ]
    return Portfolio(board, chosen, request.seed, request.iterations)


def search(request: Request) -> None:
    request.run(*[open_portfolio(request).work] * request.threads)
