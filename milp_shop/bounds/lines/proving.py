"""The prover for any line: position paths, and then the search over subsets that they guide."""

from milp_shop.board import Board
from milp_shop.bounds.estimates import Estimates
from milp_shop.bounds.lines import subset_search
from milp_shop.bounds.lines.position_kernel import Prices
from milp_shop.bounds.lines.position_paths import PositionPaths
from milp_shop.bounds.lines.steps import Steps
from milp_shop.bounds.lines.subset_search import SubsetSearch
from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import Ticks

MOST_JOBS = 1000
_MOST_DELAYS = 12_000_000
_CLIMBING_SHARE, _LEAST_STEPS, _MOST_STEPS = 0.25, 300, 2000
_MOST_SECONDS = 600
_DIRECTION_TRIALS = 2


def fits(ticks: Ticks, objective: Objective) -> bool:
    return ticks.is_line and 1 < ticks.n <= MOST_JOBS and _delays(ticks) <= _MOST_DELAYS


def _delays(ticks: Ticks) -> int:
    """About how many `Steps` works out for each previous job."""
    return ticks.n * (ticks.machine_count + 2) ** 2


def prove_by_positions(board: Board, known: Estimates, threads: int) -> None:
    """A makespan is often decided at one end of the order. So where the line can be mirrored, both directions get
    the first passes, and the better one gets the rest."""
    bound, prices = _climb(board, known)
    if board.stopped or not subset_search.fits(board.ticks, bound.steps):
        return
    searches = [SubsetSearch(board, bound, prices, threads)]
    if board.objective.is_makespan and board.ticks.is_mirrorable:
        searches.append(SubsetSearch(board, *_climb(board, Estimates(board.ticks.mirrored())), threads))
    for number, width in enumerate(searches[0].widths()):
        if number == _DIRECTION_TRIALS:
            searches = [max(searches, key=lambda search: search.reached[::-1])]
        for search in searches:
            board.prove(search.search(width), "subset search")
            if search.is_exact:
                return


def _climb(board: Board, known: Estimates) -> tuple[PositionPaths, Prices]:
    """Delays by pair of jobs give the better bound, if there is time for enough steps with them."""
    ticks, nanoseconds = known.ticks, 1e9 * min(board.remaining, _MOST_SECONDS)
    by_pair = ticks.n * _delays(ticks) <= _MOST_DELAYS
    bound = PositionPaths(known, board.objective, Steps.of(ticks, board.objective, by_pair=by_pair))
    if by_pair and _LEAST_STEPS * bound.nanoseconds_per_step > nanoseconds and ticks.n > subset_search.MOST_JOBS:
        bound = PositionPaths(known, board.objective, Steps.of(ticks, board.objective, by_pair=False))
    affordable = nanoseconds / bound.nanoseconds_per_step
    count = max(min(_LEAST_STEPS, 0.8 * affordable), min(_MOST_STEPS, _CLIMBING_SHARE * affordable))
    prices = bound.first_prices()
    for least in bound.climb(prices, bound.new_paths(), bound.root(), 1 + int(count)):
        board.prove(least, "position paths")
        board.checkpoint()
    return bound, prices
