"""The formulations as methods. Solvers are imported only when one is about to run."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from milp_shop.clock import CLOCK
from milp_shop.formulations.coverage import TIME_INDEXED
from milp_shop.heuristics.table import SEARCH
from milp_shop.problem.errors import ShopWarning
from milp_shop.running.method import Request
from milp_shop.running.starts import post_warm_start
from milp_shop.solvers.tolerances import unproved_optimum
from milp_shop.timing.measures import plan_cost
from milp_shop.timing.timetable import dispatch

if TYPE_CHECKING:
    from milp_shop.board import Board
    from milp_shop.bounds.ruled_out import Narrowed
    from milp_shop.formulations.data import Settings
    from milp_shop.modelling.session import Session

_NARROWING_SHARE, _MOST_NARROWING_SECONDS = 0.1, 10
_LEAST_NARROWED_JOBS, _LEAST_NARROWED_VARIABLES = 8, 5000


def formulation(request: Request, name: str) -> None:
    refuse_if_too_big(request, name)
    post_warm_start(request, SEARCH)
    reasons: list[str | None] = []
    request.run(lambda: reasons.append(run_formulation(request, name, narrowed=narrowed_for(request, name))))
    if reasons and reasons[0] and not request.board.stopped:
        warnings.warn(reasons[0], ShopWarning, stacklevel=2)


def narrowed_for(request: Request, name: str) -> Narrowed | None:
    """What the provers rule out for a warm, strong solve. They post their bound too."""
    board = request.board
    if request.textbook or request.warm_start is False or board.best.plan is None or not _is_hard(request, name):
        return None
    with CLOCK.paused():
        from milp_shop.bounds import narrowing
    if not narrowing.fits(board.ticks, board.objective):
        return None
    return narrowing.narrow(board, request.known, min(_NARROWING_SHARE * board.remaining, _MOST_NARROWING_SECONDS))


def _is_hard(request: Request, name: str) -> bool:
    """Whether the provers can save more time than it takes to load them, or on their first use to compile them."""
    from milp_shop.formulations.table import compose

    board, ticks = request.board, request.board.ticks
    if board.objective.is_makespan and ticks.is_buffered and not ticks.has_changeovers:
        return False  # The load rows know about as much.
    if ticks.n >= _LEAST_NARROWED_JOBS:
        return True
    if name not in TIME_INDEXED or board.objective.needs_plant(ticks):
        return False
    form = compose(name, None, request.shop, board.objective, settings_for(board, name, textbook=False))
    return form.size().variables >= _LEAST_NARROWED_VARIABLES


def settings_for(board: Board, name: str, textbook: bool, *, tighten: bool = True) -> Settings:
    """A strong model takes its time windows from the best schedule. A time-indexed one cannot do without some
    horizon, so at the least it takes that of the jobs in file order."""
    from milp_shop.formulations.data import Settings
    from milp_shop.modelling.plant_rounds import plant_settings

    if board.objective.needs_plant(board.ticks):
        return plant_settings(board, name, textbook, tighten=tighten)
    cutoff = board.best.cost if tighten and not textbook and board.best.plan is not None else None
    if name in TIME_INDEXED and (cutoff is None or textbook):
        in_file_order = plan_cost(board.ticks, board.objective, dispatch(board.ticks, range(board.ticks.n))) or 0
        cutoff = max(in_file_order, 0 if board.best.plan is None else board.best.cost)
    return Settings(textbook, cutoff)


def refuse_if_too_big(request: Request, name: str) -> None:
    """Before any time is spent on a warm start, and so with the shortest horizon that one could give."""
    from milp_shop.formulations.data import Settings
    from milp_shop.modelling.assembly import plan_formulation

    board = request.board
    hopeful = request.warm_start is not False and not request.textbook
    if board.objective.needs_plant(board.ticks):
        settings = Settings(request.textbook, horizon=request.known.makespan)
    elif hopeful:
        settings = Settings(cutoff=board.bound)
    else:
        settings = settings_for(board, name, request.textbook)
    plan_formulation(None, request.shop, name, board.objective, settings)


def open_session(request: Request, name: str, source: str, settings: Settings) -> Session:
    from milp_shop.modelling.assembly import Assembly
    from milp_shop.modelling.session import Session

    board = request.board
    assembly = Assembly(request.shop, name, board.objective, settings, board.checkpoint)
    return Session(assembly, board, request.controls(), source)


def work_on_model(
    request: Request,
    name: str,
    source: str,
    work: Callable[[Session], bool],
    *,
    tighten: bool = True,
    narrowed: Narrowed | None = None,
) -> None:
    """Build the model and work on it. `work` says whether a plant's model is worth building for a wider horizon."""
    from milp_shop.modelling.plant_rounds import in_widening_rounds, plant_settings

    board, textbook = request.board, request.textbook
    if not board.objective.needs_plant(board.ticks):
        settings = settings_for(board, name, textbook, tighten=tighten)
        work(open_session(request, name, source, replace(settings, narrowed=narrowed)))
        return

    def open_for(horizon: int) -> Session:
        settings = plant_settings(board, name, textbook, tighten=tighten, at_least=horizon)
        return open_session(request, name, source, replace(settings, narrowed=narrowed))

    in_widening_rounds(board, open_for, work)


def run_formulation(
    request: Request, name: str, patience: float = math.inf, narrowed: Narrowed | None = None
) -> str | None:
    """`patience` is the share of the time after which a solver that is far from a proof hands its thread back.

    If the solver's "optimal" proves less than that, the reason is returned.
    """
    board, doubt = request.board, None

    def solve(session: Session) -> bool:
        nonlocal doubt
        review = board.elapsed + patience * board.remaining

        def hopeless() -> bool:
            return board.elapsed > review and board.ticks.n > 20 and board.bound < 0.99 * board.best.cost

        session.controls = replace(session.controls, stopped=lambda: board.stopped or hopeless())
        outcome = session.solve(session.linear, session.warm_start())
        provable = session.assembly.data.least_cost_left_out
        claims = outcome.optimal or (outcome.infeasible and session.assembly.is_plant)
        if claims and session.assembly.exact and board.bound < min(board.best.cost, provable):
            unproved = f"{request.solver} finds no schedule, but with these numbers and options that is no proof"
            doubt = unproved_optimum(request.solver, session.precision.trusted) if outcome.optimal else unproved
            return False
        return claims

    work_on_model(request, name, f"{name} on {request.solver}", solve, narrowed=narrowed)
    return doubt
