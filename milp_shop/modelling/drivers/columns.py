"""What the columns of any formulation are about, as arrays, so that a step is put together without Pyomo."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from milp_shop.engine.solvers.linear import linear_terms
from milp_shop.modelling.shop_model import ShopModel
from milp_shop.problem.estimates.plant_heads_tails import heads_and_tails
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array

_USELESS_IN_A_STEP = ("symmetry", "sorted_ends", "stage_queues")
"""Families of ours that cut off no schedule, and only serve a bound on the whole model."""


class Terms(NamedTuple):
    """sum of coefficient * column + constant"""

    coefficients: dict[int, float]
    constant: float = 0.0


class Expressions:
    """Linear expressions by two indices."""

    def __init__(self, terms: dict[tuple[int, int], Terms], shape: tuple[int, int], column_count: int) -> None:
        self.terms = terms
        self._constants = np.zeros(shape)
        self._matrix = sparse.lil_matrix((self._constants.size, column_count))
        for index, (coefficients, constant) in terms.items():
            self._constants[index] = constant
            self._matrix[np.ravel_multi_index(index, shape), list(coefficients)] = list(coefficients.values())
        self._matrix = self._matrix.tocsr()

    def __getitem__(self, index: tuple[int, int]) -> Terms:
        return self.terms[index]

    def at(self, values: Array) -> Array:
        return (self._matrix @ values).reshape(self._constants.shape) + self._constants


class Columns:
    """Arrays by column, with NONE where a column has no such thing. Jobs, stages and machines are numbers.

    A *decision* is an integer column that is about a `job`, and perhaps an `other`, in a `stage`. A *time* is a
    continuous one that is indexed by a job and a stage or machine.
    """

    def __init__(self, model: ShopModel) -> None:
        self.model = model
        self.data = model.shop._data
        linear, shop = model.linear, model.shop
        self._column_of = {id(variable): column for column, variable in enumerate(linear.variables)}
        self._job_number = {job.name: j for j, job in enumerate(shop.jobs)}
        self._stage_number = {name: k for k, stage in enumerate(shop.stages) for name in (*stage.machines, stage.name)}
        self.job, self.other, self.stage, self.position, self.tick = np.full((5, len(linear.cost)), NONE)
        self.family = np.array([variable.parent_component().name for variable in linear.variables])
        self.is_decision = np.zeros(len(linear.cost), bool)
        self.is_time = np.zeros(len(linear.cost), bool)
        self._read_decisions()
        self._read_times()
        self.is_pair = self._in_families_of(self.is_decision & (self.job != self.other))
        """It orders two jobs, or is an arc to or from the dummy."""
        self.is_slot = self.position != NONE
        self.is_job_in_slot = self.is_slot & ~self.is_pair
        """It puts one job, not a pair, in a position."""
        shape = len(linear.row_lower), len(linear.cost)
        self.matrix = sparse.csr_matrix((linear.value, linear.column, linear.row_start), shape, copy=True)

    def _read_decisions(self) -> None:
        for decision in self.model.decisions():
            column = self._column_of[id(decision.variable)]
            self.is_decision[column] = True
            self.job[column] = self._job_number[decision.jobs[0]]
            self.other[column] = self._job_number[decision.jobs[-1]]
            self.stage[column] = self._stage_number[decision.stage]
            self.position[column] = NONE if decision.position is None else decision.position
            self.tick[column] = NONE if decision.time is None else decision.time

    def _read_times(self) -> None:
        linear = self.model.linear
        for column in np.flatnonzero(~linear.integer).tolist():
            index = linear.variables[column].index()
            if isinstance(index, tuple) and len(index) == 2:
                job, stage = index if index[0] in self._job_number else index[::-1]
                if job in self._job_number and stage in self._stage_number:
                    self.is_time[column] = True
                    self.job[column] = self.other[column] = self._job_number[job]
                    self.stage[column] = self._stage_number[stage]

    def _in_families_of(self, columns: Array) -> Array:
        return self.is_decision & np.isin(self.family, np.unique(self.family[columns]))

    @cached_property
    def useful_rows(self) -> Array:
        ours = self.model.spec.builder is None
        rows = self.model.linear.constraints
        return np.array([not (ours and row.parent_component().name in _USELESS_IN_A_STEP) for row in rows], bool)

    @cached_property
    def signed_matrices(self) -> tuple[Any, Any]:
        """The positive coefficients and the negative ones."""
        return self.matrix.maximum(0).tocsr(), self.matrix.minimum(0).tocsr()

    @cached_property
    def is_arc(self) -> Array:
        """A pair's decision says "directly before" if many of its family share an equation, as on a path."""
        linear, pairs = self.model.linear, self.is_pair & ~self.is_slot
        equations = self.matrix[linear.row_lower == linear.row_upper] != 0
        crowded = equations[np.flatnonzero(equations @ pairs.astype(int) > 2)]
        return pairs & (self._in_families_of(pairs & (crowded.getnnz(axis=0) > 0)) | (self.family == "follows"))

    @cached_property
    def has_slots_of_a_line(self) -> bool:
        """One row of positions serves all machines."""
        slots = self.is_job_in_slot
        return self.data.is_line and bool(slots.any()) and len(np.unique(self.stage[slots])) == 1

    @cached_property
    def ends(self) -> Expressions | None:
        """[job, stage], in ticks; None if the model has no times for jobs."""
        ends = self.model.ends()
        if not ends or self.has_slots_of_a_line or self.model.has_views:
            return None
        return self._expressions(ends, self._stage_number, len(self.data.stages))

    @cached_property
    def assigned(self) -> Expressions:
        """[job, machine]; to be had where there are `ends`."""
        numbers = {name: i for i, name in enumerate(self.model.shop.machines)}
        return self._expressions(self.model.assignments(), numbers, len(numbers))

    def _expressions(self, by_name: Mapping[tuple[str, str], Any], numbers: dict[str, int], width: int) -> Expressions:
        terms = {}
        for (job, name), expression in by_name.items():
            variables, coefficients, constant = linear_terms(expression, self.model.pyomo)
            columns = (self._column_of[id(variable)] for variable in variables)
            terms[self._job_number[job], numbers[name]] = Terms(dict(zip(columns, coefficients)), constant)
        return Expressions(terms, (self.data.n, width), len(self.job))

    def machine_lists(self, values: Array) -> list[list[int]]:
        """Of a solution, by the ends. A job that is on no machine wholly is on none."""
        assert self.ends is not None
        ends, is_on = self.ends.at(values), self.assigned.at(values) > 0.99
        by_end = np.argsort(ends, axis=0, kind="stable")
        return [by_end[is_on[by_end[:, k], i], k].tolist() for i, k in enumerate(self.data.plant.stage_of.tolist())]

    @cached_property
    def typical_load(self) -> Array:
        """[job, stage]: the ticks that it takes from a well-chosen machine, with a fairly short changeover."""
        heads_tails, data = heads_and_tails(self.data), self.data
        longest_preparation = data.longest_slot - data.by_stage(np.maximum, data.processing)
        preparation = heads_tails.load - heads_tails.duration
        return heads_tails.load + 0.25 * np.maximum(0, longest_preparation - preparation)

    @cached_property
    def typical_length(self) -> float:
        """The ticks of an operation in the stage that has the longest."""
        visitors = np.maximum(1, self.data.plant.visits.sum(axis=0))
        return max(1.0, float((self.typical_load.sum(axis=0) / visitors).max()))
