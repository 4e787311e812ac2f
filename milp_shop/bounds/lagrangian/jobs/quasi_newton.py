"""Limited-memory BFGS for a concave function of variables that may not be negative."""

from collections import deque
from collections.abc import Callable

import numpy as np

from milp_shop.support.arrays import Array


class _Tuning:
    memory = 8  # steps
    trials = 4  # along one direction,
    shrinking = 0.3  # each this much shorter than the last


class QuasiNewton:
    """`evaluate` gives the value and the gradient. `precondition` is a first guess at the inverse of the curvature,
    up to a factor. The first step changes no variable by more than `first_step`."""

    def __init__(
        self,
        evaluate: Callable[[Array], tuple[float, Array]],
        precondition: Callable[[Array], Array],
        start: Array,
        first_step: float,
    ) -> None:
        self._evaluate = evaluate
        self._precondition = precondition
        self._first_step = first_step
        self._steps: deque[tuple[Array, Array, float]] = deque(maxlen=_Tuning.memory)
        self._factor = 1.0
        self.point = start
        self.value, self._gradient = evaluate(start)
        self.evaluations = 1

    def step(self) -> None:
        direction = self._direction()
        for _ in range(_Tuning.trials):
            point = np.maximum(0, self.point + direction)
            value, gradient = self._evaluate(point)
            self.evaluations += 1
            if value > self.value:
                self._remember(point - self.point, self._gradient - gradient)
                self.point, self.value, self._gradient = point, value, gradient
                return
            direction *= _Tuning.shrinking
        if not self._steps:
            self._first_step *= _Tuning.shrinking
        self._steps.clear()
        self.value, self._gradient = self._evaluate(self.point)  # The trials may have moved idle variables' windows.

    def _direction(self) -> Array:
        """The two-loop recursion, on the variables that their bound does not hold."""
        free = (self.point > 0) | (self._gradient > 0)
        direction = self._gradient * free
        weights = []
        for move, change, curvature in reversed(self._steps):
            weights.append(_dot(move, direction) / curvature)
            direction -= weights[-1] * change
        direction = self._precondition(direction * free)
        direction *= self._factor if self._steps else self._first_step / max(float(np.abs(direction).max()), 1e-9)
        for (move, change, curvature), weight in zip(self._steps, reversed(weights)):
            direction += (weight - _dot(change, direction) / curvature) * move
        return direction * free

    def _remember(self, move: Array, change: Array) -> None:
        change *= move != 0
        curvature = _dot(move, change)
        spread = _dot(change, self._precondition(change))
        if curvature > 0 and spread > 1e-12:
            self._steps.append((move, change, curvature))
            self._factor = curvature / spread


def _dot(a: Array, b: Array) -> float:
    return float(np.einsum("i,i", a, b))  # BLAS would start threads of its own.
