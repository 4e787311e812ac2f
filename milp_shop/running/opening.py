"""The beginning and the end of a run."""

import warnings
from collections.abc import Callable

from milp_shop.board import Board, Progress
from milp_shop.bounds.estimates import Estimates
from milp_shop.bounds.plant_estimates import estimates_for
from milp_shop.bounds.simple import least_totals
from milp_shop.problem.errors import InputError, ShopWarning
from milp_shop.problem.fields import has_plant_keys
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.running.method import Request

_CHECKING_SECONDS, _PLANT_CHECKING_SECONDS = 6e-6, 4e-5  # per operation


def open_board(instance: Instance, objective: str, time_limit: float, gap: float = 0.0) -> tuple[Board, Estimates]:
    """A board that already holds the simple bound."""
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, not {type(instance).__name__}; get one from milp_shop.read")
    if instance.actuals:
        raise InputError(
            "the shop has actuals, which a plan from scratch would ignore; use replan with --now (it needs no earlier "
            "plan), or remove them"
        )
    ticks = instance._ticks
    goal = Objective.of(objective, ticks)
    if goal.uses_due_dates and all(job.due is None for job in instance.jobs):
        warnings.warn("no job has a due date, so no job can be late", ShopWarning, stacklevel=3)
    elif goal.rates.earliness and all(job.due is None for job in instance.jobs):
        warnings.warn("no job has a due date, so no job can be early", ShopWarning, stacklevel=3)
    if goal.rates.machine_cost and not ticks.plant.cost.any():
        warnings.warn("no machine has a cost, so machine_cost is always 0", ShopWarning, stacklevel=3)
    per_operation = _PLANT_CHECKING_SECONDS if has_plant_keys(instance) else _CHECKING_SECONDS
    checking = min(per_operation * ticks.n * len(ticks.stages), time_limit / 4)
    board = Board(ticks, goal, time_limit - checking, gap)
    known = estimates_for(ticks)
    board.prove(goal.cost(least_totals(known, goal)), "load bound")
    return board, known


def run_to_end(request: Request, run: Callable[[Request], None]) -> None:
    try:
        run(request)
    except KeyboardInterrupt:
        request.board.interrupted = True
    finally:
        request.board.halt()


def watcher(board: Board, progress: Callable[[Progress], object] | None) -> Callable[[], None] | None:
    def watch() -> None:
        if progress and progress(board.snapshot()) is True:
            board.is_dismissed = True
            board.halt()

    return watch if progress else None
