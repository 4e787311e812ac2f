"""Solving a model that the user has changed.

Nothing that rests on the unchanged problem may be used: no left shift, no fallback schedule, no whole-number bound, and
no horizon that has not been shown to be enough.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from milp_shop.arrays import Array
from milp_shop.board import Progress
from milp_shop.clock import CLOCK
from milp_shop.heuristics.table import SEARCH
from milp_shop.modelling.horizon.widening import Widening
from milp_shop.modelling.precision import Precision
from milp_shop.modelling.session import warn_if_inexact
from milp_shop.modelling.solving.checked_solution import Solution, checked_solution, order_columns
from milp_shop.modelling.solving.conflict import Conflict
from milp_shop.modelling.solving.doubts import reason_to_doubt
from milp_shop.modelling.solving.results import extended_result, shop_bound
from milp_shop.modelling.solving.time_grid import optimal_grid
from milp_shop.modelling.solving.value_steps import ValueSteps
from milp_shop.modelling.solving.watching import SolverRun, Watcher
from milp_shop.modelling.user_model.extension import Extension
from milp_shop.problem.errors import ShopWarning
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.values import number_text
from milp_shop.result import Result
from milp_shop.running.method import Request
from milp_shop.running.opening import open_board, run_to_end
from milp_shop.running.starts import post_warm_start
from milp_shop.solvers.controls import Controls, Outcome
from milp_shop.solvers.dispatch import run_solver
from milp_shop.solvers.linear import LinearModel
from milp_shop.solvers.tolerances import unproved_optimum
from milp_shop.timing.measures import to_timetable
from milp_shop.timing.timetable import Timetable

_VERDICT_SECONDS = 0.3  # For the LPs that carry a last round's bound past the horizon.


class _Round(NamedTuple):
    """What one solve has shown within its horizon."""

    bound: float
    """Infinite if there is no solution."""
    finished: bool


class ExtendedSolve:
    def __init__(
        self,
        extension: Extension,
        request: Request,
        given_horizon: int | None,
        gap: float = 0.0,
        progress: Callable[[Progress], object] | None = None,
    ) -> None:
        self.extension, self.assembly, self.board = extension, extension.assembly, request.board
        self.watcher = Watcher(self.board, shop_bound(extension, self.board), gap, progress)
        self.request, self.given_horizon = replace(request, watch=self.watcher), given_horizon
        self.widening = Widening(extension, given_horizon)
        self.grid = optimal_grid(extension)
        self.steps = ValueSteps.of(extension, self.grid)
        self.best: Solution | None = None
        self.bound = -math.inf
        self.caveat: str | None = None
        self.conflict: Conflict | None = None
        self._kept_values = extension.save_values()

    def result(self) -> Result:
        try:
            run_to_end(self.request, self._run)
        finally:
            self.extension.restore_values(self._kept_values)
        source = f"{self.assembly.name} on {self.request.solver}"
        result = extended_result(self.extension, self.board, self.steps, source, self.best, self.bound)
        if self.caveat and result.status != "optimal":
            warnings.warn(self.caveat, ShopWarning, stacklevel=3)
        if self.conflict:
            return replace(result, explanation=self.conflict.explanation())
        return replace(result, history=(*self.watcher.history, *result.history))

    def _run(self, request: Request) -> None:
        self._solve_in_ever_wider_horizons()
        if self.bound == math.inf and self.best is None:
            self.conflict = Conflict(self.extension, request, self.given_horizon)
            self.conflict.narrow()

    def _solve_in_ever_wider_horizons(self) -> None:
        start = self._warm_start()
        self.widening.begin()
        warn_if_inexact(self.assembly)
        while True:
            before, earlier_caveat, self.caveat = self.best, self.caveat, None
            shown = self._solve_within_horizon(self.best.table if self.best else start)
            if shown.bound == -math.inf and not shown.finished:
                self.caveat = self.caveat or earlier_caveat
                return
            # Without a bound to carry over, a wider horizon may still hold a better schedule.
            value = self.best.value if self.best else math.inf
            claim = value if shown.bound == -math.inf else min(shown.bound, value)
            controls = Controls(deadline=max(self.board.deadline, CLOCK.now() + _VERDICT_SECONDS))
            needed = self.widening.needed_for(claim, controls)
            if needed <= self.widening.horizon:
                self.bound = shown.bound
                return
            if shown.bound > -math.inf:
                self.caveat = self.widening.caveat(self._in_words(shown))
            fruitless = needed == math.inf and self.best is not None and self.best is before
            if (
                fruitless
                or not shown.finished
                or self.board.stopped
                or not self.widening.widen(needed, self.board.remaining)
            ):
                return

    def _in_words(self, shown: _Round) -> str:
        if shown.bound == math.inf:
            return "no schedule meets all rows"
        if self.best and self.steps.closes(shown.bound, self.best.value):
            return f"{number_text(self.best.value)} is the optimum"
        return f"the objective is at least {number_text(shown.bound)}"

    def _warm_start(self) -> Timetable | None:
        request = self.request
        if isinstance(request.warm_start, Schedule):
            return to_timetable(request.shop, request.warm_start)
        scratch, _ = open_board(request.shop, self.board.objective.text, self.board.remaining)

        def watch() -> None:
            self.watcher()
            if self.board.stopped:
                scratch.halt()

        post_warm_start(replace(request, board=scratch, watch=watch), SEARCH)
        return scratch.timetable_of(scratch.best)

    def _solve_within_horizon(self, start: Timetable | None) -> _Round:
        """The user's model is only read while other threads run, so that one that overruns cannot alter it."""
        extension, made = self.extension, []
        extension.tie_ends()
        self.request.run(lambda: made.append(extension.linear(self.board.checkpoint)))
        if not made:
            return _Round(-math.inf, finished=False)
        linear: LinearModel = made[0]
        controls = replace(self.request.controls(), grid=self.grid.per_unit if self.grid else 1)
        precision = Precision.of(linear, self.board.ticks, controls, self.steps.size, self.assembly.is_plant)
        controls = precision.applied_to(controls)
        values = None
        if start is not None:
            self.assembly.load(start)
            values = linear.values()
        doubt = reason_to_doubt(extension, linear, precision, self.grid, self.request.solver)
        proves = self.assembly.exact and not doubt

        def safe_bound(bound: float) -> float:
            return self.steps.rounded_up(precision.safe_bound(bound)) if proves else -math.inf

        outcome = self._run_solver(SolverRun(linear, safe_bound), controls, values)
        if outcome.values is not None and (found := checked_solution(extension, linear, outcome.values)):
            self._keep_if_best(found)
        if outcome.infeasible and proves:
            return _Round(math.inf, finished=True)
        bound = safe_bound(outcome.bound)
        if doubt:
            self.caveat = f"no bound is taken from this model and solver: {doubt}"
        elif proves and outcome.optimal and self.best and not self.steps.closes(bound, self.best.value):
            self.caveat = unproved_optimum(self.request.solver, precision.trusted)
        return _Round(bound, finished=outcome.optimal or outcome.infeasible)

    def _run_solver(self, run: SolverRun, controls: Controls, values: Array | None) -> Outcome:
        linear, orders = run.linear, order_columns(self.extension, run.linear)

        def work() -> None:
            start = None if values is None else _usable_start(linear, controls, values, orders)
            run.on_solution(start)
            run.on_end(run_solver(linear, replace(controls, on_solution=run.on_solution, on_bound=run.on_bound), start))

        def horizon_holds(value: float) -> bool:
            return self.widening.needed_for(value, Controls(deadline=self.board.deadline)) <= self.widening.horizon

        self.watcher.follow(run, horizon_holds)
        self.request.run(work)
        self.watcher.unfollow()
        return run.outcome

    def _keep_if_best(self, found: Solution) -> None:
        if self.best is None or found.value < self.best.value:
            self.best, self._kept_values = found, self.extension.save_values()
            self.watcher.value = min(self.watcher.value, found.value)
            self.watcher()


def _usable_start(linear: LinearModel, controls: Controls, values: Array, orders: Array) -> Array | None:
    """These values if they meet every row; else their orders at other times, if any do."""
    if not linear.violations(values):
        return values
    part = linear.fixed(orders, values)
    if (part.lower < linear.lower).any() or (part.upper > linear.upper).any():
        return None
    return run_solver(part, replace(controls.share(5), log=None)).values
