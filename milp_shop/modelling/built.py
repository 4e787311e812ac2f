"""`build_model`: a formulation as a Pyomo model to read, extend, relax, export and solve."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

from milp_shop.clock import CLOCK
from milp_shop.heuristics.table import SEARCH
from milp_shop.heuristics.warm_starts import WarmStart, read_warm_start
from milp_shop.modelling import exact
from milp_shop.modelling.assembly import Assembly
from milp_shop.modelling.changes import Watched
from milp_shop.modelling.export import export_model
from milp_shop.modelling.extended import ExtendedSolve
from milp_shop.modelling.session import warn_if_inexact
from milp_shop.problem.errors import ShopWarning
from milp_shop.problem.instance import Instance
from milp_shop.result import Result
from milp_shop.running.method import Request
from milp_shop.running.opening import open_board, run_to_end
from milp_shop.running.options import DEFAULT_SECONDS, available_cores, check_limits, solver_name
from milp_shop.running.results import result_of
from milp_shop.running.starts import post_warm_start
from milp_shop.solvers.controls import Controls
from milp_shop.solvers.highs import solve_with_highs
from milp_shop.solvers.linear import LinearModel
from milp_shop.timing.measures import to_timetable


@dataclass(frozen=True)
class Relaxation:
    """An LP relaxation. `bound` is None if the LP was not solved in time, and infinite if it is infeasible."""

    method: str
    textbook: bool
    bound: float | None
    variables: int
    constraints: int
    nonzeros: int
    build_time: float
    solve_time: float

    @property
    def runtime(self) -> float:
        return self.build_time + self.solve_time


def build_model(
    instance: Instance, formulation: str, objective: str = "makespan", *, textbook: bool = False
) -> BuiltModel:
    """Build `manne`, `miller`, `wagner` or `sousa-wolsey`: as published if `textbook`, else strengthened."""
    built = BuiltModel(instance, formulation, objective, textbook)
    warn_if_inexact(built._watched.assembly)
    return built


class BuiltModel:
    """Made by `build_model`. `model` is a plain Pyomo ConcreteModel, in which every formulation has:

    - `start[job, stage]`, `end[job, stage]` and `makespan`, in the instance's time unit;
    - `assign[job, machine]`, 1 if the job runs there;
    - `objective`.
    """

    def __init__(
        self,
        instance: Instance,
        formulation: str,
        objective: str,
        textbook: bool,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> None:
        self.instance, self.formulation, self.textbook = instance, formulation, textbook
        board, known = open_board(instance, objective, DEFAULT_SECONDS)
        if formulation == "sousa-wolsey" and not textbook:
            request = Request(instance, board, known)
            exact.refuse_if_too_big(request, formulation)
            post_warm_start(request, SEARCH)
        began = CLOCK.now()
        settings = exact.settings_for(board, formulation, textbook)
        self._watched = Watched(Assembly(instance, formulation, board.objective, settings, checkpoint))
        self._build_time = CLOCK.now() - began

    @property
    def model(self) -> Any:
        return self._watched.model

    def relax(self, *, time_limit: float = 60) -> Relaxation:
        """Solve the LP relaxation with HiGHS. The model's variables keep the fractional solution."""
        check_limits(time_limit)
        began, assembly, changes = CLOCK.now(), self._watched.assembly, self._watched.changes()
        if changes.restricts:
            self._watched.make_safe(changes)
        elif not (assembly.exact or changes):
            warnings.warn(
                f"textbook {self.formulation}: the LP uses shortest changeover chains, so that its bound holds",
                ShopWarning,
                stacklevel=2,
            )
            assembly = Assembly(
                self.instance, self.formulation, assembly.objective, replace(assembly.data.settings, shortest_gaps=True)
            )
        linear = LinearModel.of(assembly.model).relaxed()
        outcome = solve_with_highs(linear, Controls(deadline=began + time_limit))
        if outcome.values is not None:
            linear.load(outcome.values)
        bound = math.inf if outcome.infeasible else round(outcome.bound, 6) + 0.0 if outcome.optimal else None
        sizes = len(linear.cost), len(linear.row_lower), len(linear.value)
        return Relaxation(
            self.formulation,
            self.textbook,
            bound if assembly.exact else None,
            *sizes,
            self._build_time,
            CLOCK.now() - began,
        )

    def solve(
        self,
        *,
        solver: str = "highs",
        warm_start: WarmStart = True,
        time_limit: float = DEFAULT_SECONDS,
        threads: int | None = None,
        seed: int = 0,
        solver_options: Mapping[str, Any] | None = None,
        log: bool | Callable[[str], None] = False,
    ) -> Result:
        """Solve the model with whatever has been added to it. Its variables keep the solution.

        The arguments are those of `milp_shop.solve`. A warm start that breaks an added row is not used.
        """
        check_limits(time_limit, threads=threads, seed=seed)
        assembly = self._watched.assembly
        board, known = open_board(self.instance, assembly.objective.text, time_limit)
        request = Request(
            self.instance,
            board,
            known,
            solver=solver_name(solver),
            textbook=self.textbook,
            warm_start=read_warm_start(self.instance, warm_start),
            threads=threads or available_cores(),
            seed=seed,
            solver_options=solver_options or {},
            log=log,
        )
        if changes := self._watched.changes():
            return ExtendedSolve(self._watched, changes, request).result()
        # A private twin is tightened from the warm start, so that this model stays valid for rows added later.
        run_to_end(request, partial(exact.formulation, name=self.formulation))
        result = result_of(self.instance, board, self.formulation)
        if result.schedule is not None:
            assembly.load(to_timetable(self.instance, result.schedule))
        return result

    def export(self, path: str | PathLike[str]) -> None:
        """Write the model, with whatever has been added to it, as .lp or .mps."""
        if (changes := self._watched.changes()).restricts:
            self._watched.make_safe(changes)
        export_model(LinearModel.of(self.model), path)

    def __repr__(self) -> str:
        return f"<BuiltModel {'textbook' if self.textbook else 'strong'} {self.formulation} of {self.instance.name}>"
