"""What the shop without the user's rows gives: a schedule to start from, and bounds that no row can lower."""

from contextlib import suppress
from dataclasses import replace

from milp_shop.board import Board
from milp_shop.bounds import enumeration, matching, stage_tree
from milp_shop.bounds.lines import proving as positions
from milp_shop.bounds.lines import two_way_tree
from milp_shop.bounds.machines import proving as machines
from milp_shop.heuristics.table import SEARCH
from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.limits import MAX_ENUMERATED_JOBS
from milp_shop.problem.schedule import Schedule
from milp_shop.running.method import Request
from milp_shop.running.starts import post_warm_start
from milp_shop.timing.measures import to_timetable
from milp_shop.timing.timetable import Timetable

_SEARCH_SHARE, _BOUNDS_SHARE = 0.06, 0.06
_OPERATIONS_PER_SECOND = 100


def first_schedule(request: Request, *, is_tiny: bool, wants_bounds: bool) -> Timetable | None:
    """The warm start that was asked for. Bounds are posted on the request's board."""
    board, ticks = request.board, request.board.ticks
    enough = int(ticks.plant.visits.sum()) / _OPERATIONS_PER_SECOND
    start: Timetable | None
    if isinstance(request.warm_start, Schedule):
        start = to_timetable(request.shop, request.warm_start)
    elif is_tiny or request.warm_start is not True:
        aside = _aside(request, board.remaining)
        post_warm_start(aside, SEARCH)
        start = aside.board.timetable_of(aside.board.best)
    else:
        aside = _aside(request, min(_SEARCH_SHARE * board.remaining, enough))
        SEARCH.run(replace(aside, params=SEARCH.read_params({}), warm_start=False))
        start = aside.board.timetable_of(aside.board.best)
        _end(aside.board, board, wants_bounds)
    if wants_bounds and not is_tiny and start is not None:
        aside = _aside(request, min(_BOUNDS_SHARE * board.remaining, enough))
        if not board.objective.needs_plant(ticks):
            aside.board.offer_plan(start.plan, "the warm start")
        elif start.start.dtype != object:  # Times between ticks have no whole cost.
            aside.board.offer_timetable(start, "the warm start")
        if aside.board.best.plan is not None:
            with suppress(UnsupportedError):  # Where the numbers are beyond a prover's range, the other bounds stand.
                aside.run(lambda: _prove(aside))
        _end(aside.board, board, wants_bounds)
    return start


def _aside(request: Request, seconds: float) -> Request:
    """On a board of its own, as its schedules may break the user's rows."""
    board = request.board
    own = Board(board.ticks, board.objective, seconds)
    own.prove(board.bound, board.bound_source)

    def watch() -> None:
        if request.watch:
            request.watch()
        if board.stopped:
            own.halt()

    return replace(request, board=own, watch=watch)


def _end(own: Board, board: Board, wants_bounds: bool) -> None:
    own.halt()
    if own.interrupted:
        raise KeyboardInterrupt
    if wants_bounds and not own.is_infeasible:
        board.prove(own.bound, own.bound_source)


def _prove(request: Request) -> None:
    """The bounds that need no solver. Each posts as it goes, so whatever it has when time is up counts."""
    board, ticks, objective, known = request.board, request.board.ticks, request.board.objective, request.known
    if not objective.needs_plant(ticks):
        matching.prove_by_matching(board, known)
        board.checkpoint()
        if enumeration.fits(ticks) and ticks.n <= MAX_ENUMERATED_JOBS:
            enumeration.prove_by_enumeration(board)
        elif two_way_tree.fits(ticks, objective):
            two_way_tree.prove_by_two_way_tree(board, known, request.threads)
        elif positions.fits(ticks, objective):
            positions.prove_by_positions(board, known, request.threads)
        elif stage_tree.fits(ticks, objective):
            stage_tree.prove_by_stages(board, branch=False)
    board.checkpoint()
    if machines.fits(ticks, objective):
        machines.prove_by_machines(board, known, request.threads)
