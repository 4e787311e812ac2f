"""`cp` as a method. CP-SAT is imported only when it is about to run."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from milp_shop.arrays import Array
from milp_shop.heuristics.table import SEARCH
from milp_shop.running.method import Request
from milp_shop.running.starts import post_warm_start


def native(request: Request) -> None:
    from milp_shop.cp.intervals import require_room

    require_room(request.board.ticks, request.board.objective)
    post_warm_start(request, SEARCH)
    request.run(partial(run_native, request))


def run_native(request: Request, restart: bool = False) -> None:
    """With `restart`, start again from any better schedule that the search finds while the run is still young."""
    board = request.board
    while not board.stopped:
        began = board.elapsed
        outdated = _run_native_once(request, began + board.remaining / 4 if restart else began)
        if not outdated:
            return


def _run_native_once(request: Request, young_until: float) -> bool:
    from milp_shop.cp.intervals import IntervalModel, TourModel, is_tour
    from milp_shop.solvers.cpsat import run_cpsat

    board, best = request.board, request.board.best
    cost = best.cost
    ticks, objective = board.ticks, board.objective
    hint = board.timetable_of(best)
    built: IntervalModel | TourModel
    defaults = {}
    if is_tour(ticks, objective):
        from milp_shop.search.no_wait.tour_kernel import end_delays

        built = TourModel(ticks, objective.rates.makespan, end_delays(ticks), hint, board.checkpoint)
        defaults, young_until = {"num_workers": 1, "linearization_level": 2, "cp_model_presolve": False}, 0
    else:
        deadlines = np.full(ticks.n, ticks.horizon) if hint is None else request.known.latest_ends(objective, cost)
        built = IntervalModel(request.known, objective, deadlines, hint, board.checkpoint)
    outdated = False

    def stopped() -> bool:
        nonlocal outdated
        outdated |= board.elapsed < young_until and board.best.cost < cost and board.best.source != "cp"
        return outdated or board.stopped

    def on_solution(values: Array) -> None:
        board.offer_plan(built.plan(values), "cp")

    def on_bound(bound: float) -> None:
        if math.isfinite(bound):
            board.prove(math.ceil(bound - 1e-6 - 1e-15 * abs(bound)), "cp")

    controls = replace(request.controls(), stopped=stopped, on_solution=on_solution, on_bound=on_bound)
    on_bound(run_cpsat(built.model, controls, **defaults).bound)
    return outdated
