"""The parts that line heuristics are composed from. Each takes an order and returns a new one.

The code of a public part is in the key of each stored run that names it, so not even a name in it may change.
"""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from milp_shop.heuristics.lines import makespan_kernel
from milp_shop.heuristics.no_wait import tour_kernel
from milp_shop.heuristics.toolkit.line import Line, Order
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.lanes import LANES


def order_by(*keys: ArrayLike) -> Array:
    """Jobs by rising first key, ties by the next, and last by index."""
    return np.lexsort([np.asarray(key) for key in reversed(keys)])


def best_of(line: Line, orders: Iterable[Order]) -> Array:
    """The first of the cheapest."""
    return np.array(min(orders, key=line.cost))


def insert(line: Line, order: Order, job: int, *, tie: str = "first", earliest: int = 0) -> Array:
    """The order with the job at its best position, from index `earliest` on."""
    return _put(np.asarray(order, np.int64), line.best_position(order, job, tie=tie, earliest=earliest)[0], job)


def insertion(line: Line, jobs: Order, *, tie: str = "first", start: Order = ()) -> Array:
    """Insert the jobs one after another into `start`, as NEH does."""
    order = np.asarray(start, np.int64)
    for job in jobs:
        order = insert(line, order, job, tie=tie)
    return order


def best_move(line: Line, order: Order) -> Array:
    """The best order that moving one job gives, if it is better."""
    order = np.asarray(order, np.int64)
    if line._tour is not None:
        _, source, target = tour_kernel.best_neighbour(line._tour, line._buffer, line._load(order), False)
        return _put(np.delete(order, source), target, order[source]) if len(order) else order
    best, best_cost = order, line.cost(order)
    for source, job in enumerate(order):
        rest = np.delete(order, source)
        target, cost = line.best_position(rest, job)
        if cost < best_cost:
            best, best_cost = _put(rest, target, job), cost
    return best


def best_swap(line: Line, order: Order) -> Array:
    """The best order that exchanging two jobs gives, if it is better."""
    order = np.asarray(order, np.int64)
    if line._tour is not None and len(order):
        _, a, b = tour_kernel.best_neighbour(line._tour, line._buffer, line._load(order), True)
        return _swapped(order, a, b)
    best, best_cost = order, line.cost(order)
    for a, b in combinations(range(len(order)), 2):
        if (cost := line.cost(trial := _swapped(order, a, b))) < best_cost:
            best, best_cost = trial, cost
    return best


def referenced_local_search(line: Line, order: Order) -> Array:
    """Take the jobs in their starting order and move each to its first best position if that is strictly better.
    Repeat until a whole pass brings nothing."""
    reference = order = np.asarray(order, np.int64)
    cost, before = line.cost(order), None
    if line._sweep is not None and 1 < len(order) == line.n:
        return reference[_referenced_in_lanes(line, reference, cost)]
    while cost != before:
        before = cost
        for job in reference:
            rest = order[order != job]
            target, trial = line.best_position(rest, job)
            if trial < cost:
                order, cost = _put(rest, target, job), trial
    return order


def _referenced_in_lanes(line: Line, reference: Array, cost: int) -> Array:
    """The same for makespan. With the jobs renumbered in reference order, one scan evaluates the next 32 of them."""
    taillard = makespan_kernel.TaillardAcceleration.of(line._data.with_jobs(reference))
    order = np.arange(line.n)
    before = None
    while cost != before:
        before = cost
        job = 0
        while job < line.n:
            line._checkpoint()
            block, lane = divmod(job, LANES)
            makespan_kernel.scan(taillard, order, line.n, block, True, makespan_kernel.FIRST)
            better = np.flatnonzero(taillard.best_span[lane : line.n - LANES * block] < cost)
            if not len(better):
                job = LANES * (block + 1)
                continue
            job += int(better[0])
            cost, target = taillard.best_for(job)
            source = taillard.own_position.item(job % LANES)
            order = _put(np.delete(order, source), target, job)
            job += 1
    return order


def _put(order: Array, position: int, job: int) -> Array:
    longer = np.empty(len(order) + 1, np.int64)
    longer[:position] = order[:position]
    longer[position] = job
    longer[position + 1 :] = order[position:]
    return longer


def _swapped(order: Array, a: int, b: int) -> Array:
    order = order.copy()
    order[a], order[b] = order[b], order[a]
    return order
