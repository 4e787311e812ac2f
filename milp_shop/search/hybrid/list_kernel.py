"""Simulated annealing over per-machine lists. Its moves connect all plans, so it can reach the optimum."""

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.chance import accepts, below
from milp_shop.compiled.compiler import helper, kernel
from milp_shop.problem.ticks import NEVER
from milp_shop.search.hybrid.machine_lists import Hybrid, copy_lists, evaluate, put, take


@kernel
def _find(shop: Hybrid, lists: Array, stage: int, job: int) -> tuple[int, int]:
    for i in range(shop.first_machine[stage], shop.first_machine[stage + 1]):
        for q in range(lists[i, -1]):
            if lists[i, q] == job:
                return i, q
    return -1, -1


@helper
def _position_at(row: Array, ends: Array, time: int) -> int:
    q = 0
    while q < row[-1] and ends[row[q]] < time:
        q += 1
    return q


@helper
def _partner(ends: Array, job: int, chance: Array) -> int:
    """Another job, the more likely the closer in time."""
    n = len(ends)
    best = job
    for _ in range(1 + below(chance, 1 + min(n // 5, 12))):
        other = below(chance, n)
        if other != job and (best == job or abs(ends[other] - ends[job]) < abs(ends[best] - ends[job])):
            best = other
    return best


@kernel
def _propose(shop: Hybrid, lists: Array, ends: Array, chance: Array) -> tuple[int, int]:
    """Swap two jobs, or move one next to the other, in a run of stages. Returns the machines that may have changed."""
    stages, n = len(ends) - 1, ends.shape[1]
    first, last, reach = 0, stages - 1, below(chance, 8)
    if reach < 4:
        first = last = below(chance, stages)
    elif reach == 4:
        first = below(chance, stages)
    job = below(chance, n)
    other = _partner(ends[first + 1], job, chance)
    kind, after = below(chance, 8), below(chance, 2)
    for k in range(first, last + 1):
        i, q = _find(shop, lists, k, job)
        target, slot = _find(shop, lists, k, other)
        if kind < 3 and shop.processing[target, job] >= 0 and shop.processing[i, other] >= 0 and job != other:
            if kind > 0 or i == target:
                lists[i, q], lists[target, slot] = other, job
                continue
            if kind == 0 and below(chance, 2):  # The two jobs trade places in time but keep their machines.
                take(lists[i], q)
                take(lists[target], slot)
                put(lists[i], _position_at(lists[i], ends[k + 1], ends[k + 1, other]), job)
                put(lists[target], _position_at(lists[target], ends[k + 1], ends[k + 1, job]), other)
            else:  # They trade machines but keep their place in time.
                take(lists[i], q)
                take(lists[target], slot)
                put(lists[target], _position_at(lists[target], ends[k + 1], ends[k + 1, job]), job)
                put(lists[i], _position_at(lists[i], ends[k + 1], ends[k + 1, other]), other)
            continue
        if below(chance, 2):
            target = shop.first_machine[k] + below(chance, shop.first_machine[k + 1] - shop.first_machine[k])
        elif first < last:
            target = i
        if shop.processing[target, job] < 0:
            target = i
        take(lists[i], q)
        slot = _position_at(lists[target], ends[k + 1], ends[k + 1, other] + after)
        put(lists[target], below(chance, lists[target, -1] + 1) if kind == 7 and first == last else slot, job)
    return shop.first_machine[first], shop.first_machine[last + 1]


@kernel
def anneal(
    shop: Hybrid, plans: Array, ends: Array, best_cost: int, moves: int, temperature: float, pull: float, chance: Array
) -> int:
    """`plans` holds the current, the trial and the best lists. `pull` draws all machines' ends forward, which gives
    the search a slope where the cost is flat. Returns the best cost."""
    current, trial, best = plans[0], plans[1], plans[2]
    machines, held = len(current), np.int64(0)
    copy_lists(current, trial, 0, machines)
    cost, machine_ends = evaluate(shop, current, ends[held])
    for _ in range(moves):
        begin, end = _propose(shop, trial, ends[held], chance)
        trial_cost, trial_ends = evaluate(shop, trial, ends[1 - held])
        if trial_cost < best_cost:
            best_cost = trial_cost
            copy_lists(trial, best, 0, machines)
        if trial_cost < NEVER and accepts(chance, trial_cost - cost + pull * (trial_ends - machine_ends), temperature):
            cost, machine_ends, held = trial_cost, trial_ends, 1 - held
            copy_lists(trial, current, begin, end)
        else:
            copy_lists(current, trial, begin, end)
    return best_cost
