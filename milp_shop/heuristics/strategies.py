"""Which strategies search which shop, and their shares of the time.

Each kernel says in its `fits` which shops it takes. The most specialised one that fits is chosen.
"""

from functools import partial
from typing import NamedTuple

from milp_shop.engine.portfolio import Strategy
from milp_shop.heuristics.factories.annealing import anneal_factories
from milp_shop.heuristics.factories.lines import FactoryLines
from milp_shop.heuristics.hybrid.annealing import anneal
from milp_shop.heuristics.hybrid.machine_lists import HybridArrays
from milp_shop.heuristics.hybrid.no_wait_beam import no_wait_beam
from milp_shop.heuristics.hybrid.no_wait_beam_kernel import NoWaitArrays
from milp_shop.heuristics.hybrid.stage_kernel import PathWeights
from milp_shop.heuristics.lines.delay_cost_beam import delay_cost_beam, suits_delay_costs
from milp_shop.heuristics.lines.forward_beam import forward_beam
from milp_shop.heuristics.lines.forward_beam_kernel import ForwardArrays
from milp_shop.heuristics.lines.idle_beam import idle_beam
from milp_shop.heuristics.lines.insertion_greedy import insertion_greedy
from milp_shop.heuristics.lines.insertion_kernel import InsertionEvaluator
from milp_shop.heuristics.lines.makespan_greedy import makespan_greedy
from milp_shop.heuristics.lines.makespan_kernel import TaillardAcceleration
from milp_shop.heuristics.lines.no_idle_greedy import no_idle_greedy
from milp_shop.heuristics.lines.no_idle_kernel import NoIdleEvaluator
from milp_shop.heuristics.lines.sum_annealing import sum_annealing
from milp_shop.heuristics.lines.sum_annealing_kernel import SumArrays
from milp_shop.heuristics.lines.two_way_beam import two_way_beam
from milp_shop.heuristics.lines.two_way_beam_kernel import TwoWayArrays
from milp_shop.heuristics.no_wait.block_moves import block_moves
from milp_shop.heuristics.no_wait.tour_kernel import Tour
from milp_shop.heuristics.non_permutation.greedy import non_permutation_greedy
from milp_shop.heuristics.non_permutation.insertion_kernel import NonPermutationInsertion
from milp_shop.heuristics.non_permutation.one_order import one_order_first
from milp_shop.heuristics.non_permutation.polishing import polish
from milp_shop.heuristics.plants.race import Race
from milp_shop.heuristics.plants.strategy import run_in_race
from milp_shop.heuristics.plants.traits import Traits, suits_stages
from milp_shop.heuristics.plants.tuning import Tuning as PlantTuning
from milp_shop.heuristics.reduction import ReducedSearch, Reduction
from milp_shop.problem.data import ProblemData
from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.objective import Objective

_MAX_BEAMS = 4  # Each may take 200 MB.


class _BeamShare(NamedTuple):
    """The beams' share of the time. Iterated greedy wins on short orders and beam search on long ones."""

    short: float
    medium: float
    long: float

    def at(self, jobs: int) -> float:
        if jobs <= _Tuning.short_order:
            return self.short
        return self.medium if jobs <= _Tuning.medium_order else self.long


class _Tuning:
    short_order = 60  # jobs, at most
    medium_order = 150
    plain_makespan = _BeamShare(0.4, 0.7, 0.9)  # for the beams that grow the order from both ends
    other_makespan = _BeamShare(0.15, 0.5, 0.85)  # for the forward beams
    flow_time = _BeamShare(0.5, 0.85, 0.85)  # for those too
    delay_costs = _BeamShare(0.5, 0.9, 0.97)  # for the beams guided by delay costs
    no_wait_hybrid = _BeamShare(0.3, 0.6, 0.85)
    min_no_wait_beam_jobs = 30

    # How the beams guided by the bound and those guided by idle time split the plain makespan's beam time
    few_machines = 12  # Up to here, and on a short order, the first kind gets it all.
    many_machines = 35
    many_jobs_per_machine = 10
    split_with_many_machines = 0.2, 0.8
    split_with_many_jobs = 0.9, 0.1
    split_otherwise = 0.5, 0.5

    # In a non-permutation flow shop, the most time for the first phase with one job order
    one_order_makespan = 0.3
    one_long_order_makespan = 0.75  # Beyond a medium order, a wider beam gains more than passing.
    one_order_otherwise = 0.6
    general_beside_one_order = 0.15  # The hybrid search's time beside all of that; but as much again
    tiny_operations = 70  # with changeovers, or up to this size.

    tardy_job_operations = 200  # Up to here, the hybrid search beats the plant search on tardy jobs alone.


