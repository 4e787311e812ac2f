"""`auto`: the search, with the best proof for the shop beside it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from milp_shop.bounds import enumeration, matching, stage_tree
from milp_shop.bounds.subsets import Tables
from milp_shop.cp.solving import run_native
from milp_shop.heuristics.searching import open_portfolio
from milp_shop.modelling import exact
from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.limits import MAX_ENUMERATED_JOBS
from milp_shop.running.method import Request
from milp_shop.search.lines.two_way_beam_kernel import TwoWay
from milp_shop.search.no_wait.tour_kernel import Tour


def auto(request: Request) -> None:
    board, portfolio = request.board, open_portfolio(request)
    operations = board.ticks.n * len(board.ticks.stages)

    def search_then_prove() -> None:
        """Proofs need a good schedule first. Alone on one thread, the search of a large shop gets half the time."""
        needed = operations**2 / (100_000 if board.ticks.is_line else 5000)
        head_start = min(board.remaining / 2, 5 * needed) if request.threads == 1 else min(board.remaining / 10, needed)
        portfolio.work(until=board.elapsed + head_start if request.iterations is None else float("inf"))
        for proof in _proofs(replace(request, threads=max(1, request.threads // 2), textbook=False, solver_options={})):
            board.checkpoint()
            try:
                proof()
            except UnsupportedError:
                continue  # Numbers beyond the solver's range: the other bounds stand.
        portfolio.work()

    request.run(search_then_prove, *[portfolio.work] * (request.threads - 1))


def _proofs(request: Request) -> list[Callable[[], None]]:
    """Cheap bounds first, then the one exact method that did best on such shops (docs/bounds.md)."""
    board = request.board
    ticks, objective, seconds = board.ticks, board.objective, min(board.remaining, 600)
    if ticks.is_line and ticks.n <= MAX_ENUMERATED_JOBS - 2:
        return [partial(enumeration.prove_by_enumeration, board)]
    proofs: list[Callable[[], None]] = [partial(matching.prove_by_matching, board, request.known)]
    native = partial(run_native, request, restart=True)
    if ticks.is_line:
        links = ticks.n**2 * ticks.machine_count * (ticks.n if ticks.has_changeovers else 1)
        if objective.is_makespan and Tour.fits(ticks, objective):
            return proofs + [native] * (ticks.n**2 <= 5000 * seconds)
        if ticks.n <= MAX_ENUMERATED_JOBS:
            return [*proofs, partial(enumeration.prove_by_enumeration, board)]
        if objective.is_makespan and TwoWay.fits(ticks) and ticks.machine_count <= 10:
            return proofs  # The beam search is the stronger proof.
        if links <= 10_000 * seconds:
            return [*proofs, partial(exact.run_formulation, replace(request, solver="highs"), "wagner", patience=0.3)]
        return proofs
    if objective.is_makespan and Tables.fits(ticks):
        free_flow = ticks.flow == "buffered" and not ticks.permutation
        branch = free_flow and len(ticks.stages) <= 2 and max(map(len, ticks.stages)) <= 3
        proofs.append(partial(stage_tree.prove_by_stages, board, branch=branch))
    elif ticks.n <= 12 and not objective.rates.setup:
        return [*proofs, partial(exact.run_formulation, replace(request, solver="cpsat"), "manne")]
    links = ticks.n**2 * ticks.machine_count
    if ticks.has_changeovers and ticks.n > 20 and links <= 2000 * seconds:
        return [*proofs, partial(exact.run_formulation, replace(request, solver="highs"), "miller", patience=0.3)]
    return proofs + [native] * (links <= 1000 * seconds)
