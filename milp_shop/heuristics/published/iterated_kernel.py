"""The searches and perturbations of the published iterated local search, on per-machine lists."""

from milp_shop.heuristics.hybrid.machine_lists import (
    LENGTH,
    HybridArrays,
    can_run,
    copy_lists,
    cost_after_change,
    evaluate,
    job_before,
    preparation,
    put,
    take,
)
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.rng import below


@kernel
def _extreme_loads(shop: HybridArrays, lists: Array, k: int) -> tuple[int, int]:
    """The stage's most and least loaded machines."""
    most = least = most_load = least_load = -1
    for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
        load = 0
        for q in range(lists[i, LENGTH]):
            load += shop.processing[i, lists[i, q]] + preparation(shop, i, job_before(lists[i], q), lists[i, q])
        if load > most_load:
            most, most_load = i, load
        if least < 0 or load < least_load:
            least, least_load = i, load
    return most, least


@helper
def _longest_of_busiest(shop: HybridArrays, lists: Array, k: int) -> tuple[int, int]:
    """The most loaded machine, and the position of its longest job."""
    busiest, _ = _extreme_loads(shop, lists, k)
    longest = 0
    for q in range(lists[busiest, LENGTH]):
        if shop.processing[busiest, lists[busiest, q]] > shop.processing[busiest, lists[busiest, longest]]:
            longest = q
    return busiest, longest


@helper
def _apply(lists: Array, i: int, q: int, other: int, slot: int, exchange: bool) -> None:
    """Move the job at position q of machine i to a slot, or exchange the two. With the places swapped, it undoes
    itself."""
    if exchange:
        lists[i, q], lists[other, slot] = lists[other, slot], lists[i, q]
    else:
        put(lists[other], slot, take(lists[i], q))


@helper
def _cost_after(
    shop: HybridArrays, lists: Array, ends: Array, k: int, i: int, q: int, other: int, slot: int, exchange: bool
) -> int:
    _apply(lists, i, q, other, slot, exchange)
    cost = cost_after_change(shop, lists, ends, k)
    _apply(lists, other, slot, i, q, exchange)
    return cost


@kernel
def improve_stage(shop: HybridArrays, lists: Array, ends: Array, k: int, everything: bool) -> int:
    """Apply the best improving move in stage k and return the cost. Tries all moves and exchanges, or else only the
    most loaded machine's longest job on the other machines."""
    first, stop = shop.first_machine[k], shop.first_machine[k + 1]
    before, _ = evaluate(shop, lists, ends)
    best, choice = before, (0, 0, 0, 0, False)
    busiest, longest = _longest_of_busiest(shop, lists, k)
    for i in range(first, stop):
        for q in range(lists[i, LENGTH]):
            if not everything and (i != busiest or q != longest):
                continue
            for other in range(first, stop):
                if not can_run(shop, other, lists[i, q]) or (other == i and not everything):
                    continue
                for slot in range(lists[other, LENGTH] + (other != i)):
                    cost = _cost_after(shop, lists, ends, k, i, q, other, slot, False)
                    if cost < best:
                        best, choice = cost, (i, q, other, slot, False)
                    later = other > i or (other == i and slot > q)  # Each pair is exchanged once.
                    if everything and later and slot < lists[other, LENGTH] and can_run(shop, i, lists[other, slot]):
                        cost = _cost_after(shop, lists, ends, k, i, q, other, slot, True)
                        if cost < best:
                            best, choice = cost, (i, q, other, slot, True)
    if best < before:
        i, q, other, slot, exchange = choice
        _apply(lists, i, q, other, slot, exchange)
    return best


@helper
def _can_take_over(shop: HybridArrays, machine: int, row: Array) -> bool:
    allowed = True
    for q in range(row[LENGTH]):
        allowed &= can_run(shop, machine, row[q])
    return allowed


@helper
def _exchange_lists(shop: HybridArrays, lists: Array, k: int) -> None:
    """The most and the least loaded machine trade all their jobs, if they can run them."""
    a, b = _extreme_loads(shop, lists, k)
    if _can_take_over(shop, a, lists[b]) and _can_take_over(shop, b, lists[a]):
        for q in range(lists.shape[1]):
            lists[a, q], lists[b, q] = lists[b, q], lists[a, q]


@helper
def _ejection_chain(shop: HybridArrays, lists: Array, k: int, rng_state: Array) -> None:
    """Each machine in turn hands a random job to the next."""
    first, stop = shop.first_machine[k], shop.first_machine[k + 1]
    for i in range(first, stop):
        target = i + 1 if i + 1 < stop else first
        q = below(rng_state, lists[i, LENGTH])
        if lists[i, LENGTH] and can_run(shop, target, lists[i, q]):
            job = take(lists[i], q)
            put(lists[target], below(rng_state, lists[target, LENGTH] + 1), job)


@kernel
def iterate(
    shop: HybridArrays,
    best: Array,
    trial: Array,
    ends: Array,
    rounds: int,
    everything: bool,
    chain: bool,
    rng_state: Array,
) -> int:
    """Perturb, search, accept if better. Returns the best cost."""
    best_cost, _ = evaluate(shop, best, ends)
    stages = len(shop.rules)
    for _round in range(rounds):
        copy_lists(best, trial, 0, len(best))
        for k in range(stages):
            if chain:
                _ejection_chain(shop, trial, k, rng_state)
            else:
                _exchange_lists(shop, trial, k)
        cost = best_cost
        for k in range(stages):
            cost = improve_stage(shop, trial, ends, k, everything)
        if cost < best_cost:
            best_cost = cost
            copy_lists(trial, best, 0, len(best))
    return best_cost
