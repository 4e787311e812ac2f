"""Edits to a job order held in the front of an array, and the state of an iterated greedy search over one."""

from typing import NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.chance import accepts, below
from milp_shop.compiled.compiler import helper
from milp_shop.problem.ticks import NEVER


@helper
def move(order: Array, source: int, target: int) -> None:
    job = order[source]
    for i in range(source, target):
        order[i] = order[i + 1]
    for i in range(source, target, -1):
        order[i] = order[i - 1]
    order[target] = job


@helper
def swap_or_move(order: Array, a: int, b: int, swapping: int) -> None:
    """With a and b exchanged, it undoes itself."""
    if swapping:
        order[a], order[b] = order[b], order[a]
    else:
        move(order, a, b)


@helper
def copy(source: Array, target: Array, length: int) -> None:
    for i in range(length):
        target[i] = source[i]


PLACED, COST, CURRENT_COST, BEST_COST, FAILURES, CURSOR = range(6)


class Greedy(NamedTuple):
    """`trial[:state[PLACED]]` is the order being rebuilt; the jobs behind it wait to be inserted."""

    trial: Array
    current: Array
    best: Array
    state: Array
    chance: Array

    @classmethod
    def starting(cls, order: Array, chance: Array) -> "Greedy":
        """Begins by inserting the jobs in this order, as NEH does."""
        trial, current, best = (np.array(order, np.int64) for _ in range(3))
        return cls(trial, current, best, np.array([0, NEVER, NEVER, NEVER, 0, 0]), chance)

    def restart(self, order: Array, cost: int) -> None:
        self.trial[:] = self.current[:] = self.best[:] = order
        self.state[:] = len(order), cost, cost, cost, 0, 0


@helper
def keep_if_best(greedy: Greedy) -> None:
    n = len(greedy.trial)
    if greedy.state[PLACED] == n and greedy.state[COST] < greedy.state[BEST_COST]:
        greedy.state[BEST_COST] = greedy.state[COST]
        copy(greedy.trial, greedy.best, n)


@helper
def accept_and_destroy(greedy: Greedy, temperature: float, removals: int) -> None:
    """End a round (Ruiz and Stuetzle 2007): keep or drop the trial, then take random jobs out for the next."""
    n, state = len(greedy.trial), greedy.state
    if accepts(greedy.chance, state[COST] - state[CURRENT_COST], temperature):
        state[CURRENT_COST] = state[COST]
        copy(greedy.trial, greedy.current, n)
    else:
        copy(greedy.current, greedy.trial, n)
    for _ in range(min(removals, n)):
        move(greedy.trial, below(greedy.chance, state[PLACED]), state[PLACED] - 1)
        state[PLACED] -= 1
    state[COST] = NEVER
    state[FAILURES] = 0
