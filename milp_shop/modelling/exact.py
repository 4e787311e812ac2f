"""The formulations as methods. Solvers are imported only when one is about to run."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

from milp_shop.heuristics.table import SEARCH
from milp_shop.problem.errors import ShopWarning
from milp_shop.running.method import Request
from milp_shop.running.starts import post_warm_start
from milp_shop.solvers.tolerances import unproved_optimum
from milp_shop.timing.measures import plan_cost
from milp_shop.timing.timetable import dispatch

if TYPE_CHECKING:
    from milp_shop.board import Board
    from milp_shop.formulations.data import Settings
    from milp_shop.modelling.session import Session


def formulation(request: Request, name: str) -> None:
    refuse_if_too_big(request, name)
    post_warm_start(request, SEARCH)
    reasons: list[str | None] = []
    request.run(lambda: reasons.append(run_formulation(request, name)))
    if reasons and reasons[0] and not request.board.stopped:
        warnings.warn(reasons[0], ShopWarning, stacklevel=2)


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
    from milp_shop.formulations.data import Settings
    from milp_shop.modelling.assembly import plan_formulation

    board = request.board
    hopeful = request.warm_start is not False and not request.textbook
    settings = Settings(cutoff=board.bound) if hopeful else settings_for(board, name, request.textbook)
    plan_formulation(None, request.shop, name, board.objective, settings)


def open_session(request: Request, name: str, source: str | None = None, *, tighten: bool = True) -> Session:
    from milp_shop.modelling.assembly import Assembly
    from milp_shop.modelling.session import Session

    board = request.board
    settings = settings_for(board, name, request.textbook, tighten=tighten)
    assembly = Assembly(request.shop, name, board.objective, settings, board.checkpoint)
    return Session(assembly, board, request.controls(), source or f"{name} on {request.solver}")


def run_formulation(request: Request, name: str, patience: float = math.inf) -> str | None:
    """`patience` is the share of the time after which a solver that is far from a proof hands its thread back.

    If the solver's "optimal" proves less than that, the reason is returned.
    """
    board, session = request.board, open_session(request, name)
    review = board.elapsed + patience * board.remaining

    def hopeless() -> bool:
        return board.elapsed > review and board.ticks.n > 20 and board.bound < 0.99 * board.best.cost

    session.controls = replace(session.controls, stopped=lambda: board.stopped or hopeless())
    outcome = session.solve(session.linear, session.start_from(board.best.plan))
    if outcome.optimal and session.assembly.exact and board.bound < board.best.cost:
        return unproved_optimum(request.solver, session.precision.trusted)
    return None
