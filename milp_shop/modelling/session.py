"""One assembled model on a solver, posting what it finds to a board."""

import math
import warnings
from dataclasses import replace

import numpy as np

from milp_shop.arrays import Array
from milp_shop.board import Board
from milp_shop.modelling.assembly import Assembly
from milp_shop.modelling.precision import Precision
from milp_shop.problem.errors import ShopWarning
from milp_shop.solvers.controls import Controls, Outcome
from milp_shop.solvers.dispatch import run_solver
from milp_shop.solvers.linear import LinearModel
from milp_shop.timing.timetable import Plan, timetable


def warn_if_inexact(assembly: Assembly) -> None:
    if not assembly.exact:
        warnings.warn(
            f"these changeovers break the triangle inequality, so the textbook {assembly.name} model cuts off feasible "
            "schedules; no bound or optimum is taken from it (the default strong model is exact)",
            ShopWarning,
            stacklevel=3,
        )


class Session:
    """The solver sees the objective in whole cost units."""

    def __init__(self, assembly: Assembly, board: Board, controls: Controls, source: str) -> None:
        warn_if_inexact(assembly)
        self.assembly, self.board, self.source = assembly, board, source
        linear = LinearModel.of(assembly.model, board.checkpoint)
        cost = np.rint(linear.cost / float(assembly.objective.unit))
        self.linear = replace(linear, cost=cost, offset=round(assembly.in_cost_units(linear.offset)))
        self.precision = Precision.of(self.linear, board.ticks, controls, step=1)
        self.controls = self.precision.applied_to(controls)

    def start_from(self, plan: Plan | None) -> Array | None:
        """A value for every variable; None if there is no plan, or if an inexact model cuts it off."""
        table = None if plan is None else timetable(self.board.ticks, plan)
        if table is None:
            return None
        self.assembly.load(table)
        values = self.linear.values()
        return None if self.linear.violations(values) else values

    def solve(self, part: LinearModel, start: Array | None = None, *, parts: float = 1) -> Outcome:
        """Solve the model, perhaps partly relaxed or fixed, in one of `parts` shares of the time left.

        Its bound counts only if nothing is fixed, and its solutions only if nothing is relaxed.
        """
        whole = self.linear
        unfixed = np.array_equal(part.lower, whole.lower) and np.array_equal(part.upper, whole.upper)
        proves, integral = unfixed and self.assembly.exact, np.array_equal(part.integer, whole.integer)

        def on_bound(bound: float) -> None:
            if proves and math.isfinite(safe := self.precision.safe_bound(bound)):
                self.board.prove(math.ceil(safe), self.source)

        def on_solution(values: Array | None) -> None:
            if integral and values is not None and not np.array_equal(values, start if start is not None else ()):
                whole.load(values)
                if (plan := self.assembly.plan()) is not None:
                    self.board.offer_plan(plan, self.source)

        controls = replace(self.controls.share(parts), on_bound=on_bound, on_solution=on_solution)
        outcome = run_solver(part, controls, start)
        on_solution(outcome.values)
        on_bound(outcome.bound)
        return outcome
