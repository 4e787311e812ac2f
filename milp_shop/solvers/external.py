"""Any other solver that Pyomo knows, such as Gurobi, CPLEX or SCIP."""

import contextlib
import io
import logging
import math
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import TerminationCondition

from milp_shop.arrays import Array
from milp_shop.problem.errors import InputError
from milp_shop.solvers.controls import Controls, Outcome
from milp_shop.solvers.linear import LinearModel, active_objective

# Each solver's own names for its time limit and its relative gap, whose default would end the proof early.
_OPTION_NAMES = {
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "scip": ("limits/time", "limits/gap"),
    "cbc": ("seconds", "ratioGap"),
    "glpk": ("tmlim", "mipgap"),
    "highs": ("time_limit", "mip_rel_gap"),
}


def find_solver(name: str) -> Any:
    logging.disable(logging.WARNING)  # Pyomo logs a traceback for a name it does not know.
    try:
        solver = pyo.SolverFactory(name)
        available = solver.available(exception_flag=False)
    except Exception:
        available = False
    finally:
        logging.disable(logging.NOTSET)
    if not available:
        raise InputError(f"the solver {name!r} is not installed or not known to Pyomo; highs and cpsat always are")
    return solver


def solve_with_pyomo(model: Any, linear: LinearModel, controls: Controls, start: Array | None = None) -> Outcome:
    solver = find_solver(controls.solver)
    names = next((names for family, names in _OPTION_NAMES.items() if family in controls.solver), None)
    seconds = max(1, math.floor(min(controls.seconds, 10**6)))
    arguments: dict[str, Any] = {"options": {**dict(zip(names or (), (seconds, 0))), **controls.options}}
    if names is None:
        arguments["timelimit"] = seconds
    if start is not None and getattr(solver, "warm_start_capable", lambda: False)():
        linear.load(start)
        arguments["warmstart"] = True
    output = io.StringIO()
    capture = contextlib.redirect_stdout(output) if controls.log else contextlib.nullcontext()
    with _as_linear(model, linear), capture:
        results = solver.solve(model, load_solutions=False, tee=controls.log is not None, **arguments)
        ending = results.solver.termination_condition
        infeasible = ending == TerminationCondition.infeasible
        values = None
        if len(results.solution) and not infeasible:
            model.solutions.load_from(results)
            values = linear.values()
    if controls.log:
        controls.log(output.getvalue())
    bound = results.problem.lower_bound
    known = isinstance(bound, int | float) and math.isfinite(bound) and not infeasible
    return Outcome(values, bound if known else -math.inf, ending == TerminationCondition.optimal, infeasible)


@contextlib.contextmanager
def _as_linear(model: Any, linear: LinearModel) -> Any:
    """Give the Pyomo model the arrays' bounds, integrality and objective for a while."""
    objective, saved = active_objective(model), [(v.domain, v.lower, v.upper) for v in linear.variables]
    objective.deactivate()
    costs = zip(linear.cost.tolist(), linear.variables)
    model.scaled_objective = pyo.Objective(
        expr=sum(cost * variable for cost, variable in costs if cost) + linear.offset
    )
    for variable, integer, *bounds in zip(
        linear.variables, linear.integer, linear.lower.tolist(), linear.upper.tolist()
    ):
        variable.domain, variable.bounds = pyo.Integers if integer else pyo.Reals, bounds
    try:
        yield
    finally:
        model.del_component("scaled_objective")
        objective.activate()
        for variable, (domain, *bounds) in zip(linear.variables, saved):
            variable.domain, variable.bounds = domain, bounds
