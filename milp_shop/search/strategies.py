"""Which strategies search which shop, and their shares of the time."""

from functools import partial

from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import Ticks
from milp_shop.search.hybrid import annealing
from milp_shop.search.lines import beams, greedy
from milp_shop.search.lines.forward_beam_kernel import Forward
from milp_shop.search.lines.makespan_kernel import Sweep
from milp_shop.search.lines.two_way_beam_kernel import TwoWay
from milp_shop.search.no_wait import block_moves
from milp_shop.search.no_wait.tour_kernel import Tour
from milp_shop.search.portfolio import Strategy

_MOST_BEAMS = 4  # Each may take 200 MB.


def choose(ticks: Ticks, objective: Objective, threads: int) -> list[tuple[Strategy, float]]:
    if not ticks.is_line:
        return [(partial(annealing.anneal, backward=index % 2 == 1), 1) for index in range(threads)]
    if Tour.fits(ticks, objective):
        return [(block_moves.block_moves, 1)] * threads
    fast = objective.is_makespan and Sweep.fits(ticks)
    improver = greedy.makespan_greedy if fast else greedy.general_greedy
    chosen, beam_share = _beams(ticks, objective, min(threads, _MOST_BEAMS))
    return [(improver, (1 - beam_share) / threads)] * threads + [(beam, beam_share / len(chosen)) for beam in chosen]


def _beams(ticks: Ticks, objective: Objective, count: int) -> tuple[list[Strategy], float]:
    """Iterated greedy wins on short orders and beam search on long ones."""
    varieties = [(index + 0.5) / count for index in range(count)]
    if objective.is_makespan and TwoWay.fits(ticks):
        share = 0.4 if ticks.n <= 60 else 0.7 if ticks.n <= 150 else 0.9
        return [partial(beams.two_way, idle_factor=2.5 ** (variety - 0.5)) for variety in varieties], share
    equal_weights = ticks.weight.min() == ticks.weight.max()
    if not Forward.fits(ticks) or not (
        objective.is_makespan or (objective.within("makespan", "completion") and equal_weights)
    ):
        return [], 0.0
    mirrorable = objective.is_makespan and ticks.is_mirrorable
    forward: list[Strategy] = [
        partial(beams.forward, variety=variety, backward=mirrorable and index % 2 == 1)
        for index, variety in enumerate(varieties)
    ]
    if objective.is_makespan:
        return forward, 0.15 if ticks.n <= 60 else 0.5 if ticks.n <= 150 else 0.85
    return forward, 0.5 if ticks.n <= 60 else 0.85
