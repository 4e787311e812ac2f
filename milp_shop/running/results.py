"""From a board to a result. Every schedule is timed afresh in integers and passes the checker on the way."""

import warnings
from dataclasses import replace

from milp_shop.board import Board
from milp_shop.problem.checker import check
from milp_shop.problem.errors import ShopWarning
from milp_shop.problem.instance import Instance
from milp_shop.problem.ticks import NEVER
from milp_shop.problem.values import plain
from milp_shop.result import Result
from milp_shop.timing.measures import measures, to_schedule, totals


def result_of(shop: Instance, board: Board, method: str) -> Result:
    with board.lock:
        best, bound, bound_by = board.best, board.bound, board.bound_source
        history, refuted = tuple(board.history), board.refuted
    cost, found_by = best.cost, best.source
    for source in refuted:
        warnings.warn(f"a schedule beats the bound from {source}, so that bound is ignored", ShopWarning, stacklevel=3)
    objective = board.objective
    result = Result(
        instance=shop,
        method=method,
        expression=objective.text,
        status="unknown",
        objective=None,
        schedule=None,
        lower_bound=plain(objective.value(bound)),
        history=history,
        found_by=found_by,
        bound_by=bound_by,
        interrupted=board.interrupted,
        runtime=board.elapsed,
    )
    if best.plan is None and bound == NEVER:
        return replace(result, status="infeasible", lower_bound=None, explanation=board.explanation)
    if best.plan is None:
        return replace(result, explanation=board.explanation)
    table = board.timetable_of(best)
    if table is None or objective.cost(totals(board.ticks, table)) != cost:
        raise RuntimeError(f"internal error: {found_by} misjudged its own schedule; please report this")
    schedule = to_schedule(shop, table)
    if violations := check(shop, schedule):
        raise RuntimeError(f"internal error: {found_by} made an infeasible schedule: {violations[0]}")
    return replace(
        result,
        status="optimal" if bound == cost else "feasible",
        objective=plain(objective.value(cost)),
        schedule=schedule,
        measures=measures(board.ticks, table),
        runtime=board.elapsed,
    )
