"""What a floating-point solver's bound is worth.

A solver takes a binary within its tolerance of 0 or 1 for whole. Times a big-M, that lets an operation start too early.
Having "found" such a schedule it stops exploring there, and may pass over a true one that is better than the one it
reports. The error is at most what can leak along a critical path, times the cost of a tick. We ask for a tolerance
that keeps it small, and take it off every bound.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from milp_shop.engine.solvers.controls import Controls
from milp_shop.engine.solvers.linear import LinearModel
from milp_shop.engine.solvers.tolerances import largest_trusted_number, tolerance_in_force
from milp_shop.problem.data import ProblemData
from milp_shop.problem.features import Feature
from milp_shop.support.arrays import Array

_BINARIES_PER_ROW = 3  # Manne's row is switched off by an order and by two assignments.
_RELATIVE_ERROR = 1e-9


class Precision(NamedTuple):
    trusted: bool
    """False where the numbers are so large that rounding alone exceeds the tolerance. Nothing is then proved."""
    tolerance: float | None
    margin: float
    step: float
    """The least difference between two values of the objective that matters."""

    @classmethod
    def of(
        cls, linear: LinearModel, data: ProblemData, controls: Controls, step: float, in_plant: bool = False
    ) -> "Precision":
        if controls.solver == "cpsat":  # It computes in integers.
            return cls(trusted=True, tolerance=None, margin=0.0, step=step)
        levers = _levers(linear)
        path = _longest_plant_path(data) if in_plant else _longest_path(data)
        leak = np.sort(levers)[-path:].sum() + 1
        costs = np.abs(linear.cost)
        sensitivity = float(leak * costs[~linear.integer].sum() + costs[linear.integer].sum())
        wanted = step / 4 / max(sensitivity, 1e-9)
        margin = sensitivity * tolerance_in_force(controls.solver, wanted, controls.options)
        bounds = np.abs(np.concatenate([linear.lower, linear.upper]))[np.tile(~linear.integer, 2)]
        # A variable that no row compares with a time may be as large as it likes.
        times = min(bounds[np.isfinite(bounds)].max(initial=0), data.horizon)
        largest = max(times, levers.max(initial=0) / _BINARIES_PER_ROW)
        return cls(bool(largest <= largest_trusted_number(controls.solver)), wanted, margin, step)

    def applied_to(self, controls: Controls) -> Controls:
        """The solver may stop once its bound, less the margin, is within a step of its best value."""
        closed_gap = max(0.99 * self.step - 2 * self.margin, 0.1 * self.step)
        return replace(controls, tolerance=self.tolerance, closed_gap=closed_gap)

    def safe_bound(self, bound: float) -> float:
        if not self.trusted or not math.isfinite(bound):
            return -math.inf
        rounding = 1e-15 if self.tolerance is None else _RELATIVE_ERROR
        return bound - self.margin - rounding * abs(bound) - 1e-5 * self.step


def _longest_path(data: ProblemData) -> int:
    """The most big-M rows on a critical path. It meets an operation at most once, and with one job order for all
    machines it never goes back to an earlier job, unless a machine may not idle. Wagner's model needs two rows to get
    from a slot to its job and on to the next slot."""
    stages = len(data.stages)
    forward_only = data.permutation and not any(rule.no_idle for rule in data.rules)
    return data.n + 2 * stages if forward_only else 2 * data.n * stages


def _longest_plant_path(data: ProblemData) -> int:
    """In a plant's model a path may go back and forth. It takes one row to reach each of an operation's four times,
    and two more for each of the four readings of the open clock that calendars can call for. In an oven, two more
    lead from each of three times to the load's leader and back."""
    rules = data.plant.rules
    return (4 + 8 * (Feature.CALENDARS in rules) + 6 * (Feature.OVENS in rules)) * int(data.plant.visits.sum())


def _levers(linear: LinearModel) -> Array:
    """For each row, how far its continuous variables can move if its integers are each off by 1."""
    count = len(linear.row_lower)
    rows = np.repeat(np.arange(count), np.diff(linear.row_start))
    size, whole = np.abs(linear.value), linear.integer[linear.column]
    largest, weight = np.zeros(count), np.full(count, np.inf)
    np.maximum.at(largest, rows[whole], size[whole])
    np.minimum.at(weight, rows[~whole & (size > 0)], size[~whole & (size > 0)])
    total = np.minimum(np.bincount(rows[whole], size[whole], count), _BINARIES_PER_ROW * largest)
    # A row of integers alone moves no time, but a large coefficient makes it just as unreliable.
    return (1 + total) / np.where(np.isinf(weight), 1, weight)
