"""`auto`: the search, with the best proof for the shop beside it."""

import math
from dataclasses import replace

from milp_shop.bounds.table import choose_provers, run_provers
from milp_shop.engine.method import Request
from milp_shop.heuristics.reduction import Reduction
from milp_shop.heuristics.search import open_portfolio
from milp_shop.methods.provers import PROVERS
from milp_shop.problem.data import ProblemData
from milp_shop.support.stopwatch import STOPWATCH


class _Tuning:
    """How the search and the provers share the time. The search *needs* operations ** 2 / pace seconds."""

    line_pace = 100_000
    hybrid_pace = 5000
    head_start_share = 0.1  # The provers wait for what the search needs, up to this share of the time.
    lone_head_start = 5  # On one thread they wait for so many times that,
    lone_head_start_share = 0.5  # up to this share.
    ample = 3  # If the search gets so many times what it needs without them, they keep their thread to the end.
    busy_proving_share = 0.4  # Otherwise they hand it back after this share of the time left.
    plant_proving_share = 0.25  # in its place on a plant, whose search gains the most from a second thread
    compiling_share = 0.3  # While others search, compiling the provers may use up this share of the time left.


def auto(request: Request) -> None:
    """All threads but one only search. That one searches, runs the provers, and then searches again."""
    state = request.state
    portfolio = open_portfolio(request)

    def search_then_prove() -> None:
        portfolio.work(until=state.elapsed + _head_start(request))
        with STOPWATCH.charging_compilation(_Tuning.compiling_share * state.remaining if request.threads > 1 else 0):
            _prove_in_open_time(request)
            _prove(request)
        portfolio.work()

    searchers = [portfolio.work for _ in range(request.threads - 1)]
    request.run(search_then_prove, *searchers)


def _seconds_needed(data: ProblemData) -> float:
    return (data.n * len(data.stages)) ** 2 / (_Tuning.line_pace if data.is_line else _Tuning.hybrid_pace)


def _head_start(request: Request) -> float:
    """The seconds of search before the provers, which need a good schedule."""
    if request.iterations is not None:
        return math.inf  # All the rounds come first, so that the clock has no say in them.
    needed = _seconds_needed(request.state.data)
    remaining = request.state.remaining
    if request.threads == 1:  # Nobody searches while the provers run.
        return min(_Tuning.lone_head_start_share * remaining, _Tuning.lone_head_start * needed)
    return min(_Tuning.head_start_share * remaining, needed)


def _proving_seconds(request: Request) -> float:
    """The provers keep their thread to the end only where the search can spare it."""
    state = request.state
    searched = state.elapsed + (request.threads - 1) * state.remaining
    is_spare = searched >= _Tuning.ample * _seconds_needed(state.data)
    busy_share = _Tuning.plant_proving_share if state.data.is_plant else _Tuning.busy_proving_share
    return state.remaining * (1 if is_spare else busy_share)


def _prove_in_open_time(request: Request) -> None:
    """A plant that is a textbook shop once its closed hours are cut out gets that shop's provers."""
    real = request.state
    reduction = Reduction.of(real.data, real.objective) if real.data.is_plant else None
    if reduction is None or not reduction.is_exact or real.stopped:
        return
    _prove(request.for_child(reduction.child_of(real), warm_start=request.warm_start), is_reduced=True)


def _prove(request: Request, is_reduced: bool = False) -> None:
    turn = request.state.share(_proving_seconds(request))
    chosen = choose_provers(PROVERS, turn.data, turn.objective, turn.remaining)
    if is_reduced:
        chosen = [prover for prover in chosen if not prover.reads_instance]
    threads = max(1, request.threads // 2)
    run_provers(chosen, replace(request, state=turn, threads=threads, textbook=False, solver_options={}))
