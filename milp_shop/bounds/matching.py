"""Two-machine and assignment bounds."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from milp_shop.arrays import Array
from milp_shop.board import Board
from milp_shop.bounds.estimates import Estimates
from milp_shop.bounds.simple import least_totals

_MOST_JOBS = 500
_MOST_PAIRED_MACHINES = 20


def prove_by_matching(board: Board, known: Estimates) -> None:
    ticks, objective = board.ticks, board.objective
    ends = known.sorted_ends.copy()
    small = 1 < ticks.n <= _MOST_JOBS
    if ticks.is_line and ticks.flow == "no-wait" and small:
        from milp_shop.search.no_wait.tour_kernel import end_delays

        delay = end_delays(ticks)
        into = np.sort(np.where(np.eye(ticks.n, dtype=bool), ticks.horizon, delay[:-1, :-1]).min(axis=0))
        ends = np.maximum(ends, delay[-1, :-1].min() + np.cumsum(into) - into)
        ends[-1] = max(ends[-1], cheapest_cycles(delay))
    totals = least_totals(known, objective, ends)
    board.prove(objective.cost(totals), "assignment bound")
    if objective.rates.makespan:
        for makespan, source in _makespan_bounds(known):
            totals = totals._replace(makespan=max(totals.makespan, makespan))
            board.prove(objective.cost(totals), source)
            board.checkpoint()
    if objective.rates.setup and ticks.is_line and ticks.has_changeovers and small:
        changeovers = np.pad(ticks.changeover.sum(axis=0), (0, 1))
        totals = totals._replace(setup=max(totals.setup, int(ticks.setup.sum()) + cheapest_cycles(changeovers)))
        board.prove(objective.cost(totals), "assignment bound")
    rates = objective.rates
    if (rates.completion or rates.tardiness or rates.tardy) and small:
        end = np.maximum(known.end[:, -1, None], ends)
        late = np.maximum(end - ticks.due[:, None], 0)
        cost = ticks.weight[:, None] * (rates.completion * end + rates.tardiness * late + rates.tardy * (late > 0))
        rest = objective.cost(totals._replace(completion=0, tardiness=0, tardy=0))
        board.prove(rest + cheapest_assignment(cost, np.ones_like(cost, bool)), "assignment bound")


def _makespan_bounds(known: Estimates) -> Iterator[tuple[int, str]]:
    ticks = known.ticks
    busiest = sorted(range(len(ticks.stages)), key=known.stage_makespan, reverse=True)[:_MOST_PAIRED_MACHINES]
    if ticks.is_line:
        for first, second in combinations(sorted(busiest), 2):
            yield two_machines(known, first, second), "two-machine bound"
    blocking = ticks.is_line and ticks.flow == "blocking"
    if (blocking or ticks.has_changeovers) and 1 < ticks.n <= _MOST_JOBS:
        for k in busiest[: 4000 // ticks.n]:
            if len(ticks.stages[k]) == 1:
                yield cheapest_cycles(_start_delays(known, k, blocking)), "assignment bound"


def two_machines(known: Estimates, first: int, second: int) -> int:
    """Johnson's rule with the machines in between as time lags (Lageweg, Lenstra and Rinnooy Kan 1978)."""
    a, b = known.duration[:, first], known.duration[:, second]
    lag = known.tail[:, first] - known.tail[:, second] - b
    order = np.lexsort((np.where(a <= b, a + lag, -(b + lag)), a > b))
    span = (np.cumsum(a[order]) + lag[order] + np.cumsum(b[order][::-1])[::-1]).max()
    return int(known.arrival[:, first].min() + span + known.tail[:, second].min())


def _start_delays(known: Estimates, k: int, blocking: bool) -> Array:
    """[a, b]: the least time between neighbours' starts on a stage's only machine, with a dummy job last."""
    ticks, i = known.ticks, known.ticks.stages[k][0]
    delay = ticks.processing[:, i, None] + ticks.changeover[i] + ticks.setup[:, i]
    if blocking and k:  # b enters the previous machine only once a has left it for this one.
        delay = np.maximum(delay, ticks.changeover[i - 1] + ticks.setup[:, i - 1] + ticks.processing[:, i - 1])
    delay = np.pad(delay, (0, 1))
    delay[-1, :-1] = known.end[:, k] - known.duration[:, k]
    delay[:-1, -1] = known.duration[:, k] + known.tail[:, k]
    return delay


def cheapest_cycles(delay: Array) -> int:
    """A tour's length if it were allowed to fall into several cycles."""
    return cheapest_assignment(delay, ~np.eye(len(delay), dtype=bool))


def cheapest_assignment(cost: Array, allowed: Array) -> int:
    """0 if the costs are too large for the solver's integers."""
    from ortools.graph.python.linear_sum_assignment import SimpleLinearSumAssignment

    problem = SimpleLinearSumAssignment()
    rows, columns = np.nonzero(allowed)
    problem.add_arcs_with_cost(rows.astype(np.int32), columns.astype(np.int32), cost[allowed])
    return int(problem.optimal_cost()) if problem.solve() == problem.OPTIMAL else 0
