"""The `Result` of a user's model."""

import math
import warnings
from dataclasses import replace

from milp_shop.engine.state import Progress, SolveState
from milp_shop.modelling.user.model.user_model import UserModel
from milp_shop.modelling.user.solving.checked_solution import Solution
from milp_shop.modelling.user.solving.value_steps import ValueSteps
from milp_shop.problem.errors import ShopWarning
from milp_shop.problem.instance import Instance
from milp_shop.problem.timing.measures import measures
from milp_shop.problem.values import plain
from milp_shop.report.result import Result


def shop_bound(user_model: UserModel, state: SolveState) -> float:
    """The unchanged shop's bound, which no row can lower, with the least that the user's terms add to it."""
    return float(state.objective.value(state.bound)) + user_model.least_added_cost


def shown_bound(bound: float) -> float:
    """To six decimals, like the values."""
    return plain(round(bound - 4e-7, 6)) if math.isfinite(bound) else bound


def result_of(
    shop: Instance,
    method: str,
    state: SolveState,
    best: Solution | None,
    bound: float,
    *,
    is_optimal: bool,
    is_own_measure: bool,
    found_by: str,
    bound_by: str | None,
) -> Result:
    """Without its history. An infinite `bound` says that there is no solution."""
    shown = shown_bound(bound) if math.isfinite(bound) else None
    if best is None:
        status = "infeasible" if bound == math.inf else "unknown"
    elif is_optimal:
        status, shown = "optimal", best.value
    else:
        status = "feasible"
    return Result(
        instance=shop,
        method=method,
        expression=state.objective.text if is_own_measure else "the model's objective",
        status=status,
        objective=best.value if best else None,
        lower_bound=shown,
        runtime=state.elapsed,
        schedule=best.schedule if best else None,
        measures=measures(state.data, best.table) if best else {},
        history=(),
        found_by=found_by if best else None,
        bound_by=None if shown is None else bound_by,
        interrupted=state.interrupted,
        solver_run=state.findings.solver_run,
        _steps=tuple(state.findings.steps or ()),
    )


def user_model_result(
    user_model: UserModel, state: SolveState, steps: ValueSteps, source: str, best: Solution | None, proved: float
) -> Result:
    """`source` found `best`, and `proved` a bound that holds beyond the horizon: infinite if there is no solution."""
    if best and proved > best.value + steps.size / 2 + 2e-6:
        warnings.warn(f"a schedule beats the bound from {source}, so it is ignored", ShopWarning, stacklevel=4)
        proved = -math.inf
    bound = max(proved, shop_bound(user_model, state))
    result = result_of(
        user_model.assembly.shop,
        user_model.assembly.label,
        state,
        best,
        bound,
        is_optimal=best is not None and steps.closes(bound, best.value),
        is_own_measure=best.is_own_measure if best else not user_model.changes.objective,
        found_by=source,
        bound_by=source if bound == proved else state.bound_source,
    )
    if result.lower_bound is None:
        return result
    return replace(result, history=(Progress(result.runtime, result.objective, result.lower_bound),))
