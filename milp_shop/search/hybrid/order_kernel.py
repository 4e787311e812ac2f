"""Simulated annealing over one job order, decoded greedily into a hybrid plan. It suits large shops."""

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.chance import accepts, below
from milp_shop.compiled.compiler import helper, kernel
from milp_shop.problem.ticks import NEVER
from milp_shop.search.hybrid.machine_lists import BLOCKING, BUFFERED, NO_WAIT, Hybrid, job_costs, preparation
from milp_shop.search.orders import copy, swap_or_move


@helper
def _append(shop: Hybrid, lists: Array, free: Array, stage: int, job: int, arrival: int) -> tuple[int, int, int]:
    """Give the job to the machine that ends it first, time spent working counting extra. Returns the machine, the
    end and the preparation."""
    best, machine, best_end, best_gap = NEVER, -1, 0, 0
    for i in range(shop.first_machine[stage], shop.first_machine[stage + 1]):
        if shop.processing[i, job] >= 0:
            gap = preparation(shop, i, lists[i, lists[i, -1] - 1] if lists[i, -1] else -1, job)
            end = max(arrival, free[i] + gap) + shop.processing[i, job]
            score = 2 * (end + gap + shop.processing[i, job]) + (free[i] + gap < arrival)
            if score < best or (score == best and free[i] > free[machine]):
                best, machine, best_end, best_gap = score, i, end, gap
    lists[machine, lists[machine, -1]] = job
    lists[machine, -1] += 1
    free[machine] = best_end
    return machine, best_end, best_gap


@kernel
def decode(shop: Hybrid, order: Array, lists: Array, free: Array) -> tuple[int, int]:
    """Fill `lists`; return their cost and the sum of the machines' last ends.

    With buffers, later stages take jobs as they arrive. Otherwise whole jobs are placed one after another.
    """
    n, stages, setups = len(order), len(shop.first_machine) - 1, 0
    queue, ends, route = shop.queue[0], shop.queue[1], shop.links[0]
    for i in range(len(free)):
        free[i] = lists[i, n] = 0
    copy(shop.release, ends, n)
    if shop.flow == BUFFERED and not shop.permutation:
        copy(order, queue, n)
        for k in range(stages):
            for q in range(n):
                j = queue[q]
                _, ends[j], gap = _append(shop, lists, free, k, j, ends[j])
                setups += gap
                slot = q
                while slot > 0 and ends[queue[slot - 1]] > ends[j]:
                    queue[slot] = queue[slot - 1]
                    slot -= 1
                queue[slot] = j
    else:
        for j in order:
            for k in range(stages):
                route[k, 0], ends[j], gap = _append(shop, lists, free, k, j, ends[j])
                setups += gap
                if shop.flow == BLOCKING and k > 0:
                    free[route[k - 1, 0]] = ends[j] - shop.processing[route[k, 0], j]
            for k in range(stages - 1 if shop.flow == NO_WAIT else 0, 0, -1):
                free[route[k - 1, 0]] = free[route[k, 0]] - shop.processing[route[k, 0], j]
    machine_ends = 0
    for i in range(len(free)):
        machine_ends += free[i]
    return job_costs(shop, ends) + shop.rates[5] * setups, machine_ends


@kernel
def anneal(
    shop: Hybrid,
    orders: Array,
    lists: Array,
    free: Array,
    best_cost: int,
    moves: int,
    temperature: float,
    pull: float,
    chance: Array,
) -> int:
    """`orders` holds the current and the best order. Returns the best cost."""
    order, n = orders[0], orders.shape[1]
    energy = np.inf
    for step in range(moves + 1):
        a = below(chance, n)
        b = below(chance, n) if below(chance, 3) else min(n - 1, max(0, a + below(chance, 13) - 6))
        b = b if step else a
        swapping = below(chance, 2)
        swap_or_move(order, a, b, swapping)
        cost, machine_ends = decode(shop, order, lists, free)
        if cost < best_cost:
            best_cost = cost
            copy(order, orders[1], n)
        if accepts(chance, cost + pull * machine_ends - energy, temperature):
            energy = cost + pull * machine_ends
        else:
            swap_or_move(order, b, a, swapping)
    return best_cost
