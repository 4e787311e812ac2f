"""First schedules: the jobs in file order, and warm starts."""

from collections.abc import Set

import numpy as np

from milp_shop.engine.method import Method, Request
from milp_shop.engine.opening import run_to_end
from milp_shop.engine.state import SolveState
from milp_shop.heuristics.supports import DECODER
from milp_shop.problem.data import ProblemData
from milp_shop.problem.errors import InputError, UnsupportedError
from milp_shop.problem.objective import Objective
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.timing.measures import to_timetable
from milp_shop.problem.timing.timetable import Timetable, dispatch, timetable
from milp_shop.support.stopwatch import STOPWATCH

_MAX_ROUNDS = 1000
_SEARCH_SHARE = 0.2  # of the time, for `search` as a warm start
_HEURISTIC_SHARE = 0.5  # the most for any other method


def post_fallback(state: SolveState) -> None:
    post_in_order(state, np.argsort(state.data.release, kind="stable").tolist(), "file order")


def post_in_order(
    state: SolveState, order: list[int], source: str, kept: Set[tuple[int, int]] = frozenset()
) -> Timetable | None:
    """Post the jobs in one order, each on the machine that suits it best. In a plant that may break a deadline or the
    like; the schedule is then returned instead. In a textbook shop, the jobs of `kept` stay on their machines."""
    if not state.objective.needs_plant(state.data):
        state.offer_plan(dispatch(state.data, order, kept), source)
        return None
    table, is_feasible = _placed_in_order(state.data, state.objective, order)
    if not is_feasible:
        return table
    state.offer_timetable(table, source)
    return None


def timed_in_order(data: ProblemData, objective: Objective, order: list[int]) -> Timetable:
    """The same schedule, unchecked and not posted."""
    if objective.needs_plant(data):
        return _placed_in_order(data, objective, order)[0]
    table = timetable(data, dispatch(data, order))
    assert table is not None, "one job order cannot deadlock"
    return table


def _placed_in_order(data: ProblemData, objective: Objective, order: list[int]) -> tuple[Timetable, bool]:
    DECODER.require(objective.features(data), "scheduling in a given order")
    with STOPWATCH.paused():
        from milp_shop.heuristics.plants.first_orders import place_in_order
    return place_in_order(data, objective, order)


def post_warm_start(request: Request, default: Method | None) -> None:
    """Post the user's schedule or the named method's. `default` is the method to use when they chose neither."""
    state = request.state
    start = default if request.warm_start is True else request.warm_start
    if isinstance(start, Schedule) and state.objective.needs_plant(state.data):
        table = to_timetable(request.shop, start)
        if table.start.dtype == object:
            raise InputError("the warm start has times that are finer than any in the instance; round them")
        state.offer_timetable(table, "the warm start")
    elif isinstance(start, Schedule):
        state.offer_plan(to_timetable(request.shop, start).plan, "the warm start")
    elif isinstance(start, Method):
        _run_as_warm_start(request, start)


def _run_as_warm_start(request: Request, method: Method) -> None:
    """The method gets a share of the time. What it proves is dropped: a model earns its own proof."""
    state = request.state
    if reason := method.why_not(state.data, state.objective):
        raise UnsupportedError(f"{method.name} cannot warm-start this problem: {reason}")
    operations = state.data.n * len(state.data.stages)
    share = _SEARCH_SHARE if method.name == "search" else _HEURISTIC_SHARE
    rounds = min(_MAX_ROUNDS, 2 + operations**2 // 4) if request.iterations is None else request.iterations
    child = state.child(share * state.remaining, inherits_bound=True, schedules_to=state.adopt)
    run_to_end(request.for_child(child, params=method.read_params({}), iterations=rounds), method.run)
    state.raise_if_interrupted()
