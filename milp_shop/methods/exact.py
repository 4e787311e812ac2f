"""The formulations and the native CP model as methods. Solvers are imported only when one is about to run."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from milp_shop.methods.method import Request
from milp_shop.methods.starts import post_warm_start
from milp_shop.problem.measures import plan_cost
from milp_shop.problem.timing import dispatch, timetable
from milp_shop.problem.values import Array

if TYPE_CHECKING:
    from milp_shop.formulations.data import Settings
    from milp_shop.formulations.session import Session
    from milp_shop.problem.board import Board


def formulation(request: Request, name: str) -> None:
    refuse_if_too_big(request, name)
    post_warm_start(request, "search")
    request.run(partial(run_formulation, request, name))


def native(request: Request) -> None:
    from milp_shop.solvers.native import require_room

    require_room(request.board.ticks, request.board.objective)
    post_warm_start(request, "search")
    request.run(partial(run_native, request))


def settings_for(board: Board, name: str, textbook: bool, *, tighten: bool = True) -> Settings:
    """A strong model takes its time windows from the best schedule. Sousa-Wolsey cannot do without some horizon,
    so at the least it takes that of the jobs in file order."""
    from milp_shop.formulations.data import Settings

    cutoff = board.best.cost if tighten and not textbook and board.best.plan is not None else None
    if name == "sousa-wolsey" and (cutoff is None or textbook):
        in_file_order = plan_cost(board.ticks, board.objective, dispatch(board.ticks, range(board.ticks.n))) or 0
        cutoff = max(in_file_order, 0 if board.best.plan is None else board.best.cost)
    return Settings(textbook, cutoff)


def refuse_if_too_big(request: Request, name: str) -> None:
    """Before any time is spent on a warm start, and so with the shortest horizon that one could give."""
    from milp_shop.formulations.assembly import plan_formulation
    from milp_shop.formulations.data import Settings

    board = request.board
    hopeful = request.warm_start is not False and not request.textbook
    settings = Settings(cutoff=board.bound) if hopeful else settings_for(board, name, request.textbook)
    plan_formulation(None, request.shop, name, board.objective, settings)


def open_session(request: Request, name: str, source: str | None = None, *, tighten: bool = True) -> Session:
    from milp_shop.formulations.assembly import Assembly
    from milp_shop.formulations.session import Session

    board = request.board
    settings = settings_for(board, name, request.textbook, tighten=tighten)
    assembly = Assembly(request.shop, name, board.objective, settings, board.checkpoint)
    return Session(assembly, board, request.controls(), source or f"{name} on {request.solver}")


def run_formulation(request: Request, name: str, patience: float = math.inf) -> None:
    """`patience` is the share of the time after which a solver that is far from a proof hands its thread back."""
    board, session = request.board, open_session(request, name)
    review = board.elapsed + patience * board.remaining

    def hopeless() -> bool:
        return board.elapsed > review and board.ticks.n > 20 and board.bound < 0.99 * board.best.cost

    session.controls = replace(session.controls, stopped=lambda: board.stopped or hopeless())
    session.solve(session.linear, session.start_from(board.best.plan))


def run_native(request: Request, restart: bool = False) -> None:
    """With `restart`, start again from any better schedule that the search finds while the run is still young."""
    board = request.board
    while not board.stopped:
        began = board.elapsed
        outdated = _run_native_once(request, began + board.remaining / 4 if restart else began)
        if not outdated:
            return


def _run_native_once(request: Request, young_until: float) -> bool:
    from milp_shop.solvers.cpsat import run_cpsat
    from milp_shop.solvers.native import IntervalModel, TourModel, is_tour

    board, (cost, plan, _) = request.board, request.board.best
    ticks, objective = board.ticks, board.objective
    hint = None if plan is None else timetable(ticks, plan)
    built: IntervalModel | TourModel
    defaults = {}
    if is_tour(ticks, objective):
        from milp_shop.heuristics.kernels.no_wait import end_delays

        built = TourModel(ticks, objective.rates.makespan, end_delays(ticks), hint, board.checkpoint)
        defaults, young_until = {"num_workers": 1, "linearization_level": 2, "cp_model_presolve": False}, 0
    else:
        deadlines = np.full(ticks.n, ticks.horizon) if plan is None else request.known.latest_ends(objective, cost)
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
