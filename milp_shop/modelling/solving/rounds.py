"""Solving a model that the user has changed.

Nothing that rests on the unchanged problem may be used: no left shift, no fallback schedule, no whole-number bound, and
no horizon that has not been shown to be enough.
"""

import math
import warnings
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from milp_shop.arrays import Array
from milp_shop.board import Progress
from milp_shop.clock import CLOCK
from milp_shop.heuristics.table import SEARCH
from milp_shop.modelling.horizon.widening import Widening
from milp_shop.modelling.precision import Precision
from milp_shop.modelling.session import warn_if_inexact
from milp_shop.modelling.solving.checked_solution import Solution, checked_solution, order_columns
from milp_shop.modelling.solving.doubts import reason_to_doubt
from milp_shop.modelling.solving.time_grid import optimal_grid
from milp_shop.modelling.user_model.extension import Extension
from milp_shop.problem.errors import ShopWarning
from milp_shop.problem.scaling import as_fraction
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.values import number_text, plain
from milp_shop.result import Result
from milp_shop.running.method import Request
from milp_shop.running.opening import open_board, run_to_end
from milp_shop.running.starts import post_warm_start
from milp_shop.solvers.controls import Controls, Outcome
from milp_shop.solvers.dispatch import run_solver
from milp_shop.solvers.linear import LinearModel
from milp_shop.solvers.tolerances import unproved_optimum
from milp_shop.timing.measures import measures, to_timetable
from milp_shop.timing.timetable import Timetable

_FINEST_STEP = 1e-3  # Off any grid, values count as equal within this share of the smallest cost.
_VERDICT_SECONDS = 0.3  # For the LPs that carry a last round's bound past the horizon.


class _Round(NamedTuple):
    """What one solve has shown within its horizon."""

    bound: float
    """Infinite if there is no solution."""
    finished: bool


