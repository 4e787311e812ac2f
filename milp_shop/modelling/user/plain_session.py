"""A plain Pyomo model on a solver, once the user has changed it.

It is then no formulation of the shop's problem, so nothing holds but what the solver says of it.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from milp_shop.engine.method import Request
from milp_shop.engine.opening import run_to_end
from milp_shop.engine.solver_run import SolverRun, with_version
from milp_shop.engine.solvers.controls import Controls, Outcome
from milp_shop.engine.solvers.highs import solve_with_highs
from milp_shop.engine.solvers.linear import LinearModel
from milp_shop.engine.solvers.recording import run_and_record
from milp_shop.engine.state import Progress
from milp_shop.modelling.plain.model import PlainModel
from milp_shop.modelling.plain.readers import Starts
from milp_shop.modelling.precision import Precision
from milp_shop.modelling.session import COMPLETING_PARTS
from milp_shop.modelling.shop_model import NotASchedule
from milp_shop.modelling.user.solving.checked_solution import Solution
from milp_shop.modelling.user.solving.driving import Driver
from milp_shop.modelling.user.solving.results import result_of
from milp_shop.modelling.user.solving.watching import Watcher
from milp_shop.problem.checker import check
from milp_shop.problem.errors import InputError, ShopWarning
from milp_shop.problem.timing.measures import to_schedule, totals
from milp_shop.problem.values import plain
from milp_shop.report.result import Result
from milp_shop.support.arrays import Array

_OPTIMAL_WITHIN = 1e-3
"""Of the smallest coefficient in the objective."""


class PlainSession:
    def __init__(
        self,
        model: PlainModel,
        request: Request,
        gap: float = 0.0,
        progress: Callable[[Progress], object] | None = None,
    ) -> None:
        self.model = model
        self.linear = model.linear
        self.state = request.state
        self.watcher = Watcher(self.state, -math.inf, gap, progress)
        self.request = replace(request, watch=self.watcher)
        self.source = self.found_by = f"{model.spec.name} on {request.solver}"
        step = _OPTIMAL_WITHIN * np.abs(self.linear.cost[self.linear.cost != 0]).min(initial=1)
        self.precision = Precision.of(self.linear, self.state.data, request.controls(), step, model.is_plant)
        self.controls = replace(self.precision.applied_to(request.controls()), grid=model.grid)
        self.best: Solution | None = None
        self.best_values: Array | None = None

    def attend(self) -> None:
        """The thread that waits for this one reports the progress."""

    def in_users_unit(self, value: float) -> float:
        return value

    def warm_start(self) -> Array | None:
        return self.best_values

    def solve(self, part: LinearModel, start: Array | None = None, *, parts: float = 1) -> Outcome:
        """As `Session.solve`. CP-SAT proves nothing, as the user's rows may call for values off its grid."""
        whole = self.linear
        unfixed = part.has_bounds_of(whole)
        proves = unfixed and self.precision.trusted and (self.controls.solver != "cpsat" or whole.integer.all())

        def on_bound(bound: float) -> None:
            if proves:
                self.watcher.bound = max(self.watcher.bound, self.precision.safe_bound(bound))

        def on_solution(values: Array | None) -> None:
            if values is not None and part.has_integers_of(whole):
                self.offer(values)

        controls = replace(self.controls.share(parts), on_bound=on_bound, on_solution=on_solution)
        outcome = run_and_record(part, controls, start, self.state.findings, self.model.build_seconds)
        on_solution(outcome.values)
        on_bound(outcome.bound)
        if outcome.infeasible and proves and start is None:
            self.watcher.bound = math.inf
        return outcome

    def offer(self, values: Array, source: str | None = None) -> None:
        """With its integers whole, an LP gives it exact times. Values from a `source` other than the solver stand."""
        model, linear = self.model, self.linear
        if linear.objective(values) >= self.watcher.value - 1e-9:
            return
        if source is None or linear.violations(values):
            exact = solve_with_highs(linear.fixed(linear.integer, values).relaxed(), Controls()).values
            if exact is None:
                return
            values = exact
        model.load(values)
        try:
            table = model.timetable()
            if faults := check(model.shop, schedule := to_schedule(model.shop, table)):
                raise NotASchedule(faults[0])
        except NotASchedule as fault:
            raise InputError(f"the solution of {model.spec.name} is no schedule: {fault}") from None
        value = plain(round(linear.objective(values), 6))
        own = model.objective.value(model.objective.cost(totals(self.state.data, table)))
        self.best = Solution(value, abs(own - value) < 2e-6, table, schedule)
        self.best_values = values
        self.found_by = source or self.source
        self.watcher.value = value

    def result(self, driver: Driver | None) -> Result:
        if not driver:
            self.state.findings.solver_run = SolverRun(with_version(self.request.solver))
        run_to_end(self.request, lambda request: self._run(request, driver))
        result = self.result_so_far()
        return replace(result, method=driver.name) if driver else result

    def _run(self, request: Request, driver: Driver | None) -> None:
        from milp_shop.modelling.user.searching.base_relaxation import first_schedule

        is_cold = request.warm_start is False or (request.warm_start is True and driver and not driver.improves)
        table = None if is_cold else first_schedule(replace(request, watch=None), is_tiny=True, wants_bounds=False)

        def work() -> None:
            values = self.model.values_of(table, self.controls.share(COMPLETING_PARTS)) if table else None
            if values is not None:
                self.offer(values, "the warm start")
            if driver:
                driver.steps(self)
            else:
                self.solve(self.linear, self.warm_start())

        request.run(work)

    def result_so_far(self) -> Result:
        best, bound = self.best, self.watcher.bound
        if self.best_values is not None:
            self.model.load(self.best_values)
        if best and not best.is_own_measure and not isinstance(self.model.reader, Starts):
            warnings.warn(
                f"{self.model.spec.name} tells only the order of the jobs, so the schedule has their earliest times, "
                "which may not be the model's; give it a component start to have those",
                ShopWarning,
                stacklevel=4,
            )
        result = result_of(
            self.model.shop,
            self.model.spec.name,
            self.state,
            best,
            bound,
            is_optimal=best is not None and best.value - bound <= self.precision.step,
            is_own_measure=best is None or best.is_own_measure,
            found_by=self.found_by,
            bound_by=self.source,
        )
        return replace(result, history=tuple(self.watcher.history))
