"""`cp` as a method. CP-SAT is imported only when it is about to run."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from milp_shop.arrays import Array
from milp_shop.board import Board, Incumbent
from milp_shop.cp.coverage import require_room, uses_tour_model
from milp_shop.heuristics.table import SEARCH
from milp_shop.running.method import Request
from milp_shop.running.starts import post_warm_start

if TYPE_CHECKING:
    from milp_shop.cp.intervals import IntervalModel
    from milp_shop.cp.tour import TourModel

_YOUNG_SHARE = 0.25
"""For this share of the time left, a run has learnt too little to be worth keeping over a better hint."""


def native(request: Request) -> None:
    require_room(request.board.ticks, request.board.objective)
    post_warm_start(request, SEARCH)
    request.run(partial(run_native, request))


def run_native(request: Request, restart: bool = False) -> None:
    """With `restart`, start again from any better schedule that the search finds while the run is still young."""
    board = request.board
    if uses_tour_model(board.ticks, board.objective):
        if not board.stopped:
            _solve_tour(request)
        return
    while not board.stopped:
        young_for = _YOUNG_SHARE * board.remaining if restart else 0
        outdated = _solve_intervals(request, young_until=board.elapsed + young_for)
        if not outdated:
            return


def _solve_tour(request: Request) -> None:
    from milp_shop.cp.tour import TourModel
    from milp_shop.search.no_wait.tour_kernel import end_delays

    board = request.board
    hint = board.timetable_of(board.best)
    built = TourModel(board.ticks, board.objective.rates.makespan, end_delays(board.ticks), hint, board.checkpoint)
    _solve(request, built, lambda: board.stopped, num_workers=1, linearization_level=2, cp_model_presolve=False)


def _solve_intervals(request: Request, young_until: float) -> bool:
    """Returns whether the run was given up for a better schedule from elsewhere."""
    from milp_shop.cp.intervals import IntervalModel

    board, first = request.board, request.board.best
    hint = board.timetable_of(first)
    if hint is None:
        deadlines = np.full(board.ticks.n, board.ticks.horizon)
    else:
        deadlines = request.known.latest_ends(board.objective, first.cost)
    built = IntervalModel(request.known, board.objective, deadlines, hint, board.checkpoint)
    outdated = False

    def stopped() -> bool:
        nonlocal outdated
        if board.elapsed < young_until and _beaten_by_another(board, first):
            outdated = True
        return outdated or board.stopped

    _solve(request, built, stopped)
    return outdated


def _beaten_by_another(board: Board, first: Incumbent) -> bool:
    return board.best.cost < first.cost and board.best.source != "cp"


def _solve(request: Request, built: IntervalModel | TourModel, stopped: Callable[[], bool], **defaults: int) -> None:
    """Run CP-SAT, and post its schedules and bounds as they come. The user's solver options override `defaults`."""
    from milp_shop.solvers.cpsat import run_cpsat

    board = request.board

    def on_solution(values: Array) -> None:
        board.offer_plan(built.plan(values), "cp")

    def on_bound(bound: float) -> None:
        if math.isfinite(bound):  # Costs are whole, so it is rounded up, but not for a float's last digits.
            board.prove(math.ceil(bound - 1e-6 - 1e-15 * abs(bound)), "cp")

    controls = replace(request.controls(), stopped=stopped, on_solution=on_solution, on_bound=on_bound)
    on_bound(run_cpsat(built.model, controls, **defaults).bound)
