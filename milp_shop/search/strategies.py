"""Which strategies search which shop, and their shares of the time.

Each kernel says in its `fits` which shops it takes. The most specialised one that fits is chosen.
"""

from functools import partial
from typing import NamedTuple

from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import Ticks
from milp_shop.search.hybrid.annealing import anneal
from milp_shop.search.hybrid.machine_lists import Hybrid
from milp_shop.search.lines.forward_beam import forward_beam
from milp_shop.search.lines.forward_beam_kernel import Forward
from milp_shop.search.lines.insertion_greedy import insertion_greedy
from milp_shop.search.lines.insertion_kernel import Costing
from milp_shop.search.lines.makespan_greedy import makespan_greedy
from milp_shop.search.lines.makespan_kernel import Sweep
from milp_shop.search.lines.two_way_beam import two_way_beam
from milp_shop.search.lines.two_way_beam_kernel import TwoWay
from milp_shop.search.no_wait.block_moves import block_moves
from milp_shop.search.no_wait.tour_kernel import Tour
from milp_shop.search.plants.annealing import anneal_plant
from milp_shop.search.portfolio import Strategy

_MOST_BEAMS = 4  # Each may take 200 MB.
_SHORT_ORDER, _MEDIUM_ORDER = 60, 150


class _BeamShare(NamedTuple):
    """The beams' share of the time. Iterated greedy wins on short orders and beam search on long ones."""

    short: float
    medium: float
    long: float

    def at(self, jobs: int) -> float:
        if jobs <= _SHORT_ORDER:
            return self.short
        return self.medium if jobs <= _MEDIUM_ORDER else self.long


_TWO_WAY_SHARE = _BeamShare(0.4, 0.7, 0.9)
_MAKESPAN_SHARE = _BeamShare(0.15, 0.5, 0.85)
_FLOW_TIME_SHARE = _BeamShare(0.5, 0.85, 0.85)


def choose(ticks: Ticks, objective: Objective, threads: int) -> list[tuple[Strategy, float]]:
    """Strategies with their shares, enough of them to keep every thread busy."""
    if objective.needs_plant(ticks):
        return [(anneal_plant, 1)] * threads
    if Tour.fits(ticks, objective):
        return [(block_moves, 1)] * threads
    if Costing.fits(ticks):
        greedy = makespan_greedy if objective.is_makespan and Sweep.fits(ticks) else insertion_greedy
        beams, beam_share = _beams(ticks, objective, min(threads, _MOST_BEAMS))
        return [(greedy, (1 - beam_share) / threads)] * threads + [(beam, beam_share / len(beams)) for beam in beams]
    if Hybrid.fits(ticks):
        return [(partial(anneal, backward=index % 2 == 1), 1) for index in range(threads)]
    raise UnsupportedError("the search can keep machines from idling only on a line whose stages all ask for it")


def _beams(ticks: Ticks, objective: Objective, count: int) -> tuple[list[Strategy], float]:
    """The beam searches for a line, if any suit it, and their joint share."""
    varieties = [(index + 0.5) / count for index in range(count)]
    if objective.is_makespan and TwoWay.fits(ticks):
        return [partial(two_way_beam, variety=variety) for variety in varieties], _TWO_WAY_SHARE.at(ticks.n)
    plain_flow_time = objective.within("makespan", "completion") and ticks.weight.min() == ticks.weight.max()
    if Forward.fits(ticks) and (objective.is_makespan or plain_flow_time):
        mirrorable = objective.is_makespan and ticks.is_mirrorable
        beams: list[Strategy] = [
            partial(forward_beam, variety=variety, backward=mirrorable and index % 2 == 1)
            for index, variety in enumerate(varieties)
        ]
        return beams, (_MAKESPAN_SHARE if objective.is_makespan else _FLOW_TIME_SHARE).at(ticks.n)
    return [], 0.0
