"""`pareto`: the trade-off between two measures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np

from milp_shop.engine.opening import open_solve
from milp_shop.engine.options import check_limits
from milp_shop.engine.state import SolveState
from milp_shop.methods.solve import solve
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import MEASURES, Objective
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.timing.measures import to_timetable, totals
from milp_shop.problem.timing.timetable import MachineSequences, line_plan
from milp_shop.report.checked_result import result_of
from milp_shop.report.result import Result
from milp_shop.report.weighting import with_weighting
from milp_shop.support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MAX_ENUMERATED = 8
_SHARES = (0.0, 1.0, 0.5, 0.25, 0.75, 0.1, 0.9)


@dataclass(frozen=True, repr=False)
class Front:
    """Schedules of which none is beaten on both measures by any other that was found; from `pareto`.

    Where a plant's rules leave no schedule, or none was found, the front is empty.

    Attributes:
        instance: The shop.
        measures: The names of the two measures.
        points: Each schedule's two values, by rising first measure.
        schedules: The schedules, in the same order.
        complete: True only where every job order was tried, so that the front is the true one.

    Example:
        >>> front = ms.pareto(ms.Instance.from_matrix([[3, 1], [4, 9]]), "makespan", "total_flow_time")
        >>> front.to_frame()
           makespan  total_flow_time
        0        14               27
        1        16               20
    """

    instance: Instance
    measures: tuple[str, str]
    points: Sequence[tuple[float, float]]
    schedules: Sequence[Schedule]
    complete: bool

    def to_frame(self) -> pd.DataFrame:
        """A row per point, and a column per measure."""
        import pandas as pd

        return pd.DataFrame(self.points, columns=list(self.measures))

    def plot(self) -> Figure:
        """The points, as a Matplotlib figure."""
        from milp_shop.report.plots import front_figure

        labels = [with_weighting(self.instance, name) for name in self.measures]
        return front_figure(self.points, labels, self.instance.name)

    def __repr__(self) -> str:
        return f"<Front of {len(self.points)} schedules: {' against '.join(self.measures)}>"


class _Archive:
    def __init__(self) -> None:
        self.plans: dict[tuple[int, int], MachineSequences] = {}

    def dominated(self, first: Array, second: Array) -> Array:
        held = np.array(list(self.plans))
        return np.logical_or.reduce((held[:, 0, None] <= first) & (held[:, 1, None] <= second))

    def add(self, costs: tuple[int, int], plan: MachineSequences) -> None:
        """Keep the plan unless another is as good on both measures, and drop those that it beats."""
        first, second = costs
        if any(a <= first and b <= second for a, b in self.plans):
            return
        self.plans = {(a, b): kept for (a, b), kept in self.plans.items() if a < first or b < second}
        self.plans[costs] = plan


def pareto(
    instance: Instance,
    first: str = "makespan",
    second: str = "idle_time",
    *,
    time_limit: float = 10,
    threads: int | None = None,
    seed: int = 0,
) -> Front:
    """Find the trade-off between two measures.

    It searches on their weighted sums; on a line, it then fills the gaps by moving single jobs.

    Args:
        instance: The shop.
        first: A measure.
        second: Another.
        time_limit: Wall seconds in all.
        threads: By default, all cores.
        seed: Seeds the search.

    Returns:
        The schedules of which none is beaten on both measures.

    Raises:
        InputError: A measure is unknown or does not go with the shop, or the two are the same.

    Example:
        >>> front = ms.pareto(ms.Instance.from_matrix([[3, 1], [4, 9]]), "makespan", "total_flow_time")
        >>> front.points, front.complete
        ([(14, 27), (16, 20)], True)
    """
    from milp_shop.heuristics.lines.insertion_kernel import InsertionEvaluator

    check_limits(time_limit)
    for measure in (first, second):
        if measure not in MEASURES:
            raise InputError(f"unknown measure {measure!r}; {suggest(measure, MEASURES)}")
    if first == second:
        raise InputError("a trade-off needs two different measures")
    state, _ = open_solve(instance, first, time_limit)
    data, archive = state.data, _Archive()
    goals = state.objective, Objective.of(second, data)
    timed = any(goal.needs_plant(data) for goal in goals)  # Then a plan does not settle its times.
    by_orders = not timed and InsertionEvaluator.fits(data)
    enumerable = by_orders and data.n <= _MAX_ENUMERATED
    shares, ratio = _SHARES[:2] if enumerable else _SHARES, Fraction(1)
    searched: dict[tuple[int, int], Result] = {}
    for done, share in enumerate(shares):
        expression = f"{1 - share:.2f}*{first} + {float(share * ratio):.12f}*{second}"
        seconds = 0 if enumerable else state.remaining * (0.7 if by_orders else 1) / (len(shares) - done)
        result = solve(instance, expression, method="search", time_limit=seconds, threads=threads, seed=seed)
        if result.schedule is not None:
            table = to_timetable(instance, result.schedule)
            a, b = (goal.cost(totals(data, table)) for goal in goals)
            archive.add((a, b), table.plan)
            searched[a, b] = result
            ratio = _balance(goals, archive) or ratio
        if result.interrupted or result.status == "infeasible":
            state.halt()
            break
    explored: list[bool] = []
    if by_orders:
        state.run([lambda: explored.append(_explore(state, goals, archive, enumerable))])
    results = [
        _checked(instance, first, archive.plans[costs]) if by_orders else searched[costs]
        for costs in sorted(archive.plans)
    ]
    points = [(result.measures[first], result.measures[second]) for result in results]
    schedules = [result._require_schedule() for result in results]
    return Front(
        instance=instance, measures=(first, second), points=points, schedules=schedules, complete=any(explored)
    )


def _balance(goals: tuple[Objective, Objective], archive: _Archive) -> Fraction | None:
    """The weight on the second measure with which both span about the same range, once both vary."""
    first, second = (float(goal.unit) * (max(costs) - min(costs)) for goal, costs in zip(goals, zip(*archive.plans)))
    return Fraction(f"{first / second:.1e}") if first and second else None


def _checked(instance: Instance, objective: str, plan: MachineSequences) -> Result:
    state, _ = open_solve(instance, objective, math.inf)
    state.offer_plan(plan, "pareto")
    return result_of(instance, state, "pareto")


def _explore(state: SolveState, goals: tuple[Objective, Objective], archive: _Archive, everything: bool) -> bool:
    """Try all orders, or else all single moves from each archived order. Returns `everything` once done."""
    from milp_shop.heuristics.lines.insertion_kernel import InsertionEvaluator, best_insertion

    data, n = state.data, state.data.n
    lines = [InsertionEvaluator.of(data, goal.coefficients) for goal in goals]

    def insert_last(order: Array) -> None:
        state.checkpoint()
        for line in lines:
            best_insertion(line, order, n - 1, order[-1], 0, n - 1, 0)
        first, second = (line.last_costs(n) for line in lines)
        for q in np.flatnonzero(~archive.dominated(first, second)):
            archive.add((int(first[q]), int(second[q])), line_plan(data, np.insert(order[:-1], q, order[-1])))

    if everything:
        for rest in permutations(range(n - 1)):
            insert_last(np.array([*rest, n - 1]))
    visited: set[tuple[int, int]] = set()
    while not everything and (fresh := archive.plans.keys() - visited):
        visited.add(costs := max(fresh, key=hash))
        order = np.asarray(archive.plans[costs][0])
        for q in range(n):
            insert_last(np.append(np.delete(order, q), order[q]))
    return everything
