"""A linear Pyomo model as arrays, the form in which HiGHS and CP-SAT receive it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn import generate_standard_repn

from milp_shop.arrays import Array
from milp_shop.problem.errors import InputError


@dataclass(frozen=True)
class LinearModel:
    """Minimise `cost . x + offset` subject to `row_lower <= A x <= row_upper`. A is stored row by row."""

    variables: list[Any]
    constraints: list[Any]
    lower: Array
    upper: Array
    integer: Array
    cost: Array
    offset: float
    row_start: Array
    column: Array
    value: Array
    row_lower: Array
    row_upper: Array

    @classmethod
    def of(cls, model: Any, checkpoint: Callable[[], None] = lambda: None) -> LinearModel:
        """`checkpoint` is called now and then, and may raise to abandon the work."""
        with PauseGC():
            return cls._extract(model, checkpoint)

    @classmethod
    def _extract(cls, model: Any, checkpoint: Callable[[], None]) -> LinearModel:
        variables = list(model.component_data_objects(pyo.Var))
        index = {id(variable): position for position, variable in enumerate(variables)}
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        column: list[int] = []
        value: list[float] = []
        row_start, sides = [0], []
        for number, constraint in enumerate(constraints):
            if number % 200 == 0:
                checkpoint()
            lower, body, upper = constraint.to_bounded_expression(True)
            used, coefficients, constant = linear_terms(body, constraint)
            column += _columns(index, used, constraint)
            value += coefficients
            row_start.append(len(column))
            sides.append(
                (-np.inf if lower is None else lower - constant, np.inf if upper is None else upper - constant)
            )
        objective = active_objective(model)
        used, coefficients, offset = linear_terms(objective.expr, objective)
        cost = np.zeros(len(variables))
        cost[_columns(index, used, objective)] = coefficients
        bounds = np.array([(v.value, v.value) if v.fixed else v.bounds for v in variables], float).reshape(-1, 2)
        row_sides = np.array(sides, float).reshape(-1, 2)
        return cls(
            variables,
            constraints,
            np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
            np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
            np.array([not variable.is_continuous() for variable in variables], bool),
            cost,
            float(offset),
            np.array(row_start, np.int32),
            np.array(column, np.int32),
            np.array(value, float),
            row_sides[:, 0].copy(),
            row_sides[:, 1].copy(),
        )

    def values(self) -> Array:
        """The variables' current values; an unset one counts as its bound nearest to zero."""
        current = np.array([variable.value for variable in self.variables], float)
        return np.where(np.isnan(current), np.clip(0, self.lower, self.upper), current)

    def load(self, values: Array) -> None:
        for variable, value in zip(self.variables, np.where(self.integer, np.rint(values), values).tolist()):
            variable.set_value(value, skip_validation=True)

    def objective(self, values: Array) -> float:
        return float(self.cost @ values + self.offset)

    def violations(self, values: Array) -> list[str]:
        """The names of the first few bounds and rows that these values break."""
        rows = np.repeat(np.arange(len(self.row_lower)), np.diff(self.row_start))
        terms = self.value * values[self.column]
        activity = np.bincount(rows, terms, len(self.row_lower))
        slack = 1e-6 + 1e-14 * np.bincount(rows, np.abs(terms), len(self.row_lower))
        broken = np.flatnonzero((activity < self.row_lower - slack) | (activity > self.row_upper + slack))
        fractional = self.integer & (np.abs(values - np.rint(values)) > 1e-6)
        outside = np.flatnonzero((values < self.lower - 1e-6) | (values > self.upper + 1e-6) | fractional)
        return [self.variables[v].name for v in outside[:5]] + [self.constraints[r].name for r in broken[:5]]

    def relaxed(self, which: Array | bool = True) -> LinearModel:
        return replace(self, integer=self.integer & ~np.asarray(which))

    def fixed(self, which: Array, values: Array) -> LinearModel:
        rounded = np.rint(values)
        return replace(self, lower=np.where(which, rounded, self.lower), upper=np.where(which, rounded, self.upper))


def active_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or not objectives[0].is_minimizing():
        raise InputError(
            "the model needs exactly one active objective, to be minimised; add terms to model.objective.expr"
        )
    for component in model.component_objects(active=True):
        if component.ctype.__name__ in ("SOSConstraint", "LogicalConstraint", "Disjunction"):
            raise InputError(f"{component.name} is not a linear row; transform it first, as with Pyomo's gdp.bigm")
    return objectives[0]


def linear_terms(expression: Any, owner: Any) -> tuple[list[Any], list[float], float]:
    """The variables, coefficients and constant of an expression."""
    repn = generate_standard_repn(expression, quadratic=False)
    if repn.nonlinear_expr is not None:
        raise InputError(f"{owner.name} is not linear; HiGHS and CP-SAT take linear models only")
    return repn.linear_vars, repn.linear_coefs, repn.constant


def _columns(index: dict[int, int], variables: Iterable[Any], owner: Any) -> list[int]:
    try:
        return [index[id(variable)] for variable in variables]
    except KeyError:
        raise InputError(f"{owner.name} uses a variable that belongs to another model") from None