def choose(data: ProblemData, objective: Objective, threads: int) -> list[tuple[Strategy, float]]:
    """Strategies with their shares, enough of them to keep every thread busy."""
    if shop := FactoryLines.of(data, objective):
        return _factories(shop, objective, threads)
    reduction = Reduction.of(data, objective)
    if reduction is None:
        return _as_it_stands(data, objective, threads)
    reduced = ReducedSearch(reduction)
    chosen: list[tuple[Strategy, float]] = [
        (partial(reduced.run, strategy=strategy), share)
        for strategy, share in _as_it_stands(reduction.data, objective, threads)
    ]
    if not reduction.is_exact:  # The general search gets as much time again, and starts its runs from the incumbent.
        each = sum(share for _, share in chosen) / threads
        chosen += [(strategy, each) for strategy, _ in _as_it_stands(data, objective, threads)]
    return chosen


def _factories(shop: FactoryLines, objective: Objective, threads: int) -> list[tuple[Strategy, float]]:
    """Where jobs may pass each other, the plant search runs too, as it alone can make them."""
    data = shop.factories.data
    chosen: list[tuple[Strategy, float]] = [(partial(anneal_factories, shop=shop, choose=choose), 1)] * threads
    if data.permutation:
        return chosen
    share = 1.0 if data.plant.visits.size <= _Tuning.tiny_operations else _Tuning.general_beside_one_order
    return chosen + [(strategy, share) for strategy, _ in _plant(data, objective, threads)]


def _as_it_stands(data: ProblemData, objective: Objective, threads: int) -> list[tuple[Strategy, float]]:
    if objective.needs_plant(data):
        return _plant(data, objective, threads)
    if Tour.fits(data, objective):
        return [(block_moves, 1)] * threads
    if objective.is_makespan and NoIdleEvaluator.fits(data):
        return [(no_idle_greedy, 1)] * threads
    if objective.is_makespan and TwoWayArrays.fits(data):
        return _plain_makespan(data, threads)
    if suits_delay_costs(data, objective):
        return _summed(data, objective, threads)
    if InsertionEvaluator.fits(data):
        greedy = makespan_greedy if objective.is_makespan and TaillardAcceleration.fits(data) else insertion_greedy
        beams, beam_share = _beams(data, objective, min(threads, _MAX_BEAMS))
        return [(greedy, (1 - beam_share) / threads)] * threads + [(beam, beam_share / len(beams)) for beam in beams]
    if _searched_as_plant(data, objective):
        return _plant(data, objective, threads)
    if HybridArrays.fits(data):
        if data.machine_count == len(data.stages) and not data.permutation:
            return _non_permutation(data, objective, threads)
        return _hybrid(data, objective, threads)
    raise UnsupportedError("the search can keep machines from idling only on a line whose stages all ask for it")


def _hybrid(data: ProblemData, objective: Objective, threads: int) -> list[tuple[Strategy, float]]:
    """The no-wait beam draws no random numbers, so only its two directions differ."""
    annealers: list[tuple[Strategy, float]] = [
        (partial(anneal, backward=index % 2 == 1), 1) for index in range(threads)
    ]
    if data.n < _Tuning.min_no_wait_beam_jobs or not NoWaitArrays.fits(data, objective):
        return annealers
    directions = [False, True] if data.is_mirrorable and threads > 1 else [False]
    share = _Tuning.no_wait_hybrid.at(data.n)
    each = threads * share / (1 - share) / len(directions)
    return annealers + [(partial(no_wait_beam, backward=backward), each) for backward in directions]


def _plant(data: ProblemData, objective: Objective, threads: int) -> list[tuple[Strategy, float]]:
    traits = Traits.of(data, objective)
    race = Race(int(data.plant.visits.sum()), threads, traits.start_share, traits.start_rounds)
    return [(partial(run_in_race, race=race), 1)] * threads


