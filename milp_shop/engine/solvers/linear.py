"""A linear Pyomo model as arrays, the form in which HiGHS and CP-SAT receive it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from milp_shop.engine.solvers.rebuilt import Numbers
from milp_shop.problem.errors import InputError
from milp_shop.support.arrays import Array

Terms = list[tuple[VarData, float]]


class Row(NamedTuple):
    """lower <= sum of coefficient * variable <= upper"""

    source: ComponentData
    terms: Terms
    lower: float
    upper: float = math.inf


@dataclass(frozen=True)
class LinearModel(Numbers):
    """With the Pyomo components behind its columns and rows."""

    variables: list[VarData]
    constraints: list[ComponentData]
    """What each row came from."""

    def numbers(self) -> Numbers:
        return Numbers(**{field.name: getattr(self, field.name) for field in fields(Numbers)})

    @classmethod
    def of(cls, model: BlockData, checkpoint: Callable[[], None] = lambda: None) -> LinearModel:
        """A whole Pyomo model. `checkpoint` is called now and then, and may raise to abandon the work."""
        variables = list(model.component_data_objects(pyo.Var))
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        return cls.of_parts(variables, constraints, active_objective(model), checkpoint)

    @classmethod
    def of_parts(
        cls,
        variables: list[VarData],
        constraints: list[ComponentData],
        objective: ComponentData,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> LinearModel:
        index = {id(variable): position for position, variable in enumerate(variables)}
        column: list[int] = []
        value: list[float] = []
        row_start, sides = [0], []
        with PauseGC():
            for number, constraint in enumerate(constraints):
                if number % 200 == 0:
                    checkpoint()
                used, coefficients, lower, upper = _row(constraint)
                column += _columns(index, used, constraint)
                value += coefficients
                row_start.append(len(column))
                sides.append((lower, upper))
        used, coefficients, offset = linear_terms(objective.expr, objective)
        cost = np.zeros(len(variables))
        cost[_columns(index, used, objective)] = coefficients
        bounds = np.array([(v.value, v.value) if v.fixed else v.bounds for v in variables], float).reshape(-1, 2)
        row_sides = np.array(sides, float).reshape(-1, 2)
        return cls(
            variables=variables,
            constraints=constraints,
            lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
            upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
            integer=np.array([not variable.is_continuous() for variable in variables], bool),
            cost=cost,
            offset=float(offset),
            row_start=np.array(row_start, np.int32),
            column=np.array(column, np.int32),
            value=np.array(value, float),
            row_lower=row_sides[:, 0].copy(),
            row_upper=row_sides[:, 1].copy(),
        )

    def with_rows(self, rows: Sequence[Row]) -> LinearModel:
        index = {id(variable): position for position, variable in enumerate(self.variables)}
        column = [c for row in rows for c in _columns(index, (variable for variable, _ in row.terms), row.source)]
        ends = len(self.column) + np.cumsum([len(row.terms) for row in rows])
        return replace(
            self,
            constraints=self.constraints + [row.source for row in rows],
            row_start=np.append(self.row_start, ends).astype(np.int32),
            column=np.append(self.column, column).astype(np.int32),
            value=np.append(self.value, [coefficient for row in rows for _, coefficient in row.terms]),
            row_lower=np.append(self.row_lower, [row.lower for row in rows]),
            row_upper=np.append(self.row_upper, [row.upper for row in rows]),
        )

    def columns_of(self, variables: Iterable[VarData]) -> Array:
        """A mask of these variables."""
        chosen = set(map(id, variables))
        return np.array([id(variable) in chosen for variable in self.variables], bool)

    def rows_with(self, columns: Array) -> Array:
        """A mask of the rows in which any of these columns has a coefficient other than 0."""
        rows = np.repeat(np.arange(len(self.row_lower)), np.diff(self.row_start))
        return np.bincount(rows, columns[self.column] & (self.value != 0), len(self.row_lower)) > 0

    def without_rows(self, rows: Array) -> LinearModel:
        """These rows lose their sides, and keep their places."""
        lower, upper = np.where(rows, -np.inf, self.row_lower), np.where(rows, np.inf, self.row_upper)
        return replace(self, row_lower=lower, row_upper=upper)

    def values(self) -> Array:
        """The variables' current values; an unset one counts as its bound nearest to zero."""
        current = np.array([variable.value for variable in self.variables], float)
        return np.where(np.isnan(current), np.clip(0, self.lower, self.upper), current)

    def load(self, values: Array) -> None:
        for variable, value in zip(self.variables, np.where(self.integer, np.rint(values), values).tolist()):
            variable.set_value(value, skip_validation=True)

    def objective(self, values: Array) -> float:
        return float(self.cost @ values + self.offset)

    def violations(self, values: Array, looseness: float = 0.0) -> list[str]:
        """The names of the first few bounds and rows that these values break. A row with small coefficients is held
        to its own scale. `looseness` is how far off each value may be besides."""
        rows = np.repeat(np.arange(len(self.row_lower)), np.diff(self.row_start))
        terms = self.value * values[self.column]
        activity = np.bincount(rows, terms, len(self.row_lower))
        size, scale = np.abs(self.value), np.ones(len(self.row_lower))
        small = (size > 0) & (size < 1)
        np.minimum.at(scale, rows[small], np.maximum(size[small], 1e-5))
        slack = 1e-6 * scale + np.bincount(rows, 1e-14 * np.abs(terms) + looseness * size, len(self.row_lower))
        off = 1e-6 + looseness
        broken = np.flatnonzero((activity < self.row_lower - slack) | (activity > self.row_upper + slack))
        fractional = self.integer & (np.abs(values - np.rint(values)) > off)
        outside = np.flatnonzero((values < self.lower - off) | (values > self.upper + off) | fractional)
        return [self.variables[v].name for v in outside[:5]] + [self.constraints[r].name for r in broken[:5]]

    def relaxed(self, which: Array | bool = True) -> LinearModel:
        return replace(self, integer=self.integer & ~np.asarray(which))

    def fixed(self, which: Array, values: Array) -> LinearModel:
        rounded = np.rint(values)
        return replace(self, lower=np.where(which, rounded, self.lower), upper=np.where(which, rounded, self.upper))

    def held(self, which: Array, values: Array) -> LinearModel:
        """Like `fixed`, but a value outside its variable's bounds leaves no solution."""
        fixed = self.fixed(which, values)
        return replace(self, lower=np.maximum(self.lower, fixed.lower), upper=np.minimum(self.upper, fixed.upper))

    def has_bounds_of(self, whole: LinearModel) -> bool:
        """Nothing of the whole is fixed, so a bound on this part holds for it."""
        return np.array_equal(self.lower, whole.lower) and np.array_equal(self.upper, whole.upper)

    def has_integers_of(self, whole: LinearModel) -> bool:
        """Nothing of the whole is relaxed, so a solution of this part is one of it."""
        return np.array_equal(self.integer, whole.integer)

    def has_numbers_of(self, other: LinearModel) -> bool:
        names = (
            "lower",
            "upper",
            "integer",
            "cost",
            "offset",
            "row_start",
            "column",
            "value",
            "row_lower",
            "row_upper",
        )
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)