class ExtendedSolve:
    def __init__(self, extension: Extension, request: Request, given_horizon: int | None) -> None:
        self.extension, self.assembly, self.request, self.board = extension, extension.assembly, request, request.board
        self.widening = Widening(extension, given_horizon)
        self.grid = optimal_grid(extension)
        self.step, self.values_on_steps = self._objective_step()
        self.source = f"{self.assembly.name} on {request.solver}"
        self.best: Solution | None = None
        self.bound = -math.inf
        self.caveat: str | None = None
        self._kept_values = extension.save_values()

    def result(self) -> Result:
        try:
            run_to_end(self.request, self._run)
        finally:
            self.extension.restore_values(self._kept_values)
        result = self._report()
        if self.caveat and result.status != "optimal":
            warnings.warn(self.caveat, ShopWarning, stacklevel=3)
        return result

    def _run(self, request: Request) -> None:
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
        if self.best and self._closes(shown.bound, self.best.value):
            return f"{number_text(self.best.value)} is the optimum"
        return f"the objective is at least {number_text(shown.bound)}"

    def _warm_start(self) -> Timetable | None:
        request = self.request
        if isinstance(request.warm_start, Schedule):
            return to_timetable(request.shop, request.warm_start)
        scratch, _ = open_board(request.shop, self.board.objective.text, self.board.remaining)
        post_warm_start(replace(request, board=scratch), SEARCH)
        return scratch.timetable_of(scratch.best)

    def _objective_step(self) -> tuple[float, bool]:
        """The least difference in the objective that matters, and whether some optimum is a whole number of them."""
        costs = [abs(cost) for _, cost in self.extension.costs] or [1.0]
        steps = [as_fraction(abs(cost)) for variable, cost in self.extension.costs if not variable.is_continuous()]
        for variable, cost in self.extension.costs:
            if variable.is_continuous():
                fraction = as_fraction(abs(cost))
                steps.append(fraction / self.grid.per_unit if fraction and self.grid else None)
        known = [step for step in steps if step]
        if known and len(known) == len(steps):
            common = Fraction(math.gcd(*(s.numerator for s in known)), math.lcm(*(s.denominator for s in known)))
            if common >= _FINEST_STEP * min(costs):
                return float(common), True
        return _FINEST_STEP * min(costs), False

    def _solve_within_horizon(self, start: Timetable | None) -> _Round:
        """The user's model is only read while other threads run, so that one that overruns cannot alter it."""
        extension, made = self.extension, []
        extension.tie_ends()
        self.request.run(lambda: made.append(extension.linear(self.board.checkpoint)))
        if not made:
            return _Round(-math.inf, finished=False)
        linear: LinearModel = made[0]
        controls = replace(self.request.controls(), grid=self.grid.per_unit if self.grid else 1)
        precision = Precision.of(linear, self.board.ticks, controls, self.step)
        controls = precision.applied_to(controls)
        values = None
        if start is not None:
            self.assembly.load(start)
            values = linear.values()
        outcome = self._run_solver(linear, controls, values)
        if outcome.values is not None and (found := checked_solution(extension, linear, outcome.values)):
            self._keep_if_best(found)
        finished = outcome.optimal or outcome.infeasible
        if doubt := reason_to_doubt(extension, linear, precision, self.grid, self.request.solver):
            self.caveat = f"no bound is taken from this model and solver: {doubt}"
        if doubt or not self.assembly.exact:
            return _Round(-math.inf, finished)
        if outcome.infeasible:
            return _Round(math.inf, finished)
        bound = self._rounded(precision.safe_bound(outcome.bound))
        if outcome.optimal and self.best and not self._closes(bound, self.best.value):
            self.caveat = unproved_optimum(self.request.solver, precision.trusted)
        return _Round(bound, finished)

    def _run_solver(self, linear: LinearModel, controls: Controls, values: Array | None) -> Outcome:
        orders = order_columns(self.extension, linear)
        reached = [Outcome()]

        def work() -> None:
            start = None if values is None else _usable_start(linear, controls, values, orders)
            reached.append(Outcome(start))
            outcome = run_solver(linear, replace(controls, on_solution=lambda x: reached.append(Outcome(x))), start)
            reached.append(outcome if outcome.values is not None else replace(outcome, values=reached[-1].values))

        self.request.run(work)
        return reached[-1]

    def _keep_if_best(self, found: Solution) -> None:
        if self.best is None or found.value < self.best.value:
            self.best, self._kept_values = found, self.extension.save_values()

    def _rounded(self, bound: float) -> float:
        if not (self.values_on_steps and math.isfinite(bound)):
            return bound
        return self.extension.offset + self.step * math.ceil((bound - self.extension.offset) / self.step)

    def _closes(self, bound: float, value: float) -> bool:
        """Values are rounded to six decimals."""
        return value - bound < (min(2e-6 + 1e-12 * abs(value), self.step / 2) if self.values_on_steps else self.step)

    def _report(self) -> Result:
        board, best = self.board, self.best
        bounds = {self.source: self.bound}
        if best and self.bound > best.value + self.step / 2 + 2e-6:
            warnings.warn(f"a schedule beats the bound from {self.source}, so it is ignored", ShopWarning, stacklevel=4)
            bounds[self.source] = -math.inf
        if not self.extension.changes.objective:
            bounds[board.bound_source] = float(board.objective.value(board.bound))
        bound_by = max(bounds, key=bounds.__getitem__)
        bound, value = bounds[bound_by], best.value if best else None
        shown = plain(round(bound - 4e-7, 6)) if math.isfinite(bound) else None
        if value is None:
            status = "infeasible" if bound == math.inf else "unknown"
        elif self._closes(bound, value):
            status, shown = "optimal", value
        else:
            status = "feasible"
        is_own_measure = best.is_own_measure if best else not self.extension.changes.objective
        return Result(
            instance=self.request.shop,
            method=self.assembly.name,
            expression=board.objective.text if is_own_measure else "the model's objective",
            status=status,
            objective=value,
            lower_bound=shown,
            runtime=board.elapsed,
            schedule=best.schedule if best else None,
            measures=measures(board.ticks, best.table) if best else {},
            history=() if shown is None else (Progress(board.elapsed, value, shown),),
            found_by=self.source if best else None,
            bound_by=None if shown is None else bound_by,
            interrupted=board.interrupted,
        )


def _usable_start(linear: LinearModel, controls: Controls, values: Array, orders: Array) -> Array | None:
    """These values if they meet every row; else their orders at other times, if any do."""
    if not linear.violations(values):
        return values
    part = linear.fixed(orders, values)
    if (part.lower < linear.lower).any() or (part.upper > linear.upper).any():
        return None
    return run_solver(part, replace(controls.share(5), log=None)).values
