"""`cp` as a method."""

from functools import partial

from milp_shop.cp.coverage import require_room
from milp_shop.cp.solving import run_native
from milp_shop.heuristics.table import SEARCH
from milp_shop.running.method import Request
from milp_shop.running.starts import post_warm_start


def native(request: Request) -> None:
    require_room(request.board.ticks, request.board.objective)
    post_warm_start(request, SEARCH)
    request.run(partial(run_native, request))