def active_objective(model: BlockData) -> ComponentData:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or not objectives[0].is_minimizing():
        raise InputError(
            "the model needs exactly one active objective, to be minimised; add terms to model.objective.expr"
        )
    return objectives[0]


def no_objective() -> ComponentData:
    """For asking only whether there is a solution."""
    objective = pyo.Objective(expr=0)
    objective.construct()
    return objective


def linear_terms(expression: object, owner: ComponentData) -> tuple[list[VarData], list[float], float]:
    """The variables, coefficients and constant of an expression. Fixed variables count as constants."""
    try:
        repn = generate_standard_repn(expression, quadratic=False)
        total = sum(repn.linear_coefs, repn.constant) + 0.0
    except (TypeError, ValueError) as error:
        for variable in identify_variables(expression):
            if variable.fixed and variable.value is None:
                raise InputError(f"{variable.name} is fixed but has no value, and {owner.name} uses it") from None
        raise _unreadable(owner, error) from None
    if repn.nonlinear_expr is not None:
        raise InputError(f"{owner.name} is not linear; HiGHS and CP-SAT take linear models only")
    if not math.isfinite(total):
        raise InputError(f"{owner.name} holds a number that is infinite or NaN")
    return repn.linear_vars, repn.linear_coefs, repn.constant


def row_terms(constraint: ComponentData) -> tuple[Terms, float, float]:
    """A row's terms, and the least and the greatest value of their sum."""
    variables, coefficients, lower, upper = _row(constraint)
    return list(zip(variables, coefficients)), lower, upper


def _row(constraint: ComponentData) -> tuple[list[VarData], list[float], float, float]:
    try:
        lower, body, upper = constraint.to_bounded_expression(True)
        variables, coefficients, constant = linear_terms(body, constraint)
    except InputError:
        raise
    except ValueError as error:  # A parameter without a value, a NaN, or variables on all three sides
        raise _unreadable(constraint, error) from None
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    return variables, coefficients, lower - constant, upper - constant


def _unreadable(owner: ComponentData, error: Exception) -> InputError:
    return InputError(f"{owner.name} cannot be read: {' '.join(str(error).split())}")


def _columns(index: dict[int, int], variables: Iterable[VarData], owner: ComponentData) -> list[int]:
    try:
        return [index[id(variable)] for variable in variables]
    except KeyError:
        raise foreign_variable(owner) from None


def foreign_variable(owner: ComponentData) -> InputError:
    return InputError(f"{owner.name} uses a variable that belongs to another model, or that a transformation made")