def _searched_as_plant(data: ProblemData, objective: Objective) -> bool:
    """A large hybrid shop, except where the hybrid kernels do better: on the makespan, and on tardy jobs alone
    in a shop of few operations."""
    counts_jobs = objective.within("tardy") and data.n * len(data.stages) <= _Tuning.tardy_job_operations
    is_large_hybrid = data.machine_count > len(data.stages) and data.n >= PlantTuning.min_large_jobs
    return is_large_hybrid and suits_stages(data, objective) and not (PathWeights.fits(data, objective) or counts_jobs)


def _varieties(count: int) -> list[float]:
    return [(index + 0.5) / count for index in range(count)]


def _plain_makespan(data: ProblemData, threads: int) -> list[tuple[Strategy, float]]:
    """The more machines and the fewer jobs, the less the machines' bounds say, and the more of the beams' time goes to
    those guided by idling."""
    beam_share = _Tuning.plain_makespan.at(data.n)
    if data.machine_count <= _Tuning.few_machines or data.n <= _Tuning.short_order:
        split = 1.0, 0.0
        counts = min(threads, _MAX_BEAMS), 0
    elif data.machine_count >= _Tuning.many_machines:
        split = _Tuning.split_with_many_machines
        counts = 1, min(threads, _MAX_BEAMS - 1)
    elif data.n >= _Tuning.many_jobs_per_machine * data.machine_count:
        split = _Tuning.split_with_many_jobs
        counts = min(threads, _MAX_BEAMS - 1), 1
    else:
        split = _Tuning.split_otherwise
        counts = (1, 1) if threads < _MAX_BEAMS else (_MAX_BEAMS // 2, _MAX_BEAMS // 2)
    greedy = makespan_greedy, (1 - beam_share) / threads
    strategies: list[tuple[Strategy, float]] = [greedy]
    for beam, share, count in zip((two_way_beam, idle_beam), split, counts):
        strategies += [(partial(beam, variety=variety), beam_share * share / count) for variety in _varieties(count)]
    return strategies + [greedy] * (threads - 1)  # Last, so that threads begin on different kernels and compile both.


def _summed(data: ProblemData, objective: Objective, threads: int) -> list[tuple[Strategy, float]]:
    """Flow time and tardiness: the beams build orders, and a local search improves the best."""
    beam_share = _Tuning.delay_costs.at(data.n)
    count = min(threads, _MAX_BEAMS)
    local = sum_annealing if SumArrays.fits(data, objective) else insertion_greedy
    strategies: list[tuple[Strategy, float]] = [(local, (1 - beam_share) / threads)] * threads
    return strategies + [
        (partial(delay_cost_beam, variety=variety), beam_share / count) for variety in _varieties(count)
    ]


def _non_permutation(data: ProblemData, objective: Objective, threads: int) -> list[tuple[Strategy, float]]:
    """A non-permutation flow shop starts from the best single order. The search for hybrid shops runs beside that, as
    it can reach schedules that are far from any one order, which tiny shops and changeovers may call for."""
    general: Strategy = partial(anneal, backward=False)
    tiny = data.processing.size <= _Tuning.tiny_operations
    if objective.is_makespan and NonPermutationInsertion.fits(data):
        share = _Tuning.one_order_makespan if data.n <= _Tuning.medium_order else _Tuning.one_long_order_makespan
        greedy: Strategy = partial(one_order_first, choose=choose, share=share, then=non_permutation_greedy)
        return [(greedy, 1.0)] * threads + ([(general, 1.0)] if tiny else [])
    polished: Strategy = partial(one_order_first, choose=choose, share=_Tuning.one_order_otherwise, then=polish)
    general_share = 1.0 if tiny or data.has_changeovers else _Tuning.general_beside_one_order
    return [(polished, 1 / threads)] * threads + [(general, general_share)]


def _beams(data: ProblemData, objective: Objective, count: int) -> tuple[list[Strategy], float]:
    """The beam searches for a line, if any suit it, and their joint share."""
    plain_flow_time = objective.within("makespan", "completion") and data.weight.min() == data.weight.max()
    if ForwardArrays.fits(data) and (objective.is_makespan or plain_flow_time):
        mirrorable = objective.is_makespan and data.is_mirrorable
        beams: list[Strategy] = [
            partial(forward_beam, variety=variety, backward=mirrorable and index % 2 == 1)
            for index, variety in enumerate(_varieties(count))
        ]
        return beams, (_Tuning.other_makespan if objective.is_makespan else _Tuning.flow_time).at(data.n)
    return [], 0.0
