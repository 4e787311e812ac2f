"""The searches and perturbations of the published iterated local search, on per-machine lists."""

from milp_shop.arrays import Array
from milp_shop.compiled.chance import below
from milp_shop.compiled.compiler import helper, kernel
from milp_shop.search.hybrid.machine_lists import Hybrid, copy_lists, evaluate, preparation, put, take


@kernel
def _extreme_loads(shop: Hybrid, lists: Array, k: int) -> tuple[int, int]:
    """The stage's most and least loaded machines."""
    most = least = most_load = least_load = -1
    for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
        load = 0
        for q in range(lists[i, -1]):
            load += shop.processing[i, lists[i, q]] + preparation(shop, i, lists[i, q - 1] if q else -1, lists[i, q])
        if load > most_load:
            most, most_load = i, load
        if least < 0 or load < least_load:
            least, least_load = i, load
    return most, least


@kernel
def improve_stage(shop: Hybrid, lists: Array, ends: Array, k: int, everything: bool) -> int:
    """Apply the best improving move in stage k and return the cost. Tries all moves and exchanges, or else only the
    most loaded machine's longest job on the other machines."""
    first, stop = shop.first_machine[k], shop.first_machine[k + 1]
    best, choice = evaluate(shop, lists, ends)[0], (-1, 0, 0, 0, False)
    busiest, longest = _extreme_loads(shop, lists, k)[0], 0
    for q in range(lists[busiest, -1]):
        if shop.processing[busiest, lists[busiest, q]] > shop.processing[busiest, lists[busiest, longest]]:
            longest = q
    for i in range(first, stop):
        for q in range(lists[i, -1]):
            if not everything and (i != busiest or q != longest):
                continue
            job = lists[i, q]
            for other in range(first, stop):
                if shop.processing[other, job] < 0 or (other == i and not everything):
                    continue
                for slot in range(lists[other, -1] + (other != i)):
                    put(lists[other], slot, take(lists[i], q))
                    cost = evaluate(shop, lists, ends)[0]
                    put(lists[i], q, take(lists[other], slot))
                    if cost < best:
                        best, choice = cost, (i, q, other, slot, False)
                    later = other > i or (other == i and slot > q)
                    if everything and later and slot < lists[other, -1] and shop.processing[i, lists[other, slot]] >= 0:
                        lists[i, q], lists[other, slot] = lists[other, slot], job
                        cost = evaluate(shop, lists, ends)[0]
                        lists[other, slot], lists[i, q] = lists[i, q], job
                        if cost < best:
                            best, choice = cost, (i, q, other, slot, True)
    i, q, other, slot, exchange = choice
    if exchange:
        lists[i, q], lists[other, slot] = lists[other, slot], lists[i, q]
    elif i >= 0:
        put(lists[other], slot, take(lists[i], q))
    return best


@helper
def _exchange_lists(shop: Hybrid, lists: Array, k: int) -> None:
    a, b = _extreme_loads(shop, lists, k)
    allowed = True
    for q in range(max(lists[a, -1], lists[b, -1])):
        allowed &= q >= lists[a, -1] or shop.processing[b, lists[a, q]] >= 0
        allowed &= q >= lists[b, -1] or shop.processing[a, lists[b, q]] >= 0
    for q in range(lists.shape[1] if allowed else 0):
        lists[a, q], lists[b, q] = lists[b, q], lists[a, q]


@helper
def _ejection_chain(shop: Hybrid, lists: Array, k: int, chance: Array) -> None:
    first, stop = shop.first_machine[k], shop.first_machine[k + 1]
    for i in range(first, stop):
        target, q = i + 1 if i + 1 < stop else first, below(chance, lists[i, -1])
        if lists[i, -1] and shop.processing[target, lists[i, q]] >= 0:
            job = take(lists[i], q)
            put(lists[target], below(chance, lists[target, -1] + 1), job)


@kernel
def iterate(
    shop: Hybrid, best: Array, trial: Array, ends: Array, rounds: int, everything: bool, chain: bool, chance: Array
) -> int:
    """Perturb, search, accept if better. Returns the best cost."""
    best_cost, stages = evaluate(shop, best, ends)[0], len(ends) - 1
    for _ in range(rounds):
        copy_lists(best, trial, 0, len(best))
        for k in range(stages):
            if chain:
                _ejection_chain(shop, trial, k, chance)
            else:
                _exchange_lists(shop, trial, k)
        cost = best_cost
        for k in range(stages):
            cost = improve_stage(shop, trial, ends, k, everything)
        if cost < best_cost:
            best_cost = cost
            copy_lists(trial, best, 0, len(best))
    return best_cost
