"""Running the model that suits a shop. CP-SAT is imported only when it is about to run."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from milp_shop.arrays import Array
from milp_shop.board import Board
from milp_shop.bounds.estimates import Estimates
from milp_shop.cp.coverage import uses_tour_model
from milp_shop.cp.plant.scope import whole_shop
from milp_shop.running.method import Request

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpModel

    from milp_shop.solvers.controls import Outcome

_YOUNG_SHARE = 0.25
"""For this share of the time left, a run has learnt too little to be worth keeping over a better hint."""


def run_native(request: Request, restart: bool = False) -> None:
    """With `restart`, start again from any better schedule that the search finds while the run is still young."""
    board = request.board
    if uses_tour_model(board.ticks, board.objective):
        if not board.stopped:
            _solve_tour(request)
        return
    while not board.stopped:
        young_for = _YOUNG_SHARE * board.remaining if restart else 0
        run = _Run(board, young_until=board.elapsed + young_for, restart=restart)
        solve = _solve_plant if board.objective.needs_plant(board.ticks) else _solve_intervals
        solve(request, run)
        if not run.outdated:
            return


class _Run:
    """One run of the solver, from the best schedule at its beginning."""

    def __init__(self, board: Board, young_until: float, restart: bool) -> None:
        self.board, self.first = board, board.best
        self.hint = board.timetable_of(self.first)
        # A first schedule narrows the model so much that it is worth a restart at any time.
        self.young_until = math.inf if restart and self.hint is None else young_until
        self.outdated = False
        """Whether it was given up for a better schedule from elsewhere."""

    def latest_ends(self, known: Estimates) -> Array:
        """[job]: if there is any schedule, an optimal one keeps to these."""
        ticks, objective = self.board.ticks, self.board.objective
        if self.hint is None:
            return np.minimum(objective.horizon(ticks), ticks.plant.deadline)
        return known.latest_ends(objective, self.first.cost)

    def stopped(self) -> bool:
        best = self.board.best
        if self.board.elapsed < self.young_until and best.cost < self.first.cost and best.source != "cp":
            self.outdated = True
        return self.outdated or self.board.stopped


def _solve_tour(request: Request) -> None:
    from milp_shop.cp.tour import TourModel
    from milp_shop.search.no_wait.tour_kernel import end_delays

    board = request.board
    hint = board.timetable_of(board.best)
    built = TourModel(board.ticks, board.objective.rates.makespan, end_delays(board.ticks), hint, board.checkpoint)
    _solve(
        request,
        built.model,
        lambda values: board.offer_plan(built.plan(values), "cp"),
        lambda: board.stopped,
        num_workers=1,
        linearization_level=2,
        cp_model_presolve=False,
    )


def _solve_intervals(request: Request, run: _Run) -> None:
    from milp_shop.cp.intervals import IntervalModel

    board = request.board
    built = IntervalModel(request.known, board.objective, run.latest_ends(request.known), run.hint, board.checkpoint)
    _solve(request, built.model, lambda values: board.offer_plan(built.plan(values), "cp"), run.stopped)


def _solve_plant(request: Request, run: _Run) -> None:
    from milp_shop.cp.plant.model import PlantModel

    board = request.board
    scope = whole_shop(request.known, run.latest_ends(request.known), run.hint)
    built = PlantModel(board.ticks, scope, board.objective.rates, board.checkpoint)
    built.minimize(built.cost)
    outcome = _solve(
        request, built.model, lambda values: board.offer_timetable(built.timetable(values), "cp"), run.stopped
    )
    if outcome.infeasible:
        board.prove_infeasible("cp")


def _solve(
    request: Request, model: CpModel, post: Callable[[Array], object], stopped: Callable[[], bool], **defaults: int
) -> Outcome:
    """Run CP-SAT, and post its schedules and bounds as they come. The user's solver options override `defaults`."""
    from milp_shop.solvers.cpsat import run_cpsat

    def on_solution(values: Array) -> None:
        post(values)

    def on_bound(bound: float) -> None:
        if math.isfinite(bound):  # Costs are whole, so it is rounded up, but not for a float's last digits.
            request.board.prove(math.ceil(bound - 1e-6 - 1e-15 * abs(bound)), "cp")

    controls = replace(request.controls(), stopped=stopped, on_solution=on_solution, on_bound=on_bound)
    outcome = run_cpsat(model, controls, **defaults)
    on_bound(outcome.bound)
    return outcome
