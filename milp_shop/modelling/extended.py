"""Solving a model that the user has changed.

Nothing that rests on the unchanged problem may be used: no left shift, no fallback schedule, no whole-number bound.
"""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from milp_shop.arrays import Array
from milp_shop.board import Progress
from milp_shop.clock import CLOCK
from milp_shop.heuristics.table import SEARCH
from milp_shop.modelling.changes import Changes, Watched
from milp_shop.modelling.session import can_prove, warn_if_inexact
from milp_shop.problem.checker import check
from milp_shop.problem.errors import InputError, ShopWarning
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.values import plain
from milp_shop.result import Result
from milp_shop.running.method import Request
from milp_shop.running.opening import open_board, run_to_end
from milp_shop.running.starts import post_warm_start
from milp_shop.solvers.controls import Controls, Outcome
from milp_shop.solvers.dispatch import run_solver
from milp_shop.solvers.highs import solve_with_highs
from milp_shop.solvers.linear import LinearModel
from milp_shop.timing.measures import measures, to_schedule, to_timetable, totals
from milp_shop.timing.timetable import timetable


class ExtendedSolve:
    def __init__(self, watched: Watched, changes: Changes, request: Request) -> None:
        self.watched, self.assembly, self.changes, self.request = watched, watched.assembly, changes, request
        self.board, self.outcome, self.trusted = request.board, Outcome(), False
        self.source = f"{self.assembly.name} on {request.solver}"
        self.linear: LinearModel | None = None

    def result(self) -> Result:
        run_to_end(self.request, self._run)
        board, outcome = self.board, self.outcome
        found: dict[str, Any] = {"objective": None, "schedule": None}
        if outcome.values is not None and self.linear is not None:
            found = self._schedule(self.linear, outcome.values)
        bounds = {self.source: outcome.bound if self.trusted else -math.inf}
        if not (self.changes.objective or self.changes.relaxes):
            bounds[board.bound_source] = float(board.objective.value(board.bound))
        bound_by = max(bounds, key=bounds.__getitem__)
        bound, value = bounds[bound_by], found["objective"]
        if value is None:
            status = "infeasible" if outcome.infeasible and self.trusted else "unknown"
        else:
            status = "optimal" if bound >= value - 2e-6 - 1e-9 * abs(value) else "feasible"
        shown = value if status == "optimal" else plain(round(bound - 4e-7, 6)) if math.isfinite(bound) else None
        return Result(
            instance=self.request.shop,
            method=self.assembly.name,
            expression="the model's objective" if self.changes.objective else board.objective.text,
            status=status,
            lower_bound=None if status == "infeasible" else shown,
            runtime=board.elapsed,
            history=() if shown is None else (Progress(board.elapsed, value, shown),),
            found_by=None if value is None else self.source,
            bound_by=None if shown is None else bound_by,
            interrupted=board.interrupted,
            **found,
        )

    def _run(self, request: Request) -> None:
        scratch, _ = open_board(request.shop, self.board.objective.text, self.board.remaining)
        post_warm_start(replace(request, board=scratch), SEARCH)
        table = None if scratch.best.plan is None else timetable(scratch.ticks, scratch.best.plan)
        if isinstance(request.warm_start, Schedule):
            table = to_timetable(request.shop, request.warm_start)
        self.watched.make_safe(self.changes)
        warn_if_inexact(self.assembly)
        grid = self.watched.grid(self.changes)
        on_grid = grid == 1 if self.assembly.name == "sousa-wolsey" else grid is not None or request.solver != "cpsat"
        self.trusted = on_grid and can_prove(self.assembly, request.solver)
        if not on_grid:
            message = "the added rows may call for times between ticks, so no bound is taken from this model and solver"
            warnings.warn(f"{message}; use manne, miller or wagner on highs", ShopWarning, stacklevel=2)

        def work() -> None:
            linear = self.linear = LinearModel.of(self.assembly.model, self.board.checkpoint)
            controls = replace(request.controls(), grid=grid or 1)
            start = None
            if table is not None:
                self.assembly.load(table)
                start = self._usable_start(linear, controls)
            self.outcome = Outcome(start)
            outcome = run_solver(linear, replace(controls, on_solution=self._keep), start)
            self.outcome = outcome if outcome.values is not None else replace(outcome, values=self.outcome.values)

        request.run(work)

    def _keep(self, values: Array) -> None:
        self.outcome = Outcome(values)

    def _orders(self, linear: LinearModel) -> Array:
        """Which variables decide assignments and orders, as opposed to times."""
        orders = {id(decision.variable) for decision in self.assembly.decisions() if decision.time is None}
        return np.array([id(variable) in orders and not variable.fixed for variable in linear.variables])

    def _usable_start(self, linear: LinearModel, controls: Controls) -> Array | None:
        """The loaded schedule if it meets every row; else its orders at other times, if any do."""
        values = linear.values()
        if not linear.violations(values):
            return values
        part = linear.fixed(self._orders(linear), values)
        if (part.lower < linear.lower).any() or (part.upper > linear.upper).any():
            return None
        return run_solver(part, replace(controls.share(5), log=None)).values

    def _schedule(self, linear: LinearModel, values: Array) -> dict[str, Any]:
        shop, objective = self.request.shop, self.board.objective
        violations = ["its sequencing variables do not describe one"]
        for candidate in self._retimed(linear, values):
            linear.load(candidate)
            table = self.assembly.timetable()
            if table is None or (violations := check(shop, schedule := to_schedule(shop, table))):
                continue
            own = objective.value(objective.cost(totals(shop._ticks, table)))
            from_model = self.changes.objective or objective.rates.idle
            value = plain(round(linear.objective(candidate), 6)) if from_model else plain(own)
            return {"objective": value, "schedule": schedule, "measures": measures(shop._ticks, table)}
        if self.changes.relaxes:
            raise InputError(
                f"with the model's own rows changed or switched off, its solution is no schedule: {violations[0]}"
            )
        warnings.warn(
            f"the solver's answer does not survive rounding and is dropped: {violations[0]}", ShopWarning, stacklevel=2
        )
        return {"objective": None, "schedule": None}

    def _retimed(self, linear: LinearModel, values: Array) -> list[Array]:
        """Best first: with the integers exact, the best times, each as early as the objective and all rows allow."""
        fixed = linear.fixed(linear.integer, values).relaxed()
        best = solve_with_highs(fixed, Controls()).values
        if best is None:
            return []
        times = {id(v) for name in ("finish", "slot_end") for v in (self.assembly.model.component(name) or {}).values()}
        costed = np.flatnonzero(linear.cost)
        # A time-indexed model's times are integers too, so moving them takes a short MIP.
        indexed = self.assembly.name == "sousa-wolsey"
        early = replace(
            linear.fixed(self._orders(linear), values) if indexed else fixed,
            cost=np.array([id(v) in times for v in linear.variables], float),
            row_start=np.append(fixed.row_start, len(fixed.value) + len(costed)).astype(np.int32),
            column=np.append(fixed.column, costed).astype(np.int32),
            value=np.append(fixed.value, linear.cost[costed]),
            row_lower=np.append(fixed.row_lower, -np.inf),
            row_upper=np.append(fixed.row_upper, linear.cost @ best),
        )
        earliest = solve_with_highs(early, Controls(deadline=CLOCK.now() + 0.5), best).values
        return [best] if earliest is None else [earliest, best]
